import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, Phase, settings
from matplotlib.figure import Figure

import geohydro
from geohydro.core.errors import collect_warnings
from tests.support.needs import ROOT

pytest.register_assert_rewrite("tests.support.studies", "tests.support.terrain")

# The programs that tests start would otherwise compile all of our Python each time, and fight over the cores.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Property tests try the same examples in every run, and store nothing.
settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These take longest. They start first, so that no core is left with one of them at the end.
SLOWEST_FILES = ("test_manual.py", "tiles/test_workers.py", "toolbox/test_tools.py", "test_cli.py")
_rendered = set()


def pytest_collection_modifyitems(items):
    places = {ROOT / "tests" / name: place for place, name in enumerate(SLOWEST_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_collection_finish():
    gc.freeze()  # all that was imported lives to the end, and need not be swept again and again
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def each_kind_of_figure_rendered_once(request, monkeypatch):
    """Our code builds every figure of every report. But matplotlib turns only the first of each kind into SVG.

    That is half the time of a small study. Shared fixtures, and tests with the mark `rendered`, get all figures.
    """
    render = Figure.savefig

    def render_if_new(sheet, file, **options):
        kind = tuple((axes.get_xlabel(), axes.get_ylabel()) for axes in sheet.axes)
        if options.get("format") == "svg" and kind in _rendered:
            file.write(b'<svg xmlns="http://www.w3.org/2000/svg"/>')
        else:
            render(sheet, file, **options)
        if options.get("format") == "svg":
            _rendered.add(kind)

    if not request.node.get_closest_marker("rendered"):
        monkeypatch.setattr(Figure, "savefig", render_if_new)


@pytest.fixture(autouse=True)
def doubts():
    """The warnings that geohydro gives during a test."""
    with collect_warnings() as collected:
        yield collected


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder with the example's results. Tests must not change it."""
    folder = tmp_path_factory.mktemp("demo")
    geohydro.run(ROOT / "data" / "jacksboro" / "study.toml", folder)
    return folder


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A folder that holds the examples' data, as the repository's does."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path
