"""The first belief: level from gravity, at rest or in motion, with the heading left open."""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import TIME_OFFSET, drift_array, prior_variances
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition, AntennaVelocity
from navfuse_ros.fusion.models.vehicle import WheelVelocity
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.state import NOT_WANTED, STATE_ROWS, Scene, carried, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.rotations import axes_from
from navfuse_ros.inertial.layout import ATTITUDE, POSITION, VELOCITY
from navfuse_ros.inertial.steps import ACCEL_END, DURATION, GYRO_END, TIMING
from navfuse_ros.inertial.units import mean_force
from navfuse_ros.settings.tree import Settings

LEVELLING_S = 1.3  # enough for the stillness test to have had its first whole window
_GAUGE_SIGMA = 1e-3  # m or rad: of what is zero by definition
_RESTING = (math.radians(3), 0.05)  # sigma of tilt (rad) and of velocity (m/s)
_MOVING = (math.radians(12), 30.0)
_UPSIDE_LIMIT = math.radians(60)


def up_in_imu(steps: Array) -> Array:
    """Return the mean specific force, in the IMU's frame at the start of the steps."""
    return mean_force(steps[:, TIMING, DURATION], steps[:, GYRO_END], steps[:, ACCEL_END])


def gravity_problem(up: Array, rig: Rig) -> str | None:
    """Return the cause and the remedy if the stated mounting has the vehicle far from level."""
    tilt = math.acos(np.clip(rig.imu_T_base.rotation[:, 2] @ up / np.linalg.norm(up), -1, 1))
    if not rig.imu_is_mounted or tilt < _UPSIDE_LIMIT:
        return None
    return (
        f"by the stated IMU mounting, base_link is tilted {math.degrees(tilt):.0f} degrees: the "
        f"accelerometer reads ({up[0]:.1f}, {up[1]:.1f}, {up[2]:.1f}) m/s^2. Correct imu.rpy_deg "
        "or the static transform. If the vehicle does stand so, set imu.checks=false."
    )


def shows_motion(measurements: list[Measurement]) -> bool:
    """Return whether these measurements rule out a standstill."""
    measurements = measurements + [
        alone for m in measurements if isinstance(m, RangeEpoch) for alone in m.alone
    ]
    fixes = [m for m in measurements if isinstance(m, AntennaPosition)]
    if len(fixes) > 1:
        travel = fixes[-1].ecef - fixes[0].ecef
        if travel @ travel > 8 * np.trace(fixes[-1].white_covariance):
            return True
    return any(
        (isinstance(m, AntennaVelocity) and m.velocity @ m.velocity > 6 * np.trace(m.covariance))
        or (isinstance(m, WheelVelocity) and np.abs(m.velocity).max() > m.sigma[0])
        for m in measurements
    )


def first_belief(
    stamp_ns: int, up: Array | None, resting: bool, rig: Rig, settings: Settings
) -> Belief:
    """Start with `base_link` at the origin of `map`, facing along x. `up` is None with no IMU."""
    state = np.zeros((STATE_ROWS, 3))
    state[:3] = np.eye(3) if up is None else axes_from(up, rig.imu_T_base.rotation[:, 0].copy()).T
    known = values(state)
    known[POSITION] = -state[:3] @ rig.imu_T_base.translation
    known[TIME_OFFSET] = 0.0 if up is None else settings.fix.time_offset

    tilt_sigma, velocity_sigma = _RESTING if resting else _MOVING
    variances = prior_variances(settings)
    variances[ATTITUDE] = tilt_sigma**2, tilt_sigma**2, _GAUGE_SIGMA**2
    variances[POSITION], variances[VELOCITY] = _GAUGE_SIGMA**2, velocity_sigma**2
    origin = None if settings.map.origin is None else Geodetic(*settings.map.origin)
    scene = Scene.at(origin, None)
    return Belief(stamp_ns, stamp_ns, scene, state[None], np.diag(variances)[None], np.zeros(1))


def north_hint(belief: Belief, steps: Array, rig: Rig, settings: Settings) -> float | None:
    """Return the turn that gives the stated heading after the steps, where output begins."""
    if settings.map.start_heading_deg is None:
        return None
    state = carried(belief.states[0], NOT_WANTED, steps, belief.scene, drift_array(settings))[0]
    east, north, _ = state[:3] @ rig.imu_T_base.rotation[:, 0]
    return math.radians(settings.map.start_heading_deg) - math.atan2(north, east)
