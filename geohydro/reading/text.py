"""Reading a text file, whatever program saved it; and the frame that may stand in for a file."""

import codecs
import re
from pathlib import Path
from typing import Any

from geohydro.core.errors import InputError, warn
from geohydro.core.types import FilePath

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# For each double-byte code page: the codec of its core set, and the lead bytes of its everyday characters.
_DOUBLE_BYTE = {
    "cp950": ("big5", range(0xA4, 0xC7)),
    "gb18030": ("gb2312", range(0xB0, 0xD8)),
    "cp932": ("shift_jis", range(0x82, 0x99)),
}
_SINGLE_BYTE = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
_HYDROLOGY_WORDS = set("時时間间日期年月雨量站測测名號号流水位經经緯纬度降山河溪湖橋桥村北南東东西中大上下")
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ°²³µº–—‘’“”€·±×\xa0")


class GivenFrame(type(Path())):  # type: ignore[misc]  # `Path` itself takes subclasses only from Python 3.12
    """A frame in memory. As a path it goes wherever a file does. `str` and `Path` keep only its name, in words."""

    content = b""  # of a table, as CSV in UTF-8
    features: Any = None  # of a map, as a GeoDataFrame
    sha256 = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name,), vars(self)  # a path would pickle only its name


def existing_file(path: FilePath) -> Path:
    file = path if isinstance(path, GivenFrame) else Path(path)
    if not (isinstance(file, GivenFrame) or file.exists()):
        raise InputError(f"{file}: there is no such file. Check the name; paths in a study file start from its folder.")
    return file


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """The text with plain line ends. A legacy code page has to be guessed, and the guess is reported."""
    return read_text_and_encoding(path, encoding)[0]


def read_text_and_encoding(path: FilePath, encoding: str | None) -> tuple[str, str]:
    file = existing_file(path)
    try:
        raw = file.content if isinstance(file, GivenFrame) else file.read_bytes()
    except OSError as error:
        raise InputError(
            f"{file} cannot be read ({error.strerror}). Name a file that you may open, and close it in other programs."
        ) from None
    marked = next((name for mark, name in _BOMS if raw.startswith(mark)), None)
    if not (marked or encoding) and raw[:2000].count(0) > min(len(raw), 2000) / 5:
        marked = "utf-16-le" if raw[1:2000:2].count(0) > raw[:2000:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"{file}: {encoding!r} is not an encoding. Give one such as utf-8, big5, gbk or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{file}, line {line}: this is not {marked or encoding} text. Save it as UTF-8, or correct `encoding`."
            ) from None
        text, encoding = _decode_legacy(raw, file)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{file} is not a text file. Save the table as CSV or xlsx.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), marked or encoding or "utf-8"


def _decode_legacy(raw: bytes, file: Path) -> tuple[str, str]:
    patched = raw.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", patched)) > 5 * patched.count("\ufffd"):
        warn(f"{file.name} has a few bytes that are not UTF-8; they show as \ufffd.")
        return patched, "utf-8"
    # Tables hold too little prose for a statistical detector alone: often just a few station names.
    words = b" ".join(
        dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", raw[:2_000_000]) or [raw[-10_000:]])
    )[:20_000]
    scores = {name: _double_byte_score(words, name) for name in _DOUBLE_BYTE}
    encoding = max(scores, key=lambda name: scores[name])
    if scores[encoding] < 0.7:
        encoding = "cp1252"
        foreign = [letter for letter in words.decode(encoding, "replace").lower() if not letter.isascii()]
        if not set(foreign) <= _WESTERN or len(foreign) > 0.6 * len(words):
            from charset_normalizer import from_bytes

            best = from_bytes(words, cp_isolation=[*_SINGLE_BYTE, *_DOUBLE_BYTE]).best()
            encoding = best.encoding if best else encoding
    example = words.decode(encoding, "replace").split(" ")[0][:20]
    warn(
        f"{file.name} is not UTF-8 and was read as {encoding}, giving {example!r}. If that looks wrong, set `encoding`."
    )
    return raw.decode(encoding, "replace"), encoding


def _double_byte_score(words: bytes, encoding: str) -> float:
    """About 1 or more for everyday Chinese or Japanese, and much less for bytes that only happen to decode."""
    try:
        text = words.decode(encoding)
    except UnicodeDecodeError:
        return 0.0
    core, everyday = _DOUBLE_BYTE[encoding]
    letters = [letter for letter in text if not letter.isascii()]
    known = sum(letter in _HYDROLOGY_WORDS for letter in letters)
    if not known and not re.search(r"[^\x00-\x7f]{2}", text):
        return 0.0
    common = sum((letter.encode(core, "ignore") or b"\0")[0] in everyday for letter in letters)
    return (common + 2 * known) / len(letters)
