rule simulate:
    """One point with one seed, as a Dask task. Only a marker is declared: Snakemake deletes outputs on a rerun."""
    output:
        str(pipeline.paths.marker("{job}", "{blocks}")),
    log:
        str(pipeline.paths.log("{job}.blocks{blocks}")),
    wildcard_constraints:
        job=r"[^/]+/seed\d+",
        blocks=r"\d+",
    priority: lambda wildcards: pipeline.priority(wildcards.job)
    run:
        pipeline.simulate(wildcards.job)
