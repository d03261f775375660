"""The checks of `navfuse doctor`, over a stream of records from a recording or the live graph."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from navfuse_ros.formats.bag_source import BagSource, InputRecord
from navfuse_ros.formats.messages import SENSOR_TYPES, TF_STATIC
from navfuse_ros.formats.storage.files import is_bag
from navfuse_ros.formats.topics import Topic
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.startup import LEVELLING_S, gravity_problem
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.units import UnitCheck, mean_force
from navfuse_ros.records.gnss import RawGnssRecord
from navfuse_ros.records.navigation import Level
from navfuse_ros.records.sensors import (
    ImuSample,
    MagneticField,
    Mounting,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.report.findings import Finding, clock_findings, stream_findings
from navfuse_ros.report.stream_watch import StreamWatch
from navfuse_ros.settings.tree import Settings

_SENSORS: dict[type, str] = {
    ImuSample: "imu",
    PositionFix: "fix",
    VelocityFix: "velocity",
    Pressure: "pressure",
    MagneticField: "magnetic_field",
    WheelOdometry: "wheels",
}
_MOTION_SOURCES = ("imu", "fix", "wheels")


class Checkup:
    """Reads the whole stream. `watches` holds the statistics of each sensor that was heard."""

    def __init__(self, records: Iterable[tuple[int, InputRecord]], settings: Settings) -> None:
        self._settings = settings
        self._rig = Rig(settings)
        self._units = UnitCheck()
        self._opening: list[ImuSample] = []
        self._has_raw_gnss = False
        watches = {sensor: StreamWatch(is_imu=sensor == "imu") for sensor in _SENSORS.values()}
        for arrival_ns, record in records:
            if isinstance(record, Mounting):
                self._rig.add(record)
            elif isinstance(record, RawGnssRecord):
                self._has_raw_gnss = True
            elif watches[_SENSORS[type(record)]].add(arrival_ns, record) and isinstance(
                record, ImuSample
            ):
                self._add_imu(record)
        self.watches = {sensor: watch for sensor, watch in watches.items() if watch.count}
        for watch in self.watches.values():
            watch.finish()

    def _add_imu(self, sample: ImuSample) -> None:
        imu, opening = self._settings.imu, self._opening
        if imu.gyro_scale != 1 or imu.accel_scale != 1:
            gyro, accel = sample.gyro * imu.gyro_scale, sample.accel * imu.accel_scale
            sample = replace(sample, gyro=gyro, accel=accel)
        self._units.add(sample)
        if not opening:
            self._rig.name_imu(sample.frame)
            opening.append(sample)
        elif opening[-1].stamp_ns < sample.stamp_ns <= opening[0].stamp_ns + LEVELLING_S * 1e9:
            opening.append(sample)

    def findings(self) -> list[Finding]:
        found: list[Finding] = []
        for sensor, watch in self.watches.items():
            found += stream_findings(sensor, watch, self._settings)
        usable = {sensor: watch for sensor, watch in self.watches.items() if watch.cadence()}
        if usable:
            found += clock_findings(usable, self._settings)
        if "imu" in usable:
            found += self._imu_findings(usable["imu"])
        if usable.keys().isdisjoint(_MOTION_SOURCES) and not self._has_raw_gnss:
            text = (
                "there is no usable IMU, GNSS position or wheel odometry, and one is needed. "
                "Start or record its driver, and check the topics settings."
            )
            found.append(Finding(Level.ERROR, "sensors", text))
        elif "fix" not in usable and not self._has_raw_gnss:
            text = "there are no GNSS positions, so the trajectory is local and drifts."
            found.append(Finding(Level.OK, "sensors", text))
        elif "imu" not in usable:
            text = "there is no IMU, so a motion model takes its place."
            found.append(Finding(Level.OK, "sensors", text))
        return found

    def _imu_findings(self, watch: StreamWatch) -> Iterator[Finding]:
        if (span_s := (watch.last_ns - watch.first_ns) / 1e9) < LEVELLING_S:
            text = (
                f"it covers {span_s:.2f} s, and start-up takes {LEVELLING_S} s. Record for longer."
            )
            yield Finding(Level.ERROR, "imu", text)
        level = Level.ERROR if self._settings.imu.checks else Level.WARN
        if self._units.problem:
            yield Finding(level, "imu", self._units.problem)
            return
        if len(self._opening) < 2:
            return
        up = self._up()
        if problem := gravity_problem(up, self._rig):
            yield Finding(level, "imu", problem)
            return
        axis = int(np.argmax(np.abs(up)))
        direction = f"{'+' if up[axis] > 0 else '-'}{'xyz'[axis]}"
        mounting = (
            "which fits its mounting."
            if self._rig.imu_is_mounted
            else "and no mounting is stated, so base_link is the IMU. For the vehicle's own pose, "
            "publish /tf_static or set imu.rpy_deg and imu.position."
        )
        text = f"gravity reads {np.linalg.norm(up):.2f} m/s^2 with {direction} up, {mounting}"
        yield Finding(Level.OK, "imu", text)

    def _up(self) -> Array:
        durations = np.diff([sample.stamp_ns for sample in self._opening]) / 1e9
        rates = np.array([sample.gyro for sample in self._opening[1:]])
        return mean_force(durations, rates, np.array([s.accel for s in self._opening[1:]]))


def topic_findings(topics: Iterable[Topic], sensors: Mapping[str, str]) -> Iterator[Finding]:
    """Check what a bag says about its topics. `sensors` gives the topic that each sensor uses."""
    sensor_types = {name for names in SENSOR_TYPES.values() for name in names}
    for topic in topics:
        is_static = topic.name.endswith(f"/{TF_STATIC}")
        if not topic.count and (is_static or topic.type_name in sensor_types):
            text = (
                "it was recorded but has no messages. Check that its driver runs, and that the "
                "recorder does not ask for reliable delivery from a best-effort publisher."
            )
            yield Finding(Level.WARN, topic.name, text)
        elif is_static and not all(offer.transient_local for offer in topic.qos):
            text = (
                "it was not published as transient local, so in playback a node that starts late "
                "misses it. Publish it with a static transform broadcaster."
            )
            yield Finding(Level.WARN, topic.name, text)
        elif topic.name in sensors.values() and not all(offer.reliable for offer in topic.qos):
            text = (
                "it was published best effort. navfuse receives that, but in playback a reliable "
                "subscriber gets nothing: set that subscriber to best effort."
            )
            yield Finding(Level.OK, topic.name, text)


def delay_findings(subject: str, delay_s: float, clock: str) -> Iterator[Finding]:
    """Check a sensor's arrival minus its stamps, where arrival is by the clock described."""
    if not -0.05 < delay_s < 0.5:
        text = (
            f"its stamps are {abs(delay_s):.2f} s {'behind' if delay_s > 0 else 'ahead of'} "
            f"{clock}. navfuse goes by the stamps, but tf look-ups at the present time fail: "
            "synchronise the clocks, or use sim time for a bag or a simulator."
        )
        yield Finding(Level.WARN, subject, text)


def log_clock_findings(paths: Iterable[Path], sensors: Mapping[str, str]) -> Iterator[Finding]:
    """Check each bag's log times, which a Recording has already moved to the stamps' clock."""
    for source in (BagSource(path) for path in paths if is_bag(path)):
        source.chosen = {o.sensor: o.name for o in source.offers if sensors.get(o.sensor) == o.name}
        yield from delay_findings(
            source.path.name, -source.measured_shift_ns() / 1e9, "its log times"
        )
