"""Rigs with effects that the model lacks, and with a clamped cart."""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cfcontroller import example_config, make_config
from cfcontroller.analysis.identify import identify, make_log, plant_table, summary
from cfcontroller.common.errors import InputError
from tests.identify.cases import BOTH, CLAMPED, ENCODER, LIGHT, ONE, UNMODELLED, WORN, Case
from tests.identify.rig import rerun_percent

WORN_LOG = UNMODELLED["some of all three"].log(0, 7)


@cache
def worn():
    return identify(make_log(WORN_LOG))


def pasted(result):
    table = tomllib.loads(plant_table(result))
    return make_config(example_config("bench").to_dict() | table), table["plant"]


def test_the_printed_plant_loads_and_fits_as_reported():
    config, plant = pasted(worn())
    assert config.dry_friction[0] > 0.2
    assert worn().plant_fit == pytest.approx(rerun_percent(plant, WORN_LOG), abs=4)
    assert worn().plant_fit.min() > 75
    assert worn().segment_seconds > 5


def test_the_intervals_allow_for_an_uneven_motor():
    for name in ("mass1", "mass2", "spring", "wall_spring1"):
        found = worn().parameters[name]
        assert abs(found.value - WORN.truth()[name]) < found.error < found.value / 2, name
    facts = summary(worn())
    assert facts["recommendation"].startswith("Put this [plant]")
    assert "dead band" in facts["notes"][0]


def test_a_fit_that_is_not_good_rules_nothing_out():
    assert "wall_spring2" in summary(worn())["undetermined"]


def test_a_reversed_sign_is_refused_beside_a_clamped_cart():
    log = Case(CLAMPED, ONE, 0.015, sensors=ENCODER).log(0, 1.5)
    with pytest.raises(InputError, match="with p1 reversed"):
        identify(make_log(log | {"u1": -log["u1"]}))


@pytest.mark.parametrize(("held", "moving", "play"), [(1, 2, 0.01), (2, 1, 0.04)])
def test_a_clamped_cart_with_play_is_a_wall_to_the_other(held, moving, play):
    dry = {held: 1e3, moving: 0.3}
    rig = replace(LIGHT, dry_friction=(dry[1], dry[2]))
    log = Case(rig, BOTH, 0.01, sensors=ENCODER).log(0, 3)
    log[f"p{held}"] = np.round(play * log[f"p{moving}"] / 2.3e-5) * 2.3e-5
    result = identify(make_log(log))
    facts, truth = summary(result), rig.truth()
    expected = {
        "mass": truth[f"mass{moving}"],
        "wall_spring": truth[f"wall_spring{moving}"] + rig.spring,
        "friction": truth[f"friction{moving}"] + rig.damper,
        "dry_friction": 0.3,
    }
    plant = pasted(result)[1]
    assert {key: plant[key][moving - 1] for key in expected} == pytest.approx(expected, rel=0.05)
    assert facts["clamped_cart"] == held
    assert {f"mass{held}", f"dry_friction{held}", "spring"} <= set(facts["undetermined"])
    assert f"with cart {held} moving" in facts["recommendation"]
    assert f"WHILE CART {held} IS HELD" in plant_table(result)
