"""A receiver's bytes, from the ROS messages in which drivers pass them on.

The u-blox drivers publish fields rather than bytes. Those are packed into UBX frames again, so
that one decoder serves every source.
"""

import struct
from collections.abc import Callable
from typing import Any

from navfuse_ros.formats.gnss.frames import ubx_checksum

_RAWX, _SFRBX = b"\x02\x15", b"\x02\x13"
_RAWX_HEAD, _RAWX_ROW = struct.Struct("<dHbBBB2x"), struct.Struct("<ddfBBBBHBBBBBx")


def _frame(identity: bytes, payload: bytes) -> bytes:
    body = identity + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


def _rawx(message: Any, status: int, rows: list[bytes]) -> bytes:
    time = message.rcv_tow, message.week, message.leap_s
    return _frame(
        _RAWX, _RAWX_HEAD.pack(*time, len(rows), status, message.version) + b"".join(rows)
    )


def _row(row: Any, signal: int, strength: int, tracking: int) -> bytes:
    return _RAWX_ROW.pack(
        *(row.pr_mes, row.cp_mes, row.do_mes, row.gnss_id, row.sv_id, signal, row.freq_id),
        *(row.locktime, strength, row.pr_stdev, row.cp_stdev, row.do_stdev, tracking),
    )


def _sfrbx(message: Any, signal: int) -> bytes:
    words = [int(word) for word in message.dwrd]
    head = message.gnss_id, message.sv_id, signal, message.freq_id, len(words), message.chn
    return _frame(_SFRBX, struct.pack(f"<7Bx{len(words)}I", *head, message.version, *words))


def _bits(flags: Any, *names: str) -> int:
    return sum(bool(getattr(flags, name)) << bit for bit, name in enumerate(names))


def _ublox_rawx(message: Any) -> bytes:
    # That driver is older than the signal id, which arrives in its reserved byte.
    rows = [_row(row, row.reserved0, row.cno, row.trk_stat) for row in message.meas]
    return _rawx(message, message.rec_stat, rows)


def _dgnss_rawx(message: Any) -> bytes:
    tracking = "pr_valid", "cp_valid", "half_cyc", "sub_half_cyc"
    rows = [_row(r, r.sig_id, r.c_no, _bits(r.trk_stat, *tracking)) for r in message.rawx_data]
    return _rawx(message, _bits(message.rec_stat, "leap_sec", "clk_reset"), rows)


_READERS: dict[str, Callable[[Any], bytes]] = {
    "std_msgs/msg/UInt8MultiArray": lambda message: bytes(message.data),
    "rtcm_msgs/msg/Message": lambda message: bytes(message.message),
    "mavros_msgs/msg/RTCM": lambda message: bytes(message.data),
    "ublox_msgs/msg/RxmRAWX": _ublox_rawx,
    "ublox_msgs/msg/RxmSFRBX": lambda message: _sfrbx(message, message.reserved0),
    "ublox_ubx_msgs/msg/UBXRxmRawx": _dgnss_rawx,
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": lambda message: _sfrbx(message, message.sig_id),
}
STREAM_TYPES = tuple(_READERS)


def bytes_from_message(type_name: str, message: Any) -> bytes:
    """Read one of `STREAM_TYPES`. Raises ValueError for what no receiver could have sent."""
    try:
        return _READERS[type_name](message)
    except (struct.error, AttributeError) as error:
        raise ValueError(f"it does not fit a UBX frame: {error}") from None
