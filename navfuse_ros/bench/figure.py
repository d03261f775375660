"""What the benchmarks share."""

from pathlib import Path
from typing import NamedTuple

from navfuse_ros.errors import InputError


class Figure(NamedTuple):
    what: str
    value: str
    data: str  # "real" or "simulated"


def data_folder(data: Path, name: str) -> Path:
    """Return the folder of one of the real GNSS recordings."""
    folder = data / "gnss" / name
    if not folder.is_dir():
        raise InputError(f"{folder} is missing. Give --data the folder of real recordings.")
    return folder
