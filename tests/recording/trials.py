"""Recordings of trials on the simulated `bench`, made on a fake clock."""

from itertools import count
from pathlib import Path

from cfcontroller import example_config
from cfcontroller.plan.file import plan_bytes
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import PLAN, RecordingWriter
from tests.recording.sample import SAMPLE
from tests.support.bench import Bench

_RUN_NUMBERS = count(1)


def trial(law, changes=None, *, stop_at=None, **conditions):
    """A finished Bench. With `stop_at`, the operator stops it at that step of the run."""
    config = example_config("bench").changed(changes or {})
    bench = Bench(config, encoder_step=2.3e-5, free=config.begin != "now", **conditions).start(law)
    if stop_at:
        bench.to_step(stop_at).stop()
    bench.finish()
    return bench


def save(bench, path, header=None, **summary):
    """Write it as a run of its own, with these keys of its header and summary replaced."""
    path, result = Path(path), bench.session.result
    path.parent.mkdir(parents=True, exist_ok=True)
    own = {"run": next(_RUN_NUMBERS), "law": result["law"]} | (header or {})
    header = Recording(SAMPLE).header | own
    with path.open("wb") as file:
        writer = RecordingWriter(file, {PLAN: plan_bytes(bench.plan)})
        writer.add("run", header)
        for topic, message in bench.records:
            writer.add(topic, message)
        writer.add("summary", {"timestamp": bench.now} | result | summary)
        writer.finish()
    return path
