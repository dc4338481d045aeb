"""The arrays of a store and the variables of a dataset, each declared once."""
