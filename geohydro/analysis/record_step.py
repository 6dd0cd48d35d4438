"""How much of a flood's peak a record with long steps misses."""

from geohydro.core.errors import warn
from geohydro.runoff.layout import lag_from_area_h

_LONGEST_STEP = 0.5  # of the lag that the area suggests


def peak_over_reading(step_h: float, area_km2: float) -> float:
    """Fuller's (1914) ratio of a peak to its daily mean, less in proportion for shorter steps. 1 if they are short."""
    if step_h <= _LONGEST_STEP * lag_from_area_h(area_km2):
        return 1.0
    return float(1 + 2.66 * area_km2**-0.3 * min(step_h / 24, 1))


def warn_of_long_step(record: str, step_h: float, area_km2: float) -> None:
    if (ratio := peak_over_reading(step_h, area_km2)) > 1:
        warn(
            f"The record of {record} has steps of {step_h:g} h, so the recommended floods are flows at that step. On a"
            f" basin of this size the real peaks are higher, perhaps {ratio:.2f} times. Use a record with shorter steps"
            " or a list of annual peaks, or else allow for that."
        )
