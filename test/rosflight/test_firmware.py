import math
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from rosflight.rig import Rig
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.records.flight import CommandMode
from navfuse_ros.records.rosflight import RcChannels
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.board.attitude import AttitudeFilter
from navfuse_ros.rosflight.board.mixer import AIRFRAMES, Rotor, mixing_matrix
from navfuse_ros.rosflight.board.parameters import DEFAULTS, ParameterServer
from navfuse_ros.rosflight.board.states import Event, State, StateMachine
from navfuse_ros.rosflight.codes import Action, Fault, Mode, packed_parameter, unpacked_parameter
from navfuse_ros.rosflight.firmware import Firmware, prepared
from navfuse_ros.rosflight.framing import Encoder, Parser
from navfuse_ros.sim.flight.airframe import Airframe
from navfuse_ros.sim.spec import PERFECT_IMU, Imu

G = 9.80665
REST = (1500, 1500, 1000, 1500, 1000, 1000, 1000, 1000)


@pytest.fixture(scope="module")
def replayed(capture):
    """What the real firmware sent, and what ours sends for the same bytes, sensors and sticks."""
    firmware, real, ours = Firmware(b""), [], []
    gyro, accel = np.array([0.001, 0.002, -0.0005]), np.array([0.02, 0.01, 9.79665])
    statuses = [(i, r["fields"]) for i, r in enumerate(capture) if r["name"] == "ROSFLIGHT_STATUS"]
    # The receiver's flag is not on the wire. The status that it causes follows its frame.
    lost_from = next(i for i, status in statuses if status["failsafe"]) - 1
    lost_until = next(i for i, status in statuses if i > lost_from and not status["failsafe"]) - 1
    now_us = 0
    for index, row in enumerate(capture):
        [(_, message)] = Parser().feed(row["raw"])
        readings, received = [], b""
        if row["dir"] == "to_firmware":
            received = row["raw"]
        else:
            real.append((row["step"], message))
        if row["name"] == "SMALL_IMU":
            now_us = max(now_us, message.time_boot_us)
            readings = [ImuSample(message.time_boot_us * 1000, gyro, accel)]
        elif row["name"] == "RC_CHANNELS":
            now_us = max(now_us, message.time_boot_ms * 1000)
            readings = [RcChannels(0, message.channels[:8], lost_from <= index < lost_until)]
        sent = Parser().feed(firmware.step(now_us * 1000, readings, received))
        ours += [(row["step"], message) for _, message in sent]
    return real, ours


def of_kind(frames, kind):
    return [message for _, message in frames if type(message) is kind]


def test_it_goes_through_the_captured_states_in_order(replayed):
    def states(frames):
        seen = of_kind(frames, messages.Status)
        return [(s.armed, s.failsafe, s.rc_override, s.error_code) for s in seen]

    real, ours = ([state for state, _ in groupby(states(frames))] for frames in replayed)
    assert ours == real
    assert len(real) > 20


def test_it_gives_the_captured_outputs_and_modes(replayed):
    real, ours = (of_kind(frames, messages.OutputRaw) for frames in replayed)
    difference = np.array([output.values for output in ours]) - [o.values for o in real]
    # The log has the companion's order, in which a request may overtake a frame under way.
    assert np.count_nonzero(np.abs(difference).max(axis=1) > 1e-4) <= 1
    for step in ("offboard_rate", "offboard_pass_through", "offboard_timeout", "rc_lost"):
        theirs, mine = (
            [
                (m.offboard, m.control_mode)
                for s, m in frames
                if s == step and type(m) is messages.Status
            ]
            for frames in replayed
        )
        assert mine[-1] == theirs[-1]


def test_it_gives_the_captured_answers(replayed):
    real, ours = replayed
    assert of_kind(ours, messages.CommandAck) == of_kind(real, messages.CommandAck)
    theirs, mine = (
        Counter((step, m.param_id) for step, m in frames if getattr(m, "param_id", "") in DEFAULTS)
        for frames in replayed
    )
    # Ours has fewer parameters, and so another at index 0.
    assert mine == theirs + Counter([("param_read_by_index", "SYS_ID")])
    theirs, mine = (
        {
            m.param_id: unpacked_parameter(m[0], m.param_type)
            for m in of_kind(f, messages.ParamValue)
        }
        for f in replayed
    )
    assert mine == pytest.approx({name: theirs[name] for name in DEFAULTS}, abs=2e-5)
    assert [type(value) for value in mine.values()] == [type(theirs[name]) for name in mine]
    theirs, mine = ({m.text for m in of_kind(frames, messages.StatusText)} for frames in replayed)
    assert {"Unable to arm: IMU not calibrated", "IMU offsets captured"} < mine < theirs


class Desk:
    """A board that stands still."""

    def __init__(self, memory=None, **parameters):
        self.firmware = Firmware(prepared(**parameters) if memory is None else memory)
        self.now_ns, self.heard, self._encoder = 0, [], Encoder()

    def run(self, seconds, sticks=(), *requests):
        pulses = tuple((dict(enumerate(REST)) | dict(sticks)).values())
        for _ in range(round(seconds * 100)):
            self.now_ns += 10_000_000
            data = b"".join(self._encoder.frame(request, 1, 50) for request in requests)
            readings = [
                ImuSample(self.now_ns, np.zeros(3), np.array([0, 0, G])),
                RcChannels(0, pulses),
            ]
            self.heard += Parser().feed(self.firmware.step(self.now_ns, readings, data))
        return self

    def arm(self):
        return self.run(1.2, {3: 2000}).run(1.1)

    @property
    def status(self):
        return of_kind(self.heard, messages.Status)[-1]


def offboard(mode, throttle, *axes, ignore=0):
    return messages.Offboard((0, 0, throttle, *axes, 0, 0, 0, 0), ignore, mode)


def test_every_state_and_event():
    ways = {
        State.PREFLIGHT: [],
        State.CALIBRATING: [Event.CALIBRATE_AND_ARM],
        State.ARMED: [Event.ARM],
        State.FAILSAFE: [Event.ARM, Event.RC_LOST],
    }
    for start, way in ways.items():
        for faulty in (False, True):
            for event in Event:
                machine = StateMachine()
                for step in way:
                    machine.happen(step)
                assert machine.state is start
                machine.flag(Fault.INVALID_MIXER, faulty)
                was_armed = machine.armed
                assert was_armed == (start in (State.ARMED, State.FAILSAFE))
                machine.happen(event)
                arms = (start, event) in [
                    (State.PREFLIGHT, Event.ARM),
                    (State.CALIBRATING, Event.CALIBRATED),
                ]
                disarms = (start, event) == (State.ARMED, Event.DISARM)
                assert machine.armed == (not disarms if was_armed else arms and not faulty)
                assert (machine.state is State.ERROR) == (faulty and not machine.armed)


def test_only_a_pilot_with_the_throttle_closed_arms():
    assert not Desk().run(2, {}, offboard(Mode.PASS_THROUGH, -1, 0, 0, 0)).firmware.armed
    assert not Desk().run(2, {2: 1400, 3: 2000}).firmware.armed
    assert not Desk(TAKE_MIN_THR=0).arm().firmware.armed
    assert not Desk(RC_ARM_CHN=5).run(0.1, {2: 1400, 5: 2000}).firmware.armed
    desk = Desk(RC_ARM_CHN=5).run(0.1, {5: 2000})
    assert desk.firmware.armed
    assert not desk.run(0.1).firmware.armed
    desk = Desk(ARM_CAL_GYRO=1).arm()
    assert not desk.firmware.armed
    assert desk.run(9).firmware.armed


def test_a_stick_takes_only_its_own_channel_in_its_own_mode():
    desk = Desk(PID_ROLL_ANG_I=0).arm()
    desk.run(0.2, {0: 1600, 2: 2000}, offboard(Mode.PASS_THROUGH, -0.5, -0.3, 0.1, 0.05))
    inputs = np.linalg.pinv(mixing_matrix(AIRFRAMES[2])) @ desk.firmware.motors
    assert inputs == pytest.approx([1.4 * 0.2 * 0.786, 0.1, 0.05, 0.5], abs=1e-6)
    assert desk.status.rc_override == 0x4


def test_without_rc_frames_the_last_command_stays_in_force():
    desk = Desk().arm().run(0.2, {2: 2000}, offboard(Mode.ANGLE, 0.5, 0, 0, 0))
    for step in range(1, 100):
        now_ns = desk.now_ns + step * 10_000_000
        desk.firmware.step(now_ns, [ImuSample(now_ns, np.zeros(3), np.array([0, 0, G]))])
    assert desk.firmware.motors == pytest.approx([0.35] * 4)


def test_armed_it_refuses_a_reboot_and_another_mixer():
    data, kind = packed_parameter(4)
    hexacopter = messages.ParamSet(data, 1, 0, "PRIMARY_MIXER", kind)
    desk = Desk().arm().run(0.01, {}, hexacopter, messages.Command(Action.REBOOT))
    assert (desk.firmware.armed, len(desk.firmware.motors)) == (True, 4)
    assert len(Desk().run(0.01, {}, hexacopter).firmware.motors) == 6


def test_only_sound_memory_is_loaded():
    memory = prepared(RC_NUM_CHN=8)
    changed = []
    server = ParameterServer(changed.append)
    spoiled = [
        memory[:at] + bytes([memory[at] ^ 1]) + memory[at + 1 :] for at in range(len(memory))
    ]
    assert not any(map(server.load, [*spoiled, memory[:-1], memory + b"\0", b""]))
    assert server.values == pytest.approx(DEFAULTS)
    assert server.load(memory)
    server.set("RC_NUM_CHN", 8)
    server.set("RC_MAX_THR", 0.7)
    server.set("RC_X_CHN", 5)
    assert changed == ["RC_X_CHN"]
    desk = Desk(spoiled[20]).run(0.01, {}, messages.Heartbeat())
    assert desk.status.error_code == 0xA1
    assert "using default values" in of_kind(desk.heard, messages.StatusText)[0].text
    with pytest.raises(InputError, match="no parameter MIXER"):
        prepared(MIXER=2)


UNEVEN = [Rotor(1.2, -0.6, 1), Rotor(-0.5, -1, -1), Rotor(-0.5, 1, 1), Rotor(1.2, 0.6, -1)]


@pytest.mark.parametrize("rotors", [*AIRFRAMES.values(), UNEVEN])
def test_mixer_gives_each_axis_and_no_other(rotors):
    thrusts = np.array(mixing_matrix(rotors))
    levers = np.cross([(rotor.forward, rotor.left, 0) for rotor in rotors], [0, 0, 1])
    levers[:, 2] = [-rotor.spin for rotor in rotors]
    effects = np.vstack([levers.T @ thrusts, thrusts.mean(axis=0)])
    np.testing.assert_allclose(effects, np.diag([1, -1, -1, 1]), atol=1e-12)


def test_saturation_keeps_the_outputs_in_range_and_in_proportion():
    desk = Desk().arm().run(0.1, {2: 2000}, offboard(Mode.PASS_THROUGH, -1, 0, 0, 1))
    assert desk.firmware.motors == pytest.approx([1, 0.6, 1, 0.6])


def settle(truth, start, bias, seconds, external_every=0, **parameters):
    estimator = AttitudeFilter(DEFAULTS | parameters)
    estimator.attitude = tuple(np.roll(start.as_quat(), 1))
    accel, (x, y, z, w) = tuple(truth.inv().apply([0, 0, -G])), truth.as_quat()
    for step in range(1, seconds * 100):
        if external_every and step % external_every == 0:
            estimator.take_external((w, x, y, z))
        estimator.update(bias, accel, step / 100, 0.01)
    error = Rotation.from_quat(np.roll(estimator.attitude, -1)) * truth.inv()
    return estimator, np.degrees(error.as_rotvec())


@pytest.mark.parametrize("heading", [0, 90, 170])
def test_filter_finds_tilt_and_biases_and_leaves_the_heading(heading):
    truth = Rotation.from_euler("z", heading, degrees=True)
    start = truth * Rotation.from_euler("x", 60, degrees=True)
    estimator, error = settle(truth, start, (0.01, -0.02, 0.0), 90, FILT_KI=0.03)
    assert math.hypot(*error[:2]) < 1
    assert abs(error[2]) < 5
    assert estimator.bias[:2] == pytest.approx((0.01, -0.02), rel=0.1)


def test_yaw_bias_needs_external_attitude_at_whatever_rate():
    truth = Rotation.from_euler("z", 2.5)
    alone, often, rarely = (
        settle(truth, Rotation.identity(), (0.0, 0.0, 0.02), 40, every, FILT_KI=0.3)[0].bias[2]
        for every in (0, 1, 10)
    )
    assert alone == 0
    assert (often, rarely) == pytest.approx((0.02, 0.02), rel=0.05)


def test_quadratic_rate_beats_the_raw_sample():
    def worst_error(quadratic):
        plain = {"GYRO_Z_LPF": 0.0, "FILT_USE_ACC": 0, "FILT_QUAD_INT": quadratic}
        estimator, errors, speed = AttitudeFilter(DEFAULTS | plain), [], 10 * math.pi
        for time_s in np.arange(1, 1000) / 1000:
            estimator.update((0, 0, speed * math.sin(speed * time_s)), (0, 0, -G), time_s, 1e-3)
            yaw = 2 * math.atan2(estimator.attitude[3], estimator.attitude[0])
            errors.append(yaw - 1 + math.cos(speed * time_s))
        return np.ptp(errors[2:])

    assert worst_error(0) > 1000 * worst_error(1)


@pytest.mark.parametrize(("rotors", "mixer"), [(4, 2), (6, 4)])
def test_angle_step_settles_with_a_weak_motor(rotors, mixer):
    airframe = Airframe(rotors=rotors, max_thrust=44 / rotors)
    rig = Rig(
        parameters={"PRIMARY_MIXER": mixer, "FILT_ACC_KP": 0.0, "FILT_KI": 0.0},
        airframe=airframe,
        sensors={"imu": Imu(rate_hz=400, errors=PERFECT_IMU)},
    )
    rig.plant.strengths[0] = 0.9
    rig.take_off(3)
    step = math.radians(20), math.radians(-10), 0.0
    angles = rig.run(4, lambda rig: rig.climbing(1, step), lambda rig: rig.rpy_deg[:2])
    assert np.abs(angles[40:] - (20, -10)).max() < 2.5
    assert np.abs(angles[-1] - (20, -10)).max() < 1


def test_rate_mode_flies_a_flip():
    rig = Rig().take_off(12)
    rates = rig.run(
        math.tau / 8,
        lambda rig: rig.command(0.3, (0.0, 8.0, 0.0), CommandMode.RATE),
        lambda rig: (rig.plant.inertial_rate[1], rig.plant.in_map((0, 0, 1))[2]),
    )
    assert rates[30:, 0] == pytest.approx(8, abs=0.5)
    assert rates[:, 1].min() < -0.99
    rig.run(1.5, lambda rig: rig.climbing(0))
    assert np.abs(rig.rpy_deg[:2]).max() < 8
    assert not rig.plant.crashed
