"""A file for each kind of study, with its options, its figure and its claims."""
