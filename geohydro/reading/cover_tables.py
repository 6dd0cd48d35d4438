"""A user's own legend of land cover, and the table that gives each class of soil its hydrologic group."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.cover.legends import LandClass, Legend
from geohydro.cover.soil_groups import group_of_profile, parse_group
from geohydro.cover.tr55 import GROUPS, ROWS
from geohydro.reading.accounts import note_table
from geohydro.reading.class_maps import class_label
from geohydro.reading.imperviousness import IMPERVIOUSNESS_NAMES
from geohydro.reading.table_files import read_table
from geohydro.reading.tables import Table, simplify

_CLASS_NAMES = (
    "class", "value", "code", "gridcode", "lucode", "class_id", "class_code", "landuse_id", "lu_id", "lulc", "cover",
    "landuse", "land_cover", "soil", "soil_id", "soil_class", "seqn", "mukey", "id",
)  # fmt: skip
_LABEL_NAMES = ("name", "class_name", "landuse_name", "description", "label", "landuse", "land_cover", "cover")
_ROW_NAMES = ("tr55_row", "tr55", "row")
_ROUGHNESS_NAMES = ("overland_roughness", "roughness", "manning", "manning_n", "mannings_n", "ov_n", "n")
_GROUP_NAMES = ("soil_group", "group", "hsg", "hydgrp", "hydgrpdcd", "hydrologic_soil_group", "hydrologic_group")
_MOST_ROUGHNESS = 30.0


def read_legend(file: Path, **file_keys: Any) -> Legend:
    """Each class has a row of TR-55, or its own curve numbers. Values in the table take the place of the row's."""
    table = read_table(file, **file_keys)
    by_group = [table.find(*_curve_number_names(group)) for group in GROUPS]
    if None in by_group:
        if any(column is not None for column in by_group):
            raise InputError(f"{file} has curve numbers for only some soil groups. Give cn_a, cn_b, cn_c and cn_d.")
        by_group = [table.find("curve_number", "cn", "cn2")] * len(GROUPS)
    row_column = table.find(*_ROW_NAMES)
    if row_column is None and None in by_group:
        raise InputError(
            f"{file} needs the columns cn_a, cn_b, cn_c and cn_d; or curve_number; or tr55_row. It has"
            f" {list_some(table.header, 15)}."
        )
    paved_column, rough_column = table.find(*IMPERVIOUSNESS_NAMES), table.find(*_ROUGHNESS_NAMES)
    valued = [*by_group, paved_column, rough_column, row_column]
    code_column, labels = _labels_by_row(table, valued)
    name_column = table.find(*_LABEL_NAMES)
    codes = table.texts(code_column)
    names = codes if name_column is None else table.texts(name_column)

    usual = [_of_named_row(table, row_column, row, codes[row], names[row]) for row in range(len(table))]
    numbers = [
        _values(table, column, [one.curve_numbers[group] for one in usual], 1, 100, "a curve number")
        for group, column in enumerate(by_group)
    ]
    if np.isnan(numbers).any():
        raise table.error(int(np.isnan(numbers).any(axis=0).argmax()), "this class has no curve number. Fill it in.")
    paved_pct = _values(table, paved_column, [one.imperviousness_pct for one in usual], 0, 100, "imperviousness")
    roughness = _values(table, rough_column, [one.overland_roughness for one in usual], 1e-3, _MOST_ROUGHNESS, "n")
    for values, what in ((paved_pct, "imperviousness"), (roughness, "roughness")):
        if 0 < np.count_nonzero(np.isnan(values)) < len(table):
            raise table.error(int(np.isnan(values).argmax()), f"this class has no {what}, as others have. Fill it in.")
    if paved_column is not None and 0 < paved_pct.max() <= 1:
        warn(f"No class of {file.name} is more than 1 % impervious. If those are fractions, multiply them by 100.")

    classes = [
        replace(one, curve_numbers=tuple(own), imperviousness_pct=paved, overland_roughness=rough)
        for one, own, paved, rough in zip(usual, np.transpose(numbers).tolist(), paved_pct, roughness, strict=True)
    ]
    note_table(table, "a legend of land cover", [code_column, name_column, *valued])
    return Legend(file.name, "as given", {label: classes[row] for label, row in labels.items()})


def read_soil_classes(file: Path, **file_keys: Any) -> dict[str, str]:
    """The hydrologic group of each class of soil. A class whose group is blank is left out."""
    table = read_table(file, **file_keys)
    group_column = table.find(*_GROUP_NAMES)
    if group_column is None:
        group_column = next((column for column in range(1, len(table.header)) if _holds_groups(table, column)), None)
    used: list[int | None]
    if group_column is not None:
        used, groups = [group_column], _listed_groups(table, group_column)
    elif None not in (profile := [table.find("sol_z"), table.find("sol_k")]):
        used, groups = profile, _groups_of_profiles(table)
    else:
        raise InputError(
            f"{file} needs a column soil_group, with A, B, C or D for each class. It has {list_some(table.header, 15)}."
        )
    code_column, labels = _labels_by_row(table, used)
    note_table(table, "the hydrologic groups of soils", [code_column, *used])
    return {label: group for label, row in labels.items() if (group := groups[row])}


def _curve_number_names(group: str) -> list[str]:
    return [f"{start}{group}" for start in ("cn_", "cn2", "curve_number_", "hsg_", "group_", "")]


def _labels_by_row(table: Table, valued: Iterable[int | None]) -> tuple[int, dict[str, int]]:
    """The column of the classes, and the row of each label. A map may hold a class's number, or any of its names."""
    others = [column for column in range(len(table.header)) if column not in valued and not table.is_blank(column)]
    if not others:
        raise InputError(f"{table.path} needs a column class, with the values that the map holds.")
    named = [column for name in _CLASS_NAMES if (column := table.find(name)) in others]
    numbered = [column for column in named if table.is_numeric(column)]
    main = next(iter([*numbered, *named, *others]))
    assert main is not None
    labels: dict[str, int] = {}
    for row, text in enumerate(table.texts(main)):
        if not class_label(text):
            raise table.error(row, f"there is no class under {table.header[main]!r}. Fill it in or remove the row.")
        if labels.setdefault(class_label(text), row) != row:
            raise table.error(row, f"the class {text!r} is listed twice. Remove one of them.")
    for column in others:
        if not table.is_numeric(column) and table.distinct[column].size == len(table):
            labels = {class_label(text): row for row, text in enumerate(table.texts(column)) if text} | labels
    return main, labels


def _of_named_row(table: Table, column: int | None, row: int, code: str, name: str) -> LandClass:
    text = "" if column is None else table.texts(column)[row]
    # The legend that a study writes marks wet classes so. Their numbers stand beside the row.
    plain = simplify(text).removesuffix("alwaysongroupd")
    for tr55_row in ROWS:
        if simplify(tr55_row) == plain:
            return replace(LandClass.of_row(code, name, tr55_row), tr55_row=text)
    if text:
        raise table.error(row, f"{text!r} is no row of TR-55. The rows are: {'; '.join(ROWS)}.")
    unknown = float("nan")
    return LandClass(
        code=code, name=name, curve_numbers=(unknown,) * 4, imperviousness_pct=unknown, overland_roughness=unknown
    )


def _values(table: Table, column: int | None, usual: list[float], least: float, most: float, what: str) -> Array:
    """Those of the column, and the `usual` ones where it is blank."""
    if column is None:
        return np.array(usual, float)
    given = table.numbers(column)
    if np.any(wrong := (given < least) | (given > most)):
        row = int(wrong.argmax())
        raise table.error(row, f"{what} must be from {least:g} to {most:g}, not {given[row]:g}. Correct it.")
    return np.where(np.isnan(given), usual, given)


def _holds_groups(table: Table, column: int) -> bool:
    return not table.is_blank(column) and all(parse_group(text) for text in table.distinct[column] if text)


def _listed_groups(table: Table, column: int) -> list[str | None]:
    for code, text in enumerate(table.distinct[column]):
        if text and parse_group(text) is None and text.casefold() not in ("na", "n/a", "null", "none", "-"):
            raise table.error_at(column, code, "is no hydrologic soil group. Write A, B, C, D, or one such as B/D.")
    return [parse_group(text) for text in table.texts(column)]


def _groups_of_profiles(table: Table) -> list[str | None]:
    """From SWAT's names for the bottom of each layer in mm and its conductivity in mm/h, which dashes join."""
    groups: list[str | None] = []
    columns = [table.texts(table.require(name)) for name in ("sol_z", "sol_k")]
    for row, texts in enumerate(zip(*columns, strict=True)):
        layers = [text.replace(",", ".").split("-") for text in texts]
        are_numbers = all(re.fullmatch(r"\d+\.?\d*", value) for values in layers for value in values)
        if not are_numbers or len(layers[0]) != len(layers[1]):
            raise table.error(row, "SOL_Z and SOL_K need a number for each layer, as in 200-400. Or add soil_group.")
        groups.append(group_of_profile(*(list(map(float, values)) for values in layers)))
    warn(
        f"{table.path.name} names no hydrologic soil groups, so they were derived from the depth (SOL_Z, in mm) and the"
        " conductivity (SOL_K, in mm/h) of each soil. Add a column soil_group if you know them."
    )
    return groups
