"""The sensors on the flight controller's board. They read in ROS's axes, like all records."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.flight import Battery
from navfuse_ros.records.sensors import ImuSample, MagneticField, Pressure
from navfuse_ros.settings.declaration import Section, setting
from navfuse_ros.sim.aiding import earth_fields, iron_pulls, pascals_at
from navfuse_ros.sim.flight.sensor import Arrival, Sensor, Site
from navfuse_ros.sim.flight.vectors import add, cross, quaternion, store, triple, unturned
from navfuse_ros.sim.imu import ImuFlaws, base_R_imu
from navfuse_ros.sim.sampling import IMU_FRAME, during, seeded
from navfuse_ros.sim.spec import Barometer, Imu, Magnetometer

_BLOCK = 1024  # samples whose errors are drawn at once


@dataclass(frozen=True, kw_only=True)
class BatteryMonitor(Section):
    rate_hz: float = setting(10.0, "Of samples", "Hz", (0.1, 400))
    voltage_sigma: float = setting(0.02, "White", "V", (0, 10))
    current_sigma: float = setting(0.1, "White", "A", (0, 100))


@compiled
def _read_imu(rate: Array, turning: Array, force: Array, unit: Array, errors: Array) -> Array:
    """`unit` is the IMU's orientation and place in base_link, then its six scale factors."""
    q, arm, spin = quaternion(unit, 0), triple(unit, 4), triple(rate, 0)
    swing = add(cross(triple(turning, 0), arm), cross(spin, cross(spin, arm)), 1.0)
    reading = np.empty(6)
    store(reading, 0, unturned(q, spin))
    store(reading, 3, unturned(q, add(triple(force, 0), swing, 1.0)))
    for i in range(6):
        reading[i] = reading[i] * unit[7 + i] + errors[i]
    return reading


class ImuSensor(Sensor):
    def __init__(self, imu: Imu, site: Site) -> None:
        super().__init__(site, imu.rate_hz)
        self.mount(IMU_FRAME, imu.position, imu.rpy_deg)
        self._imu, flaws = imu, ImuFlaws(imu, site.seed)
        self._unit = np.concatenate([base_R_imu(imu).as_quat(), imu.position, flaws.scale])
        self._errors = self._draw(flaws)
        self._offset_ns = nanoseconds(imu.stamp_offset_s)

    def measure(self, now_ns: int) -> list[Arrival]:
        body, errors, dropouts = self.site.body, next(self._errors), self._imu.dropouts
        if dropouts and during(self.site.seconds(now_ns), dropouts):
            return []
        reading = _read_imu(
            body.inertial_rate, body.angular_acceleration, body.specific_force, self._unit, errors
        )
        return [(now_ns, ImuSample(now_ns + self._offset_ns, reading[:3], reading[3:], IMU_FRAME))]

    def _draw(self, flaws: ImuFlaws) -> Iterator[Array]:
        for first in count(0, _BLOCK):
            yield from np.add(*flaws.draw(np.arange(first, first + _BLOCK) / self._imu.rate_hz))


class BarometerSensor(Sensor):
    def __init__(self, barometer: Barometer, site: Site) -> None:
        super().__init__(site, barometer.rate_hz)
        self._barometer, self._offset = barometer, barometer.offset
        self._rng = seeded(site.seed, "barometer")

    def measure(self, now_ns: int) -> list[Arrival]:
        barometer, body = self._barometer, self.site.body
        white, step = self._rng.standard_normal(2).tolist()
        self._offset += step * barometer.drift / math.sqrt(barometer.rate_hz)
        height = body.globe.place(body.position.tolist()).height_m
        pascals = pascals_at(barometer, height + self._offset + barometer.sigma * white)
        return [(now_ns, Pressure(now_ns, pascals))]


class MagnetometerSensor(Sensor):
    """The Earth's field is that at the origin throughout."""

    def __init__(self, magnetometer: Magnetometer, imu: Imu, site: Site) -> None:
        super().__init__(site, magnetometer.rate_hz)
        self._field = earth_fields(np.array([site.body.globe.origin]), site.start_ns)[0]
        self._pulls = iron_pulls(magnetometer, site.seed)
        self._orientation = base_R_imu(imu).as_quat().tolist()
        self._sigma, self._rng = magnetometer.sigma, seeded(site.seed, "magnetometer")

    def measure(self, now_ns: int) -> list[Arrival]:
        field = self._field
        for (start, end), pull in self._pulls:
            if start <= self.site.seconds(now_ns) < end:
                field = field + pull
        ideal = unturned(self._orientation, self.site.body.in_base(field.tolist()))
        reading = np.array(add(ideal, self._rng.standard_normal(3).tolist(), self._sigma))
        return [(now_ns, MagneticField(now_ns, reading, IMU_FRAME))]


class BatterySensor(Sensor):
    def __init__(self, monitor: BatteryMonitor, site: Site) -> None:
        super().__init__(site, monitor.rate_hz)
        self._monitor, self._rng = monitor, seeded(site.seed, "battery")

    def measure(self, now_ns: int) -> list[Arrival]:
        body, monitor = self.site.body, self._monitor
        voltage = self._rng.normal(body.voltage, monitor.voltage_sigma)
        current = self._rng.normal(body.current, monitor.current_sigma)
        return [(now_ns, Battery(now_ns, voltage, current))]
