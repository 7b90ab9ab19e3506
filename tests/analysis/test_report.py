import os
import shutil
from html.parser import HTMLParser
from pathlib import Path

from cfcontroller.analysis.report import figures, trace
from cfcontroller.io.figures import rendered
from cfcontroller.recording.reader import Recording
from tests.recording.sample import SAMPLE, rewritten
from tests.support import call

HOSTILE = "<img src=x onerror=alert(1)>$\\frac$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_users_text_stays_text():
    def edit(topic, message):
        if topic == "event":
            message["message"] = "<script>alert(2)</script>"

    shutil.copy(SAMPLE, f"{HOSTILE}.mcap")
    assert call("report", f"{HOSTILE}.mcap", rewritten(edit), "-o", "both.html").code == 0
    page = Page("both.html")
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 5
    assert "script" not in page.tags
    recording = Recording(SAMPLE)
    list(recording.messages())
    for text in (HOSTILE, "<script>", "emergency-stop", f"{recording.summary['J1']:.6g}"):
        assert text in page.text


def test_figures_for_a_paper():
    words = (
        "report",
        SAMPLE,
        "-o",
        "page.html",
        "--figures",
        "out",
        "--format",
        "pdf",
        "--format",
        "svg",
    )
    assert [call(*words).code for _ in range(2)] == [0, 2]
    assert len(os.listdir("out")) == 10
    assert b"/Type3" not in Path("out/states.pdf").read_bytes()
    assert b"mathdefault" not in Path("out/latency.svg").read_bytes()


def test_a_long_run_is_thinned_without_hiding_a_miss(monkeypatch):
    def edit(topic, message):
        if topic == "tick":
            message["missed"] = message["step"] == 3

    monkeypatch.setattr(trace, "MAX_POINTS", 10)
    thinned = trace.from_recording("run", Recording(rewritten(edit)))
    assert thinned.columns["step"].tolist() == [*range(0, 80, 8), 79]
    assert thinned.columns["missed"].tolist() == [0, 1] + [0] * 9
    assert "one step in 8" in thinned.findings[0].message
    assert rendered(figures.timeline([thinned]), "png").startswith(b"\x89PNG")
