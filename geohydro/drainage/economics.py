"""What a scheme costs in a year, beside the damage that it saves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, require_positive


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
