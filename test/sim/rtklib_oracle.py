"""Raw records as RINEX 3.04, solved by RTKLIB's rnx2rtkp."""

import subprocess
from datetime import datetime, timedelta

import numpy as np

from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    Ionosphere,
    KeplerEphemeris,
    RoverObservations,
)

SIGNALS = {"G": ("1C", "2L"), "E": ("1C", "7Q"), "C": ("2I", "7I")}
OPTIONS = {
    "pos1-frequency": "l1+l2",
    "pos1-elmask": 10,
    "pos1-navsys": 41,
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos2-bdsarmode": "on",
    "out-solformat": "xyz",
    "out-timeform": "tow",
    "out-outvel": "on",
    "ant2-postype": "xyz",
}


def solve(folder, records, options):
    """Return each epoch's ECEF position, quality (1 is fixed) and velocity."""
    kinds = {}
    for _, record in records:
        kinds.setdefault(type(record), []).append(record)
    files = {"rover.obs": _observations(kinds[RoverObservations])}
    options = OPTIONS | options
    if BaseStation in kinds:
        files["base.obs"] = _observations(kinds[BaseObservations])
        options |= {f"ant2-pos{i + 1}": x for i, x in enumerate(kinds[BaseStation][0].ecef)}
    files["sky.nav"] = _navigation(kinds[Ionosphere][0], kinds[KeplerEphemeris])
    for name, lines in (files | {"conf": [f"{k}={v}" for k, v in options.items()]}).items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    command = ["rnx2rtkp", "-k", "conf", "-o", "out.pos", *files]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "out.pos", comments="%", ndmin=2)
    return table[:, 2:5], table[:, 5], table[:, 15:18]


def _calendar(gps_ns):
    return datetime(1980, 1, 6) + timedelta(microseconds=gps_ns // 1000)


def _observations(epochs):
    yield f"{'     3.04           OBSERVATION DATA    M':60}RINEX VERSION / TYPE"
    for system, signals in SIGNALS.items():
        types = " ".join(kind + signal for signal in signals for kind in "CLDS")
        yield f"{system}    8 {types:53}SYS / # / OBS TYPES"
    yield f"{'':60}END OF HEADER"
    for epoch in epochs:
        lines = {}
        for row, name in enumerate(epoch.satellites):
            lock = epoch.slips[row] + 2 * epoch.half_cycles[row]
            lines[name] = lines.get(name, name) + (
                f"{epoch.pseudoranges[row]:14.3f}  {epoch.phases[row]:14.3f}{lock} "
                f"{epoch.dopplers[row]:14.3f}  {epoch.strengths[row]:14.3f}  "
            )
        yield f"> {_calendar(epoch.time.ns):%Y %m %d %H %M %S.%f}0  0{len(lines):3}"
        yield from lines.values()


def _navigation(ionosphere, ephemerides):
    yield f"{'     3.04           N: GNSS NAV DATA    M':60}RINEX VERSION / TYPE"
    for label, values in (("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)):
        yield f"{label} {''.join(f'{value:12.4E}' for value in values):55}IONOSPHERIC CORR"
    yield f"{'':60}END OF HEADER"
    for e in ephemerides:
        system = e.satellite[0]
        own_ns = e.orbit_time.ns - 14 * 10**9 * (system == "C")
        week, second = divmod(own_ns // 10**9, 604_800)
        cuc, cus, crc, crs, cic, cis = e.harmonics
        rows = [
            (e.issue, crs, e.mean_motion_difference, e.mean_anomaly),
            (cuc, e.eccentricity, cus, e.sqrt_a),
            (second, cic, e.node, cis),
            (e.inclination, crc, e.perigee, e.node_rate),
            (e.inclination_rate, 517 * (system == "E"), week - 1356 * (system == "C"), 0),
            (e.accuracy, 0, e.group_delays[0], e.issue if system == "G" else e.group_delays[1]),
            (second, 0, 0, 0),
        ]
        yield f"{e.satellite} {_calendar(own_ns):%Y %m %d %H %M %S}{_numbers(e.clock)}"
        yield from (f"    {_numbers(row)}" for row in rows)


def _numbers(values):
    return "".join(f"{value:19.12E}" for value in values)
