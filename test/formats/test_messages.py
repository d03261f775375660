import dataclasses
import importlib
import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from navfuse_ros.formats.messages import (
    SENSOR_TYPES,
    STANDARD_TOPICS,
    message_from_record,
    records_from_message,
)
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records import sensors
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.graph import TopicSettings

TYPES = get_typestore(Stores.ROS2_JAZZY)
STAMP = 1700000000_123456789
VECTOR = np.array([1.0, -2.0, 3.0])
COVARIANCE = np.array([[4, 0.1, 0.2], [0.1, 5, 0.3], [0.2, 0.3, 6]])
IMU = sensors.ImuSample(STAMP, VECTOR, 2 * VECTOR, "imu_link")
FIX = sensors.PositionFix(STAMP, Geodetic(40.0, -105.0, 1600.0), COVARIANCE, FixType.DGPS, "gps")
MOUNTING = sensors.Mounting(0, "base_link", "gps", VECTOR, np.array([0, 0.6, 0, 0.8]))
RECORDS = [
    IMU,
    FIX,
    sensors.PositionFix(STAMP, FIX.place, None, FixType.NONE),
    sensors.VelocityFix(STAMP, VECTOR, COVARIANCE),
    sensors.VelocityFix(STAMP, VECTOR, None),
    sensors.Pressure(STAMP, 101325.0),
    sensors.MagneticField(STAMP, VECTOR, "imu_link"),
    sensors.WheelOdometry(STAMP, VECTOR, 0.5, VECTOR**2, "base_link"),
]


def make(type_name, **fields):
    return TYPES.types[type_name](**fields)


def make_for_rclpy(type_name, **fields):
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)(**fields)


def edited(record, **fields):
    _, type_name, message = message_from_record(record, make)
    return records_from_message(type_name, dataclasses.replace(message, **fields))


def assert_same(records, expected):
    np.testing.assert_equal(list(map(dataclasses.asdict, records)), [dataclasses.asdict(expected)])


def test_every_sensor_has_types_and_a_topic():
    assert set(SENSOR_TYPES) == set(STANDARD_TOPICS) == set(vars(TopicSettings())) - {"raw_gnss"}


@pytest.mark.parametrize("record", RECORDS)
def test_records_cross_between_rclpy_and_rosbags(record):
    serialization = pytest.importorskip("rclpy.serialization")
    sensor, type_name, message = message_from_record(record, make_for_rclpy)
    assert type_name in SENSOR_TYPES[sensor]
    decoded = TYPES.deserialize_cdr(serialization.serialize_message(message), type_name)
    assert_same(records_from_message(type_name, decoded), record)
    cdr = bytes(TYPES.serialize_cdr(message_from_record(record, make)[2], type_name))
    received = serialization.deserialize_message(cdr, type(message))
    assert_same(records_from_message(type_name, received), record)


def test_fields_are_where_ros_expects_them():
    imu = message_from_record(IMU, make)[2]
    assert (imu.angular_velocity.y, imu.linear_acceleration.z) == (-2, 6)
    assert (imu.header.stamp.nanosec, imu.orientation_covariance[0]) == (123456789, -1)
    assert message_from_record(RECORDS[3], make)[2].twist.covariance[[7, 14]].tolist() == [5, 6]


def test_frames_lose_their_leading_slash():
    slashed = dataclasses.replace(MOUNTING, parent="/base_link", child="/gps")
    assert message_from_record(slashed, make)[0] == "tf_static"
    assert_same(edited(slashed), MOUNTING)


def test_a_reading_marked_as_not_reported_gives_nothing():
    assert edited(IMU, angular_velocity_covariance=-np.eye(3).ravel()) == []


@pytest.mark.parametrize(
    ("status", "fix"), [(-2, "none"), (-1, "none"), (0, "single"), (1, "dgps"), (2, "dgps")]
)
def test_status_never_means_centimetres(status, fix):
    status = make("sensor_msgs/msg/NavSatStatus", status=status, service=1)
    assert edited(FIX, status=status)[0].fix == fix


def test_covariance_types_and_missing_altitude():
    assert edited(FIX, position_covariance_type=0)[0].covariance is None
    assert edited(FIX, position_covariance=np.zeros(9))[0].covariance is None
    assert edited(FIX, position_covariance_type=2)[0].covariance[0, 1] == 0
    assert math.isnan(edited(FIX, altitude=math.nan)[0].place.height_m)
