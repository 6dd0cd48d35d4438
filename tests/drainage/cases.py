"""Synthetic networks, and exact solutions worked out apart from the solvers."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from geohydro.drainage import (
    Gate,
    Inflow,
    LowBasin,
    Network,
    Outfall,
    Pump,
    Reach,
    Series,
    Settings,
    Surveyed,
    Trapezoid,
    Weir,
    simulate,
)

G = 9.80665
SOLVERS = ["conservative", "characteristics"]
COMPOUND = ((0, 5), (1, 2), (21, 2), (23, 0), (31, 0), (33, 2), (53, 2), (54, 5))


def run(network, duration_h, **settings):
    """Every run of the default solver in the tests passes through here, and so must keep its water."""
    result = simulate(network, Settings(duration_h, **settings))
    assert np.isfinite(result.levels().to_numpy()).all()
    if settings.get("solver") != "characteristics":
        assert abs(result.balance.error_pct) < (1e-4 if settings.get("solver") == "steady" else 1e-6)
    return result


def channel(bed_m, length_m, *, section=None, roughness=0.03, flow=0.0, level=None, rating=None, to="top", **reach):
    """One reach, from `top` to the outfall `end`."""
    flow, level = (value if isinstance(value, Series | None) else Series.constant(value) for value in (flow, level))
    return Network(
        ["top"],
        [Reach("reach", "top", "end", length_m, list(bed_m), section or Trapezoid(10), roughness, **reach)],
        outfalls=[Outfall("end", level, rating)],
        inflows=[Inflow(to, flow)],
    )


def last_levels(result, reach="reach"):
    return result.along(reach)[0].iloc[-1]


def flood(base, peak, rise_h=3):
    hours = np.linspace(0, 6 * rise_h, 73)
    return Series(hours, base + (peak - base) * (hours / rise_h * np.exp(1 - hours / rise_h)) ** 4)


def slowed(network, factor):
    """The same flood and tide, that many times as slow. The basins grow as much, so that they flood as deeply."""

    def stretched(series):
        return series and Series(factor * np.asarray(series.hours), series.values)

    return replace(
        network,
        basins=[replace(basin, areas_ha=factor * np.asarray(basin.areas_ha)) for basin in network.basins],
        outfalls=[replace(outfall, level_m=stretched(outfall.level_m)) for outfall in network.outfalls],
        inflows=[Inflow(inflow.to, stretched(inflow.flow_m3s)) for inflow in network.inflows],
    )


def macdonald_error_m(sections, solver="conservative", *, transcritical=False, **settings):
    """The mean error in level, over a bed built so that 20 m³/s in a 10 m flume has a chosen depth."""
    x = np.linspace(0, 1000, 64001)
    critical = (4 / G) ** (1 / 3)
    depth = (
        critical * (1 - 0.3 * np.tanh(x / 200 - 2.5))
        if transcritical
        else 1.3 + 0.5 * np.exp(-16 * (x / 1000 - 0.5) ** 2)
    )
    friction = 0.03**2 * (2 / depth) ** 2 / (10 * depth / (10 + 2 * depth)) ** (4 / 3)
    bed = -(depth + 2 / (G * depth**2)) - cumulative_trapezoid(friction, x, initial=0)
    bed, depth = bed[:: 64000 // sections], depth[:: 64000 // sections]
    network = channel(bed, 1000, flow=20, level=bed[-1] + depth[-1])
    result = run(network, 2, solver=solver, spacing_m=1000, **{"start": "backwater"} | settings)
    return np.abs(result.along("reach")[0].to_numpy() - bed - depth).mean(axis=1)


def tide_error(sections, solver):
    """The largest error, over the amplitude, of a 0.1 mm standing wave in a closed, frictionless channel 5 m deep."""
    length, period_h, amplitude = 10_000, 3, 1e-4
    shape = np.cos(2 * np.pi / (3600 * period_h) / np.sqrt(5 * G) * np.linspace(0, length, sections + 1))
    shape *= amplitude / shape[-1]
    tide = Series.tide(0, [(amplitude, period_h, 0)], period_h)
    network = channel([-5, -5], length, roughness=0, level=tide, initial_level_m=list(shape))
    steps = {"max_step_s": 1200 / sections, "output_step_s": 1200}
    result = run(network, period_h, solver=solver, spacing_m=length / sections, start="still", **steps)
    exact = np.cos(2 * np.pi * result.hours[:, None] / period_h) * shape
    return np.abs(result.along("reach")[0].to_numpy() - exact).max() / amplitude


def dam_break(sections, tail_m, seconds=40):
    """Distances, and computed and exact depths, after 5 m of water is let go: Stoker's solution, or Ritter's."""
    x = np.linspace(0, 1200, sections + 1)
    start = np.where(x < 600, 5.0, tail_m)
    start[sections // 2] = (5 + tail_m) / 2
    reach = Reach("reach", "top", "end", 1200, [0, 0], Trapezoid(1), 0, initial_level_m=list(start))
    result = run(Network(["top", "end"], [reach]), seconds / 3600, spacing_m=1200 / sections, start="still")
    speed, celerity = (x - 600) / seconds, np.sqrt(5 * G)
    exact = np.clip((2 * celerity - speed) / 3, 0, celerity) ** 2 / G
    if tail_m:

        def velocity(depth):
            return 2 * (celerity - np.sqrt(G * depth))

        middle = brentq(lambda h: velocity(h) - (h - tail_m) * np.sqrt(G * (h + tail_m) / (2 * h * tail_m)), tail_m, 5)
        exact = np.where(speed < middle * velocity(middle) / (middle - tail_m), np.maximum(exact, middle), tail_m)
    return x, last_levels(result).to_numpy(), exact


def looped_network():
    """A river that splits round an island, with a surveyed reach, a polder behind a gate and a pump, and a tide."""
    return Network(
        ["source", "fork", "brook", "join"],
        [
            Reach("upper", "source", "fork", 3000, [0.0, -0.9], Surveyed(COMPOUND, (21, 33), 0.06), 0.03),
            Reach("left", "fork", "join", 2000, [-0.9, -1.5], Trapezoid(8, 1.5), 0.03),
            Reach("right", "fork", "join", 3000, [-0.9, -1.5], Trapezoid(10), 0.025),
            Reach("side", "brook", "join", 1500, [-0.6, -1.5], Trapezoid(4, 2), 0.035),
            Reach("lower", "join", "sea", 3000, [-1.5, -2.2], Trapezoid(25, 2), 0.028),
        ],
        [LowBasin("polder", [-0.5, 0.5, 3], [1, 40, 90], initial_level_m=0.0)],
        [Outfall("sea", Series.tide(0.4, [(0.6, 12.42, 90)], 48))],
        [
            Gate("sluice", "polder", "join", -0.5, 3, 0.8),
            Weir("spill", "fork", "polder", 1.7, 30),
            Pump("pump", "polder", "join", 2, 0.6, 0.2),
        ],
        [
            Inflow("source", flood(5, 80, 4)),
            Inflow("brook", flood(1, 15)),
            Inflow("right", flood(0, 6)),
            Inflow("polder", flood(0, 12)),
        ],
    )


def random_network(seed):
    """A tree of flat, adverse and steep reaches with drops, dry beds, and structures of every kind."""
    rng = np.random.default_rng(seed)
    shapes = [Trapezoid(3), Trapezoid(0, 2), Trapezoid(20, 2), Surveyed(COMPOUND, (21, 33))]
    beds, reaches, basins, structures, inflows = {"n0": -1.0}, [], [], [], []
    for number in range(1, 7):
        name, below, length = f"n{number}", f"n{rng.integers(number)}", rng.uniform(50, 1500)
        low = beds[below] + (number > 1) * rng.choice([0, 0, 1.5])
        beds[name] = low + length * rng.choice([-3e-4, 0, 3e-4, 2e-3, 0.03])
        reaches.append(
            Reach(
                f"r{number}", name, below, length, [beds[name], low], shapes[rng.integers(4)], rng.uniform(0.012, 0.05)
            )
        )
        inflows.append(Inflow(rng.choice([name, f"r{number}"]), flood(0, rng.uniform(0, 25), rng.uniform(0.3, 2))))
    for number, node in enumerate(rng.choice(list(beds), 3).tolist()):
        name, bed = f"b{number}", beds[node]
        basins.append(LowBasin(name, [bed + 0.5, bed + 1, bed + 4], [0, 10 ** rng.uniform(-2, 1), 30]))
        structures += [
            Gate(f"g{number}", name, node, bed, rng.uniform(1, 20), 1.5, flap=bool(rng.integers(2))),
            Weir(f"w{number}", node, name, bed + 2, rng.uniform(5, 300)),
            Pump(f"p{number}", name, node, 2, bed + 1.2, bed + 0.8),
        ]
        inflows.append(Inflow(name, flood(0, 5, 1)))
    structures.append(Gate("tide_gate", "n0", "sea", -1, rng.uniform(3, 40), 3, flap=bool(rng.integers(2))))
    return Network(
        list(beds), reaches, basins, [Outfall("sea", Series.tide(-0.3, [(1.2, 6, 120)], 10))], structures, inflows
    )
