"""GNSS alone on real recordings, beside RTKLIB."""

import gzip
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from navfuse_ros.bench.figure import Figure
from navfuse_ros.bench.gnss_evidence import evidence
from navfuse_ros.bench.gnss_sets import CARDEDEU, FUJISAWA, GEONET, NAGOYA, DataSet, Positions
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import GnssSolution, Observations, RawGnssRecord

_PEERS = {"RTKLIB 2.4.3": "243", "RTKLIB-EX": "ex"}


def gnss(data: Path) -> Iterator[Figure]:
    for recording in (NAGOYA, FUJISAWA, GEONET, CARDEDEU):
        records, reference = recording.records(data), recording.reference(data)
        ours = Positions.of(recording.solve(records))
        yield Figure(f"{recording.name}, RTK", _fixes(recording, ours, reference), "real")
        for name, peer in _PEERS.items():
            runs = [recording.peer(data, f"{peer}_{mode}") for mode in ("rtk", "rtk_hold")]
            best = max(runs, key=lambda run: int(run.fixed.sum()))
            yield Figure(f"{recording.name}, {name}", _fixes(recording, best, reference), "real")
        if reference is None:
            yield from evidence(recording, records)
            continue
        for mode in ("dgps", "single"):
            runs = [Positions.of(recording.solve(records, mode=mode))]
            runs += [recording.peer(data, f"{peer}_{mode}") for peer in _PEERS.values()]
            sizes = [np.sqrt(np.nanmean(np.sum(r.errors(reference) ** 2, axis=1))) for r in runs]
            value = "{:.2f} m; RTKLIB 2.4.3 {:.2f} m, RTKLIB-EX {:.2f} m".format(*sizes)
            yield Figure(f"{recording.name}, {mode}: 3-D RMS", value, "real")
        if recording is NAGOYA:
            yield from _standing(records, ours.errors(reference))
    yield _speed(data)


def without_doppler(records: list[RawGnssRecord]) -> list[RawGnssRecord]:
    return [
        replace(r, dopplers=np.nan * r.dopplers) if isinstance(r, Observations) else r
        for r in records
    ]


def drift(solutions: list[GnssSolution]) -> float:
    """Return in m/s how fast the integral of a standing antenna's velocity leaves its start."""
    velocities = [s.velocity.velocity for s in solutions if s.velocity]
    return float(np.linalg.norm(np.mean(velocities, axis=0)))


def _fixes(recording: DataSet, run: Positions, reference: Positions | None) -> str:
    solved, fixed = len(run.times) / recording.epochs, run.fixed.sum() / recording.epochs
    first_s = run.times[run.fixed][0] - run.times[0]
    text = f"solved {solved:.1%}, fixed {fixed:.1%}, first after {first_s:.0f} s"
    if reference is None:
        return text
    worst = np.nanmax(np.linalg.norm(run.errors(reference)[run.fixed], axis=1))
    return f"{text}, worst fix {100 * worst:.1f} cm off"


def _standing(records: list[RawGnssRecord], errors: Array) -> Iterator[Figure]:
    value = "{:.1f}, {:.1f}, {:.1f} mm".format(*1e3 * errors.std(axis=0))
    yield Figure(f"{NAGOYA.name}: scatter east, north, up", value, "real")
    for name, given in (("Doppler", records), ("phase", without_doppler(records))):
        drifts = [1e3 * drift(NAGOYA.solve(given, mode=mode)) for mode in ("rtk", "single")]
        value = "{:.2f} mm/s with the base, {:.2f} mm/s alone".format(*drifts)
        yield Figure(f"{NAGOYA.name}: drift of integrated {name} velocity", value, "real")


def _speed(data: Path) -> Figure:
    with tempfile.TemporaryDirectory() as scratch:
        *packed, nav = NAGOYA.paths(data)
        rover, base = (Path(scratch, path.stem) for path in packed)
        for source, target in zip(packed, (rover, base), strict=True):
            target.write_bytes(gzip.decompress(source.read_bytes()))
        ours = [
            sys.executable,
            "-m",
            "navfuse_ros.cli",
            "gnss",
            rover,
            "--base",
            base,
            "--nav",
            nav,
        ]
        ours += ["--base-ecef", *NAGOYA.base_ecef, "--out", Path(scratch, "out")]
        commands = {"navfuse": ours}
        if peer := shutil.which("rnx2rtkp"):
            options = nav.parent / "peer" / "243_rtk.conf"
            commands["rnx2rtkp"] = [
                peer,
                "-k",
                options,
                "-o",
                Path(scratch, "pos"),
                rover,
                base,
                nav,
            ]
        rounds = [[_cpu_s(command) for command in commands.values()] for _ in range(5)]
    medians = np.median(rounds, axis=0)
    value = ", ".join(f"{name} {s:.1f} s" for name, s in zip(commands, medians, strict=True))
    return Figure(f"{NAGOYA.name}: CPU time of the whole process", value, "real")


def _cpu_s(command: list[object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
