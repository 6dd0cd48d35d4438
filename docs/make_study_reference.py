"""Write docs/study-file.md from the schema. A test checks that the page is current."""

import inspect
import json
from pathlib import Path

from geohydro.settings.arguments import STEP_OF
from geohydro.settings.checking import sections_in
from geohydro.settings.descriptions import descriptions, keys_in_order
from geohydro.study.schema import Study

PAGE = Path(__file__).with_name("study-file.md")
OPENING = """# The study file

<!-- Written by docs/make_study_reference.py. Change the schema, not this page. -->

A study is a TOML file; `geohydro init` writes one to start from. Each section runs one step, and its keys are also the
arguments of that step [in Python](python.md). Paths start from the file's folder, and may be written as on Windows.
Unknown keys are refused with a suggestion. A key marked *needed* has no default; where the default is blank, its line
says what happens without it.
"""


def shown_default(field):
    if field.is_required():
        return "*needed*"
    return "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"


def describe(section, path, listed=False):
    lines, parts, texts = [], [], descriptions(section)
    for name in keys_in_order(section):
        field = section.model_fields[name]
        inner = next(sections_in(field.annotation), None)
        if inner is not None:
            parts.append(describe(inner, [*path, name], isinstance(field.default, list)))
        if inner is None or name in texts:
            meaning = texts[name].replace("|", "&#124;")
            lines.append(f"| `{name}` | {'' if inner else shown_default(field)} | {meaning} |")
    name = ".".join(path)
    title = "Top level" if not path else f"`[[{name}]]`" if listed else f"`[{name}]`"
    step = f" In Python this is `geohydro.{STEP_OF[section]}`." if section in STEP_OF else ""
    table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines])
    heading = "#" * (2 if len(path) < 2 else 3)
    return f"\n{heading} {title}\n\n{inspect.getdoc(section)}{step}\n\n{table}\n" + "".join(parts)


def reference():
    return OPENING + describe(Study, [])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
