"""Decides which topic or file is which sensor."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from navfuse_ros.errors import InputError
from navfuse_ros.formats.messages import SENSOR_TYPES, TF_STATIC, TF_TYPE
from navfuse_ros.formats.topics import Topic
from navfuse_ros.settings.graph import AUTO, NONE, TopicSettings

_TRUTH = {"truth", "groundtruth"}
_FUSED = {"filtered", "fused", "ekf", "ukf"}
_RECEIVER = {"gnss", "gps", "ublox", "navsat", "rtk", "fix"}
_NOT_WHEELS = {"global", "local", "vio", "vins", "visual", "lio", "slam", "lidar", "mocap", "vicon"}
_NOT_ENU = {"body", "base", "imu", "ecef", "earth", "ned"}

# The words in a topic's name that keep it from being chosen by type.
_SHUNNED = {
    "imu": _TRUTH,
    "fix": _TRUTH | _FUSED,
    "velocity": _TRUTH | _FUSED | _NOT_ENU | {"cmd", "command", "setpoint"},
    "pressure": _TRUTH | {"diff", "differential"},
    "magnetic_field": _TRUTH,
    "wheels": _TRUTH | _FUSED | _RECEIVER | _NOT_WHEELS,
}


class Offer(NamedTuple):
    """A topic or a text file that could be a sensor."""

    sensor: str
    name: str
    is_topic: bool
    frame: str = ""  # of a velocity topic's first message


class Choice(NamedTuple):
    names: dict[str, list[str]]  # by sensor; several only when text files are among them
    warnings: list[str]


def choose(offers: Sequence[Offer], topics: Sequence[Topic], settings: TopicSettings) -> Choice:
    """`topics` are all those of the bags, and `offers` the ones among them that have messages."""
    choice = Choice({}, [])
    for sensor in SENSOR_TYPES:
        wish: str = getattr(settings, sensor)
        able = list(dict.fromkeys(offer for offer in offers if offer.sensor == sensor))
        if wish == NONE:
            continue
        if wish != AUTO:
            choice.names[sensor] = [_named(sensor, wish, able, topics)]
            continue
        fixes = choice.names.get("fix", [])
        names = _by_type(sensor, [offer for offer in able if offer.is_topic], topics, fixes)
        if len(names) > 1:
            raise InputError(
                f"several topics could be the {sensor} input: {', '.join(names)}. Choose with "
                f"--set topics.{sensor}={names[0]}, or use none with --set topics.{sensor}=none."
            )
        names += [offer.name for offer in able if not offer.is_topic]
        if names:
            choice.names[sensor] = names
        elif doubtful := [o.name for o in able if _is_worth_a_mention(o)]:
            choice.warnings.append(
                f"{', '.join(doubtful)} is not used as the {sensor} input: it looks like "
                f"{'another frame' if sensor == 'velocity' else 'an estimate'}. "
                f"To use it, add --set topics.{sensor}={doubtful[0]}."
            )
    return choice


def static_transform_topics(topics: Sequence[Topic], chosen: Sequence[str]) -> set[str]:
    """Return /tf_static, and its namespaced forms unless they are another vehicle's."""
    names = {t.name for t in topics if t.type_name == TF_TYPE and _leaf(t.name) == TF_STATIC}
    return {
        name
        for name in names
        if len(names) == 1 or any(f"/{c.lstrip('/')}".startswith(_namespace(name)) for c in chosen)
    }


def reference_topics(offers: Sequence[Offer], topics: Sequence[Topic]) -> list[str]:
    """Return the best NavSatFix topics to compare with: truth, else receivers, else any."""
    fixes = [offer for offer in offers if offer.sensor == "fix"]
    names = sorted({offer.name for offer in fixes})
    truth = [name for name in names if _words(name) & (_TRUTH | {"reference"})]
    return truth or _by_type("fix", fixes, topics, []) or names


def _named(sensor: str, wish: str, able: list[Offer], topics: Sequence[Topic]) -> str:
    names = list(dict.fromkeys(offer.name for offer in able))
    absolute = "/" + wish.lstrip("/")
    # A relative name also matches below a namespace, as it does on the live graph.
    found = [name for name in names if name in (wish, absolute)] or [
        name for name in names if name.endswith(absolute) and wish != absolute
    ]
    if len(found) == 1:
        return found[0]
    topic = next((topic for topic in topics if topic.name == absolute), None)
    if found:
        cause = "fits several"
    elif topic is None:
        cause = "is not in the recording"
    elif topic.type_name in SENSOR_TYPES[sensor]:
        cause = "has no messages"
    else:
        cause = f"is a {topic.type_name}, not a {' or '.join(SENSOR_TYPES[sensor])}"
    raise InputError(
        f"topics.{sensor} is {wish}, which {cause}. "
        f"Set it to one of: {', '.join([*(found or names), AUTO, NONE])}."
    )


def _by_type(
    sensor: str, able: list[Offer], topics: Sequence[Topic], fixes: list[str]
) -> list[str]:
    names = {
        offer.name
        for offer in able
        if not _words(offer.name) & _SHUNNED[sensor]
        and not _words(offer.frame) & _NOT_ENU
        and not _is_estimate(offer.name, topics)
        and (sensor != "velocity" or _is_the_receivers(offer.name, topics, fixes))
    }
    # REP 145: imu/data is imu/data_raw after an orientation filter.
    return sorted(name for name in names if _leaf(name) != "data" or f"{name}_raw" not in names)


def _is_estimate(name: str, topics: Sequence[Topic]) -> bool:
    """Recognise MAVROS's fused fix, and navfuse's `odometry` by its other outputs beside it."""
    if name.endswith("/global_position/global"):
        return True
    namespace = _namespace(name)
    if namespace.endswith("/gnss/solution/"):  # made from the raw observations, if they are here
        return any(t.type_name == "navfuse_ros/msg/GnssRoverEpoch" and t.count for t in topics)
    return _leaf(name) == "odometry" and any(
        topic.name in (f"{namespace}odometry/global", f"{namespace}fix/filtered")
        or (topic.type_name.startswith("navfuse_ros/") and topic.name.startswith(namespace))
        for topic in topics
    )


def _is_the_receivers(name: str, topics: Sequence[Topic], chosen_fixes: list[str]) -> bool:
    receivers = {
        topic.name
        for topic in topics
        if topic.type_name in SENSOR_TYPES["fix"]
        and topic.count
        and not _words(topic.name) & _FUSED
    }
    # nmea_navsat_driver publishes `vel` beside `fix`.
    beside_fix = _leaf(name) == "vel" and f"{_namespace(name)}fix" in receivers
    if not (beside_fix or _words(name) & _RECEIVER):
        return False
    # With several receivers, it belongs to the one whose name begins most like it.
    own = max((_likeness(name, fix) for fix in chosen_fixes if fix in receivers), default=None)
    return own is None or all(_likeness(name, fix) <= own for fix in receivers)


def _is_worth_a_mention(offer: Offer) -> bool:
    """Commands and truth are left out as a matter of course."""
    words = _words(offer.name)
    return not words & _TRUTH and (offer.sensor != "velocity" or bool(words & _RECEIVER))


def _likeness(one: str, other: str) -> int:
    pairs = zip(one.split("/"), other.split("/"), strict=False)
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", name.lower()))


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _namespace(name: str) -> str:
    return name.removesuffix(_leaf(name))
