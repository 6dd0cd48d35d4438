"""Write docs/study-file.md from the schema. A test checks that the page is current."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path

from geohydro.study.loading import sections_in
from geohydro.study.schema import Study

PAGE = Path(__file__).with_name("study-file.md")
OPENING = """# The study file

<!-- Written by docs/make_study_reference.py. Change the schema, not this page. -->

A study is a TOML file; `geohydro init` writes one to start from. A section switches its stage on. Paths start from
the file's folder, and may be written as on Windows. Unknown keys are refused with a suggestion. A key marked
*needed* has no default; where the default is blank, its line says what happens without it.
"""


def notes(section):
    """The text under each key, in the class and its bases."""
    found = {}
    for base in reversed([base for base in section.__mro__ if base.__module__.startswith("geohydro")]):
        for key, text in pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[key.target.id] = " ".join(text.value.value.split())
    return found


def describe(section, path, listed=False):
    lines, parts, texts = [], [], notes(section)
    own = inspect.get_annotations(section)
    for name, field in sorted(
        section.model_fields.items(), key=lambda item: (not item[1].is_required(), item[0] not in own)
    ):
        inner = next(sections_in(field.annotation), None)
        if inner is not None:
            parts.append(describe(inner, [*path, name], isinstance(field.default, list)))
        if inner is None or name in texts:
            default = (
                "*needed*"
                if field.is_required()
                else ""
                if field.default in (None, [], {})
                else f"`{json.dumps(field.default)}`"
            )
            lines.append(f"| `{name}` | {'' if inner else default} | {texts[name].replace('|', '&#124;')} |")
    name = ".".join(path)
    title = "Top level" if not path else f"`[[{name}]]`" if listed else f"`[{name}]`"
    table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines])
    return f"\n{'#' * (2 if len(path) < 2 else 3)} {title}\n\n{inspect.getdoc(section)}\n\n{table}\n" + "".join(parts)


def reference():
    return OPENING + describe(Study, [])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
