"""The results folder: stores, checkpoints, locks, and filling a store from where it stopped."""
