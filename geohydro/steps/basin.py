"""A basin that is known from published tables, and not from a DEM."""

from typing import Any

import numpy as np
import pandas as pd

from geohydro.assembling.step import step
from geohydro.core.limits import check_basin_area
from geohydro.network import Geomorphology
from geohydro.results.basins import PublishedBasin
from geohydro.runoff.layout import Layout
from geohydro.settings.arguments import checked
from geohydro.settings.basin import BasinSettings


@step(BasinSettings)
def published_basin(**settings: Any) -> PublishedBasin:
    """Describe a basin by its area, by a table of its stream orders, or by its subbasins.

    Later steps take it in place of a `Watershed`. KW-GIUH and sediment need its `orders`. The cascade needs its
    `cells`, with their Ko and Kc given to `basin_model`.

    Args:

    Returns:
        The `PublishedBasin`.

    Example:
        >>> import geohydro
        >>> cells = [{"id": "upper", "area_km2": 34.5, "drains_to": "lower"}, {"id": "lower", "area_km2": 57.5}]
        >>> geohydro.published_basin(cells=cells).area_km2
        92.0
    """
    options = checked(BasinSettings, settings)
    listed = options.cells
    area_km2 = sum(cell.area_km2 for cell in listed) or options.area_km2
    assert area_km2 is not None  # the settings ask for one or the other
    check_basin_area(area_km2, "Check that area_km2 is in km².")
    orders = options.orders
    geomorphology = None if orders is None else Geomorphology.from_table(area_km2=area_km2, **orders.model_dump())
    layout = Layout.of_area(area_km2, geomorphology)
    if listed:
        ids = tuple(cell.id for cell in listed)
        downstream = [ids.index(cell.drains_to) if cell.drains_to else -1 for cell in listed]
        layout = Layout(ids, np.array([cell.area_km2 for cell in listed]), np.array(downstream), geomorphology)
    next_ids = [layout.cell_ids[below] if below >= 0 else None for below in layout.downstream]
    cells = pd.DataFrame({"cell_id": layout.cell_ids, "area_km2": layout.areas_km2, "next_cell_id": next_ids})
    return PublishedBasin(settings=options, cells=cells, geomorphology=geomorphology, layout=layout)
