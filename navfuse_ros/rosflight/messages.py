"""ROSflight's MAVLink 1 messages. Fields are in wire order, in its own axes and units.

Where firmware 1.3 lays a message out differently, that is a class of its own. The length tells
the two apart.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

Message: TypeAlias = tuple[Any, ...]
MessageT = TypeVar("MessageT", bound=Message)


class Layout(NamedTuple):
    kind: Any
    message_id: int
    crc_extra: int
    packing: struct.Struct
    fields: tuple[str, ...]  # the format of each field; empty if each is one plain number


LAYOUTS: dict[type, Layout] = {}
TEXT = "t"  # in a format: text that ends at its first NUL, unlike the raw bytes of "s"


def _message(
    message_id: int, crc_extra: int, formats: str
) -> Callable[[type[MessageT]], type[MessageT]]:
    """Formats with spaces between them are one a field, and "10f" is then a tuple."""

    def register(kind: type[MessageT]) -> type[MessageT]:
        packing = struct.Struct("<" + formats.replace(TEXT, "s"))
        fields = tuple(formats.split()) if " " in formats or TEXT in formats else ()
        LAYOUTS[kind] = Layout(kind, message_id, crc_extra, packing, fields)
        return kind

    return register


@_message(0, 50, "I5B")
class Heartbeat(NamedTuple):
    custom_mode: int = 0
    type: int = 0
    autopilot: int = 0
    base_mode: int = 0
    system_status: int = 0
    mavlink_version: int = 2


@_message(20, 214, "h B B 16t")
class ParamRequestRead(NamedTuple):
    param_index: int  # negative to go by name
    target_system: int
    target_component: int = 0
    param_id: str = ""


@_message(21, 159, "2B")
class ParamRequestList(NamedTuple):
    target_system: int
    target_component: int = 0


@_message(22, 220, "4s H H 16t B")
class ParamValue(NamedTuple):
    param_value: bytes
    param_count: int
    param_index: int
    param_id: str
    param_type: int


@_message(23, 168, "4s B B 16t B")
class ParamSet(NamedTuple):
    param_value: bytes
    target_system: int
    target_component: int
    param_id: str
    param_type: int


@_message(31, 246, "I7f")
class AttitudeQuaternion(NamedTuple):
    time_boot_ms: int
    q1: float  # w
    q2: float
    q3: float
    q4: float
    rollspeed: float
    pitchspeed: float
    yawspeed: float


@_message(65, 118, "I 18H B B")
class RcRaw(NamedTuple):
    time_boot_ms: int
    channels: tuple[int, ...]
    chancount: int = 0
    rssi: int = 0


@_message(111, 34, "2q")
class Timesync(NamedTuple):
    tc1: int  # ns on the board; 0 in a request
    ts1: int  # ns on the companion


@_message(180, 90, "10f H B")
class Offboard(NamedTuple):
    u: tuple[float, ...]  # forces along x, y, z, then about x, y, z, then four more
    ignore: int
    mode: int


@_message(180, 93, "4f2B")
class Offboard13(NamedTuple):
    x: float
    y: float
    z: float
    F: float
    mode: int
    ignore: int


@_message(181, 67, "Q7f")
class SmallImu(NamedTuple):
    time_boot_us: int
    xacc: float
    yacc: float
    zacc: float
    xgyro: float
    ygyro: float
    zgyro: float
    temperature: float


@_message(182, 218, "3f")
class SmallMag(NamedTuple):
    xmag: float
    ymag: float
    zmag: float


@_message(183, 206, "3f")
class SmallBaro(NamedTuple):
    altitude: float
    pressure: float
    temperature: float


@_message(184, 169, "3f")
class DiffPressure(NamedTuple):
    velocity: float
    diff_pressure: float
    temperature: float


@_message(187, 60, "3fB")
class SmallRange(NamedTuple):
    range: float
    max_range: float
    min_range: float
    type: int = 0


@_message(188, 249, "B")
class Command(NamedTuple):
    command: int


@_message(189, 113, "2B")
class CommandAck(NamedTuple):
    command: int
    success: int


@_message(190, 181, "Q 14f")
class OutputRaw(NamedTuple):
    stamp: int  # ms
    values: tuple[float, ...]


@_message(191, 12, "H2h5B")
class Status(NamedTuple):
    rc_override: int
    num_errors: int
    loop_time_us: int
    armed: int
    failsafe: int
    offboard: int
    error_code: int
    control_mode: int


@_message(191, 183, "2h6B")
class Status13(NamedTuple):
    num_errors: int
    loop_time_us: int
    armed: int
    failsafe: int
    rc_override: int  # 0 or 1
    offboard: int
    error_code: int
    control_mode: int


@_message(192, 134, "50t")
class Version(NamedTuple):
    version: str


@_message(193, 1, "14f 14B")
class AuxCommand(NamedTuple):
    aux_cmd_array: tuple[float, ...]
    type_array: tuple[int, ...]


@_message(195, 65, "4f")
class ExternalAttitude(NamedTuple):
    qw: float
    qx: float
    qy: float
    qz: float


@_message(196, 10, "4I")
class HardError(NamedTuple):
    error_code: int
    pc: int
    reset_count: int
    doRearm: int


@_message(197, 221, "q2dQi7f2B")
class Gnss(NamedTuple):
    seconds: int
    lat: float
    lon: float
    rosflight_timestamp: int  # us
    nanos: int
    height: float  # above sea level
    vel_n: float
    vel_e: float
    vel_d: float
    h_acc: float
    v_acc: float
    s_acc: float
    fix_type: int
    num_sat: int


@_message(197, 9, "Q Q Q I i i i 3i 2I 3i I 3i I B")
class Gnss13(NamedTuple):
    time: int
    nanos: int
    rosflight_timestamp: int
    time_of_week: int
    lat: int  # 1e-7 degrees
    lon: int
    height: int  # mm above the ellipsoid
    vel_ned: tuple[int, int, int]  # mm/s
    h_v_acc: tuple[int, int]  # mm
    ecef: tuple[int, int, int]  # cm
    p_acc: int
    ecef_v: tuple[int, int, int]
    s_acc: int  # cm/s
    fix_type: int


@_message(198, 84, "84s")
class GnssRaw13(NamedTuple):
    """Repeats `Gnss13`. Known only so that it does not count as damage."""

    payload: bytes


@_message(199, 48, "2f")
class BatteryStatus(NamedTuple):
    battery_voltage: float
    battery_current: float


@_message(253, 83, "B 50t")
class StatusText(NamedTuple):
    severity: int
    text: str
