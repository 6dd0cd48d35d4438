"""Finding the unit within the name of a column."""

import re
import unicodedata
from collections.abc import Iterator

from geohydro.reading.units import Unit, find_unit, is_round_scale
from geohydro.reading.vocabulary import BRACKET, names_a_statistic, topic_of

# These measure much besides rain and flow. They count only for a column that is known to hold rain or flow.
EVERYDAY = ("m", "ft", "L", "m/s", "ft/s")
_SYMBOL = re.compile(r"mm|毫米|公釐|m3[/_]?s(ec|-1|−1)?|m3_per_s|cms|cumecs?|g[/_]l|kg[/_]m3", re.I)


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
