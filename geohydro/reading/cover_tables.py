"""A user's own legend of land cover, and the table that gives each class of soil its hydrologic group."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.cover.legends import ON_GROUP_D, LandClass, Legend
from geohydro.cover.tr55 import GROUPS, ROWS, group_of_profile, parse_group
from geohydro.reading.accounts import note_table
from geohydro.reading.class_maps import class_label, is_row_number
from geohydro.reading.table_files import read_table
from geohydro.reading.tables import Table, simplify

_CLASS_NAMES = (
    "class", "value", "code", "gridcode", "lucode", "luvalue", "raster_value", "pixel_value", "class_id", "class_code",
    "landuse_id", "lu_id", "lulc", "cover", "landuse", "land_cover", "soil", "soil_id", "soil_class", "seqn", "mukey",
)  # fmt: skip
_LABEL_NAMES = ("name", "class_name", "landuse_name", "description", "label", "landuse", "land_cover", "cover")
_ROW_NAMES = ("tr55_row", "tr55", "row")
_OF_A_GROUP = re.compile(r"(cn2?|curvenumber)?(hsg|soil|soilgroup|group)?(?P<group>[a-d])")
_IMPERVIOUSNESS = re.compile(r".*imperv.*|pctimp|imppct|fimp")
_ROUGHNESS = re.compile(r"(?!.*(channel|strickler)).*(rough|manning).*|(ov)?n(value)?")
_GROUP_NAMES = ("soil_group", "group", "hsg", "hydgrp", "hydgrpdcd", "hydrologic_soil_group", "hydrologic_group")
_MOST_ROUGHNESS = 10.0  # a larger number is Strickler's, which is 1 / n


def read_legend(file: Path, **file_keys: Any) -> Legend:
    """Each class has a row of TR-55, or its own curve numbers. Values in the table take the place of the row's."""
    table = _without_percent_signs(read_table(file, **file_keys))
    by_group = _curve_number_columns(table)
    row_column = table.find(*_ROW_NAMES)
    if row_column is None and None in by_group:
        raise InputError(
            f"{file} needs the columns cn_a, cn_b, cn_c and cn_d; or curve_number; or tr55_row. It has"
            f" {list_some(table.header, 15)}."
        )
    paved_column, rough_column = _matching(table, _IMPERVIOUSNESS), _matching(table, _ROUGHNESS)
    valued = [*by_group, paved_column, rough_column, row_column]
    code_column, labels = _labels_by_row(table, valued)
    name_column = table.find(*_LABEL_NAMES)
    codes = table.texts(code_column)
    names = codes if name_column is None else table.texts(name_column)

    usual = [_of_named_row(table, row_column, row, codes[row], names[row]) for row in range(len(table))]
    numbers = [
        _values(table, column, [one.curve_numbers[group] for one in usual], 0, 100, "a curve number")
        for group, column in enumerate(by_group)
    ]
    if np.isnan(numbers).any():
        raise table.error(int(np.isnan(numbers).any(axis=0).argmax()), "this class has no curve number. Fill it in.")
    paved_pct = _values(table, paved_column, [one.imperviousness_pct for one in usual], 0, 100, "imperviousness")
    roughness = _values(
        table, rough_column, [one.overland_roughness for one in usual], 1e-3, _MOST_ROUGHNESS, "Manning's n"
    )
    for values, what in ((paved_pct, "imperviousness"), (roughness, "roughness")):
        if 0 < np.count_nonzero(np.isnan(values)) < len(table):
            raise table.error(int(np.isnan(values).argmax()), f"this class has no {what}, as others have. Fill it in.")
    if paved_column is not None and 0 < paved_pct.max() <= 1:
        warn(f"No class of {file.name} has an imperviousness above 1, so those figures were read as fractions.")
        paved_pct = 100 * paved_pct

    classes = [
        replace(one, curve_numbers=tuple(own), imperviousness_pct=paved, overland_roughness=rough)
        for one, own, paved, rough in zip(usual, np.transpose(numbers).tolist(), paved_pct, roughness, strict=True)
    ]
    note_table(table, "a legend of land cover", [code_column, name_column, *valued])
    classes = _with_true_rows(classes, usual, file)
    if unusable := [one.code for one in classes if min(one.curve_numbers) < 1]:
        warn(f"In {file.name}, the classes {list_some(unusable)} have the curve number 0. They count as unknown.")
    usable = {label: classes[row] for label, row in labels.items() if classes[row].code not in unusable}
    return Legend(file.name, "as given", usable)


def _with_true_rows(classes: list[LandClass], of_rows: list[LandClass], file: Path) -> list[LandClass]:
    """The report must not name a row of TR-55 beside numbers that are not that row's."""
    pairs = zip(classes, of_rows, strict=True)
    changed = [one.code for one, of_row in pairs if one.tr55_row and one.curve_numbers != of_row.curve_numbers]
    if changed:
        warn(
            f"In {file.name}, the curve numbers of the classes {list_some(changed)} are not those of their tr55_row."
            " The numbers were used. Blank them to use the row, or blank the row."
        )
    return [replace(one, tr55_row="") if one.code in changed else one for one in classes]


def _without_percent_signs(table: Table) -> Table:
    cells = [np.array([re.sub(r"^([\d.,]+) ?%$", r"\1", text) for text in own], object) for own in table.distinct]
    return replace(table, distinct=cells)


def _matching(table: Table, pattern: re.Pattern[str]) -> int | None:
    return next((column for column, name in enumerate(table.header) if pattern.fullmatch(simplify(name))), None)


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


def _curve_number_columns(table: Table) -> list[int | None]:
    """One for each soil group. A header such as "CN (B)" names its group in brackets, so those count here."""
    names = [re.sub(r"[\W_]+", "", name.casefold()) for name in table.header]
    matches = [_OF_A_GROUP.fullmatch(name) for name in names]
    by_group = {found["group"]: column for column, found in reversed(list(enumerate(matches))) if found}
    if len(by_group) == len(GROUPS):
        return [by_group[group.lower()] for group in GROUPS]
    for_all = [column for column, name in enumerate(table.header) if simplify(name) in ("curvenumber", "cn", "cn2")]
    if by_group or len(for_all) > 1:
        raise InputError(f"{table.path} has curve numbers for only some soil groups. Give cn_a, cn_b, cn_c and cn_d.")
    return [next(iter(for_all), None)] * len(GROUPS)


def _labels_by_row(table: Table, valued: Iterable[int | None]) -> tuple[int, dict[str, int]]:
    """The column of the classes, and the row of each label. A map may hold a class's number, or any of its names."""
    others = [column for column in range(len(table.header)) if column not in valued and not table.is_blank(column)]
    main = _class_column(table, [column for column in others if not is_row_number(table.header[column])] or others)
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


def _class_column(table: Table, columns: list[int]) -> int:
    """The one that is named so, or else the only one with a whole number of its own in every row."""
    if not columns:
        raise InputError(f"{table.path} needs a column class, with the values that the map holds.")
    named = [column for name in _CLASS_NAMES if (column := table.find(name)) is not None and column in columns]
    numbered = [column for column in columns if table.is_numeric(column) and table.has_codes(column)]
    if named_numbers := [column for column in named if column in numbered]:
        return named_numbers[0]
    if len(unique := [column for column in numbered if table.distinct[column].size == len(table)]) > 1:
        raise InputError(
            f"In {table.path}, {list_some(table.header[column] for column in unique)} could each hold the values of the"
            " map. Rename the column that does to class."
        )
    return next(iter([*unique, *named, *columns]))


def _of_named_row(table: Table, column: int | None, row: int, code: str, name: str) -> LandClass:
    text = "" if column is None else table.texts(column)[row]
    plain = simplify(text).removesuffix(simplify(ON_GROUP_D))
    for tr55_row in ROWS:
        if simplify(tr55_row) == plain:
            land_class = LandClass.of_row(code, name, tr55_row)
            return land_class if plain == simplify(text) else land_class.on_group_d()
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
