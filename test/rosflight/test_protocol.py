import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from navfuse_ros.rosflight import axes, messages
from navfuse_ros.rosflight.codes import packed_parameter, unpacked_parameter
from navfuse_ros.rosflight.framing import Encoder, Parser

GROUPS = {
    "channels": [f"chan{number}_raw" for number in range(1, 19)],
    "vel_ned": ["vel_n", "vel_e", "vel_d"],
    "h_v_acc": ["h_acc", "v_acc"],
    "ecef": ["ecef_x", "ecef_y", "ecef_z"],
    "ecef_v": ["ecef_v_x", "ecef_v_y", "ecef_v_z"],
}


def fields_of(message):
    """Return the fields as MAVLink declares them, and as JSON holds them."""
    fields = {}
    for name, value in message._asdict().items():
        if name in GROUPS:
            fields |= dict(zip(GROUPS[name], value, strict=True))
        elif name == "param_value":
            (number,) = struct.unpack("<f", value)
            fields[name] = None if math.isnan(number) else number
        else:
            fields[name] = list(value) if isinstance(value, tuple) else value
    return fields


def stream(capture, direction):
    return [row for row in capture if row["dir"] == direction]


def test_every_captured_frame_decodes_as_expected(capture):
    decoded = 0
    for direction in ("from_firmware", "to_firmware"):
        rows, parser = stream(capture, direction), Parser()
        data = b"".join(row["raw"] for row in rows)
        frames = [f for at in range(0, len(data), 37) for f in parser.feed(data[at : at + 37])]
        for row, (system, message) in zip(rows, frames, strict=True):
            assert (system, messages.LAYOUTS[type(message)].message_id) == (
                row["sysid"],
                row["msgid"],
            )
            assert fields_of(message) == row["fields"]
            if "param_int" in row:
                assert (
                    unpacked_parameter(message.param_value, message.param_type) == row["param_int"]
                )
        assert parser.skipped == 0
        decoded += parser.frames
    assert decoded == 6138


def test_encoder_reproduces_the_companions_bytes_from_their_decoding(capture):
    encoder, rows = Encoder(), stream(capture, "to_firmware")
    kinds = {(each.message_id, each.packing.size): kind for kind, each in messages.LAYOUTS.items()}
    for row in rows:
        fields = {n: tuple(v) if isinstance(v, list) else v for n, v in row["fields"].items()}
        if "param_value" in fields:
            fields["param_value"] = packed_parameter(row.get("param_int", fields["param_value"]))[0]
        message = kinds[row["msgid"], row["len"] - 8](**fields)
        assert encoder.frame(message, 1, 50) == row["raw"]
    assert len(rows) == 408


@pytest.mark.parametrize("version", ["2.x", "1.3"])
def test_every_message_agrees_with_pymavlink(dialects, version):
    dialect, rng = dialects[version], np.random.default_rng(0)
    theirs, ours = dialect.MAVLink(None, 9, 250), Encoder()

    def draw(kind, length):
        if kind == "char":
            return bytes(rng.integers(65, 91, rng.integers(1, length + 1)).tolist())
        if length:
            return [draw(kind, 0) for _ in range(length)]
        if kind in ("float", "double"):
            return float(np.float32(rng.normal()))
        return int(rng.integers(0, 256) if kind[0] == "u" else rng.integers(-999, 999))

    for kind in list(dialect.mavlink_map.values()) * 4:
        lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
        named = zip(kind.fieldnames, kind.fieldtypes, strict=True)
        fields = {name: draw(field_type, lengths[name]) for name, field_type in named}
        frame = kind(**fields).pack(theirs)
        theirs.seq += 1
        [(system, message)] = Parser().feed(frame)
        texts = {name: value.decode() for name, value in fields.items() if type(value) is bytes}
        assert (system, fields_of(message)) == (9, fields | texts)
        assert ours.frame(message, 9, 250) == frame


def test_damage_costs_only_the_frames_that_it_touches(capture):
    rng, parser = np.random.default_rng(1), Parser()
    frames = [row["raw"] for row in stream(capture, "from_firmware")]
    data, sound = b"", []
    for frame in frames[:3000]:
        fate, at = rng.integers(12), rng.integers(1, len(frame) - 1)
        if fate == 0:
            data += frame[:at]
        elif fate == 1:
            data += frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]
        else:
            data += rng.bytes(30) + b"\xfe" * 3 + frame if fate == 2 else frame
            sound.append(frame)
    data += bytes(120)
    found = [each for at in range(0, len(data), 64) for each in parser.feed(data[at : at + 64])]
    assert found == Parser().feed(b"".join(sound))
    assert parser.skipped == len(data) - sum(map(len, sound))


@given(st.integers(-(2**31), 2**31 - 1) | st.integers(-8388607, -4194305))
def test_integers_survive_the_float_field_even_as_signalling_nans(value):
    data, kind = packed_parameter(value)
    [(_, echo)] = Parser().feed(Encoder().frame(messages.ParamSet(data, 1, 0, "A", kind), 1, 50))
    assert unpacked_parameter(echo.param_value, echo.param_type) == value


@pytest.mark.parametrize(("heading", "yaw"), [(0, 90), (90, 0), (180, -90), (270, 180)])
def test_attitude_changes_body_and_world_together(heading, yaw):
    x, y, z, w = Rotation.from_euler("xyz", [10, 20, heading], degrees=True).as_quat()
    orientation = axes.ros_orientation((w, x, y, z))
    expected = Rotation.from_euler("xyz", [10, -20, yaw], degrees=True)
    assert (Rotation.from_quat(orientation) * expected.inv()).magnitude() < 1e-12
    assert axes.board_attitude(orientation) == pytest.approx((w, x, y, z))
