"""A planar laser scanner. It takes all its beams at one instant."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.lidar import Scan
from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.sim.flight.sensor import Arrival, Sensor, Site
from navfuse_ros.sim.flight.vectors import turned
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.sampling import seeded
from navfuse_ros.sim.spec import ANGLES, ARMS

SCANNER_FRAME = "laser"


@dataclass(frozen=True, kw_only=True)
class Scanner(Section):
    """The defaults are the Hokuyo UTM-30LX as Jackson (2019) used it."""

    rate_hz: float = setting(40.0, "Of scans", "Hz", (0.1, 400))
    beams: int = setting(720, "In a scan", "", (2, 10_000))
    field_of_view_deg: float = setting(180.0, "Centred on its x axis", "deg", (1, 360))
    range_min: float = setting(0.1, "Nearer reads -inf", "m", (0, 100))
    range_max: float = setting(30.0, "Farther reads +inf", "m", (0.1, 1e4))
    sigma: float = setting(0.01, "White, of each range", "m", (0, 10))
    lost_share: float = setting(0.0, "Of the returns, which read NaN", "", (0, 1))
    delay_s: float = setting(0.025, "From stamp to arrival", "s", (0, 10))
    position: Triple = setting((0.0, 0.0, 0.1), "In base_link", "m", ARMS, length=3)
    rpy_deg: Triple = setting((0.0, 0.0, 0.0), "In base_link", "deg", ANGLES, length=3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range_min >= self.range_max:
            raise InputError("range_min must be less than range_max")


class SimulatedScanner:
    def __init__(self, scanner: Scanner, world: World, seed: int) -> None:
        self._scanner, self._world = scanner, world
        self._noise, self._losses = seeded(seed, "scanner"), seeded(seed, "lost returns")
        view = math.radians(scanner.field_of_view_deg)
        # All round, the last beam would repeat the first.
        self._increment = view / (scanner.beams - (scanner.field_of_view_deg < 360))
        self._first = -view / 2
        angles = self._first + self._increment * np.arange(scanner.beams)
        fan = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
        base_R_scanner = Rotation.from_euler("xyz", scanner.rpy_deg, degrees=True)
        self._rays_in_base = np.ascontiguousarray(base_R_scanner.apply(fan))

    def scan(self, stamp_ns: int, position: Array, orientation: Array) -> Scan:
        """Return what is seen when base_link has this pose in `map`."""
        scanner = self._scanner
        origin = position + turned(orientation.tolist(), scanner.position)
        ranges = self._world.cast(origin, orientation, self._rays_in_base, scanner.range_max)
        ranges += self._noise.normal(0.0, scanner.sigma, scanner.beams)
        ranges[ranges > scanner.range_max] = math.inf
        ranges[ranges < scanner.range_min] = -math.inf
        if scanner.lost_share:
            lost = self._losses.random(scanner.beams) < scanner.lost_share
            ranges[lost & np.isfinite(ranges)] = math.nan
        limits = scanner.range_min, scanner.range_max
        return Scan(stamp_ns, self._first, self._increment, 0.0, *limits, ranges, SCANNER_FRAME)


class ScannerSensor(Sensor):
    def __init__(self, scanner: Scanner, site: Site) -> None:
        super().__init__(site, scanner.rate_hz)
        self.mount(SCANNER_FRAME, scanner.position, scanner.rpy_deg)
        self._scanner = SimulatedScanner(scanner, site.world, site.seed)
        self._delay_ns = nanoseconds(scanner.delay_s)

    def measure(self, now_ns: int) -> list[Arrival]:
        body = self.site.body
        scan = self._scanner.scan(now_ns, body.position, body.orientation)
        return [(now_ns + self._delay_ns, scan)]
