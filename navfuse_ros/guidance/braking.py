"""How far the vehicle goes before it stands."""

import math

from navfuse_ros.settings.tree import Settings

_SURE_SHARE = 0.75  # of the controller's acceleration; a gust may take the rest


class Brakes:
    def __init__(self, settings: Settings) -> None:
        self._lag = settings.controller.braking_lag + settings.avoidance.latency
        self._deceleration = _SURE_SHARE * settings.controller.max_acceleration

    def distance(self, speed: float) -> float:
        return speed * self._lag + speed**2 / (2 * self._deceleration)

    def speed(self, room: float) -> float:
        """Return the speed from which it stops within a distance."""
        lost = self._deceleration * self._lag
        return math.sqrt(lost * lost + 2 * self._deceleration * max(room, 0.0)) - lost
