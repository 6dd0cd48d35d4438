"""The command line. Heavy imports wait until a command needs them."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import geohydro
from geohydro.cli import options
from geohydro.cli.console import one_line_errors, reporting
from geohydro.core.errors import InputError
from geohydro.core.processes import COPIES_ARE_ALLOWED

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"geohydro {geohydro.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Flood hydrology from a DEM and rain gauges, as layers that open styled in QGIS."""


@app.command()
def watershed(
    dem: options.Dems,
    output: options.Output,
    outlet: Annotated[tuple[float, float] | None, Option(metavar="X Y", help="Without it, the largest basin.")] = None,
    outlet_crs: Annotated[str | None, Option(metavar="CRS", help="EPSG:4326 for longitude and latitude.")] = None,
    outlets: Annotated[Path | None, Option(metavar="FILE", help="A table or vector file of many outlets.")] = None,
    expected_area: Annotated[
        float | None, Option(metavar="KM2", help="Chooses among the streams near the outlet.")
    ] = None,
    snap_distance: Annotated[float | None, Option(metavar="M", help="How far the outlet may move to a stream.")] = None,
    stream_area: Annotated[
        str | None, Option(metavar="KM2|drop", help="Where a stream begins; drop for the constant-drop test.")
    ] = None,
    cells: Annotated[int | None, Option(metavar="COUNT", help="How many subbasins.")] = None,
    engine: Annotated[
        str | None, Option(metavar="native|pysheds", help="What fills depressions and finds directions.")
    ] = None,
    crs: options.Crs = None,
    height_unit: options.HeightUnit = None,
    nodata: options.Nodata = None,
    sea_level: options.SeaLevel = None,
    breach: options.Breach = False,
    burn: options.Burn = None,
    sinks: Annotated[Path | None, Option(metavar="FILE", help="Points to which closed basins really drain.")] = None,
    voids: Annotated[str | None, Option(metavar="bridge|sink", help="Whether rivers cross enclosed nodata.")] = None,
    raster: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Also write slope, flow_length, topographic_index or height_above_stream."),
    ] = None,
    tile_size: options.TileSize = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster's workers.")] = None,
    workers: Annotated[int | None, Option(metavar="COUNT", help="Or start this many on this machine.")] = None,
    worker_memory: Annotated[float | None, Option(metavar="GB", help="The limit for each of those.")] = None,
    cache: options.Cache = None,
    units: options.Units = None,
    no_report: options.NoReport = False,
) -> None:
    """Find a basin on a DEM. It gets its streams, geomorphology, cells and unit hydrographs."""
    keys = {
        "dem": dem,
        "outlet": outlet,
        "outlet_crs": outlet_crs,
        "outlets": outlets,
        "expected_area_km2": expected_area,
        "snap_distance_m": snap_distance,
        "stream_area_km2": stream_area,
        "cell_count": cells,
        "engine": engine,
        "crs": crs,
        "height_unit": height_unit,
        "nodata": nodata,
        "sea_level_m": sea_level,
        "depressions": "breach" if breach else None,
        "burn": burn,
        "sinks": sinks,
        "voids": voids,
        "rasters": raster,
        "tile_size": tile_size,
        "scheduler": scheduler,
        "workers": workers,
        "worker_memory_gb": worker_memory,
    }
    _run_section("watershed", keys, output, _report_keys(units, no_report), cache)


@app.command()
def streams(
    dem: options.Dems,
    output: options.Output,
    stream_area: Annotated[float | None, Option(metavar="KM2", help="Where a stream begins.")] = None,
    crs: options.Crs = None,
    height_unit: options.HeightUnit = None,
    nodata: options.Nodata = None,
    sea_level: options.SeaLevel = None,
    breach: options.Breach = False,
    burn: options.Burn = None,
    tile_size: options.TileSize = None,
    cache: options.Cache = None,
    more: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any other key of [streams], as voids=sink. Repeat for each one."),
    ] = None,
    units: options.Units = None,
    no_report: options.NoReport = False,
) -> None:
    """Map all the streams of a DEM by Strahler order. No outlet is needed."""
    keys = {
        "dem": dem,
        "stream_area_km2": stream_area,
        "crs": crs,
        "height_unit": height_unit,
        "nodata": nodata,
        "sea_level_m": sea_level,
        "depressions": "breach" if breach else None,
        "burn": burn,
        "tile_size": tile_size,
    }
    _run_section("streams", keys | options.parsed_keys(more), output, _report_keys(units, no_report), cache)


@app.command()
def run(
    study: options.Study,
    output: options.Output,
    cache: options.Cache = None,
    units: options.Units = None,
    no_report: options.NoReport = False,
) -> None:
    """Run a study file."""
    with reporting(output) as (progress, show):
        show(geohydro.run(study, output, cache=cache, progress=progress, **_report_keys(units, no_report)))


@app.command()
def frequency(
    table: Annotated[Path, Argument(metavar="TABLE", help="A list of peaks, or a whole record.")],
    output: options.Output,
    column: Annotated[str | None, Option(metavar="NAME", help="The column to analyse, if there are several.")] = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="lmoments (the default), moments, likelihood or bulletin17c.")
    ] = None,
    return_period: Annotated[list[float] | None, Option(metavar="YEARS", help="Repeat for each one wanted.")] = None,
    quantity: Annotated[str | None, Option(metavar="rain|flow", help="What a whole record holds.")] = None,
    duration: Annotated[float | None, Option(metavar="HOURS", help="Of the maxima taken from a record.")] = None,
    year_start: Annotated[int | None, Option(metavar="MONTH", help="10 for water years from October.")] = None,
    peak_threshold: Annotated[float | None, Option(metavar="VALUE", help="Fit all peaks of at least this.")] = None,
    peaks_per_year: Annotated[float | None, Option(metavar="COUNT", help="Or this many a year on average.")] = None,
    record_years: Annotated[float | None, Option(metavar="YEARS", help="That a list of such peaks covers.")] = None,
    low_threshold: Annotated[float | None, Option(metavar="FLOW", help="Of low outliers, for bulletin17c.")] = None,
    regional_skew: Annotated[float | None, Option(metavar="SKEW", help="For bulletin17c.")] = None,
    regional_skew_mse: Annotated[float | None, Option(metavar="MSE", help="Its mean square error.")] = None,
    unit: options.Unit = None,
    missing: options.Missing = None,
    header_row: options.HeaderRow = None,
    more: options.MoreKeys = None,
    units: options.Units = None,
    no_report: options.NoReport = False,
) -> None:
    """Tell how rare floods or rains are. It fits annual maxima or peaks over a threshold, and gives intervals."""
    keys = {
        "series": table,
        "columns": column,
        "estimator": estimator,
        "return_periods": return_period,
        "quantity": quantity,
        "duration_h": duration,
        "year_start_month": year_start,
        "peak_threshold": peak_threshold,
        "peaks_per_year": peaks_per_year,
        "record_years": record_years,
        "low_threshold": low_threshold,
        "regional_skew": regional_skew,
        "regional_skew_mse": regional_skew_mse,
        "unit": unit,
        "missing": missing,
        "header_row": header_row,
    }
    _run_section("frequency", keys | options.parsed_keys(more), output, _report_keys(units, no_report))


@app.command("inspect")
def inspect_file(
    file: Annotated[Path, Argument(metavar="FILE", help="A table, a DEM, a grid of rain or a vector file.")],
    quantity: Annotated[str | None, Option(metavar="rain|flow", help="What to look for in a table.")] = None,
    column: Annotated[list[str] | None, Option(metavar="NAME", help="A column to read. Repeat for each one.")] = None,
    unit: options.Unit = None,
    missing: options.Missing = None,
    header_row: options.HeaderRow = None,
    crs: Annotated[str | None, Option("--crs", metavar="CRS", help="Of a DEM, or of places, that state none.")] = None,
    height_unit: Annotated[str | None, Option(metavar="m|ft|us-ft|dm|cm|mm", help="Of a DEM's heights.")] = None,
    nodata: Annotated[float | None, Option(metavar="VALUE", help="An undeclared mark of gaps in a DEM.")] = None,
    more: options.MoreKeys = None,
) -> None:
    """Show how a file is understood. It ends with the study keys that pin that reading down."""
    keys = {
        "quantity": quantity,
        "columns": column,
        "unit": unit,
        "missing": missing,
        "header_row": header_row,
        "crs": crs,
        "height_unit": height_unit,
        "nodata": nodata,
    }
    with one_line_errors():
        inspection = geohydro.inspect_file(file, **keys | options.parsed_keys(more))
        typer.echo(inspection)
        if inspection.problem:
            raise InputError(inspection.problem)


def _report_keys(units: str | None, no_report: bool) -> dict[str, Any]:
    """Those that were given, so that a study's own stand otherwise."""
    return ({} if units is None else {"units": units}) | ({"report": False} if no_report else {})


def _run_section(
    name: str, keys: dict[str, Any], output: Path, report_keys: dict[str, Any], cache: Path | None = None
) -> None:
    """Run a study of one section, made of the options that were given."""
    with reporting(output) as (progress, show):
        from geohydro.steps.saving import StudySource
        from geohydro.study.runner import run_study
        from geohydro.study.schema import checked_study

        settings = report_keys | {name: {key: value for key, value in keys.items() if value is not None}}
        show(run_study(checked_study(settings, Path(), "The command line"), StudySource(), output, cache, progress))


@app.command()
def init(
    dem: Annotated[Path | None, Argument(metavar="[DEM]")] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study file to start from."""
    from geohydro.study.template import write_template

    with one_line_errors():
        write_template(output, dem)
    typer.echo(f"Wrote {output}. Edit it, then: geohydro run {output} -o out")


@app.command()
def qgis_plugin(
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="ZIP", help="Write a zip for QGIS's plugin manager instead.")
    ] = None,
    profile: Annotated[
        str | None, Option(metavar="NAME|DIR", help="The QGIS profile to install into, if not the usual one.")
    ] = None,
) -> None:
    """Add geohydro's tools to the Processing toolbox of QGIS."""
    from geohydro.toolbox.installing import install_plugin, write_plugin_zip
    from geohydro.toolbox.profiles import find_profiles

    with one_line_errors():
        if output is not None and profile is not None:
            raise InputError("A zip belongs to no profile. Give --output or --profile, not both.")
        if output is not None:
            write_plugin_zip(output)
            typer.echo(f"Wrote {output}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
            return
        for found in find_profiles(profile):
            typer.echo(f"Installed the plugin in {install_plugin(found)}.")
    typer.echo("Start QGIS again, then choose Processing > Toolbox > geohydro.")


@app.command(hidden=True)
def qgis_run(
    study: options.Study,
    output: options.Output,
    cache: options.Cache = None,
    draft: bool = False,
    warning: list[str] | None = None,
) -> None:
    """Run a study for the QGIS plugin. Plugins that are installed already depend on this command."""
    from geohydro.toolbox.serving import serve

    raise typer.Exit(serve(study, output, cache, warning or [], is_draft=draft))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console must not fail on km² or a gauge's name
            stream.reconfigure(errors="replace")
    # Importing makes millions of objects that live to the end; sweeping them again and again costs a tenth of a run.
    gc.set_threshold(1_000_000, 50, 50)
    COPIES_ARE_ALLOWED.set(True)
    try:
        app(prog_name="geohydro")
    finally:
        gc.freeze()
