"""Things outside the repository that some tests need. Without one a test skips, except in CI, where it fails."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
SHARED = Path(os.environ.get("GEOHYDRO_DATA", ROOT.parent / "shared" / "data"))
QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(name):
    need((SHARED / name).exists(), f"the real data set {name} is not in {SHARED}")
    return SHARED / name


@cache
def _has_qgis():
    return (
        Path(QGIS_PYTHON).exists()
        and not subprocess.run([QGIS_PYTHON, "-c", "import qgis.core"], capture_output=True).returncode
    )


def open_in_qgis(folder, picture, *, on_earth=True):
    """Check that real QGIS opens every layer styled and without a complaint. Returns what it saw."""
    need(_has_qgis(), "QGIS's Python bindings (python3-qgis) are not installed")
    probe = Path(__file__).with_name("qgis_probe.py")
    done = subprocess.run([QGIS_PYTHON, probe, folder, picture], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert seen["opened"]
    assert seen["crs"]
    assert [text for text in seen["messages"] if on_earth or "transform" not in text.lower()] == []
    for layout in seen["layouts"]:
        assert layout["exported"]
        assert layout["on_the_page"]
        assert layout["bar_segment"][0] > 0
    for name, layer in [*seen["alone"].items(), *seen["project"].items()]:
        assert layer["valid"], name
        if "renderer" in layer:
            assert layer.get("styled", True), name
            assert layer["crs"], name
            assert layer.get("undrawn", 0) == 0, name
            assert layer["colours"] > 1, name
    return seen
