"""GNSS fixes as the rows of a reference trajectory."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_source import BagSource
from navfuse_ros.formats.reference import PLACE, SIGMA, VELOCITY, WIDTH, Pose
from navfuse_ros.formats.rtklib import Epoch
from navfuse_ros.formats.topic_choice import reference_topics
from navfuse_ros.records.sensors import FixType, PositionFix


def fix_poses(epochs: Iterable[Epoch]) -> list[Pose]:
    poses = []
    for position, velocity in epochs:
        if position.fix is FixType.NONE:
            continue
        values = WIDTH * [math.nan]
        values[PLACE] = position.place
        if position.covariance is not None:
            values[SIGMA] = np.sqrt(position.covariance.diagonal()).tolist()
        if velocity:
            values[VELOCITY] = velocity.velocity.tolist()
        poses.append(Pose(position.stamp_ns, values, position.fix.value))
    return poses


def bag_poses(path: Path) -> tuple[list[Pose], list[str]]:
    """Return the fixes of a bag's NavSatFix topic, and warnings."""
    source = BagSource(path)
    names = reference_topics(source.offers, source.bag.topics)
    if len(names) != 1:
        raise InputError(
            f"{path} has {'several' if names else 'no'} NavSatFix topics to use as a reference"
            f"{': ' if names else ''}{', '.join(names)}. Name a bag that has one, or a .pos, "
            "CSV or TUM file."
        )
    source.chosen = {"fix": names[0]}
    poses = fix_poses((record, None) for _, record in source if isinstance(record, PositionFix))
    return poses, source.warnings
