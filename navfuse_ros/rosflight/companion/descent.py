"""Whether the vehicle is in the air, and the throttle that brings it down gently."""

from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.rosflight.companion.vertical import STEADY_S, Vertical

ABOVE_IDLE = 0.02
_SETTLING_S = 0.5
_SPEED_GAIN, _LIFT_GAIN = 1.5, 4.0  # 1/s
_ACCELERATIONS = -3.0, 6.0  # m/s^2
_BLIND_SHARE = 0.95  # of the hover throttle: drag then holds the speed
_USUAL_HOVER = 0.5


class Descent:
    """Closes a loop on the measured lift, so it needs no model of the motors.

    The ground gives all the lift that is asked for, and more. So on it the throttle only falls.
    """

    def __init__(self, vertical: Vertical, speed: float) -> None:
        self._vertical, self._speed = vertical, speed
        self.flying = True  # until it is seen not to be
        self._settled_s = 0.0
        self._steady_throttle = 0.0
        self._throttle: float | None = None

    def doubt(self) -> None:
        self.flying, self._settled_s, self._throttle = True, 0.0, None

    def observe(self, applied: float, idle: float, dt: float, *, armed: bool, felt: bool) -> None:
        """`felt` says whether the IMU is being heard."""
        self._steady_throttle += (applied - self._steady_throttle) * dt / (STEADY_S + dt)
        lift = self._vertical.steady_lift if felt else 1.0
        powered = applied > idle + ABOVE_IDLE
        # Drag gives a falling vehicle its weight back, but not slowly.
        at_rest = felt and abs(lift - 1) < 0.15 and abs(self._vertical.speed) < 2.0
        self._settled_s = self._settled_s + dt if at_rest and not powered else 0.0
        if not armed or self._settled_s > _SETTLING_S:
            self.flying = False
        elif powered or abs(lift) < 0.5:
            self.flying = True

    def stop(self) -> None:
        self._throttle = None

    def throttle(
        self, hover_throttle: float, limits: tuple[float, float], dt: float, *, felt: bool
    ) -> float:
        vertical, (least, most) = self._vertical, limits
        if self._throttle is None:
            self._throttle = self._first(hover_throttle, vertical.steady_lift if felt else 1.0)
        if not felt:
            return min(_BLIND_SHARE * self._throttle, most)
        low, high = _ACCELERATIONS
        accel = min(max(-_SPEED_GAIN * (self._speed + vertical.speed), low), high)
        upright = vertical.down[2]
        # Past 60 degrees thrust does more harm than good, and only steering is left.
        lift = (1 + accel / STANDARD_GRAVITY) / max(upright, 0.7) if upright > 0.5 else 0.6
        change = _LIFT_GAIN * max(self._throttle, 0.25) * (lift - vertical.lift) * dt
        self._throttle = min(max(self._throttle + change, least), most)
        return self._throttle

    def _first(self, hover_throttle: float, lift: float) -> float:
        """Start at the hover throttle, or at less if less is carrying the weight already."""
        held = self._steady_throttle
        hover = hover_throttle if hover_throttle > 0 else max(held, _USUAL_HOVER)
        return min(hover, held / lift) if lift > 0.5 else hover
