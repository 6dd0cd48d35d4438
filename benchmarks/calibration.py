"""An 8-parameter cascade on 30 synthetic storms, beside spotpy's SCE-UA driving a plain NumPy convolution."""

import contextlib
import io
import warnings

import numpy as np
import spotpy

from benchmarks.common import best_time, show
from geohydro.calibration.fitting import fit_model
from geohydro.runoff import Cascade, CascadeModel
from geohydro.runoff.forcing import Forcing

AREAS = np.array([34.5, 57.8, 74.9, 36.5])
TRUTH = Cascade(AREAS, [2.05, 2.8, 3.25, 6.7], [1.46, 1.84, 2.5, 2.77], [1, 2, 3, -1])
LOW, HIGH, RUNS = 0.5, 12, 6000


def make_storms():
    rng, storms = np.random.default_rng(0), []
    for hours in rng.integers(72, 144, 30):
        excess = np.zeros((hours, 4))
        excess[: hours // 3] = rng.gamma(0.7, 5, (hours // 3, 4))
        storms.append((excess, TRUTH.hydrograph(excess, 1)[:hours] * rng.lognormal(0, 0.05, hours)))
    return storms


def plain_flows(values, storms):
    """Each path's S-curve by partial fractions, as in the paper, then a convolution per cell and storm."""
    times, units = np.arange(145.0), []
    for cell in range(4):
        constants = np.array([values[cell], *values[4 + cell :]])
        gaps = constants[:, None] - constants + np.eye(constants.size)
        units.append(
            -np.diff(constants ** (constants.size - 1) / gaps.prod(axis=1) @ np.exp(-times / constants[:, None]))
            * AREAS[cell]
            / 3.6
        )
    return [
        sum(np.convolve(excess[:, cell], units[cell][: len(excess)])[: len(excess)] for cell in range(4))
        for excess, _ in storms
    ]


def cost(flows, storms, spreads):
    return np.exp(
        np.mean(np.log([np.sum((flow - seen) ** 2) for flow, (_, seen) in zip(flows, storms, strict=True)] / spreads))
    )


class Setup:
    def __init__(self, storms):
        self.storms, self.runs, self.best = storms, 0, np.inf
        self.spreads = np.array([seen.var() * seen.size for _, seen in storms])
        self.params = [
            spotpy.parameter.Uniform(f"k{index}", LOW, HIGH, minbound=LOW, maxbound=HIGH) for index in range(8)
        ]

    def parameters(self):
        return spotpy.parameter.generate(self.params)

    def simulation(self, vector):
        self.runs += 1
        return [cost(plain_flows(np.array(vector), self.storms), self.storms, self.spreads)]

    def evaluation(self):
        return [0]

    def objectivefunction(self, simulation, evaluation, params=None):
        self.best = min(self.best, simulation[0])
        return simulation[0]


def main():
    storms, setup = make_storms(), Setup(make_storms())
    model = CascadeModel.of(Cascade(AREAS, [3] * 4, [3] * 4, TRUTH.downstream), ["C1", "C2", "C3", "C4"])
    bounds = dict.fromkeys(model.values, (LOW, HIGH))
    forcings = [Forcing.single(1, excess[:, 0], excess, AREAS) for excess, _ in storms]
    seconds, fit = best_time(
        lambda: fit_model(model, forcings, [seen for _, seen in storms], bounds, max_runs=RUNS, tolerance=1e-6)
    )
    with contextlib.redirect_stdout(io.StringIO()):
        sampler = spotpy.algorithms.sceua(setup, dbformat="ram", save_sim=False, random_state=0)
        theirs, _ = best_time(lambda: sampler.sample(2 * RUNS, ngs=8, kstop=10, peps=1e-6, pcento=1e-4), 1)
    ours_cost = cost(plain_flows(np.array(list(fit.model.values.values())), storms), storms, setup.spreads)
    rows = [
        {"search": name, "runs": runs, "runs a second": runs / time, "best 1 − CE": f"{best:.6f}"}
        for name, runs, time, best in (
            ("geohydro", len(fit.search.trace), seconds, ours_cost),
            ("spotpy", setup.runs, theirs, setup.best),
        )
    ]
    show(
        "Cascade, 8 parameters, 30 storms",
        [row | {"times spotpy's": row["runs a second"] / rows[1]["runs a second"]} for row in rows],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
