"""Checking settings, and saying in one line what is wrong with them."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from geohydro.core.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Homes = Mapping[str, type[BaseModel]]  # where else a key may belong, as in "under [runoff]", and the keys there
_IN_TOML_TERMS = {
    "missing": "have more items",
    "path_type": "be a file's name in quotes",
    "tuple_type": "be a list in [ ]",
    "list_type": "be a list in [ ]",
    "dict_type": "be a table in { }",
}


def validate(
    model: type[Model],
    settings: Mapping[str, Any],
    folder: Path,
    source: str,
    *,
    text: str = "",
    homes: Homes | None = None,
) -> Model:
    """The settings, with their paths starting from `folder`. An error names `source`, and the line of `text`."""
    try:
        return model.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        # A mistyped key also makes the right one go missing; the former is the cause.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        keys, _ = _locate(model, problems[0]["loc"])
        raise InputError(f"{source}{_line_of(keys, text)}: {_cause(model, problems, homes or {})}") from None


def _cause(model: type[BaseModel], problems: Sequence[Any], homes: Homes) -> str:
    """What is wrong with the key of the first problem."""
    first = problems[0]
    keys, section = _locate(model, first["loc"])
    key = keys[-1] if keys else ""
    place = f"[{'.'.join(keys[:-1])}] {key}" if len(keys) > 1 else key
    is_section = isinstance(first["input"], dict)
    if first["type"] == "extra_forbidden":
        return f"{place} is not a known {'section' if is_section else 'key'}. {_suggestion(model, section, key, homes)}"
    if first["type"] == "missing" and isinstance(first["loc"][-1], str):
        return f"{place} is missing. Add it."
    if first["type"] == "value_error":
        where = f"[{'.'.join(keys)}]" if is_section else place
        reason = first["msg"].removeprefix("Value error, ")
        return f"{where}: {reason}." if keys else f"{reason}."
    wanted = dict.fromkeys(
        _IN_TOML_TERMS.get(problem["type"]) or re.sub(r"^\w+ should | for <.*|, unable to.*", "", problem["msg"])
        for problem in problems
        if _locate(model, problem["loc"])[0] == keys
    )
    return f"{place} cannot be {first['input']!r}: it should {', or '.join(wanted)}."


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from sections_in(inner)


def _locate(model: type[BaseModel], location: Sequence[str | int]) -> tuple[list[str], type[BaseModel]]:
    """The keys along an error's path, without pydantic's own labels; and the section that holds the last."""
    keys: list[str] = []
    holder = model
    for part in location:
        if isinstance(part, int) or "[" in part or part == model.__name__:
            continue
        keys.append(part)
        holder, field = model, model.model_fields.get(part)
        inner = next(sections_in(field.annotation), None) if field else None
        if inner is None:
            break
        model = inner
    return keys, holder


def _suggestion(root: type[BaseModel], section: type[BaseModel], key: str, homes: Homes) -> str:
    names = list(section.model_fields)
    with_unit = [name for name in names if name.startswith(f"{key.lower()}_")]
    if near := with_unit or difflib.get_close_matches(key.lower(), names, 1, 0.7):
        return f"Did you mean {near[0]}?"
    for home, other in homes.items():
        if key in other.model_fields:
            return f"It belongs {home}."
    if key in root.model_fields:
        return "It belongs before the first section."
    return f"The choices are {', '.join(names)}."


def _line_of(keys: Sequence[str], text: str) -> str:
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([\w.]+)\s*\]", line):
            section = header[1]
        key = re.match(r"\s*([\w.-]+)\s*=", line)
        if (header or key) and (f"{section}.{key[1]}" if key else section).lstrip(".") == ".".join(keys):
            return f", line {number}"
    return ""
