import json

import pytest


@pytest.fixture(scope="session")
def capture(data):
    """Every frame of an exchange with the real firmware: its decoding, and its bytes as `raw`."""
    folder = data / "rosflight"
    streams = {
        name: (folder / f"{name}.bin").read_bytes() for name in ("from_firmware", "to_firmware")
    }
    rows = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    return [row | {"raw": streams[row["dir"]][row["offset"] :][: row["len"]]} for row in rows]


@pytest.fixture(scope="session")
def dialects(tmp_path_factory):
    from rosflight.oracle import generate

    folder = tmp_path_factory.mktemp("dialects")
    return {version: generate(version, folder) for version in ("2.x", "1.3")}
