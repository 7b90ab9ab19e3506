"""The guided path in a real browser, judged by what the simulated rig really is and does."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from cfcontroller import load_config
from firmware_sim.testing import start_rig
from tests.cockpit.browser import CHROMIUM, chromium, opened
from tests.support import at_rest, config, write_config
from tests.support.first_day import GEARED, guess_for, true_costs
from tests.support.serving import serving

pytestmark = pytest.mark.deploy
_A_STEP = 300_000  # ms; only so that a failure does not hang


def press(page, button):
    """Until the step begins. If the machine stalls, a press comes too late, as it should."""
    late, busy = page.get_by_text("That came too late"), page.locator("[data-state=busy]")
    while True:
        page.get_by_role("button", name=button, exact=True).click()
        expect(late.or_(busy).first).to_be_visible()
        if not late.is_visible():
            return


def step(page, button, panel):
    """Press it, and return the step's view once it has ended."""
    press(page, button)
    expect(page.locator(f"#guided-tab-{panel}")).to_contain_text(
        re.compile("[✓✗?]"), timeout=_A_STEP
    )
    return page.locator(f"#guided-view-{panel}")


def test_from_a_guessed_file_to_a_studys_report_with_no_terminal(toolchain):
    toolchain(CHROMIUM, "chromium")
    truth, file = config("geared"), Path("<img src=x onerror=alert(1)>.toml")
    guessed = write_config(guess_for(truth), file).read_bytes()
    conditions = GEARED | {"lockstep": True, "free": True, "back_emf": 7.7}
    with (
        start_rig(write_config(truth, "true.toml"), **conditions) as rig,
        serving(file, *rig.args, "--web", 0, "--quiet") as service,
        chromium() as browser,
    ):
        page = opened(browser, re.search(r"http://\S+", service.stdout.readline())[0], 1440, 900)
        page.get_by_text("First day").click()
        expect(step(page, "Check the wiring", "check")).to_contain_text("The wiring is sound.")
        page.click("#guided-tab-excite")
        press(page, "Excite")
        page.keyboard.press("Escape")
        expect(page.locator("#guided-view-excite")).to_contain_text("Stopped.")
        assert at_rest(rig, 0)
        expect(step(page, "Excite", "excite")).to_contain_text("Recorded")
        page.get_by_role("button", name="Next: fit").click()

        fit = step(page, "Identify", "fit")
        expect(fit).to_contain_text("+/- (95%)")
        expect(fit.locator(".removed", has_text="spring")).to_contain_text("220")
        expect(fit).to_contain_text(f"{file} is unchanged until you accept")
        assert page.locator("img").evaluate("image => image.decode().then(() => image.width)")
        assert file.read_bytes() == guessed
        page.get_by_role("button", name="Accept this change").click()
        page.get_by_role("button", name="Next: study").click()
        fitted = load_config(file)
        assert fitted.settings.plant.spring == pytest.approx(160, rel=0.05)
        assert Path(f"{file}.bak1").read_bytes() == guessed

        page.fill("#guided-trials", "two")
        page.get_by_role("button", name="Begin a study").click()
        expect(page.locator("#guided-refusal")).to_contain_text("Trials: expected a whole number")
        page.fill("#guided-trials", "2")
        before = len(rig.truth())
        study = step(page, "Begin a study", "study")
        expect(study).to_contain_text("4 of 4 trials")
        expect(study).to_contain_text(re.compile(r"CF's gain over REF in J1: \S+% ± \S+% measured"))
        with page.context.expect_page() as opening:
            page.get_by_role("link", name="Report").click()
        expect(opening.value.locator("body")).to_contain_text("Experiment: study-1")
        assert at_rest(rig, 0) and not page.errors
        periods = rig.truth()[before:]

    folder = Path("recordings/study-1")
    with (folder / "trials.csv").open() as table:
        costs = [float(row["J1"]) for row in csv.DictReader(table) if row["counted"] == "1"]
    assert len(costs) == 4
    assert costs == pytest.approx(true_costs(fitted, periods, folder), rel=0.03)
    assert "Traceback" not in Path("serve.log").read_text()
