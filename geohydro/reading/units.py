"""Units of records, however they are spelt, alone or within the name of a column.

A unit is a scale, an amount, and what it is divided by.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, get_args

from geohydro.core.errors import InputError
from geohydro.reading.vocabulary import BRACKET, names_a_statistic, topic_of

Quantity = Literal["rain", "flow", "concentration"]
RECORDED: tuple[Quantity, ...] = get_args(Quantity)
UNIT_EXAMPLES = '"mm", "in", "0.1mm", "mm/h", "m3/s", "cfs", "L/s", "ML/d" or "mg/L"'
# These measure much besides rain and flow. They count only for a column that is known to hold rain or flow.
EVERYDAY = ("m", "ft", "L", "m/s", "ft/s")
_SYMBOL = re.compile(r"mm|毫米|公釐|m3[/_]?s(ec|-1|−1)?|m3_per_s|cms|cumecs?|g[/_]l|kg[/_]m3", re.I)


@dataclass(frozen=True)
class Unit:
    name: str = field(compare=False)
    quantity: Quantity
    factor: float  # to mm, mm/h, m³/s or g/L; or to m³, for a volume
    rate: bool = False  # of rain, as against a depth
    volume: bool = False  # of flow in each step, as against a rate
    scale: float = field(default=1.0, compare=False)  # the 0.1 of "0.1mm"
    period_s: float | None = field(default=None, compare=False)  # of a rate of rain


_METRE = r"met(?:er|re|ro)s?"
_LITRE = r"lit(?:er|re|ro)s?"
_FOOT = r"(?:ft|feet|foot)"
_CUBIC_FOOT_M3 = 0.3048**3
# Each amount has its usual name, its size, and its spellings. Those have no case and no spaces.
_DEPTHS_MM = (
    ("mm", 1.0, rf"mm|m[ií]l+[ií]{_METRE}|kg/m2|kgm-2|l/m2|毫米|公釐|公厘|мм"),
    ("cm", 10.0, rf"cm|centi{_METRE}|公分|厘米"),
    ("in", 25.4, r'ins?|inch(?:es)?|pulgadas?|zoll|"'),
    ("m", 1000.0, rf"m|{_METRE}"),
    ("ft", 304.8, _FOOT),
)
_VOLUMES_M3 = (
    ("m3", 1.0, rf"m3|cum|cbm|cu(?:bic)?(?:m|{_METRE})|{_METRE}(?:cubed|cubes?|c[uú]bicos?)|立方(?:米|公尺)|м3"),
    ("L", 1e-3, rf"l|lts?|{_LITRE}|dm3|л"),
    ("ML", 1e3, rf"ml|mega{_LITRE}|dam3"),
    ("hm3", 1e6, rf"hm3|mm3|mcm|gl|giga{_LITRE}"),
    ("ft3", _CUBIC_FOOT_M3, rf"{_FOOT}3|cf|cu(?:bic)?{_FOOT}"),
    ("acre-ft", 43560 * _CUBIC_FOOT_M3, rf"af|ac(?:re)?-?{_FOOT}"),
)
_PERIODS_S = (
    ("s", 1, r"s|secs?|sek|seg|seconde?s?|segundo|秒|с"),
    ("min", 60, r"mins?|minutes?"),
    ("h", 3600, r"h|hrs?|hours?|hora|heure|小[時时]"),
    ("d", 86400, r"d|days?|d[ií]a|j|jour|tag|日|天"),
)
_CONCENTRATIONS_G_L = (
    ("g/L", 1.0, rf"g/(?:l|{_LITRE})|gl-1|kg/m3|kgm-3"),
    ("mg/L", 1e-3, rf"(?:mg|milligrams?)/(?:l|{_LITRE})|mgl-1|g/m3|gm-3|ppm"),
)
_SHORT_FORMS = {
    "m3/s": "m3s|m3sec|cms|cumecs?", "ft3/s": "cfs|ft3s|cusecs?", "1000ft3/s": "kcfs", "ft3/d": "cfd", "l/s": "lps|ls",
    "m3/h": "m3h|cmh", "m3/d": "m3d|cmd", "ml/d": "mld|mlday", "mm/h": "mmhr?", "mm/d": "mmd|mmday", "in/h": "inhr",
}  # fmt: skip
_SCALE_WORDS = {
    "tenths?|tienden?|dixi[eè]mes?|zehntel": 0.1,
    "hundredths?": 0.01,
    "thousandths?": 1e-3,
    "thousands?": 1e3,
    "millions?": 1e6,
}
_SCALE = re.compile(
    rf"(?:(?P<word>{'|'.join(_SCALE_WORDS)})|1/(?P<divisor>10+)(?:ths?|e|ème)?|10\^(?P<power>-?\d)"
    r"|(?P<number>\d*[.,]?\d+))(?:of(?:an?(?!c))?|de)?"
)
_OTHER_UNITS = re.compile(
    r"(?:0[.,]0*1|1/10+)?(?:(?:°|º|o|deg(?:rees?)?|grad(?:en)?)(?:[cfk]|celsius)|°|º|deg(?:rees?)?|celsius|fahrenheit"
    r"|kelvin|%|percent|[hk]pa|mb(?:ar)?|psi|m?volts?|mv|km/h|mph|knots?|kts?|[km]?[wj]/c?m2|ntu|fnu|[uμm]s/cm"
    r"|days?|hours?|minutes|years?|ha|k?m2|km|m(?:aod|asl|od|ahd|\+nap))"
)


def _compact(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("**", "^")
    text = re.sub(r"[\s_](?:per|pro|par|por)[\s_]|每", "/", text.strip("()[]. "))
    text = re.sub(r"^[ie]n\s+(?=[^/])(?!h|d\b|day|min|s\b)", "", text)  # "in tenths of mm", but not "in h-1"
    return re.sub(r"[\s·*]|(?<!10)\^|(?<=[a-z3])\.", "", text).replace("_", "/")


@lru_cache(maxsize=4096)
def find_unit(text: str) -> Unit | None:
    """The unit that a text is, as a whole."""
    compact = _compact(text)
    scale = 1.0
    if found := _SCALE.match(compact):
        scale = _scale_of(found)
        compact = compact[found.end() :]
    for spelt_out, forms in _SHORT_FORMS.items():
        if re.fullmatch(forms, compact):
            scale *= 1000 if spelt_out.startswith("1000") else 1
            compact = spelt_out.removeprefix("1000")
    return _scaled_unit(compact, scale) if scale else None


def _scale_of(found: re.Match[str]) -> float:
    if found["word"]:
        return next(scale for words, scale in _SCALE_WORDS.items() if re.fullmatch(words, found["word"]))
    if found["divisor"]:
        return 1 / int(found["divisor"])
    if found["power"]:
        return 10.0 ** int(found["power"])
    return 1000.0 if found["number"] == "1,000" else float(found["number"].replace(",", "."))


def _scaled_unit(compact: str, scale: float) -> Unit | None:
    prefix = "" if scale == 1 else f"{scale:.12f}".rstrip("0").rstrip(".")
    for name, size, spellings in _CONCENTRATIONS_G_L:
        if re.fullmatch(spellings, compact):
            return Unit(prefix + name, "concentration", scale * size, scale=scale)
    for name, size_mm, spellings in _DEPTHS_MM:
        if (per := _divided_by(spellings, compact)) is not None:
            ending, seconds = per
            factor = scale * size_mm * (3600 / seconds if seconds else 1)
            return Unit(prefix + name + ending, "rain", factor, rate=bool(seconds), scale=scale, period_s=seconds)
    for name, size_m3, spellings in _VOLUMES_M3:
        if (per := _divided_by(spellings, compact)) is not None:
            ending, seconds = per
            whole_name = prefix + (name + ending).replace("ft3/s", "cfs")
            return Unit(whole_name, "flow", scale * size_m3 / (seconds or 1), volume=not seconds, scale=scale)
    return None


def _divided_by(amount: str, compact: str) -> tuple[str, float | None] | None:
    """If the text starts with that amount, the name and the seconds of the time that follows. It may have none."""
    if re.fullmatch(rf"(?:{amount})(?:/(?:(?:time)?step|interval|dt|month))?", compact):
        return "", None
    for name, seconds, period in _PERIODS_S:
        if found := re.fullmatch(rf"(?:{amount})(?:/([1-9]\d*)?(?:{period})|/?(?:{period})-1)", compact):
            return f"/{found[1] or ''}{name}", seconds * int(found[1] or 1)
    return None


def parse_unit(text: str) -> Unit:
    if unit := find_unit(text):
        return unit
    raise InputError(
        f"{text!r} is not a known unit. Use one such as {UNIT_EXAMPLES}. Any other can be given by its size, as"
        ' "0.0438 m3/s".'
    )


def is_round_scale(unit: Unit) -> bool:
    """Files state tenths or thousands of a unit. A number such as the 0.2 of "0.2 mm" may be a bucket's size."""
    is_power = math.isclose(math.log10(unit.scale), round(math.log10(unit.scale)))
    return is_power and (unit.scale <= 1 or (unit.quantity == "flow" and unit.scale > 10))


def is_other_unit(text: str) -> bool:
    """Whether a text is a unit of something that is neither rain, flow nor concentration."""
    return _OTHER_UNITS.fullmatch(_compact(text)) is not None


def is_format(cell: str) -> bool:
    """Whether a cell under a header gives a format or a ruler, and says nothing of the unit."""
    formats = r"\d+[sdn]|[-=]*|h|min|utc|gmt|ts|rn|units?|(?:yy|mm|dd|hh|ss|[-/:. T])+"
    return re.fullmatch(formats, cell, re.I) is not None and find_unit(cell) is None


def is_unit_row_cell(cell: str) -> bool:
    """Whether a cell may stand in a row of units or formats under a header."""
    is_remark = re.fullmatch(r"[(\[].*[)\]]|tot|avg|smp|max", cell, re.I) is not None
    return is_remark or is_format(cell) or is_other_unit(cell) or find_unit(cell) is not None


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header's name, and the unit that it states, as in "P1 (in)", "Event mm" or "flow_cfs"."""
    for stem, text in unit_texts(header):
        unit = find_unit(text)
        if unit and is_round_scale(unit) and (unit.name not in EVERYDAY or _topic_fits(stem, unit)):
            return _name_without(header, stem, text, unit), unit
    return header, None


def _name_without(header: str, stem: str, text: str, unit: Unit) -> str:
    """A name must not go on stating a unit that its values are no longer in. A plain symbol is dropped in any case."""
    if unit.factor == 1 and not (unit.rate or unit.volume):
        is_symbol = _SYMBOL.fullmatch(re.sub(r"[\s^()\[\]]", "", text)) and header.endswith((text, ")", "]"))
        is_set_apart = re.match(r"[\s_,(\[]+[^,]*$", header[len(stem) :])
        return stem if is_symbol and is_set_apart else header
    if stem != header or header == text:
        return stem
    return re.sub(rf"[\s_]*[(\[]?(?<![^\W_]){re.escape(text)}(?![^\W_])[)\]]?", "", header).strip()


def _topic_fits(stem: str, unit: Unit) -> bool:
    topic = topic_of(stem)
    return unit.quantity == ("rain" if topic == "evaporation" else topic)


def unit_texts(header: str) -> Iterator[tuple[str, str]]:
    """Each part of a header that may be its unit, with the name that is left without it."""
    text = unicodedata.normalize("NFKC", header).replace("{", "(").replace("}", ")")
    for bracket in reversed(list(BRACKET.finditer(text))):
        stem = text[: bracket.start()].rstrip(" _") if bracket.end() == len(text) else header
        for part in (bracket[1], *re.split(r"[,;]\s+|,(?!\d)", bracket[1])):
            yield stem or header, part
    for gap in re.finditer(r"[\s_,/]+", text):
        stem, tail = text[: gap.start()], text[gap.end() :]
        tail = re.sub(r"(?<=ths)_(of_)?", " ", tail)
        is_place = tail.casefold() == "in" and not re.search(r"rain|prec|prcp|depth|\d$", stem, re.I)  # as "dam_in"
        is_numbered = re.match(r"(in )?(?!1/10|10\^)[1-9]", tail) and topic_of(stem) != "flow"  # as "Gauge 100 mm"
        if opened := re.search(r"[(\[]([^()\[\]]*)$", stem):  # as "Rain (24 h total mm)", but not "(0.2 mm)"
            if names_a_statistic(strip_durations(opened[1])):
                yield stem[: opened.start()].strip() or header, tail
        elif not (is_place or is_numbered or re.fullmatch(r"in [^\W\d]+", tail)):
            yield stem, tail
    if len(text) > 2 or text == "mm":
        yield header, text
    yield from _among_words(header, text)


def _among_words(header: str, text: str) -> Iterator[tuple[str, str]]:
    """In a name of rain or flow the unit may stand anywhere, as in "Rain_mm_Tot", "FlowCFS" or "in Precipitation"."""
    first, _, rest = text.partition("_")
    if len(first) > 2 and find_unit(first) and names_a_statistic(rest):  # as "cfs_mean"
        yield header, first
    if topic_of(header) not in ("rain", "flow", "evaporation"):
        return
    plain = BRACKET.sub(lambda remark: " " * len(remark[0]), text)
    words = list(re.finditer(r"(?:[^\W_](?<![a-z](?=[A-Z]))|[/^])*[^\W_]", plain))
    for count in (2, 1):
        for place in range(len(words) - count + 1):
            part = "/".join(word[0] for word in words[place : place + count])
            following = [word[0] for word in words[place + count :]]
            is_preposition = part.casefold() == "in" and place and following and not names_a_statistic(following[0])
            unit = find_unit(part)
            if unit and unit.scale == 1 and len(part) > 1 and not is_preposition and _topic_fits(header, unit):
                is_last = not following and plain == text
                yield (text[: words[place].start()].rstrip(" ._,") if is_last else header) or header, part


def strip_durations(text: str) -> str:
    return re.sub(r"\d+[\s-]*(min(ute)?s?|h(ou)?rs?|h|days?|d|[ap]m)\b", "", text, flags=re.I).strip()
