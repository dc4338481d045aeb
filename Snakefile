from noisychain.pipeline import Pipeline
from noisychain.project import rule_file

# noisychain reads the config itself, so that --configfile replaces config.yaml and is not merged into it.
pipeline = Pipeline()


rule all:
    """Datasets, tables, figures, claims and the report."""
    input:
        pipeline.all_targets(),


rule tables:
    """Only the datasets and tables of the sweeps."""
    input:
        pipeline.table_targets(),


include: rule_file("simulate.smk")
include: rule_file("report.smk")
