"""Everything that a user's program may depend on, a line each. Run as a module to add what is new to the record."""

import importlib
import inspect
import re
from pathlib import Path

import typer

from geohydro import Result
from geohydro.cli import app
from geohydro.settings.checking import sections_in
from geohydro.study.schema import Study

RECORD = Path(__file__).with_name("public.txt")
SCIENCE = (
    "terrain",
    "network",
    "rainfall",
    "runoff",
    "calibration",
    "frequency",
    "analysis",
    "sediment",
    "drainage",
    "soil",
)
PACKAGES = ["geohydro", *(f"geohydro.{name}" for name in SCIENCE)]
# Members that only serve other modules. They are not promised.
PLUMBING = {
    *("everywhere", "holding_basin", "largest_count", "largest_mouth", "whole", "with_sums", "without_original"),
    "original",
    *("main_inflow", "paint", "window", "link_ends", "run_ends", "upstream_sums", "upstream_first"),
    *("prepare", "variance_scale", "rising_part", "connections", "inflow_to", "places", "reach_ends"),
    *("output", "sources", "same_as", "section", "gauge_points", "gapless", "origin_of", "kwgiuh_origins"),
    *("warn_if_losses_assumed", "can_route_given_losses", "gauge_weights", "detached"),
    *("for_basin", "route", "candidate_flows", "flows_within_storms", "saved_values", "quick_path", "unit_response"),
    *("has_hillslopes", "values_on", "river", "response_m3s"),
}


def arguments(name, function):
    """Positional ones with their place, so that reordering shows; optional ones marked, so that a lost default does."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_") and parameter.kind is parameter.KEYWORD_ONLY:
            continue
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({where}{parameter.name})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) is optional"


def documented_attributes(result):
    """The names under "Attributes:" in the docstrings of a result's class and its bases."""
    texts = [inspect.cleandoc(base.__doc__ or "").partition("Attributes:")[2] for base in result.__mro__]
    return {name for text in texts for name in re.findall(r"^    (\w+): ", text, re.M)}


def members(thing):
    """Of a result's fields, only those that its docstring lists are public. Only a step may make a result."""
    if not inspect.isclass(thing):
        return []
    names = set(dir(thing))
    if issubclass(thing, Result):
        names = names - thing.__dataclass_fields__.keys() | documented_attributes(thing)
    return sorted(name for name in names if not name.startswith("_") and name not in PLUMBING)


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing, label = getattr(module, name), f"{package}.{name}"
            yield label
            if inspect.isclass(thing) and issubclass(thing, Exception):
                continue
            if not (inspect.isclass(thing) and issubclass(thing, Result)):
                yield from arguments(label, thing)
            for member in members(thing):
                yield f"{label}.{member}"
                if inspect.isfunction(method := getattr(thing, member, None)) or inspect.ismethod(method):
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
