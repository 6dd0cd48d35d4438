"""The default drainage solver beside EPA SWMM's dynamic wave at equal accuracy, and its cost by size."""

import itertools
import tempfile
import warnings
from pathlib import Path

from swmm.toolkit import solver

from benchmarks.common import ROOT, best_time, show
from geohydro.assembling.drainage_boundaries import Boundaries
from geohydro.assembling.drainage_network import build_cases
from geohydro.drainage import Inflow, Network, Outfall, Reach, Series, Settings, Trapezoid, simulate
from geohydro.preparing.drainage_layout import lay_out
from geohydro.study.schema import load_study
from geohydro.writing.swmm import swmm_input
from tests.drainage.cases import flood, looped_network
from tests.drainage.peer import swmm_peaks

LEVEL_M, FLOW_SHARE = 0.01, 0.02
SPACINGS_M, STEPS_S = (800, 400, 200), (120, 60, 30, 15)
FINEST = 80, 5


def dongshan():
    options = load_study(ROOT / "data" / "dongshan" / "study.toml").drainage
    cases = build_cases(options, lay_out(options, None), Boundaries(options, None))
    return next(case.network for case in cases if (case.scheme, case.period) == ("pumps", 25))


def engines(network, duration_h, spacing_m, step_s, file):
    """For each engine, a function that runs it and one that gives its peak levels and peak flows in reaches."""
    settings = Settings(duration_h, spacing_m=spacing_m, max_step_s=step_s, output_step_s=600)
    result, reaches = simulate(network, settings), [reach.name for reach in network.reaches]
    # SWMM is handed the settled start, and is spared writing its series.
    file.write_text(swmm_input(result, step_s=step_s).replace(" ALL\n", " NONE\n"))

    def run_swmm():
        solver.swmm_open(*(str(file.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".out")))
        solver.swmm_start(False)
        while solver.swmm_stride(10**6):
            pass
        solver.swmm_end()
        solver.swmm_close()

    def theirs():
        levels, flows = swmm_peaks(file)
        return levels[network.places], flows[reaches]

    def ours():
        flows = result.link_peaks().set_index("link")["peak_flow_m3s"].abs()
        return result.node_peaks().set_index("node")["peak_level_m"], flows[reaches]

    return {"geohydro": (lambda: simulate(network, settings), ours), "SWMM": (run_swmm, theirs)}


def race(name, network, duration_h, file):
    """Each engine's quickest setting whose peaks are close to those of its own finest run."""
    truth = {engine: peaks() for engine, (_, peaks) in engines(network, duration_h, *FINEST, file).items()}
    best, settled = {}, set()
    for spacing_m, step_s in itertools.product(SPACINGS_M, STEPS_S):
        for engine, (work, peaks) in engines(network, duration_h, spacing_m, step_s, file).items():
            if any(engine == other and step_s <= longest for other, longest in settled):
                continue  # a coarser setting has passed already
            levels, flows = peaks()
            level_error, flow_error = (
                (levels - truth[engine][0]).abs().max(),
                (flows / truth[engine][1] - 1).abs().max(),
            )
            if level_error <= LEVEL_M and flow_error <= FLOW_SHARE:
                settled.add((engine, step_s))
                row = {
                    "spacing m": spacing_m,
                    "step s": step_s,
                    "level error cm": 100 * level_error,
                    "flow error %": 100 * flow_error,
                    "seconds": best_time(work)[0],
                }
                best[engine] = min(best.get(engine, row), row, key=lambda found: found["seconds"])
    return [
        {
            "network": name,
            "engine": engine,
            **row,
            "times SWMM's speed": best.get("SWMM", {}).get("seconds", float("nan")) / row["seconds"],
        }
        for engine, row in sorted(best.items(), reverse=True)
    ]


def comb(branches):
    """A synthetic main drain with that many side drains: 20 sections to each branch."""
    reaches, shared = [], flood(0.05, 100 / branches, 1)
    for n in range(branches):
        bed = -2 - n / branches
        reaches += [
            Reach(f"main{n}", f"m{n}", f"m{n + 1}", 1000, [bed, bed - 1 / branches], Trapezoid(60, 2), 0.03),
            Reach(f"side{n}", f"s{n}", f"m{n}", 1000, [-1, bed], Trapezoid(8, 2), 0.03),
        ]
    nodes = [f"{kind}{n}" for kind in "ms" for n in range(branches)]
    sea = Outfall(f"m{branches}", Series.tide(0, [(0.5, 12.42, 90)], 3))
    return Network(nodes, reaches, outfalls=[sea], inflows=[Inflow(f"s{n}", shared) for n in range(branches)])


def scaling(branches):
    network = comb(branches)
    seconds, result = best_time(lambda: simulate(network, Settings(3, start="still")), 2)
    cost = 1e9 * seconds / (20 * branches * result.steps)
    return {"sections": 20 * branches, "steps": result.steps, "seconds": seconds, "ns a section and step": cost}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "model.inp"
        rows = race("Dongshan, 36 h", dongshan(), 36, file) + race("loop, 24 h", looped_network(), 24, file)
        alike = [
            {"network": name}
            | {
                f"{engine} s": best_time(work, 2)[0]
                for engine, (work, _) in engines(network, hours, 100, 30, file).items()
            }
            for name, network, hours in (("Dongshan", dongshan(), 36), ("loop", looped_network(), 24))
        ]
    show(f"Peak levels within {100 * LEVEL_M:g} cm and peak flows within {FLOW_SHARE:.0%}", rows)
    show("The same sections, 100 m apart, and steps of up to 30 s", alike)
    show("Cost by size", [scaling(branches) for branches in (10, 100, 500, 1000)])
