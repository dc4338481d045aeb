"""Isolated chains and rings in double precision, with a sample in each lane."""
