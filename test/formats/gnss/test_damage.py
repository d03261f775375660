"""Whatever happens to the bytes, nothing but an InputError is raised and nothing is invented."""

import functools
import random
import tracemalloc
from contextlib import suppress

import pytest
from formats.gnss.builders import at, epochs, essence, gps, msm, only, rtcm, saved, ubx

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.ephemerides import Ephemeris
from navfuse_ros.formats.gnss.files import GnssFile, is_raw_gnss
from navfuse_ros.formats.gnss.frames import Framer
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.formats.gnss.tally import Tally

LOGS = {
    "walk_boulder/gnss_1730.ubx": (gps(2025, 8, 28), 150_000),
    "formats/rtklib/GMSD7_20121014.rtcm3": (gps(2012, 10, 14), 40_000),
    "formats/rtklib/testglo.rtcm3": (gps(2009, 12, 18), 20_000),
    "formats/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log": (gps(2024, 3, 13), 5000),
}
RINEX = [
    "formats/nav-solutions/ACOR00ESP_R_20213550000_01D_30S_MO.rnx",
    "formats/nav-solutions/delf0010.21o",
    "geonet_rinex2/07590920.05n",
    "nagoya_static/base.nav",
]


def damaged(content, rng, junk):
    for _ in range(rng.randint(1, 4)):
        start, length = rng.randrange(len(content)), rng.choice([1, 3, 40, 700])
        filler = rng.choice([b"", junk(length), bytes(length)])
        content = content[:start] + filler + content[start + rng.choice([0, length]) :]
    return content[: rng.choice([len(content), rng.randrange(len(content) // 2, len(content))])]


def decode(content, near, sizes=lambda: 2**30):
    decoder, records, start = GnssDecoder("base", near), [], 0
    while start < len(content):
        size = sizes()
        records += decoder.feed(content[start : start + size])
        start += size
    return records + decoder.finish(), decoder.counts


def facts(records):
    """Return what records claim. An epoch may lack rows, and flag more slips."""
    rows = {
        (epoch.time, *map(str, row))
        for epoch in epochs(records)
        for row in zip(epoch.satellites, epoch.signals, epoch.pseudoranges.tolist(), strict=True)
    }
    return rows | {essence(orbit, ["stamp_ns"]) for orbit in only(Ephemeris, records)}


@functools.cache
def sound_log(path, near, size):
    content = path.read_bytes()[:size]
    return content, decode(content, near)[0]


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_stream_in_any_pieces(data, name, seed):
    near, rng = LOGS[name][0], random.Random(seed)
    content, sound = sound_log(data / "gnss" / name, *LOGS[name])
    broken = damaged(content, rng, lambda n: rng.choice([rng.randbytes(n), n * b"\xd3\x03\xb5b"]))
    records, counts = decode(broken, near)
    pieces, piece_counts = decode(broken, near, lambda: rng.choice([1, 2, 5, 100, 1500]))
    assert (list(map(essence, pieces)), piece_counts) == (list(map(essence, records)), counts)
    if "NTRIP" not in name:  # whose messages stand in for each other
        assert facts(records) <= facts(sound)
        assert len(epochs(records)) > 0.3 * len(epochs(sound))


@pytest.mark.parametrize("name", LOGS)
def test_sound_frames_of_nonsense_raise_nothing(data, name):
    rng = random.Random(0)
    content, _ = sound_log(data / "gnss" / name, *LOGS[name])
    frames, decoder = Framer(Tally()).feed(content), GnssDecoder("base", None)
    for frame in rng.choices(frames, k=800):
        payload = bytearray(frame.payload[: rng.choice([None, None, rng.randrange(1, 60)])])
        for _ in range(rng.choice([0, 1, 5, 50])):
            payload[rng.randrange(len(payload))] = rng.choice([0, 255, rng.randrange(256)])
        bits = "".join(f"{byte:08b}" for byte in payload)
        decoder.feed(ubx(frame.number.to_bytes(2), bytes(payload)) if frame.is_ubx else rtcm(bits))
    assert decoder.counts["corrupt"] > 20
    assert decoder.counts["epochs"] > 0


def test_each_damaged_frame_is_counted_and_costs_only_itself():
    frames = [bytearray(msm(1074, 1000 * second)) for second in range(10)]
    frames[2][0], frames[4][10], frames[7][1] = 0, 0x55, 3  # the start, the body, the length
    records, counts = decode(b"".join(frames), at(0))
    assert [record.time for record in records] == [at(s) for s in (0, 1, 3, 5, 6, 8, 9)]
    assert counts == {"corrupt": 3, "epochs": 7}


@pytest.mark.parametrize("name", RINEX)
def test_a_damaged_rinex_file(data, tmp_path, name):
    content = (data / "gnss" / name).read_bytes()[:40_000]
    end = content.index(b"\n", content.index(b"END OF HEADER")) + 1
    sound = facts(list(GnssFile(data / "gnss" / name, "base")))
    for seed in range(40):
        rng = random.Random(seed)
        body = damaged(content[end:], rng, lambda n, rng=rng: bytes(rng.choices(b"x?\n\xff", k=n)))
        found = facts(list(GnssFile(saved(tmp_path / "body", content[:end] + body), "base")))
        assert found, seed
        assert found <= sound, seed
        with suppress(InputError):
            head = damaged(content[:end], rng, rng.randbytes)
            list(GnssFile(saved(tmp_path / "head", head + content[end : end + 3000]), "base"))


def test_other_files_are_not_raw_gnss(data, tmp_path):
    noise = saved(tmp_path / "noise", random.Random(0).randbytes(2**20))
    walk = data / "gnss/walk_boulder"
    others = [noise, tmp_path, walk / "imu_1730.csv.gz", walk / "gnss_1730.ubx.tag"]
    assert not any(map(is_raw_gnss, others))


@pytest.mark.parametrize("kind", ["rinex", "noise"])
def test_memory_does_not_grow_with_length(tmp_path, kind):
    def peak(count):
        if kind == "noise":
            content = msm(1074, 0) + random.Random(0).randbytes(1000 * count)
        else:
            head = [
                f"{'     3.04           O':60}RINEX VERSION / TYPE",
                f"{'G    1 C1C':60}SYS / # / OBS TYPES",
                f"{'':60}END OF HEADER",
            ]
            rows = "".join(f"\nG{number:02}  20000000.000" for number in range(1, 21))
            body = [f"> 2024 06 24 08 20{n / 1000:11.7f}  0 20{rows}" for n in range(count)]
            content = "\n".join([*head, *body, ""])
        file = GnssFile(saved(tmp_path / "long", content), "base", at(0))
        tracemalloc.start()
        assert sum(1 for _ in file)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    assert peak(4500) < 1.2 * peak(1500)
