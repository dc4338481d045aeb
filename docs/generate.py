"""Write the generated parts of the manual from the code's declarations: python docs/generate.py"""

import inspect
import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic.fields import FieldInfo

from noisychain.config.clusters import Cluster
from noisychain.config.grids import Grid
from noisychain.datasets.building import SUFFIXES
from noisychain.experiments import declarations, registry
from noisychain.model.chain import Chain
from noisychain.studies.base import StationaryStudy
from noisychain.studies.registry import KINDS, Config
from noisychain.theory.profiles import Shape

NOTICE = "`python docs/generate.py` writes this page from the declarations in the code."


def table(header: str, rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table, or nothing if it has no rows. `header` holds the columns' titles, between commas."""
    titles = header.split(", ")

    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"

    body = [line(row) for row in rows]
    return "\n".join([line(titles), "|---" * len(titles) + "|", *body]) if body else ""


def page(title: str, *parts: str) -> str:
    return "\n\n".join([f"# {title}", *filter(None, parts)]) + "\n"


def first_paragraph(documented: object) -> str:
    return (inspect.getdoc(documented) or "").split("\n\n")[0]


def default_text(field: FieldInfo) -> str:
    """The default as a config spells it. One that is no plain value is left to the description."""
    if field.is_required():
        return "required"
    value = field.default
    if isinstance(value, list) and len(value) == 1:
        (value,) = value
    if isinstance(value, float):
        return f"`{value:g}`"
    if isinstance(value, int) or (isinstance(value, str | list) and value):
        return "`" + json.dumps(value).strip('"') + "`"
    return ""


def key_table(fields: Mapping[str, FieldInfo]) -> str:
    rows = [(f"`{key}`", default_text(field), field.description or "") for key, field in fields.items()]
    return table("Key, Default, Meaning", rows)


def study_sections() -> Iterable[str]:
    usual = StationaryStudy.model_fields
    kinds = [
        (f"`{kind}`", first_paragraph(study), "no" if study.takes_any_chain else "yes") for kind, study in KINDS.items()
    ]
    yield table("`kind`, Shows, Only for the paper's chains", kinds)
    yield "A study takes its points from these keys, unless its own section redefines `grid`."
    yield key_table(usual)
    for kind, study in KINDS.items():
        own = {
            key: field
            for key, field in study.model_fields.items()
            if key != "kind" and (key not in usual or field.description != usual[key].description)
        }
        if own:
            yield from (f"### Options of `{kind}`", key_table(own))


def cluster_sections() -> Iterable[str]:
    for cluster in Cluster.__args__:
        fields = dict(cluster.model_fields)
        (kind,) = fields.pop("kind").annotation.__args__
        yield from (f"### `kind: {kind}`", first_paragraph(cluster), key_table(fields))


def keys_page() -> str:
    of_grid = Grid.model_fields
    of_chain = {key: field for key, field in Chain.model_fields.items() if key in of_grid}
    of_chain |= {key: of_grid[key] for key in ("T", "parameters")}
    return page(
        "Keys",
        f"[Config](config.md) explains grids, ranges and limits. {NOTICE}",
        "## Keys of a chain",
        "They stand in a grid, at the top level of a config, or as arguments of `Chain`.",
        key_table(of_chain),
        "## Keys of a run",
        "They stand in a grid, or at the top level of a config.",
        key_table({key: field for key, field in of_grid.items() if key not in of_chain}),
        "## Keys of the top level",
        key_table({key: field for key, field in Config.model_fields.items() if key not in of_grid}),
        "## Studies",
        *study_sections(),
        "## Shapes",
        f"A field or an initial profile may be a shape: {first_paragraph(Shape)}",
        key_table(Shape.model_fields),
        "## Clusters",
        *cluster_sections(),
    )


def variable_table(variables: declarations.Variables) -> str:
    rows = [(f"`{name}`", ", ".join(dims), meaning) for name, (dims, meaning) in variables.items()]
    return table("Variable, Dimensions, Meaning", rows)


def variable_sections() -> Iterable[str]:
    def without_flags(variables: declarations.Variables) -> declarations.Variables:
        return {name: each for name, each in variables.items() if name not in registry.FLAGS}

    yield from ("### Of several experiments", variable_table(without_flags(declarations.VARIABLES)))
    for experiment in registry.EXPERIMENTS:
        if own := without_flags(experiment.variables):
            package = sys.modules[type(experiment).__module__.rpartition(".")[0]]
            yield from (f"### Of the experiment `{experiment.name}`", first_paragraph(package), variable_table(own))


def variables_page() -> str:
    meanings = {name: meaning for name, (_, meaning) in registry.VARIABLES.items()}
    flags = [
        (f"`{name}`", words, meanings.get(name, "It is only set in summaries"), registry.REMEDIES.get(name, ""))
        for name, words in registry.FLAGS.items()
    ]
    suffixes = [(f"`X{suffix}`", texts[0].format("X")) for suffix, texts in SUFFIXES.items()]
    arrays = [(f"`{name}`", ", ".join(array.dims), array.description) for name, array in registry.ARRAYS.items()]
    return page(
        "Flags, variables and stored arrays",
        f"These are the contents of [the full datasets](datasets.md) and of the stores. {NOTICE}",
        "## Flags",
        table("Flag, In tables and warnings, Meaning, Advice", flags),
        "## Variables",
        *variable_sections(),
        "## Suffixes",
        "A variable X may come with these companions. [Outputs](outputs.md#variables) says what an error holds.",
        table("Name, Meaning", suffixes),
        "## Coordinates",
        table("Coordinate, Meaning", [(f"`{name}`", text) for name, text in registry.PARAMETERS.items()]),
        "## Dimensions",
        table("Dimension, Meaning", [(f"`{name}`", text) for name, text in registry.AXES.items()]),
        "## Stored arrays",
        table("Array, Dimensions, Meaning", arrays),
    )


def schema() -> str:
    return json.dumps(Config.model_json_schema(), indent=2) + "\n"


FILES = {"keys.md": keys_page, "variables.md": variables_page, "config.schema.json": schema}

if __name__ == "__main__":
    for name, make in FILES.items():
        Path(__file__).with_name(name).write_text(make(), encoding="utf-8")
