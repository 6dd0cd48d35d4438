"""The sediment graphs on synthetic records whose truth is known, and on Youwuzhen."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro import InputError
from geohydro.core.errors import collect_warnings
from geohydro.runoff import KwGiuh
from geohydro.runoff.losses import curve_number_excess
from geohydro.sediment import ErosionLaw, Gius, RatingCurve
from tests.support.needs import ROOT, shared
from tests.support.papers import GOODWIN, GOODWIN_HYDRAULICS
from tests.support.studies import synthetic_record, table_of

WATER = KwGiuh(GOODWIN, GOODWIN_HYDRAULICS)
BASEFLOW_M3S = 0.3


class Creek:
    """Goodwin Creek's table under synthetic hourly storms, whose flow is KW-GIUH's."""

    def __init__(self, storms, apart_h=120):
        rng, rain = np.random.default_rng(0), np.zeros((storms, apart_h))
        rain[:, 10:18] = (rng.uniform(0.6, 2, (storms, 1)) * rng.gamma(3, 2, (storms, 8))).round(1)
        self.times = pd.date_range("2020-01-01 01:00", periods=rain.size, freq="h", name="time")
        self.rain_mm = rain.ravel()
        self.excess_mm = curve_number_excess(self.rain_mm, 1, curve_number=90, dry_gap_h=12)
        self.flow_m3s = WATER.hydrograph(self.excess_mm, 1)[: rain.size] + BASEFLOW_M3S
        self.sampled = (np.arange(rain.size) % apart_h >= 11) & (np.arange(rain.size) % apart_h < 30)
        study = tomllib.loads((ROOT / "data/goodwin/study.toml").read_text())
        with collect_warnings():
            basin = geohydro.published_basin(**study["basin"])
            runoff = study["runoff"] | {"curve_number": 90, "dry_gap_h": 12, "baseflow_m3s": BASEFLOW_M3S}
            self.model = geohydro.basin_model(basin, **runoff)
            self.rain = geohydro.cell_rain(basin, series=pd.Series(self.rain_mm, self.times))
            self.flow = geohydro.observed_flow(self.rain, pd.Series(self.flow_m3s, self.times))
            listed = pd.DataFrame({"start": self.times[::apart_h], "end": self.times[60::apart_h]})
            self.events = geohydro.storms(self.flow, file=listed)

    def load_kg_s(self, law, **speeds):
        erosion = law.rates_kg_m2_s(self.excess_mm, 1, rain_mm=self.rain_mm)
        return Gius(WATER, law.erosion_kg_m2_s, **speeds).load_kg_s(erosion, 1)[: self.times.size]

    def fitted_to(self, load_kg_s, **keys):
        samples = pd.Series(load_kg_s / self.flow_m3s, self.times, name="ssc")[self.sampled]
        return geohydro.sediment_graphs(
            self.model, self.rain, events=self.events, series=samples, concentration_unit="g/L", **keys
        )


@pytest.fixture(scope="module")
def creek():
    return Creek(12)


def medians(sediment, role):
    table = pd.DataFrame(sediment.summary["sediment"]["median_scores"])
    return table[table["role"] == role].set_index("model")


def test_true_speeds_come_back_under_a_known_erosion(creek):
    law = ErosionLaw(erosion_kg_m2_s=4e-5, erosion_exponent=1.5)
    erosion = pd.Series(law.rates_kg_m2_s(creek.excess_mm, 1), creek.times, name="erosion")
    load_kg_s = creek.load_kg_s(law, a_overland=0.9, a_channel=0.1)
    found = creek.fitted_to(load_kg_s, erosion_series=erosion, erosion_kg_m2_s=4e-5, leave_one_out=False).parameters
    assert [found["a_overland"][0], found["a_channel"][0]] == pytest.approx([0.9, 0.1], rel=0.01)


def test_a_true_law_comes_back_with_no_needless_term(creek):
    sediment = creek.fitted_to(creek.load_kg_s(ErosionLaw(erosion_kg_m2_s=4e-5, erosion_exponent=1.5)))
    found = sediment.parameters
    assert [found["erosion_kg_m2_s"], found["erosion_exponent"]] == pytest.approx([4e-5, 1.5], rel=0.01)
    assert not found.keys() & {"drift", "rain_exponent", "supply_kg_m2"}
    assert medians(sediment, "left_out")["ce"].drop("rating").min() > 0.95


def test_a_supply_that_runs_down_is_found_and_beats_the_rating_curve(creek):
    load_kg_s = creek.load_kg_s(ErosionLaw(erosion_kg_m2_s=4e-5, supply_kg_m2=0.2, supply_recovery_days=2))
    sediment = creek.fitted_to(load_kg_s)
    found = sediment.parameters
    assert [found["supply_kg_m2"], found["supply_recovery_days"]] == pytest.approx([0.2, 2], rel=0.02)
    assert "drift" not in found
    assert sediment.summary["sediment"]["leading_graph"] != "rating"
    scores = medians(sediment, "left_out")
    assert scores["ce"]["gius"] > 0.9 > scores["ce"]["rating"]
    assert scores["yield_miss_pct"]["gius"] < scores["yield_miss_pct"]["rating"]
    assert "supply_kg_m2" not in creek.fitted_to(load_kg_s, erosion_terms=[], leave_one_out=False).parameters


def test_a_term_that_is_asked_for_is_fitted(creek):
    load_kg_s = creek.load_kg_s(ErosionLaw(rain_exponent=1.5))
    found = creek.fitted_to(load_kg_s, erosion_terms="rain", leave_one_out=False).parameters
    assert [found["rain_exponent"], found["erosion_exponent"]] == pytest.approx([1.5, 1], rel=0.01)


def test_the_rating_curve_leads_where_it_is_the_truth(creek):
    sediment = creek.fitted_to(0.5 * creek.flow_m3s**1.7)
    assert sediment.summary["sediment"]["leading_graph"] == sediment.loads_kg_s.columns[0] == "rating"
    np.testing.assert_allclose(sediment.graph_from_flow["rating_load_kg_s"], 0.5 * creek.flow_m3s**1.7)


def test_a_storm_that_is_left_out_has_no_say_in_its_own_graph(creek):
    load_kg_s = creek.load_kg_s(ErosionLaw(erosion_exponent=1.4)) * np.random.default_rng(1).lognormal(0, 0.1, 1440)
    in_the_fifth = np.arange(1440) // 120 == 4
    usual, odd = (
        creek.fitted_to(np.where(in_the_fifth, factor, 1) * load_kg_s, erosion_terms=[]).left_out_scores
        for factor in (1, 10)
    )
    own = usual["start"] == creek.times[480]
    assert odd["observed_yield_t"][own].tolist() == pytest.approx(10 * usual["observed_yield_t"][own])
    assert odd["yield_t"][own].tolist() == pytest.approx(usual["yield_t"][own].tolist(), rel=0.01)
    assert (odd["yield_t"][~own] > 1.05 * usual["yield_t"][~own]).all()
    others = creek.sampled & ~in_the_fifth
    rating = RatingCurve.fit(creek.flow_m3s[others], (load_kg_s / creek.flow_m3s)[others])
    flow_m3s = creek.flow_m3s[creek.sampled & in_the_fifth]
    by_hand_t = 3.6 * np.trapezoid(flow_m3s * rating.concentration(flow_m3s))
    assert usual[own].set_index("model")["yield_t"]["rating"] == pytest.approx(by_hand_t)


def test_a_drift_is_followed_named_and_saved(creek, tmp_path, doubts):
    load_kg_s = creek.load_kg_s(ErosionLaw()) * np.where(np.arange(1440) < 720, 1, 6)
    sediment = creek.fitted_to(load_kg_s, validation_fraction=0, overland_delivery=0.5)
    assert any("times as much sediment" in doubt for doubt in doubts)
    scores = medians(sediment, "left_out")["yield_miss_pct"]
    assert scores["gius"] < 25 < 40 < scores["rating"]
    summary = sediment.save(tmp_path)["sediment"]
    assert summary["yield_t"] + summary["deposited_t"] == pytest.approx(summary["eroded_t"])
    again = geohydro.sediment_graphs(creek.model, creek.rain, creek.flow, parameters=tmp_path / "parameters.toml")
    assert again.loads_kg_s.columns.tolist() == ["gius", "gius_rain"]
    pd.testing.assert_frame_equal(again.loads_kg_s, sediment.loads_kg_s[["gius", "gius_rain"]])


def test_the_soil_gives_the_excess_and_the_wetness(creek):
    soil = geohydro.simulate_flow(creek.model, creek.rain, latitude=34, evaporation_mm_per_year=900)
    plain, wet = (geohydro.sediment_graphs(creek.model, soil=soil, wetness_effect=effect) for effect in (0, 2))
    quick_t = soil.series["quick_mm"].sum() * 21.44e3 * 3.6e-3  # each m³ carries 3.6 kg
    assert plain.summary["sediment"]["yield_t"] == pytest.approx(quick_t, rel=2e-3)
    expected = plain.graph["erosion_kg_m2_s"][creek.times] * np.exp(2 * (soil.series["wetness"].to_numpy() - 1))
    np.testing.assert_allclose(wet.graph["erosion_kg_m2_s"][creek.times], expected)
    with pytest.raises(InputError, match=r"Add \[soil\]"):
        geohydro.sediment_graphs(creek.model, creek.rain, excess_from="soil")
    with pytest.raises(InputError, match=r"needs \[soil\]"):
        creek.fitted_to(creek.flow_m3s**2, erosion_terms="wetness")


def test_a_long_record_gives_yearly_yields_and_a_gap_stays_a_gap(tmp_path):
    long = Creek(40, apart_h=900)
    flow_m3s = pd.Series(long.flow_m3s, long.times).mask((long.times.year == 2021) & (long.times.month < 3))
    sediment = geohydro.sediment_graphs(long.model, long.rain, flow_m3s, from_flow={"erosion_kg_m2_s": 1e-5})
    assert sediment.graph_from_flow["load_kg_s"].isna().equals(flow_m3s.isna())
    # With the water's own times and no threshold, every m³ carries 3.6 kg.
    by_hand_t = (3.6 * 3.6 * flow_m3s).groupby((long.times - pd.Timedelta("30min")).year).sum()[[2020, 2022, 2023]]
    yearly = sediment.save(tmp_path)["sediment"]["yearly_yield"]
    assert (yearly["model"], yearly["years"]) == ("gius", 3)
    expected = [by_hand_t.mean(), by_hand_t.std(), by_hand_t.max()]
    assert [yearly["mean_t"], yearly["standard_deviation_t"], yearly["greatest_t"]] == pytest.approx(expected)
    assert "Sediment yield of a year" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_river_that_runs_dry_carries_nothing_then(creek):
    flow_m3s = pd.Series(creek.flow_m3s - BASEFLOW_M3S, creek.times).round(2)
    graph = geohydro.sediment_graphs(creek.model, creek.rain, flow_m3s).graph_from_flow
    np.testing.assert_allclose(graph["load_kg_s"], 3.6 * flow_m3s, rtol=1e-4)


@pytest.mark.parametrize(
    "keys", ['concentration_column = "ssc"\nconcentration_unit = "mg/L"', 'load_column = "load"\nload_unit = "t/d"']
)
def test_a_study_with_samples(tmp_path, keys):
    rest = f'[events]\nfile = "storms.csv"\n[sediment]\nseries = "samples.csv"\n{keys}'
    runoff = "overland_roughness = 1.2\nchannel_roughness = 0.06\ncurve_number = 95"
    study = synthetic_record(tmp_path, storms=4, runoff=runoff, rest=rest, curve_number=95)
    flow = pd.read_csv(tmp_path / "flow.csv", index_col="time")["flow"]
    flow = flow[flow > 0.05].iloc[::2]
    samples = pd.DataFrame({"ssc": 2000 * (1 - 0.01 / flow), "load": 2 * 86.4 * (flow - 0.01)})
    samples.to_csv(tmp_path / "samples.csv")  # direct runoff carries 2 g/L
    summary = geohydro.run(study, tmp_path / "out")
    scores = table_of(tmp_path / "out", "sediment_scores")
    assert scores.groupby(["model", "role"]).size().tolist() == [3, 1] * 3
    assert scores.query("model != 'rating'")["ce"].min() > 0.999
    assert summary["sediment"]["yield_t"] == pytest.approx(
        2 * summary["runoff"]["models"]["kwgiuh"]["volume_m3"] / 1e3, rel=0.02
    )

    text = study.read_text()
    study.write_text(text.split("[sediment]")[0] + '[sediment]\nparameters = "out/parameters.toml"')
    assert geohydro.run(study, tmp_path / "again")["sediment"]["yield_t"] == summary["sediment"]["yield_t"]
    study.write_text(text.split("[sediment]")[0] + '[sediment]\nseries = "samples.csv"\nconcentration_column = "ssc"')
    with pytest.raises(InputError, match="concentration_unit"):
        geohydro.run(study, tmp_path / "again")


def test_on_youwuzhen_what_is_scored_is_what_is_delivered():
    data = shared("youwuzhen")
    basin = geohydro.watershed(data / "dem.tif", outlet=(39444813.9, 2840490.8))
    rain = geohydro.cell_rain(basin, series=data / "rain.csv")
    listed = pd.read_csv(data / "storms.csv").query("n_samples >= 12 and rain_mm >= 20 and peak_m3s >= 1")
    events = geohydro.storms(geohydro.observed_flow(rain, data / "flow.csv"), file=listed[["start", "end"]])
    samples = {"series": data / "sediment.csv", "concentration_column": "ssc_g_l", "concentration_unit": "g/L"}
    sediment = geohydro.sediment_graphs(basin, rain, events=events, **samples)
    tables = sediment.tables
    delivered = {
        "gius_rain": tables["sediment_graph"]["load_kg_s"],
        "gius": tables["sediment_graph_from_flow"]["load_kg_s"],
        "rating": tables["sediment_graph_from_flow"]["rating_load_kg_s"],
    }
    spans_h = tables["sediment_samples"].groupby("start")["time_h"].agg(["min", "max"])
    for row in sediment.scores[sediment.scores["model"].isin(delivered)].itertuples():
        graph, hours = delivered[row.model], np.linspace(*spans_h.loc[row.start], 20_000)
        load_kg_s = np.interp(hours, (graph.index - row.start) / pd.Timedelta("1h"), graph.fillna(0))
        assert 3.6 * np.trapezoid(load_kg_s, hours) == pytest.approx(row.yield_t, rel=1e-3, abs=1e-3)
    assert medians(sediment, "calibration")["total_yield_error_pct"][["gius", "gius_rain"]].abs().max() < 5
    left_out = medians(sediment, "left_out")
    assert left_out["ce"]["gius"] > left_out["ce"]["rating"]
    assert left_out["yield_miss_pct"]["gius"] < left_out["yield_miss_pct"]["rating"]
