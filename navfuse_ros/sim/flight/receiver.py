"""A GNSS receiver that reports its own position and velocity."""

from collections import deque

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.sim.aiding import position_errors, reported_covariances
from navfuse_ros.sim.flight.sensor import Arrival, Sensor, Site
from navfuse_ros.sim.globe import displaced
from navfuse_ros.sim.sampling import ANTENNA_FRAME, directions, during, seeded, wandering
from navfuse_ros.sim.spec import Gnss

RECEIVERS = {
    "single": Gnss(
        rate_hz=5, sigma=0.2, markov_sigma=0.6, markov_time_s=100, delay_s=0.1, antenna=(0, 0, 0.15)
    ),
    "rtk": Gnss(
        rate_hz=5,
        sigma=0.01,
        markov_sigma=0.01,
        markov_time_s=30,
        fix=FixType.FIXED,
        velocity_sigma=0.03,
        delay_s=0.1,
        antenna=(0, 0, 0.15),
    ),
}


class GnssSensor(Sensor):
    """It is silent in an outage, and while its antenna is inside a denied zone."""

    def __init__(self, gnss: Gnss, site: Site) -> None:
        super().__init__(site, gnss.rate_hz)
        self.mount(ANTENNA_FRAME, gnss.antenna)
        self._gnss = gnss
        self._whites, self._outliers = seeded(site.seed, "gnss"), seeded(site.seed, "outliers")
        step = 1 / (gnss.rate_hz * gnss.markov_time_s)
        self._wanders = wandering(seeded(site.seed, "gnss wander"), 3, step)
        self._covariance, self._velocity_covariance = reported_covariances(gnss)
        self._latency_ns = nanoseconds(gnss.velocity_latency_s)
        self._velocities: deque[tuple[int, Array]] = deque()  # each with the stamp that it suits
        self._fix_due_ns = site.start_ns

    def sample(self, now_ns: int) -> list[Arrival]:
        """A velocity that lags must be noted before its fix is due."""
        velocity = np.array(self.site.body.velocity_of(self._gnss.antenna))
        self._velocities.append((now_ns + self._latency_ns, velocity))
        arrivals = []
        if now_ns >= self._fix_due_ns:
            while self._velocities[0][0] < self._fix_due_ns:
                self._velocities.popleft()
            arrivals, self._fix_due_ns = self.measure(now_ns), self.due_after(now_ns)
        lagged_ns = self.due_after(now_ns + self._latency_ns) - self._latency_ns
        self.due_ns = min(self._fix_due_ns, lagged_ns)
        return arrivals

    def measure(self, now_ns: int) -> list[Arrival]:
        gnss, site = self._gnss, self.site
        white, velocity_noise = self._whites.normal(size=(2, 3))
        error = position_errors(gnss, white, next(self._wanders))
        if self._outliers.random() < gnss.outlier_share:
            error += gnss.outlier_size * directions(self._outliers, 1)[0]
        antenna, globe = site.body.position_of(gnss.antenna), site.body.globe
        covered = site.gnss_denied.clearance(np.array(antenna)) < 0
        if covered or during(site.seconds(now_ns), gnss.outages):
            return []
        place, arrival_ns = globe.place(antenna), now_ns + nanoseconds(gnss.delay_s)
        fix = PositionFix(
            now_ns, displaced(place, error.tolist()), self._covariance, gnss.fix, ANTENNA_FRAME
        )
        if not gnss.velocity:
            return [(arrival_ns, fix)]
        velocity = self._velocities[0][1] @ globe.map_R_enu(np.array([place])).as_matrix()[0]
        velocity += gnss.velocity_sigma * velocity_noise
        speed = VelocityFix(now_ns, velocity, self._velocity_covariance)
        return [(arrival_ns, fix), (arrival_ns, speed)]
