"""Published tables, and the papers' own way of solving them."""

import numpy as np

from geohydro.network import Geomorphology
from geohydro.runoff import Hydraulics

# Table 1 of Yang and Lee's sediment paper.
GOODWIN = Geomorphology.from_table(
    area_km2=21.44,
    stream_count=[62, 10, 2, 1],
    overland_share=[0.64342, 0.21930, 0.04614, 0.09114],
    stream_length_m=[430, 1540, 1300, 7470],
    overland_slope=[0.0252, 0.0284, 0.0307, 0.0301],
    stream_slope=[0.0113, 0.0073, 0.0012, 0.0024],
    transitions=[[0, 41 / 62, 2 / 62, 19 / 62], [0, 0, 0.5, 0.5], [0, 0, 0, 1], [0, 0, 0, 0]],
)
GOODWIN_HYDRAULICS = Hydraulics(overland_roughness=0.5, channel_roughness=0.02, outlet_width_m=29.58)


def path_sum(stores, times):
    """The IUH as the papers have it: every path, each by partial fractions."""

    def paths(store, share, passed):
        passed = [*passed, stores.mean_time_h[store]]
        yield share * stores.outflow[store], passed
        for below in np.flatnonzero(stores.transfer[store]):
            yield from paths(below, share * stores.transfer[store, below], passed)

    total = np.zeros(len(times))
    for start in np.flatnonzero(stores.start):
        for share, constants in paths(start, stores.start[start], []):
            for index, k in enumerate(constants):
                others = np.delete(constants, index)
                total += share * k ** (len(constants) - 2) / np.prod(k - others) * np.exp(-times / k)
    return total
