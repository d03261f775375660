import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from navfuse_ros.formats.imu_cdr import imu_from_cdr
from navfuse_ros.formats.messages import message_from_record
from navfuse_ros.records.sensors import ImuSample

STORE = get_typestore(Stores.ROS2_JAZZY)
vectors = st.lists(st.floats(), min_size=3, max_size=3).map(np.array)
frames = st.text("abc_/1", max_size=20).map(lambda text: text.lstrip("/"))


@given(
    st.builds(ImuSample, st.integers(0, 2 * 10**18), vectors, vectors, frames), st.integers(1, 300)
)
def test_it_reads_what_rosbags_writes_and_leaves_the_unusual_alone(sample, cut):
    _, name, message = message_from_record(sample, lambda kind, **f: STORE.types[kind](**f))
    raw = bytes(STORE.serialize_cdr(message, name))
    read = imu_from_cdr(raw)
    assert (read.stamp_ns, read.frame) == (sample.stamp_ns, sample.frame)
    np.testing.assert_array_equal([read.gyro, read.accel], [sample.gyro, sample.accel])
    assert imu_from_cdr(raw[:-cut]) is None
    assert imu_from_cdr(bytes(STORE.serialize_cdr(message, name, little_endian=False))) is None
    message.angular_velocity_covariance[0] = -1
    assert imu_from_cdr(bytes(STORE.serialize_cdr(message, name))) is None
