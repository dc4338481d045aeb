"""A folder for each experiment, the interface that they meet, and what they share."""
