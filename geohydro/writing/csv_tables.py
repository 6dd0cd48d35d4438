"""Writing CSV tables that a spreadsheet opens as data, never as formulas."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

_FORMAT = "%.12g"  # enough for volumes to be checked to 1e-9
_CHUNK_VALUES = 1_000_000


def as_text(value: object) -> object:
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """A frame indexed by time gets that as its first column. Any other index is dropped."""
    header = [as_text(str(name)) for name in frame.columns]
    if isinstance(frame.index, pd.DatetimeIndex):
        _write_series(path, frame, header)
        return
    safe = frame.copy()
    for name in safe.select_dtypes(include=["object", "string"]):
        safe[name] = safe[name].map(as_text)
    # Without a byte-order mark, Excel reads names such as 五堵 in the local code page.
    text = safe.to_csv(index=False, header=header, float_format=_FORMAT, lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def _write_series(path: Path, frame: pd.DataFrame, header: list[object]) -> None:
    # Most steps of a long record are dry, and their rows are all alike.
    template, dry = f",{_FORMAT}" * frame.shape[1] + "\n", ",0" * frame.shape[1] + "\n"
    unit = "s" if np.any(frame.index.second) else "m"
    with path.open("w", encoding="utf-8" if str(header).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time", *header])
        size = max(1, _CHUNK_VALUES // frame.shape[1])
        for start in range(0, len(frame), size):
            part = frame.iloc[start : start + size]
            values, stamps = part.to_numpy(float), np.datetime_as_string(part.index.to_numpy(), unit).tolist()  # type: ignore[call-overload]
            rows = (
                stamp + (template % tuple(values[row].tolist()) if wet else dry)
                for row, (stamp, wet) in enumerate(zip(stamps, values.any(axis=1), strict=True))
            )
            file.write("".join(rows).replace("T", " ").replace("nan", ""))
