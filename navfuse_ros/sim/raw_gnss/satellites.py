"""Where the satellites truly are, and what their clocks truly read.

Times are seconds from the start. Space is the inertial frame that is ECEF at the start.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.sim.raw_gnss.systems import LIGHT_SPEED, SYSTEMS, Shell
from navfuse_ros.sim.sampling import generator
from navfuse_ros.sim.spec import Drive, RawGnss
from navfuse_ros.sim.turns import about, chain

GRAVITY = 3.986004418e14  # m^3/s^2
_OBLATENESS = 1.08263e-3 * 6_378_137.0**2  # m^2: J2 times the squared radius
_NODE_STEP_S = 60.0  # a quintic through such nodes is good to a micrometre
_CLOCK_STEP_S = 2.0
_CLOCK_WALK = 6e-4  # m/sqrt(s), a rubidium clock's


@dataclass(frozen=True)
class Orbit:
    """An ellipse that turns under the Earth's oblateness, and ripples twice a revolution."""

    radius: float  # m, the semi-major axis
    eccentricity: float
    # Node, inclination, perigee and mean anomaly.
    angles: Array  # rad, at the start
    rates: Array  # rad/s
    # Along the orbit (rad), outwards (m) and in inclination (rad); for the cosine and the sine.
    ripples: Array

    def positions(self, t: Array) -> Array:
        node, inclination, perigee, mean = (self.angles + np.outer(t, self.rates)).T
        e, eccentric = self.eccentricity, mean
        for _ in range(8):
            eccentric = mean + e * np.sin(eccentric)
        in_plane = np.cos(eccentric) - e + 1j * math.sqrt(1 - e**2) * np.sin(eccentric)
        from_node = np.angle(in_plane) + perigee
        along, outwards, tilt = self.ripples @ [np.cos(2 * from_node), np.sin(2 * from_node)]
        turn = chain(about(2, node), about(0, inclination + tilt), about(2, from_node + along))
        return turn.apply([1.0, 0.0, 0.0]) * (self.radius * np.abs(in_plane) + outwards)[:, None]


class Satellite:
    def __init__(self, drive: Drive, raw: RawGnss, name: str, orbit: Orbit) -> None:
        self.name, self.orbit, self.system = name, orbit, SYSTEMS[name[0]]
        nodes = np.arange(-4, drive.duration_s / _NODE_STEP_S + 5) * _NODE_STEP_S
        self.position_at = make_interp_spline(nodes, orbit.positions(nodes), k=5)
        rng = generator(drive, f"{name} clock")
        self.clock = np.polynomial.Polynomial(rng.normal(size=3) * [2e-4, 5e-12, 1e-19])  # s
        self.phase_biases = rng.random(2)  # cycles
        self.group_delays = rng.normal(size=2) * 6e-9  # s, as they are broadcast
        untold = raw.broadcast_errors * rng.normal(size=2) * 0.2
        self.code_delays = LIGHT_SPEED * self._signal_delays() + untold  # m
        self._walk_times = np.arange(-1, drive.duration_s / _CLOCK_STEP_S + 2) * _CLOCK_STEP_S
        steps = rng.normal(size=len(self._walk_times)) * _CLOCK_WALK * math.sqrt(_CLOCK_STEP_S)
        self._walk = raw.broadcast_errors * np.cumsum(steps)

    def clock_lead(self, t: Array, position: Array, velocity: Array) -> Array:
        """Return how far the clock is ahead, in metres, with the relativistic term."""
        relativity = -2 * np.einsum("ij,ij->i", position, velocity) / LIGHT_SPEED
        return LIGHT_SPEED * self.clock(t) + relativity + np.interp(t, self._walk_times, self._walk)

    def _signal_delays(self) -> Array:
        if self.name[0] == "C":  # Its clock is that of a third signal.
            return self.group_delays
        # The clock is that of the two signals' ionosphere-free combination.
        first, second = self.system.signals
        delay = self.group_delays[1 if self.name[0] == "E" else 0]
        return delay * np.array([1.0, (first.frequency / second.frequency) ** 2])


def constellation(drive: Drive, raw: RawGnss) -> Iterator[Satellite]:
    """Yield the satellites. The seed turns each shell, so each seed has another sky."""
    for letter in (letter for letter in SYSTEMS if letter in raw.systems):
        for shell in SYSTEMS[letter].shells:
            rng = generator(drive, f"shell {letter}{shell.first_number}")
            node, phase = rng.random(2)
            count = shell.planes * shell.slots
            for index in range(count):
                plane, slot = divmod(index, shell.slots)
                turns = node + plane / shell.planes, phase + slot / shell.slots + plane / count
                name = f"{letter}{shell.first_number + index:02d}"
                yield Satellite(drive, raw, name, _orbit(shell, *turns, rng))


def _orbit(shell: Shell, node_turns: float, slot_turns: float, rng: np.random.Generator) -> Orbit:
    radius = shell.radius + 500 * rng.normal()
    inclination = math.radians(shell.inclination_deg + rng.normal())
    perigee = rng.uniform(-math.pi, math.pi)
    from_node = math.tau * slot_turns + 0.1 * rng.normal()
    motion, bulge = math.sqrt(GRAVITY / radius**3), _OBLATENESS / radius**2
    cosine, sine = math.cos(inclination), math.sin(inclination)
    # J2 to first order; the random parts stand for the Sun and the Moon.
    node_rate, gain = -1.5 * bulge * motion * cosine, 1.5 * bulge * (4 * cosine**2 - 1)
    rates = np.array([node_rate, 3e-10 * rng.normal(), 0.0, motion * (1 + gain)])
    ripples = bulge * np.array(
        [[0, (1 - 7 * cosine**2) / 8], [radius * sine**2 / 4, 0], [0.75 * sine * cosine, 0]]
    )
    ripples += rng.normal(size=(3, 2)) * [[3e-6], [60.0], [1e-7]]
    angles = np.array([math.tau * node_turns, inclination, perigee, from_node - perigee])
    return Orbit(radius, shell.eccentricity * rng.uniform(0.1, 1), angles, rates, ripples)
