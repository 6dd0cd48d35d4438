"""Running EPA SWMM on an input file."""

import pandas as pd
import pyswmm


def swmm_peaks(file):
    """The highest level at each node, and the largest flow in each link, over all of SWMM's steps."""
    from swmm.toolkit import solver

    with pyswmm.Simulation(str(file)) as simulation:
        nodes, links = list(pyswmm.Nodes(simulation)), list(pyswmm.Links(simulation))
        simulation.start()
        while solver.swmm_stride(86400):
            pass
        levels = {node.nodeid: node.invert_elevation + node.statistics["max_depth"] for node in nodes}
        flows = {link.linkid: solver.link_get_stats(number).maxFlow for number, link in enumerate(links)}
    flows = pd.Series(flows, dtype=float)
    return pd.Series(levels), flows.groupby(flows.index.str.replace(r"\.\d+$", "", regex=True)).max()
