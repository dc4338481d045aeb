"""What a run derives from its stores: datasets, tables, figures and the report."""
