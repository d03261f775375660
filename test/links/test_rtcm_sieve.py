import random

import pytest
from pyrtcm import RTCMReader

from navfuse_ros.links.rtcm_sieve import RtcmSieve


@pytest.mark.parametrize("step", [1, 100, 10_000])
def test_only_sound_frames_pass(data, step):
    with (data / "gnss/formats/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log").open("rb") as file:
        frames = [raw for raw, _ in RTCMReader(file)]
    rng = random.Random(0)
    stream = b"".join(
        rng.randbytes(300) + frame[:-1] + bytes([frame[-1] ^ 1]) + frame for frame in frames
    )
    stream += bytes(1030)
    sieve = RtcmSieve()
    parts = [sieve.feed(stream[first : first + step]) for first in range(0, len(stream), step)]
    assert len(frames) == 35
    assert [frame for part in parts for frame in part] == frames
