"""The factors are those of the units' definitions: an inch is 25.4 mm, and an acre-foot 1,233.48 m³."""

import pytest

import geohydro
from geohydro import InputError
from geohydro.reading.clocked import read_temperature
from tests.support.records import CUBIC_FOOT_M3, HOURS, TOTAL, VALUES, table

ROW = "{t:%Y-%m-%d},{v}"


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Date,Rain (hundredths of inch)", 0.254),
        ("Date,Rain in hundredths of an inch", 0.254),
        ("Date,Rain [0.01 in]", 0.254),
        ("Date,Precipitation (1/10 mm)", 0.1),
        ("Date,Rain (tenths of mm) daily", 0.1),
        ("Date,Rain (cm)", 10),
        ("Date,Rain (kg m-2)", 1),
        ("Date,Rain (l/m²)", 1),
        ("Date,Rain (mm day-1)", 1),
        ('Date,"Rain (cm, corrected)"', 10),
        ("Date,Rain_cm_Tot", 10),
        ("Date,Rain (24 h total)", 1),
        ("Date,Rain (24 h total cm)", 10),
        ("Date,Gauge 100 mm", 1),
        ("Date,rain_tenths_mm", 0.1),
        ("Date,cm Precipitation", 10),
        ('Date,"Rain, cm (LGR S/N: 123)"', 10),
        ("Date,Rain in Taipei", 1),
        ("Date,Rain\n,centimetres", 10),
        ("Unit: 0.1 mm\nDate,Rain", 0.1),
        ("Daily rainfall (cm) at a gauge 2 m high\nDate,P1", 10),
        ("Snow depth (cm) is in another file\nDate,P1", 1),
        ("RR = rain (in 0.1 mm) (-1 for <0.05 mm)\nDate,RR", 0.1),
    ],
)
def test_units_of_rain(read, doubts, header, factor):
    assert read(table(header, ROW)).sum().item() == pytest.approx(TOTAL * factor)
    assert doubts == []


def test_rain_in_metres(read):
    text = table("Date,precipitation (m)", ROW, values=[value / 1000 for value in VALUES])
    assert read(text).sum().item() == pytest.approx(TOTAL)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("Flow (ML)", 1000 / 86400),
        ("Flow (Megalitres/day)", 1000 / 86400),
        ("Discharge (cubic feet per second)", CUBIC_FOOT_M3),
        ("Q (ft^3/s)", CUBIC_FOOT_M3),
        ("Q (kcfs)", 1000 * CUBIC_FOOT_M3),
        ("Flow (1000 m3/day)", 1000 / 86400),
        ("Inflow (acre-feet)", 1233.48184 / 86400),
        ("Caudal (hm³/día)", 1e6 / 86400),
        ("Q [m³ s⁻¹]", 1),
        ("Q_l_s", 0.001),
        ("FlowCFS", CUBIC_FOOT_M3),
        ("Flow..l.s.", 0.001),
        ("Valeur (en l/s)", 0.001),
        ("Flow (observed)", 1),
    ],
)
def test_units_of_flow(read, name, factor):
    assert read(table(f"Date,{name}", ROW), quantity="flow").sum().item() == pytest.approx(TOTAL * factor)


def test_a_volume_is_that_of_its_step(read):
    hourly = read(table("Time,Flow (ML)", "{t:%Y-%m-%d %H:%M},{v}", HOURS), quantity="flow")
    assert hourly.sum().item() == pytest.approx(TOTAL * 1000 / 3600)
    with pytest.raises(InputError, match="no steady step"):
        read("Date,Flow (ML)\n2021-01-01,4\n2021-01-03,5\n2021-01-08,6", quantity="flow")


@pytest.mark.parametrize(
    ("header", "quantity"),
    [
        ("Date,Flow (MGD)", "flow"),
        ("Date,flow_mgd", "flow"),
        ("Date,Q (l/s/km2)", "flow"),
        ("Date,Rain (points)", "rain"),
        ("Daily flow (million gallons a day)\nDate,Value", "flow"),
        ("Date,rain_hundredths", "rain"),
        ("Date,Rain (furlongs)", "rain"),
        ("Date,Rain (mm x 10)", "rain"),
        ("Date,Tips (0.2 mm)", "rain"),
        ("Date,Rain\n,furlongs", "rain"),
        ("#Unit Symbol,gal/min\nDate,Value", "flow"),
    ],
)
def test_a_unit_that_is_not_known_is_refused_until_it_is_set(read, header, quantity):
    with pytest.raises(InputError, match="not one known unit"):
        read(table(header, ROW), quantity=quantity)
    unit = {"rain": "0.5 mm", "flow": "0.5 m3/s"}[quantity]
    assert read(table(header, ROW), quantity=quantity, unit=unit).sum().item() == TOTAL / 2


def test_a_bracket_that_may_be_a_unit_gets_a_warning(read, doubts):
    assert read(table("Date,Mill (pts)", ROW)).sum().item() == TOTAL
    assert "'pts'" in doubts[0]


def test_the_setting_may_agree_with_the_header_but_not_contradict_it(read):
    assert read(table("Date,Precipitation (1/10 mm)", ROW), unit="0.1mm").sum().item() == pytest.approx(TOTAL / 10)
    with pytest.raises(InputError, match="differs from `unit`"):
        read(table("Date,Rain (inches)", ROW), unit="mm")


def test_a_converted_series_is_not_converted_again(read):
    once = read(table("Date,Rain_cm_Tot", ROW))
    assert read(once.to_csv()).sum().item() == 10 * TOTAL


def test_peaks_in_an_unknown_unit_stay_in_it_but_cannot_be_the_outlets(written):
    file = written(table("Year,Peak flow (MGD)", "20{n:02},1{v}"))
    analysis = geohydro.frequency_analysis(file, distributions="gumbel")
    assert analysis.maxima["value"].max() == 190
    assert any("'MGD'" in text for text in analysis.warnings)
    with pytest.raises(InputError, match="not one known unit"):
        geohydro.frequency_analysis(file, at_outlet=True)


def test_design_rain_in_an_unknown_unit_is_refused(written):
    file = written("Rain depth (points)\nduration_min,2,10\n10,50,70\n60,110,160\n")
    assert "Set depth_unit" in geohydro.inspect_file(file).problem
    assert geohydro.inspect_file(file, unit="0.254 mm").problem is None


def test_the_unit_of_a_temperature_may_stand_under_its_header(written):
    file = written(table("Date,Rain,AirT\nTS,mm,Deg F", ROW + ",50"))
    assert read_temperature(file, None, None, None).mean().item() == pytest.approx(10)
