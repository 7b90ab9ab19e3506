"""What open pages cost the loop, and the memory of server and page over an hour's ticks.

python -m benchmarks.cockpit [reaction | detour | memory]; it needs chromium.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.processes import megabytes
from benchmarks.round_trip import round_trip
from tests.cockpit.browser import chromium, opened
from tests.cockpit.served import DRAGGABLE, Served, ask, cockpit_process, served
from tests.support import call, config_file, eventually, spawn
from tests.support.scripted import scripted
from tests.support.serving import serving, status

ROUNDS, TICKS = 4, 400
HOUR = 240_000  # ticks of 15 ms


def reaction():
    """One service and one run. Three pages are open in every other stretch."""
    y, times = [0.01, 0.02, -0.01, 0.03], {0: [], 3: []}
    path = config_file("lab", DRAGGABLE | {"limits.timeout": 120.0})
    with (
        chromium() as browser,
        scripted("serial") as rig,
        serving(path, *rig.args, "--web", 0, "--quiet") as service,
    ):
        link = re.search(r"http://\S+", service.stdout.readline())[0]
        eventually(lambda: rig.idle(y) or status()["state"] == "idle")
        with spawn("ctl", "start"):
            rig.take_start(y)
            round_trip(rig, 0, y)
        step = 1
        for count in [0, 3] * ROUNDS:
            pages = [
                browser.new_page(viewport={"width": 1600, "height": 1000}) for _ in range(count)
            ]
            for page in pages:
                page.goto(link)
                page.wait_for_selector("text=Predicted from x0")
            began = time.perf_counter()
            for tick in range(TICKS):
                time.sleep(max(began + tick * 0.015 - time.perf_counter(), 0.001))
                times[count].append(
                    round_trip(rig, step, (np.sin(step / 20) * np.array(y)).tolist())[0]
                )
                step += 1
            for page in pages:
                assert "game" in page.text_content("#doing")
                page.close()
    none, three = (np.percentile(times[count], [50, 99]) for count in times)
    print(f"no page: median {none[0]:.0f} us, p99 {none[1]:.0f} us")
    print(f"three:   median {three[0]:.0f} us ({three[0] / none[0]:.2f} x), p99 {three[1]:.0f} us")


def detour():
    """The service's own runs take turns with trials of a guided study, on a link that it lends."""
    y, times = [0.01, 0.02, -0.01, 0.03], {"start": [], "guided": []}
    lenient = {"limits.timeout": 120.0, "limits.unexplained": 1e6, "trial.begin": "now"}
    path = config_file("lab", DRAGGABLE | lenient)
    with scripted("serial") as rig, serving(path, *rig.args, "--web", 0, "--quiet") as service:
        cockpit = Served(re.search(r"http://\S+", service.stdout.readline())[0], service, rig)
        for command in ["start", "guided"] * 2:
            while status()["state"] != "idle":
                rig.idle(y)
            with cockpit.socket() as page:
                ask(page, command, step="study", laws=["cf"], trials=1, duration=3600)
            rig.take_start(y)
            round_trip(rig, 0, y)
            for step in range(1, TICKS + 1):
                time.sleep(0.014)
                times[command].append(round_trip(rig, step, y)[0])
            with cockpit.socket() as page:
                ask(page, "stop")
    for command, measured in times.items():
        median, p99 = np.percentile(measured, [50, 99])
        print(f"{command}: median {median:.0f} us, p99 {p99:.0f} us")


def memory():
    """In lockstep, so that an hour's ticks take minutes."""
    with chromium() as browser, served(DRAGGABLE, "--no-record", lockstep=True) as cockpit:
        page = opened(browser, cockpit.link)
        tools = page.context.new_cdp_session(page)
        page.click("#start")
        for ticks in (HOUR // 10, HOUR // 2, HOUR):
            while (status()["run"] or {"step": 0})["step"] < ticks:
                page.wait_for_timeout(500)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            in_page = (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6
            server = megabytes(cockpit_process(cockpit.service))
            nodes = tools.send("Memory.getDOMCounters")["nodes"]
            print(
                f"tick {ticks:,}: server {server:.1f} MB, page {in_page:.1f} MB and {nodes} nodes"
            )
        call("ctl", "stop")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        os.environ["CFCONTROLLER_SOCKET"] = str(Path(folder) / "c.sock")
        for measure in (reaction, detour, memory):
            if measure.__name__ in sys.argv or len(sys.argv) == 1:
                measure()
