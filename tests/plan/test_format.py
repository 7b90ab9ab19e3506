"""Plan format 1 stays as released, whatever becomes of the classes, and later files say so."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cfcontroller import InputError, __version__, load_plan
from cfcontroller.plan import file, versions
from tests.support import ROOT, call, config_file

SAMPLE = ROOT / "tests/data/format1.npz"
RELEASED = [SAMPLE, *sorted(ROOT.glob("tests/data/format1/*.npz"))]

# The classes grow before the codec is imported, as they would in a later release.
WITH_NEW_FIELDS = """
import dataclasses, sys
import cfcontroller.model.plant

def grow(module, name):
    extra = [("novelty", float, dataclasses.field(default=0.0))]
    old = getattr(module, name)
    new = dataclasses.make_dataclass(name, extra, bases=(old,), frozen=True)
    for loaded in list(sys.modules.values()):
        if vars(loaded).get(name) is old:
            setattr(loaded, name, new)

grow(cfcontroller.model.plant, "Carts")
import cfcontroller.plan.gains
grow(cfcontroller.plan.gains, "Plan")

from cfcontroller import load_plan, save_plan
plan = load_plan(sys.argv[1])
assert plan.novelty == plan.config.carts.novelty == 0
save_plan(plan, "again.npz")
"""


def assert_same_arrays(written, released):
    with np.load(written) as ours, np.load(released) as theirs:
        assert [name for name in ours.files if not name.startswith("gains_")] == theirs.files
        for name in set(theirs.files) - {"software_version", "settings", "A", "B1", "B2"}:
            assert_array_equal(ours[name], theirs[name], strict=True)


def edited(**changes):
    with np.load(SAMPLE) as stored:
        np.savez("plan.npz", **dict(stored) | changes)
    return "plan.npz"


def settings_with(**control):
    with np.load(SAMPLE) as stored:
        settings = json.loads(str(stored["settings"]))
    settings["control"] |= control
    return json.dumps(settings)


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_plan(path)
    return str(caught.value)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_plan_is_written_again_with_its_arrays_and_fingerprint(path):
    assert_same_arrays(io.BytesIO(file.plan_bytes(load_plan(path))), path)


def test_new_fields_of_plan_and_carts_change_nothing_in_the_file():
    subprocess.run([sys.executable, "-c", WITH_NEW_FIELDS, SAMPLE], check=True)
    assert_same_arrays("again.npz", SAMPLE)


def test_an_array_that_the_format_does_not_list_is_ignored():
    assert load_plan(edited(novelty=np.ones(3))).K.shape == (40, 1, 4)


def test_a_later_format_is_named_before_anything_else_is_looked_at():
    np.savez("plan.npz", format_version=7, software_version="3.1.0", gains=np.ones(2))
    result = call("run", config_file(), "--plan", "plan.npz", "--serial", "absent")
    assert result.code == 2
    assert (
        "plan.npz has plan format 7, written by cfcontroller 3.1.0. "
        f"This release, {__version__}, reads up to format 1. Upgrade cfcontroller."
    ) in result.err
    np.savez("plan.npz", format_version=7)
    assert "plan format 7. This release" in refusal("plan.npz")


@pytest.mark.parametrize("version", [0, 1.5, "one", [1, 1]])
def test_a_version_that_no_release_writes_is_not_blamed_on_ours(version):
    assert "not a valid plan: its format_version" in refusal(edited(format_version=version))


def test_a_new_format_needs_only_its_entry_in_the_table(monkeypatch):
    def decode(stored, source):
        return load_plan(Path(str(stored["kept_in"])))

    monkeypatch.setitem(file.DECODERS, 2, decode)
    np.savez("plan.npz", format_version=2, kept_in=str(SAMPLE))
    assert load_plan("plan.npz").config.game.horizon == 40


@pytest.mark.parametrize(("key", "value"), [("novelty", 1), ("law", "novel")])
def test_a_setting_from_a_later_release_asks_for_an_upgrade(key, value):
    message = refusal(edited(settings=settings_with(**{key: value}), software_version="99.0.0"))
    assert "written by a later release, 99.0.0" in message
    assert f"its setting control.{key}. Upgrade" in message
    assert "unknown key" not in message


@pytest.mark.parametrize("release", [__version__, "0.0.9", "nonsense"])
def test_an_unknown_setting_from_no_later_release_is_an_unknown_key(release):
    message = refusal(edited(settings=settings_with(novelty=1), software_version=release))
    assert "control.novelty: unknown key" in message


def test_a_later_release_that_uses_nothing_new_is_read():
    assert load_plan(edited(software_version="99.0.0")).K.shape == (40, 1, 4)


def test_releases_are_compared_as_numbers(monkeypatch):
    monkeypatch.setattr(versions, "__version__", "0.9.0")
    releases = ["0.10.0", "1.0.0rc1", "0.9.0", "0.8.12", ""]
    assert [r for r in releases if versions.is_later_release(r)] == ["0.10.0", "1.0.0rc1"]
