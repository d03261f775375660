"""pymavlink's codec for ROSflight, from the fields alone: it works out order and checksums."""

import runpy
from types import SimpleNamespace

from pymavlink.generator import mavgen

_TYPES = {"B": "uint8_t", "H": "uint16_t", "I": "uint32_t", "Q": "uint64_t", "h": "int16_t"}
_TYPES |= {"i": "int32_t", "q": "int64_t", "f": "float", "d": "double", "c": "char"}
_CHANNELS = " ".join(f"chan{number}_raw" for number in range(1, 19))
_TARGET = "B target_system target_component"
_STATUS = "B offboard error_code control_mode; h num_errors loop_time_us"
SHARED = {
    "HEARTBEAT": (0, "B type autopilot base_mode; I custom_mode; B system_status mavlink_version"),
    "PARAM_REQUEST_READ": (20, f"{_TARGET}; c16 param_id; h param_index"),
    "PARAM_REQUEST_LIST": (21, _TARGET),
    "PARAM_VALUE": (22, "c16 param_id; f param_value; B param_type; H param_count param_index"),
    "PARAM_SET": (23, f"{_TARGET}; c16 param_id; f param_value; B param_type"),
    "ATTITUDE_QUATERNION": (31, "I time_boot_ms; f q1 q2 q3 q4 rollspeed pitchspeed yawspeed"),
    "RC_CHANNELS": (65, f"I time_boot_ms; B chancount; H {_CHANNELS}; B rssi"),
    "TIMESYNC": (111, "q tc1 ts1"),
    "SMALL_IMU": (181, "Q time_boot_us; f xacc yacc zacc xgyro ygyro zgyro temperature"),
    "SMALL_MAG": (182, "f xmag ymag zmag"),
    "SMALL_BARO": (183, "f altitude pressure temperature"),
    "DIFF_PRESSURE": (184, "f velocity diff_pressure temperature"),
    "SMALL_RANGE": (187, "B type; f range max_range min_range"),
    "ROSFLIGHT_CMD": (188, "B command"),
    "ROSFLIGHT_CMD_ACK": (189, "B command success"),
    "ROSFLIGHT_OUTPUT_RAW": (190, "Q stamp; f14 values"),
    "ROSFLIGHT_VERSION": (192, "c50 version"),
    "ROSFLIGHT_AUX_CMD": (193, "B14 type_array; f14 aux_cmd_array"),
    "EXTERNAL_ATTITUDE": (195, "f qw qx qy qz"),
    "ROSFLIGHT_HARD_ERROR": (196, "I error_code pc reset_count doRearm"),
    "ROSFLIGHT_BATTERY_STATUS": (199, "f battery_voltage battery_current"),
    "STATUSTEXT": (253, "B severity; c50 text"),
}
OWN = {
    "2.x": {
        "OFFBOARD_CONTROL": (180, "B mode; H ignore; f10 u"),
        "ROSFLIGHT_STATUS": (191, f"B armed failsafe; H rc_override; {_STATUS}"),
        "ROSFLIGHT_GNSS": (
            197,
            "q seconds; i nanos; B fix_type num_sat; d lat lon;"
            "f height vel_n vel_e vel_d h_acc v_acc s_acc; Q rosflight_timestamp",
        ),
    },
    "1.3": {
        "OFFBOARD_CONTROL": (180, "B mode ignore; f x y z F"),
        "ROSFLIGHT_STATUS": (191, f"B armed failsafe rc_override; {_STATUS}"),
        "ROSFLIGHT_GNSS": (
            197,
            "I time_of_week; B fix_type; Q time nanos; i lat lon height vel_n vel_e vel_d;"
            "I h_acc v_acc; i ecef_x ecef_y ecef_z; I p_acc; i ecef_v_x ecef_v_y ecef_v_z;"
            "I s_acc; Q rosflight_timestamp",
        ),
    },
}


def generate(version, folder):
    xml = "<mavlink><version>2</version><messages>"
    for name, (number, groups) in (SHARED | OWN[version]).items():
        xml += f'<message id="{number}" name="{name}"><description/>'
        for kind, *fields in map(str.split, groups.split(";")):
            declared = _TYPES[kind[0]] + (f"[{kind[1:]}]" if kind[1:] else "")
            xml += "".join(f'<field type="{declared}" name="{field}"/>' for field in fields)
        xml += "</message>"
    source = folder / f"dialect{version[0]}.xml"
    source.write_text(xml + "</messages></mavlink>")
    module = source.with_suffix(".py")
    assert mavgen.mavgen(mavgen.Opts(str(module), "1.0", "Python3", validate=False), [str(source)])
    return SimpleNamespace(**runpy.run_path(str(module)))
