"""The `noisychain` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from noisychain.basics.errors import UserError, exit_on_user_error
from noisychain.basics.terminal import spell_out_what_cannot_be_shown
from noisychain.basics.versions import __version__

if TYPE_CHECKING:
    from noisychain.config.plan import Plan
    from noisychain.storage.results_folder import Results

_DEFAULT_CONFIG = Path("config.yaml")
_PLAIN: dict[str, Any] = {"add_completion": False, "rich_markup_mode": None, "pretty_exceptions_enable": False}
app = typer.Typer(no_args_is_help=True, **_PLAIN)

ConfigFile = Annotated[
    list[Path] | None,
    typer.Option(
        "--configfile", metavar="PATH", help="The config to read; a further one is laid over it. [default: config.yaml]"
    ),
]
ConfigFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--configfile", metavar="PATH", help="A config that uses the stores; may be repeated. [default: config.yaml]"
    ),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--config", metavar="KEY=VALUE", help="Override top-level keys, as for snakemake.")
]


class _ConfigCommand(TyperCommand):
    """Takes Snakemake's forms of --config and --configfile too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        from noisychain.config.command_line import one_value_a_flag

        return list(super().parse_args(ctx, one_value_a_flag(args)))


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
    """Chains with bulk noise between two heat baths. Sweeps run with `snakemake --cores N`."""
    spell_out_what_cannot_be_shown()


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Created if it does not exist.")]) -> None:
    """Make a working folder. Files that exist are left as they are."""
    from noisychain.project import initialise

    with exit_on_user_error():
        for path, written in initialise(folder).items():
            print(f"{'wrote' if written else 'kept '} {path}")
    print(f"In {folder}, run: snakemake --cores 2 --configfile examples/quick.yaml")


def _load(files: list[Path] | None, overrides: list[str] | None) -> tuple[Plan, Results]:
    from noisychain.config.command_line import parse_overrides
    from noisychain.storage.results_folder import Results
    from noisychain.studies.registry import load_plan

    loaded = load_plan(files or [_DEFAULT_CONFIG], parse_overrides(overrides or []))
    return loaded, Results(Path(loaded.config.results).expanduser())


@contextmanager
def _exit_on_file_error() -> Iterator[None]:
    from noisychain.storage.locks import LockLostError

    with exit_on_user_error():
        try:
            yield
        except LockLostError as error:
            raise UserError(f"stopped, because a run has taken the lock {error}") from None
        except BrokenPipeError:  # As after `| head`. Typer ends quietly.
            raise
        except OSError as error:
            raise UserError(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None


@app.command(cls=_ConfigCommand)
def plan(configfile: ConfigFile = None, config: Overrides = None) -> None:
    """Estimate the jobs, core-hours, disk and files of a config, without running anything."""
    from noisychain.report.forecast import plan_table

    with exit_on_user_error():
        print(plan_table(*_load(configfile, config)).markdown(), end="")


@app.command(cls=_ConfigCommand)
def status(configfile: ConfigFile = None, config: Overrides = None) -> None:
    """Show each point's progress and provisional s_N, as of the last checkpoints, and the stores left unused."""
    from noisychain.cluster.slurm_commands import notes_on_allocations
    from noisychain.housekeeping.listing import unused_text
    from noisychain.report.status import status_tables
    from noisychain.storage import out_of_date

    with _exit_on_file_error():
        loaded = _load(configfile, config)
        for table in status_tables(*loaded):
            print(table.markdown(), flush=True)
        print(unused_text(*loaded), end="")
        if outputs := out_of_date.outputs_out_of_date(loaded[1], loaded[0].fingerprints):
            print(out_of_date.summary(outputs))
        for note in notes_on_allocations(loaded[1]):
            print(note)


@app.command(cls=_ConfigCommand)
def stores(configfile: ConfigFile = None, config: Overrides = None) -> None:
    """List the stores in the results folder: which chain each holds, its size, and which sweeps use it."""
    from noisychain.housekeeping.listing import stores_table

    with _exit_on_file_error():
        print(stores_table(*_load(configfile, config)).markdown(), end="")


def _every_reading(files: list[Path], overrides: list[str] | None) -> list[tuple[Plan, Results]]:
    """Each file by itself, and the files laid over each other as Snakemake would. Each must be of use in one."""
    choices = [[file] for file in files] + [files[:count] for count in range(2, len(files) + 1)]
    readings, used = [], set()
    for choice in choices:
        with suppress(UserError):
            readings.append(_load(choice, overrides))
            used.update(choice)
    return readings + [_load([file], overrides) for file in files if file not in used]  # These raise their errors.


@app.command(cls=_ConfigCommand)
def clean(
    configfile: ConfigFiles = None,
    config: Overrides = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove them. Without this, they are only listed.")] = False,
    shared: Annotated[
        bool, typer.Option("--shared", help="If runs/ is a link or is shared: every config that uses it is named.")
    ] = False,
) -> None:
    """Remove the stores that the configs no longer use. The work in them is lost."""
    from noisychain.housekeeping import cleaning

    with _exit_on_file_error():
        cleaning.clean(_every_reading(configfile or [_DEFAULT_CONFIG], config), yes=yes, shared=shared)


@app.command(cls=_ConfigCommand)
def pack(
    configfile: ConfigFile = None,
    config: Overrides = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The zip file to write. [default: <results>.zip]")
    ] = None,
    stores: Annotated[bool, typer.Option("--stores", help="Add the stores, so that the run can go on.")] = False,
) -> None:
    """Make one archive of the config, datasets, tables, figures and versions."""
    from noisychain.config.command_line import parse_overrides
    from noisychain.housekeeping import packing

    with _exit_on_file_error():
        file, *further = configfile or [_DEFAULT_CONFIG]
        if further:
            raise UserError("pack takes one --configfile; write the keys of all in one file")
        loaded, results = _load([file], config)
        archive = output or Path(f"{results.root.resolve().name}.zip")
        packing.pack(file, parse_overrides(config or []), loaded, results, archive, stores=stores)


def _chain_options() -> list[inspect.Parameter]:
    """A command-line option for each key of `Chain`."""
    from noisychain.model.chain import Chain

    options = []
    for key, field in Chain.model_fields.items():
        flags = ["--" + key.replace("_", "-").replace("constants", "parameters")]
        if len(key) == 1:
            flags.append(f"-{key}")
        default = None if field.default_factory else field.default
        if field.is_required():
            default = ...
        annotation: Any = field.annotation
        if annotation not in (int, float):
            annotation = str
        if key in ("masses", "constants", "T_left", "T_right"):
            default = None
        option = typer.Option(default, *flags, help=field.description)
        kind = inspect.Parameter.KEYWORD_ONLY
        options.append(inspect.Parameter(key, kind, default=option, annotation=annotation))
    return options


def _print_exact(
    *,
    both: float | None = typer.Option(None, "--T", help="Both temperatures."),
    dt: float = typer.Option(0.0, help="Also solve the discrete-time chain with this step."),
    profile: bool = typer.Option(False, "--profile", help="Print the temperature of every site."),
    no_closure: bool = typer.Option(
        False, "--no-closure", help="Leave out s_N_closure, which is slow for long chains."
    ),
    **chain_keys: Any,
) -> None:
    from pydantic import ValidationError

    from noisychain.config.command_line import parse_overrides
    from noisychain.config.mistakes import ConfigSource
    from noisychain.model.chain import Chain
    from noisychain.report.exact import exact_table

    with exit_on_user_error():
        try:
            for key in ("masses", "constants"):
                if chain_keys[key]:  # Written as in a config.
                    chain_keys |= parse_overrides([f"{key}={chain_keys[key]}"])
            chain_keys["T"] = both
            chain = Chain(**{key: value for key, value in chain_keys.items() if value is not None})
            print(exact_table(chain, dt, profile=profile, closure=not no_closure).markdown(), end="")
        except ValidationError as error:
            raise ConfigSource([("", {})]).invalid((), error, name_fields=True) from None
        except ValueError as error:
            raise UserError(str(error)) from None


@app.command(add_help_option=False, context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def exact(context: typer.Context) -> None:
    """Print the exact stationary values of one chain, with no simulation."""
    # Its options come from `Chain`, which is too slow to import for every other command.
    command = typer.Typer(**_PLAIN)
    *own_options, _ = inspect.signature(_print_exact).parameters.values()

    def with_chain_options(**options: Any) -> None:
        _print_exact(**options)

    vars(with_chain_options)["__signature__"] = inspect.Signature([*_chain_options(), *own_options])
    command.command(help=exact.__doc__)(with_chain_options)
    command(context.args, prog_name=context.command_path)


@app.command()
def schema() -> None:
    """Print the JSON schema of the config."""
    from noisychain.studies.registry import Config

    print(json.dumps(Config.model_json_schema(), indent=2))
