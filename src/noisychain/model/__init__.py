"""What is simulated: a chain, its geometry, bonds, masses and noises."""

from noisychain.basics.versions import code_version

code_version()  # Bonds and noises go into cached kernels, so the source is hashed before they load.
