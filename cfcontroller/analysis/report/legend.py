"""Which colour and dashes each group has, and the legend that says so."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cfcontroller.analysis.report.comparison import Group
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.io.figures import COLOURS, DASHES

MOST_GROUPS = 24  # in one figure
# A ring around the dot of a run in which limits.protect acted.
PROTECTED: dict[str, Any] = {"linestyle": "none", "marker": "o", "fillstyle": "none", "mew": 0.7}
_CHARACTERS_PER_INCH = 14.5
_HANDLE = 8  # characters that an entry's line and margins take
_LINE_HEIGHT = 0.19  # inches


class Styled(NamedTuple):
    """A group, and the keywords that its lines are drawn with."""

    group: Group
    look: dict[str, Any]


def styled(groups: list[Group]) -> list[Styled]:
    """A colour for each law, the same in every report. Conditions get dashes and shades of it."""
    families = list(dict.fromkeys(group.family for group in groups))
    variants = list(dict.fromkeys(group.variant for group in groups[:MOST_GROUPS]))
    titles = (law.title for law in BUILT_IN.values())
    fixed = dict(zip(titles, COLOURS, strict=False))
    taken = {fixed[family] for family in families if family in fixed}
    free = cycle(colour for colour in COLOURS if colour not in taken)
    colours = {family: fixed.get(family) or next(free) for family in families}

    looks = []
    for group in groups[:MOST_GROUPS]:
        colour, dashes = colours[group.family], families.index(group.family)
        if len(variants) > 1:
            dashes = variants.index(group.variant)
            colour = _darker(colour, 0.55 * dashes / max(len(variants) - 1, 2))
        looks.append(Styled(group, {"color": colour, "linestyle": DASHES[dashes % len(DASHES)]}))
    return looks


def _darker(colour: str, share: float) -> str:
    red, green, blue = np.multiply(to_rgb(colour), 1 - share)
    return to_hex((red, green, blue))


def shortened(text: str, most: int) -> str:
    """Both ends of a long name, since either may tell it from the others."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most - 1) // 2 :]}"


def with_unit(name: str, unit: str) -> str:
    """The label of an axis or a column."""
    return f"{name} ({unit})" if unit else name


def omitted(groups: list[Group]) -> list[Artist]:
    """An entry that owns up to the groups for which a figure has no room."""
    more = len(groups) - MOST_GROUPS
    return [Line2D([], [], linestyle="none", label=f"{more} more not drawn")] if more > 0 else []


def add_legend(figure: Figure, handles: Sequence[Artist]) -> None:
    """Above the panels, in as many columns as fit. The figure grows to make room."""
    room = int(figure.get_figwidth() * _CHARACTERS_PER_INCH)
    texts = [textwrap.wrap(str(handle.get_label()), room - _HANDLE) or [""] for handle in handles]
    widths = [max(map(len, lines)) + _HANDLE for lines in texts]

    def fits(columns: int) -> bool:
        return bool(sum(some.max() for some in np.array_split(widths, columns)) <= room)

    columns = max(filter(fits, range(1, len(handles) + 1)), default=1)
    # Matplotlib hides a label that begins with an underscore.
    labels = [" " + "\n ".join(lines) for lines in texts]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.2)
    rows = math.ceil(sum(map(len, texts)) / columns)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * rows)
