import numpy as np
import pytest
from estimation import numerical_jacobian, steps_of, true_state

from navfuse_ros.fusion.aiding import AIDING_TYPES, Aiding
from navfuse_ros.fusion.calibration import BAROMETER_OFFSET, ERROR_SIZE
from navfuse_ros.fusion.models.barometer import PressureHeight, pressure_height
from navfuse_ros.fusion.models.base import Instant
from navfuse_ros.fusion.models.compass import CompassHeading
from navfuse_ros.fusion.models.gnss import AntennaPosition, AntennaVelocity
from navfuse_ros.fusion.models.standing import Standing
from navfuse_ros.fusion.models.vehicle import GroundConstraint, Upright, WheelVelocity
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.state import Scene, corrected, values
from navfuse_ros.geometry.rotations import matrix_from_rpy
from navfuse_ros.inertial import steps as columns
from navfuse_ros.inertial.layout import POSITION_ROW
from navfuse_ros.records.sensors import FixType, ImuSample, Mounting
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import PERFECT_IMU, Barometer, Drive, Gnss, Imu, Magnetometer, Wheels

LEVER, SIGMAS, NOISE = np.array([0.7, -0.4, 1.1]), np.ones(3), np.eye(3)
SCENE = Scene.at(Drive().origin, matrix_from_rpy(0.4, -0.2, 2.0))
LATER_NS = 30_000_000


def measurements(state):
    ecef = SCENE.frame.origin_in_ecef + SCENE.frame.ecef_R_map @ state[POSITION_ROW]
    return [
        AntennaPosition(LATER_NS, ecef, NOISE, np.array([0.5, 0.6, 1]), LEVER, FixType.SINGLE),
        AntennaVelocity(LATER_NS, SIGMAS, NOISE, LEVER),
        WheelVelocity(0, SIGMAS, LEVER, None, SIGMAS),
        GroundConstraint(0, SIGMAS, LEVER, None),
        Upright(0),
        Standing(0, SIGMAS, SIGMAS),
        PressureHeight(LATER_NS, 1500.0, 1.0),
        CompassHeading(0, np.array([2e-5, 1e-5, -4e-5]), 0.1, None),
    ]


@pytest.mark.parametrize("coasting", [False, True])
@pytest.mark.parametrize("number", range(8))
def test_jacobians_match_finite_differences_far_from_the_origin(number, coasting):
    simulation = simulate_drive(Drive(vehicle="multirotor", rest_s=0, duration_s=1, seed=3))
    stamps_ns, steps = steps_of(simulation)
    offset = np.random.default_rng(number).normal(scale=0.1, size=ERROR_SIZE)
    state = corrected(true_state(simulation, stamps_ns[-1]), offset)
    state[POSITION_ROW] += 1e5, -2e5, 0
    at = Instant(0, columns.coasting_step(0.1, 0.0, SIGMAS, SIGMAS) if coasting else steps[-1])
    measurement = measurements(state)[number]
    numeric = numerical_jacobian(
        lambda x: -measurement.linearize(x, SCENE, at).residual, state, step=1e-4
    )
    # What is left out is the Earth's rate times a lever arm.
    np.testing.assert_allclose(measurement.linearize(state, SCENE, at).jacobian, numeric, atol=2e-4)


def test_residuals_vanish_at_the_simulated_truth_with_everything_mounted_askew():
    drive = Drive(
        duration_s=20,
        imu=Imu(errors=PERFECT_IMU, position=(1.5, 0.3, 0.4), rpy_deg=(100, -20, 45)),
        gnss=Gnss(sigma=1e-6, velocity_sigma=1e-6, antenna=(-0.5, 0.2, 1.8)),
        barometer=Barometer(sigma=0, drift=0, offset=0),
        magnetometer=Magnetometer(sigma=0),
        wheels=Wheels(sigma=0, yaw_rate_sigma=0),
    )
    simulation, rig = simulate_drive(drive), Rig(Settings())
    aiding, worst = Aiding(Settings(), rig), {}
    stamps_ns, steps = steps_of(simulation)
    steps[:, [columns.GYRO_SMOOTH, columns.ACCEL_SMOOTH]] = steps[:, 2:4]
    for _, record in simulation.records():
        if isinstance(record, Mounting):
            rig.add(record)
        elif isinstance(record, ImuSample):
            rig.name_imu(record.frame)
        elif isinstance(record, AIDING_TYPES) and record.stamp_ns > stamps_ns[700]:
            index = np.searchsorted(stamps_ns, record.stamp_ns).clip(max=len(steps))
            at = Instant(stamps_ns[index], steps[index - 1])
            state = true_state(simulation, at.stamp_ns)
            values(state)[BAROMETER_OFFSET] = drive.origin.height_m
            scene = Scene.at(drive.origin, rig.imu_T_base.rotation)
            for measurement in aiding.measurements(record):
                assert measurement.is_credible(state, np.eye(ERROR_SIZE), scene, 0)
                residual = np.abs(measurement.linearize(state, scene, at).residual).max()
                worst[type(measurement)] = max(worst.get(type(measurement), 0), residual)
    limits = {
        AntennaPosition: 1e-3,
        AntennaVelocity: 1e-3,
        WheelVelocity: 0.1,  # The simulated body pitches on its springs.
        CompassHeading: 1e-3,
        PressureHeight: 0.5,  # The simulated barometer is at base_link, the model's at the IMU.
    }
    assert {kind: worst[kind] for kind in limits if worst[kind] > limits[kind]} == {}


@pytest.mark.parametrize(("pascals", "height"), [(101_325, 0), (89_874.6, 1000), (54_019.9, 5000)])
def test_pressure_height_follows_the_standard_atmosphere(pascals, height):
    assert pressure_height(pascals) == pytest.approx(height, abs=0.1)
