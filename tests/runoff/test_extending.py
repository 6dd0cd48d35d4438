"""A new runoff model or loss method is one new module and one line."""

import json

import pandas as pd
import pytest

from geohydro import InputError
from geohydro.runoff import NashModel, SyntheticUnitHydrograph, matched_excess, nlp_excess
from tests.support.studies import copy_package, python, table_of

ONE_STORE = """
from dataclasses import dataclass

from geohydro.runoff.convolution import convolve, flow_per_mm
from geohydro.runoff.models.base import RunoffModel
from geohydro.runoff.parameters import parameter
from geohydro.runoff.stores import StoreNetwork


@dataclass(frozen=True, eq=False, kw_only=True)
class OneStore(RunoffModel):
    name = "one_store"
    label = "One store"
    method = "All excess passes one linear store."

    area_km2: float
    storage_h: float = parameter("The store's mean time, in hours.", default=1, bounds=(0.1, 50))

    @classmethod
    def for_basin(cls, inputs):
        return cls(area_km2=inputs.layout.area_km2, **inputs.values_of(cls))

    def route(self, forcing, stops=None):
        ordinates = StoreNetwork.chain([self.storage_h]).ordinates(forcing.step_h)
        return convolve(forcing.excess_mm, ordinates * flow_per_mm(self.area_km2, forcing.step_h), stops)
"""
RATIONAL = """
from dataclasses import dataclass

from geohydro.runoff.loss_methods.base import LossMethod
from geohydro.runoff.parameters import parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class Rational(LossMethod):
    name = "rational"

    runoff_coefficient: float = parameter("The share of the rain that runs off.", default=0.5, at_most=1)

    def excess_mm(self, cells_mm, shares, step_h, dry_gap_h):
        return self.runoff_coefficient * cells_mm

    def describe(self):
        return f"all but {self.runoff_coefficient:.0%} of the rain"
"""
PROGRAM = """
    import json, numpy as np, pandas as pd, geohydro

    geohydro.run("study.toml", "out")
    basin = geohydro.published_basin(area_km2=3.6)
    rain_mm = np.tile(np.r_[np.zeros(9), 5, 15, 10, np.zeros(88)], 4)
    rain = geohydro.cell_rain(basin, series=pd.Series(rain_mm, pd.date_range("2020", periods=400, freq="h")))
    truth = geohydro.basin_model(basin, models="one_store", one_store={"storage_h": 4}, runoff_coefficient=0.3)
    flow = geohydro.hydrographs(truth, rain).direct_m3s["one_store"][:400]
    start = geohydro.basin_model(basin, models="one_store", nash={"lag_h": 2})
    listed = pd.DataFrame({"start": flow.index[::100], "end": flow.index[99::100]})
    events = geohydro.storms(geohydro.observed_flow(rain, flow), file=listed)
    geohydro.calibrate(start, rain, events=events, losses="proportional").save("fit")
    try:
        geohydro.basin_model(basin, runoff_coefficient=2)
    except geohydro.InputError as error:
        print(json.dumps([str(error), geohydro.basin_model.__doc__]))
"""


def test_a_new_model_and_a_new_loss_method_reach_the_schema_the_calibration_and_the_report(tmp_path):
    runoff = copy_package(tmp_path) / "runoff"
    for folder, line, source in (
        ("models", "one_store:OneStore", ONE_STORE),
        ("loss_methods", "rational:Rational", RATIONAL),
    ):
        (runoff / folder / f"{line.partition(':')[0]}.py").write_text(source)
        registry = runoff / folder / "__init__.py"
        registry.write_text(registry.read_text().replace(",\n)", f',\n    "{line}",\n)', 1))
    (tmp_path / "study.toml").write_text(
        '[basin]\narea_km2 = 3.6\n[runoff]\nmodels = ["one_store"]\nrunoff_coefficient = 0.25\n'
        "[runoff.one_store]\nstorage_h = 0.5\n[design]\ndepth_mm = { 10 = 240 }\nduration_h = 12\npattern_pct = [100]"
    )
    error, docstring = json.loads(python(PROGRAM, cwd=tmp_path))

    assert table_of(tmp_path / "out", "design_floods")["peak_m3s"].item() == pytest.approx(0.25 * 20)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in ("One store routed", "all but 25% of the rain, as given", "<td>storage_h</td>"):
        assert text in page
    fitted = table_of(tmp_path / "fit", "parameters").query("model == 'one_store'").iloc[0]
    assert fitted[["value", "lower_bound", "upper_bound"]].tolist() == pytest.approx([4, 0.1, 50], rel=0.01)
    assert "[runoff.one_store]" in (tmp_path / "fit" / "parameters.toml").read_text()
    assert "runoff_coefficient cannot be 2" in error
    assert "The share of the rain that runs off." in docstring


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NashModel(area_km2=1, lag_h=-2), "lag_h must be a number above zero"),
        (lambda: NashModel(area_km2=1, lag_h=2).with_values({"lag": 3}), "no parameter lag"),
        (lambda: NashModel(area_km2=1, lag_h=2).hydrograph([[1, 2]], 1), "one series"),
        (lambda: NashModel(area_km2=1, lag_h=2).hydrograph(pd.Series([1, None]), 1), "no gaps"),
        (lambda: SyntheticUnitHydrograph(1, 2).hydrograph([[1, 2]], 1), "one series"),
        (lambda: matched_excess([1, 2], 4, "phi"), "cannot run off"),
        (lambda: matched_excess([1, 2], 1, "steady"), "must be one of phi"),
        (lambda: nlp_excess([1, 2, 1], [0, 1]), "over the same steps"),
    ],
)
def test_the_models_and_losses_refuse_what_they_cannot_use(call, message):
    with pytest.raises(InputError, match=message):
        call()
