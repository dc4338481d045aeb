"""From a config to jobs, stores and datasets."""
