import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfcontroller.analysis.rounding import known_digits, plus_minus


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (18.7634, 0.1234, "18.76 ± 0.12"),
        (39.71, 1.52, "39.7 ± 1.5"),
        (12345.6, 678.0, "12350 ± 680"),
        (1.23456, 0.0999, "1.23 ± 0.10"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (18.7634, math.nan, "18.76"),
        (1234.0, math.inf, "1234"),
        (18.7634, 0.0, "18.76 ± 0"),
        (18.7634, 4e-15, "18.76 ± 0"),
        (math.inf, 1.0, "inf"),
    ],
)
def test_a_value_ends_where_its_uncertainty_does(value, half_width, text):
    assert plus_minus(value, half_width) == text


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
def test_rounding_adds_little_to_the_uncertainty(value, half_width):
    assert abs(float(known_digits(value, half_width)) - value) <= 0.051 * half_width
