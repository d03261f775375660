"""The bridge on the ground: telemetry, time, versions, parameters and calibration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pymavlink.generator.mavcrc import x25crc
from rosflight.rig import Rig, settings_with

from navfuse_ros.errors import InputError
from navfuse_ros.formats.flight_parameters import read_parameters, write_parameters
from navfuse_ros.geometry.geoid import egm96
from navfuse_ros.records import rosflight as records
from navfuse_ros.records.flight import Battery, CommandMode, FlightCommand, FlightStatus
from navfuse_ros.records.navigation import Level
from navfuse_ros.records.sensors import ImuSample, MagneticField, PositionFix, Pressure, VelocityFix
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.board.parameters import DEFAULTS
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.rosflight.codes import ACCEL_BIASES, SLOPES, Action
from navfuse_ros.rosflight.companion.clock import BoardClock
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.rosflight.pilot import Act, Intervention
from navfuse_ros.rosflight.terminal import PseudoTerminal
from navfuse_ros.sim.spec import PERFECT_IMU, Imu

MS = 1_000_000
UNARMED = {"arm_at_s": math.inf}


def test_capture_becomes_records_in_ros_axes_and_units(capture):
    bridge, made = Bridge(settings_with()), []
    asked = next(row for row in capture if row["name"] == "TIMESYNC")
    start_ns = asked["fields"]["ts1"] - round(asked["t"] * 1e9)
    for row in capture:
        now_ns = start_ns + round(row["t"] * 1e9) + 100_000  # `t` is rounded
        if row["dir"] == "from_firmware":
            made += bridge.handle(records.ReceivedBytes(now_ns, row["raw"]), now_ns)
        made += bridge.tick(now_ns)
    last = {type(record): record for record in made}
    samples = [record for record in made if type(record) is ImuSample]
    assert samples[0].accel == pytest.approx([0.02, 0.01, 9.79665])
    assert samples[0].gyro == pytest.approx([0.001, 0.002, -0.0005])
    assert 0 <= now_ns - samples[-1].stamp_ns < 15 * MS
    assert np.diff([sample.stamp_ns for sample in samples]).min() > 0
    assert last[MagneticField].field == pytest.approx([20e-6, -4e-6, -45e-6])
    assert last[VelocityFix].velocity == pytest.approx([-0.2, 0.1, -0.3])
    # Sea level is 17 m below the ellipsoid in Provo, Utah.
    assert last[PositionFix].place == pytest.approx((40.25, -111.65, 1370), abs=0.5)
    assert last[PositionFix].covariance == pytest.approx(np.diag([2.25, 2.25, 6.25]))
    assert last[records.BoardAttitude].orientation == pytest.approx((0, 0, 0.707, 0.707), abs=0.01)
    assert last[records.ImuTemperature].celsius == pytest.approx(25, abs=1e-4)
    assert (last[Pressure].pascals, last[records.GroundRange].distance) == (86_000, 1.5)
    assert (last[records.Airspeed].indicated, round(last[Battery].voltage)) == (10, 24)
    log = [record for record in made if type(record) is records.BoardLog]
    assert (log[0].level, "0x4 at 0x8001234" in log[0].text) == (Level.ERROR, True)
    statuses = [record for record in made if type(record) is FlightStatus]
    assert len(statuses) == pytest.approx(115, abs=2)
    assert any(status.failsafe for status in statuses)
    assert bridge.health(now_ns)[0].message == "firmware 2.x (latest-0-ge8cf6a0f), disarmed"


def test_readings_come_back_as_they_went_in():
    rig, given = Rig(pilot=UNARMED), []
    rig.spoil = lambda readings: given.extend(readings) or readings
    rig.run(1)
    newest = {type(record): record for record in given}
    for kind, field in (
        (ImuSample, "accel"),
        (MagneticField, "field"),
        (Pressure, "pascals"),
        (PositionFix, "place"),
        (VelocityFix, "velocity"),
        (Battery, "voltage"),
    ):
        assert getattr(rig.latest(kind), field) == pytest.approx(getattr(newest[kind], field))
        assert rig.latest(kind).stamp_ns == pytest.approx(newest[kind].stamp_ns, rel=0, abs=3 * MS)
    assert rig.latest(ImuSample).stamp_ns == newest[ImuSample].stamp_ns
    rig.spoil = lambda readings: [ImuSample(rig.now_ns, np.full(3, math.nan), np.zeros(3))]
    rig.run(0.1)
    assert np.isfinite(rig.latest(ImuSample).gyro).all()
    assert rig.health("sensors").values["dropped"] == 40


def test_geoid_matches_published_heights():
    # The test points that NGA gives with EGM96.
    assert egm96()(38.628155, -90.220845) == pytest.approx(-31.628, abs=1)
    assert egm96()(-14.621217, -54.978886) == pytest.approx(-2.969, abs=1)
    assert math.isnan(egm96()(math.nan, 0.0))


def test_clock_follows_skew_and_rejects_slow_round_trips():
    rng, clock, errors = np.random.default_rng(0), BoardClock(30 * MS), []

    def board_ns(own_ns):
        return round((own_ns - 10**12) * (1 + 80e-6))

    for step in range(1200):
        asked_ns = 10**12 + 5 * 10**9 + step * 100 * MS
        there_ns, back_ns = (300_000 + rng.exponential(100_000, 2)).astype(int).tolist()
        back_ns += int(rng.uniform(2, 80) * MS) * (rng.random() < 0.4 or 600 < step < 630)
        now_ns = asked_ns + there_ns + back_ns
        clock.take(asked_ns, board_ns(asked_ns + there_ns), now_ns)
        if step > 20:
            errors.append(clock.own_ns(board_ns(asked_ns), now_ns) - asked_ns)
    assert np.abs(errors).max() < 400_000
    assert np.abs(errors[300:]).max() < 100_000
    assert clock.skew == pytest.approx(-80e-6, abs=5e-6)
    assert clock.rejected > 450


def test_no_stamp_is_given_until_an_answer_is_quick():
    clock = BoardClock(30 * MS)
    for step in range(20):
        clock.take(step * 100 * MS, 5 + step * 100 * MS, (step * 100 + 31) * MS)
    assert clock.own_ns(0, 0) is None


def test_a_reboot_loses_what_was_not_written_and_time_is_found_again():
    rig = Rig(pilot=UNARMED)
    rig.run(1)
    procedures = rig.bridge.procedures
    rig.perform(procedures.set({"RC_NUM_CHN": 8, "SYS_ID": 7, "RC_ATT_CTRL_CHN": -5_000_000}))
    rig.perform(procedures.act(Action.WRITE_PARAMS))
    rig.perform(procedures.set({"RC_MAX_THR": 0.9}))
    rig.perform(procedures.act(Action.REBOOT))
    rig.run(0.5)
    values = rig.perform(procedures.read())
    assert (values["RC_NUM_CHN"], values["RC_ATT_CTRL_CHN"]) == (8, -5_000_000)
    assert values["RC_MAX_THR"] == pytest.approx(0.7)
    assert rig.now_ns - rig.latest(ImuSample).stamp_ns == 2_500_000


def test_parameters_cross_a_noisy_line():
    rig, rng = Rig(pilot=UNARMED), np.random.default_rng(0)
    step = rig.firmware.step

    def noisy(data):
        return bytes(byte for byte in data if rng.random() > 0.004)

    rig.firmware.step = lambda now_ns, readings, data: noisy(step(now_ns, readings, noisy(data)))
    rig.run(0.5)
    wanted = {name: 0.25 for name in DEFAULTS if name.startswith("PID_")}
    rig.perform(rig.bridge.procedures.set(wanted))
    assert rig.perform(rig.bridge.procedures.read(*wanted)) == wanted
    assert rig.health("board").values["skipped_bytes"] > 1000


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        ({"RC_MAX_THRO": 1}, "Did you mean RC_MAX_THR"),
        ({"RC_NUM_CHN": 6.5}, "whole number"),
        ({"RC_NUM_CHN": 2.0**31}, "32 bits"),
        ({"RC_MAX_THR": math.nan}, "finite"),
        ({"RC_MAX_THR": 1e39}, "32 bits"),
        ({"PRIMARY_MIXER": 1}, "while armed"),
    ],
)
def test_one_bad_parameter_changes_none(values, phrase):
    rig = Rig()
    procedures = rig.bridge.procedures
    with pytest.raises(InputError, match="no flight controller"):
        rig.perform(procedures.set(values))
    rig.run(1.3)
    with pytest.raises(InputError, match=phrase):
        rig.perform(procedures.set({"PID_TAU": 0.5} | values))
    assert rig.perform(procedures.set({"PID_TAU": 0.5})).startswith("changed 1 of 1")


def test_parameter_files(tmp_path):
    path, values = tmp_path / "p.yaml", {"A": -5_000_000, "B": float(np.float32(0.7)), "ON": 1e-12}
    write_parameters(path, {"A": 1})
    write_parameters(path, values)
    assert read_parameters(path) == {"A": -5_000_000, "B": 0.7, "ON": 1e-12}
    path.write_text("- {name: A, type: 6, value: 2}\n- {name: B, type: 9, value: 1e-3}\n")
    assert read_parameters(path) == {"A": 2, "B": 0.001}
    for text, phrase in (
        ("my notes", "not a file of parameters"),
        ("format: 2\nparameters: {}", "Upgrade"),
        ("format: 1\nparameters:\n  A: [1]", "line 3: A is not a number"),
        ("format: 1\nparameters:\n  A: 1\n  A: 2", "line 4: the name is repeated"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=phrase):
            read_parameters(path)
        with pytest.raises(InputError, match="exists"):
            write_parameters(path, values)
        assert path.read_text() == text
    with pytest.raises(InputError, match="cannot write"):
        write_parameters(tmp_path / "none" / "p.yaml", values)


def test_imu_calibration_waits_for_the_outcome_and_survives_a_failure():
    rig = Rig(pilot=UNARMED, parameters={"GYRO_X_BIAS": 0.0})
    rig.run(0.3)
    procedures = rig.bridge.procedures
    assert "not calibrated" in rig.status.errors[0]
    rig.perform(procedures.calibrate(Action.ACCEL_CALIBRATION))
    rig.perform(procedures.calibrate(Action.GYRO_CALIBRATION))
    samples = rig.run(1, None, lambda r: [*r.latest(ImuSample).accel, *r.latest(ImuSample).gyro])
    assert samples.mean(axis=0) == pytest.approx([0, 0, 9.80665, 0, 0, 0], abs=0.03)
    assert rig.status.errors == ()

    before = rig.perform(procedures.read(*ACCEL_BIASES))
    rig.spoil = lambda readings: [
        replace(each, accel=each.accel + math.sin(5 * rig.time_s))
        if type(each) is ImuSample
        else each
        for each in readings
    ]
    with pytest.raises(InputError, match=r"too much movement.*back in use"):
        rig.perform(procedures.calibrate(Action.ACCEL_CALIBRATION))
    assert rig.perform(procedures.read(*ACCEL_BIASES)) == before


def test_other_calibrations():
    trimmed = Intervention(Act.STICKS, 0, axes=(0.04, 0.0, 0.0))
    rig = Rig(pilot=UNARMED | {"interventions": [trimmed]})
    rig.spoil = lambda readings: [*readings, records.DynamicPressure(rig.now_ns, 12.0)]
    rig.run(0.3)
    procedures = rig.bridge.procedures
    rig.perform(procedures.act(Action.RC_CALIBRATION))
    rig.perform(procedures.calibrate(Action.AIRSPEED_CALIBRATION))
    rig.perform(procedures.calibrate(Action.BARO_CALIBRATION))
    values = rig.perform(procedures.read("X_EQ_TORQUE", "DIFF_PRESS_BIAS", "BARO_BIAS"))
    expected = 1.4 * 0.04 * 0.786, 12, rig.latest(Pressure).pascals
    assert tuple(values.values()) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("span", "jolt", "phrase"), [(30, 0, ""), (2, 0, "8 K are needed"), (30, 1, "moved")]
)
def test_temperature_calibration(span, jolt, phrase):
    rig = Rig(
        pilot=UNARMED,
        parameters={"ACC_X_TEMP_COMP": 1e-3, "ACC_X_BIAS": -0.3},
        sensors={"imu": Imu(rate_hz=400, errors=replace(PERFECT_IMU, accel_noise=4e-3))},
    )
    slopes, offsets = np.array([0.008, -0.005, 0.012]), np.array([0.1, 0.2, -0.3])

    def warming(readings):
        celsius = 10 + span * (1 - math.exp(-rig.time_s / 2))
        bias = offsets + slopes * (celsius - 25) + jolt * (rig.time_s > 2)
        warm = [replace(r, accel=r.accel + bias) if type(r) is ImuSample else r for r in readings]
        return [records.ImuTemperature(rig.now_ns, celsius), *warm]

    rig.spoil, procedures = warming, rig.bridge.procedures
    rig.run(0.2)
    rig.perform(procedures.start_sweep())
    rig.run(6)
    if phrase:
        with pytest.raises(InputError, match=phrase):
            rig.perform(procedures.finish_sweep())
        return
    rig.perform(procedures.finish_sweep())
    found = np.array(list(rig.perform(procedures.read(*SLOPES, *ACCEL_BIASES)).values()))
    assert found[:3] * (1, -1, -1) == pytest.approx(slopes, rel=0.05)
    # The board takes gravity for 9.80665 m/s^2, and it is 0.01 less here.
    at_25 = (found[3:] + 298.15 * found[:3]) * (1, -1, -1)
    assert at_25 == pytest.approx(offsets, rel=0.05)


class OldBoard:
    """Firmware 1.3's side of the wire, by pymavlink."""

    def __init__(self, dialect, **parameters):
        self.bridge, self.now_ns, self.made, self.heard = Bridge(settings_with()), 0, [], []
        self.wire = dialect.MAVLink(self, 1, 250)
        self.parameters = {
            n: v for n, v in DEFAULTS.items() if n not in ("RC_MAX_THR", "TAKE_MIN_THR")
        }
        self.parameters |= {
            "MIN_THROTTLE": 1,
            "OVRD_LAG_TIME": 1000,
            "BARO_BIAS": 500.0,
        } | parameters

    def write(self, data):
        self.made += self.bridge.handle(records.ReceivedBytes(self.now_ns, data), self.now_ns)

    def run(self, seconds, pulses=(1500, 1500, 2000, 1500, 1000), command=None):
        for _ in range(round(seconds * 100)):
            self.now_ns += 10 * MS
            self.wire.rosflight_status_send(1, 0, 0, 1, 0, 2, 0, 0)
            self.wire.rc_channels_send(self.now_ns // MS, 0, *pulses, *[0] * 13, 0)
            self.wire.small_imu_send(self.now_ns // 1000, 0, 0, -9.8, 0, 0, 0, 31.5)
            if command:
                self.bridge.handle(replace(command, stamp_ns=self.now_ns), self.now_ns)
            for record in self.bridge.tick(self.now_ns):
                self.made.append(record)
                for message in self.wire.parse_buffer(getattr(record, "data", b"")) or ():
                    self._answer(message)

    def last(self, kind):
        return next(each for each in reversed(self.made) if type(each) is kind)

    def _answer(self, message):
        self.heard.append(message)
        if message.get_type() == "TIMESYNC":
            self.wire.timesync_send(self.now_ns, message.ts1)
        elif message.get_type() == "PARAM_REQUEST_READ":
            name, value = list(self.parameters.items())[message.param_index]
            number, kind = (value, 9) if type(value) is float else (np.int32(value).view("f4"), 6)
            self.wire.param_value_send(
                name.encode(), number, kind, len(self.parameters), message.param_index
            )


def test_firmware_1_3_is_detected_and_spoken_to_in_its_own_way(dialects):
    board = OldBoard(dialects["1.3"])
    board.run(0.3, command=FlightCommand(0, CommandMode.RATE, (0.25, 0.5, 0.75), 0.875))
    assert board.bridge.health(board.now_ns)[0].message == "firmware 1.3, armed"
    command = [m for m in board.heard if m.get_type() == "OFFBOARD_CONTROL"][-1]
    assert (command.mode, command.x, command.y, command.z, command.F) == (
        1,
        0.25,
        -0.5,
        -0.75,
        0.875,
    )
    assert not board.last(FlightStatus).pilot_has_control
    for pulses in ((1700, 1500, 2000, 1500, 1000), (1500, 1500, 2000, 1500, 2000)):
        board.run(1.2, pulses)
        assert board.last(FlightStatus).pilot_has_control

    place, speeds = (402_500_000, -1_116_500_000, 1_370_000), (100, -200, 300)
    board.wire.rosflight_gnss_send(
        0, 3, 1, 2, *place, *speeds, 1500, 2500, *[0] * 7, 40, board.now_ns // 1000
    )
    board.wire.small_baro_send(0, 85_000, 290)
    board.wire.small_mag_send(0.3, 0.1, 0.9)
    assert board.last(PositionFix).place == pytest.approx((40.25, -111.65, 1370))
    assert board.last(VelocityFix).velocity == pytest.approx([-0.2, 0.1, -0.3])
    assert board.last(VelocityFix).covariance == pytest.approx(0.16 * np.eye(3))
    assert (board.last(Pressure).pascals, board.last(records.ImuTemperature).celsius) == (
        85_500,
        31.5,
    )
    assert "not in tesla" in board.bridge.health(board.now_ns)[3].message

    board.parameters["BARO_BIAS"] = -2000.0
    for _ in range(3):
        board.wire.small_baro_send(0, 87_500, 290)
        board.run(0.01)
    assert [each.pascals for each in board.made if type(each) is Pressure] == [85_500] * 3


def test_an_aeroplane_is_not_commanded(dialects):
    board = OldBoard(dialects["1.3"], FIXED_WING=1)
    board.run(0.3, command=FlightCommand(0, CommandMode.RATE, (0.0, 0.0, 0.0), 0.5))
    assert "only multirotors" in board.bridge.refusal()
    assert not [message for message in board.heard if message.get_type() == "OFFBOARD_CONTROL"]


def test_sound_frames_of_nonsense_break_nothing():
    rig, rng = Rig(external_attitude=True), np.random.default_rng(0)
    rig.run(2.5, Rig.odometry)
    layouts = list(messages.LAYOUTS.values())

    def nonsense(rig):
        layout = layouts[rng.integers(len(layouts))]
        body = bytes([layout.packing.size, 0, 1, 250, layout.message_id]) + rng.bytes(
            layout.packing.size
        )
        frame = b"\xfe" + body + x25crc(body + bytes([layout.crc_extra])).crc.to_bytes(2, "little")
        return [records.ReceivedBytes(rig.now_ns, frame), *rig.odometry()]

    rig.run(10, nonsense, lambda rig: len(rig.bridge.health(rig.now_ns)))
    for _, message in Parser().feed(b"".join(rig.sent)):
        if type(message) in (messages.Offboard, messages.Offboard13, messages.ExternalAttitude):
            assert np.isfinite(np.hstack(message)).all()
    rig.run(1)
    assert rig.status.connected
    assert rig.now_ns - rig.latest(ImuSample).stamp_ns == 2_500_000


def test_noise_alone_names_the_port_and_the_baud_rate():
    bridge = Bridge(settings_with())
    bridge.handle(records.ReceivedBytes(0, np.random.default_rng(0).bytes(10_000)), 0)
    assert "rosflight.baud" in bridge.health(0)[0].message


def test_pseudo_terminal_replaces_only_a_dead_link(tmp_path):
    path = tmp_path / "tty"
    path.symlink_to(tmp_path / "gone")
    terminal = PseudoTerminal(path)
    with pytest.raises(InputError, match="name that is free"):
        PseudoTerminal(path)
    for _ in range(100):
        terminal.write(bytes(10_000))
    assert terminal.read() == b""
    terminal.close()
    assert not path.is_symlink()
