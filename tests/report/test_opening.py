"""What stands at the top of a report, and what is folded away. All data are synthetic."""

import re
from html import unescape

import pytest

import geohydro
from geohydro.presenting.report.document import Answer, Section, Stage, report_page
from tests.support.studies import command, small_study, summary_of, synthetic_record, table_of

DESIGN = "[design]\nhorner = { 10 = [1270, 10, 0.79], 100 = [1900, 10, 0.79] }\n"


def header_of(page):
    return unescape(page.partition("</header>")[0].partition("<header>")[2])


def tiles_of(html):
    return re.findall(r'<dt>(.*?)</dt><dd>(.*?)</dd><dd class="doubt">(.*?)</dd>', html)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opening")
    rest = "[calibration]\nmax_runs = 300\n"
    geohydro.run(synthetic_record(folder, storms=20, runoff='models = ["kwgiuh"]', rest=rest), folder / "out")
    return folder / "out"


def test_a_calibration_opens_with_its_skill_and_every_answer_has_a_doubt(calibrated):
    header = header_of((calibrated / "report.html").read_text(encoding="utf-8"))
    tiles = tiles_of(header)
    labels = [label.partition(",")[0] for label, _, _ in tiles]
    assert labels == ["Usual miss of a peak", "Validation CE", "Peak runoff", "Basin area"]
    assert all(len(doubt.split()) > 8 and doubt.endswith(".") for _, _, doubt in tiles)
    best = summary_of(calibrated)["calibration"]["best_model"]
    scores = table_of(calibrated, "event_scores").query("role == 'validation' and losses == 'predicted'")
    miss = f"{scores[scores['model'] == best]['peak_error_pct'].abs().median():.0f} %"
    assert tiles[0][1] == miss
    assert f"On 5 later storms, it usually misses the peak by {miss}." in header


def test_long_tables_and_galleries_are_folded(calibrated):
    page = (calibrated / "report.html").read_text(encoding="utf-8")
    folded = " | ".join(re.findall(r"<summary>(.*?)</summary>", page))
    for words in ("The storms.", "the 12 largest of 15 calibration storms", "5 validation storms", "rain.csv"):
        assert words in folded
    assert "Geomorphology" not in folded
    assert "<details open" not in page
    assert not re.search(r"[a-z]\(s\)", re.sub(r"<style>.*</style>", "", page, flags=re.S))


def test_design_floods_come_first_and_other_answers_stay_in_their_sections(tmp_path):
    summary = geohydro.run(small_study(tmp_path, rest=DESIGN), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert [label for label, _, _ in tiles_of(header_of(page))] == ["Basin area"]
    assert re.findall("<h2>(.*?)</h2>", page)[:2] == ["Recommended design floods", "Design floods of each model"]
    assert "Peak runoff, KW-GIUH" in [label for label, _, _ in tiles_of(page)]
    (said,) = re.findall(r"chance of 1 in 100 in any year, is estimated at ([\d.]+) m³/s", page)
    assert float(said) == pytest.approx(summary["design"]["recommended"][-1]["peak_m3s"], rel=5e-3)


def test_with_many_answers_each_section_keeps_its_first():
    def section(name, count, stage=Stage.GOAL):
        return Section(name, [], [Answer(f"{name}{place}", "1 m", "Rough.") for place in range(count)], stage=stage)

    sections = [section("basin", 2, Stage.BASIN), section("rain", 1, Stage.INPUT), section("a", 9), section("b", 1)]
    page = report_page("Title", None, sections, [], {}, [])
    assert [label for label, _, _ in tiles_of(header_of(page))] == ["a0", "a1", "a2", "a3", "b0", "basin0"]
    assert len(tiles_of(page)) == 13


def test_no_report_leaves_out_the_pages_and_nothing_else(tmp_path):
    study, out = small_study(tmp_path), tmp_path / "out"
    geohydro.run(study, out)
    before, summary = {path.relative_to(out).as_posix() for path in out.rglob("*")}, summary_of(out)
    result = command("run", study, "-o", out, "--no-report")
    assert result.stdout.endswith(f"Open {out / 'watershed.qgz'} in QGIS.\n")
    # The earlier report must go, or it would pass for this run's.
    assert before - {path.relative_to(out).as_posix() for path in out.rglob("*")} == {"report.html", "hydrographs.html"}
    assert summary_of(out) == summary
