"""Running EPA SWMM on an input file."""

import pandas as pd
import pyswmm
from swmm.toolkit import solver


def swmm_peaks(file):
    """The highest level at each node, and the largest flow in each link, over all of SWMM's steps."""
    with pyswmm.Simulation(str(file)) as simulation:
        nodes, links = list(pyswmm.Nodes(simulation)), list(pyswmm.Links(simulation))
        simulation.start()
        while solver.swmm_stride(86400):
            pass
        levels = {node.nodeid: node.invert_elevation + node.statistics["max_depth"] for node in nodes}
        flows = {link.linkid: solver.link_get_stats(number).maxFlow for number, link in enumerate(links)}
    flows = pd.Series(flows, dtype=float)
    return pd.Series(levels), flows.groupby(flows.index.str.replace(r"\.\d+$", "", regex=True)).max()


def with_trials(model, count):
    """An input file with which SWMM takes that many trials in every step. By default it mostly stops after two."""
    return model.replace("THREADS 1", f"THREADS 1\nHEAD_TOLERANCE 1e-12\nMAX_TRIALS {count}")


def differences(file, node_peaks, link_peaks):
    """SWMM's peaks less ours: levels in metres, and flows as a share."""
    levels, flows = swmm_peaks(file)
    ours = node_peaks.set_index("node")["peak_level_m"], link_peaks.set_index("link")["peak_flow_m3s"].abs()
    return levels[ours[0].index] - ours[0], flows[ours[1].index] / ours[1] - 1


def assert_swmm_agrees(file, node_peaks, link_peaks):
    levels, flows = differences(file, node_peaks, link_peaks)
    assert (levels.abs() < 0.05).all(), levels
    assert (flows.abs() < 0.05).all(), flows
