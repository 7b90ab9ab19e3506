"""Logs as boards, scopes and long runs leave them: the numbers that were meant, or the cause."""

import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.analysis.identify import identify, load_log, make_log
from cfcontroller.io.logs.raw import MAX_ROWS
from cfcontroller.io.logs.table import read_named_table
from cfcontroller.io.matlab.reader import read_mat
from tests.identify.logs import (
    BY_NUMBER,
    COLUMNS,
    MATRIX,
    T,
    assert_is_the_log,
    load,
    mat,
    npz,
    rows,
)
from tests.identify.rig import Rig, csv_text
from tests.support import mat as parts

HEAD = "t,p1,p2,u1\n"
ROW = "{t:.2f},{p1:.7f},{p2:.7f},{u1:.3f}"
BOOT = (
    "ets Jun  8 2016 00:22:57\nrst:0xc (SW_CPU_RESET),boot:0x13\n"
    "load 0x4010f000, len 1384, room 16\n"
)


def codes(log):
    return [finding.code for finding in log.findings]


def with_force(heading, **options):
    return load(f"t,p1,p2,{heading}\n" + rows(ROW), names={"u1": "4"}, **options)


@pytest.mark.parametrize(
    "heading",
    ["Va (V):2", "drive [V] raw", "cmd_V.1", "Iq_A", "I_motor_A", "volts_out", "F (lb):1"],
)
def test_a_force_in_other_units_needs_a_factor(heading):
    with pytest.raises(cf.InputError, match="--unit u1=FACTOR"):
        with_force(heading)
    assert_allclose(with_force(heading, units={"u1": "3"}).u1, 7.5 * T, atol=1e-9)


@pytest.mark.parametrize("heading", ["F (N):1", "force_A", "Motor (A) force", "push", "u_cmd"])
def test_a_force_is_read_without_a_word(heading):
    assert_is_the_log(log := with_force(heading))
    assert not log.findings


@pytest.mark.parametrize("name", ["Vm", "V_in", "Ia", "iRef", "motor_curr", "Spannung", "drive_A"])
def test_a_usual_name_of_a_voltage_or_current_is_warned_of(name):
    variables = mat({"t": T, "p1": COLUMNS["p1"], "p2": COLUMNS["p2"], name: COLUMNS["u1"]})
    log = load(variables, "a.mat", names={"u1": name})
    assert codes(log) == ["unit-assumed"] and "--unit u1=FACTOR" in log.notes[0]
    assert not load(variables, "a.mat", names={"u1": name}, units={"u1": "N"}).findings


@pytest.mark.parametrize(
    ("head", "metres"),
    [
        ("# p1 is in feet\n" + HEAD, 0.3048),
        (HEAD + "s,ft,m,N\n", 0.3048),
        ("# units: t=s, p1=in, u1=N\n" + HEAD, 0.0254),
        ("t,x (mm):1,p2,u1\n", 1e-3),
        ("t,x [cm] filtered,p2,u1\n", 1e-2),
        ("# time: min 0, max 0.39\n" + HEAD, 1),
    ],
)
def test_a_stated_unit_is_converted(head, metres):
    log = load(head + rows(ROW), names={"p1": "2"})
    assert_allclose([log.t, log.p[:, 0] / metres], [T, np.sin(T)], atol=1e-7)


def test_a_unit_that_is_not_known_is_not_passed_over():
    assert "mentions cubits" in load("# positions in cubits\n" + HEAD + rows(ROW)).notes[0]
    with pytest.raises(cf.InputError, match="unit of u1 is 'pounds'"):
        load("# force in pounds\n" + HEAD + rows(ROW))


def test_a_comment_gives_the_unit_of_a_configured_column_too():
    def read(comment):
        Path("a.csv").write_text(f"# {comment}\nt,h,tilt\n" + rows("{t},{p1},{p2}"))
        return read_named_table(Path("a.csv"), {"h": "cm", "tilt": "rad"}, ["t"], {}, {})

    assert not read("positions in centimetres, tilt in radians")[1]
    for comment, unit in (("h in mm", "mm"), ("tilt: deg", "deg")):
        with pytest.raises(cf.InputError, match=f"is '{unit}', and the configuration"):
            read(comment)


@pytest.mark.parametrize("save", [csv_text, lambda columns: npz(**columns)])
@pytest.mark.parametrize(("heading", "second"), [("t_u1", 1), ("forceTime_ms", 1e3)])
def test_a_force_is_moved_from_its_own_clock(save, heading, second):
    # Each value holds for 10 ms from its own time, which is two and a half rows on.
    log = load(save(COLUMNS | {heading: second * (T + 0.025)}))
    assert_allclose(log.p[:, 0], np.sin(T[3:]), atol=1e-8)
    assert_allclose(log.u1, 2.5 * (T[3:] - 0.025), atol=1e-8)
    assert "own-clock" in codes(log)


def test_a_position_is_moved_from_its_own_clock():
    log = load(csv_text(COLUMNS | {"p2": -np.cos(T - 0.004), "p2_time": T - 0.004}))
    assert_allclose(log.p[:-1, 1], -np.cos(T[:-1]), atol=1e-7)


@pytest.mark.parametrize(
    ("heading", "values", "expected"),
    [
        ("t_u1", T, []),
        ("u1_time", 0.002 + 1e-4 * np.sin(300 * T), []),
        ("loop_time", 0.002 + 0 * T, []),
        ("time2", T + 0.02, ["clock-not-used"]),
        ("t_u1", T + 500, ["clock-not-used"]),
    ],
)
def test_other_columns_of_times_change_nothing(heading, values, expected):
    columns = {name: COLUMNS[name] for name in ("t", "p1", "p2")} | {heading: values}
    assert_is_the_log(log := load(csv_text(columns | {"u1": COLUMNS["u1"]})))
    assert codes(log) == expected


def counted(counts):
    t = np.arange(len(counts)) / 100
    return load(csv_text({"t": t, "p1": counts, "p2": t, "u1": t}), units={"p1": "um"})


SWING = np.sin(np.arange(400) / 40)


@pytest.mark.parametrize("size", [2**10, 2**12, 2**14, 2**20, 360])
@pytest.mark.parametrize("lowest", [0, -0.5])
def test_a_counter_of_any_width_is_read_on(size, lowest):
    counts = np.rint(1.3 * size * SWING)
    log = counted((counts - lowest * size) % size + lowest * size)
    assert_allclose(log.p[:, 0], 1e-6 * counts, atol=1e-12)
    assert codes(log) == ["counter-wraps"]


def test_another_size_and_a_glitch_are_not_taken_for_a_power_of_two():
    assert "counter-may-wrap" in codes(counted(np.rint(3000 * SWING) % 4000))
    counts = np.rint(3800 + 200 * SWING)
    counts[100] = 0
    assert codes(counted(counts)) == ["positions-left-out"]


@pytest.mark.parametrize(
    "start",
    [
        "34,-1.0,0.0\n",
        "99,0.0,-1.0,0.0\n",
        BOOT,
        "clk_drv:0x00,q_drv:0x00,d_drv:0x00,hd_drv:0x00\n",
        " ets Jan  8 2013,rst cause:2, boot mode:(3,6)\n" + BOOT,
    ],
)
def test_what_comes_before_rows_without_headings_is_left_out(start):
    assert_is_the_log(load(start + rows(ROW), names=BY_NUMBER))


def test_a_time_cut_to_a_smaller_one_is_left_out_and_a_short_whole_one_is_not():
    later = "".join(f"12{line}" for line in rows(ROW).splitlines(keepends=True))
    assert_is_the_log(load("9.99,0.0,-1.0,0.0\n" + later, names=BY_NUMBER))
    assert_is_the_log(load(rows("{t:g},{p1},{p2},{u1}"), names=BY_NUMBER))


@pytest.mark.parametrize("delimiter", ", \t")
@pytest.mark.parametrize("place", [0, 20])
@pytest.mark.parametrize(
    "message",
    [
        "192.168.4.1",
        "W (5120) motor: 3 faults, 2 cleared, 1 left, limit 4, mode 2",
        "WiFi connected, signal good",
        "Homing in progress now",
        "0.195,0.19Homing done",
        "0.195,0.19,-0.98,0.4Homing done",
        "0.195,0.1\x009,-0.98,0.4",
        "\0\0",
    ],
)
def test_a_boards_messages_are_left_out(delimiter, place, message):
    before, after = (
        x.replace(",", delimiter) for x in (HEAD + rows(ROW, 0, place), rows(ROW, place))
    )
    if message.startswith("0."):
        message = message.replace(",", delimiter)
    assert_is_the_log(log := load(f"{before}{message}\n{after}"))
    assert codes(log) == (["lines-left-out"] if message.strip("\0") else [])


def test_a_table_that_is_mostly_not_rows_is_refused():
    with pytest.raises(cf.InputError, match=r"line 2 is .* most lines are like it"):
        load(HEAD + rows("{t},left,right,{u1}"))


@pytest.mark.parametrize("row", [ROW, "t:{t} p1:{p1} p2:{p2} u1:{u1}"])
def test_the_longest_run_between_restarts_is_read(row):
    head = HEAD * (row == ROW)
    short = rows(row, 5, 15)
    log = load(head + short[:-9] + BOOT + head + rows(row) + BOOT + head + short)
    assert_is_the_log(log)
    assert f"restarted at line {10 + bool(head)}," in log.notes[-1]


def test_a_nul_before_a_row_is_passed_over_and_a_binary_file_is_not():
    assert_is_the_log(load("\0" * 300 + HEAD + rows(ROW, 0, 9) + "\0" + rows(ROW, 9)))
    with pytest.raises(cf.InputError, match="not a text file"):
        load(np.random.default_rng(0).bytes(5000))


@pytest.mark.parametrize("save", [csv_text, lambda columns: npz(**columns)])
def test_every_heading_is_listed(save):
    columns = {f"a_long_name_for_channel_{i}": T for i in range(60)}
    with pytest.raises(cf.InputError) as refusal:
        load(save(columns))
    assert all(name in str(refusal.value) for name in columns)


def unfinished(name, values, end):
    array = parts.array(name, parts.DOUBLE, (len(values), 1), parts.element(9, values.tobytes()))
    packer = zlib.compressobj()
    data = {
        "checksum": lambda: zlib.compress(array)[:-4],
        "last block": lambda: packer.compress(array) + packer.flush(zlib.Z_SYNC_FLUSH),
        "a number": lambda: packer.compress(array[:-8]) + packer.flush(zlib.Z_SYNC_FLUSH),
    }[end]()
    return struct.pack("<2I", 15, len(data)) + data


@pytest.mark.parametrize("lacks", ["checksum", "last block"])
def test_a_zlib_stream_need_not_be_finished(lacks):
    data = parts.HEADER + b"".join(unfinished(*column, lacks) for column in COLUMNS.items())
    assert_is_the_log(load(data, "a.mat"))
    assert_allclose(read_mat(Path("a.mat"), 1 << 20)["t"].ravel(), T)  # as plant.file reads it
    with pytest.raises(cf.InputError, match="damaged"):
        load(data + unfinished("u1", T, "a number"), "a.mat")


def long_text(count):
    """Only the first rows have rising times, since no others should be read."""
    head = "".join(f"{i / 100},0,0,0\n" for i in range(30_000))
    return (HEAD + head + "0,0,0,0\n" * (count - 30_000)).encode()


def long_columns():
    return dict.fromkeys(COLUMNS, np.zeros(MAX_ROWS + 1, np.int8))


def version_73():
    parts.save_v73("a.mat", {name: x[:, None] for name, x in long_columns().items()})
    return Path("a.mat").read_bytes()


TOO_LONG = {
    "one more.csv": lambda: long_text(MAX_ROWS + 1),
    "far more.csv": lambda: long_text(2 * MAX_ROWS),
    "too many steps.csv": lambda: long_text(MAX_ROWS),
    "one line.csv": lambda: b"1," * 20_000_000,
    "a.npz": lambda: npz(**{name: x.astype(float) for name, x in long_columns().items()}),
    "4.mat": lambda: mat(long_columns(), format="4"),
    "6.mat": lambda: mat({"run": long_columns()}),
    "7.mat": lambda: mat(long_columns(), do_compression=True),
    "73.mat": version_73,
}


@pytest.mark.parametrize("name", TOO_LONG)
def test_a_log_past_a_limit_is_refused_with_little_memory(name):
    Path(name).write_bytes(TOO_LONG[name]())
    tracemalloc.start()
    try:
        with pytest.raises(cf.InputError, match="the limit"):
            load_log(name)
        assert tracemalloc.get_traced_memory()[1] < 25 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "save"), [("a.mat", mat), ("a.npz", lambda x: npz(**x))])
def test_a_long_variable_beside_the_log_keeps_its_number(name, save):
    data = save({"sound": np.zeros(MAX_ROWS + 1, np.int8), "log": MATRIX})
    assert_is_the_log(load(data, name, names=dict(zip(COLUMNS, "2345", strict=True))))


@pytest.mark.parametrize(
    "flicker",
    [
        lambda random: 1e-5 * random.normal(size=300),
        lambda random: 2e-5 * (np.cumsum(random.random(300) < 0.03) % 2),
    ],
)
def test_carts_that_only_flicker_are_refused(flicker):
    random, t = np.random.default_rng(1), np.arange(300) / 100
    columns = {"t": t, "p1": flicker(random), "p2": 0.1 + flicker(random), "u1": np.sin(9 * t)}
    with pytest.raises(cf.InputError, match=r"do not move.*Push harder"):
        identify(make_log(columns))


def test_one_step_of_a_reversed_motor_is_named():
    random, t = np.random.default_rng(2), np.arange(350) / 100
    rig = Rig(mass=(1.0, 0.7), spring=150, wall_spring=(60, 0), friction=(2, 2))
    run = rig.run(t, 1.5 * (t >= 0.4), step=1e-3)
    columns = {p: run[p] + 1e-5 * random.normal(size=len(t)) for p in ("p1", "p2")}
    with pytest.raises(cf.InputError, match="with u1 reversed"):
        identify(make_log(columns | {"t": t, "u1": -run["u1"]}))
