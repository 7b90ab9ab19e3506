"""The identification functions that the manual makes public."""

import inspect
import re
from pathlib import Path

import pytest

from cfcontroller import example_config, make_config
from cfcontroller.analysis import identify as api
from tests.identify.cases import CASES
from tests.identify.rig import csv_text
from tests.support import ROOT

LOG = CASES["lab, continuous lag"].log(3, 4)


def assert_is_the_lab_rig(facts):
    assert facts["plant"]["mass"] == pytest.approx([1.2, 1.2], rel=0.03)
    assert (facts["plant"]["spring"], facts["tau"]) == pytest.approx((200, 0.2), rel=0.03)


def test_the_example_of_the_identify_page():
    Path("log.csv").write_text(csv_text(LOG | {"p1": 1e3 * LOG["p1"], "p2": 1e3 * LOG["p2"]}))
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/identify.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert_is_the_lab_rig(names["facts"])
    make_config(example_config("lab").to_dict() | {"plant": names["facts"]["plant"]})


def test_arrays_in_place_of_a_file():
    done = []
    facts = api.summary(api.identify(api.make_log(LOG, ["Mine."]), report=done.append))
    assert_is_the_lab_rig(facts)
    assert "Mine." in facts["notes"]
    assert 0 <= min(done) < max(done) <= 1


@pytest.mark.parametrize("name", ["load_log", "make_log", "identify", "summary"])
def test_the_python_page_names_each_functions_parameters(name):
    (listed,) = re.findall(rf"^\| `{name}\((.*?)\)` ", (ROOT / "docs/python.md").read_text(), re.M)
    documented = [item.partition("=")[0] for item in listed.split(", ") if item != "*"]
    assert documented == list(inspect.signature(getattr(api, name)).parameters)
