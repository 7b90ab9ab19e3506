"""Who gets in, what they may do, and that the loop never notices. All against our own server."""

import contextlib
import json
import os
import signal
import socket
import tomllib
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

import cfcontroller as cf
from cfcontroller.cockpit.jobs import preview
from cfcontroller.cockpit.server import MAX_CONNECTIONS, MAX_PAGES
from cfcontroller.config.dump import as_toml
from tests.cockpit.served import DRAGGABLE, ask, cockpit_process, next_of, served
from tests.support import PATIENT, at_rest, call, config, config_file, eventually, run, under_way
from tests.support.serving import reaches, status

PATHS = ["/?token=TOKEN", "/files/TOKEN/main.js", "/settings.toml?token=TOKEN"]


def refused_with(cockpit, **options):
    with pytest.raises(InvalidStatus) as refusal, cockpit.socket(**options):
        pass
    return refusal.value.response.status_code


def test_only_its_own_page_with_the_token_gets_in():
    with served() as cockpit:
        assert [cockpit.get(path).status for path in PATHS] == [200] * 3
        assert cockpit.get(PATHS[0], {"Host": "localhost:9000"}).status == 200  # a tunnel
        assert "default-src 'none'" in cockpit.get(PATHS[0]).getheader("Content-Security-Policy")
        for path in [*PATHS, "/report?token=TOKEN", "/live?token=TOKEN", "/x?token=TOKEN"]:
            for wrong in ("", "x", cockpit.token[:-1], "%C3%A9"):
                assert cockpit.get(path.replace("TOKEN", wrong)).status == 403
            for host in ("rig.example", f"127.0.0.1.rig.example:{cockpit.port}", ""):
                assert cockpit.get(path, {"Host": host}).status == 403
            for origin in ("http://rig.example", "null", "http://127.0.0.1:1"):
                assert cockpit.get(path, {"Origin": origin}).status == 403
        assert refused_with(cockpit, token="wrong") == 403
        assert refused_with(cockpit, origin="http://rig.example") == 403
        assert cockpit.get("/files/TOKEN/..%2Fserver.py").status == 404
        assert cockpit.get("/report?token=TOKEN&run=../rig.toml").status == 400
        listening = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        ours = {row[1] for row in listening if row[1].endswith(f":{cockpit.port:04X}")}
        assert ours == {f"0100007F:{cockpit.port:04X}"}
        assert not any(period["mode"] == 1 for period in cockpit.rig.truth())


def test_sizes_rates_and_clients_are_bounded_and_stop_still_gets_through():
    with served() as cockpit, contextlib.ExitStack() as stack:
        assert cockpit.get(PATHS[0], method="POST", body="x").status == 413
        assert cockpit.get(PATHS[0] + "&x=" + "x" * 20_000).status == 400
        with cockpit.socket() as page, pytest.raises(ConnectionClosed):
            ask(page, "tune", changes={"player1.Q": "1" * 10_000})

        address = ("127.0.0.1", cockpit.port)
        idle = [stack.enter_context(socket.create_connection(address, 60))]
        idle += [
            stack.enter_context(socket.create_connection(address)) for _ in range(MAX_CONNECTIONS)
        ]
        assert idle[0].recv(1) == b""
        pages = [stack.enter_context(cockpit.socket()) for _ in range(MAX_PAGES)]
        assert refused_with(cockpit) == 503

        assert "error" not in ask(pages[0], "start")
        under_way(cockpit.rig)
        for _ in range(100):
            pages[1].send("[")
        errors = {next_of(pages[1], "reply")["error"][:8] for _ in range(100)}
        assert errors == {"Expected", "Too many"}
        assert "error" not in ask(pages[1], "stop")
        assert reaches("idle")["last_run"]["cause"] == "operator"
    assert "Traceback" not in Path("serve.log").read_text()


def test_a_page_can_tune_but_raise_no_limit_and_name_no_code():
    Path("mine.py").write_text("open('ran', 'w')\nlaw = lambda k, x, u2: [0]\n")
    with served() as cockpit, cockpit.socket() as page:
        for command in ("tune", "preview"):
            for key in ("limits.force", "plant.file", "control.law", "player1.target"):
                assert "cannot be tuned" in ask(page, command, changes={key: "99"})["error"]
            assert "player1.R: expected" in ask(page, command, changes={"player1.R": "-1"})["error"]
        for command in ("start", "preview"):
            assert "built-in" in ask(page, command, law="mine.py:law", changes={})["error"]
        assert "Expected the command" in ask(page, "reload")["error"] and not Path("ran").exists()

        changes = {"player1.R": "0.2", "horizon": "20"}
        expected = config("lab", DRAGGABLE | {"player1.R": 0.2, "horizon": 20})
        J1 = cf.simulate(cf.make_plan(expected), "ref").J1
        assert ask(page, "preview", changes=changes, law="ref")["J1"] == pytest.approx(J1)
        assert "error" not in ask(page, "tune", changes=changes)
        reaches("idle")
        assert "has changed" not in " ".join(ask(page, "start", law="ref")["warnings"])
        rows = []
        while len(rows) < 21:
            rows += next_of(page, "ticks")["rows"]
        assert [row[0] for row in rows] == pytest.approx([0.015 * k for k in range(21)])
        eventually(lambda: (status()["last_run"] or {}).get("recording_lost") == 0)

        (past,) = ask(page, "runs")["runs"]
        assert (past["law"], past["J1"]) == ("REF", status()["last_run"]["J1"])
        for query in (f"run={past['id']}", "law=ref"):
            Path("saved.toml").write_text(cockpit.get(f"{PATHS[2]}&{query}").text)
            saved = cf.load_config("saved.toml").to_dict()
            assert saved == expected.changed({"control.law": "ref"}).to_dict()
        assert call("ctl", "tune", "--set", "limits.force=99").code == 2
        assert call("ctl", "tune", "--set", "player2.tau=0.3").code == 0
        assert next_of(page, "setup")["tunable"]["player2.tau"] == "0.3"


def test_a_frozen_or_killed_server_never_touches_the_loop():
    with served(lockstep=True) as cockpit, cockpit.socket() as page:
        server = cockpit_process(cockpit.service)
        ask(page, "start")
        os.kill(server, signal.SIGSTOP)
        try:  # far more ticks than its pipe holds
            eventually(lambda: (status().get("run") or {}).get("step", 0) > 1500)
        finally:
            os.kill(server, signal.SIGKILL)
        eventually(lambda: status()["run"]["step"] > 2000)
        last = call("ctl", "stop", "--json").json["last_run"]
    assert (last["cause"], last["lost"], last["recording_lost"]) == ("operator", 0, 0)


def test_stop_cancels_a_start_that_is_on_its_way_and_a_late_start_is_refused():
    with served() as cockpit, cockpit.socket() as page, cockpit.socket(max_queue=None) as other:
        for frozen in (cockpit_process(cockpit.service), cockpit.service.pid):
            os.kill(frozen, signal.SIGSTOP)
            for command in ("start", "stop"):
                page.send(json.dumps({"command": command}))
                if frozen == cockpit.service.pid:  # two round trips, so the server has read it
                    ask(other, "clock"), ask(other, "clock")
            os.kill(frozen, signal.SIGCONT)
            errors = [next_of(page, "reply").get("error", "") for _ in range(2)]
            assert "cancelled" in "".join(errors)
            reaches("idle")
        seen = next_of(page, "status")["at"]
        assert "too late" in ask(page, "start", seen=seen - 10)["error"]
        assert status()["state"] == "idle" and at_rest(cockpit.rig, 0)


def test_tuning_says_for_as_long_as_it_lasts_that_player2_on_the_rig_does_not_follow():
    with served(PATIENT) as cockpit, cockpit.socket() as page:
        assert ask(page, "preview", changes={}, law="cf")["warnings"] == []
        replies = [ask(page, "tune", changes={"player1.R": "0.5"})]
        next_of(page, "status"), reaches("idle")
        replies += [ask(page, "preview", changes={}, law="cf"), ask(page, "start")]
    assert all("keeps its own" in " ".join(reply["warnings"]) for reply in replies)
    assert all(reply["findings"][0]["code"] == "partner-keeps-gains" for reply in replies)


def test_a_preview_warns_of_player2s_clipping_and_of_a_finite_games_unstable_gains():
    settings = config("bench", {"limits.force": [20, 2], "trial.begin": "now"}).to_dict()
    found = preview(settings, settings, "rig.toml", {"player2.R": "0.0001"}, "ref")
    assert found["unstable"] and found["peaks"][1]["asked"] > 20
    assert any("Player 2 asks for more" in text for text in found["warnings"])
    assert "would-clip" in [finding["code"] for finding in found["findings"]]


def test_a_port_that_is_taken_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = run("serve", config_file(), "--serial", "no-port", "--web", port)
    assert result.code == 2 and f"cannot listen on port {port}" in result.err


@pytest.mark.parametrize("name", ["paper", "bench", "steering"])
def test_settings_as_toml_load_as_they_were(name):
    odd = {"limits.unexplained": float("inf"), "link.serial": 'a "b"\\\n\x7f é 😀'}
    settings = config(name, odd).to_dict()
    loaded = cf.make_config(tomllib.loads(as_toml(settings))).to_dict()
    assert json.dumps(loaded) == json.dumps(settings)
