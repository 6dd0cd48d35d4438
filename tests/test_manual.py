"""The manual's commands and code, and the notebooks, are run as they stand."""

import importlib
import re
import runpy
import shlex
import shutil
import tomllib

import nbformat
import pytest
from nbclient import NotebookClient

import geohydro
from geohydro.study.schema import checked_study
from tests.release.surface import PACKAGES
from tests.support.needs import ROOT, shared
from tests.support.studies import assert_same_results, command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
IN_PYTHON = ROOT / "notebooks" / "dem_to_design_floods.ipynb"


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_on_a_page_run(page, workplace):
    names = {}
    for language, text in blocks(page):
        if "records/" in text:
            shutil.copytree(shared("records"), workplace / "records")
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = command(*arguments)
                assert (program, result.exit_code) == ("geohydro", 0), result.stderr
        elif text.startswith("# study.toml"):
            with (workplace / "study.toml").open("a", encoding="utf-8") as study:
                study.write(text)
        else:
            checked_study(tomllib.loads(text), workplace, page.name)


def run_notebook(notebook, workplace):
    (workplace / "notebooks").mkdir()
    ran = NotebookClient(
        nbformat.read(notebook, 4), timeout=600, resources={"metadata": {"path": workplace / "notebooks"}}
    ).execute()
    return [output.get("data", {}) for cell in ran.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize(
    "notebook", sorted({*ROOT.glob("notebooks/*.ipynb")} - {IN_PYTHON}), ids=lambda path: path.stem
)
def test_a_notebook_runs_and_draws(notebook, workplace):
    assert any("image/png" in shown for shown in run_notebook(notebook, workplace))


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_small_outputs(notebook):
    text = notebook.read_text(encoding="utf-8")
    counts = [cell["execution_count"] for cell in nbformat.reads(text, 4).cells if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run docs/run_notebooks.py"
    assert '"image/png"' in text
    assert len(text) < 400_000


def test_the_notebook_in_python_alone_gives_the_study_files_numbers(workplace):
    assert "geohydro.run" not in IN_PYTHON.read_text(encoding="utf-8")
    shown = run_notebook(IN_PYTHON, workplace)
    assert sum("image/png" in one for one in shown) == 4
    assert any("100-year peak" in one.get("text/html", "") for one in shown)

    study = workplace / "data" / "jacksboro" / "calibration.toml"
    design = "[design]\nhorner = { 10 = [1270, 10, 0.79], 100 = [1900, 10, 0.79] }\n[scaling]\n"
    study.write_text(study.read_text(encoding="utf-8") + design, encoding="utf-8")
    geohydro.run(study, workplace / "out" / "study")
    assert_same_results(workplace / "out" / "python_study", workplace / "out" / "study")


def test_the_study_file_page_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_study_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["reference"](), "run docs/make_study_reference.py"


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [
        name for package in PACKAGES for name in importlib.import_module(package).__all__ if f"`{name}`" not in text
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-").replace("'", "") for heading in headings], anchor


def test_the_citation_has_this_version():
    assert f"version: {geohydro.__version__}\n" in (ROOT / "CITATION.cff").read_text()
