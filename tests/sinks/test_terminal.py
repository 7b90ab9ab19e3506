"""The live panel takes its names and units from the plant's description."""

from cfcontroller import example_config
from cfcontroller.recording.reader import Recording
from cfcontroller.sinks.terminal import Labels, Terminal
from tests.recording.sample import SAMPLE


def panel(config):
    plant = config.plant
    recording = Recording(SAMPLE)
    tick = next(message for topic, message in recording.messages() if topic == "tick")
    terminal = Terminal(ticks=True, events=False)
    terminal.handle([("plant", Labels.of(config)), ("run", recording.header)])
    x = dict(zip(plant.state_names, [0.01, 0.0, -0.02, 0.0], strict=True))
    return terminal._panel(tick | {"x": x, "u1": [1.0], "clipped": True}).splitlines()[1:]


def test_two_carts_show_their_positions_in_metres():
    cart1, cart2, u1, *_ = panel(Recording(SAMPLE).plan.config)
    assert cart1.startswith("cart 1 |") and "[1]" in cart1 and cart1.endswith("+0.0100 m")
    assert cart2.startswith("cart 2 |") and "[2]" in cart2 and cart2.endswith("-0.0200 m")
    assert u1.endswith("+1.000 N  clipped")


def test_a_plant_of_matrices_shows_its_states_with_no_units():
    lines = panel(example_config("steering"))
    assert [line.split()[0] for line in lines[:5]] == ["x0", "x1", "x2", "x3", "u1"]
    assert lines[0].endswith("+0.0100") and lines[4].endswith("+1.000  clipped")
