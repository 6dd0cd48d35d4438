"""What was released keeps working. Each folder here holds a synthetic study and its stored result: never rewrite one.

`format_1` has the sections of the first release. `format_1_soil_and_maps` has a soil, land cover, gridded rain, a table
of design rain, Bulletin 17C, the steady solver, costs and US units.
"""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

import geohydro
from tests.release.surface import recorded, surface
from tests.support.needs import open_in_qgis
from tests.support.studies import summary_of, table_of


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "stored")


@pytest.fixture
def with_soil_and_maps(stored):
    """It takes some of its inputs from `format_1`, which must lie beside it under that name."""
    stored.rename(stored.with_name("format_1"))
    return shutil.copytree(Path(__file__).with_name("format_1_soil_and_maps"), stored.with_name("with_soil_and_maps"))


def output_names(folder):
    """Every file, every column of a table or layer, and every key of the summary."""

    def keys(value, path):
        for key, inner in value.items() if isinstance(value, dict) else ():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")

    package = folder / "watershed.gpkg"
    return {
        *(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file()),
        *(f"{path.name}: {column}" for path in folder.glob("tables/*.csv") for column in table_of(folder, path.stem)),
        *(
            f"{layer}: {field}"
            for layer, _ in pyogrio.list_layers(package)
            for field in pyogrio.read_info(package, layer=layer)["fields"]
        ),
        *keys(summary_of(folder), "summary"),
    }


def test_nothing_public_has_gone():
    assert sorted(recorded() - surface()) == []


def test_nothing_has_become_public_unrecorded():
    assert sorted(surface() - recorded()) == [], "if these are meant to last, run python -m tests.release.surface"


def test_a_format_1_study_still_gives_every_output(stored):
    geohydro.run(stored / "calibrate.toml", stored / "new")
    assert sorted(set((stored / "outputs.txt").read_text().splitlines()) - output_names(stored / "new")) == []


def test_format_1_parameters_give_the_stored_floods(stored):
    """Two models' floods have moved, because the first release was wrong.

    It gave every model the step of the first one listed: here KW-GIUH's 10 min. So the floods changed with the order
    of `models`. Each model now has a step from its own lag. The 100-year peaks moved from 12.2 to 11.8 m³/s
    (subsurface, 5 min), and from 22.2 to 31.1 m³/s (synthetic, 1 min).
    """
    study = stored / "design.toml"
    text = study.read_text()

    def peaks(keys):
        study.write_text(text + keys)
        return pd.DataFrame(geohydro.run(study, stored / "new")["design"]["floods"])["peak_m3s"]

    old = gpd.read_file(stored / "result" / "watershed.gpkg", layer="design_floods")
    now, moved = peaks(""), old["model"].isin(["subsurface", "synthetic"])
    assert now[~moved].tolist() == pytest.approx(old["peak_m3s"][~moved].tolist(), rel=1e-6)
    # The step is the whole cause: with the old one, every stored figure comes back.
    assert peaks('step = "10min"').tolist() == pytest.approx(old["peak_m3s"].tolist(), rel=1e-6)
    for model, step in (("subsurface", "5min"), ("synthetic", "1min")):
        own = old["model"] == model
        assert now[own].tolist() == pytest.approx(peaks(f'step = "{step}"')[own].tolist(), rel=1e-6)


def test_a_format_1_result_opens_in_qgis_and_can_be_run_over(stored, tmp_path):
    package = stored / "result" / "watershed.gpkg"
    metadata = gpd.read_file(package, layer="geohydro_metadata").set_index("key")["value"]
    assert (metadata["format_version"], json.loads(metadata["settings"])["version"]) == ("1", 1)
    assert open_in_qgis(stored / "result", tmp_path / "map.png")["alone"]["streams"]["renderer"] == "categorizedSymbol"
    gpd.read_file(package, layer="outlet").to_file(package, layer="my_culvert")
    geohydro.run(stored / "design.toml", stored / "result")
    assert len(gpd.read_file(package, layer="my_culvert")) == 1


def test_a_study_with_a_soil_and_maps_still_gives_every_output(with_soil_and_maps):
    folder = with_soil_and_maps
    geohydro.run(folder / "calibrate.toml", folder / "new")
    assert sorted(set((folder / "outputs.txt").read_text().splitlines()) - output_names(folder / "new")) == []


def test_a_stored_soil_opens_in_qgis_gives_the_stored_floods_and_can_be_run_over(with_soil_and_maps, tmp_path):
    result = with_soil_and_maps / "result"
    old = summary_of(result)
    assert "cell_cover" in open_in_qgis(result, tmp_path / "map.png")["alone"]
    gpd.read_file(result / "watershed.gpkg", layer="outlet").to_file(result / "watershed.gpkg", layer="my_culvert")
    new = geohydro.run(with_soil_and_maps / "design.toml", result)
    assert new["soil"]["peak_m3s"] == pytest.approx(old["soil"]["peak_m3s"], rel=1e-6)
    now, then = (pd.DataFrame(summary["design"]["floods"]).filter(like="_m3s") for summary in (new, old))
    pd.testing.assert_frame_equal(now, then, rtol=1e-6)
    assert len(gpd.read_file(result / "watershed.gpkg", layer="my_culvert")) == 1


def test_a_stored_soils_recommended_floods_have_moved_only_where_they_were_wrong(with_soil_and_maps):
    """docs/upgrading.md lists all the causes. Two of them act on this study.

    The rain of a point fell unreduced on the whole basin, which matters little on so small a basin. And the soil's
    storms took the step of a model of single storms, where they now have one from the soil's own lag.
    """
    study = with_soil_and_maps / "design.toml"
    old = summary_of(with_soil_and_maps / "result")["design"]
    floods = gpd.read_file(with_soil_and_maps / "result" / "watershed.gpkg", layer="design_floods")
    old_step_min = 60 * floods.loc[floods["model"] == old["leading_model"], "step_h"].iloc[0]
    text = study.read_text()

    def levels_m3s(keys):
        study.write_text(text + keys)
        summary = geohydro.run(study, with_soil_and_maps / "new", report=False)
        return pd.DataFrame(summary["design"]["recommended"]).filter(like="_m3s")

    then = pd.DataFrame(old["recommended"]).filter(like="_m3s")
    pd.testing.assert_frame_equal(levels_m3s(f'areal_reduction = 1\nstep = "{old_step_min:.0f}min"'), then, rtol=1e-6)
    now = levels_m3s("")
    new_step_min = 60 * pd.read_csv(with_soil_and_maps / "new" / "tables" / "recommended_storms.csv")["step_h"][0]
    pd.testing.assert_frame_equal(levels_m3s(f'areal_reduction = "leclerc"\nstep = "{new_step_min:.0f}min"'), now)
    assert (now["peak_m3s"] / then["peak_m3s"] - 1).abs().max() < 0.02  # as docs/upgrading.md says of the step
