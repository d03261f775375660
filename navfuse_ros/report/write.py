"""Writes summary.json and report.html beside a trajectory."""

import json
from dataclasses import replace
from pathlib import Path

from navfuse_ros.formats.trajectory import Reference, read_trajectory
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.metrics import compare, error_summary
from navfuse_ros.report.page import render
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.summary import Summary, plain, summarize
from navfuse_ros.report.track import Scan, Track


def write_report(folder: Path, log: RunLog, run: RunInfo, reference: Reference | None) -> Summary:
    """Report on `folder`/trajectory.csv, and return what summary.json holds."""
    truth = None if reference is None else Track.of(reference)
    scan = Scan(read_trajectory(folder / "trajectory.csv"), truth, run.denied)
    comparison = None if truth is None else compare(scan, truth)
    warnings = [*run.warnings, *(reference.warnings if reference else ())]
    summary = summarize(replace(run, warnings=list(dict.fromkeys(warnings))), log, scan, comparison)
    if truth is not None and (smoothed := folder / "smoothed.csv").exists():
        summary["smoothed_errors"] = plain(
            error_summary(compare(Scan(read_trajectory(smoothed), truth, ()), truth))
        )
    text = json.dumps(summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    page = render(summary, log, scan.outline, comparison, run.start_ns, run.scenery)
    (folder / "report.html").write_text(page, encoding="utf-8")
    return summary
