"""The fitted constants of evolutions. A run plan keeps the step that they gave, so stores do not depend on them."""

# ω·dt of a hot spring, at an energy_error of 10⁻⁵. At larger steps the energy of a chaotic chain walks off at random,
# which a short pilot cannot see, and Toda's chain thermalises. Fitted to FPUT-β at energy densities of 0.01 to 10.
LARGEST_PHASE_PER_STEP = 0.68
PHASE_EXPONENT = 1 / 12  # It goes as this power of energy_error: that walk is very steep in dt.
# The bound over the error that the pilot aims at. More samples and longer runs meet larger fluctuations.
SAFETY_FACTOR = 4
# Site-steps a second with polynomial forces on a slow AVX2 core, and what slows that down.
SPEED = 3e8
SLOWDOWN_WITH_TODA = 4
SLOWDOWN_WITH_FUNCTIONS = 30
SLOWDOWN_WITH_TANGENT = 2.3
SECONDS_PER_SITE_READ = 2e-6
