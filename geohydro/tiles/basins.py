"""Measuring many basins on the workers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from geohydro.core.errors import GeohydroError
from geohydro.network.outlet_sets import BasinJob, MeasuredBasin
from geohydro.tiles.flow import TiledFlow
from geohydro.tiles.store import Outputs, fingerprint
from geohydro.tiles.workers import Workers


def measure_on_workers(workers: Workers, flow: TiledFlow, jobs: Sequence[BasinJob]) -> Iterator[MeasuredBasin | str]:
    """Each basin's measures, or why there are none. A basin that an earlier run finished is not done again."""
    bare = replace(flow, with_surroundings=False)
    names = [f"basin-{fingerprint(*vars(job).values())}" for job in jobs]
    tasks = [
        partial(flow.store.once, name, partial(_measure, job, bare)) for name, job in zip(names, jobs, strict=True)
    ]
    for outcome in workers.attempt(tasks):
        if isinstance(outcome, Exception):
            yield str(outcome) if isinstance(outcome, GeohydroError) else f"It failed with {outcome!r}."
        else:
            yield outcome


def _measure(job: BasinJob, flow: TiledFlow, _: Outputs) -> MeasuredBasin | str:
    return job.measure(flow)
