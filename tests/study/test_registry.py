"""The registry is the one list of the steps, so all that it names must exist."""

import inspect

import pytest

import geohydro
from geohydro.registry import STEPS, load, name_of


@pytest.mark.parametrize("name", STEPS)
def test_an_entry_names_only_what_exists(name):
    step = STEPS[name]
    function, result = load("steps", step.function), load("results", step.result)
    assert {name_of(step.function), name_of(step.result)} <= set(geohydro.__all__)
    assert result.section in (name, step.replaces)
    assert callable(load("presenting", step.output))
    assert step.takes.keys() <= inspect.signature(function).parameters.keys()
    named = {other for choice in (*step.takes.values(), *step.needs) for other in choice}
    assert named | {step.replaces, step.listed_before} <= {*STEPS, None}
