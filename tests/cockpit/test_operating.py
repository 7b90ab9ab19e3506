"""New weights, the zero and their guards, through a real service and its server."""

import html
import re
import subprocess
from pathlib import Path
from urllib.request import url2pathname

import pytest

from cfcontroller.cli import demo
from cfcontroller.cockpit.feed import Feed
from cfcontroller.recording.reader import Recording
from tests.cockpit.served import DRAGGABLE, ask, next_of, served
from tests.support import call, config, eventually, under_way
from tests.support.bench import Bench
from tests.support.serving import reaches, status


def last_recording():
    eventually(lambda: (status()["last_run"] or {}).get("recording_lost") == 0)
    return Recording(Path(status()["last_run"]["recording"]))


def test_weights_change_during_a_run_which_replays_exactly_and_later_runs_keep_them():
    changes = DRAGGABLE | {"player1.target": [0.02, 0, 0, 0]}
    with served(changes, "--law", "ref") as cockpit, cockpit.socket() as page:
        call("ctl", "start")
        under_way(cockpit.rig)
        for key in ("limits.force", "player2.tau", "simulation.x0"):
            assert "error" in ask(page, "tune", changes={key: "0.3"})
        assert "too late" in ask(page, "tune", changes={"player1.R": "1"}, seen=0)["error"]
        invalid = call("ctl", "tune", "--set", "player1.R=-1")
        assert invalid.code == 2 and "The old weights stay" in invalid.err
        unstable = call("ctl", "tune", "--set", "player2.R=1e-5", "--set", "player1.R=50")
        assert unstable.code == 2 and "not stable" in unstable.err

        assert call("ctl", "tune", "--set", "player1.R=0.1").code == 0
        (found,) = [f for f in status()["run"]["findings"] if f["code"] == "weights-changed"]
        assert next_of(page, "setup")["tunable"]["player1.R"] == "0.1"
        under_way(cockpit.rig, found["step"] + 80)
        last = call("ctl", "stop", "--json").json["last_run"]
        reaches("idle")
        call("ctl", "start", "--duration", 0.05, "--wait")
        assert last_recording().plan.config.settings.player1.r == 0.1
    assert last["cause"] == "operator" and found in last["findings"]
    replayed = call("replay", last["recording"], "--json")
    assert (replayed.code, replayed.json["max_difference"]) == (0, 0)
    assert call("report", last["recording"], "-o", "report.html").code == 0
    assert f"player1.R = 0.1 from step {found['step']}" in Path("report.html").read_text()


def test_the_zero_reaches_readings_and_recordings_and_late_commands_do_nothing():
    held = {"simulation.x0": [0.02, 0, -0.01, 0]}  # where the simulated rig waits
    with served(DRAGGABLE | held) as cockpit, cockpit.socket() as page:
        late = next_of(page, "status")["at"] - 10
        for command in ("jog", "zero"):
            assert "too late" in ask(page, command, cart=1, direction=1, seen=late)["error"]
        assert "server's time" in ask(page, "jog", cart=1, direction=1)["error"]
        assert not any(period["mode"] == 1 for period in cockpit.rig.truth())

        assert "offset = [0.02, 0.0, -0.01, 0.0]" in ask(page, "zero", offset=9)["warnings"][0]
        eventually(lambda: status()["readings"] == pytest.approx([0] * 4, abs=1e-8))
        reaches("idle")
        call("ctl", "start")
        refused = call("ctl", "zero")
        assert refused.code == 3 and "A run is in progress" in refused.err
        call("ctl", "stop")
        assert last_recording().plan.config.settings.sensors.offset == [0.02, 0, -0.01, 0]

        cookies = "; ".join(f"site{i}={'x' * 4000}" for i in range(50))
        assert cockpit.get("/?token=TOKEN", {"Cookie": cookies}).status == 200


def test_the_feed_marks_phases_and_saturation():
    bench = Bench(config("bench", {"limits.force": 8.0, "player2.R": 0.002}), free=True)
    bench.start().finish()
    feed, settings = Feed(), bench.config.to_dict()
    shown = {"settings": settings, "in_file": settings, "source": "", "law": None}
    feed.take([("settings", shown), ("run", {"law": "cf"}), *bench.records])
    messages = {message["type"]: message for message in feed.so_far()}
    game = bench.session.result["game_step"]
    marks = [(mark["label"], round(mark["t"] / 0.015)) for mark in messages["marks"]["marks"]]
    assert marks == [("approach", 0), ("game", game), ("park", game + 100)]
    column = messages["run"]["columns"].index("clipped")
    truly = [max(abs(p["u1"][0]), abs(p["u2_sent"][0])) == 8 for p in bench.true_run()[:-1]]
    assert any(truly) and [bool(row[column]) for row in messages["ticks"]["rows"][:-1]] == truly


def test_a_warning_is_known_while_the_run_goes_on():
    bench = Bench(config("lab", {"horizon": 300}), true={"player2.tau": 0.5}).start()
    assert bench.session.run.controller.warnings() == []
    bench.to_step(100)
    assert "lag-mismatch" in [found.code for found in bench.session.run.controller.warnings()]


def test_the_demo_keeps_its_token_off_the_browsers_command_line(monkeypatch, tmp_path):
    started, link = [], "http://127.0.0.1:8080/?token=secret"
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.setattr(subprocess, "Popen", lambda command, **_: started.append(command))
    demo._open_in_browser(link, tmp_path)
    (command,) = started
    assert "secret" not in " ".join(command)
    text = Path(url2pathname(command[-1].removeprefix("file://"))).read_text()
    assert html.unescape(re.search(r'url=([^"]+)', text)[1]) == link
