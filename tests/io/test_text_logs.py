"""Each kind of text log gives the numbers that were written, or a message with the remedy."""

import numpy as np
import pytest

from cfcontroller.common.errors import InputError
from tests.identify.logs import BY_NUMBER, assert_is_the_log, labview, load, rows, segment

HEAD = "t,p1,p2,u1\n"
ROW = "{t},{p1},{p2},{u1}"
MM = rows("{ms},{mm1},{mm2},{u1}")
SIGNALS = "{p1},{p2},{u1}"
TABS = "{t}\t{p1}\t{p2}\t{u1}"
UNTIMED = "\t{p1}\t{p2}\t{u1}"
ONE_TO_A_LINE = "t:{t}\np1:{p1}\np2:{p2}\nu1:{u1}"
MONITOR = "{at:%H:%M:%S.%f} -> "
ECP = " Sample  Time  Commanded Pos  Encoder 1 Pos  Encoder 2 Pos  Control Effort\n\n[" + (
    rows("  {i}  {t:.3f}  0  {mm1}  {mm2}  {u1};")[:-2] + "]\n"
)


def timed(stamp, heading="t"):
    return f"{heading};p1;p2;u1\n" + rows(stamp + ";{p1};{p2};{u1}")


def counted(heading, count):
    lines = rows(SIGNALS).splitlines()
    return f"{heading},p1,p2,u1\n" + "".join(f"{count(i)},{x}\n" for i, x in enumerate(lines))


SAME = {
    "units in a comment": HEAD + "# ms,mm,mm,N\n" + MM,
    "units above the headings": "% Units: [ms] [mm] [mm] [N]\n" + HEAD + MM,
    "units in a labelled row": HEAD + "units: ms,mm,mm,N\n" + MM,
    "units in a sentence": "Time is in ms, positions in millimetres, force in N\n" + HEAD + MM,
    "units by name": "# t [ms]\n# p1 and p2: mm\n" + HEAD + MM,
    "units after their names": "# t p1 p2 u1 (ms mm mm N)\n" + HEAD + MM,
    "units by kind": "# units = mm, ms\n" + HEAD + MM,
    "units at the end": HEAD + MM + "# t in ms; p1, p2 in mm\n",
    "units in the cells": HEAD + rows("{t} sec,{mm1} mm,{mm2}mm,{u1} N"),
    "one unit in two spellings": "t [s],p1,p2,u1\nseconds,m,m,N\n" + rows(ROW),
    "settings, which are no units": "Sample time (ms): 10\nforce is a ramp\n" + HEAD + rows(ROW),
    "pages": "".join(
        f"\fRig 2\nPage {n}\n{HEAD}s,m,m,N\n{rows(ROW, 10 * n, 10 * n + 10)}" for n in range(4)
    ),
    "ISO dates": timed("{at:%Y-%m-%dT%H:%M:%S.%f}+01:00", "Timestamp (UTC)"),
    "a change of zone": HEAD
    + rows("2025-10-26 02:59:59.{ms:03}+02:00," + SIGNALS, 0, 20)
    + rows("2025-10-26 01:59:59.{ms:03}+01:00," + SIGNALS, 20),
    "day first": timed("{at:%d.%m.%Y %H:%M:%S,%f}"),
    "month first": timed("{at:%m/%d/%y %I:%M:%S.%f %p}"),
    "MATLAB's dates": timed("{at:%d-%b-%Y %H:%M:%S.%f}"),
    "dates between spaces": timed("{at:%Y-%m-%d %H:%M:%S.%f}").replace(";", " "),
    "a clock past midnight": timed("{at:%H:%M:%S.%f}", "Time [hh:mm:ss]"),
    "minutes past the hour": timed("{at:%M:%S.%f}"),
    "a 16-bit timer": counted("millis", lambda i: (65_400 + 10 * i) % 2**16),
    "a signed timer": counted("t_us", lambda i: (2**32 - 95_000 + 10_000 * i) % 2**32 - 2**31),
    "a timer in seconds": counted("t", lambda i: (2**32 - 95_000 + 10_000 * i) % 2**32 / 1e6),
    "a monitor": "23:59:58.000 -> 7,0.2\n23:59:58.100 -> Ready\n23:59:58.200 -> "
    + HEAD
    + rows(MONITOR + ROW),
    "a monitor's clock alone": "p1,p2,u1\n" + rows(MONITOR + SIGNALS),
    "a terminal": HEAD + rows("[{at:%Y-%m-%d %H:%M:%S.%f}] " + ROW),
    "pairs": "Kp: 3\nGo!\n" + rows("t:{t},p1:{p1},p2:{p2},u1:{u1}"),
    "pairs in a monitor": rows(MONITOR + "u1 = {u1} N p1 = {mm1} mm p2(mm) = {mm2} t_ms={ms}"),
    "pairs with decimal commas": rows("t: {t}; p1: {p1}; p2: {p2}; u1: {u1}").replace(".", ","),
    "a pair to a line": rows(">t:{t}\n>p1:{p1}\n>p2:{p2}\n>u1:{u1}"),
    "a pair to a line, from mid-record": "p2:7\nu1:7\n" + rows(ONE_TO_A_LINE),
    "a pair to a line, time last": rows("p1:{p1}\np2:{p2}\nu1:{u1}\nt:{t}"),
    "a pair to a line, a time lost": rows(ONE_TO_A_LINE, 0, 9)
    + "p1:7\np2:7\nu1:7\n"
    + rows(ONE_TO_A_LINE, 9),
    "a unit on each line": rows('{{"t": {t}, "p1": {mm1}, "p2": {mm2}, "u1": {u1}, "unit": "mm"}}'),
    "columns of units": "t,p1,p2,u1,timeUnit,p2_unit,laser_unit,unit\n"
    + rows("{ms},{p1},{mm2},{u1},ms,mm,cm,3"),
    "units joined to names": "timeMs,p1mm,p2Mm,u1\n" + MM,
    "group headings": ",Carts (mm),,Motor (N)\nt_ms,p1,p2,u1\n" + MM,
    "descriptions, then units": HEAD + "Time,Cart 1,Cart 2,Motor\nms,mm,mm,N\n" + MM,
    "units, then German": HEAD + "ms,mm,mm,N\nZeit,links,rechts,Kraft\n" + MM,
    "descriptions with units": HEAD + "Time (ms),Left (mm),Right (mm),Push\n" + MM,
    "descriptions alone": HEAD + "Time,Cart 1,Cart 2,Motor\n" + rows(ROW),
    "voltages that are not u1": "# u1 of the current run; supply voltage\n# input voltage: 12\n"
    + "# u1 is the force, from the motor current\n"
    + HEAD
    + rows(ROW),
    "JSON lines": rows('{{"t": {t}, "p1": {p1}, "p2": {p2}, "u1": {u1}, "mode": "run"}}'),
    "a table with a pair in it": "note," + HEAD + rows("mode=1," + ROW),
    "lists": HEAD + rows("[{t}, {p1}, {p2}, {u1}]"),
    "LabVIEW's units": labview(segment(rows("{t}\t{mm1}\t{p2}\t{u1}"), "mm\tm\tNewtons")),
    "LabVIEW's commas": labview(segment(rows(TABS)), separator="Comma"),
    "LabVIEW's decimal commas": labview(segment(rows(UNTIMED)), decimal=","),
    "LabVIEW's segments": labview(
        segment(rows(UNTIMED, 0, 25)), segment(rows(UNTIMED, 25), x0=0.25)
    ),
    "LabVIEW's segments from zero": labview(
        segment(rows(UNTIMED, 0, 25)), segment(rows(UNTIMED, 25), time="10:00:00.75")
    ),
    "LabVIEW's time for each channel": labview(
        segment(
            rows("{t}\t{p1}\t{t}\t{mm2}\t{t}\t{u1}"),
            units="m\t\tmm\t\tN",
            channels="p1\tX_Value\tp2\tX_Value\tu1",
        )
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_reads_the_same_numbers(form):
    assert_is_the_log(load(SAME[form]))


IN_MM = {"p1": "mm", "p2": "mm"}
WITH_FLAGS = {
    "no headings": (rows(ROW), BY_NUMBER, {}),
    "no headings, decimal commas": (rows(TABS).replace(".", ","), BY_NUMBER, {}),
    "a first line cut short": ("3,0.1\n" + rows(MONITOR + ROW), BY_NUMBER, {}),
    "a unit over a number": ("Run 4\nZeit,a [mm],b,F\nms,,mm,N\n" + MM, BY_NUMBER, {}),
    "numbers as headings": ("0,1,2,3\n" + rows(ROW), dict(zip(BY_NUMBER, "0123", strict=True)), {}),
    "numbers past numbered headings": ("0,1,2,3\n" + rows(ROW), BY_NUMBER, {}),
    "names and numbers": ("time,p2,x,u1\n" + rows("{t},{p2},{p1},{u1}"), {"p1": "3"}, {}),
    "a remark on a heading": (
        "# Left cart in mm\nt,Left cart,p2,u1\n" + rows("{t},{mm1},{p2},{u1}"),
        {"p1": "Left cart"},
        {},
    ),
    "pairs with spaces": (rows("t:{t}, left cart:{p1}, p2:{p2}, u1:{u1}"), {"p1": "left cart"}, {}),
    "units inside names": ("t_ms,posLeftMm,pos_mm_right,F\n" + MM, BY_NUMBER, {}),
    "a voltage": ("# u1 is a voltage\n" + HEAD + rows("{t},{p1},{p2},{t}"), {}, {"u1": "2.5"}),
    "ECP": (ECP, {}, IN_MM),
    "ECP by number": (ECP, {"t": "2", "p1": "4", "p2": "5", "u1": "6"}, IN_MM),
    "ECP with single spaces": (ECP.replace("  ", " "), {"p1": "Encoder 1 Pos"}, IN_MM),
    "volts": (labview(segment(rows("{t}\t{p1}\t{p2}\t{t}"), "m\tm\tVolts")), {}, {"u1": "2.5"}),
}


@pytest.mark.parametrize("form", WITH_FLAGS)
def test_reads_them_with_flags(form):
    text, names, units = WITH_FLAGS[form]
    assert_is_the_log(load(text, names=names, units=units))


def test_an_encoder_that_wraps_is_read_on():
    counts = 30_000 + 200 * np.arange(40)
    lines = (f"{i / 100},{n},0,1\n" for i, n in enumerate(counts.astype(np.int16)))
    log = load(HEAD + "".join(lines), units={"p1": "um"})
    np.testing.assert_allclose(log.p[:, 0], counts * 1e-6)
    assert "p1 wraps around after 65,536" in log.notes[0]


@pytest.mark.parametrize(
    ("text", "units", "note"),
    [
        (ECP, IN_MM, "taken as newtons"),
        (SAME["a monitor's clock alone"], {}, "10 ms apart"),
        (SAME["pages"], {}, "left out, the first on line 16"),
        (SAME["a pair to a line, from mid-record"], {}, "begin inside a record"),
        (SAME["a pair to a line, time last"], {}, "taken to end with 't'"),
        ("t,p1,p2,u1,unit\n" + rows(ROW + ",thou"), {}, "gives the unit 'thou'"),
        ("Laser set to mm\n" + HEAD + rows(ROW), {}, "the file mentions mm"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_says_what_it_assumed(text, units, note):
    assert note in " ".join(load(text, units=units).notes)


REFUSED = {
    "unit of u1 is 'V'": HEAD + "# s,m,m,V\n" + rows(ROW),
    "unit of u1 is 'volts'": "# force in volts\n" + HEAD + rows(ROW),
    "unit of u1 is 'Volts'": labview(segment(rows(TABS), "m\tm\tVolts")),
    "unit of u1 is 'voltage'": "# u1 and u2 are the amplifier voltages\n" + HEAD + rows(ROW),
    "unit of u1 is 'current'": "# u1: motor current\n" + HEAD + rows(ROW),
    "unit of u1 is 'torque'": HEAD + "Time,Cart 1,Cart 2,Motor torque\n" + rows(ROW),
    "unit of u1 is 'MN'": "t,p1,p2,u1 [MN]\n" + rows(ROW),
    "unit of p1 is '0.1 mm'": ",Position (0.1 mm),,\n" + HEAD + rows(ROW),
    "'mm' and 'cm'": "t,p1,p2,u1,unit\n" + rows(ROW + ",mm", 0, 9) + rows(ROW + ",cm", 9),
    "its first cell has no unit": HEAD + rows(ROW, 0, 9) + rows("{t},{mm1} mm,{p2},{u1}", 9),
    "not clear which 't'": "p1:7\np2:7\nu1:7\n" + rows(ONE_TO_A_LINE),
    "unit of p1 is 'counts'": ECP,
    "unit of p1 is 'deg'": rows("t:{t} p1:{p1}deg p2:{p2} u1:{u1}"),
    "p1 has two units": "t,p1 [m],p2,u1\n# s,mm,m,N\n" + rows(ROW),
    "p2 has two units": labview(segment(rows(TABS, 0, 9)), segment(rows(TABS, 9), "m\tcm\tN")),
    "line 11 gives units": HEAD + rows(ROW, 0, 9) + "s,mm,mm,N\n" + rows(ROW, 9),
    "line 11 has other headings": HEAD + rows(ROW, 0, 9) + "t,p2,p1,u1\n" + rows(ROW, 9),
    "numbers from 1 to 4": rows(ROW),
    "line 42: t is 'noon'": timed("{at:%H:%M:%S.%f}") + "noon;1;1;1\n",
    "time goes from 60 to 0": counted("t_ms", lambda i: (59_900 + 10 * i) % 60_010),
    "steady rate": "p1,p2,u1\n" + rows(MONITOR + SIGNALS) + "00:00:09.000 -> 1,1,1\n",
    "time goes from 0.08 to 0": labview(segment(rows(UNTIMED, 0, 9)), segment(rows(UNTIMED, 9))),
    "no one Delta_X": labview(segment(rows(UNTIMED))).replace("Delta_X\t0.01", "Delta_X\t0.02"),
    "over 100,000 characters": HEAD + "1," * 60_000,
    "over 1,000 columns": HEAD[:-1] + ",x" * 1000 + "\n" + ("1," * 1003 + "1\n") * 40,
    "over 200 names": "".join(f"t:{i} name{i}:1\n" for i in range(300)),
    "over 1,000 lines hold text": HEAD + "".join(f"word{i}\n" for i in range(1100)),
    "over 100,000 segments": labview("Channels\t3\n" * 100_001),
}


@pytest.mark.parametrize("message", REFUSED)
def test_names_the_cause(message):
    with pytest.raises(InputError, match=message):
        load(REFUSED[message])


@pytest.mark.parametrize("heading", ["motor current", "u1_A", "drive_pwm"])
def test_asks_for_the_factor_of_a_column_that_is_no_force(heading):
    with pytest.raises(InputError, match="--unit u1=FACTOR"):
        load(f"t,p1,p2,{heading}\n" + rows(ROW), names={"u1": heading})
