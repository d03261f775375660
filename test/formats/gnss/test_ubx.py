import io
import random

import numpy as np
import pytest
from formats.gnss.builders import (
    WEEK,
    assert_same_orbits,
    at,
    binary,
    converted,
    epochs,
    measurement,
    needs_rtklib,
    only,
    orbits,
    rawx,
    saved,
    sfrbx,
    table,
    ubx,
)
from pyubx2 import UBXReader

from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.records.gnss import Ionosphere

NOW_S = 345_630
SQRT_A = 5153 << 19


@pytest.fixture(scope="module")
def walk(data):
    """The records of a real log, and of its conversion by RTKLIB-EX."""
    folder = data / "gnss/walk_boulder"
    peer = [*GnssFile(folder / "gnss_1730_derived.obs.gz", "rover")]
    peer += GnssFile(folder / "gnss_1730_derived.nav", "rover")
    return list(GnssFile(folder / "gnss_1730.ubx", "rover")), peer


def decoded(*frames, near=None):
    return GnssDecoder("rover", near).feed(b"".join(frames))


def test_observations_agree_with_the_conversion(walk):
    ours, theirs = (table(records, letters=1) for records in walk)
    assert {(key[1][0], key[2]) for key in ours.keys() - theirs.keys()} == {("C", "1")}
    mine, other = np.array([ours[key] for key in theirs]), np.array(list(theirs.values()))
    known = ~np.isnan(other[:, :5])
    assert len(theirs) > 32_000
    assert (~known & ~np.isnan(mine[:, :5])).sum() < 5  # RINEX writes a zero as missing
    np.testing.assert_allclose(mine[:, :5][known], other[:, :5][known], rtol=0, atol=6e-4)
    assert np.array_equal(mine[:, 6], other[:, 6])
    assert np.mean(mine[:, 5] == other[:, 5]) > 0.985


def test_no_jump_of_the_phase_goes_unflagged(walk):
    rows, misfits = table(walk[0]), []
    times = {b.time: a.time for a, b in zip(epochs(walk[0]), epochs(walk[0])[1:], strict=False)}
    for (time, *signal), row in rows.items():
        if (before := rows.get((times.get(time), *signal))) is not None and not row[5]:
            misfits.append(row[2] - before[2] + 0.125 * (row[3] + before[3]))
    assert np.nanmedian(np.abs(misfits)) < 0.1
    assert np.nanmax(np.abs(misfits)) < 2.5  # the Doppler of a swinging hand; slips are 5 and more


def test_ephemerides_agree_with_the_conversion(walk):
    ours, theirs = map(orbits, walk)
    assert {key[1] for key in theirs} == {"LNAV", "INAV", "FNAV", "D1D2"}
    assert_same_orbits(ours, theirs)
    # RTKLIB waits for a further word of I/NAV, so it has fewer. F/NAV has the same orbits.
    for satellite, _, time in ours.keys() - theirs.keys():
        one, other = ours[satellite, "INAV", time], theirs[satellite, "FNAV", time]
        assert one.harmonics == pytest.approx(other.harmonics)


def test_a_wrong_bit_in_a_subframe_is_caught(data):
    log = (data / "gnss/walk_boulder/gnss_1730.ubx").read_bytes()[:300_000]
    frames = [raw for raw, _ in UBXReader(io.BytesIO(log), parsing=False, quitonerror=0)]
    for gnss, signal in [(0, 0), (2, 1), (2, 3), (3, 4)]:
        payloads = [raw[6:-2] for raw in frames if raw[2:4] == b"\x02\x13"]
        payload = next(each for each in payloads if (each[0], each[2]) == (gnss, signal))
        decoder = GnssDecoder("rover", None)
        for bit in range(30):
            flipped = int.from_bytes(payload, "little") ^ 1 << 128 + bit
            decoder.feed(ubx(b"\x02\x13", flipped.to_bytes(len(payload), "little")))
        assert decoder.counts["corrupt"] == 30


def noise(rng, length, fields):
    """Return random bits, with the given values and widths at their positions."""
    bits = f"{rng.getrandbits(length):0{length}b}"
    for start, (value, width) in fields.items():
        bits = bits[:start] + binary((value, width)) + bits[start + width :]
    return bits


def lnav(gnss, bits):
    """Parity as in IS-GPS-200, table 20-XIV."""
    sums = [
        "1 2 3 5 6 10 11 12 13 14 17 18 20 23", "2 3 4 6 7 11 12 13 14 15 18 19 21 24",
        "1 3 4 5 7 8 12 13 14 15 16 19 20 22", "2 4 5 6 8 9 13 14 15 16 17 20 21 23",
        "1 3 5 6 7 9 10 14 15 16 17 18 21 22 24", "3 5 6 8 9 10 11 13 15 19 22 23 24",
    ]  # fmt: skip
    words = [0]
    for data in (bits[start : start + 24] for start in range(0, 240, 24)):
        carried = [words[-1] >> shift & 1 for shift in (1, 0, 1, 0, 0, 1)]
        totals = [sum(int(data[int(n) - 1]) for n in numbers.split()) for numbers in sums]
        parity = binary(*((a + b, 1) for a, b in zip(carried, totals, strict=True)))
        words.append(int(data + parity, 2))
    return sfrbx(gnss, 2, words[1:])


def lnav_frames(rng, gnss, week=WEEK, toe_s=352_800):
    issue, time = (77, 8), (toe_s // 16, 16)
    parts = [
        {48: (week, 10), 60: (2, 4), 64: (0, 6), 168: issue, 176: time},
        {48: issue, 136: (0, 8), 184: (SQRT_A, 32), 216: time},
        {216: issue},
        {48: (1, 2), 50: (56, 6)},
    ]
    return [
        lnav(gnss, noise(rng, 240, {0: (0x8B, 8), 24: (NOW_S // 6 + n, 17), 43: (n, 3), **fields}))
        for n, fields in enumerate(parts, 1)
    ]


def bch(data):
    register = [0, 0, 0, 0]
    for bit in data:
        feedback = int(bit) ^ register[3]
        register = [feedback, register[0] ^ feedback, *register[1:3]]
    return "".join(map(str, reversed(register)))


def d2_frames(rng):
    """Positions count the parity bits, as in BeiDou's interface document."""
    time = 345_600 // 8
    pages = {
        1: {46: (0, 1), 60: (1, 4), 64: (WEEK - 1356, 13), 77: (time >> 12, 5), 90: (time, 12)},
        5: {124: (1, 10)},
        6: {76: (0b110010, 6)},
        7: {80: (time >> 15, 2), 90: (time, 15)},
    }
    for page in range(1, 11):
        second = NOW_S + 3 * page
        head = {0: (0x712, 11), 15: (1, 3), 18: (second >> 12, 8), 30: (second, 12), 42: (page, 4)}
        bits = noise(rng, 300, head | pages.get(page, {}))
        words = [bits[start : start + 22] for start in range(30, 300, 30)]
        words = [bits[:26] + bch(bits[15:26]), *(w + bch(w[:11]) + bch(w[11:]) for w in words)]
        yield sfrbx(3, 3, [int(word, 2) for word in words])


def glonass_frames(rng, frame=1):
    strings = {
        1: {9: (3, 5), 14: (0, 7)},
        2: {5: (0, 1), 9: (13, 7)},
        3: {20: (0, 1)},
        4: {70: (9, 5)},
    }
    places = [place for place in range(1, 85) if place.bit_count() > 1]
    for number, fields in strings.items():
        position = {51: (14_720 * 2**11 + number, 26)} if number < 4 else {}
        bits = noise(rng, 77, {0: (number, 5), **fields, **position})
        ones = [place for place, bit in zip(places, reversed(bits), strict=True) if bit == "1"]
        check = binary(*((sum(place >> k & 1 for place in ones), 1) for k in range(6, -1, -1)))
        bits = (bits + binary(((bits + check).count("1"), 1)) + check).ljust(96, "0")
        yield sfrbx(6, 9, [*(int(bits[k : k + 32], 2) for k in (0, 32, 64)), frame], slot=5)


@needs_rtklib
@pytest.mark.parametrize("seed", range(4))
def test_messages_that_no_sample_has_agree_with_rtklib(tmp_path, seed):
    rng = random.Random(seed)
    frames = [*lnav_frames(rng, 0), *lnav_frames(rng, 5), *d2_frames(rng), *glonass_frames(rng)]
    rows = measurement(3, 3), measurement(6, 9, slot=5), measurement(5, 2)
    log = saved(tmp_path / "log.ubx", b"".join([rawx(NOW_S, *rows), *frames]))
    ours, theirs = list(GnssFile(log, "rover")), converted(log, "ubx", at(NOW_S), tmp_path)
    assert sorted(key[0] for key in orbits(theirs)) == ["C03", "G02", "J02", "R09"]
    assert_same_orbits(orbits(ours), orbits(theirs))
    (mine,), (other,) = only(Ionosphere, ours), only(Ionosphere, theirs)
    assert mine.alpha + mine.beta == pytest.approx(other.alpha + other.beta, rel=1e-3, abs=0)
    for key, row in table(theirs).items():
        assert table(ours)[key] == pytest.approx(row, rel=0, abs=1e-3)


def test_parts_of_different_sets_are_not_joined():
    old, new = (list(glonass_frames(random.Random(frame), frame)) for frame in (1, 2))
    assert orbits(decoded(rawx(NOW_S), *old))
    assert not orbits(decoded(rawx(NOW_S), *old[:2], *new[2:]))
    assert not orbits(decoded(rawx(NOW_S), *old[:2], rawx(NOW_S + 150), *old[2:]))


@pytest.mark.parametrize("week", [1023, 1024, 2047, 2048, 3072])
def test_the_ten_bit_week_rolls_over_to_that_of_the_receiver(week):
    records = decoded(rawx(NOW_S, week=week), *lnav_frames(random.Random(0), 0, week))
    assert records[0].orbit_time == at(352_800, week)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{}, {"lock_ms": 900}, {"lock_ms": 1900}], "x x ."),
        ([{}, {"status": 0b1111}, {"status": 0b1111}, {}], "x x . x"),
        ([{"status": 0b0011}, {}], "x ."),
        ([{}, {"sigma": 15}, {}], "x - ."),
        ([{"lock_ms": 100}, {"status": 1}, {"lock_ms": 900}], "x - x"),
        ([{}, {"sigma": 12}, {"lock_ms": 0, "sigma": 12}, {"sigma": 12}, {}, {}], "x . x x x ."),
    ],
)
def test_slips(changes, expected):
    records = decoded(*(rawx(second, measurement(**c)) for second, c in enumerate(changes)))
    marks = ["x" if r.slips[0] else "-" if np.isnan(r.phases[0]) else "." for r in records]
    assert marks == expected.split()
    assert [r.half_cycles[0] for r in records] == [c.get("status") == 0b0011 for c in changes]


def test_clock_resets_and_long_gaps_are_slips():
    steps = [(0, 1), (1, 1), (2, 3), (3, 1), (100, 1)]
    records = decoded(*(rawx(second, measurement(), status=status) for second, status in steps))
    assert [record.slips[0] for record in records] == [True, False, True, False, True]


def test_unusable_rows_and_epochs_are_left_out():
    decoder = GnssDecoder("rover", None)
    rows = measurement(6, 255), measurement(1, 131), measurement(signal=14), measurement()
    frames = rawx(1, *rows, week=0), rawx(np.nan, *rows), rawx(2, *rows, leaps=19)
    (record,) = decoder.feed(b"".join(frames))
    assert record.satellites.tolist() == ["G07"]
    assert decoder.counts == {"undated": 1, "corrupt": 1, "epochs": 1}
    assert "19 leap seconds" in decoder.tally.warnings[0]
