"""Loggers' tables, and the times of frames."""

from datetime import datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from table_samples import NAN, matrix, refused, xlsx

import fem_cauchy as fc

EXPECTED = [[0, 1, 21.5, 22.5], [1, 0, NAN, -3.25]]
LOGS = {
    "campbell": (
        "TC(1) TC(2)",
        '"TOA5","site","CR1000","1","Std","CPU:a.CR1","7","T"\n"TIMESTAMP","RECORD","TC(1)","TC(2)"\n'
        '"TS","RN","Deg C","Deg C"\n"","","Avg","Avg"\n"2026-01-02 10:00:00",0,21.5,"-INF"\n'
        '"2026-01-02 10:00:10",1,22.5,-3.25\n',
    ),
    "labview": (
        "Temperature_0 Temperature_1",
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nDate\t2026/01/02\n"
        "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t1\t1\t\nY_Unit_Label\tDeg C\tDeg C\t\n"
        "X0\t0,0E+0\t0,0E+0\t\nDelta_X\t10,0\t10,0\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tTemperature_0\tTemperature_1\tComment\n0,000000\t21,500\tNaN\tstart\n"
        "10,000000\t22,500\t-3,250\n",
    ),
    "keysight": (
        "101 outlet",
        "Name:,Data\nChannel,Name,Function,Range\n101,,Temp (Type K),1\n102,outlet,Temp (Type K),1\n"
        "Scan,Time,101 (C),Alarm 101,102 <outlet> (C),Alarm 102\n"
        "1,1/2/2026 10:00:00:012,21.5,0,OPEN,0\n2,1/2/2026 10:00:10:012,22.5,0,-3.25,0\n",
    ),
    "graphtec": (
        "CH1 CH2",
        'Vendor,"GRAPHTEC"\nCH,Signal name,Input,Range\nCH1,"CH 1",TEMP,2000\nCH2,"CH 2",TEMP,2000\n'
        "Data\nNumber,Date&Time,ms,CH1,CH2\nNO.,Time,ms,degC,degC\n"
        "1,2026/01/02 10:00:00,200,+ 21.5, BURNOUT\n2,2026/01/02 10:00:10,200,+ 22.5,-  3.25\n",
    ),
    "two columns, over midnight": (
        "a b",
        "Date;Time;a [°C];b [°C]\n31.12.2025;23:59:55;21,5;+++++\n01.01.2026;00:00:05;22,5;-3,25\n",
    ),
    "newest first, with an idle row": ("a b", "t (s),a (C),b\n20,,OVER\n10,22.5,-3.25\n0,21.5,\n"),
    "an unnamed clock": ("a b", ",a (C),b\n00:00:00,21.5,\n00:00:10,22.5,-3.25\n"),
    "the year first": ("a b", "Time,a (C),b\n24/01/31 23:59:55,21.5,\n24/02/01 0:00:05,22.5,-3.25\n"),
    "minutes": ("a b", "Time,a (C),b\n9:55.5,21.5,\n10:05.5,22.5,-3.25\n"),
    "stamps": ("a b", "a (Time stamp),a (C),b (C)\n1/2/2026 1:00:00,21.5,\n1/2/2026 1:00:10,22.5,-3.25\n"),
    "cells for date and time": (
        "a b",
        xlsx(log=[["Date", "Time", "a (C)", "b"], [datetime(2026, 1, 2), time(10), 21.5, "OPEN"],
                  [datetime(2026, 1, 2), time(10, 0, 10), 22.5, -3.25]]),
    ),
    "closing words": ("a b", "t,a (C),b\n0,21.5,\n10,22.5,-3.25\nEnd of data\n"),
    "a footer": ("a b", "t;a (C);b\n0;21,5;\n10;22,5;-3,25\n\nMessung beendet\nGruß\n"),
    "started twice": ("a b", "time,a (C),b\n23:59:55,21.5,\ntime,a (C),b\n0:00:05,22.5,-3.25\n"),
    "workbook": (
        "101 102",
        xlsx(log=[["Time", 101, 102], ["", "°C", "°C"], [datetime(2026, 1, 2), 21.5, "OPEN"],
                  [datetime(2026, 1, 2, 0, 0, 10), 22.5, -3.25]]),
    ),
}  # fmt: skip


def channels(write, names):
    return write("name,x,y\n{},0,1\n{},1,0\n".format(*names.split()), "channels.csv")


@pytest.mark.parametrize("maker", LOGS)
def test_layouts(write, maker):
    names, log = LOGS[maker]
    keys = {"positions": channels(write, names)}
    readings = fc.read_readings(write(log), **keys)
    assert_array_equal(matrix(readings), EXPECTED)
    assert_allclose(np.diff(readings.timeline.numbers), [10])
    kelvin = fc.Case(fc.Domain(shape="disc"), units=fc.Units(u="K"))
    assert fc.read_readings(write(log), **keys, case=kelvin).values["u"][0, 0] == 294.65


def test_a_cut_off_row_is_not_taken_for_closing_words(write):
    with refused("cut off"):
        fc.read_readings(write("name,x,y,u\nleft,0,1,20\nrig"))


def test_channels_under_a_german_heading(write):
    positions = write("Kanal;X;Y\na;0;1\nb;1;0\n", "kanaele.csv")
    readings = fc.read_readings(write(LOGS["a footer"][1]), positions=positions)
    assert_array_equal(matrix(readings), EXPECTED)


def test_probes_that_carry_their_positions(write):
    text = "# Probe 0 (0 1 0)\n# Probe 1 (1 0 0)\n# Probe 0 1\n# Time\n0.1 21.5 -1e+300\n0.2 22.5 -3.25\n"
    readings = fc.read_readings(write(text, "T"))
    assert_array_equal(np.delete(matrix(readings), 2, axis=1), EXPECTED)
    assert readings.times.tolist() == [0.1, 0.2] and "line 6" in readings.points.place(0, 1)


def test_quantities_sigmas_and_a_formulas_column(write):
    places = "channel,x,y,quantity,u_sigma\nA (C),0,1,,0.1\nB,0,1,,\nC,1,0,dudx,\nD,1,0,T,0.2\n"
    log = write("time,A,B (kW/m2),C,D,water,spare\n0,1,2,3,4,20,9\n5,2,3,4,5,21,9\n")
    known = fc.Boundary(known={"on": "all", "h": 1, "ambient": "water"})
    case = fc.Case(fc.Domain(shape="disc"), known, units=fc.Units(u="degC"))
    readings = fc.read_readings(log, positions=write(places, "p.csv"), case=case)
    expected = {"u": [[1, 2], [4, 5]], "flux": [[2e3, 3e3], [NAN] * 2], "dudx": [[NAN] * 2, [3, 4]]}
    for name, values in expected.items():
        assert_array_equal(readings.values[name], values)
    assert readings.sigmas["u"].tolist() == [0.1, 0.2]
    assert readings.series["water"].tolist() == [20, 21] and "'spare'" in readings.origin.notes[-1]
    assert readings.points.row(1, 1) == "channel 'C' and 'D' (line 3)"


@pytest.mark.parametrize(
    ("names", "log", "words"),
    [
        ("a c", "time,a,b\n0,1,2\n", ("line 1", "not the channels", "a, c")),
        ("a a", "time,a,b\n0,1,2\n", ("channels.csv", "line 3", "twice")),
        ("a b", "time,a (C),b (F)\n0,1,2\n", ("'C'", "'F'", "[units]")),
        ("a b", "time,a (C),b (K)\n0,1,2\n", ("'C'", "'K'", "[units]")),
        ("a b", "time,a,b\n10:00,1,2\nnoon,1,2\n", ("line", "is not a time")),
        ("a b", "time,a,b\n0,1,2\n1,warm,2\n", ("line 3", "'a'", "warm")),
        ("a b", "No,a,b\n1,1,2\nMax,1,2\n", ("line 3", "sums up")),
        ("a b", "time,a,b\n0,1,2\n1,1\n", ("line 3", "cut off")),
    ],
)
def test_refusals(write, names, log, words):
    with refused(*words):
        fc.read_readings(write(log), positions=channels(write, names))


SPELLINGS = [
    "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S+01:00", "%Y/%m/%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S",
    "%m/%d/%y %H:%M:%S:000", "%H:%M:%S", "%I:%M:%S %p", "%b %d %Y %H:%M:%S",
]  # fmt: skip


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    start=st.datetimes(datetime(2020, 1, 1), datetime(2030, 1, 1)),
    step=st.integers(1, 40_000),
    spelling=st.sampled_from(SPELLINGS),
    dialect=st.sampled_from([",.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    long_form=st.booleans(),
)
def test_dates_read_alike(write, start, step, spelling, dialect, encoding, long_form):
    dates = [(start + timedelta(seconds=step * k)).strftime(spelling) for k in range(4)]
    rows = [["Time", "a (°C)", "b (°C)"], *([d, f"{k}.5", f"-{k}.5"] for k, d in enumerate(dates))]
    keys = {} if long_form else {"positions": channels(write, "a b")}
    if long_form:
        pairs = (([d, "0", "1", a], [d, "1", "0", b]) for d, a, b in rows[1:])
        rows = [["Time", "x", "y", "T (°C)"], *(row for pair in pairs for row in pair)]
    lines = (dialect[0].join([r[0], *(c.replace(".", dialect[1]) for c in r[1:])]) for r in rows)
    readings = fc.read_readings(write("\r\n".join(lines).encode(encoding)), **keys)
    assert_array_equal(readings.values["u"], np.outer([1, -1], np.arange(4) + 0.5))
    assert readings.times.tolist() == dates
    assert_array_equal(np.diff(readings.timeline.numbers), [step] * 3)


@pytest.mark.parametrize("heading", ["Elapsed (s)", "t", "Zeit", "since start [min]", "step"])
def test_a_column_of_times_makes_frames(write, heading):
    path = write(f"{heading},x,y,u\n0,0,0,1\n0,1,0,2\n5,0,0,3\n5,1,0,4\n")
    readings = fc.read_readings(path)
    assert readings.values["u"].tolist() == [[1, 3], [2, 4]] and readings.times.tolist() == [0, 5]
    repeated = fc.read_readings(path, columns={"frame": ""})
    assert not repeated.has_frames and not repeated.origin.notes


def test_times_are_never_averaged_silently(write):
    rows = "0,0,0,1\n1,1,0,2\n2,2,0,3\n3,3,0,4\n"
    scanned = fc.read_readings(write("time,x,y,u\n" + rows))
    assert not scanned.has_frames and not scanned.origin.notes
    with refused("share no values of 'time'", 'frame = ""'):
        fc.read_readings(write("time,x,y,u\n" + rows + "4,0,0,1\n5,1,0,2\n6,2,0,3\n7,3,0,4\n"))
    unknown = fc.read_readings(write("Lauf,x,y,u\n" + rows * 2))
    assert 'frame = "Lauf"' in unknown.origin.notes[0]
    zones = "VARIABLES = X Y T\nZONE SOLUTIONTIME=2\n0 0 1\nZONE SOLUTIONTIME=4\n0 0 3\n"
    assert fc.read_readings(write(zones)).times.tolist() == [2, 4]


def test_equal_times_are_set_apart_for_a_viewer():
    readings = fc.Readings([[0, 0]], [[1, 2, 3, 4]], times=[0, 0, 2, 2])
    assert readings.timeline.rising.tolist() == [0, 1, 2, 3]
    with refused("each of 4 frames"):
        fc.Readings([[0, 0]], [[1, 2, 3, 4]], times=[0, 1])


def test_a_clock_that_steps_back_keeps_the_order(write):
    log = write("time,a,b\n0,1,0\n1,2,0\n0,3,0\n1,4,0\n")
    readings = fc.read_readings(log, positions=channels(write, "a b"))
    assert readings.values["u"][0].tolist() == [1, 2, 3, 4] and "line 4" in readings.origin.notes[0]


def test_the_positions_give_units_and_sigmas(write):
    places = write("id,sensor,x,y,unit,sigma,type\n1,a,0,1,degF,1.8,K\n", "p.csv")
    case = fc.Case(fc.Domain(shape="disc"), units=fc.Units(u="degC"))
    readings = fc.read_readings(write("time,a\n0,68\n"), positions=places, case=case)
    assert_allclose([readings.values["u"][0, 0], readings.sigmas["u"][0]], [20, 1])
    assert "'type'" in readings.origin.notes[-1]
