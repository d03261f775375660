"""Makes small files and frames, and compares records."""

import dataclasses
import shutil
import struct
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
from pyrtcm import crc2bytes
from pyubx2 import calc_checksum

from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.geometry.timescales import GPS_EPOCH_UNIX_NS, SECOND_NS, GpsTime
from navfuse_ros.records.gnss import Observations

WEEK = 2300
COLUMNS = ("frequencies", "pseudoranges", "phases", "dopplers", "strengths", "slips", "half_cycles")

needs_rtklib = pytest.mark.skipif(not shutil.which("convbin"), reason="RTKLIB is not installed")


def gps(*calendar):
    unix_s = int(datetime(*calendar, tzinfo=UTC).timestamp())
    return GpsTime(unix_s * SECOND_NS - GPS_EPOCH_UNIX_NS)


def at(seconds, week=WEEK):
    return GpsTime.from_week(week, round(seconds * SECOND_NS))


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def epochs(records):
    return only(Observations, records)


def table(records, letters=2):
    """Return every row's `COLUMNS`, by time, satellite and the first letters of its signal."""
    return {
        (epoch.time, satellite, signal[:letters]): row
        for epoch in epochs(records)
        for satellite, signal, row in zip(
            epoch.satellites.tolist(),
            epoch.signals.tolist(),
            np.column_stack([getattr(epoch, name) for name in COLUMNS]),
            strict=True,
        )
    }


def orbits(records):
    return {
        (record.satellite, getattr(record, "message", ""), record.orbit_time): record
        for record in records
        if hasattr(record, "orbit_time")
    }


def essence(record, ignored=()):
    """Return something that is equal for equal records."""
    values = [getattr(record, f.name) for f in dataclasses.fields(record) if f.name not in ignored]
    return type(record), *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)


def assert_same_orbits(ours, theirs):
    for key, other in theirs.items():
        for name in (field.name for field in dataclasses.fields(other)[1:]):
            expected = getattr(other, name)
            if isinstance(expected, float | tuple | np.ndarray):
                expected = pytest.approx(expected, rel=1e-10, abs=0)
            assert getattr(ours[key], name) == expected, (key, name)


def converted(log, kind, near, folder):
    """Return what RTKLIB's convbin makes of a log."""
    start = datetime.fromtimestamp(near.unix_ns() // SECOND_NS, UTC)
    outputs = folder / "peer.obs", folder / "peer.nav"
    options = f"-r {kind} -v 3.04 -f 5 -od -os -oi -tr {start:%Y/%m/%d %H:%M:%S}".split()
    command = ["convbin", *options, "-o", outputs[0], "-n", outputs[1], log]
    subprocess.run(command, capture_output=True, check=True)
    return [record for path in outputs if path.exists() for record in GnssFile(path, "base")]


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def ubx(identity, payload):
    body = identity + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def measurement(gnss=0, number=7, signal=0, slot=0, lock_ms=60_000, sigma=2, status=0b0111):
    head = 2.2e7, 1.1e8, -100.0, gnss, number, signal, slot
    return struct.pack("<ddfBBBBHBBBBBx", *head, lock_ms, 45, 5, sigma, 5, status)


def rawx(seconds, *rows, week=WEEK, leaps=18, status=1):
    head = struct.pack("<dHbBBB2x", seconds, week, leaps, len(rows), status, 1)
    return ubx(b"\x02\x15", head + b"".join(rows))


def sfrbx(gnss, number, words, slot=0):
    head = bytes([gnss, number, 0, slot, len(words), 0, 2, 0])
    return ubx(b"\x02\x13", head + struct.pack(f"<{len(words)}I", *words))


def binary(*fields):
    """Return pairs of a value and a width as text of ones and zeros."""
    return "".join(f"{value % 2**width:0{width}b}" for value, width in fields)


def rtcm(bits):
    bits += "0" * (-len(bits) % 8)
    frame = b"\xd3" + (len(bits) // 8).to_bytes(2) + int(bits, 2).to_bytes(len(bits) // 8)
    return frame + crc2bytes(frame)


def msm(number, time_ms, *, more=False, lock=15, half=0, station=1, channel=3):
    """One signal of satellite 5."""
    is_fine, has_rates = number % 10 >= 6, number % 2
    head = (number, 12), (station, 12), (time_ms, 30), (more, 1), (0, 18)
    masks = (1 << 59, 64), (1 << 30, 32), (1, 1)
    rough = (
        [(70, 8), (channel + 7, 4), (300, 10), (-412, 14)] if has_rates else [(70, 8), (300, 10)]
    )
    if is_fine:
        fine = [(-54_321, 20), (765_432, 24), (lock, 10), (half, 1), (700, 10)]
    else:
        fine = [(-4321, 15), (65_432, 22), (lock, 4), (half, 1), (44, 6)]
    return rtcm(binary(*head, *masks, *rough, *fine, *has_rates * [(1234, 15)]))


def station(x):
    position = (round(x * 1e4), 38), (0, 2), (10**10, 38), (0, 2), (-(10**10), 38)
    return rtcm(binary((1005, 12), (1, 12), (0, 10), *position))
