import re

AHEAD_OF_SIMULATIONS = 10**15


wildcard_constraints:
    name="|".join(map(re.escape, [*pipeline.names, "report"])),
    fingerprint="[0-9a-f]+",


rule stamp:
    """A changed plan asks for a new stamp, and making it clears the outputs of the old plan."""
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
        lambda wildcards: [pipeline.stamp(wildcards.name), *pipeline.markers(wildcards.name)],
    output:
        directory(str(pipeline.paths.dataset("{name}"))),
    log:
        str(pipeline.paths.log("{name}.dataset")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.aggregate(wildcards.name)


rule table:
    """The table of a sweep, as CSV, Markdown and LaTeX."""
    input:
        lambda wildcards: pipeline.stamp(wildcards.name),
        str(pipeline.paths.dataset("{name}")),
    output:
        [report(path, category="Tables") for path in pipeline.tables(["{name}"])],
    log:
        str(pipeline.paths.log("{name}.table")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.tabulate(wildcards.name)


rule figure:
    """The figure of a study, or of a sweep that no study uses."""
    input:
        lambda wildcards: pipeline.stamp(wildcards.name),
        str(pipeline.paths.dataset("{name}")),
    output:
        [report(path, category="Figures") for path in pipeline.figures(["{name}"])],
    log:
        str(pipeline.paths.log("{name}.figure")),
    priority: AHEAD_OF_SIMULATIONS
    run:
        pipeline.draw(wildcards.name)


rule page:
    """The claims table and report.html."""
    input:
        pipeline.stamp("report"),
        [str(pipeline.paths.dataset(name)) for name in pipeline.names],
        pipeline.figures(pipeline.drawn),
    output:
        [report(path, category="Tables") for path in pipeline.tables(["claims"])],
        report(str(pipeline.paths.report), category="Report"),
    log:
        str(pipeline.paths.log("report.page")),
    run:
        pipeline.write_report()
