"""The same words give `snakemake` and `noisychain` the same config."""

import shlex

import pytest
from snakemake.cli import get_argument_parser, parse_config
from typer.testing import CliRunner

from noisychain import cli
from noisychain.basics.errors import UserError
from noisychain.config.command_line import as_typed, parse_overrides, refuse_repeated_flags

WORDS = {
    "--config aa=1 bb=0.5": ([], {"aa": 1, "bb": 0.5}),
    "--config aa=1 --config bb=2 aa=3": ([], {"aa": 3, "bb": 2}),
    "-C aa=1 --config=bb=x=y -Ccc=3": ([], {"aa": 1, "bb": "x=y", "cc": 3}),
    "--config 'mm={column: 2}' 'mm={file: \"7\"}'": ([], {"mm": {"column": 2, "file": "7"}}),
    "--config results=2026-12-25 time= --config": ([], {"results": "2026-12-25", "time": None}),
    "--configfile a b --config aa=1 --configfiles c": (["a", "b", "c"], {"aa": 1}),
}


@pytest.mark.parametrize("words", WORDS)
def test_snakemake_applies_every_use_of_a_flag(words):
    arguments = ["tables", "--cores", "2", *shlex.split(words), "--dry-run"]
    parsed = get_argument_parser().parse_args(arguments)
    assert as_typed(arguments, [str(file) for file in parsed.configfile], parse_config(parsed.config)) == WORDS[words]


@pytest.mark.parametrize("words", WORDS)
@pytest.mark.parametrize("command", ["plan", "status", "stores"])
def test_our_commands_take_the_same_words(command, words, monkeypatch):
    def load(files, overrides):
        raise LookupError([str(file) for file in files or ()], parse_overrides(overrides or []))

    monkeypatch.setattr(cli, "_load", load)
    assert CliRunner().invoke(cli.app, [command, *shlex.split(words)]).exception.args == WORDS[words]


def test_a_flag_among_short_switches_counts():
    assert as_typed(["--config", "aa=1", "-nC", "bb=2"], [], {"bb": 2}) == ([], {"aa": 1, "bb": 2})


def test_repeats_that_cannot_be_applied_are_refused_by_name():
    with pytest.raises(UserError, match="--config is repeated"):
        refuse_repeated_flags(["--config", "aa=1", "-C", "bb=2"])
    with pytest.raises(UserError, match="--configfile once"):
        as_typed(["--configfile", "a", "--configfile", "b"], ["/before the change of folder/b"], {})


def test_overrides_from_a_profile_count_with_their_numbers():
    given = parse_config(["masses={file: m.txt, column: 2}"])
    assert as_typed(["--cores", "2"], [], given) == ([], {"masses": {"file": "m.txt", "column": 2}})


def test_clean_keeps_what_the_same_words_have_computed(folder):
    folder.configure({"gamma": 1, "estimator": "exact", "sweeps": {"a": {"N": 4}}, "cluster": {"dashboard": False}})
    (folder.path / "m.txt").write_text("1 2\n2 3\n1 5\n2 4\n")
    (folder.path / "hotter.yaml").write_text("T_right: 2")
    words = ["--config", "gamma=0.5", "T_left=3", "--config", "masses={file: m.txt, column: 2}"]
    words += ["--configfile", "config.yaml", "--configfile", "hotter.yaml"]
    folder.succeed("tables", *words)
    assert folder.table("a")[["gamma", "T_left", "T_right"]].values.tolist() == [[0.5, 3, 2]]
    assert "nothing to remove" in folder.start("noisychain", "clean", "--yes", *words).wait().output
