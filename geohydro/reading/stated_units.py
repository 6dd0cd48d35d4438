"""The unit of a column, wherever its file states it. One that is stated and not understood is never passed over."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from geohydro.core.errors import InputError, warn
from geohydro.reading.tables import Table
from geohydro.reading.titles import stated_units
from geohydro.reading.units import (
    EVERYDAY,
    UNIT_EXAMPLES,
    Unit,
    find_unit,
    is_format,
    is_other_unit,
    is_round_scale,
    split_unit,
    strip_durations,
    unit_texts,
)
from geohydro.reading.vocabulary import (
    BRACKET,
    Topic,
    names_a_side,
    names_a_statistic,
    names_a_variable,
    topic_of,
    words_of,
)

UNIT_COLUMNS = (
    "unit", "units", "unit_of_measure", "uom", "einheit", "parametereinheit", "unité", "unidad", "unidade", "enhet",
    "單位", "单位",
)  # fmt: skip
_SCALE_WORD = re.compile(r"(?<![a-z])(ten|hundred|thousand)ths?(?![a-z])", re.I)
_MULTIPLIER = re.compile(r"(?<![^\W_])[x×*]\s*10+(?!\d)|(?<![\d.])10+\s*[x×](?![a-z])|(?<=[a-z)])\*10", re.I)
_UNIT_WORD = re.compile(
    r"(?:k|c|m|d)?m|(?:\w*met(?:er|re)|\w*lit(?:er|re)|gal(?:lon)?|acre|(?:ten|hundred|thousand)th)s?"
    r"|points|ft|feet|inch(?:es)?|cubic|cfs|cumecs?|[mi]?gp?[dmh]|per|.*[米尺吋寸升].*"
)
# A sentence has many brackets, so only these count there as units that we do not know.
_UNKNOWN_IN_PROSE = re.compile(r"(in )?(.*gal(lon)?s?\b.*|[mi]?gp[dmh]|mgd|points|\w+/\w+/km.?)", re.I)
_GALLONS = ' A million gallons a day is "0.043813 m3/s" in US gallons, and "0.052617 m3/s" in imperial ones.'


@dataclass(frozen=True)
class Statement:
    """A text that states a column's unit, or seems to.

    Its `verdict` is "known" if `unit` holds it; "other" for a unit of something else, such as °C; "unknown" for what
    must be a unit; and "unclear" for what may be a unit or a remark.
    """

    text: str
    place: str
    verdict: Literal["known", "other", "unknown", "unclear"]
    unit: Unit | None = None
    binding: bool = True  # whether `unit` in the settings may not contradict it

    @property
    def is_everyday(self) -> bool:
        return self.unit is not None and self.unit.name in EVERYDAY


def _in_name(name: str, place: str, *, of_variable: bool) -> Iterator[Statement]:
    text = unicodedata.normalize("NFKC", name)
    if multiplier := _MULTIPLIER.search(text):  # is the value ten times the reading, or a tenth of it?
        yield Statement(multiplier[0], place, "unknown")
        return
    scale = _SCALE_WORD.search(text) if topic_of(name) == "rain" else None
    for _, part in unit_texts(name):
        unit = find_unit(part)
        if unit is None or not is_round_scale(unit) or (scale and unit.scale == 1):
            continue
        may_be_a_place = topic_of(name) is None and not re.search(r"\d", name)  # as "Gary (IN)" or "Mill (L)"
        if may_be_a_place and part == "IN":
            yield Statement(part, place, "unclear")
        elif not (may_be_a_place and re.fullmatch("[A-Z]", part)):
            yield Statement(part, place, "known", unit, binding=unit.scale == 1)
        return
    if scale:
        yield Statement(scale[0], place, "unknown")
    for remark in BRACKET.findall(text):
        yield from _unread(remark, place, of_variable=of_variable)
    tail = re.split(r"[\s_]+", BRACKET.sub("", text).strip())[-1]
    is_rate = re.fullmatch(r"[mi]?gp[dmh]|mgd|\w+(/\w+)*/(s|h|d|day|km2)", tail, re.I)
    if is_rate and tail != text and topic_of(text) in ("rain", "flow"):
        yield Statement(tail, place, "unknown")


def unknown_unit_in(name: str) -> str | None:
    """The text in a name that must be a unit, and is none that we know."""
    return next((found.text for found in _in_name(name, "", of_variable=False) if found.verdict == "unknown"), None)


def _alone(text: str, place: str, *, of_variable: bool) -> Iterator[Statement]:
    """For a text that stands where only a unit should."""
    if (unit := find_unit(text)) and is_round_scale(unit):
        yield Statement(text, place, "known", unit, binding=unit.scale == 1)
    else:
        yield from _unread(text.strip("()[]"), place, of_variable=of_variable)


def _unread(text: str, place: str, *, of_variable: bool) -> Iterator[Statement]:
    """Tell a unit that we do not read from a remark, such as "(24 h total)" or "(station 12)"."""
    without_durations = strip_durations(text)
    words = words_of(without_durations)
    is_size = re.fullmatch(r"[1-9][\d.,]*\s*(m|ft|km2?|mi2|ha|m\.? ?a\.?s\.?l\.?)", text) is not None  # of the site
    if is_size or names_a_side(text):
        return
    if is_other_unit(text):
        yield Statement(text, place, "other")
    elif is_format(text) or not words or re.fullmatch("[A-Z]", text) or names_a_statistic(without_durations):
        return
    elif find_unit(text) or any(map(_UNIT_WORD.fullmatch, words)) or re.fullmatch(r"[a-z]\w*/\w[\w/]*", text):
        yield Statement(text, place, "unknown")
    elif not re.search(r"\d", without_durations):  # with a digit it is a code
        is_name = not text.isascii() or re.search(r"[A-Z][a-z]{2}", text) is not None
        yield Statement(text, place, "unknown" if of_variable and not is_name else "unclear")


def _in_prose(line: str, place: str) -> Iterator[Statement]:
    """Units in a sentence, as in "Daily rain (inches)" or "Precipitation amount in 0.1 mm"."""
    after_in = [found[1].split() for found in re.finditer(r"(?<=\b[Ii]n )(?=([^,;()]+))", line)]
    phrases = [[" ".join(words[:count]) for count in range(min(len(words), 5), 0, -1)] for words in after_in]
    for choices in [[remark] for remark in BRACKET.findall(line)] + phrases:
        text = next((text for text in choices if find_unit(text)), "")
        if (unit := find_unit(text)) and is_round_scale(unit):
            yield Statement(text, place, "known", unit, binding=False)
    for remark in filter(_UNKNOWN_IN_PROSE.fullmatch, BRACKET.findall(line)):
        yield Statement(remark, place, "unknown")


def find_statement(table: Table, column: int, topic: Topic | None, *, own_only: bool = False) -> Statement | None:
    """What a file says of a column's unit. The nearest statement counts. `topic` is what the column is taken for.

    With `own_only`, what is said of the whole table does not count.
    """
    header, caption = table.header[column], table.captions[column]
    of_variable = names_a_variable(header)
    own = list(_in_name(header, "its header", of_variable=of_variable))
    own += _alone(table.units[column], "the row under its header", of_variable=of_variable)
    if not own_only and (listed := table.find(*UNIT_COLUMNS)) is not None:
        texts = [text for text in table.distinct[listed] if text]
        if len(texts) > 1:
            second = list(table.distinct[listed]).index(texts[1])
            raise table.error_at(listed, second, "is a second unit. Convert the values to one, or use a file for each.")
        own += [found for text in texts for found in _alone(text, f"column {table.header[listed]!r}", of_variable=True)]
    if any(found.verdict == "unknown" and _MULTIPLIER.fullmatch(found.text) for found in own):
        return own[0]
    if known := [found for found in own if found.unit]:
        return known[0] if len({found.unit for found in known}) == 1 else _conflict(known)
    described = list(_in_prose(caption, "its description"))[:1]
    if not described and (unit := split_unit(caption)[1]):
        described = [Statement(caption, "its description", "known", unit, binding=False)]
    distant = described or ([] if own_only else _in_titles(table, topic))
    firm = [found for found in own if found.verdict != "unclear"]
    return next(iter([*firm, *distant, *own]), None)


def _in_titles(table: Table, topic: Topic | None) -> list[Statement]:
    place = "the lines above its table"
    found = [one for text in stated_units(table.titles) for one in _alone(text, place, of_variable=True)]
    if not found and topic is not None:
        lines = [
            line for line in table.titles if topic_of(line) == topic or re.search(r"(?i)\bvalues (are )?in ", line)
        ]
        quantity = "rain" if topic == "evaporation" else topic
        stated = [one for line in lines for one in _in_prose(line, place)]
        # A title may give a gauge's height, too.
        found = [one for one in stated if not one.unit or (one.unit.quantity == quantity and not one.is_everyday)]
    if len({(one.unit, one.verdict) for one in found}) > 1:
        return [_conflict(found)]
    return [Statement(one.text, place, one.verdict, one.unit, binding=False) for one in found[:1]]


def _conflict(statements: list[Statement]) -> Statement:
    text = " and ".join(dict.fromkeys(found.text for found in statements))
    return Statement(text, " and ".join(dict.fromkeys(found.place for found in statements)), "unknown")


def unit_to_use(statement: Statement | None, declared: Unit | None, what: str) -> Unit | None:
    """The unit of a series of rain, flow or concentration, which messages call `what`. None if nothing tells."""
    if statement is None:
        return declared
    stating = f"{what} states {statement.text!r} in {statement.place}"
    if declared is not None:
        if statement.binding and statement.verdict in ("known", "other") and statement.unit != declared:
            raise InputError(f"{stating}, which differs from `unit`. Correct one of them.")
        return declared
    if statement.verdict == "other":
        raise InputError(f"{stating}, which is no unit of rain or flow. Choose another column with `columns`.")
    if statement.verdict == "unknown":
        hint = _GALLONS if re.search(r"gal|gp?d", statement.text, re.I) else ""
        raise InputError(
            f"{stating}, which is not one known unit. Set `unit` to one such as {UNIT_EXAMPLES}, or to a multiple such"
            f' as "0.254 mm".{hint}'
        )
    if statement.verdict == "unclear":
        warn(f"{stating}. That was taken as a remark and not as a unit. Set `unit` to confirm or correct this.")
    return statement.unit
