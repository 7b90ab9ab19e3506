"""What is learnt of Player 2 goes from run to run, and each recording still replays alone."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.service.learning import Learning
from cfcontroller.service.outputs import Outputs
from firmware_sim.testing import start_rig
from tests.support import call, config, config_file, connected
from tests.support.memories import TRUE, known, rewritten
from tests.support.partners import LEARNING, PD
from tests.support.serving import reaches, serving, status

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_runs_on_one_connection_go_on_learning_and_each_replays_alone():
    plan = cf.make_plan(cf.load_config(config_file("lab", LEARNING)))
    with start_rig("rig.toml", lockstep=True, true=TRUE) as sim, connected(plan, sim) as rig:
        runs = [rig.run(), rig.run("ref"), rig.run(), rig.run()]
        rig.forget()
        runs.append(rig.run())
    paths = [run.summary["recording"] for run in runs]
    first, ref, second, third, afresh = map(known, paths)
    assert ref == {} and runs[1].partner is None and "before" not in first | afresh
    assert (second["before"], third["before"]) == (first["after"], second["after"])
    assert runs[2].J1 < runs[0].J1 == pytest.approx(runs[4].J1)
    partner = cf.load_recording(paths[3]).partner
    assert partner == runs[3].partner and partner["delay"] == PD.delay
    assert_allclose(partner["plays"], [PD.plays], rtol=0.05, atol=2)

    assert call("repair", paths[3], "-o", "repaired.mcap").code == 0
    for path in (paths[3], "repaired.mcap"):
        replayed = call("replay", path, "--json").json
        assert (replayed["steps"], replayed["max_difference"]) == (100, 0)
    assert call("export", paths[3], "-o", "run.csv").code == 0
    slower = config_file("lab", LEARNING | {"player2.tau": 0.3}, "slower.toml")
    assert "is forgotten" in call("replay", paths[3], "--config", slower).err
    for damage in (
        lambda memory: {"numbers": memory["numbers"][:400]},
        lambda memory: {"numbers": 7},
        lambda memory: {"holds_for": []},
    ):
        refused = call("replay", rewritten(paths[3], damage))
        assert refused.code == 2 and "the learnt Player 2 is damaged" in refused.err

    report = call("report", *paths[:4], "-o", "series.html", "--json").json
    (apart,) = [one for one in report["findings"] if one["code"] == "run-not-counted"]
    assert "run 1: it is a learning run" in apart["message"]
    (gain,) = report["gains"]
    assert gain["measured"] == pytest.approx(1 - (runs[2].J1 + runs[3].J1) / 2 / runs[1].J1)
    assert gain["predicted"] is None and not gain["disagrees"]
    assert "gain on p2 (N/m)" in Path("series.html").read_text()


@pytest.mark.parametrize(
    ("ending", "kept"), [({}, "new"), ({"message": "A fault."}, "old"), ({"game_steps": 0}, "old")]
)
def test_a_fault_or_a_game_that_never_began_teaches_nothing(ending, kept):
    learning = Learning()
    for name, how in (("old", {}), ("new", ending)):
        learning.hear([("partner", {"timestamp": 0, "step": 0, "law": "so far"})])
        assert learning.belief == {"law": "so far"}
        summary = {"game_steps": 100, "message": "", "partner": {"law": name}} | how
        learning.hear([("memory", {"when": "after"}), ("summary", summary)])
    assert learning.belief == {"law": kept}


def test_no_view_is_sent_the_memory():
    seen = []
    outputs = Outputs(cf.make_plan(config("lab")), None, seen.extend, lockstep=True)
    outputs.emit(("memory", {"when": "before"}))
    outputs.warn("Hello.")
    outputs.flush()
    assert [topic for topic, _ in seen] == ["event"]


def test_the_service_keeps_it_until_it_is_told_to_forget_or_it_does_not_fit():
    def played():
        reaches("idle")
        return known(call("ctl", "start", "--wait", "--json").json["last_run"]["recording"])

    config_file("lab", LEARNING)
    with (
        start_rig("rig.toml", "zmq", lockstep=True, true=TRUE) as rig,
        serving("rig.toml", *rig.args),
    ):
        assert "nothing is learnt yet" in call("ctl", "status").out
        first = played()
        assert call("ctl", "status").out.count("gain on p2") == 1
        assert "forgotten" not in call("ctl", "reload").err
        assert played()["before"] == first["after"]
        assert call("ctl", "forget").code == 0 and status()["partner"] is None
        assert "before" not in played()
        assert "is forgotten" in call("ctl", "tune", "--set", "player2.tau=0.3").err
        assert "before" not in played()
    assert "gain on p2" in Path("serve.log").read_text()
