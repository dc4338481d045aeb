"""What the experiments on a chain between two baths share."""
