"""The few figures of a study's summary that go to the log and to a model."""

from __future__ import annotations

from typing import Any


def numbers(summary: dict[str, Any]) -> dict[str, float]:
    """By the name of a tool's output. The peak is that of the rarest flood."""
    found = {}
    if basin := summary.get("watershed"):
        found["AREA_KM2"] = basin["area_km2"]
    if rain := summary.get("rainfall"):
        found["RAIN_MM"] = rain["basin_rain_mm"]
    if design := summary.get("design"):
        rarest = design["recommended"][-1]
        found |= {name.upper(): rarest[name] for name in ("peak_m3s", "lower_m3s", "upper_m3s")}
    return found


def headlines(summary: dict[str, Any]) -> list[str]:
    sentences = []
    if rivers := summary.get("streams"):
        sentences.append(
            f"The streams reach order {rivers['order']}. Each begins at {rivers['stream_area_km2']:g} km² of land."
        )
    if basin := summary.get("watershed"):
        sentences.append(
            f"The basin covers {rounded(basin['area_km2'])} km², and its order is {basin['order']}. The outlet was"
            f" moved {basin['snap_distance_m']:.0f} m to the stream."
        )
    if rain := summary.get("rainfall"):
        sentences.append(f"{rounded(rain['basin_rain_mm'])} mm of rain fell from {rain['start']} to {rain['end']}.")
    for flood in summary.get("design", {}).get("recommended", []):
        sentences.append(f"The {flood['return_period']:g}-year flood is {rounded(flood['peak_m3s'], 3)} m³/s.")
        if None not in (flood["lower_m3s"], flood["upper_m3s"]):  # a flood of nothing has no interval
            lower, upper = rounded(flood["lower_m3s"], 3), rounded(flood["upper_m3s"], 3)
            sentences[-1] += f" Its 90 % interval is {lower} to {upper} m³/s."
    return sentences


def rounded(value: float, digits: int = 4) -> str:
    """With that many significant digits, and no exponent."""
    return f"{float(f'{value:.{digits}g}'):,.10g}"
