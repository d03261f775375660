"""How far the vehicle goes before it stands."""

import math

from navfuse_ros.settings.guidance import AvoidanceSettings


def stopping_distance(speed: float, settings: AvoidanceSettings) -> float:
    return speed * settings.reaction_time + speed**2 / (2 * settings.braking)


def stoppable_speed(room: float, settings: AvoidanceSettings) -> float:
    """Invert `stopping_distance`."""
    lost = settings.braking * settings.reaction_time
    return math.sqrt(lost**2 + 2 * settings.braking * max(room, 0.0)) - lost
