"""What a stepped sensor is: something that looks at the truth when it is due."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.flight import Battery
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.sensors import (
    ImuSample,
    MagneticField,
    Mounting,
    PositionFix,
    Pressure,
    VelocityFix,
)
from navfuse_ros.sim.flight.body import Body
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.sampling import BASE_FRAME
from navfuse_ros.sim.spec import Triple

Reading: TypeAlias = (
    ImuSample | Pressure | MagneticField | Battery | PositionFix | VelocityFix | Scan
)
Arrival: TypeAlias = tuple[int, Reading]  # when it arrives, in ns


@dataclass(frozen=True)
class Site:
    """All that a sensor is given."""

    body: Body
    world: World
    gnss_denied: World
    seed: int
    start_ns: int

    def seconds(self, now_ns: int) -> float:
        return (now_ns - self.start_ns) / SECOND_NS


class Sensor(ABC):
    """It measures on the first step at or after `due_ns`, and stamps that step's time."""

    def __init__(self, site: Site, rate_hz: float) -> None:
        self.site = site
        self.due_ns = site.start_ns
        self.mountings: list[Mounting] = []
        self._period_ns = SECOND_NS / rate_hz

    def mount(self, frame: str, position: Triple, rpy_deg: Triple = (0.0, 0.0, 0.0)) -> None:
        pose = np.array(position), Rotation.from_euler("xyz", rpy_deg, degrees=True).as_quat()
        self.mountings.append(Mounting(self.site.start_ns, BASE_FRAME, frame, *pose))

    def sample(self, now_ns: int) -> list[Arrival]:
        self.due_ns = self.due_after(now_ns)
        return self.measure(now_ns)

    def due_after(self, now_ns: int) -> int:
        count = math.floor((now_ns - self.site.start_ns + 0.5) / self._period_ns) + 1
        return self.site.start_ns + round(count * self._period_ns)

    @abstractmethod
    def measure(self, now_ns: int) -> list[Arrival]: ...
