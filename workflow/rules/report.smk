import re

AHEAD_OF_SIMULATIONS = 10**15


include: "common.smk"


report: "../captions/workflow.rst"


wildcard_constraints:
    name="|".join(map(re.escape, pipeline.names)),


# Snakemake deletes a job's outputs before it runs the job. So these rules declare only a seal, and replace their files.


rule dataset:
    """Pool the stores of a sweep or a study."""
    input:
        lambda wildcards: pipeline.checked_markers(wildcards.name),
    output:
        seal("{name}", "dataset"),
    log:
        str(pipeline.paths.log("{name}.dataset")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.aggregate(wildcards.name)


rule summary:
    """The main results of a sweep or a study, as NetCDF and CSV."""
    input:
        sealed("dataset"),
    output:
        seal("{name}", "summary"),
    log:
        str(pipeline.paths.log("{name}.summary")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.summarise(wildcards.name)


rule grid:
    """A sweep as one NetCDF file, with each parameter that varies as a dimension."""
    input:
        sealed("dataset"),
    output:
        seal("{name}", "grid"),
    log:
        str(pipeline.paths.log("{name}.grid")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.export(wildcards.name)


rule table:
    """The table of a sweep, as CSV, Markdown and LaTeX."""
    input:
        sealed("dataset"),
    output:
        seal("{name}", "table"),
    log:
        str(pipeline.paths.log("{name}.table")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.tabulate(wildcards.name)


rule figure:
    """The figure of a study, or of a sweep that no study uses."""
    input:
        sealed("dataset"),
    output:
        seal("{name}", "figure"),
    log:
        str(pipeline.paths.log("{name}.figure")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.draw(wildcards.name)


rule page:
    """The claims table and report.html."""
    input:
        [sealed("dataset", name) for name in pipeline.names],
        [sealed("figure", name) for name in pipeline.drawn],
    output:
        seal("report", "page"),
    log:
        str(pipeline.paths.log("report.page")),
    run:
        pipeline.write_report()


# These tell Snakemake which seal each file comes with. They run nothing, so it deletes nothing.


rule dataset_folder:
    input:
        sealed("dataset"),
    output:
        directory(str(pipeline.paths.dataset("{name}"))),
    priority: AHEAD_OF_SIMULATIONS


rule summary_files:
    input:
        sealed("summary"),
    output:
        pipeline.summaries(["{name}"]),
    priority: AHEAD_OF_SIMULATIONS


rule grid_file:
    input:
        sealed("grid"),
    output:
        str(pipeline.paths.grid("{name}")),
    priority: AHEAD_OF_SIMULATIONS


rule table_files:
    input:
        sealed("table"),
    output:
        reported(pipeline.tables(["{name}"]), "Tables", "table"),
    priority: AHEAD_OF_SIMULATIONS


rule figure_files:
    input:
        sealed("figure"),
    output:
        reported(pipeline.figures(["{name}"]), "Figures", "figure"),
    priority: AHEAD_OF_SIMULATIONS
    params:
        caption=lambda wildcards: pipeline.caption(wildcards.name),


rule page_files:
    input:
        sealed("page", "report"),
    output:
        reported(pipeline.tables(["claims"]), "Tables", "claims"),
        reported([pipeline.paths.report], "Report", "page"),
