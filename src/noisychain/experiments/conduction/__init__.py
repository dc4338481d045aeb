"""Any other chain between two baths, after a pilot."""
