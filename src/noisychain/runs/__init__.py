"""Resumable simulations. They hand their results over as arrays, and do no I/O."""
