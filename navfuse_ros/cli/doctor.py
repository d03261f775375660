"""`navfuse doctor`: is this recording, or the live graph, fit to navigate on?"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from navfuse_ros.cli.options import Config, Overrides
from navfuse_ros.errors import InputError

if TYPE_CHECKING:
    from navfuse_ros.report.checkup import Checkup
    from navfuse_ros.report.findings import Finding
    from navfuse_ros.settings.tree import Settings

_Results: TypeAlias = "tuple[Checkup, Mapping[str, str], list[Finding]]"


def doctor(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[INPUT]...", help="Recordings; with none, the live graph."),
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    duration: Annotated[
        float, typer.Option(min=3, max=600, help="Seconds to listen to the live graph.")
    ] = 5.0,
    namespace: Annotated[str, typer.Option(help="The vehicle's namespace on the live graph.")] = "",
) -> None:
    """Check a recording or the live graph: rates, gaps, stamps, units, gravity and QoS."""
    from navfuse_ros.formats.config import load_settings
    from navfuse_ros.records.navigation import Level
    from navfuse_ros.report.findings import counted

    settings = load_settings(config, overrides or [])
    checkup, sources, findings = (
        _check_recording(inputs, settings)
        if inputs
        else _check_graph(settings, duration, namespace)
    )
    _show(checkup, sources, findings)
    if errors := [finding for finding in findings if finding.level is Level.ERROR]:
        raise InputError(" ".join(f"{error.subject}: {error.text}" for error in errors))
    warnings = sum(finding.level is Level.WARN for finding in findings)
    typer.echo(f"Usable, with {counted(warnings, 'warning')}.")


def _check_recording(inputs: list[Path], settings: "Settings") -> _Results:
    from navfuse_ros.formats.recording import Recording
    from navfuse_ros.records.navigation import Level
    from navfuse_ros.report.checkup import Checkup, log_clock_findings, topic_findings
    from navfuse_ros.report.findings import Finding

    recording = Recording(inputs, settings)
    checkup = Checkup(recording, settings)
    findings = checkup.findings()
    findings += topic_findings(recording.topics, recording.sensors)
    findings += log_clock_findings(inputs, recording.sensors)
    findings += [Finding(Level.WARN, "input", warning) for warning in recording.warnings]
    return checkup, recording.sensors, findings


def _check_graph(settings: "Settings", duration_s: float, namespace: str) -> _Results:
    from navfuse_ros.nodes.environment import require_ros

    require_ros()
    from navfuse_ros.nodes.survey import survey_graph
    from navfuse_ros.records.navigation import Level
    from navfuse_ros.report.checkup import Checkup, delay_findings
    from navfuse_ros.report.findings import Finding

    typer.echo(f"Listening for {duration_s:g} s...", err=True)
    survey = survey_graph(settings, duration_s, namespace)
    checkup = Checkup(survey.records, settings)
    findings = checkup.findings()
    if lead := next((sensor for sensor, watch in checkup.watches.items() if watch.usable), None):
        findings += delay_findings(lead, checkup.watches[lead].delay_s(), "this computer's clock")
    findings += [Finding(Level.WARN, "silence", sentence) for sentence in survey.silent]
    findings += [Finding(Level.WARN, "QoS", sentence) for sentence in survey.qos_mismatches]
    return checkup, survey.sensors, findings


def _show(checkup: "Checkup", sources: Mapping[str, str], findings: "list[Finding]") -> None:
    """Print the table and all but the errors, which the exit message carries."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from navfuse_ros.records.navigation import Level

    console = Console(markup=False, emoji=False, highlight=False)
    numbers = ("samples", "rate", "span", "max step")
    columns = [Column("sensor"), Column("source", overflow="fold")]
    table = Table(*columns, *(Column(name, justify="right") for name in numbers), box=None)
    for sensor, watch in checkup.watches.items():
        cadence = watch.cadence()
        table.add_row(
            sensor,
            sources.get(sensor, ""),
            str(watch.count),
            f"{1 / cadence.period_s:.1f} Hz" if cadence else "-",
            f"{(watch.last_ns - watch.first_ns) / 1e9:.1f} s",
            f"{watch.longest_ns / 1e9:.3f} s",
        )
    if checkup.watches:
        console.print(table, "")
    for level, label, style in ((Level.OK, "note", "cyan"), (Level.WARN, "warning", "yellow")):
        for finding in findings:
            if finding.level is level:
                line = Text.assemble((label, style), f" {finding.subject}: {finding.text}")
                console.print(line, soft_wrap=True)
