"""Draws the manual's figures into docs/images. Run `python docs/make_figures.py`, or name the figures to draw."""

import sys
import tomllib
from pathlib import Path

from matplotlib.figure import Figure

from geohydro.core import palette
from geohydro.network import Geomorphology
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.sediment import draw_loop
from geohydro.runoff import Hydraulics, KwGiuh
from geohydro.sediment import Gius, classify_hysteresis
from geohydro.sediment.graphs import unit_graphs

ROOT = Path(__file__).parent.parent
PAPER_LOOPS = {  # a of the planes and of the streams
    "line plus loop": {
        "As printed": ([0.3, 1, 5, 0.2], [0.3, 0.44, 0.5, 0.5]),
        "Changed": ([0.3, 1, 0.5, 0.2], [0.3, 0.44, 0.5, 0.5]),
    },
    "figure eight": {
        "As printed": ([10, 0.43, 0.43, 0.1], [0.43, 0.44, 0.39, 0.1]),
        "Changed": ([20, 0.26, 0.38, 0.09], [0.27, 0.52, 0.53, 0.032]),
    },
}


def goodwin_creek() -> KwGiuh:
    table = tomllib.loads((ROOT / "data/goodwin/study.toml").read_text(encoding="utf-8"))["basin"]
    basin = Geomorphology.from_table(area_km2=table["area_km2"], **table["orders"])
    return KwGiuh(basin, Hydraulics(overland_roughness=0.5, channel_roughness=0.02, outlet_width_m=29.58))


@figure
def paper_loops(sheet: Figure) -> None:
    sheet.set_figheight(5.6)
    sheet.subplots_adjust(bottom=0.09, top=0.89, hspace=0.45, wspace=0.42)
    for row, (kind, cases) in zip(sheet.subplots(2, 3), PAPER_LOOPS.items(), strict=True):
        gaps = row[2]
        gaps.axhspan(-0.05, 0.05, color="#e6ebef", label="Counts as no gap")
        for axes, (name, (a_overland, a_channel)), dashes in zip(row, cases.items(), ("--", "-"), strict=False):
            unit = unit_graphs(Gius(goodwin_creek(), a_overland=a_overland, a_channel=a_channel))
            water, soil = unit["iuh_per_h"], unit["ius_per_h"]
            axes.set(title=f"{name}: {draw_loop(axes, water, soil)}", xlabel="IUH, per hour", ylabel="IUS, per hour")
            loop = classify_hysteresis(water, soil)
            gaps.plot(loop.levels, loop.indices, dashes, color=palette.CELL, label=name)
        gaps.set(
            title=f'The paper\'s "{kind}"', xlabel="Flow, as a share of its peak", ylabel="Rising minus falling limb"
        )
    sheet.legend(*gaps.get_legend_handles_labels(), loc="upper right", ncols=3)


FIGURES = {"paper-loops": paper_loops}

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        axes = FIGURES[name]("").plot()
        axes.figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=100, metadata={"Software": None})
