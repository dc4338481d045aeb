"""The manual's examples run, and its links lead somewhere."""

import re
import sys
from pathlib import Path

import pytest

from noisychain.sweep.plan import load_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.parametrize("text", examples("yaml"), ids=lambda text: text.split(":")[0])
def test_config_examples_load(text, tmp_path):
    (tmp_path / "config.yaml").write_text(text if "sweeps:" in text else text + "sweeps: {a: {N: 5, gamma: 1}}")
    assert load_plan([tmp_path / "config.yaml"]).jobs


def test_python_examples_run_after_the_quick_config(folder):
    assert "WARNING" not in folder.succeed("--configfile", "examples/quick.yaml")
    run = folder.start(sys.executable, "-c", "\n".join(examples("python"))).wait()
    assert run.status == 0, run.output
    assert (folder.path / "both_models.nc").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.replace(" ", "-")) for heading in headings]
