import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if named := os.environ.get("NAVFUSE_DATA"):
        if not Path(named).is_dir():
            pytest.fail(f"NAVFUSE_DATA names {named}, which is not a folder")
        return Path(named)
    default = Path(__file__).parents[2] / "shared" / "data"
    if not default.is_dir():
        pytest.skip("no real recordings in ../shared/data; set NAVFUSE_DATA to their folder")
    return default
