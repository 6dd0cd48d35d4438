"""What each key means: the text under it in its class. The manual and the steps' docstrings both show it."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise

from pydantic import BaseModel


def descriptions(section: type[BaseModel]) -> dict[str, str]:
    """By key, on one line each. A key that holds a section of its own has none."""
    found = {name: field.description for name, field in section.model_fields.items() if field.description}
    for base in reversed(section.__mro__):
        if base.__module__.startswith("geohydro"):
            found |= _texts_in(base.__module__).get(base.__name__, {})
    return found


def keys_in_order(section: type[BaseModel]) -> list[str]:
    """Those that are needed come first, and those that say how to read a table or to route a DEM come last."""
    bases = [base for base in section.__bases__ if base.__module__.endswith((".base", ".terrain"))]
    shared = {name for base in bases for name in _keys_of(base)}
    fields = section.model_fields
    return sorted(fields, key=lambda name: (not fields[name].is_required(), name in shared))


def _keys_of(base: type) -> list[str]:
    return list(getattr(base, "model_fields", ()))


@cache
def _texts_in(module: str) -> dict[str, dict[str, str]]:
    """By class, then by key."""
    try:
        source = inspect.getsource(sys.modules[module])
    except OSError:  # an install without sources still works, with less help
        return {}
    classes = [node for node in ast.parse(source).body if isinstance(node, ast.ClassDef)]
    return {
        section.name: {
            ast.unparse(key.target): " ".join(ast.literal_eval(text.value).split())
            for key, text in pairwise(section.body)
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
        }
        for section in classes
    }
