"""What is wrong with the bridge or the board, and what to do about it."""

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.rosflight.codes import Fault
from navfuse_ros.rosflight.companion.offboard import Activity, Offboard
from navfuse_ros.rosflight.companion.session import Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry

_MEMORY_NS = 3 * SECOND_NS
_FAULTS = {
    Fault.INVALID_MIXER: "no mixer is chosen. Set PRIMARY_MIXER, or MIXER on firmware 1.3.",
    Fault.IMU_NOT_RESPONDING: "its IMU does not respond. Restart the board.",
    Fault.RC_LOST: "the RC signal is lost. Check the transmitter.",
    Fault.UNHEALTHY_ESTIMATOR: "its accelerometer is far from 1 g, so its attitude drifts.",
    Fault.TIME_GOING_BACKWARDS: "its IMU's stamps go backwards. Restart the board.",
    Fault.UNCALIBRATED_IMU: "its IMU is not calibrated. Call calibrate_imu, then param_write.",
    Fault.BUFFER_OVERRUN: "a buffer has overrun. Restart the board.",
    Fault.INVALID_FAILSAFE: "it has no failsafe throttle. Set FAILSAFE_THR between 0 and 1.",
}


def board_errors(session: Session, telemetry: Telemetry, offboard: Offboard) -> tuple[str, ...]:
    if session.status is None:
        return ()
    code, now_ns = session.status.error_code, session.now_ns
    errors = [text for fault, text in _FAULTS.items() if code and code & fault]
    # Firmware 2.x reports neither, and with no RC frames it takes up no new command.
    if not (offboard.authority.rc_alive(now_ns) or session.rc_lost):
        errors.append("RC frames have stopped, so commands have no effect. Check the receiver.")
    if not telemetry.imu_alive(now_ns):
        errors.append("IMU samples have stopped. Restart the board.")
    if unsupported := offboard.authority.unsupported():
        errors.append(unsupported)
    return tuple(errors)


def board_health(session: Session, errors: tuple[str, ...], values: dict[str, float]) -> Health:
    if session.status is None:
        noise = values["skipped_bytes"] and not values["frames"]
        cause = "bytes come, but no ROSflight frames. Check rosflight.port and rosflight.baud."
        return Health("board", Level.ERROR, cause if noise else "not connected", values)
    name = f"firmware {'1.3' if session.is_old else '2.x'}"
    name += f" ({session.version})" if session.version else ""
    text = f"{name}, {'armed' if session.armed else 'disarmed'}"
    if errors:
        return Health("board", Level.ERROR, f"{text}: {' '.join(errors)}", values)
    if not session.table.complete:
        text += ": reading its parameters. If that goes on, check the wire that carries data to it."
    return Health("board", Level.OK if session.table.complete else Level.WARN, text, values)


def clock_health(session: Session) -> Health:
    clock = session.clock
    values = {
        "round_trip_ms": clock.round_trip_ns / 1e6,
        "skew_ppm": round(clock.skew * 1e6, 1),
        "rejected": clock.rejected,
    }
    if clock.is_set or session.status is None:
        return Health("time", Level.OK, "synchronised" if session.status else "no board", values)
    text = "no answer comes within rosflight.max_round_trip, so IMU samples and fixes are withheld"
    return Health("time", Level.WARN, f"{text}. Check the link, or raise it.", values)


def command_health(offboard: Offboard, now_ns: int) -> Health:
    values = {"refused": float(offboard.refused), "descents": offboard.descents}
    text = offboard.activity.value
    level = Level.ERROR if offboard.activity in (Activity.DESCENDING, Activity.LANDED) else Level.OK
    if now_ns - offboard.refused_ns < _MEMORY_NS:
        text, level = f"{text}; {offboard.refusal}", max(level, Level.WARN)
    return Health("commands", level, text, values)


def sensor_health(session: Session, telemetry: Telemetry) -> Health:
    problems = []
    if session.ready and not telemetry.vertical.has_barometer:
        problems.append("There is no barometer, so a descent would go by the accelerometer alone.")
    if telemetry.field_is_unscaled:
        problems.append("The compass is not in tesla, and is withheld. Scale its MAG_ parameters.")
    if telemetry.gnss.heights_are_wrong:
        problems.append(
            "GNSS heights are above sea level, as no geoid is installed. Install proj-data or "
            "pyrtklib5, or set rosflight.geoid_height."
        )
    level = Level.WARN if problems else Level.OK
    return Health("sensors", level, " ".join(problems) or "usable", {"dropped": telemetry.unusable})
