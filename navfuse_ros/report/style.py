"""The look that all plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib

INK = "#1f2933"
MUTED = "#66727f"
BLUE = "#1c64c8"
ORANGE = "#e08a00"
GREEN = "#12876f"
RED = "#d1323c"
AXIS_COLOURS = (BLUE, ORANGE, GREEN)
FIX_COLOURS = {"single": RED, "dgps": BLUE, "float": ORANGE, "fixed": GREEN}

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a name with dollar signs stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "navfuse",
    "axes.edgecolor": "#c5ccd3",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9edf1",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw in navfuse's style, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield
