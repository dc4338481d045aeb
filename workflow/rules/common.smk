def seal(name, stage):
    """A stage's seal, as its output."""
    return str(pipeline.paths.seal(name, stage))


def sealed(stage, name=None):
    """A stage's seal, as an input. By default it is that of the job's own name."""
    return lambda wildcards: pipeline.checked_seal(name or wildcards.name, stage)


def reported(paths, category, caption):
    return [report(str(path), category=category, caption=f"../captions/{caption}.rst") for path in paths]
