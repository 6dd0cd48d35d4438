"""A flood in a rectangular flume, solved apart from both geohydro and SWMM."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.drainage.cases import G

LENGTH_M, WIDTH_M, SLOPE, ROUGHNESS = 5000, 10, 6e-4, 0.03


def conveyance(depth_m):
    area_m2 = WIDTH_M * depth_m
    return area_m2 * (area_m2 / (WIDTH_M + 2 * depth_m)) ** (2 / 3) / ROUGHNESS


def flume_peaks_m(inflow, links, hours=5):
    """The peak levels at the top and at the end, where the bed is at 0 and the water leaves at normal depth.

    The conservative Saint-Venant equations get central differences in space, and an adaptive Runge–Kutta method.
    """
    spacing_m = LENGTH_M / links
    lengths_m = np.r_[0.5, np.ones(links - 1), 0.5] * spacing_m

    def changes(seconds, state):
        depths, flows = state[: links + 1], state[links + 1 :]
        passing = np.r_[inflow.at(seconds / 3600), flows, conveyance(depths[-1]) * SLOPE**0.5]
        at_points, middles = (
            np.r_[passing[0], (flows[1:] + flows[:-1]) / 2, passing[-1]],
            (depths[1:] + depths[:-1]) / 2,
        )
        slopes = np.diff(depths) / spacing_m - SLOPE + (flows / conveyance(middles)) ** 2
        advection = np.diff(at_points**2 / (WIDTH_M * depths)) / spacing_m
        return np.r_[-np.diff(passing) / (WIDTH_M * lengths_m), -advection - G * WIDTH_M * middles * slopes]

    first_m3s = float(inflow.at(0))
    normal_m = brentq(lambda depth: conveyance(depth) * SLOPE**0.5 - first_m3s, 0.01, 10)
    start = np.r_[np.full(links + 1, normal_m), np.full(links, first_m3s)]
    depths = solve_ivp(changes, (0, 3600 * hours), start, t_eval=np.arange(0, 3600 * hours, 10), rtol=1e-7, atol=1e-8).y
    return depths[0].max() + SLOPE * LENGTH_M, depths[links].max()
