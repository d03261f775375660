"""Solutions in RTKLIB's .pos layout: GPS week and seconds, degrees, and velocities."""

import math
from pathlib import Path
from typing import Self

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.sensors import FixType

_HEADER = """\
% program   : navfuse
% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST             latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)   sdu(m)\
  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio    vn(m/s)    ve(m/s)    vu(m/s)\
      sdvn      sdve      sdvu     sdvne     sdveu     sdvun
"""
_QUALITIES = {FixType.FIXED: 1, FixType.FLOAT: 2, FixType.DGPS: 4, FixType.SINGLE: 5}
_TERMS = ((1, 1), (0, 0), (2, 2), (1, 0), (0, 2), (2, 1))  # of east, north and up
_MAX_RATIO = 999.9


class PosWriter:
    """Use it as a context manager."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> Self:
        self._file = self._path.open("w", encoding="ascii")
        self._file.write(_HEADER)
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def write(self, solution: GnssSolution) -> None:
        """As in RTKLIB, no position gives no line, and no velocity gives zeros."""
        position, velocity = solution.position, solution.velocity
        if position.fix is FixType.NONE:
            return
        time = GpsTime(round(GpsTime.from_unix_ns(solution.stamp_ns).ns, -3))
        latitude, longitude, height = position.place
        east, north, up = velocity.velocity if velocity else np.zeros(3)
        age_s = 0.0 if math.isnan(solution.base_age) else solution.base_age
        cells = [
            f"{time.week:4} {time.time_of_week_ns / SECOND_NS:13.6f}",
            f"{latitude:14.9f} {longitude:14.9f} {height:10.4f}",
            f"{_QUALITIES[position.fix]:3} {solution.satellites:3}",
            *(f"{root:8.4f}" for root in _roots(position.covariance)),
            f"{age_s:6.2f} {min(solution.ratio, _MAX_RATIO):6.1f}",
            f"{north:10.5f} {east:10.5f} {up:10.5f}",
            *(f"{root:9.5f}" for root in _roots(velocity.covariance if velocity else None)),
        ]
        self._file.write(" ".join(cells) + "\n")


def _roots(covariance: Array | None) -> list[float]:
    terms = [0.0 if covariance is None else covariance[term] for term in _TERMS]
    return [math.copysign(math.sqrt(abs(term)), term) for term in terms]
