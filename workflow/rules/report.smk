import re

AHEAD_OF_SIMULATIONS = 10**15


include: "common.smk"


report: "../captions/workflow.rst"


wildcard_constraints:
    name="|".join(map(re.escape, [*pipeline.names, "report"])),
    fingerprint="[0-9a-f]+",


rule stamp:
    """Clear the outputs of a name, if they are damaged or belong to another plan."""
    output:
        str(pipeline.paths.stamp("{name}", "{fingerprint}")),
    log:
        str(pipeline.paths.log("{name}.stamp.{fingerprint}")),
    priority: AHEAD_OF_SIMULATIONS + 1
    run:
        pipeline.renew_stamp(wildcards.name)


rule dataset:
    """Pool the stores of a sweep or a study."""
    input:
        stamp_of_name,
        lambda wildcards: pipeline.markers(wildcards.name),
    output:
        directory(str(pipeline.paths.dataset("{name}"))),
    log:
        str(pipeline.paths.log("{name}.dataset")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.aggregate(wildcards.name)


rule grid:
    """A sweep as one NetCDF file, with each parameter that varies as a dimension."""
    input:
        stamp_of_name,
        str(pipeline.paths.dataset("{name}")),
    output:
        str(pipeline.paths.grid("{name}")),
    log:
        str(pipeline.paths.log("{name}.grid")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.export(wildcards.name)


rule table:
    """The table of a sweep, as CSV, Markdown and LaTeX."""
    input:
        stamp_of_name,
        str(pipeline.paths.dataset("{name}")),
    output:
        reported(pipeline.tables(["{name}"]), "Tables", "table"),
    log:
        str(pipeline.paths.log("{name}.table")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.tabulate(wildcards.name)


rule figure:
    """The figure of a study, or of a sweep that no study uses."""
    input:
        stamp_of_name,
        str(pipeline.paths.dataset("{name}")),
    output:
        reported(pipeline.figures(["{name}"]), "Figures", "figure"),
    log:
        str(pipeline.paths.log("{name}.figure")),
    priority: AHEAD_OF_SIMULATIONS
    params:
        caption=lambda wildcards: pipeline.caption(wildcards.name),
    run:
        pipeline.draw(wildcards.name)


rule page:
    """The claims table and report.html."""
    input:
        lambda wildcards: pipeline.checked_stamp("report"),
        [str(pipeline.paths.dataset(name)) for name in pipeline.names],
        pipeline.figures(pipeline.drawn),
    output:
        reported(pipeline.tables(["claims"]), "Tables", "claims"),
        reported([pipeline.paths.report], "Report", "page"),
    log:
        str(pipeline.paths.log("report.page")),
    run:
        pipeline.write_report()
