"""Comparing runs of a network: every scheme under every flood, and one flood by the three methods of Hsu's paper.

What a scheme costs in a year is set beside the damage that it saves.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geohydro.core.errors import GeohydroError, InputError, collect_warnings, list_some, require_positive, warn
from geohydro.core.kernels import in_parallel, side_by_side, stop_if_abandoned
from geohydro.core.types import Progress
from geohydro.drainage.checks import check_network
from geohydro.drainage.flooding import DamageTable, basin_floods, duration_curve, expected_annual_damage
from geohydro.drainage.network import Network
from geohydro.drainage.results import Simulation
from geohydro.drainage.simulation import Settings, refinement_changes_m, simulate

_MOST_RUNS_AT_ONCE = 4  # each may hold nearly a gigabyte
_RISING_M = 1e-3
_COARSE_M = 0.03  # the error itself may be two or three times the change


@dataclass(frozen=True, eq=False)
class Case:
    """One scheme under one flood. The mappings are by basin."""

    scheme: str
    period: float | None
    network: Network
    damages: Mapping[str, DamageTable]
    capacities_m3s: Mapping[str, float]

    @property
    def label(self) -> str:
        return self.scheme if self.period is None else f"{self.scheme}, {self.period:g}-year flood"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The tables hold every run. Only the run that is shown is kept whole."""

    tables: dict[str, pd.DataFrame]
    shown: Simulation
    shown_floods: pd.DataFrame


def run_cases(cases: Sequence[Case], shown: Case, settings: Settings, progress: Progress) -> Comparison:
    with collect_warnings():  # so that a mistake in the last scheme does not wait for the runs of the first
        for network in {case.scheme: case.network for case in cases}.values():
            check_network(network)
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    doubts: dict[str, list[str]] = defaultdict(list)
    shares_done = [0.0] * len(cases)

    def run_one(number: int) -> tuple[Simulation, list[str]]:
        def overall_progress(task: str, share: float) -> None:
            stop_if_abandoned()
            shares_done[number] = share
            progress(task, sum(shares_done) / len(cases))

        case = cases[number]
        with collect_warnings() as found:
            try:
                run = simulate(case.network, settings, progress=overall_progress)
            except GeohydroError as error:
                raise type(error)(f"{error} The run was {case.label}." if len(cases) > 1 else str(error)) from None
            _warn_if_unfinished(run)
        return run, found

    runs = side_by_side([partial(run_one, number) for number in range(len(cases))], most=_MOST_RUNS_AT_ONCE)
    for case, (run, found) in zip(cases, runs, strict=True):
        for text in found:
            doubts[text].append(case.label)
        floods = basin_floods(run, case.damages, case.capacities_m3s)
        label = {"scheme": case.scheme, "return_period": case.period or float("nan")}
        for name, table in _tables_of(run, floods).items():
            tables[name].append(pd.DataFrame(label, table.index).join(table))
        if case is shown:
            shown_run, shown_floods = run, floods
    for text, labels in doubts.items():
        warn(text if len(labels) == len(cases) else f"{text} This concerns: {'; '.join(labels)}.")
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return Comparison(joined, shown_run, shown_floods)


def _warn_if_unfinished(run: Simulation) -> None:
    levels = run.levels()
    last = levels.iloc[-1]
    near_the_end = levels.iloc[len(levels) * 9 // 10 - 1]
    basins = run.network.basins
    rising = [
        place
        for place in [*run.network.nodes, *(basin.name for basin in basins)]
        if last[place] >= run.peak_level_m(place) - 1e-9 and last[place] > near_the_end[place] + _RISING_M
    ]
    if rising:
        warn(f"The water at {list_some(rising)} was still rising at the end, so its peak was missed. Raise duration_h.")
    if wet := [basin.name for basin in basins if last[basin.name] > basin.harmless_level_m + 0.01]:
        warn(
            f"{list_some(wet)} still stood flooded at the end, so durations and damage are lower bounds. Raise"
            " duration_h, or set flood_level_m if water always stands there."
        )


def _tables_of(run: Simulation, floods: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What is kept of every run."""
    links = run.link_peaks()
    totals = {"pumped_m3": links["net_volume_m3"][links["kind"] == "pump"].sum()}
    tables = {"node_peaks_by_run": run.node_peaks()}
    if len(floods):
        totals |= {
            "flooded_area_ha": floods["flooded_area_ha"].sum(),
            "max_depth_m": floods["max_depth_m"].max(),
            "duration_h": floods["duration_h"].max(),
            "damage": floods["damage"].sum(min_count=1),
        }
        curves = {basin.name: duration_curve(run, basin) for basin in run.network.basins}
        tables["basin_floods"] = floods
        tables["basin_durations"] = pd.concat(curves, names=["basin"]).reset_index(0).reset_index(drop=True)
    balance = asdict(run.balance) | {"mass_error_pct": run.balance.error_pct, "steps": run.steps}
    return tables | {"drainage_runs": pd.DataFrame([totals | balance])}


def annual_damage(runs: pd.DataFrame) -> pd.DataFrame | None:
    """Each scheme's damage in an average year, and its saving on the first. It takes two or more return periods."""
    if "damage" not in runs or runs["damage"].isna().any() or runs["return_period"].nunique() < 2:
        return None
    by_scheme = {scheme: own.set_index("return_period")["damage"] for scheme, own in runs.groupby("scheme", sort=False)}
    shortest = runs["return_period"].min()
    if shortest > 1 and any(damage.iloc[0] > 0 for damage in by_scheme.values()):
        warn(
            f"Even the {shortest:g}-year flood does damage. Commoner floods were not run, so expected annual damage is"
            " a lower bound."
        )
    expected = pd.Series({scheme: expected_annual_damage(damage.to_dict()) for scheme, damage in by_scheme.items()})
    table = pd.DataFrame({"expected_annual_damage": expected, "annual_saving": expected.iloc[0] - expected})
    return table.rename_axis("scheme").reset_index()


def check_resolution(run: Simulation, settings: Settings) -> float | None:
    """The most that a peak level moves, in metres, with half the spacing and step."""
    try:
        changes_m = refinement_changes_m(run, settings).abs()
    except GeohydroError as error:
        warn(f"The resolution could not be checked, as a run twice as fine stopped: {error}")
        return None
    if changes_m.max() > _COARSE_M:
        warn(
            f"With half the spacing and step, the peak level at {changes_m.idxmax()!r} moves by {changes_m.max():.2f}"
            " m. Lower spacing_m and max_step_s until it settles."
        )
    return float(changes_m.max())


@dataclass(frozen=True, kw_only=True)
class SchemeCost:
    """What a scheme of drainage costs. All money is in the unit of the damage, at the prices of one date.

    Attributes:
        cost: What it costs to build, paid at the start.
        life_years: How long it lasts, in years.
        discount_rate_pct: The real rate of discount, without inflation, in per cent a year.
        yearly_cost: What it costs to run and to keep up, paid at the end of each year.
    """

    cost: float
    life_years: float
    discount_rate_pct: float
    yearly_cost: float = 0.0

    def __post_init__(self) -> None:
        require_positive(life_years=self.life_years)
        for name in ("cost", "discount_rate_pct", "yearly_cost"):
            if not 0 <= getattr(self, name) < np.inf:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)}.")

    @property
    def annual_cost(self) -> float:
        """The equal yearly payment that covers it all: cost × r / (1 − (1 + r)^−life) + `yearly_cost`."""
        rate = self.discount_rate_pct / 100
        recovery = rate / -np.expm1(-self.life_years * np.log1p(rate)) if rate else 1 / self.life_years
        return float(self.cost * recovery + self.yearly_cost)


def benefit_cost(annual_damage: Mapping[str, float], costs: Mapping[str, SchemeCost]) -> pd.DataFrame:
    """Compare schemes by the damage that they save in an average year, over what they cost in a year.

    The first scheme is the one with which the others are compared. If it has a cost, only their further cost counts.
    Yearly figures let schemes with different lives be compared, as if each were built again when its life ends.

    Args:
        annual_damage: The expected annual damage under each scheme, by its name.
        costs: The `SchemeCost` of each scheme, by its name. The first scheme needs none.

    Returns:
        A row for each `scheme`, with its `expected_annual_damage`, `annual_saving`, `annual_cost`, `benefit_cost_ratio`
        and `net_annual_benefit`. The ratio is NaN for a scheme that costs no more than the first.

    Example:
        Over 20 years at 5 %, pumps for 1,000 cost 80 a year. They save 200 a year.

        >>> from geohydro.drainage import SchemeCost, benefit_cost
        >>> pumps = SchemeCost(cost=1000, life_years=20, discount_rate_pct=5)
        >>> table = benefit_cost({"today": 300, "pumps": 100}, {"pumps": pumps})
        >>> table[["annual_cost", "benefit_cost_ratio"]].iloc[-1].round(2).tolist()
        [80.24, 2.49]
    """
    damages = pd.Series(dict(annual_damage), dtype=float)
    if unknown := [name for name in costs if name not in damages]:
        raise InputError(
            f"There is no scheme {unknown[0]!r} to have a cost. The schemes are {list_some(damages.index)}."
        )
    if lacking := [name for name in damages.index[1:] if name not in costs]:
        raise InputError(f"These schemes have no cost: {list_some(lacking)}. Give each one, even if it is 0.")
    annual_costs = pd.Series({name: costs[name].annual_cost if name in costs else 0.0 for name in damages.index})
    savings, further_costs = damages.iloc[0] - damages, annual_costs - annual_costs.iloc[0]
    columns = {
        "expected_annual_damage": damages,
        "annual_saving": savings,
        "annual_cost": annual_costs,
        "benefit_cost_ratio": savings / further_costs.where(further_costs > 0),
        "net_annual_benefit": savings - further_costs,
    }
    return pd.DataFrame(columns).rename_axis("scheme").reset_index()


def compare_methods(
    network: Network, settings: Settings, *, capacities_m3s: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Run one flood by the three methods of Hsu's paper, to show what the two simpler ones miss.

    "unsteady" solves the Saint-Venant equations. "steady" is the backwater and storage method, whose channels store no
    water. "overflow" stores whatever part of a basin's own inflow passes a fixed capacity, and knows no channels.

    Args:
        network: The network, with the inflows of the flood.
        settings: How to run it. If its solver is "steady", the default solver makes the unsteady run.
        capacities_m3s: For the overflow method, what the outlets of some basins carry, in m³/s. By default it is what
            a basin's pumps and gates pass as flooding begins.

    Returns:
        A row for each `method` and each `place` that is a node or a basin, with its `kind` and its `peak_level_m`.
        Basins also have their `flooded_area_ha` and `duration_h`. The overflow method gives no nodes and no duration.
    """
    unsteady = "conservative" if settings.solver == "steady" else settings.solver
    with collect_warnings():  # those of `simulate` would come twice
        solved = in_parallel(lambda solver: simulate(network, replace(settings, solver=solver)), (unsteady, "steady"))
    runs = dict(zip(("unsteady", "steady"), solved, strict=True))
    tables = {name: run.node_peaks().query("kind != 'outfall'").set_index("node") for name, run in runs.items()}
    if network.basins:
        floods = {name: basin_floods(run, {}, capacities_m3s or {}).set_index("basin") for name, run in runs.items()}
        tables = {name: table.join(floods[name][["flooded_area_ha", "duration_h"]]) for name, table in tables.items()}
        quick = floods["unsteady"]
        columns = {"kind": "basin", "peak_level_m": quick["quick_level_m"], "flooded_area_ha": quick["quick_area_ha"]}
        tables["overflow"] = pd.DataFrame(columns)
    joined = pd.concat(tables, names=["method", "place"])
    return joined.reindex(columns=["kind", "peak_level_m", "flooded_area_ha", "duration_h"]).reset_index()
