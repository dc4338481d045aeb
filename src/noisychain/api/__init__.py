"""The functions that scripts and notebooks call. `noisychain` and `noisychain.exact` export them."""
