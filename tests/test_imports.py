"""No modules import each other in a circle, not even for a type or inside a function."""

from graphlib import CycleError, TopologicalSorter

import grimp


def one_circle(imports):
    """Modules of which each imports the next, and whose last is the first again. It is empty if there are none."""
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_a_circle_is_found():
    assert one_circle({"a": {"b", "c"}, "b": {"c"}}) == []
    assert one_circle({"a": {"a"}}) == ["a", "a"]
    assert one_circle({"a": {"b"}, "b": {"c"}, "c": {"a"}}) == ["a", "b", "c", "a"]


def test_the_modules_form_no_circle():
    graph = grimp.build_graph("geohydro", exclude_type_checking_imports=False, cache_dir=None)
    circle = one_circle({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})
    assert not circle, " imports ".join(circle)
