"""Every public name can be used from its docstring, and the examples there are true."""

import doctest
import importlib
import inspect
import re

import pytest

import geohydro
from geohydro.settings.arguments import STEP_OF
from tests.release.surface import PACKAGES, members

PUBLIC = {
    thing: f"{package}.{name}"
    for package in PACKAGES
    for module in [importlib.import_module(package)]
    for name in module.__all__
    for thing in [getattr(module, name)]
}
STEPS = [*STEP_OF.values(), "unit_hydrographs", "hydrographs", "cell_flows", "calibrate_soil", "save", "run"]


def undescribed(function, text):
    names = [name for name in inspect.signature(function).parameters if name != "self" and not name.startswith("_")]
    return [name for name in names if not re.search(rf"^ +{name}: \S+ \S", text, re.M)]


@pytest.mark.parametrize("thing", PUBLIC, ids=PUBLIC.get)
def test_every_argument_and_member_is_described(thing):
    text = inspect.getdoc(thing)
    assert len(text.split()) >= 8
    if not (inspect.isclass(thing) and issubclass(thing, Exception | geohydro.Result)):
        assert undescribed(thing, text) == []
    inherited = "\n".join(base.__doc__ or "" for base in getattr(thing, "__mro__", ()))
    for name in () if inspect.isclass(thing) and issubclass(thing, Exception) else members(thing):
        if re.search(rf"^ +{name}: \S+ \S", inherited, re.M):
            continue
        member = getattr(thing, name)
        assert inspect.getdoc(member), name
        assert not callable(member) or undescribed(member, inspect.getdoc(member)) == [], name


@pytest.mark.parametrize("name", STEPS)
def test_every_step_has_an_example(name):
    assert f"geohydro.{name}(" in getattr(geohydro, name).__doc__.partition("Example:")[2]


def examples(thing):
    return [found for found in doctest.DocTestFinder().find(thing, globs={}) if found.examples]


@pytest.mark.parametrize("thing", list(filter(examples, PUBLIC)), ids=PUBLIC.get)
def test_the_examples_give_what_they_show(thing, workplace):
    runner = doctest.DocTestRunner()
    for example in examples(thing):
        runner.run(example)
    assert runner.failures == 0
