from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pykrige import OrdinaryKriging, UniversalKriging

from geohydro import InputError
from geohydro.rainfall import Kriging, Variogram, areal_rain
from tests.support.needs import shared

GSTAT = Variogram(model="spherical", sill=15000, practical_range_m=80000, standardised=False)


@pytest.fixture(scope="module")
def swiss():
    gauges = pd.read_csv(shared("sic97/gauges.csv"), index_col="id")
    reference = pd.read_csv(shared("sic97/gstat_reference.csv"), index_col="id").join(gauges)
    return gauges.query("training == 1"), reference


def krige(gauges, shapes, variogram, values="rain_tenth_mm", drift=None):
    result = areal_rain(
        gauges[[values]].T, gauges, dict(enumerate(shapes)), Kriging(variogram, drift is not None), elevation_m=drift
    )
    return result.weights.to_numpy() @ gauges[values].to_numpy(), result.unit_variance.to_numpy()


def test_points_equal_gstat(swiss):
    gauges, reference = swiss
    means, variances = krige(gauges, shapely.points(reference[["x", "y"]]), GSTAT)
    np.testing.assert_allclose(means, reference["point_pred"], rtol=1e-9)
    np.testing.assert_allclose(variances, reference["point_var"], rtol=1e-9)


def test_blocks_equal_gstat_on_its_own_points(swiss):
    gauges, reference = swiss
    offsets = np.stack(np.meshgrid(*[np.arange(-9500, 9501, 1000)] * 2), axis=-1).reshape(-1, 2)
    means, variances = krige(
        gauges, [shapely.MultiPoint(offsets + point) for point in reference[["x", "y"]].to_numpy()], GSTAT
    )
    np.testing.assert_allclose(means, reference["block_pred"], rtol=1e-6)
    np.testing.assert_allclose(variances, reference["block_var"], rtol=1e-6)


def test_blocks_match_gstat_from_the_polygons(swiss):
    gauges, reference = swiss
    x, y = reference["x"], reference["y"]
    means, variances = krige(gauges, shapely.box(x - 1e4, y - 1e4, x + 1e4, y + 1e4), GSTAT)
    np.testing.assert_allclose(means, reference["block_pred"], atol=0.005 * gauges["rain_tenth_mm"].std())
    np.testing.assert_allclose(variances, reference["block_var"], rtol=0.02)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Variogram(coefficient=3, exponent=0.7, nugget=40), {"scale": 3, "exponent": 0.7, "nugget": 40}),
        (Variogram(model="exponential", sill=900, practical_range_m=6e4), {"psill": 900, "range": 6e4, "nugget": 0}),
        (
            Variogram(model="spherical", sill=900, practical_range_m=6e4, nugget=90),
            {"psill": 900, "range": 6e4, "nugget": 90},
        ),
        # PyKrige's Gaussian is exp(−(h / (4 r / 7))²).
        (
            Variogram(model="gaussian", sill=900, practical_range_m=6e4, nugget=9),
            {"psill": 900, "range": 6e4 * 7 / 4 / 3**0.5, "nugget": 9},
        ),
    ],
)
@pytest.mark.parametrize("ratio", [1, 2.5])
def test_points_equal_pykrige(swiss, ours, theirs, ratio):
    gauges, reference = swiss
    means, variances = krige(
        gauges, shapely.points(reference[["x", "y"]]), replace(ours, anisotropy_ratio=ratio, anisotropy_azimuth_deg=30)
    )
    peer = OrdinaryKriging(
        gauges["x"],
        gauges["y"],
        gauges["rain_tenth_mm"],
        ours.model,
        theirs,
        anisotropy_scaling=ratio,
        anisotropy_angle=60,
    )
    expected = peer.execute("points", reference["x"].astype(float), reference["y"].astype(float))
    np.testing.assert_allclose(means, expected[0], rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(variances, expected[1], rtol=1e-7)


def test_external_drift_equals_pykrige_and_follows_height_exactly():
    rng = np.random.default_rng(2)
    gauges = pd.DataFrame(rng.uniform(0, [2e4, 2e4, 1500, 40], (12, 4)), columns=["x", "y", "elevation_m", "rain"])
    gauges["linear"] = 5 + 0.02 * gauges["elevation_m"]
    places, heights = rng.uniform(0, 2e4, (9, 2)), rng.uniform(0, 1500, 9)
    variogram = Variogram(coefficient=0.01, exponent=1)
    peer = UniversalKriging(
        gauges["x"],
        gauges["y"],
        gauges["rain"],
        "linear",
        {"slope": 0.01, "nugget": 0},
        drift_terms=["specified"],
        specified_drift=[gauges["elevation_m"].to_numpy()],
    )
    expected = peer.execute("points", *places.T, specified_drift_arrays=[heights])
    np.testing.assert_allclose(krige(gauges, shapely.points(places), variogram, "rain", heights), expected, rtol=1e-8)
    np.testing.assert_allclose(
        krige(gauges, shapely.buffer(shapely.points(places), 900), variogram, "linear", heights)[0], 5 + 0.02 * heights
    )


@pytest.mark.parametrize(
    "shape",
    [
        shapely.Point(0, 0).buffer(4000) - shapely.Point(900, 0).buffer(2800),
        shapely.box(-5000, -5000, -3000, -3500) | shapely.box(3000, 2000, 3300, 2400),
        shapely.LineString([(-6000, -5000), (6000, 4000)]).buffer(0.5, cap_style="flat"),
        shapely.LineString([(-6000, -5000), (0, 4000), (5000, -4000)]).buffer(2),
        shapely.box(1000, 1000, 1000.01, 1000.01),
    ],
    ids=["hole", "parts", "sliver", "bent sliver", "tiny"],
)
@pytest.mark.parametrize("exponent", [0.21, 1.0])
def test_awkward_polygons_against_monte_carlo(shape, exponent):
    rng = np.random.default_rng(1)
    gauges = pd.DataFrame(rng.uniform(-6000, 6000, (7, 2)), columns=["x", "y"])
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    chosen = rng.choice(triangles.size, 400_000, p=shapely.area(triangles) / shapely.area(triangles).sum())
    points = np.einsum(
        "nk,nkd->nd",
        rng.dirichlet([1, 1, 1], chosen.size),
        shapely.get_coordinates(triangles).reshape(-1, 4, 2)[chosen, :3],
    )

    def gamma(first, second):
        return np.linalg.norm(first - second, axis=-1) ** exponent

    xy = gauges.to_numpy()
    right = np.append(gamma(xy[:, None], points).mean(axis=1), 1)
    solution = np.linalg.solve(np.block([[gamma(xy[:, None], xy), np.ones((7, 1))], [np.ones(7), 0]]), right)
    result = areal_rain(
        pd.DataFrame(np.ones((1, 7))), gauges, {"it": shape}, Kriging(Variogram(coefficient=1, exponent=exponent))
    )
    np.testing.assert_allclose(result.weights.loc["it"], solution[:-1], atol=2e-3)
    assert result.unit_variance["it"] == pytest.approx(
        solution @ right - gamma(points[1:], points[:-1]).mean(), rel=0.03
    )


def test_the_range_is_named_practical():
    assert Variogram(model="exponential", sill=1, practical_range_m=300)(300) == pytest.approx(0.95, abs=0.001)
    with pytest.raises(InputError, match="sill and practical_range_m"):
        Variogram(model="exponential", sill=1)


def test_a_variogram_too_smooth_to_solve_is_refused(swiss):
    with pytest.raises(InputError, match="nugget"):
        krige(swiss[0], [shapely.Point(0, 0)], Variogram(model="gaussian", sill=1, practical_range_m=5e5))
