"""Checks the navigation words that u-blox passes on, and says which part of a message they are.

Each function returns None for a part that navfuse does not need, and raises ValueError for one
that fails its check.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from navfuse_ros.formats.gnss.bits import Bits
from navfuse_ros.links.rtcm_sieve import is_sound

KLOBUCHAR = 4  # the number of its part in LNAV

# The layouts of the parts of each message, by their numbers.
LAYOUTS = {
    "LNAV": {
        1: "24 sixths:17 7 week 2 accuracy health:6 90 tgd issue:8 toc af2 af1 af0",
        2: "56 crs delta_n m0 cuc e cus sqrt_a toe",
        3: "48 cic node cis i0 crc perigee node_rate 8 idot",
    },
    "INAV": {
        1: "6 issue:10 toe m0 e sqrt_a",
        2: "16 node i0 perigee idot",
        3: "16 node_rate delta_n cuc cus crc crs accuracy",
        4: "16 number:6 cic cis toc af0 af1 af2",
        5: "47 tgd tgd2 health:6 week seconds:20",
    },
    "FNAV": {
        1: "6 number:6 issue:10 toc af0 af1 af2 accuracy 41 tgd health:2 week seconds:20 health:1",
        2: "16 m0 node_rate e sqrt_a node idot",
        3: "16 i0 perigee delta_n cuc cus crc crs toe",
        4: "16 cic cis",
    },
    "D1": {
        1: "18 seconds:20 health:1 5 accuracy week toc tgd tgd2 64 af2 af0 af1",
        2: "38 delta_n cuc m0 e cus crc crs sqrt_a toe:2",
        3: "38 toe:15 i0 cic node_rate cis idot node perigee",
    },
    "D2": {
        1: "18 seconds:20 4 health:1 5 accuracy week toc tgd tgd2",
        3: "80 af0 af1:4",
        4: "42 af1:18 af2 5 delta_n cuc:14",
        5: "42 cuc:4 m0 cus e:10",
        6: "42 e:22 sqrt_a cic:10",
        7: "42 cic:8 cis toe i0:21",
        8: "42 i0:11 crc crs node_rate:19",
        9: "42 node_rate:5 node perigee:27",
        10: "42 perigee:5 idot",
    },
    "FDMA": {
        1: "21 vx ax x",
        2: "5 health:1 3 tb 5 vy ay y",
        3: "6 gamma 3 health:1 vz az z",
        4: "5 tau 43 number:5",
    },
}
KLOBUCHAR_LAYOUT = "56 a0 a1 a2 a3 b0 b1 b2 b3"

_LNAV_PREAMBLE, _BEIDOU_PREAMBLE = 0x8B, 0x712
_KLOBUCHAR_PAGE_ID = 56
# The data bits under each of the six parity bits (IS-GPS-200, table 20-XIV).
_LNAV_PARITY = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)
_LNAV_CARRY = 0b101001  # added to them if the word before ends in two different bits
_BCH_GENERATOR = 0b10011
_HAMMING_PLACES = [place for place in range(1, 85) if place & place - 1]  # of bits 9 to 85


class Part(NamedTuple):
    message: str
    number: int
    tag: int | None  # the same in parts that belong together; None fits any
    bits: Bits


def lnav(words: Sequence[int]) -> Part | None:
    if len(words) != 10 or words[0] >> 22 & 0xFF != _LNAV_PREAMBLE:
        return None  # CNAV, or QZSS's L1S
    for before, word in pairwise([0, *words]):
        parity = Bits.joined(((word >> 6 & mask).bit_count(), 1) for mask in _LNAV_PARITY).take(6)
        parity ^= _LNAV_CARRY * ((before & 3).bit_count() % 2)
        # The receiver has turned inverted words upright, so the parity is known but for its sign.
        if parity ^ word & 0x3F not in (0, 0x3F):
            raise ValueError("wrong parity")
    bits = Bits.joined((word >> 6, 24) for word in words)
    number = bits.peek(43, 3)
    if number == KLOBUCHAR and bits.peek(50, 6) == _KLOBUCHAR_PAGE_ID:
        return Part("LNAV", number, None, bits)
    issue_at = {1: 168, 2: 48, 3: 216}.get(number)
    return Part("LNAV", number, bits.peek(issue_at, 8), bits) if issue_at else None


def inav(words: Sequence[int]) -> Part | None:
    even, odd = (Bits.joined((word, 32) for word in half) for half in (words[:4], words[4:8]))
    if (even.peek(0, 2), odd.peek(0, 2)) != (0b00, 0b10):
        return None  # an alert page
    _check_crc(even.peek(0, 114) << 106 | odd.peek(0, 106))
    bits = Bits.joined([(even.peek(2, 112), 112), (odd.peek(2, 16), 16)])
    number = bits.peek(0, 6)
    return _needed(Part("INAV", number, None if number == 5 else bits.peek(6, 10), bits))


def fnav(words: Sequence[int]) -> Part | None:
    bits = Bits.joined((word, 32) for word in words)
    _check_crc(bits.peek(0, 238))
    number = bits.peek(0, 6)
    return _needed(Part("FNAV", number, bits.peek(12 if number == 1 else 6, 10), bits))


def beidou(words: Sequence[int], is_geostationary: bool) -> Part | None:
    if len(words) != 10 or words[0] >> 19 & 0x7FF != _BEIDOU_PREAMBLE:
        return None  # one of the B-CNAV messages
    # The receiver has undone the interleaving: 11 and 11 data bits, then 4 and 4 of parity.
    blocks = [words[0] & 0x7FFF]
    for word in words[1 : 5 if is_geostationary else 10]:  # D2's later words are reserved
        blocks += [word >> 15 & 0x7FF0 | word >> 4 & 0xF, word >> 4 & 0x7FF0 | word & 0xF]
    if any(map(_bch_remainder, blocks)):
        raise ValueError("wrong parity")
    bits = Bits.joined([(words[0] >> 4, 26), *((word >> 8, 22) for word in words[1:])])
    subframe, seconds, page = bits.peek(15, 3), bits.peek(18, 20), bits.peek(38, 4)
    # There is no issue number, so the parts must follow each other.
    if is_geostationary:
        return _needed(Part("D2", page, seconds - 3 * page, bits)) if subframe == 1 else None
    return _needed(Part("D1", subframe, seconds - 6 * subframe, bits))


def glonass(words: Sequence[int]) -> Part | None:
    bits = Bits.joined((word, 32) for word in words)
    string, frame = bits.peek(0, 85), bits.peek(96, 32)
    syndrome = string & 0x7F
    for index, place in enumerate(_HAMMING_PLACES):
        syndrome ^= place * (string >> 8 + index & 1)
    if syndrome or string.bit_count() % 2:
        raise ValueError("wrong parity")
    return _needed(Part("FDMA", bits.peek(1, 4), frame, bits))


def _needed(part: Part) -> Part | None:
    return part if part.number in LAYOUTS[part.message] else None


def _check_crc(bits: int) -> None:
    if not is_sound(bits.to_bytes(30)):
        raise ValueError("wrong CRC")


def _bch_remainder(block: int) -> int:
    while block >= 0x10:
        block ^= _BCH_GENERATOR << block.bit_length() - 5
    return block
