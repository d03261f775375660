"""The time and memory of a whole `navfuse replay` process, at two lengths of input."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from navfuse_ros.bench.figure import Figure
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Drive, RawGnss

_MINUTES = (10, 60)


def speed() -> Iterator[Figure]:
    for minutes in _MINUTES:
        yield from _replays(Drive(duration_s=60 * minutes), f"Replay of {minutes} min")


def coupling() -> Iterator[Figure]:
    """The `gnss` component and tight coupling, on three systems and two bands, with a base."""
    for rate_hz in (1, 5):
        drive = Drive(duration_s=500, raw_gnss=RawGnss(rate_hz=rate_hz, base=Base()))
        yield from _replays(drive, f"Tight RTK at {rate_hz} Hz")


def _replays(drive: Drive, title: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        for name, its_drive in (("short", replace(drive, duration_s=15)), ("bag", drive)):
            with BagWriter(Path(scratch, name)) as writer:
                for now_ns, record in simulate_drive(its_drive).records():
                    writer.write_record(record, now_ns)
        # Compiling happens once for an installation, and is not what is measured.
        measure_command("replay", f"{scratch}/short", "--out", f"{scratch}/out")
        for estimator in ("smoother", "filter"):
            options = "--set", f"estimator={estimator}", "--out", f"{scratch}/out"
            seconds, megabytes = measure_command("replay", f"{scratch}/bag", *options)
            value = f"{drive.duration_s / seconds:.0f} times real time, {megabytes:.0f} MB"
            yield Figure(f"{title}, {estimator}", value, "simulated")


def measure_command(*arguments: str) -> tuple[float, float]:
    """Run `navfuse` with these arguments. Return its wall time in s and its peak memory in MB."""
    command = [sys.executable, "-m", "navfuse_ros.cli", *arguments]
    started, peak_kb = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        # The kernel's own account of a child's peak starts from the size of its parent.
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak_kb = int(status.split()[0]) if status else peak_kb
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, peak_kb / 1024
