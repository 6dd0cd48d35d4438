"""Where the plugin goes, what it holds, and the command that it starts. None of this needs QGIS."""

import ast
import configparser
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import geohydro
from geohydro.study.schema import checked_study, load_study
from geohydro.toolbox.serving import portable_text
from tests.support.needs import ROOT
from tests.support.studies import command, small_study

PLUGIN = ROOT / "geohydro" / "toolbox" / "geohydro_qgis"
LINUX = ".local/share/QGIS"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("XDG_DATA_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("APPDATA", str(tmp_path / "Roaming"))
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr(sys, "platform", "linux")
    return tmp_path


def installed(home):
    """The profiles that have the plugin."""
    return {file.parents[3].relative_to(home).as_posix() for file in home.rglob("geohydro_qgis/metadata.txt")}


@pytest.mark.parametrize(
    ("platform", "folder", "maker"),
    [
        ("linux", LINUX, "QGIS"),
        ("win32", "Roaming/QGIS", "QGIS"),
        ("darwin", "Library/Application Support/QGIS", "qgis.org"),
    ],
)
@pytest.mark.parametrize("versions", [["QGIS3"], ["QGIS4"], []])
def test_the_plugin_goes_where_qgis_looks_and_is_switched_on(home, monkeypatch, platform, folder, maker, versions):
    for version in versions:
        (home / folder / version / "profiles" / "default").mkdir(parents=True)
    monkeypatch.setattr(sys, "platform", platform)
    assert command("qgis-plugin").exit_code == 0
    expected = versions or ["QGIS3", "QGIS4"]
    assert installed(home) == {f"{folder}/{version}/profiles/default" for version in expected}
    for version in expected:
        settings = configparser.ConfigParser()
        settings.read(home / folder / version / "profiles" / "default" / maker / f"{version}.ini")
        assert settings["PythonPlugins"]["geohydro_qgis"] == "true"


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_installing_again_changes_one_line_of_the_settings_and_leaves_no_old_file(home, line_end):
    profile = home / LINUX / "QGIS3/profiles/default"
    lines = ["[UI]", r"state=@ByteArray(\0\xff%;#)", "", "[PythonPlugins]", "other=true", "geohydro_qgis=false", ""]
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS/QGIS3.ini").write_bytes(line_end.join(lines).encode())
    command("qgis-plugin")
    (profile / "python/plugins/geohydro_qgis/gone.py").touch()
    command("qgis-plugin")
    expected = [*lines[:4], "geohydro_qgis=true", "other=true", ""]
    assert (profile / "QGIS/QGIS3.ini").read_bytes() == line_end.join(expected).encode()
    assert not list(profile.rglob("gone.py"))


def test_a_profile_is_found_by_use_by_name_or_by_its_folder(home):
    profiles = home / LINUX / "QGIS3/profiles"
    for name in ("default", "水利 2", "other"):
        (profiles / name).mkdir(parents=True)
    (profiles / "profiles.ini").write_text("[core]\ndefaultProfile=\\x6c34\\x5229 2\nlastProfile=deleted\n")
    command("qgis-plugin")
    assert installed(profiles) == {"水利 2"}
    command("qgis-plugin", "--profile", "other")
    command("qgis-plugin", "--profile", profiles / "default")
    assert installed(profiles) == {"水利 2", "other", "default"}
    refused = command("qgis-plugin", "--profile", "othre")
    assert refused.exit_code == 2
    assert "It has default, other, 水利 2" in refused.stderr


def test_the_zip_holds_one_plugin_that_knows_where_this_geohydro_is(home):
    assert "must end in .zip" in command("qgis-plugin", "-o", home).stderr
    assert command("qgis-plugin", "-o", home / "外掛 plugin.zip").exit_code == 0
    assert installed(home) == set()
    with zipfile.ZipFile(home / "外掛 plugin.zip") as archive:
        assert {name.partition("/")[0] for name in archive.namelist()} == {"geohydro_qgis"}
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("geohydro_qgis/metadata.txt").decode())
        program = json.loads(archive.read("geohydro_qgis/program.json"))["command"]
    about = metadata["general"]
    assert (about["qgisMinimumVersion"], about["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert about["version"] == geohydro.__version__
    assert geohydro.__version__ in subprocess.run([*program, "--version"], capture_output=True, text=True).stdout


@pytest.mark.parametrize("file", sorted(PLUGIN.glob("*.py")), ids=lambda file: file.name)
def test_the_plugin_is_python_3_9_and_imports_only_qgis_and_the_standard_library(file):
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    allowed = (sys.stdlib_module_names - {"tomllib"}) | {"qgis", "processing"}
    assert {module.partition(".")[0] for module in modules} <= allowed


@pytest.mark.parametrize(
    "file", [*ROOT.glob("data/*/*.toml"), ROOT / "tests/release/format_1/calibrate.toml"], ids=lambda file: file.stem
)
def test_the_saved_copy_of_a_study_is_the_same_study_in_any_folder(file, tmp_path):
    study = load_study(file)
    copy = checked_study(tomllib.loads(portable_text(study)), tmp_path, "The copy")
    assert copy == study
    assert copy.model_dump(exclude_unset=True) == study.model_dump(exclude_unset=True)


def test_a_run_whose_qgis_has_gone_replaces_nothing(tmp_path):
    geohydro.run(small_study(tmp_path, watershed="cell_count = 2"), tmp_path / "out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/**/*") if path.is_file()}
    done = command("qgis-run", small_study(tmp_path, watershed="cell_count = 3"), "-o", tmp_path / "out")
    *_, waiting, last = map(json.loads, done.stdout.splitlines())
    assert (done.exit_code, waiting, list(last)) == (2, {"waiting": True}, ["error"])
    assert {path: path.read_bytes() for path in tmp_path.glob("out/**/*") if path.is_file()} == before
