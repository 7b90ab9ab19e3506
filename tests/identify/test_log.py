"""Files as people save them give the same log, or a message that names the cause."""

import re

import numpy as np
import pytest

from cfcontroller.analysis.identify import identify, load_log, make_log
from cfcontroller.common.errors import InputError
from cfcontroller.io.logs.columns import assignments
from cfcontroller.io.logs.raw import MAX_ROWS
from tests.identify.rig import csv_text

T = np.arange(40) * 0.01
COLUMNS = {"t": T, "p1": np.sin(T), "p2": -np.cos(T), "u1": 2.5 * T}
TEXT = csv_text(COLUMNS)
BODY = TEXT.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return load_log(tmp_path / "log.csv", **options)

    return load


def assert_same(log, p1_factor=1.0):
    expected = [T, p1_factor * COLUMNS["p1"], COLUMNS["p2"], COLUMNS["u1"]]
    np.testing.assert_allclose([log.t, *log.p.T, log.u1], expected, rtol=1e-8)


SAME = {
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", r'"\g<0>"', TEXT).replace(".", ","),
    "tabs": TEXT.replace(",", "\t"),
    "spaces, as savetxt writes": "# " + TEXT.replace(",", "   "),
    "title rows": "Carts: t p1 p2 u1\nModel,DS1054\n\n" + TEXT,
    "a units row": "t,p1,p2,u1\nSecond,[m],m,N\n" + BODY,
    "blank rows": TEXT.replace("\n", "\r\n,,,\r\n\r\n"),
    "letter case": " Time (s), P1 ,P2,U1\n" + BODY,
    "other and empty columns": "t,p1,p2,u1,u2,mode\n" + BODY.replace("\n", ",,idle\n"),
    "a last line cut short": TEXT + "0.4,0.3",
    "a repeated row": TEXT + TEXT.splitlines()[-1],
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_the_same_numbers(load, form, encoding):
    assert_same(load(SAME[form], encoding))


@pytest.mark.parametrize(
    ("heading", "options", "factor"),
    [
        ("p1 [mm]", {}, 1e-3),
        ("p1_cm", {}, 1e-2),
        ("P1 / \u00b5m", {}, 1e-6),
        ("p1 in mm", {}, 1e-3),
        ("p1 (inches)", {"units": {"p1": "in"}}, 0.0254),
        ("p1 [mm]", {"units": {"p1": "-mm"}}, -1e-3),
        ("Cart A (mm)", {"names": {"p1": "cart a"}}, 1e-3),
        ("x_mm", {"names": {"p1": "x_mm"}}, 1e-3),
        ("Enc1 [counts]", {"names": {"p1": "Enc1"}, "units": {"p1": "2.3e-5"}}, 2.3e-5),
    ],
)
def test_honours_names_and_units(load, heading, options, factor):
    assert_same(load(f"t,{heading},p2,u1\n{BODY}", **options), factor)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "found no table"),
        (BODY, {}, "row of headings"),
        (TEXT.replace("p2", "x2"), {}, "--column p2=NAME"),
        (TEXT, {"names": {"u2": "motor"}}, "no column 'motor'"),
        (TEXT, {"names": {"p1": "p2", "p2": "p2"}}, "two quantities"),
        (TEXT.replace("u1", "u1,P1"), {}, "p1 matches the headings"),
        (TEXT.replace("u1", "u1 [V]"), {}, "--unit u1=FACTOR"),
        (TEXT.replace("u1", "u1\ns,counts,m,N"), {}, "--unit p1=FACTOR"),
        (TEXT.replace("p1", "p1 [mm]"), {"units": {"p1": "-1"}}, "--unit p1=-mm"),
        (TEXT, {"units": {"p1": "ms"}}, "expected m, cm"),
        (TEXT, {"units": {"t": "1000"}}, "--unit t=ms"),
        (TEXT.replace(".", ","), {}, "line 3 has 8 cells"),
        (TEXT.replace(",", ";").replace("0.025", "1,025"), {}, "may separate thousands"),
        (TEXT.replace(",", ";").replace("0.025", "0,025"), {}, "one decimal mark"),
        (TEXT.replace("\n0.02,", "\n#DIV/0!,"), {}, "line 4: t is '#DIV/0!'"),
        (TEXT.replace("0.025", "9.9e37"), {}, "line 3: u1 is 9.9e.37"),
        (TEXT + BODY, {}, "line 42: time goes from 0.39 to 0"),
        (TEXT[:200], {}, "a fit takes 30"),
        (csv_text(COLUMNS | {"u1": 0 * T}), {}, "every force is zero"),
        (csv_text(COLUMNS | {"p1": 0 * T, "p2": 0 * T}), {}, "neither cart moves"),
        (csv_text(COLUMNS | {"p2": np.nan * T}), {}, "p2 is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_names_the_cause(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_refuses_logs_past_the_limits(load):
    with pytest.raises(InputError, match="2,000,000 rows"):
        load(TEXT + "0,0,0,0\n" * (MAX_ROWS + 200))
    with pytest.raises(InputError, match="check t for a jump"):
        identify(make_log(COLUMNS | {"t": T + 1e6 * (T > 0.3)}))


@pytest.mark.parametrize("items", [["p1"], ["x=1"], ["p1=mm", "P1=cm"]])
def test_refuses_a_malformed_flag(items):
    with pytest.raises(InputError, match="--unit"):
        assignments(items, "--unit", "p1=mm")
