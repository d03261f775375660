"""Which of a receiver's epochs and signals are used."""

from collections import defaultdict

import numpy as np

from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.gnss import Flags, Ranges
from navfuse_ros.settings.tree import Settings

_BANDS = 2
_LOYALTY = 0.5  # multiplies the sigma of a signal in use: changing would throw its track away
_FIXED_WORTH = 0.5  # likewise, for one whose integer is known
_NO_PHASE_COST = 3.0
_TAG_SLACK_NS = nanoseconds(0.02)  # receivers measure some milliseconds off the round instants
_ORBIT_RADII = (1e7, 1e8)  # m


class Selection:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings.ranges
        self._wobble = np.repeat([settings.fix.least_sigma, settings.fix.least_velocity_sigma], 3)
        self._wobble /= 2
        self._cell: int | None = None
        self._in_use: set[str] = set()

    def is_due(self, stamp_ns: int) -> bool:
        """Take the first epoch of each interval of the clock, so that all nodes take the same."""
        before = self._cell
        self._cell = (stamp_ns + _TAG_SLACK_NS) // nanoseconds(self._settings.interval)
        return self._cell != before

    def epoch(
        self, ranges: Ranges, antenna_in_imu: Array, alone: tuple[Measurement, ...]
    ) -> RangeEpoch:
        satellites, groups = ranges.satellites.tolist(), ranges.groups.tolist()
        signals = [f"{s} {group}" for s, group in zip(satellites, groups, strict=True)]
        has_code, has_rate, has_phase = usable(ranges)
        chosen = self._choose(ranges, signals, has_code, has_phase)
        self._in_use = {signals[i] for rows in chosen for i in rows}
        codes = [i for rows in chosen for i in rows]
        # The bands of one satellite say much the same about its rate.
        rates = [
            min(with_rate, key=lambda i: ranges.rate_sigmas[i])
            for rows in chosen
            if (with_rate := [i for i in rows if has_rate[i]])
        ]
        phases = [i for i in codes if has_phase[i]]
        every, middle = [*codes, *rates, *phases], len(codes) + len(rates)
        fixable, integers = ranges.fixable[phases] & ranges.differential, ranges.integers[phases]
        return RangeEpoch(
            stamp_ns=ranges.stamp_ns,
            differential=ranges.differential,
            blocks=(slice(0, len(codes)), slice(len(codes), middle), slice(middle, len(every))),
            satellites=[satellites[i] for i in every],
            groups=[groups[i] for i in every],
            names=[signals[i] for i in codes]
            + [f"{satellites[i]} rate" for i in rates]
            + [f"{signals[i]} {ranges.tracks[i]}" for i in phases],
            positions=ranges.positions[every],
            velocities=ranges.velocities[every],
            measured=np.concatenate(
                [ranges.codes[codes], ranges.rates[rates], ranges.phases[phases]]
            ),
            sigmas=np.concatenate(
                [ranges.code_sigmas[codes], ranges.rate_sigmas[rates], ranges.phase_sigmas[phases]]
            ),
            wavelengths=ranges.wavelengths[phases],
            fixable=fixable,
            integers=np.where(fixable & (np.abs(integers) < 1e11), integers, np.nan),
            antenna_in_imu=antenna_in_imu,
            wobble=self._wobble,
            alone=alone,
            settings=self._settings,
        )

    def _choose(
        self, ranges: Ranges, signals: list[str], has_code: Flags, has_phase: Flags
    ) -> list[list[int]]:
        """Return the rows of each chosen satellite."""
        costs = ranges.code_sigmas * np.where(has_phase, 1.0, _NO_PHASE_COST)
        costs *= np.where(np.isfinite(ranges.integers), _FIXED_WORTH, 1.0)
        costs *= [_LOYALTY if signal in self._in_use else 1.0 for signal in signals]
        by_satellite: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for i in np.argsort(costs, kind="stable").tolist():
            if has_code[i]:
                by_satellite[ranges.satellites[i]].setdefault(signals[i], i)
        best = [list(rows.values())[:_BANDS] for rows in by_satellite.values()]
        return best[: self._settings.satellites]


def usable(ranges: Ranges) -> tuple[Flags, Flags, Flags]:
    """Return which rows have a code, a rate and a phase."""

    def sound(values: Array, sigmas: Array, limit: float) -> Flags:
        return (np.abs(values) < limit) & (sigmas > 1e-5) & (sigmas < 1e3)

    radii = np.abs(ranges.positions).max(axis=1, initial=0.0)
    in_orbit = (radii > _ORBIT_RADII[0]) & (radii < _ORBIT_RADII[1])
    moving = np.abs(ranges.velocities).max(axis=1, initial=0.0) < 1e4
    carried = (ranges.wavelengths > 0.1) & (ranges.wavelengths < 0.3)
    return (
        sound(ranges.codes, ranges.code_sigmas, 1e10) & in_orbit,
        sound(ranges.rates, ranges.rate_sigmas, 1e6) & moving,
        sound(ranges.phases, ranges.phase_sigmas, 1e10) & carried,
    )
