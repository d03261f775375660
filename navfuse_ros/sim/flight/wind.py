"""Wind: a steady part, gusts, and the pushes of Jackson (2019), section 5.4."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.sim.sampling import seeded, wandering

_RATE_HZ = 100


@dataclass(frozen=True, kw_only=True)
class Wind(Section):
    velocity: Triple = setting(
        (0.0, 0.0, 0.0), "Of the air: to the east, north and up", "m/s", (-50, 50), length=3
    )
    gust_sigma: float = setting(0.0, "Of each level axis; the vertical has half", "m/s", (0, 20))
    gust_time_s: float = setting(3.0, "How long a gust lasts", "s", (0.05, 1000))
    push: float = setting(0.0, "Mean size of a level force in a random direction", "N", (0, 1000))
    push_sigma: float = setting(0.0, "Of that size", "N", (0, 1000))
    push_time_s: float = setting(10.0, "Mean time until it is drawn again", "s", (0.05, 1e6))


WINDS = {
    "calm": Wind(),
    "breeze": Wind(velocity=(3.0, 2.0, 0.0), gust_sigma=0.7),
    "jackson": Wind(push=1.0, push_sigma=math.sqrt(0.5)),
}


class Air:
    """The wind of one run. It is the same however often it is asked for.

    Gusts are first-order Gauss-Markov, which is Dryden's spectrum along the wind.
    """

    def __init__(self, wind: Wind, seed: int) -> None:
        self._wind = wind
        self._gusts = wandering(seeded(seed, "gusts"), 3, 1 / (_RATE_HZ * wind.gust_time_s))
        self._sigmas = wind.gust_sigma * np.array([1.0, 1.0, 0.5])
        self._pushes = seeded(seed, "pushes")
        self._steady = np.array([*wind.velocity, 0.0, 0.0, 0.0])
        self._now = self._steady
        self._drawn, self._next_push_s = 0, 0.0

    def at(self, time_s: float) -> Array:
        """Return the air's velocity and then the push, in `map`. Time must not go back."""
        due = math.floor(time_s * _RATE_HZ + 1e-6) + 1
        if due > self._drawn:
            while self._next_push_s <= (due - 1) / _RATE_HZ:
                self._draw_push()
            for _ in range(due - self._drawn):
                gust = next(self._gusts)
            self._drawn, self._now = due, self._steady.copy()
            self._now[:3] += self._sigmas * gust
        return self._now

    def _draw_push(self) -> None:
        wind, rng = self._wind, self._pushes
        size, bearing = rng.normal(wind.push, wind.push_sigma), rng.uniform(0, math.tau)
        self._steady[3:5] = size * math.cos(bearing), size * math.sin(bearing)
        self._next_push_s += rng.exponential(wind.push_time_s)
