"""The unit that a spreadsheet's number format shows after each number."""

import re
from functools import lru_cache

_LONGEST = 255  # characters; Excel's own limit
_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<symbol>[^-\]]*)[^\]]*\]'
    r"|\[[^\]]*\]|[_*]."  # colours, conditions and padding
    r"|(?P<digit>[0#?]|General)|(?P<bare>.)",
    re.IGNORECASE,
)


@lru_cache(maxsize=256)
def unit_in_format(number_format: str) -> str:
    """The unit of the stored number, such as mm for `0.000 "mm"`; "" if the format shows none."""
    suffix, divisor = "", 1
    for token in _TOKEN.finditer(number_format[:_LONGEST]):
        if token["bare"] == ";":  # the formats of negative numbers and of zero follow
            break
        if token["digit"]:
            suffix, divisor = "", 1
        elif token["bare"] == ",":  # after the last digit, it shows thousands
            divisor *= 1000
        elif token.lastgroup:
            suffix += token[token.lastgroup]
    unit = " ".join(suffix.replace('"', "in").split()).strip("[]() ")
    if not re.search(r"[^\W\d_]|[%°]", unit):
        return ""
    return unit if divisor == 1 else f"{unit}/{divisor}"
