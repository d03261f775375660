"""Exchanges with the board that take time: setting parameters, and calibrating.

Each is a generator that yields while it waits, so that nothing blocks the command loop. The caller
advances it between ticks, and runs one at a time, since a board's answers name no question. It
returns what was done in words, or raises InputError.
"""

import contextlib
import difflib
import math
import struct
from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple, TypeAlias

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.codes import (
    ACCEL_BIASES,
    GYRO_BIASES,
    SLOPES,
    Action,
    packed_parameter,
    unpacked_parameter,
)
from navfuse_ros.rosflight.companion.session import Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry
from navfuse_ros.rosflight.companion.temperature import Sweep

Procedure: TypeAlias = Generator[None, None, str]

_ANSWER_S, _TABLE_S, _CALIBRATION_S = 2.0, 10.0, 30.0
_ATTEMPTS = 3
_UNSAVED = "Call param_write to keep that through a restart."


class _Calibration(NamedTuple):
    changes: tuple[str, ...]  # parameters that the board zeroes when it starts
    success: str  # in its log, in lower case; empty if it says nothing
    failures: tuple[str, ...]


_CALIBRATIONS = {
    Action.ACCEL_CALIBRATION: _Calibration(
        ACCEL_BIASES + GYRO_BIASES, "imu offsets", ("for imu cal", "for gyro cal", "accel bias")
    ),
    Action.GYRO_CALIBRATION: _Calibration(GYRO_BIASES, "", ("for gyro cal",)),
    Action.BARO_CALIBRATION: _Calibration(("BARO_BIAS",), "baro ", ("movement for baro",)),
    Action.AIRSPEED_CALIBRATION: _Calibration(("DIFF_PRESS_BIAS",), "airspeed cal", ("for diff",)),
}


class Procedures:
    def __init__(self, session: Session, telemetry: Telemetry) -> None:
        self._session, self._telemetry, self._table = session, telemetry, session.table

    def read(self, *names: str) -> Generator[None, None, dict[str, float]]:
        """Return these values, or all of them, as the board has them now."""
        yield from self._wait(lambda: self._table.complete, _TABLE_S, "its parameters")
        for name in names:
            self._present(name)
        self._table.read_again(*names)
        yield from self._wait(lambda: self._table.current, _TABLE_S, "its parameters")
        return {name: self._present(name) for name in names or self._table.values}

    def set(self, values: Mapping[str, float]) -> Procedure:
        """Change nothing unless every value is acceptable, and read each change back."""
        present = yield from self.read(*values)
        wanted = {name: self._fitted(name, value) for name, value in values.items()}
        changes = sum(wanted[name] != present[name] for name in wanted)
        # Choosing a mixer rewrites its entries, so even a sound line can take a second round.
        for _ in range(_ATTEMPTS):
            differing = self._differing(wanted)
            if self._session.armed and (unsafe := [n for n in differing if not _is_tuning(n)]):
                raise InputError(f"{unsafe[0]} cannot be changed while armed. Disarm first.")
            for name in differing:
                data, kind = packed_parameter(wanted[name])
                self._session.send(messages.ParamSet(data, self._session.system, 0, name, kind))
                yield from self.read(name)
        if refused := self._differing(wanted):
            raise InputError(
                f"the flight controller keeps {refused[0]} at {self._present(refused[0]):g}. "
                "Look in its log for the reason."
            )
        return f"changed {changes} of {len(wanted)}. {_UNSAVED}" if changes else "no change"

    def act(self, action: Action) -> Procedure:
        """Send a command, and wait for the board to accept it."""
        self._require_disarmed()
        acks = self._session.acks
        acks.pop(action, None)
        # Never repeated: a second RC calibration would add its trims again.
        self._session.send(messages.Command(action))
        yield from self._wait(lambda: action in acks, _ANSWER_S, "an answer")
        if not acks[action]:
            raise InputError("the flight controller refused. Look in its log for the reason.")
        self._table.read_again()
        return "done"

    def calibrate(self, action: Action) -> Procedure:
        """Wait for the outcome. After a failure the old values, which the board drops, go back."""
        calibration, log = _CALIBRATIONS[action], self._session.log
        before = yield from self.read(*calibration.changes)
        log.clear()
        yield from self.act(action)
        deadline_ns = self._session.now_ns + nanoseconds(_CALIBRATION_S)
        failure = f"it did not finish in {_CALIBRATION_S:g} s. Check that the sensor is there"
        while self._session.now_ns < deadline_ns:
            after = yield from self.read(*calibration.changes)
            lines = [line.lower() for line in log]
            if failed := [line for line in lines if any(f in line for f in calibration.failures)]:
                failure = f"it says: {failed[0]}. Keep the vehicle still and level, and try again"
                break
            said = any(line.startswith(calibration.success) for line in lines)
            if said if calibration.success else any(after.values()):
                return f"calibrated. {_UNSAVED}"
        with contextlib.suppress(InputError):
            yield from self.set(before)
            failure += ". The old calibration is back in use"
        raise InputError(f"the flight controller is not calibrated: {failure}.")

    def start_sweep(self) -> Procedure:
        self._require_disarmed()
        yield from self.read(*SLOPES)
        self._telemetry.sweep = Sweep()
        return "recording. Keep the vehicle still and level while the board warms up."

    def finish_sweep(self) -> Procedure:
        self._require_disarmed()
        if self._telemetry.sweep is None:
            raise InputError("no sweep is under way. Call calibrate_temperature/start first.")
        slopes, offsets = self._telemetry.sweep.fit()
        # The samples had the board's present compensation in them already.
        present = yield from self.read(*SLOPES, *ACCEL_BIASES)
        more = zip(present, (*slopes.tolist(), *offsets.tolist()), strict=True)
        wanted = {name: present[name] + change for name, change in more}
        self._telemetry.sweep = None
        yield from self.set(wanted)
        listed = ", ".join(f"{wanted[name]:.3g}" for name in SLOPES)
        return f"the slopes are {listed} m/s^2 a kelvin. {_UNSAVED}"

    def _wait(
        self, condition: Callable[[], bool], patience_s: float, what: str
    ) -> Generator[None, None, None]:
        deadline_ns = self._session.now_ns + nanoseconds(patience_s)
        self._require_board()
        while not condition():
            self._require_board()
            if self._session.now_ns > deadline_ns:
                raise InputError(
                    f"the flight controller has not sent {what} in {patience_s:g} s. "
                    "Check the wire that carries data to it."
                )
            yield

    def _require_board(self) -> None:
        if self._session.status is None:
            raise InputError("no flight controller is connected. /diagnostics says why.")

    def _require_disarmed(self) -> None:
        self._require_board()
        if self._session.armed:
            raise InputError("the vehicle is armed. Disarm it first.")

    def _present(self, name: str) -> float:
        values = self._table.values
        if name not in values:
            close = difflib.get_close_matches(name.upper(), values, n=2)
            hint = f"Did you mean {' or '.join(close)}?" if close else "Save them to a file to see."
            raise InputError(f"the flight controller has no parameter {name!r}. {hint}")
        return values[name]

    def _differing(self, wanted: Mapping[str, float]) -> list[str]:
        return [name for name, value in wanted.items() if value != self._present(name)]

    def _fitted(self, name: str, value: float) -> float:
        """Return the value as the board would hold it."""
        is_int = isinstance(self._present(name), int)
        with contextlib.suppress(struct.error, OverflowError):
            if math.isfinite(value) and not (is_int and value % 1):
                typed = int(value) if is_int else float(value)
                return unpacked_parameter(*packed_parameter(typed)) or type(typed)()
        kind = "a whole number" if is_int else "a finite number"
        raise InputError(f"{name} cannot be {value!r}. Give {kind} that fits in 32 bits.")


def _is_tuning(name: str) -> bool:
    return name.startswith("PID_") or name.endswith("_EQ_TORQUE")
