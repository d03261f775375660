"""Keeps broadcast ephemerides, and serves the orbits of those that suit a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.orbits import LIGHT_SPEED, glonass_states, kepler_states
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.records.gnss import GlonassEphemeris, KeplerEphemeris

Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris

_LIFE_S = {"G": 9000, "J": 7200, "E": 14_400, "C": 10_800, "R": 2700}  # either side of its time
_MOST_KEPT = 400  # for one satellite: more than a day's
_RENEWAL_NS = 60 * SECOND_NS
_SPAN_S = 160.0  # covers the renewal, and the oldest base epoch that may go with it
_POWERS = np.arange(7)
_NODES = np.cos(np.pi * (_POWERS + 0.5) / len(_POWERS))
_GAMMA = {"2": (77 / 60) ** 2, "5": (154 / 115) ** 2, "7": (77 / 59) ** 2, "8": (154 / 116.5) ** 2}


class Orbits:
    """Polynomials through the orbits and clocks near one time, good to a micrometre.

    They make an epoch cost the same few array operations for every system.
    """

    def __init__(self, ephemerides: Sequence[Ephemeris], time: GpsTime) -> None:
        self.time = time
        kepler = [e for e in ephemerides if isinstance(e, KeplerEphemeris)]
        glonass = [e for e in ephemerides if isinstance(e, GlonassEphemeris)]
        self.ephemerides: list[Ephemeris] = [*kepler, *glonass]
        states = np.zeros((len(ephemerides), len(_NODES), 4))
        with np.errstate(all="ignore"):
            if kepler:
                states[: len(kepler)] = kepler_states(kepler, time, _SPAN_S * _NODES)
            if glonass:
                states[len(kepler) :] = glonass_states(glonass, time, _SPAN_S * _NODES)
            self._terms = np.linalg.inv(_NODES[:, None] ** _POWERS) @ states
            radii = np.linalg.norm(self._terms[:, 0, :3], axis=1)
        sane = (radii > 1.5e7) & (radii < 5e7) & (np.abs(self._terms[:, 0, 3]) < 0.1 * LIGHT_SPEED)
        self.index = {e.satellite: i for i, e in enumerate(self.ephemerides) if sane[i]}
        names = [e.satellite for e in self.ephemerides]
        self.numbers = np.array([100 * ord(s[0]) + int(s[1:]) for s in names], dtype=np.int64)
        self.delays = np.array(
            [[_group_delay(e, str(band)) for band in range(10)] for e in self.ephemerides]
        ).reshape(-1, 10)  # by band
        self.issues = np.array([e.orbit_time.ns for e in self.ephemerides], dtype=np.int64)

    def at_transmission(self, indices: Numbers, time: GpsTime, codes: Array) -> tuple[Array, Array]:
        """Return position and clock in metres, and their rates, when these codes were sent."""
        terms = self._terms[indices]
        by_own_clock = (time.ns - self.time.ns) / SECOND_NS - codes / LIGHT_SPEED
        clock = terms[:, 0, 3] + terms[:, 1, 3] * by_own_clock / _SPAN_S
        powers = np.vander((by_own_clock - clock / LIGHT_SPEED) / _SPAN_S, len(_POWERS), True)
        slopes = powers[:, :-1] * (_POWERS[1:] / _SPAN_S)
        return (powers[:, None] @ terms)[:, 0], (slopes[:, None] @ terms[:, 1:])[:, 0]


class Ephemerides:
    def __init__(self) -> None:
        self._kept: defaultdict[str, dict[object, Ephemeris]] = defaultdict(dict)
        self._orbits: Orbits | None = None

    def add(self, ephemeris: Ephemeris) -> None:
        kept = self._kept[ephemeris.satellite]
        key = ephemeris.orbit_time, _is_fnav(ephemeris)
        old = kept.get(key)
        if old is None or (old.healthy, old.clock) != (ephemeris.healthy, ephemeris.clock):
            kept[key], self._orbits = ephemeris, None
        if len(kept) > _MOST_KEPT:
            del kept[next(iter(kept))]

    def span(self) -> tuple[GpsTime, GpsTime] | None:
        times = [e.orbit_time for kept in self._kept.values() for e in kept.values()]
        return (min(times), max(times)) if times else None

    def around(self, time: GpsTime) -> Orbits:
        if self._orbits is None or abs(time.ns - self._orbits.time.ns) > _RENEWAL_NS:
            best = [
                min(kept.values(), key=lambda e: _staleness(e, time))
                for kept in self._kept.values()
            ]
            self._orbits = Orbits([e for e in best if e.healthy and _fits(e, time)], time)
        return self._orbits


def _group_delay(ephemeris: Ephemeris, band: str) -> float:
    """Return in metres how much later this band's code leaves than the broadcast clock says."""
    if isinstance(ephemeris, GlonassEphemeris):
        return 0.0
    first, second = (LIGHT_SPEED * delay for delay in ephemeris.group_delays)
    gamma = _GAMMA.get(band, 1.0)
    if ephemeris.satellite[0] == "C":
        return {"2": first, "1": first, "7": second}.get(band, 0.0)
    if ephemeris.satellite[0] == "E":
        # The clock is that of E1 with E5a in F/NAV, and with E5b in I/NAV.
        on_e1 = first if _is_fnav(ephemeris) else second
        return on_e1 + (gamma - 1) * (second if band == "7" else first)
    return gamma * first


def _is_fnav(ephemeris: Ephemeris) -> bool:
    return isinstance(ephemeris, KeplerEphemeris) and ephemeris.message == "FNAV"


def _fits(ephemeris: Ephemeris, time: GpsTime) -> bool:
    return abs(time.ns - ephemeris.orbit_time.ns) <= _LIFE_S[ephemeris.satellite[0]] * SECOND_NS


def _staleness(ephemeris: Ephemeris, time: GpsTime) -> tuple[bool, float]:
    age_s = (time.ns - ephemeris.orbit_time.ns) / SECOND_NS
    # Galileo's elements are fitted from their time onwards, and are poor before it.
    early = ephemeris.satellite[0] == "E" and age_s < 0
    return not _fits(ephemeris, time), abs(age_s) * (10 if early else 1) + _is_fnav(ephemeris)
