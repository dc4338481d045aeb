"""The `noisychain` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from noisychain import __version__
from noisychain.errors import UserError, exit_on_user_error

if TYPE_CHECKING:
    from noisychain.sweep.plan import Plan
    from noisychain.sweep.results import Results

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

ConfigFile = Annotated[Path, typer.Option("--configfile", help="The config to read.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--config", metavar="KEY=VALUE", help="Override a top-level key; may be repeated.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"noisychain {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Harmonic chains with bulk noise between two heat baths. Sweeps run with `snakemake --cores N`."""


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Created if it does not exist.")]) -> None:
    """Make a working folder. Files that exist are left as they are."""
    from noisychain.project import initialise

    with exit_on_user_error():
        for path, written in initialise(folder).items():
            print(f"{'wrote' if written else 'kept '} {path}")
    print(f"In {folder}, run: snakemake --cores 2 --configfile examples/quick.yaml")


def _load(configfile: Path, overrides: list[str] | None) -> tuple["Plan", "Results"]:
    from noisychain.sweep.config_file import parse_overrides
    from noisychain.sweep.plan import load_plan
    from noisychain.sweep.results import Results

    loaded = load_plan([configfile], parse_overrides(overrides or []))
    return loaded, Results(Path(loaded.config.results).expanduser())


@app.command()
def plan(configfile: ConfigFile = Path("config.yaml"), config: Overrides = None) -> None:
    """Estimate the jobs, core-hours, disk and files of a config, without running anything."""
    from noisychain.sweep.overview import plan_table

    with exit_on_user_error():
        print(plan_table(*_load(configfile, config)).markdown(), end="")


@app.command()
def status(configfile: ConfigFile = Path("config.yaml"), config: Overrides = None) -> None:
    """Show the progress and the provisional s_N of each point, as of the last checkpoints."""
    from noisychain.sweep.overview import status_tables

    with exit_on_user_error():
        for table in status_tables(*_load(configfile, config)):
            print(table.markdown(), flush=True)


@app.command()
def exact(
    n: Annotated[int, typer.Option("--N", "-N", help="Sites from one bath to the other.")],
    gamma: Annotated[float, typer.Option(help="Bulk noise; 0 for none.")],
    nu2: Annotated[float, typer.Option(help="Pinning strength.")] = 0.0,
    model: Annotated[str, typer.Option(help="flip or self_consistent.")] = "flip",
    t_left: Annotated[float, typer.Option("--T-left", help="Temperature of the left bath.")] = 8.0,
    t_right: Annotated[float, typer.Option("--T-right", help="Temperature of the right bath.")] = 1.0,
    bath_gamma: Annotated[float | None, typer.Option(help="Friction of the end baths.  [default: gamma]")] = None,
    dim: Annotated[int, typer.Option(help="Dimension: 1, 2 or 3.")] = 1,
    width: Annotated[int, typer.Option(help="Sites along each periodic direction.")] = 1,
    dt: Annotated[float, typer.Option(help="Also solve the discrete-time chain with this step.")] = 0.0,
    profile: Annotated[bool, typer.Option("--profile", help="Print the temperature of every site.")] = False,
) -> None:
    """Print the exact stationary values of one chain, with no simulation."""
    from pydantic import ValidationError

    from noisychain.chain import Chain
    from noisychain.report.exact import exact_table
    from noisychain.sweep.config_file import ConfigSource

    given = {"model": model, "N": n, "nu2": nu2, "gamma": gamma, "T_left": t_left, "T_right": t_right}
    with exit_on_user_error():
        try:
            chain = Chain.model_validate(given | {"bath_gamma": bath_gamma, "dim": dim, "width": width})
            print(exact_table(chain, dt, profile=profile).markdown(), end="")
        except ValidationError as error:
            raise ConfigSource([("", {})]).invalid((), error, name_fields=True) from None
        except ValueError as error:
            raise UserError(str(error)) from None


@app.command()
def schema() -> None:
    """Print the JSON schema of the config."""
    from noisychain.sweep.config import Config

    print(json.dumps(Config.model_json_schema(), indent=2))
