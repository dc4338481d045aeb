rule simulate:
    """One point with one seed, as a Dask task. Only a marker is declared: Snakemake deletes outputs on a rerun."""
    output:
        str(pipeline.paths.marker_named("{job}", "{label}")),
    log:
        str(pipeline.paths.log("{job}.blocks{label}")),
    wildcard_constraints:
        job=r"[^/]+/seed\d+",
        label=r"\d+",
    priority: lambda wildcards: pipeline.priority(wildcards.job)
    run:
        pipeline.simulate(wildcards.job)
