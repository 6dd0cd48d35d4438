"""Unit hydrographs for several intensities, which need nothing but the basin."""

import numpy as np
import pandas as pd

from geohydro.assembling.step import step
from geohydro.results.basins import AnyBasin
from geohydro.results.river import UnitHydrographs
from geohydro.runoff.convolution import flow_per_mm
from geohydro.steps.model import ModelSource, model_of

_TABLE_INTENSITY_MM_H = 10.0


@step()
def unit_hydrographs(model: ModelSource) -> UnitHydrographs:
    """Compute the basin's instantaneous unit hydrographs by KW-GIUH (Lee and Yen 1997).

    Every travel time falls as the intensity of the excess rain to the power 0.4, so there is one for each of the
    model's `intensities_mm_h`. `save` adds them to any basin that has stream orders.

    Args:
        model: The result of `basin_model` or `calibrate`; or a bare basin, whose roughness is then assumed.

    Returns:
        The `UnitHydrographs`.

    Example:
        Ten times the intensity shortens the lag by a factor of 10 ** 0.4.

        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> lag_h = geohydro.unit_hydrographs(basin).peaks.set_index("intensity_mm_h")["lag_h"]
        >>> round(float(lag_h[2] / lag_h[20]), 2)
        2.51
    """
    resolved = model_of(model)
    giuh = resolved.setup.kwgiuh()
    stores = {intensity: giuh.stores(intensity) for intensity in sorted(set(resolved.settings.intensities_mm_h))}
    rows = [
        (intensity, *network.peak(), network.lag_h(), giuh.concentration_time_h(intensity))
        for intensity, network in stores.items()
    ]
    peaks = pd.DataFrame(
        rows, columns=["intensity_mm_h", "time_to_peak_h", "peak_per_h", "lag_h", "concentration_time_h"]
    )
    peaks["peak_m3s_per_mm"] = peaks["peak_per_h"] * flow_per_mm(giuh.geomorphology.area_km2, 1)
    finest_h = max(peaks["time_to_peak_h"].min() / 15, peaks["lag_h"].max() / 400)
    times_h = np.arange(0, 8 * peaks["lag_h"].max(), float(f"{finest_h:.1g}"))
    curves = {f"iuh_per_h_at_{intensity:g}_mm_h": network.iuh(times_h) for intensity, network in stores.items()}
    return UnitHydrographs(
        curves=pd.DataFrame({"time_h": times_h, **curves}),
        peaks=peaks,
        travel_times=giuh.travel_times(_TABLE_INTENSITY_MM_H).assign(intensity_mm_h=_TABLE_INTENSITY_MM_H),
        source=model if isinstance(model, AnyBasin) else resolved,
        giuh=giuh,
        origins=resolved.kwgiuh_origins(),
    )
