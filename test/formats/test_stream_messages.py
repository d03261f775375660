"""The drivers' messages are filled from pyubx2's reading of real frames."""

from itertools import islice
from types import SimpleNamespace as Message

import numpy as np
import pytest
from pyubx2 import UBXReader

from navfuse_ros.formats.stream_messages import bytes_from_message

ROW = {"pr_mes": "prMes", "cp_mes": "cpMes", "do_mes": "doMes", "gnss_id": "gnssId"}
ROW |= {"sv_id": "svId", "freq_id": "freqId", "locktime": "locktime"}
ROW |= {"pr_stdev": "prStd", "cp_stdev": "cpStd", "do_stdev": "doStd"}
TRACKING = {"pr_valid": "prValid", "cp_valid": "cpValid", "half_cyc": "halfCyc"}
TRACKING |= {"sub_half_cyc": "subHalfCyc"}


def frames(data, identity):
    with (data / "gnss/walk_boulder/gnss_1730.ubx").open("rb") as file:
        return [
            (raw, read) for raw, read in islice(UBXReader(file), 60) if read.identity == identity
        ]


def used_fields(read):
    return {
        name: value
        for name, value in vars(read).items()
        if name[0] != "_" and "reserved" not in name
    }


def rawx_messages(raw, read):
    older, newer = [], []
    for index in range(1, read.numMeas + 1):
        own = {name.removesuffix(f"_{index:02}"): value for name, value in vars(read).items()}
        row = {field: own[name] for field, name in ROW.items()}
        flags = Message(**{field: bool(own[name]) for field, name in TRACKING.items()})
        status = raw[6 + 16 + 32 * index - 2]
        older.append(Message(**row, reserved0=own["sigId"], cno=own["cno"], trk_stat=status))
        newer.append(Message(**row, sig_id=own["sigId"], c_no=own["cno"], trk_stat=flags))
    head = {"rcv_tow": read.rcvTow, "week": read.week, "leap_s": read.leapS, "version": raw[19]}
    flags = Message(leap_sec=read.leapSec, clk_reset=read.clkReset)
    yield "ublox_msgs/msg/RxmRAWX", Message(**head, rec_stat=raw[18], meas=older)
    yield "ublox_ubx_msgs/msg/UBXRxmRawx", Message(**head, rec_stat=flags, rawx_data=newer)


def sfrbx_messages(raw, read):
    head = {"gnss_id": read.gnssId, "sv_id": read.svId, "freq_id": read.freqId, "chn": read.chn}
    head |= {"version": read.version, "dwrd": np.frombuffer(raw[14:-2], "<u4")}
    yield "ublox_msgs/msg/RxmSFRBX", Message(**head, reserved0=read.sigId)
    yield "ublox_ubx_msgs/msg/UBXRxmSfrbx", Message(**head, sig_id=read.sigId)


@pytest.mark.parametrize(
    ("identity", "messages"), [("RXM-RAWX", rawx_messages), ("RXM-SFRBX", sfrbx_messages)]
)
def test_drivers_messages_become_the_frames_that_they_came_from(data, identity, messages):
    originals = frames(data, identity)
    assert originals
    for raw, read in originals:
        for type_name, message in messages(raw, read):
            rebuilt = UBXReader.parse(bytes_from_message(type_name, message))
            assert used_fields(rebuilt) == used_fields(read)


def test_bytes_are_passed_on_and_impossible_fields_refused():
    assert (
        bytes_from_message("rtcm_msgs/msg/Message", Message(message=np.uint8([211, 0])))
        == b"\xd3\0"
    )
    head = dict.fromkeys(("gnss_id", "sv_id", "sig_id", "freq_id", "chn", "version"), 0)
    with pytest.raises(ValueError, match="does not fit"):
        bytes_from_message("ublox_ubx_msgs/msg/UBXRxmSfrbx", Message(**head, dwrd=300 * [0]))
