import shutil

import pytest

import geohydro
from geohydro.core.errors import collect_warnings
from tests.support.needs import ROOT

pytest.register_assert_rewrite("tests.support.studies", "tests.support.terrain")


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
