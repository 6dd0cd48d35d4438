import numpy as np
import pandas as pd
import pytest

from geohydro import InputError, SizeError, read_series
from tests.support.needs import shared

TIMES = pd.date_range("2021-03-02 22:00", periods=5, freq="h", name="time", unit="us")
CLEAN = pd.DataFrame({"五堵": [0, 1.5, np.nan, 12.25, 0], "瑞芳": [0.5, 0, 3, 1234.5, 2]}, TIMES)
TEXT = CLEAN.to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()


def stamped(header, stamp):
    return "\n".join([f"{header},五堵,瑞芳", *(stamp(time) + row[16:] for time, row in zip(TIMES, ROWS, strict=True))])


def hours_1_to_24(time):
    earlier = time - pd.Timedelta(hours=1)
    return earlier, earlier.hour + 1


FORMS = {
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "big5")},
    "gbk": TEXT.replace("time", "时间").encode("gbk"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";").replace(".", ","),
    "thousands": TEXT.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "quoted thousands": TEXT.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=|\n" + TEXT.replace(",", "|"),
    "titles": "Rain, by gauge\nExported,2021-04-01,\n,,\n# a comment\n"
    + TEXT.replace("\n", "\n\n")
    + "Source: the agency\n",
    "spaces and case": TEXT.replace("time", " TIME ").replace(",", " , "),
    "row of units": "\n".join([HEADER, ",mm,mm", *ROWS]),
    "units in header": TEXT.replace("五堵", "五堵 (mm)").replace("瑞芳", "瑞芳 [mm]"),
    "trailing commas": TEXT.replace("\n", ",\n"),
    "totals": TEXT + "Total,13.75,1240\n",
    "row numbers": "\n".join(["," + HEADER, *(f"{number},{row}" for number, row in enumerate(ROWS))]),
    "unsorted and repeated": "\n".join([HEADER, *ROWS[::-1], HEADER, ROWS[1]]),
    **{f"missing {mark}": TEXT.replace(",,", f",{mark},") for mark in ("NA", "-999", "-9999.0", "--", "NaN")},
    "trace": TEXT.replace(",0.0", ",T"),
    "long": CLEAN.melt(ignore_index=False, var_name="Station", value_name="rain").to_csv(),
    "iso": stamped("time", lambda time: time.isoformat()),
    "day first": stamped("time", lambda time: f"{time:%d/%m/%Y %H:%M}"),
    "month first": stamped("time", lambda time: f"{time.month}/{time.day}/{time:%y %I:%M %p}"),
    "dots": stamped("Datum,Zeit", lambda time: f"{time:%d.%m.%Y,%H:%M:%S}"),
    "month names": stamped("when", lambda time: f"{time:%d-%b-%Y %H:%M}"),
    "compact": stamped("time", lambda time: f"{time:%Y%m%d%H%M}"),
    "parts": stamped("Year,Month,Day,Hour", lambda time: f"{time:%Y,%m,%d,%H}"),
    "24:00": stamped("time", lambda time: "{:%Y-%m-%d} {}:00".format(*hours_1_to_24(time))),
    "hours 1 to 24": stamped("date,hour", lambda time: "{:%Y/%m/%d},{}".format(*hours_1_to_24(time))),
    "hhmm": stamped("date,time", lambda time: f"{time:%Y-%m-%d},{time.hour * 100}"),
    "roc": stamped("時間", lambda time: f"110/{time:%m/%d %H:%M}"),
    "roc in words": stamped(
        "時間", lambda time: f"民國110年{time.month}月{time.day}日 {'上午' if time.hour < 12 else '下午'}{time:%I:%M}"
    ),
    "spreadsheet days": stamped(
        "time", lambda time: f"{(time - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), CLEAN, check_freq=False)


def test_the_tiny_numbers_that_a_model_writes_are_numbers(read):
    assert read(TEXT.replace("12.25", "1e-101")).iloc[3, 0] == 1e-101


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "rain.xlsx") as book:
        pd.DataFrame({"About": ["Rain at two gauges"]}).to_excel(book, sheet_name="notes", index=False)
        CLEAN.to_excel(book, sheet_name="rain", startrow=2, startcol=1)
    pd.testing.assert_frame_equal(read_series(tmp_path / "rain.xlsx"), CLEAN, check_freq=False)
    with pd.ExcelWriter(tmp_path / "rain.xlsx", mode="a") as book:
        (2 * CLEAN).to_excel(book, sheet_name="other")
    with pytest.raises(InputError, match="several sheets"):
        read_series(tmp_path / "rain.xlsx")
    assert read_series(tmp_path / "rain.xlsx", sheet="other").iloc[1, 0] == 3


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("Mérida,Zürich", "cp1252"), ("Москва,Самара", "cp1251"), ("北京,石家庄", "gbk"), ("火燒寮,碧湖", "big5")],
)
def test_a_guessed_code_page_is_reported(read, doubts, names, encoding):
    assert ",".join(read(TEXT.replace("五堵,瑞芳", names).encode(encoding)).columns) == names
    assert "set `encoding`" in doubts[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + TEXT.replace("1.5", "1.5x"), r"rain\.csv, line 5: '1\.5x' in column '五堵' is not a number"),
        (TEXT.replace("0.0,0.5", "wet,0.5"), "line 2: 'wet'"),
        (TEXT.replace("03-03 01", "02-30 01"), "line 5: .*no real date"),
        (TEXT.replace("2021-03-02 22:00", "soon"), "line 2: 'soon'"),
        (TEXT.replace("2021-03-03 00:00", "#REF!"), "line 4: '#REF!'"),
        (TEXT.replace("12.25", "12,25"), "line 5: there are 4 values for 3 columns"),
        (TEXT + ROWS[1].replace("1.5", "7"), "line 7: 五堵 reads 7 .* 1.5 on line 3"),
        ("date,A\n01/02/2020,1\n02/02/2020,2\n03/02/2020,0", "line 2: .*ambiguous. Set date_order"),
        ('time,A\n2020-01-01,"1,234"\n2020-01-02,5', "line 2: .*decimal"),
        (TEXT.replace("瑞芳", "五堵"), "2 series are called '五堵'"),
        (TEXT.replace("五堵", "A (cfs)").replace("瑞芳", "B (cfs)"), "unit of flow"),
        (HEADER, "no rows of data"),
        ("", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_ambiguous_date_follows_the_setting(read):
    text = "date,A\n01/02/99,1\n01/03/99,2"
    assert read(text, date_order="mdy").index[0] == pd.Timestamp("1999-01-02")
    assert read("date,A\n99/01/02,1\n99/01/03,2", date_order="roc").index[0] == pd.Timestamp("2010-01-02")


def test_time_zones(read):
    offsets = read("time,A\n2021-10-31T02:00+02:00,1\n2021-10-31T02:00+01:00,2\n2021-10-31T02:00Z,3")
    named = read("time,A\n2021-10-31 02:00,1\n2021-10-31 02:00,2\n2021-10-31 03:00,3", timezone="Europe/Berlin")
    for frame in (offsets, named):
        assert frame.tz_convert("UTC").index.hour.tolist() == [0, 1, 2]
        assert frame["A"].tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"line 3: .*never showed"):
        read("time,A\n2021-03-28 01:00,1\n2021-03-28 02:00,2", timezone="Europe/Berlin")


def record(values, start="2020-01-01 00:30", step="30min", name="A"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, name="time"), name=name).to_csv()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (record([5] * 6), {}),
        (record([5] * 6, "2020-01-01 00:00"), {"stamp": "start"}),
        (record([10] * 6), {"kind": "intensity"}),
        (record([10] * 6, name="A (mm/h)"), {}),
        (record([5 / 25.4] * 6), {"unit": "in"}),
        (record([5 / 25.4] * 6, name="A_inches"), {}),
        (record(np.arange(100, 131, 5), "2020-01-01 00:00"), {"kind": "cumulative"}),
        (record([90, 95, 100, 5, 10, 15, 20], "2020-01-01 00:00"), {"kind": "cumulative"}),
        (record([0.5] * 60, "2020-01-01 00:03", "3min"), {"kind": "tips", "step": "30min"}),
        (record([1] * 60, "2020-01-01 00:02", "3min"), {"kind": "tips", "tip_mm": 0.5, "step": "30min"}),
        (record([10] * 3, "2020-01-01 01:00", "h"), {"step": "30min"}),
        (record([2] * 15, "2020-01-01 00:12", "12min"), {"step": "30min"}),
    ],
)
def test_ten_mm_an_hour_for_three_hours_however_it_is_told(read, content, options):
    frame = read(content, **options)
    assert list(frame.index) == list(pd.date_range("2020-01-01 00:30", periods=6, freq="30min"))
    np.testing.assert_allclose(frame["A"], 5)


def test_a_file_per_gauge_on_different_steps(tmp_path, doubts):
    (tmp_path / "north.csv").write_text(record([1, 2, 3, 4], name="rain"))
    (tmp_path / "south.csv").write_text(record([6, 8], "2020-01-01 01:00", "h", name="rain"))
    frame = read_series([tmp_path / "north.csv", tmp_path / "south.csv"], quantity="rain")
    assert frame.to_dict("list") == {"north": [1, 2, 3, 4], "south": [3, 3, 4, 4]}
    assert "south (1 h)" in doubts[0]
    hourly = read_series({"N": tmp_path / "north.csv", "S": tmp_path / "south.csv"}, quantity="rain", step="1h")
    assert hourly.to_dict("list") == {"N": [3, 7], "S": [6, 8]}


def test_a_record_that_changes_its_step(read):
    frame = read(record([4] * 8, "2020-01-01 01:00", "h") + record([1] * 20, "2020-01-01 08:15", "15min"))
    np.testing.assert_allclose(frame["A"], np.ones(52))


def test_absent_rows_are_missing_unless_declared_dry(read):
    text = "\n".join([HEADER, *ROWS[:2], *ROWS[3:]])
    assert read(text).iloc[2].isna().all()
    assert (read(text, absent="dry").iloc[2] == 0).all()


def test_a_running_total_read_as_depths_gets_a_warning(read, doubts):
    read(record(np.arange(10)))
    assert 'kind = "cumulative"' in doubts[0]


def test_flow_units_and_volume(read):
    assert read(record([100, 100], name="Q (cfs)"), quantity=None).iloc[0, 0] == pytest.approx(2.8316846592)
    assert read(record([100, 100]), quantity="flow", unit="L/s").iloc[0, 0] == pytest.approx(0.1)
    spike = read(record([0] * 14 + [60] + [0] * 14, "2020-01-01 00:00", "10min"), quantity="flow", step="1h")
    assert spike["A"].sum() * 3600 == pytest.approx(60 * 600)


def test_a_mistyped_year_is_refused_quickly(read):
    with pytest.raises(SizeError, match="mistyped date"):
        read(record([1] * 5, step="min") + "2202-01-01 00:00:00,1")


@pytest.mark.parametrize(
    ("name", "options", "column", "factor"),
    [
        ("Gorple-rainfall-15min-Qualified.csv", {"quantity": "rain"}, "value", 1),
        ("cwa_466940_keelung_hourly.csv", {"quantity": "rain"}, "Precp", 1),
        ("iMHEA_PAU_03_PD_01_raw.csv", {"kind": "tips"}, "Event mm", 1),
        ("usgs_cooperator_tips.csv", {"kind": "tips", "unit": "in"}, "VALUE", 25.4),
        ("usgs_rain_15min_dataRetrieval.csv", {"unit": "in"}, "rain", 25.4),
        ("usgs_daily.rdb", {"kind": "mean", "stamp": "start"}, "01_00060_00003", 0.3048**3),
        ("usgs_peaks.rdb", {}, "peak_va", 0.3048**3),
    ],
)
def test_real_records_keep_their_totals(name, options, column, factor):
    file = shared(f"records/{name}")
    raw = pd.read_csv(file, sep="\t" if name.endswith("rdb") else ",", comment="#")
    frame = read_series(file, **options)
    assert frame.shape[1] == 1
    assert frame.index.is_monotonic_increasing
    assert frame.index.is_unique
    assert frame.sum().item() == pytest.approx(pd.to_numeric(raw[column], errors="coerce").sum() * factor)


def test_a_hobo_log_puts_each_tip_at_its_time():
    rain = read_series(shared("records/hobo_2020_tips.csv"), kind="cumulative", tip_mm=0.254).iloc[:, 0]
    assert rain.sum() == pytest.approx(792 * 0.254)
    assert rain[rain > 0].index[0] == pd.Timestamp("2019-04-10 04:30-06:00")
