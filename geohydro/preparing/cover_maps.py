"""Reading the maps of a basin's land and soil, and naming what they leave unknown."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Progress
from geohydro.cover.land import ClassMap, Land, Survey, survey_maps, weigh_land
from geohydro.cover.legends import LEGEND_NAMES, Legend, shipped_legend
from geohydro.cover.tr55 import GROUPS, NUMBERED_GROUPS, parse_group, single_group
from geohydro.network import Cells, StreamNetwork
from geohydro.reading.class_maps import MapRequest, class_label, open_class_map
from geohydro.reading.cover_tables import read_legend, read_soil_classes
from geohydro.settings.cover import CoverSettings

ASSUMED_GROUP = "C"
_LEAST_KNOWN_PCT = 50.0
_LETTERS = {text.lower(): text for group in GROUPS for text in (group, f"{group}/D")}
_LAND_FIELDS = r"(clc)?code\d*|(land|lc|lu)?class.*|gridcode|dn|value|.*cover.*|l(and)?use.*|lulc"
_SOIL_FIELDS = r"hyd.*|hsg|soil.*|group|mukey|musym"
_USUAL_GAPS = {"255", "-128", "-9999"}


@dataclass(frozen=True, eq=False)
class CoverMaps:
    """A basin with its legend and its soils, on which any map of its land can be read."""

    network: StreamNetwork
    cells: Cells
    crs: CRS
    options: CoverSettings
    legend: Legend
    soil_map: ClassMap | None
    soil_classes: dict[str, str] | None

    @classmethod
    def of(cls, network: StreamNetwork, cells: Cells, crs: CRS, options: CoverSettings) -> "CoverMaps":
        file_keys = options.given("encoding")
        given = options.legend
        legend = read_legend(given, **file_keys) if isinstance(given, Path) else shipped_legend(given)
        listed = options.soil_classes
        classes = None
        if isinstance(listed, Path):
            classes = read_soil_classes(listed, **file_keys)
        elif listed is not None:
            classes = {class_label(name): group for name, group in listed.items()}
        soil_map = None
        if isinstance(options.soil_groups, list):
            request = MapRequest(
                role="a map of soils",
                outline=network.basin.polygon,
                crs=crs,
                field_key="soil_field",
                field=options.soil_field,
                usual_fields=_SOIL_FIELDS,
                meanings=classes or _LETTERS,
            )
            soil_map = open_class_map(options.soil_groups, request)
        return cls(network, cells, crs, options, legend, soil_map, classes)

    def land_of(self, files: Sequence[Path], field: str | None, progress: Progress) -> Land:
        request = MapRequest(
            role="a map of land cover",
            outline=self.network.basin.polygon,
            crs=self.crs,
            field_key="field",
            field=field,
            usual_fields=_LAND_FIELDS,
            meanings=self.legend.classes,
        )
        survey = survey_maps(self.network, open_class_map(files, request), self.soil_map, progress)
        name = list_some((file.name for file in files), 2)
        shares_pct = _shares_pct(survey, "land", survey.land_labels)
        self._check_legend(shares_pct, name)
        _name_the_unknown(
            shares_pct,
            self.legend.classes,
            name,
            lack=f"are not in the legend, {self.legend.title}",
            remedy="Add them to a legend of your own, or check `legend`.",
            effect="That land was given the mean values of the rest of its cell.",
        )
        land = weigh_land(survey, self.cells, self.legend, self._groups(survey))
        cells = land.cells
        if len(blind := cells[cells["unknown_cover_pct"] > _LEAST_KNOWN_PCT]):
            shares = list_some(f"{row.cell_id} ({row.unknown_cover_pct:.0f} %)" for row in blind.itertuples())
            warn(
                f"In {name}, most of the land of these cells is unknown: {shares}. A cell with no known land was given"
                " the basin's mean values."
            )
        return land

    def _check_legend(self, shares_pct: pd.Series, name: str) -> None:
        """The shipped legends share many numbers, so a wrong one may explain a part of the map."""
        labels = shares_pct.index[shares_pct.index != ""]
        if isinstance(self.options.legend, Path) or not len(labels):
            return
        fitting = [other for other in LEGEND_NAMES if labels.isin(list(shipped_legend(other).classes)).all()]
        others = [other for other in fitting if other not in (self.options.legend, "corine")]
        if self.options.legend not in fitting and fitting:
            unknown_pct = shares_pct[labels][~labels.isin(list(self.legend.classes))].sum()
            raise InputError(
                f"{name} has classes on {figures(unknown_pct, 2)} % of the basin that {self.legend.title} lacks, while"
                f' {shipped_legend(fitting[0]).title} has them all. Set legend = "{fitting[0]}", or give a table.'
            )
        if others:
            warn(f"All classes of {name} are also those of {shipped_legend(others[0]).title}. Check `legend`.")

    def _groups(self, survey: Survey) -> dict[str, str] | str:
        given, drained = self.options.soil_groups, self.options.drained
        if not isinstance(given, list):
            if given is None and any(np.ptp(one.curve_numbers) for one in self.legend.classes.values()):
                warn(
                    f"No soil was given, so hydrologic group {ASSUMED_GROUP} was assumed. Set soil_groups: on group A"
                    " the floods are far smaller, and on group D they are larger."
                )
            return single_group(given or ASSUMED_GROUP, drained=drained)
        name = list_some((file.name for file in given), 2)
        groups = self.soil_classes or _groups_in_the_map(survey.soil_labels, name)
        _name_the_unknown(
            _shares_pct(survey, "soil", survey.soil_labels),
            groups,
            name,
            lack="have no hydrologic group",
            remedy="Give their groups in soil_classes.",
            effect="That soil was taken as the same mixture of groups as the rest of the basin.",
        )
        return {label: single_group(group, drained=drained) for label, group in groups.items()}


def _groups_in_the_map(labels: list[str], name: str) -> dict[str, str]:
    lettered = {label: group for label in labels if (group := parse_group(label))}
    if lettered or not labels or not {*labels} - _USUAL_GAPS <= NUMBERED_GROUPS.keys():
        return lettered
    numbered = {label: NUMBERED_GROUPS[label] for label in sorted({*labels} - _USUAL_GAPS, key=int)}
    reading = list_some((f"{label} as {group}" for label, group in numbered.items()), 10)
    warn(f"The numbers of {name} were read as hydrologic groups: {reading}. Confirm or correct this in soil_classes.")
    return numbered


def _shares_pct(survey: Survey, column: str, labels: list[str]) -> pd.Series:
    """Of the basin, by label and the largest first. Land with no class has an empty label."""
    pieces = survey.pieces
    areas_m2 = pieces["area_m2"].groupby(np.array([*labels, ""], object)[pieces[column]]).sum()
    return (100 * areas_m2 / areas_m2.sum()).sort_values(ascending=False)


def _name_the_unknown(
    shares_pct: pd.Series, known: Container[str], name: str, *, lack: str, remedy: str, effect: str
) -> None:
    """Warn of the land that has no class or an unknown one. If that is most of the basin, refuse the map."""
    strange = shares_pct[[label != "" and label not in known for label in shares_pct.index]]
    uncovered_pct = shares_pct.get("", 0.0)
    sentences = []
    if len(strange):
        listed = list_some((f"{label} ({figures(share, 2)} %)" for label, share in strange.items()), 10)
        sentences.append(f"These classes of {name}, with their shares of the basin, {lack}: {listed}. {remedy}")
    if uncovered_pct:
        sentences.append(f"{name} has no value on {figures(uncovered_pct, 2)} % of the basin.")
    if strange.sum() + uncovered_pct > 100 - _LEAST_KNOWN_PCT:
        elsewhere = " Check its coordinate system, or use a map that covers the basin." if uncovered_pct > 10 else ""
        raise InputError(" ".join(sentences) + elsewhere)
    if sentences:
        warn(" ".join([*sentences, effect]))
