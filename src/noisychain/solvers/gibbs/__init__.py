"""Draws of a chain's positions from the Gibbs state of its whole potential. `states.gibbs_state` is the way in."""
