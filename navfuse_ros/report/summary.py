"""The contents of summary.json."""

import dataclasses
import math
from collections.abc import Mapping
from enum import Enum
from typing import Any, TypeAlias

import numpy as np

from navfuse_ros.report.log import RunLog
from navfuse_ros.report.metrics import Comparison, error_summary
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.track import Scan

FORMAT = 1
Summary: TypeAlias = dict[str, Any]


def summarize(run: RunInfo, log: RunLog, scan: Scan, comparison: Comparison | None) -> Summary:
    stamps_ns = scan.outline.stamps_ns.tolist()
    start_ns, end_ns = min(stamps_ns, default=None), max(stamps_ns, default=None)
    duration_s = (max(stamps_ns) - min(stamps_ns)) / 1e9 if stamps_ns else 0.0
    gap_errors = comparison.gap_errors if comparison else [None] * len(run.denied)
    judged = [error for error in gap_errors if error is not None]
    measurements: dict[str, dict[str, object]] = {}
    for (source, channel), history in sorted(log.channels.items()):
        measurements.setdefault(source, {})[channel] = history.total()
    summary: Summary = plain(
        {
            "format": FORMAT,
            "title": run.title,
            "simulated": run.simulated,
            "inputs": run.inputs,
            "sensors": run.sensors,
            "estimator": run.estimator,
            "settings": run.settings,
            "trajectory": {
                "rows": scan.rows,
                "start_ns": start_ns,
                "end_ns": end_ns,
                "duration_s": duration_s,
                "distance_m": scan.distance_m,
                "origin": log.origin._asdict() if log.origin else None,
                "heading_known_ns": log.heading_known_ns,
                "first_fixed_ns": log.first_fixed_ns,
                "fix_share": {fix: count / scan.rows for fix, count in sorted(scan.fixes.items())},
            },
            "errors": error_summary(comparison) if comparison else None,
            "gaps": [
                {"start_ns": start, "end_ns": end, "end_error_m": error}
                for (start, end), error in zip(run.denied, gap_errors, strict=True)
            ],
            "mean_gap_end_error_m": sum(judged) / len(judged) if judged else None,
            "estimates": {
                name: {"unit": last.unit, "value": last.value, "sigma": last.sigma}
                for name, history in log.quantities.items()
                for _, last in history.items()[-1:]
            },
            "measurements": measurements,
            "health": run.health,
            "timing": {
                "wall_s": run.wall_s,
                "real_time_factor": duration_s / run.wall_s if run.wall_s else None,
                "peak_memory_mb": run.peak_memory_mb,
                "components": run.timing,
            },
            "warnings": run.warnings,
        }
        | ({"flights": run.flights} if run.flights else {})
    )
    return summary


def plain(value: Any) -> Any:
    """Return a value in JSON's own types. Strict JSON has no NaN, so that becomes null."""
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    # A file name that is not UTF-8 holds surrogates, which no strict reader takes.
    return str(value).encode(errors="replace").decode()
