"""The kernel of the fourth order, for chains without bulk noise. It keeps its arrays as `verlet` does."""
