"""The study file that `geohydro init` writes."""

from importlib.resources import files
from pathlib import Path

import tomli_w

from geohydro.core.errors import InputError, OutputError


def write_template(path: Path, dem: Path | None) -> None:
    if dem is not None and not dem.exists():
        raise InputError(f"{dem}: there is no such file. Name your DEM, or leave it out and edit the study file.")
    text = files("geohydro.study").joinpath("template.toml").read_text(encoding="utf-8")
    if dem is not None:
        folder = path.absolute().parent
        shown = dem.absolute().relative_to(folder) if dem.absolute().is_relative_to(folder) else dem.resolve()
        text = text.replace('dem = "dem.tif"\n', tomli_w.dumps({"dem": shown.as_posix()}), 1)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise OutputError(f"{path} already exists and was left as it is. Name another file with -o.") from None
    except OSError as error:
        raise OutputError(f"{path} could not be written ({error.strerror}). Name another file with -o.") from None
