import csv
import random
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from cfcontroller import InputError, make_plan
from cfcontroller.cli import replaying
from cfcontroller.recording.reader import Recording
from firmware_sim.testing import start_rig
from tests.recording.sample import SAMPLE, rewritten
from tests.support import LINKS, PATIENT, call, config, config_file, run


def messages_of(path):
    recording = Recording(path)
    with recording.checked():
        return list(recording.messages())


def test_a_recording_of_format_1_still_replays_whole():
    result = call("replay", SAMPLE, "--json")
    ticks = [message for topic, message in messages_of(SAMPLE) if topic == "tick"]
    assert (result.code, result.json["missing"], result.json["unfinished"]) == (0, 0, False)
    assert result.json["steps"] == sum(not tick["missed"] for tick in ticks) < len(ticks) == 80
    assert result.json["max_difference"] < 1e-6


def test_a_mismatch_exits_1_and_names_the_first_step():
    edited = []

    def edit(topic, message):
        if topic == "tick" and message["step"] >= 17 and message["u1_ahead"]:
            message["u1_ahead"][0] += 1e-3
            edited.append(message["step"])

    result = call("replay", rewritten(edit))
    assert (result.code, f"first at step {edited[0]}." in result.err) == (1, True)
    assert call("replay", "edited.mcap", "--tolerance", 0.1).code == 0


def test_another_law_or_configuration_on_the_same_samples():
    path = config_file()
    with start_rig(path, "zmq", lockstep=True) as rig:
        run("run", path, *rig.args, "--record", "run.mcap")
    assert call("replay", "run.mcap", "--law", "ref", "-o", "ref.csv").code == 0
    x = [list(m["x"].values()) for topic, m in messages_of(Path("run.mcap")) if topic == "tick"]
    nash = -np.einsum("ki,ki->k", make_plan(config()).K1_nash[:, 0], x[:-1])
    assert_allclose(np.genfromtxt("ref.csv", delimiter=",", names=True)["u1_replayed"], nash)
    clipped = call(
        "replay", "run.mcap", "--config", config_file("paper", {"limits.force": 10}), "--json"
    )
    assert clipped.json["max_difference"] == pytest.approx(7.3686, abs=1e-3)
    assert call("replay", "run.mcap", "--config", config_file("paper", {"period": 0.01})).code == 2


def test_pacing_does_not_drift(monkeypatch):
    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds + 0.002  # every sleep overshoots

    monkeypatch.setattr(replaying, "time", clock := Clock())
    assert len(list(replaying._paced([("tick", {"t": k * 0.015}) for k in range(1001)], 2))) == 1001
    assert clock.now == pytest.approx(7.502)


def test_replay_shows_plain_lines_off_a_terminal():
    result = run("replay", SAMPLE, "--speed", 4)
    assert "cf  step 0/100  t 0.00 s  p1 +0.0" in result.err
    assert "\x1b" not in result.err


@pytest.mark.parametrize("link", LINKS)
def test_a_recording_plays_as_a_rig(link):
    path = config_file("paper", PATIENT)
    with start_rig(path, link, lockstep=True, keep_every=3, true={"plant.mass": 1.1}) as rig:
        first = run("run", path, *rig.args, "--json").json
    with start_rig(path, link, replay=first["recording"]) as rig:
        second = run("run", path, *rig.args, "--json").json
    both = [
        [m["y"] for t, m in messages_of(Path(r["recording"])) if t == "tick"]
        for r in (first, second)
    ]
    assert both[0] == both[1]
    assert second["completed"]


def test_damage_is_never_read_as_data():
    whole, data = messages_of(rewritten(lambda *_: None)), Path("edited.mcap").read_bytes()
    for at in random.Random(0).sample(range(len(data) - 8), 150):
        Path("bad.mcap").write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        with pytest.raises(InputError):
            messages_of(Path("bad.mcap"))
    lengths = set()
    for at in range(len(data) - 1, len(data) - 15_000, -397):
        Path("cut.mcap").write_bytes(data[:at])
        part = messages_of(Path("cut.mcap"))
        assert part == whole[: len(part)]
        lengths.add(len(part))
    assert len(lengths) > 2


def test_commands_refuse_a_damaged_file_and_repair_keeps_what_is_sound():
    data = bytearray(rewritten(lambda *_: None).read_bytes())
    data[data.rindex(b"zstd", 0, len(data) - 6000) + 100] ^= 1
    Path("bad.mcap").write_bytes(data)
    for command in ("replay", "export", "report"):
        result = call(command, "bad.mcap")
        assert (result.code, "cfcontroller repair" in result.err) == (2, True)
    assert not Path("bad.csv").exists()
    assert "The copy ends there" in call("repair", "bad.mcap").err
    assert 10 < call("replay", "bad-repaired.mcap", "--json").json["steps"] < 70


@pytest.mark.parametrize(
    "edit",
    [
        lambda topic, m: topic == "run" and m.update(format_version=2),
        lambda topic, m: topic == "tick" and m.pop("y"),
        lambda topic, m: topic == "tick" and m.update(step=3),
        lambda topic, m: topic == "tick" and m.update(y=["=1+1", "b"]),
    ],
)
@pytest.mark.parametrize("command", ["replay", "export", "report"])
def test_foreign_content_is_refused(edit, command):
    assert call(command, rewritten(edit)).code == 2


def test_the_three_exports_hold_the_same_columns():
    for kind in ("csv", "mat", "npz"):
        assert call("export", SAMPLE, "-o", f"run.{kind}").code == 0
    assert call("export", SAMPLE, "-o", "run.csv").code == 2
    with open("run.csv") as file:
        names, *rows = csv.reader(file)
    assert names[:8] == ["t", "p1", "v1", "p2", "v2", "u1", "u2", "u2_command"]
    mat, npz = loadmat("run.mat"), np.load("run.npz")
    for i, name in enumerate(names):
        assert_array_equal([float(row[i] or "nan") for row in rows], npz[name])
        assert_array_equal(mat[name].ravel(), npz[name])
    assert_array_equal(np.isnan(npz["p1_measured"]), npz["missed"] == 1)
    assert_allclose(
        [npz["p1"][0], npz["p2"][0], npz["t"][-1]], [0.02, -0.02, 79 * 0.015], atol=3e-4
    )
