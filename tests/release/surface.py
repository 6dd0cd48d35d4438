"""Everything that a user's program may depend on, a line each. Run as a module to add what is new to the record."""

import importlib
import inspect
from pathlib import Path

import typer

from geohydro.cli import app
from geohydro.study.loading import sections_in
from geohydro.study.schema import Study

RECORD = Path(__file__).with_name("public.txt")
SCIENCE = ("terrain", "network", "rainfall", "runoff", "calibration", "frequency", "analysis", "sediment", "drainage")
PACKAGES = ["geohydro", *(f"geohydro.{name}" for name in SCIENCE)]
# Members that only serve other modules. They are not promised.
PLUMBING = {
    *("everywhere", "holding_basin", "largest_count", "largest_mouth", "whole", "with_sums", "without_original"),
    *("main_inflow", "paint", "window", "link_ends", "run_ends", "upstream_sums", "upstream_first"),
    *("prepare", "variance_scale", "rising_part", "connections", "inflow_to", "places", "reach_ends"),
}


def arguments(name, function):
    """Positional ones with their place, so that reordering shows; optional ones marked, so that a lost default does."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({where}{parameter.name})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) is optional"


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, label = getattr(module, name), f"{package}.{name}"
            yield label
            if inspect.isclass(thing) and issubclass(thing, Exception):
                continue
            yield from arguments(label, thing)
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and member not in PLUMBING:
                    yield f"{label}.{member}"
                    if inspect.isfunction(method := getattr(thing, member)) or inspect.ismethod(method):
                        yield from arguments(f"{label}.{member}", method)


def study_keys(section=Study, path="study"):
    for name, field in section.model_fields.items():
        yield f"{path}.{name}"
        for inner in sections_in(field.annotation):
            yield from study_keys(inner, f"{path}.{name}")


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)


def surface():
    return {*python_names(), *study_keys(), *flags()}


def recorded():
    return set(RECORD.read_text().splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n")
