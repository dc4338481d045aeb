"""The manual's examples run, its links lead somewhere, and its generated lists are current."""

import doctest
import inspect
import re
import runpy
import sys

import pytest
from reference import ROOT

import noisychain
from noisychain.studies.registry import load_plan

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.parametrize("text", examples("yaml"), ids=lambda text: text.split(":")[0])
def test_config_examples_load(text, tmp_path):
    (tmp_path / "config.yaml").write_text(text if "sweeps:" in text else text + "sweeps: {a: {N: 5, gamma: 1}}")
    assert load_plan([tmp_path / "config.yaml"]).jobs


@pytest.mark.parametrize("name", ["keys.md", "variables.md"])
def test_generated_pages_are_current(name):
    make = runpy.run_path(str(ROOT / "docs" / "generate.py"))["FILES"][name]
    is_current = (ROOT / "docs" / name).read_text(encoding="utf-8") == make()
    assert is_current, "a declaration has changed. Refresh the page with: python docs/generate.py"


def public_functions():
    for module in (noisychain, noisychain.theory, noisychain.exact):
        yield from filter(callable, (getattr(module, name) for name in module.__all__))


@pytest.mark.slow
def test_python_examples_and_docstrings_run_after_the_quick_config(folder, monkeypatch):
    assert "WARNING" not in folder.succeed("--configfile", "examples/quick.yaml")
    run = folder.start(sys.executable, "-c", "\n".join(examples("python"))).wait()
    assert run.status == 0, run.output
    assert (folder.path / "both_models.nc").exists()

    monkeypatch.chdir(folder.path)
    names = {function.__name__: function for function in public_functions()}
    outcomes = {}
    for name, function in names.items():
        example = doctest.DocTestParser().get_doctest(function.__doc__, dict(names), name, None, 0)
        outcomes[name] = doctest.DocTestRunner().run(example)
    assert [name for name, outcome in outcomes.items() if outcome.failed or not outcome.attempted] == []


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda function: function.__name__)
def test_the_manual_names_each_public_function(function):
    assert re.search(rf"\b{function.__name__}\b", (ROOT / "docs" / "python.md").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda function: function.__name__)
def test_help_opens_with_a_readable_signature(function):
    assert len(str(inspect.signature(function))) < 400
