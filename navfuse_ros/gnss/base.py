"""The base station: its epochs, the check of its position, and the corrections that it gives."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.signals import Epoch, Locks, Signals, Sky
from navfuse_ros.gnss.snapshot import single_point
from navfuse_ros.gnss.table import middle
from navfuse_ros.records.gnss import BaseObservations, BaseStation
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.settings.gnss import GnssSettings

_KEPT_EPOCHS = 50  # for a rover that lags
_MOVED_M = 0.001
_FAR_M = 20.0  # or five sigmas of the base's own solution
_CHECKS = 3  # failed in a row, before the position is refused
_POSITION_WAIT_S = 65.0  # casters send the position at least once a minute
_RATE_MEMORY_S = 10.0
_GREATEST_RATE = 0.2  # m/s; a larger correction is the base's own fault
_REMEDY = "Give its antenna's with --base-ecef or gnss.base_ecef"
_UNPLACED = f"the base has not given its position. {_REMEDY}"


@dataclass(frozen=True)
class Corrections:
    """What is left of the base's codes, phases and rates when its known ranges are taken out."""

    time: GpsTime
    ecef: Array
    signals: Signals


class Base:
    def __init__(self, settings: GnssSettings) -> None:
        self._settings = settings
        self._locks = Locks()
        self._epochs: deque[Epoch] = deque(maxlen=_KEPT_EPOCHS)
        self._first: GpsTime | None = None
        self._ecef = None if settings.base_ecef is None else np.array(settings.base_ecef)
        self._surveyed = True
        self._checked = False
        self._failures, self._miss_m = 0, 0.0
        self._used: tuple[Epoch, Sky] | None = None
        self._corrections: Corrections | None = None
        self._rates: dict[int, float] = {}  # by lock
        self._age_s = math.nan

    def add(self, observations: BaseObservations) -> None:
        self._first = self._first or observations.time
        if not self._epochs or observations.time != self._epochs[-1].observations.time:
            self._epochs.append(self._locks.follow(observations))

    def place(self, station: BaseStation) -> None:
        if self._settings.base_ecef is not None or not np.isfinite(station.ecef).all():
            return
        if self._ecef is None or np.linalg.norm(station.ecef - self._ecef) > _MOVED_M:
            # It may be another station, so nothing of the last one holds.
            if self._ecef is not None:
                self._epochs.clear()
                self._locks.forget()
            self._ecef, self._checked, self._failures = station.ecef, False, 0
            self._used = self._corrections = None
        self._surveyed = station.surveyed

    def corrections(self, time: GpsTime, sky: Sky) -> Corrections | None:
        """Return those of the epoch nearest in time, if it can be used."""
        if not self._epochs or self._ecef is None:
            return None
        epoch = min(self._epochs, key=lambda e: abs(e.observations.time.ns - time.ns))
        self._age_s = (time.ns - epoch.observations.time.ns) / SECOND_NS
        if abs(self._age_s) > self._settings.max_base_age:
            return None
        if self._used is None or self._used[0] is not epoch or self._used[1] is not sky:
            self._used = epoch, sky
            self._checked = self._checked or self._check(epoch, sky, self._ecef)
            self._corrections = self._correct(epoch, sky, self._ecef) if self._checked else None
        return self._corrections

    def refusal(self) -> str | None:
        if self._failures >= _CHECKS:
            return f"{self._too_far()}."
        if self._ecef is None and self._first:
            waited_ns = self._epochs[-1].observations.time.ns - self._first.ns
            if waited_ns > _POSITION_WAIT_S * SECOND_NS:
                return f"{_UNPLACED}."
        return None

    def health(self) -> Health:
        level, values = Level.WARN, {} if math.isnan(self._age_s) else {"age_s": self._age_s}
        if not self._first:
            level, message = Level.OK, "none has been heard"
        elif self._ecef is None:
            message = _UNPLACED
        elif self._failures:
            message = self._too_far()
        elif abs(self._age_s) > self._settings.max_base_age:
            message = f"the base's nearest epoch is {abs(self._age_s):.0f} s from the rover's"
        elif not self._checked:
            message = "the base position cannot be checked without four satellites and ephemerides"
        elif not self._surveyed:
            message = (
                f"the base position is approximate, and all others are relative to it. {_REMEDY}"
            )
        else:
            level, message = Level.OK, "in use"
        return Health("base", level, message, values)

    def _too_far(self) -> str:
        return (
            f"the base position is {self._miss_m:.0f} m from where the base's own observations "
            f"put it. {_REMEDY}, and mind that heights are above the ellipsoid"
        )

    def _check(self, epoch: Epoch, sky: Sky, ecef: Array) -> bool:
        fit = single_point(epoch, sky, None, 10.0)
        if fit is None:
            return False
        self._miss_m = float(np.linalg.norm(fit.vector - ecef))
        near = self._miss_m <= max(_FAR_M, 3 * fit.sigma)
        self._failures = 0 if near else self._failures + 1
        return near

    def _correct(self, epoch: Epoch, sky: Sky, ecef: Array) -> Corrections:
        time, seen = epoch.observations.time, sky.signals(epoch, ecef, 3.0)
        residuals = replace(
            seen,
            codes=seen.codes - seen.distances,
            phases=seen.phases - seen.distances,
            rates=self._smoothed_rates(seen, time),
        )
        return Corrections(time, ecef, residuals)

    def _smoothed_rates(self, seen: Signals, time: GpsTime) -> Array:
        """Average, since what the models miss is slow, and far smaller than a Doppler's noise."""
        misfits = seen.rate_misfits
        misfits -= middle(misfits)
        step_s = (time.ns - self._corrections.time.ns) / SECOND_NS if self._corrections else 0.0
        gain = min(abs(step_s), 2.0) / _RATE_MEMORY_S
        locks = seen.locks.tolist()
        rates = np.array([self._rates.get(lock, 0.0) for lock in locks])
        usable = (np.abs(misfits) < _GREATEST_RATE) & (seen.locks > 0)
        rates[usable] += gain * (misfits - rates)[usable]
        self._rates = dict(zip(locks, rates.tolist(), strict=True))
        return rates
