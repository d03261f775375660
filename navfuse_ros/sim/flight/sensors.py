"""A vehicle's sensors together: which it has, when each is due, and when its readings arrive."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

from navfuse_ros.settings.declaration import Section, setting
from navfuse_ros.sim.flight import board
from navfuse_ros.sim.flight.declared import FieldError
from navfuse_ros.sim.flight.faults import Fault, SensorFault
from navfuse_ros.sim.flight.receiver import RECEIVERS, GnssSensor
from navfuse_ros.sim.flight.scanner import Scanner, ScannerSensor
from navfuse_ros.sim.flight.sensor import Arrival, Reading, Sensor, Site
from navfuse_ros.sim.flight.spoiling import Spoiler
from navfuse_ros.sim.sampling import seeded
from navfuse_ros.sim.spec import Barometer, Gnss, Imu, Magnetometer

# At the rates of ROSflight's boards.
_IMU, _BAROMETER, _MAGNETOMETER = Imu(rate_hz=400), Barometer(rate_hz=50), Magnetometer(rate_hz=100)
_IMU_RATES = (100, 2000)  # Hz


@dataclass(frozen=True, kw_only=True)
class Sensors(Section):
    """A sensor of None is absent."""

    imu: Imu = _IMU
    barometer: Barometer | None = _BAROMETER
    magnetometer: Magnetometer | None = _MAGNETOMETER
    battery: board.BatteryMonitor | None = field(default_factory=board.BatteryMonitor)
    gnss: Gnss | None = RECEIVERS["single"]
    gnss_on_board: bool = setting(False, "The receiver is the flight controller's own")
    scanner: Scanner | None = field(default_factory=Scanner)

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = _IMU_RATES
        if not low <= self.imu.rate_hz <= high:
            raise FieldError(f"the imu paces the flight. Give a rate_hz of {low} to {high}", "imu")
        for name, sensor in vars(self).items():
            if getattr(sensor, "rate_hz", 0) > self.imu.rate_hz:
                raise FieldError(f"the {name} is faster than the imu. Lower its rate_hz", name)

    def build(self, site: Site) -> dict[str, Sensor]:
        sensors = {
            "imu": board.ImuSensor(self.imu, site),
            "barometer": self.barometer and board.BarometerSensor(self.barometer, site),
            "magnetometer": self.magnetometer
            and board.MagnetometerSensor(self.magnetometer, self.imu, site),
            "battery": self.battery and board.BatterySensor(self.battery, site),
            "gnss": self.gnss and GnssSensor(self.gnss, site),
            "scanner": self.scanner and ScannerSensor(self.scanner, site),
        }
        return {name: sensor for name, sensor in sensors.items() if isinstance(sensor, Sensor)}


class SensorSuite:
    def __init__(self, sensors: Sensors, site: Site, faults: Sequence[Fault] = ()) -> None:
        self._site = site
        built = sensors.build(site)
        self.mountings = [mounting for sensor in built.values() for mounting in sensor.mountings]
        spoilers = [
            Spoiler(fault, seeded(site.seed, f"fault {index}"))
            for index, fault in enumerate(faults)
            if isinstance(fault, SensorFault)
        ]
        self._sensors = [
            (sensor, [spoiler for spoiler in spoilers if spoiler.fault.sensor == name])
            for name, sensor in built.items()
        ]
        self._under_way: list[tuple[int, int, Reading]] = []
        self._order = count()

    def read(self, now_ns: int) -> list[Reading]:
        """Sample the sensors that are due, and return the readings that have arrived by now."""
        under_way, arrived = self._under_way, []
        while under_way and under_way[0][0] <= now_ns:
            arrived.append(heapq.heappop(under_way)[2])
        for sensor, spoilers in self._sensors:
            if sensor.due_ns <= now_ns:
                arrivals = sensor.sample(now_ns)
                if spoilers:
                    arrivals = _spoiled(arrivals, spoilers, self._site.seconds(now_ns))
                for arrival_ns, reading in arrivals:
                    if arrival_ns <= now_ns:
                        arrived.append(reading)
                    else:
                        heapq.heappush(under_way, (arrival_ns, next(self._order), reading))
        return arrived


def _spoiled(arrivals: list[Arrival], spoilers: list[Spoiler], time_s: float) -> list[Arrival]:
    for spoiler in spoilers:
        if spoiler.fault.holds(time_s):
            arrivals = [spoiled for arrival in arrivals for spoiled in spoiler.spoil(*arrival)]
    return arrivals
