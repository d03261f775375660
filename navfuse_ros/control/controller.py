"""The `controller` component: odometry and goals in, rate and throttle commands out."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from navfuse_ros.control.attitude import heading
from navfuse_ros.control.blend import Blend
from navfuse_ros.control.flatness import task_of
from navfuse_ros.control.goals import Goals
from navfuse_ros.control.ground import Ground, LiftOff, asks_to_climb, eased, is_pressing
from navfuse_ros.control.intake import OdometryIntake
from navfuse_ros.control.law import RATES, THRUST, State, upright
from navfuse_ros.control.learning import Learner
from navfuse_ros.control.reference import POSITION, XY, Reference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import CommandMode, FlightCommand, FlightStatus, Route, Setpoint
from navfuse_ros.records.navigation import Health, Level, LocalOdometry
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings

_STANDBY_DAMPING = 0.15  # share of the hover throttle for each m/s of climb
_NO_RATES = np.zeros(3)


class Controller:
    """Live, give a `clock` in seconds, by which the MPC notices that it overruns."""

    inputs: ClassVar[tuple[type, ...]] = (LocalOdometry, Setpoint, Route, FlightStatus)
    outputs: ClassVar[tuple[type, ...]] = (FlightCommand,)

    def __init__(self, settings: Settings, clock: Callable[[], float] | None = None) -> None:
        self._all_settings = settings
        self._settings = own = settings.controller
        self._intake = OdometryIntake(own)
        self._goals = Goals(own.setpoint_timeout)
        self._ground = Ground(own)
        self._learner = Learner(own)
        self.blend = Blend(own, clock)
        self._status: FlightStatus | None = None
        self._max_throttle = own.max_throttle  # or less, by the flight controller and the stick
        self._stamp_ns: int | None = None
        self._sent = 0.0, _NO_RATES
        self._activity = "waiting for odometry and the flight controller's status"
        self._fallbacks_reported = 0
        self.reference: Reference | None = None  # None unless the controller is flying

    def switch_law(self, law: str) -> None:
        """Fade over to another law. An unknown name raises InputError, and changes nothing."""
        self.blend.choose(changed(self._all_settings, {"controller.law": law}).controller.law)

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, LocalOdometry):
            state = self._intake.take(record, now_ns)
            if state is not None and self._status is not None:
                command = self._step(state, self._status, record.stamp_ns, now_ns)
                return [] if command is None else [command]
        elif isinstance(record, Setpoint):
            self._goals.take_setpoint(record, now_ns)
        elif isinstance(record, Route):
            self._goals.take_route(record, not (self._status and _disarmed(self._status)), now_ns)
        elif isinstance(record, FlightStatus):
            self._take_status(record)
        return []

    def tick(self, now_ns: int) -> list[Record]:
        return []

    def health(self, now_ns: int) -> list[Health]:
        learned, fallbacks = self._learner, self.blend.mpc.fallbacks
        values = {
            "hover_throttle": learned.hover_throttle,
            "wind_x_m_s2": float(learned.wind[0]),
            "wind_y_m_s2": float(learned.wind[1]),
            "drag_1_s": float(learned.drag[0]),
            "mpc_fallbacks": float(fallbacks),
        }
        concerns = []
        if fallbacks > self._fallbacks_reported:
            concerns.append("the MPC overran or failed, and the LQR stood in")
        if self._ground.stuck:
            concerns.append("no lift-off at full throttle: check the load and the throttle stick")
        self._fallbacks_reported = fallbacks
        level = Level.WARN if concerns or self._status is None else Level.OK
        flight = Health("flight", level, "; ".join([self._activity, *concerns]), values)
        return [flight, self._intake.health(now_ns), self._goals.health(now_ns)]

    def refusal(self) -> str | None:
        return None

    def stamps_rewound(self) -> bool:
        return self._intake.rewound

    def _take_status(self, status: FlightStatus) -> None:
        self._status, settings = status, self._settings
        limit = 1.0 if math.isnan(status.throttle_limit) else status.throttle_limit
        self._max_throttle = min(max(limit, settings.min_throttle), settings.max_throttle)
        if _disarmed(status):
            self._goals.drop_route()

    def _step(
        self, state: State, status: FlightStatus, stamp_ns: int, now_ns: int
    ) -> FlightCommand | None:
        dt = math.inf if self._stamp_ns is None else (stamp_ns - self._stamp_ns) * 1e-9
        self._stamp_ns = stamp_ns
        if dt > self._settings.odometry_timeout:
            dt = 1 / self._settings.rate
            if self.reference is not None:
                self._take_over(state)

        in_control = status.connected and not (
            status.failsafe or status.pilot_has_control or status.descending
        )
        if _disarmed(status) or (in_control and self._goals.idle(now_ns)):
            self._ground.rest(state, sure=True)
            return self._idle(stamp_ns, "disarmed" if _disarmed(status) else "idle")
        if not in_control:
            return self._stand_by(state, stamp_ns, now_ns, dt)
        if self.reference is None:
            return self._leave_ground(state, stamp_ns, now_ns, dt)
        if self._ground.has_touched_down(state, self._sent[0], dt):
            self._ground.rest(state, sure=False)
            return self._idle(stamp_ns, "on the ground")
        pressing = is_pressing(state, self.reference.motion[POSITION, 2])
        self._learner.observe(state, *self._sent, pressing, dt)
        return self._fly(self.reference, state, stamp_ns, now_ns, dt)

    def _stand_by(self, state: State, stamp_ns: int, now_ns: int, dt: float) -> FlightCommand:
        """A stick takes only its own axis, so the others are kept level and at their height."""
        self._ground.doubt()
        if self._ground.has_touched_down(state, self._max_throttle, dt):
            self._ground.rest(state, sure=False)
        if not self._ground.is_airborne(state, dt, has_goal=False) or self._goals.idle(now_ns):
            return self._idle(stamp_ns, "standing by")
        self.reference, self._activity = None, "standing by"
        settings, hover = self._settings, self._learner.hover_throttle
        throttle = hover * (1 - _STANDBY_DAMPING * float(state.velocity[2]))
        throttle = min(max(throttle, settings.min_throttle), settings.max_throttle)
        return self._send(stamp_ns, throttle, _NO_RATES, CommandMode.ANGLE)

    def _leave_ground(
        self, state: State, stamp_ns: int, now_ns: int, dt: float
    ) -> FlightCommand | None:
        pose = np.array([*state.position, heading(state.rotation)])
        target = self._goals.target(stamp_ns, now_ns, pose)
        if self._ground.is_airborne(state, dt, has_goal=target is not None):
            return self._fly(self._take_over(state), state, stamp_ns, now_ns, dt)
        if not asks_to_climb(target, state):
            self._ground.wait(state, dt)
            return self._idle(stamp_ns, "on the ground")
        spooled = self._ground.spool(state, self._max_throttle, dt)
        if not isinstance(spooled, LiftOff):
            self._activity = "spooling up"
            return self._send(stamp_ns, spooled, self._learner.rate_offset)
        self._learner.hover_throttle = spooled.hover_throttle
        self._learner.restart(state, spooled.throttle)
        return self._fly(self._restart(spooled.start, np.zeros(2)), state, stamp_ns, now_ns, dt)

    def _take_over(self, state: State) -> Reference:
        """Start the reference at the vehicle's state, and at the tilt that it has."""
        learned = self._learner
        learned.restart(state, learned.hover_throttle)
        axis = upright(state.rotation[:, 2] * STANDARD_GRAVITY, math.pi / 3)
        push = axis * (STANDARD_GRAVITY / axis[2]) + learned.wind - learned.drag * state.velocity
        return self._restart(state, push[XY])

    def _restart(self, start: State, acceleration: Array) -> Reference:
        self.blend.restart()
        self._goals.forget_hold()
        self.reference = Reference(self._settings, start, acceleration)
        return self.reference

    def _fly(
        self, reference: Reference, state: State, stamp_ns: int, now_ns: int, dt: float
    ) -> FlightCommand | None:
        target = self._goals.target(stamp_ns, now_ns, reference.motion[POSITION])
        self._activity = f"{'flying' if target else 'holding'} by {self.blend.chosen}"
        reference.advance(target or self._goals.hold(reference.motion), state, dt)
        task = task_of(state, reference, self._learner, self._settings, self._max_throttle)
        if is_pressing(state, task.wanted.position[2]):
            task = eased(task, self._sent[0] / self._learner.hover_throttle)
        command = self.blend.command(state, task, dt)
        if not np.isfinite(command).all():
            self.reference, self._activity = None, "the law found no command"
            return None
        rates = command[RATES] + self._learner.rate_offset
        return self._send(stamp_ns, self._learner.throttle(float(command[THRUST])), rates)

    def _idle(self, stamp_ns: int, activity: str) -> FlightCommand:
        self.reference, self._activity = None, activity
        return self._send(stamp_ns, 0.0, _NO_RATES)

    def _send(
        self, stamp_ns: int, throttle: float, axes: Array, mode: CommandMode = CommandMode.RATE
    ) -> FlightCommand:
        self._sent = throttle, axes
        x, y, z = axes.tolist()
        return FlightCommand(stamp_ns, mode, (x, y, z), throttle, self._learner.hover_throttle)


def _disarmed(status: FlightStatus) -> bool:
    """A flight controller that does not answer may well be flying."""
    return status.connected and not status.armed
