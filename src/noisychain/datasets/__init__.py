"""From stores to xarray datasets, and opening both."""
