"""The report's figures. Call these inside `style.plot_style`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from navfuse_ros.formats.reference import POSITION, SIGMA
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.metrics import Comparison
from navfuse_ros.report.run import Outline
from navfuse_ros.report.style import AXIS_COLOURS, BLUE, FIX_COLOURS, GREEN, INK, MUTED, ORANGE, RED
from navfuse_ros.report.track import Track

_WIDTH = 11.0  # inches
_BUCKETS = 500  # of a time series: about one for two pixels
_TIME_LABEL = "time (s)"
_SCENERY: dict[str, dict[str, Any]] = {
    "overhead": {"facecolor": "#eceff2", "edgecolor": "#c3cad2"},
    "obstacle": {"facecolor": MUTED, "edgecolor": MUTED},
    "fence": {"facecolor": "none", "edgecolor": RED, "linestyle": "--", "linewidth": 0.8},
}


@dataclass(frozen=True)
class Timeline:
    start_ns: int
    duration_s: float
    gaps: Sequence[tuple[int, int]]

    def seconds(self, stamps_ns: ArrayLike) -> Array:
        return (np.asarray(stamps_ns, dtype=np.int64) - self.start_ns) / 1e9

    def mark(self, axes: Axes) -> None:
        spans = [(start, end - start) for start, end in map(self.seconds, self.gaps)]
        shading = {"facecolor": ORANGE, "alpha": 0.14, "zorder": 0}
        limits = axes.get_ylim()
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shading)  # type: ignore[arg-type]
        axes.set(xlim=(0, max(self.duration_s, 1e-3)), ylim=limits)


def _grid(
    rows: int, columns: int, row_height: float, left: float = 0.7
) -> tuple[Figure, list[Axes]]:
    """Lay out with fixed margins: an automatic layout would draw every figure twice."""
    height = rows * row_height + 0.3
    figure = Figure(figsize=(_WIDTH, height))
    figure.subplots_adjust(
        left=left / _WIDTH,
        right=1 - 0.15 / _WIDTH,
        bottom=0.5 / height,
        top=1 - 0.3 / height,
        hspace=0.55 / (row_height - 0.55),
        wspace=0.22,
    )
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(10 if columns == 1 else 5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:.7g}")  # a common factor would collide with the title
    return figure, panels


def _title(axes: Axes, text: str) -> None:
    # With its height given, matplotlib does not measure the whole panel to place it.
    axes.set_title(text, y=1.0)


def _extremes(values: Array) -> NDArray[np.intp]:
    """Return the rows of the least and greatest value in each bucket, so that no spike is lost."""
    size = math.ceil(len(values) / _BUCKETS)
    buckets = np.pad(np.nan_to_num(values), (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(buckets))
    return np.unique([starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)])


def _fit_settled(axes: Axes, low: Array, high: Array) -> None:
    """Scale to all but the first tenth, where wide starting bounds would flatten the rest."""
    both = np.concatenate([low[len(low) // 10 :], high[len(high) // 10 :]], axis=None)
    if len(both := both[np.isfinite(both)]) and (spread := np.ptp(both)) > 1e-12:
        axes.set_ylim(both.min() - 0.15 * spread, both.max() + 0.15 * spread)


def track_figure(
    outline: Track,
    comparison: Comparison | None,
    timeline: Timeline,
    has_north: bool,
    solutions: Sequence[GnssSolution] = (),
    scenery: Sequence[Outline] = (),
) -> Figure:
    figure, (axes,) = _grid(1, 1, 6.0)
    for kind, look in _SCENERY.items():
        if polygons := [each.corners for each in scenery if each.kind == kind]:
            axes.add_collection(PolyCollection(polygons, label=kind, **look))
    x, y = outline.values[:, POSITION].T[:2]
    if comparison:
        reference = comparison.reference_positions[:: len(comparison.stamps_ns) // 3000 + 1]
        axes.plot(*reference.T[:2], color="#c3cad2", linewidth=5, label="reference")
    if solutions:
        t, at = (
            timeline.seconds(outline.stamps_ns),
            timeline.seconds([s.stamp_ns for s in solutions]),
        )
        axes.plot(x, y, color=MUTED, linewidth=0.5)
        _dots_by_fix(axes, np.interp(at, t, x), np.interp(at, t, y), solutions)
    else:
        axes.plot(x, y, color=BLUE, linewidth=1.3, label="estimate")
    denied = np.zeros(len(outline), dtype=bool)
    for start_ns, end_ns in timeline.gaps:
        denied |= (outline.stamps_ns >= start_ns) & (outline.stamps_ns < end_ns)
    if denied.any():
        axes.plot(np.where(denied, x, np.nan), y, color=ORANGE, linewidth=2.2, label="without GNSS")
    axes.plot(x[:1], y[:1], "o", color=GREEN, markersize=8, markeredgecolor="white", label="start")
    axes.plot(x[-1:], y[-1:], "s", color=INK, markersize=7, markeredgecolor="white", label="end")
    axes.set_aspect("equal", adjustable="datalim")
    axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    axes.set_xlabel("x, east (m)" if has_north else "x (m)")
    axes.set_ylabel("y, north (m)" if has_north else "y (m)")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 0.99), ncols=8, borderaxespad=0)
    return figure


def _dots_by_fix(axes: Axes, x: Array, y: Array, solutions: Sequence[GnssSolution]) -> None:
    fixes = np.array([solution.position.fix for solution in solutions])
    for fix, colour in FIX_COLOURS.items():
        if (rows := fixes == fix).any():
            axes.plot(x[rows], y[rows], ".", color=colour, markersize=3.5, label=fix)


def gnss_figure(solutions: Sequence[GnssSolution], timeline: Timeline) -> Figure:
    figure, (sigmas, counts) = _grid(2, 1, 1.9)
    t = timeline.seconds([solution.stamp_ns for solution in solutions])
    covariances = (solution.position.covariance for solution in solutions)
    variances = np.array([np.nan if c is None else c[0, 0] + c[1, 1] for c in covariances])
    # By hand, since matplotlib takes longer over a logarithmic axis than over the whole figure.
    _dots_by_fix(sigmas, t, np.log10(variances) / 2, solutions)
    sigmas.set_yticks(range(-3, 3), ["0.001", "0.01", "0.1", "1", "10", "100"])
    sigmas.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, borderaxespad=0, markerscale=3
    )
    _title(sigmas, "horizontal sigma (m)")
    used = [solution.satellites for solution in solutions]
    counts.plot(t, used, color=BLUE, drawstyle="steps-mid")
    counts.set(ylim=(0, 1.1 * max(used)), xlabel=_TIME_LABEL)
    _title(counts, "satellites used")
    for axes in (sigmas, counts):
        timeline.mark(axes)
    return figure


def error_figure(comparison: Comparison, timeline: Timeline) -> Figure:
    attitude = np.degrees(comparison.attitude_errors)
    figure, panels = _grid(3 + int(np.isfinite(attitude).any()), 1, 1.7)
    t = timeline.seconds(comparison.stamps_ns)
    for axes, name, errors, sigmas in zip(
        panels, "xyz", comparison.errors.T, comparison.sigmas.T, strict=False
    ):
        rows = _extremes(sigmas)
        axes.fill_between(t[rows], -3 * sigmas[rows], 3 * sigmas[rows], color=BLUE, alpha=0.2, lw=0)
        rows = _extremes(errors)
        axes.plot(t[rows], errors[rows], color=BLUE)
        outside = rows[np.abs(errors[rows]) > 3 * sigmas[rows]]
        axes.plot(t[outside], errors[outside], ".", color=RED, markersize=3)
        reach = np.fmax(3 * sigmas, np.abs(errors))
        _fit_settled(axes, -reach, reach)
        _title(axes, f"{name} error (m)")
    for axes in panels[3:]:
        for name, colour, errors in zip("xyz", AXIS_COLOURS, attitude.T, strict=True):
            rows = _extremes(errors)
            axes.plot(t[rows], errors[rows], color=colour, label=f"about {name}")
        _fit_settled(axes, attitude, attitude)
        _title(axes, "attitude error (deg)")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, borderaxespad=0)
    for axes in panels:
        timeline.mark(axes)
    panels[-1].set_xlabel(_TIME_LABEL)
    return figure


def sigma_figure(outline: Track, timeline: Timeline) -> Figure:
    figure, (axes,) = _grid(1, 1, 2.6)
    t, sigmas = timeline.seconds(outline.stamps_ns), outline.values[:, SIGMA]
    for name, colour, sigma in zip("xyz", AXIS_COLOURS, sigmas.T, strict=True):
        rows = _extremes(sigma)
        axes.plot(t[rows], sigma[rows], color=colour, label=name)
    _fit_settled(axes, 0 * sigmas, sigmas)
    axes.set_ylim(bottom=0)
    _title(axes, "position sigma (m)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, borderaxespad=0)
    axes.set_xlabel(_TIME_LABEL)
    timeline.mark(axes)
    return figure


def estimate_figure(log: RunLog, timeline: Timeline) -> Figure:
    columns = min(len(log.quantities), 3)
    figure, panels = _grid(math.ceil(len(log.quantities) / columns), columns, 2.1)
    for axes, (name, history) in zip(panels, log.quantities.items(), strict=False):
        stamps_ns, quantities = zip(*history.items(), strict=True)
        t, unit = timeline.seconds(stamps_ns), quantities[-1].unit
        values = np.array([quantity.value for quantity in quantities])
        bounds = 3 * np.array([quantity.sigma for quantity in quantities])
        for index, (value, bound) in enumerate(zip(values.T, bounds.T, strict=True)):
            colour = AXIS_COLOURS[index % 3]
            axes.fill_between(t, value - bound, value + bound, color=colour, alpha=0.14, lw=0)
            axes.plot(t, value, color=colour)
        _fit_settled(axes, values - bounds, values + bounds)
        _title(axes, f"{name} ({unit})" if unit else name)
        timeline.mark(axes)
    for axes in panels[len(log.quantities) :]:
        axes.remove()
    return figure


def verdict_figure(log: RunLog, timeline: Timeline) -> Figure:
    figure, (axes,) = _grid(1, 1, 0.7 + 0.27 * len(log.channels), left=2.2)
    channels = sorted(log.channels.items())
    for row, (_, history) in enumerate(channels):
        # A rejection is drawn wider than its bin, so that one alone can be seen.
        for kind, colour, edge in (("accepted", "#7cc4b2", 0.0), ("rejected", RED, 0.8)):
            bins = np.array(sorted(i for i, tally in history.bins.items() if getattr(tally, kind)))
            runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1) if len(bins) else []
            spans = [
                (float(timeline.seconds(run[0] * history.bin_ns)), len(run) * history.bin_ns / 1e9)
                for run in runs
            ]
            axes.broken_barh(spans, (row - 0.32, 0.64), color=colour, linewidth=edge)
    labels = [f"{channel} ({source})" for (source, channel), _ in channels]
    axes.set_yticks(range(len(channels)), labels, color=MUTED)
    axes.set(ylim=(len(channels) - 0.5, -0.5), xlabel=_TIME_LABEL)
    axes.grid(False, axis="y")
    timeline.mark(axes)
    return figure
