"""The records that pass between the nodes, to and from our messages, without loss.

Reading raises ValueError for a message whose arrays do not fit together.
"""

import array

import numpy as np
from geometry_msgs.msg import Quaternion

from navfuse_ros import msg
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.steps import STEP_SHAPE
from navfuse_ros.nodes import fields
from navfuse_ros.records.exchange import InertialBatch, StateEstimate, Stillness
from navfuse_ros.settings.graph import FrameSettings

_CORE_STATES = 15


def message_from_estimate(estimate: StateEstimate, frames: FrameSettings) -> msg.StateEstimate:
    message = msg.StateEstimate(
        header=fields.header(estimate.stamp_ns, frames.map_id),
        epoch_ns=int(estimate.epoch_ns),
        origin=fields.optional_place(estimate.origin),
        calibration_names=list(estimate.calibration_names),
        calibration=_doubles(estimate.calibration),
        covariance=_doubles(estimate.covariance),
        heading_known=bool(estimate.heading_known),
    )
    fields.set_pose(message.pose, estimate.position, estimate.orientation)
    fields.set_xyz(message.velocity, estimate.velocity)
    fields.set_xyz(message.gyro_bias, estimate.gyro_bias)
    fields.set_xyz(message.accel_bias, estimate.accel_bias)
    if estimate.vehicle_orientation is not None:
        message.vehicle_orientation = [Quaternion()]
        fields.set_xyzw(message.vehicle_orientation[0], estimate.vehicle_orientation)
    return message


def estimate_from_message(message: msg.StateEstimate) -> StateEstimate:
    names = tuple(message.calibration_names)
    size = _CORE_STATES + len(names)
    return StateEstimate(
        stamp_ns=fields.stamp_ns_of(message.header),
        epoch_ns=message.epoch_ns,
        origin=fields.place_of(message.origin),
        orientation=fields.xyzw_of(message.pose.orientation),
        position=fields.xyz_of(message.pose.position),
        velocity=fields.xyz_of(message.velocity),
        gyro_bias=fields.xyz_of(message.gyro_bias),
        accel_bias=fields.xyz_of(message.accel_bias),
        calibration_names=names,
        calibration=np.array(message.calibration).reshape(len(names)),
        covariance=np.array(message.covariance).reshape(size, size),
        vehicle_orientation=next(map(fields.xyzw_of, message.vehicle_orientation), None),
        heading_known=message.heading_known,
    )


def message_from_batch(batch: InertialBatch, frames: FrameSettings) -> msg.InertialBatch:
    message = msg.InertialBatch(
        header=fields.header(batch.stamp_ns, frames.odom_id),
        start_ns=int(batch.start_ns),
        step_ends_ns=array.array("q", batch.step_ends_ns.tobytes()),
        vectors_per_step=STEP_SHAPE[0],
        steps=_doubles(batch.steps),
        stillness=[
            msg.Stillness(
                end_ns=int(spell.stamp_ns),
                mean_gyro=np.ascontiguousarray(spell.mean_gyro),
                gyro_variance=np.ascontiguousarray(spell.gyro_variance),
            )
            for spell in batch.stillness
        ],
        estimate=message_from_estimate(batch.estimate, frames),
        settled=bool(batch.settled),
        fix=fields.fix_type(batch.fix),
        imu_frame=batch.imu_frame,
    )
    fields.set_pose(message.pose_in_odom, batch.position_in_odom, batch.orientation_in_odom)
    return message


def batch_from_message(message: msg.InertialBatch) -> InertialBatch:
    ends = np.array(message.step_ends_ns, dtype=np.int64)
    steps = np.array(message.steps).reshape(len(ends), message.vectors_per_step, 3)
    known = np.ascontiguousarray(steps[:, : STEP_SHAPE[0]])
    return InertialBatch(
        stamp_ns=fields.stamp_ns_of(message.header),
        start_ns=message.start_ns,
        step_ends_ns=ends,
        steps=known.reshape(len(ends), 3 * STEP_SHAPE[0]),
        stillness=tuple(
            Stillness(spell.end_ns, np.array(spell.mean_gyro), np.array(spell.gyro_variance))
            for spell in message.stillness
        ),
        estimate=estimate_from_message(message.estimate),
        settled=message.settled,
        position_in_odom=fields.xyz_of(message.pose_in_odom.position),
        orientation_in_odom=fields.xyzw_of(message.pose_in_odom.orientation),
        fix=fields.fix_of(message.fix),
        imu_frame=message.imu_frame,
    )


def _doubles(values: Array) -> "array.array[float]":
    return array.array("d", np.asarray(values, dtype=np.float64).tobytes())
