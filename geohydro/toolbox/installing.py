"""Putting the plugin into a QGIS profile or a zip, with a note of where this geohydro is."""

import json
import re
import shutil
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geohydro.core.errors import InputError, OutputError
from geohydro.core.versions import VERSION
from geohydro.toolbox.profiles import Profile

PLUGIN = "geohydro_qgis"  # under the package's own name, it would hide the package from QGIS's Python console
_SOURCE = Path(__file__).with_name(PLUGIN)
_SWITCHES = re.compile(rb"^\[PythonPlugins\][ \t]*\r?$", re.M)
_OUR_SWITCH = re.compile(rb"^%b=(?:true|false)[ \t]*\r?$\n?" % PLUGIN.encode(), re.M)


def install_plugin(profile: Profile) -> Path:
    """Put the plugin in the place of any earlier one, and switch it on. Returns its folder."""
    folder = profile.folder / "python" / "plugins" / PLUGIN
    with _write_errors(folder):
        if folder.is_symlink():
            folder.unlink()
        elif folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        for name, content in _plugin_files().items():
            (folder / name).write_bytes(content)
        for settings in profile.settings_files():
            _switch_on(settings)
    return folder


def write_plugin_zip(path: Path) -> None:
    """A zip for the plugin manager. It works on this machine, and wherever `geohydro` is on the PATH."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"The plugin is written as a zip file, so its name must end in .zip, and {path} does not.")
    with _write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in _plugin_files().items():
                archive.writestr(f"{PLUGIN}/{name}", content)


def _plugin_files() -> dict[str, bytes]:
    files = {file.name: file.read_bytes() for file in sorted(_SOURCE.iterdir()) if file.is_file()}
    files["metadata.txt"] += f"version={VERSION}\n".encode()
    # Python's own path is not resolved, as that would lead out of a virtual environment. With -P, a folder that happens
    # to be called geohydro is not taken for the package.
    files["program.json"] = json.dumps({"command": [sys.executable, "-P", "-m", "geohydro"]}).encode()
    return files


def _switch_on(settings: Path) -> None:
    """Only our line is touched. A parser would rewrite Qt's own notation in all the others."""
    text = _OUR_SWITCH.sub(b"", settings.read_bytes()) if settings.exists() else b""
    line_end = b"\r\n" if b"\r\n" in text else b"\n"
    section = b"[PythonPlugins]" + line_end + f"{PLUGIN}=true".encode() + line_end[:-1]
    text, found = _SWITCHES.subn(section, text, count=1)
    if not found:
        text += line_end + section + b"\n"
    settings.parent.mkdir(parents=True, exist_ok=True)
    draft = settings.with_suffix(".geohydro")
    draft.write_bytes(text)
    if settings.exists():
        shutil.copymode(settings, draft)  # it may hold passwords
    draft.replace(settings.resolve())


@contextmanager
def _write_errors(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{error.filename or target} could not be written ({error.strerror or error}). Close QGIS and try again,"
            " or write the plugin to another place with --output."
        ) from None
