"""Headers of several rows, and tables that spread time over their columns, of no known agency."""

import numpy as np
import pandas as pd
import pytest

from geohydro import InputError
from tests.support.records import DAYS, HOURS, TOTAL, VALUES, by_month, table

ROW = "{t:%Y-%m-%d},{v},1{n}"
DAY_NUMBERS = ",".join(map(str, range(1, 32)))
LEGEND = "".join(f"K{number} = a code (0=none, 1=some; 2=much)\n" for number in range(40))


@pytest.mark.parametrize(
    "header",
    [
        "Date,Rain,Rain\n,,Quality",
        "Date,Rain,zz\nTS,mm,Volts\n,Tot,Min",
        "Date,Value,Value\n,precipitation,temperature",
        "#Station,A\n#Timestamp,Value,Quality Code",
        LEGEND + "\n# Date,Rain,Flag\n",
        LEGEND + "Date,Rain,Flag",
        "Date,Rain,Flag\nlatitude,25.1,25.1",
    ],
)
def test_the_header_is_found(read, header):
    rain = read(table(header, ROW))
    assert rain.shape[1] == 1
    assert rain.iloc[:, 0].to_dict() == dict(zip(DAYS, VALUES, strict=True))


def test_stations_are_named_by_the_row_above(read):
    rain = read(table("Station,North,,South,\nDate,Rain,Flag,Rain,Flag", "{t:%Y-%m-%d},{v},1,{h},2"))
    assert rain.sum().to_dict() == pytest.approx({"North": TOTAL, "South": TOTAL / 100})


def test_extra_tabs_in_a_header_do_not_shift_its_names(read):
    rain = read(table("FECHA\t\tPRECIP\tEVAP\n\t\t(in)\t(mm)", "{t:%Y-%m-%d}\t{h}\tNULO"))
    assert rain.sum().to_dict() == pytest.approx({"PRECIP": TOTAL * 0.254})


def test_the_header_row_can_be_named(read):
    text = table("A title\n\nDate,North,South\nday,old,new", "{t:%Y-%m-%d},{v},{h}")
    assert list(read(text)) == ["old", "new"]
    assert read(text, header_row=3).sum().to_dict() == pytest.approx({"North": TOTAL, "South": TOTAL / 100})
    assert list(read(text, header_row=0)) == ["column 2", "column 3"]
    with pytest.raises(InputError, match="nothing on line 2"):
        read(text, header_row=2)


@pytest.mark.parametrize(
    ("header", "starts"),
    [
        (f"Year,Month,{DAY_NUMBERS}", ("2021,2", "2021,3")),
        (f"Station,Year,Month,{DAY_NUMBERS.replace(',', ',D')}".replace(",1,", ",D1,"), ("7,2021,Feb", "7,2021,Mar")),
        (f"Month,Total,{DAY_NUMBERS}", ("2021-02,300", "2021-03,300")),
        (f"Date,{DAY_NUMBERS}", ("01/02/2021", "01/03/2021")),
    ],
)
def test_a_column_for_each_day(read, header, starts):
    rows = [by_month(starts[0], ",{}", blank=",-999"), by_month(starts[1], ",{}", "2021-03")]
    rain = read("\n".join([header, *rows]))
    assert list(rain.index) == list(pd.date_range("2021-02-01", "2021-03-31"))
    assert rain["2021-03-01":"2021-03-12"].to_numpy().ravel().tolist() == VALUES
    assert rain.sum().item() == 2 * TOTAL


def test_a_column_for_each_month(read):
    days = pd.date_range("2020-01-01", "2021-12-31")
    rain = pd.DataFrame({"Year": days.year, "Day": days.day, "month": days.strftime("%b"), "mm": days.day_of_year % 7})
    yearbook = rain.pivot(index=["Year", "Day"], columns="month", values="mm")
    assert read(yearbook.to_csv())["value"].to_dict() == dict(zip(days, rain["mm"], strict=True))
    with pytest.raises(InputError, match=r"a column for each month.*year"):
        read(yearbook.loc[2020].to_csv())


def test_a_column_for_each_hour(read, doubts):
    hours = pd.DataFrame(np.arange(48).reshape(2, 24) % 5, DAYS[:2].rename("Date"), range(1, 25))
    expected = dict(zip(pd.date_range(HOURS[0], periods=48, freq="h"), hours.to_numpy().ravel(), strict=True))
    assert read(hours.add_prefix("H").to_csv())["value"].to_dict() == expected
    for form in ("{0:02}00", "{1}-{0}"):
        names = [form.format(hour, hour - 1) for hour in hours]
        assert read(hours.set_axis(names, axis=1).to_csv())["value"].to_dict() == expected
    assert read(hours.to_csv(), layout="hour_columns")["value"].to_dict() == expected
    assert doubts == []
    assert read(hours.to_csv()).shape == (2, 24)
    assert 'layout = "hour_columns"' in doubts[0]


def test_31_gauges_are_not_days(read):
    assert read(table(f"Date,{DAY_NUMBERS}", "{t:%Y-%m-%d}" + ",{v}" * 31)).shape == (12, 31)
    with pytest.raises(InputError, match="day that does not exist"):
        read(f"Year,Month,{DAY_NUMBERS}\n2021,2" + ",5" * 31)


def test_monthly_rain_is_refused(read):
    with pytest.raises(InputError, match="one value a month"):
        read(table("Date,Total", "{t:%Y-%m-%d},{v}", pd.date_range("2021-01-01", periods=12, freq="MS")))


def test_totals_so_far_between_the_steps(read, doubts):
    text = table("Time,A", "{t:%Y-%m-%d %H:%M},{v}", HOURS) + "2021-07-13 03:20,20\n2021-07-13 03:45,60\n"
    assert read(text).sum().item() == TOTAL + 80
    assert 'kind = "hour_so_far"' in doubts[0]
    assert read(text, kind="hour_so_far")["A"].to_dict() == dict(zip(HOURS, VALUES, strict=True))


def test_finer_depths_in_a_storm_are_added_with_no_warning(read, doubts):
    text = table("Time,A", "{t:%Y-%m-%d %H:%M},{v}", HOURS) + "2021-07-13 06:20,9\n2021-07-13 06:40,4\n"
    assert (read(text).sum().item(), doubts) == (TOTAL + 13, [])


def test_a_total_that_starts_again_each_day_gets_a_warning(read, doubts):
    times = pd.date_range("2021-07-13", periods=120, freq="h", name="time")
    read(pd.Series(times.hour // 3 * 0.5, times, name="Daily rain").to_csv())
    assert 'kind = "cumulative"' in doubts[0]
