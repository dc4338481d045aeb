"""The correlation of a ring's energy current, and the conductivity from its integral."""
