"""Reading a study file, and saying in one line what is wrong with it."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from geohydro.core.errors import InputError
from geohydro.reading.text import read_text
from geohydro.study.schema import FORMAT_VERSION, Study

Model = TypeVar("Model", bound=BaseModel)
_QUOTED = re.compile(r"""'[^'\n]*'|"([^"\n]*)"|#.*""")
_IN_TOML_TERMS = {
    "missing": "have more items",
    "path_type": "be a file's name in quotes",
    "tuple_type": "be a list in [ ]",
    "list_type": "be a list in [ ]",
    "dict_type": "be a table in { }",
}


def load_study(path: Path) -> Study:
    text = read_text(path)
    return validate(Study, parse_toml(text, path), path.parent, str(path), text)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(_QUOTED.sub(_windows_path, text))
    except tomllib.TOMLDecodeError as error:
        remedy = (
            "Give each section and key once."
            if re.search("twice|overwrite|Duplicate", str(error))
            else 'Put text in straight quotes, as in dem = "dem.tif", and write decimals with a point.'
        )
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    version = settings.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is in format version {version}, and this geohydro reads up to {FORMAT_VERSION}. Upgrade geohydro."
        )
    return settings


def _windows_path(match: re.Match[str]) -> str:
    # In "data\new\rain.csv" TOML would see a line break and a carriage return.
    inner = match[1] or ""
    is_path = re.search(r"\.[A-Za-z][A-Za-z0-9]{1,7}(\|.*)?$|^[A-Za-z]:\\|^\.{1,2}\\", inner)
    if not is_path or not re.search(r"\\(?!u[0-9a-fA-F]{4})", inner.replace("\\\\", "")):
        return match[0]
    return '"' + inner.replace("\\", "\\\\") + '"'


def validate(model: type[Model], settings: Mapping[str, Any], folder: Path, source: str, text: str = "") -> Model:
    try:
        return model.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        # A mistyped key also makes the right one go missing; the former is the cause.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        keys, section = _locate(model, problems[0]["loc"])
        kind, key = problems[0]["type"], keys[-1] if keys else ""
        place = f"[{'.'.join(keys[:-1])}] {key}" if len(keys) > 1 else key
        if kind == "extra_forbidden":
            cause = (
                f"{place} is not a known {'section' if isinstance(problems[0]['input'], dict) else 'key'}."
                f" {_suggestion(model, section, key)}"
            )
        elif kind == "missing" and isinstance(problems[0]["loc"][-1], str):
            cause = f"{place} is missing. Add it."
        elif kind == "value_error":
            where = f"[{'.'.join(keys)}]" if isinstance(problems[0]["input"], dict) else place
            cause = (
                f"{where}{': ' if keys else ''}".removeprefix("[]")
                + problems[0]["msg"].removeprefix("Value error, ")
                + "."
            )
        else:
            wanted = dict.fromkeys(
                _IN_TOML_TERMS.get(problem["type"])
                or re.sub(r"^\w+ should | for <.*|, unable to.*", "", problem["msg"])
                for problem in problems
                if _locate(model, problem["loc"])[0] == keys
            )
            cause = f"{place} cannot be {problems[0]['input']!r}: it should {', or '.join(wanted)}."
        raise InputError(f"{source}{_line_of(keys, text)}: {cause}") from None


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


def _suggestion(root: type[BaseModel], section: type[BaseModel], key: str) -> str:
    names = list(section.model_fields)
    near = [name for name in names if name.startswith(f"{key.lower()}_")] or difflib.get_close_matches(
        key.lower(), names, 1, 0.7
    )
    if near:
        return f"Did you mean {near[0]}?"
    for name, field in root.model_fields.items():
        if any(key in other.model_fields for other in sections_in(field.annotation)):
            return f"It belongs under [{name}]."
    return (
        "It belongs before the first section." if key in root.model_fields else f"The choices are {', '.join(names)}."
    )


def _line_of(keys: Sequence[str], text: str) -> str:
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([\w.]+)\s*\]", line):
            section = header[1]
        key = re.match(r"\s*([\w.-]+)\s*=", line)
        if (header or key) and (f"{section}.{key[1]}" if key else section).lstrip(".") == ".".join(keys):
            return f", line {number}"
    return ""
