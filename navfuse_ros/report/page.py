"""report.html: the summary's figures, with plots."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from navfuse_ros.report import plots
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.markup import Html, document, drawing, join, table, tag
from navfuse_ros.report.metrics import Comparison
from navfuse_ros.report.run import GNSS_ALONE, Outline
from navfuse_ros.report.style import FIX_COLOURS, plot_style
from navfuse_ros.report.summary import Summary
from navfuse_ros.report.track import Track

_EARLIEST_DATE_NS = 631_152_000 * 10**9  # 1990: earlier stamps count from power-on
_METHODS = {
    "geodetic": "Compared by latitude, longitude and height, with no alignment",
    "rigid": "Compared by x, y, z after fitting a rotation and a translation, with no scale",
}
_ERROR_ROWS = {
    "horizontal_m": "horizontal (m)",
    "vertical_m": "vertical (m)",
    "position_m": "position (m)",
    "attitude_deg": "attitude (deg)",
}


def render(
    summary: Summary,
    log: RunLog,
    outline: Track,
    comparison: Comparison | None,
    start_ns: int | None,
    scenery: Sequence[Outline] = (),
) -> str:
    trajectory = summary["trajectory"]
    gaps = [(gap["start_ns"], gap["end_ns"]) for gap in summary["gaps"]]
    start_ns = (trajectory["start_ns"] or 0) if start_ns is None else start_ns
    timeline = plots.Timeline(start_ns, ((trajectory["end_ns"] or 0) - start_ns) / 1e9, gaps)
    parts = [_header(summary), tag("div", *_tiles(summary), css="tiles"), _warnings(summary)]
    parts.append(_flights(summary))
    with plot_style():
        if len(outline):
            has_north = trajectory["heading_known_ns"] is not None or bool(trajectory["origin"])
            solutions = log.solutions.items()
            figure = plots.track_figure(
                outline, comparison, timeline, has_north, solutions, scenery
            )
            parts.append(_section("Track", _track_note(summary, timeline), drawing(figure)))
            if solutions:
                parts.append(_gnss(summary, drawing(plots.gnss_figure(solutions, timeline))))
            if comparison or not solutions:
                parts.append(_errors(summary, outline, comparison, timeline))
        parts.append(_gaps(summary, timeline))
        if log.quantities:
            parts.append(_estimates(summary, drawing(plots.estimate_figure(log, timeline))))
        if log.channels:
            parts.append(_measurements(summary, drawing(plots.verdict_figure(log, timeline))))
    parts += [_timing(summary), _health(summary), _setup(summary)]
    return document(f"{summary['title']} - navfuse", *parts)


def _number(value: float | None, unit: str = "") -> str:
    """Three significant digits, with no exponent in the usual range."""
    if value is None:
        return "-"
    if value and abs(value) < 1e-4:
        return f"{value:.2e} {unit}".rstrip()
    decimals = max(2 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:.{decimals}f} {unit}".rstrip()


def _section(title: str, note: str, *content: Html) -> Html:
    if not any(content):
        return Html()
    return tag("section", tag("h2", title), tag("p", note) if note else "", *content)


def _header(summary: Summary) -> Html:
    facts = [", ".join(summary["inputs"]), summary["estimator"]]
    if (start_ns := summary["trajectory"]["start_ns"] or 0) > _EARLIEST_DATE_NS:
        facts.append(f"{datetime.fromtimestamp(start_ns // 10**9, UTC):%Y-%m-%d %H:%M:%S} UTC")
    badge = tag("span", "simulated", css="badge") if summary["simulated"] else ""
    return tag(
        "header",
        tag("p", "navfuse", css="brand"),
        tag("h1", summary["title"], badge),
        tag("p", " · ".join(filter(None, facts))),
    )


def _tiles(summary: Summary) -> Iterator[Html]:
    def tile(value: str, label: str) -> Html:
        return tag("div", tag("b", value), label, css="tile")

    trajectory, errors = summary["trajectory"], summary["errors"]
    metres = trajectory["distance_m"] or 0.0
    distance = _number(metres / 1000, "km") if metres >= 1000 else f"{metres:.1f} m"
    yield tile(distance, f"travelled in {_number(trajectory['duration_s'], 's')}")
    if errors:
        yield tile(_number(errors["horizontal_m"]["rms"], "m"), "horizontal error, RMS")
        yield tile(_number(errors["vertical_m"]["rms"], "m"), "vertical error, RMS")
        if smoothed := summary.get("smoothed_errors"):
            yield tile(_number(smoothed["horizontal_m"]["rms"], "m"), "smoothed horizontal, RMS")
        if shares := errors["within_3_sigma"]:
            yield tile(f"{100 * min(shares.values()):.1f} %", "within 3 sigma")
    elif (shares := trajectory["fix_share"]) and summary["estimator"] != GNSS_ALONE:
        yield tile(f"{100 * (1 - shares.get('none', 0)):.0f} %", "of the time with GNSS")
    if (fixed_ns := trajectory["first_fixed_ns"]) is not None:
        first_s = (fixed_ns - trajectory["start_ns"]) / 1e9
        yield tile(
            f"{100 * trajectory['fix_share']['fixed']:.1f} %", f"fixed, from {first_s:.0f} s"
        )
    if (mean := summary["mean_gap_end_error_m"]) is not None:
        yield tile(_number(mean, "m"), "mean gap-end error")
    if factor := summary["timing"]["real_time_factor"]:
        yield tile(_number(factor, "\N{MULTIPLICATION SIGN}"), "real time")


def _warnings(summary: Summary) -> Html:
    items = [tag("li", warning) for warning in summary["warnings"]]
    return (
        tag("section", tag("h2", "Warnings"), tag("ul", *items), css="warnings")
        if items
        else Html()
    )


def _flights(summary: Summary) -> Html:
    flights = summary.get("flights", [])
    figures = ("duration_s", "least_clearance_m", "hardest_landing_m_s", "error_95_m")
    rows = [
        [
            str(flight["seed"]),
            ": ".join(filter(None, (flight["ending"].replace("_", " "), flight["reason"]))),
            ", ".join(flight["failsafes"]).replace("_", " "),
            *(_number(flight[key]) for key in figures),
        ]
        for flight in flights
    ]
    titles = ["seed", "ending", "failsafes", "time (s)", "clearance (m)", "landing (m/s)"]
    note = "The rest of this page is of the first." if len(flights) > 1 else ""
    return _section("Flights", note, table([*titles, "error, 95 % (m)"], rows, text_columns=3))


def _track_note(summary: Summary, timeline: plots.Timeline) -> str:
    trajectory = summary["trajectory"]
    note = "base_link in map, which is not tied to the Earth."
    if origin := trajectory["origin"]:
        place = "{latitude_deg:.6f}°, {longitude_deg:.6f}°, {height_m:.1f} m".format(**origin)
        if summary["estimator"] == GNSS_ALONE:
            return f"The antenna, from its first position at {place}."
        note = f"base_link in map, whose origin is at {place}."
    if (known_ns := trajectory["heading_known_ns"]) is None:
        return f"{note} The heading was never resolved against north."
    return f"{note} The heading is known from {max(float(timeline.seconds(known_ns)), 0):.1f} s."


def _gnss(summary: Summary, figure: Html) -> Html:
    shares = summary["trajectory"]["fix_share"]
    rows = [[fix, f"{100 * shares[fix]:.1f} %"] for fix in FIX_COLOURS if fix in shares]
    note = "What each solution says of itself. Only fixed ones are good to centimetres."
    return _section("Solutions", note, figure, table(["kind", "share"], rows))


def _errors(
    summary: Summary, outline: Track, comparison: Comparison | None, timeline: plots.Timeline
) -> Html:
    if comparison is None:
        note = "The estimator's own view. Give --truth a reference to see the errors."
        return _section("Uncertainty", note, drawing(plots.sigma_figure(outline, timeline)))
    errors = summary["errors"]
    note = (
        f"{_METHODS[errors['method']]}, at {errors['epochs']} epochs of the reference. "
        "Blue bands are the estimator's 3 sigma, and red points lie outside them."
    )
    rows = [
        [label, *map(_number, errors[key].values())]
        for key, label in _ERROR_ROWS.items()
        if errors[key]
    ]
    figure = drawing(plots.error_figure(comparison, timeline))
    return _section("Errors", note, figure, table(["", "RMS", "median", "95 %", "max"], rows))


def _gaps(summary: Summary, timeline: plots.Timeline) -> Html:
    rows = [
        [
            str(number),
            f"{timeline.seconds(gap['start_ns']):.1f}",
            f"{(gap['end_ns'] - gap['start_ns']) / 1e9:.1f}",
            _number(gap["end_error_m"]),
        ]
        for number, gap in enumerate(summary["gaps"], 1)
    ]
    if (mean := summary["mean_gap_end_error_m"]) is not None:
        rows.append([tag("b", "mean"), "", "", tag("b", _number(mean))])
    titles = ["gap", "start (s)", "length (s)", "horizontal error at the end (m)"]
    return _section("GNSS gaps", "Shaded orange in the plots.", table(titles, rows))


def _estimates(summary: Summary, figure: Html) -> Html:
    def vector(values: list[float | None]) -> Html:
        if len(values) != 3:
            return join([", ".join(map(_number, values))])
        cells = (tag("span", _number(v), css=axis) for v, axis in zip(values, "xyz", strict=True))
        return Html(", ".join(cells))

    rows = [
        [name, last["unit"], vector(last["value"]), vector(last["sigma"])]
        for name, last in summary["estimates"].items()
    ]
    x, y, z = (tag("b", axis, css=axis) for axis in "xyz")
    note = join(
        ["Estimates inside 3 sigma, against seconds. Vectors are ", x, ", ", y, ", ", z, "."]
    )
    final = table(["", "unit", "final value", "sigma"], rows, text_columns=2)
    return _section("Biases and calibrations", note, figure, final)


def _measurements(summary: Summary, figure: Html) -> Html:
    rows = [
        [
            channel,
            source,
            str(tally["accepted"]),
            str(tally["rejected"]),
            f"{100 * tally['rejected'] / sum(tally.values()):.1f} %",
        ]
        for source, channels in summary["measurements"].items()
        for channel, tally in channels.items()
    ]
    counts = table(["channel", "judged by", "accepted", "rejected", "share rejected"], rows, 2)
    return _section("Measurements", "Green where accepted, red where rejected.", figure, counts)


def _timing(summary: Summary) -> Html:
    timing = summary["timing"]
    rows = [
        [name, str(cost["calls"])]
        + [_number(cost[key] and 1e3 * cost[key]) for key in ("mean_s", "p99_s", "max_s")]
        for name, cost in timing["components"].items()
    ]
    wall, memory = _number(timing["wall_s"], "s"), _number(timing["peak_memory_mb"], "MB")
    titles = ["component", "calls", "mean (ms)", "99 % (ms)", "max (ms)"]
    return _section("Timing", f"The run took {wall} and at most {memory}.", table(titles, rows))


def _health(summary: Summary) -> Html:
    def counts(values: dict[str, float | None]) -> str:
        return " · ".join(
            f"{name} {int(value) if value and value == int(value) else _number(value)}"
            for name, value in values.items()
        )

    rows = [
        [
            f"{node}: {part['part']}",
            tag("b", part["level"], css=part["level"]),
            join([part["message"], tag("div", counts(part["values"]), css="counts")]),
        ]
        for node, parts in summary["health"].items()
        for part in parts
    ]
    return _section("Health at the end", "", table([], rows, text_columns=3))


def _setup(summary: Summary) -> Html:
    sensors = [[name, str(source)] for name, source in summary["sensors"].items()]
    settings = [[name, str(value)] for name, value in summary["settings"].items()]
    return _section(
        "Set-up",
        "" if settings else "Every setting has its default.",
        table(["sensor", "source"], sensors, text_columns=2),
        table(["changed setting", "value"], settings, text_columns=2),
    )
