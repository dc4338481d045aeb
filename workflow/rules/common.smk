def stamp_of_name(wildcards):
    return pipeline.checked_stamp(wildcards.name)


def reported(paths, category, caption):
    return [report(str(path), category=category, caption=f"../captions/{caption}.rst") for path in paths]
