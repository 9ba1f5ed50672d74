"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.cases import SAMPLE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    """From `slicerwarp` on, without the installation before it."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "")
    return [shlex.split(found) for found in re.findall(r"(?:^|/)slicerwarp (.*)", lines, re.MULTILINE)]


@pytest.fixture
def beside_the_sample(tmp_path, monkeypatch):
    shutil.copytree(SAMPLE, tmp_path / "sample_dicom")
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)  # some pages work inside it
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("beside_the_sample")
@pytest.mark.filterwarnings("error::slicerwarp.SlicerWarpWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert "sw" in names


@pytest.mark.usefixtures("beside_the_sample")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, run):
    for table in blocks(page, "csv"):
        Path("cases.csv").write_text(table, encoding="utf-8")
    for command in commands(page):
        assert "Warning" not in run(*command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
