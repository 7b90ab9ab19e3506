"""With a [board], `doctor --move` mends the firmware's keys, and not the host's calibration."""

import pytest

from tests.support import config
from tests.support.pulsing import FREE, GEARED, pulsed


@pytest.mark.parametrize(
    ("mishap", "cart", "keys"),
    [
        (None, None, {}),
        ("reversed-motor", 2, {"board.cart2.full_force": -20.7}),
        ("reversed-encoder", 1, {"board.cart1.metres_per_count": -2.275e-5}),
        ("swapped-encoders", None, {"board.cart1.encoder": [5, 6], "board.cart2.encoder": [2, 3]}),
    ],
)
def test_the_keys_are_the_boards(mishap, cart, keys):
    advice, _ = pulsed(config("arduino"), GEARED, mishap=mishap, mishap_cart=cart, **FREE)
    remedies = [item.remedy for item in advice.findings if item.verdict == "fail"]
    assert advice.keys == keys
    assert ["reflash the board" in remedy for remedy in remedies] == [True] * bool(keys)
