"""The page in a real browser, judged by what the simulated rig really does."""

import os
import re
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect

from cfcontroller.cockpit.launch import private_address
from cfcontroller.recording.reader import Recording
from tests.cockpit.browser import CHROMIUM, chromium, opened
from tests.cockpit.served import DRAGGABLE, served
from tests.support import ENDLESS, PATIENT, at_rest, call, eventually, spawn, under_way
from tests.support.retyped import START, X_OP, faster
from tests.support.serving import reaches, status

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def browser(toolchain):
    toolchain(CHROMIUM, "chromium")
    with chromium() as launched:
        yield launched


def picture(page):
    return page.locator("#scopes canvas").first.evaluate("canvas => canvas.toDataURL()")


def test_start_watch_drag_stop_tune_and_report(browser):
    name = "<img src=x onerror=alert(1)>.toml"
    with served(DRAGGABLE | {"control.law": "team"}, path=name) as cockpit:
        page, rig = opened(browser, cockpit.link), cockpit.rig
        expect(page.get_by_text("This is no emergency stop.")).to_be_visible()
        page.click("#start")
        under_way(rig, 30)
        expect(page.locator("#state")).to_have_text("running")
        expect(page.locator("[id='player2.tau']")).to_be_disabled()
        first = picture(page)
        eventually(lambda: picture(page) != first)

        page.click("#pause")
        page.wait_for_timeout(200)
        paused, step = picture(page), rig.truth()[-1]["step"]
        under_way(rig, step + 40)
        assert picture(page) == paused
        page.click("#zoom-in")
        eventually(lambda: picture(page) != paused)
        page.click("#pause")

        under_way(rig, 150)  # by when the start has died away
        at_rest_until = len(rig.truth())
        page.hover("#goal1")
        page.mouse.down()
        page.mouse.move(1590, 200, steps=5)  # far past the limit
        page.mouse.up()
        page.focus("#goal2")
        for _ in range(18):
            page.keyboard.press("ArrowRight")
        eventually(lambda: all(abs(p - 0.09) < 1e-4 for p in rig.truth()[-1]["x"][::2]))
        assert max(abs(period["x"][1]) for period in rig.truth()[at_rest_until:]) < 0.08

        page.keyboard.press("Escape")
        assert at_rest(rig, 0)
        expect(page.locator("#last-costs")).to_contain_text("ended by operator")

        page.fill("[id='player1.R']", "<b>")
        expect(page.locator("#verdict")).to_contain_text(f"{name}: player1.R: expected")
        expect(page.locator("#apply")).to_be_disabled()
        page.fill("[id='player1.R']", "0.2")
        expect(page.locator("#verdict")).to_contain_text(re.compile("peak force .* Stable for"))
        expect(page.locator("#start")).to_be_disabled()
        page.click("#apply")
        expect(page.locator("#revert")).to_be_disabled()  # so the service has taken it
        reaches("idle")
        page.fill("#duration", "0.3")
        page.click("#start")
        expect(page.locator("#runs tr")).to_have_count(2)
        recorded = Recording(Path(reaches("idle")["last_run"]["recording"]))
        assert recorded.plan.config.settings.player1.r == 0.2
        alone = picture(page)
        page.check("#overlay")
        eventually(lambda: picture(page) != alone)

        page.locator("#runs input").first.check()
        with page.context.expect_page() as report:
            page.click("#report")
        expect(report.value.locator("h1")).to_have_text("Run report")
        assert page.errors == [] and page.locator("img, b").count() == 0


def test_a_tank_has_gauges_in_its_own_units_and_targets_to_drag(browser):
    changes = DRAGGABLE | START | faster(50) | {"player1.target": X_OP, "player2.target": X_OP}
    with served(changes, example="tank") as cockpit:
        page, rig = opened(browser, cockpit.link), cockpit.rig
        expect(page.locator("#rig")).to_be_hidden()
        expect(page.locator("#scopes strong").first).to_have_text("States (m)")
        expect(page.locator("#verdict")).to_contain_text(re.compile(r"u1 from 1\.\d+ to [\d.]+ V"))
        expect(page.locator("#goal1-h1")).to_be_disabled()
        page.click("#start")
        under_way(rig, 30)
        expect(page.locator("#gauge-h2 .value")).to_have_text(re.compile(r"0\.1[23]\d* m"))
        expect(page.locator("#gauge-u1 .value")).to_have_text(re.compile(r"[23][\d.]* V"))

        page.fill("#goal1-h1", "130")  # of 180 steps, from 5% to 95% of 0.02 to 0.19 m
        goals = eventually(lambda: status()["run"].get("goals"))
        assert goals == [pytest.approx([0.139, *X_OP[1:]]), pytest.approx(X_OP)]
        eventually(lambda: rig.truth()[-1]["x"][0] > 0.13)
        page.keyboard.press("Escape")
        expect(page.locator("#gauge-u1 .value")).to_have_text("0 V")
        assert not page.errors


def test_a_fault_is_shown_and_reset_and_a_dead_service_is_told(browser):
    with served(estop_at=0.2, estop_for=0.01) as cockpit:
        page = opened(browser, cockpit.link, width=800, height=500)
        page.focus("#start")
        page.keyboard.press("Enter")
        expect(page.locator("#fault")).to_contain_text("release the button")
        expect(page.locator("#start")).to_be_disabled()
        page.locator("#report").scroll_into_view_if_needed()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        page.click("#reset")
        expect(page.locator("#state")).to_have_text("idle")
        assert at_rest(cockpit.rig, 0)

        cockpit.service.send_signal(signal.SIGSTOP)
        expect(page.locator("#stale")).to_contain_text("stale")
        cockpit.service.send_signal(signal.SIGCONT)
        expect(page.locator("#stale")).to_be_hidden()
        cockpit.service.kill()
        expect(page.locator("#stale")).to_contain_text("The service has gone")
        expect(page.locator("#start")).to_be_disabled()
        assert page.errors == []


def test_the_demo_needs_nothing_else(browser):
    no_screen = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "BROWSER"}
    with spawn("demo", "--web", env=no_screen) as demo:
        page = opened(browser, re.search(r"http://\S+", demo.stdout.readline())[0])
        page.click("#start")
        expect(page.locator("#goal1")).to_be_visible()  # so the approach has arrived
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 130 and page.errors == []


def test_the_page_shows_that_protection_acts(browser):
    Path("push.py").write_text("def law(k, x, u2):\n    return [15.0]\n")
    changes = ENDLESS | PATIENT | {"limits.protect": True, "trial.begin": "now"}
    with served(changes, "--law", "push.py:law", example="bench", lockstep=True) as cockpit:
        page = opened(browser, cockpit.link)
        expect(page.locator("#protection")).to_be_hidden()
        page.click("#start")
        expect(page.locator("#protection.acting")).to_contain_text(re.compile(r"up to [\d.]+ N"))
        page.keyboard.press("Escape")
        steps = reaches("idle")["last_run"]["protected_steps"]
        expect(page.locator("#runs")).to_contain_text(f"protected in {steps} of the steps")
        expect(page.locator("#protection")).to_be_hidden()
        assert page.errors == []


def test_the_learnt_partner_is_shown_live_and_can_be_forgotten(browser):
    with served(ENDLESS | PATIENT | {"control.adapt_partner": True}, lockstep=True) as cockpit:
        page = opened(browser, cockpit.link)
        belief, forget = page.locator("#belief"), page.locator("#forget")
        expect(belief).to_have_text("nothing is learnt yet")
        page.click("#start")
        expect(belief).to_contain_text("gain on p2")
        expect(forget).to_be_disabled()
        refused = call("ctl", "forget")
        assert refused.code == 3 and "A run is in progress" in refused.err
        page.click("#stop")
        forget.click()
        expect(belief).to_have_text("nothing is learnt yet")
        assert status()["partner"] is None and not page.errors


# Once `slowFrom` is set, messages reach the page at a third of their pace, with no gap.
SLOW_CONNECTION = """
const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
Object.defineProperty(WebSocket.prototype, "onmessage", { set(handler) {
  set.call(this, (event) => {
    if (!window.slowFrom) return handler(event);
    setTimeout(() => handler(event), 2 * (performance.now() - window.slowFrom));
  });
} });
"""


def test_new_weights_a_long_row_of_past_runs_and_a_slow_connection(browser):
    with served() as cockpit:
        page = opened(browser, private_address(cockpit.link, Path()), width=1440)
        page.select_option("#law", "nash-lag")
        page.click("#start")
        # Until then the field is disabled for a moment, and what is typed in it would be lost.
        expect(page.locator("#tuning-hint")).to_contain_text("Apply blends the run")
        expect(page.locator("[id='simulation.x0']")).to_be_disabled()
        page.fill("[id='player1.R']", "0.2")
        expect(page.locator("#verdict")).to_contain_text("Not applied yet")
        page.click("#apply")
        expect(page.locator("#findings")).to_contain_text("player1.R = 0.2 from step")
        page.click("#stop")
        expect(page.locator("#runs")).to_contain_text("warnings in its report")
        assert page.locator("#runs-box").evaluate("box => box.scrollWidth <= box.clientWidth")

        page.add_init_script(SLOW_CONNECTION)
        page.reload()
        expect(page.locator("#start")).to_be_enabled()
        page.evaluate("window.slowFrom = performance.now()")
        expect(page.locator("#stale")).to_contain_text("the connection is too slow")
        expect(page.locator("#start")).to_be_disabled()
        assert page.errors == []


def test_a_held_button_jogs_its_cart(browser):
    with served(PATIENT, example="geared", free=True) as cockpit:
        page, rig = opened(browser, cockpit.link), cockpit.rig

        def pressed_far_enough():  # a stall of this machine ends a press, as it must
            page.click("#jog2-left", delay=800)
            return rig.truth()[-1]["x"][2] < -0.002

        eventually(pressed_far_enough)
        assert reaches("idle")["last_run"] is None and at_rest(rig, 0)
        assert not any(period["u1"][0] for period in rig.truth()) and page.errors == []


def test_the_notice_of_a_zero_ends_with_that_zero(browser):
    with served() as cockpit:
        page = opened(browser, cockpit.link)
        page.on("dialog", lambda question: question.accept())
        page.click("#zero")
        expect(page.locator("#jog-news")).to_contain_text("The zero is set")
        assert call("ctl", "reload").code == 0
        expect(page.locator("#jog-news")).to_have_text("The zero is the file's again.")
