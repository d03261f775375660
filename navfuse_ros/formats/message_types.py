"""The rosbags type store that fits a topic."""

import re
from functools import cache, lru_cache

from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from navfuse_ros.formats.installed import share_folder
from navfuse_ros.formats.topics import Topic

_OURS = "navfuse_ros/msg/"
_HEADER = "std_msgs/msg/Header"
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


@cache
def standard_types(encoding: str = "cdr") -> Typestore:
    return get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_JAZZY)


@cache
def own_types() -> Typestore:
    """Return navfuse's types together with ROS 2's standard ones."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types: Typesdict = {}
    for file in (share_folder() / "msg").glob("*.msg"):
        types |= get_types_from_msg(file.read_text(encoding="utf-8"), _OURS + file.stem)
    store.register(types)
    return store


def types_of(topic: Topic) -> Typestore:
    """Return the types that the bag defines, or the known ones where it has no usable ones."""
    if defined := _defined_types(topic.type_name, topic.definition):
        return defined
    return own_types() if topic.type_name.startswith(_OURS) else standard_types(topic.encoding)


def converting_types_of(topic: Topic) -> Typestore:
    """Return a ROS 1 topic's types as `ros1_to_cdr` needs them: with ROS 2's header."""
    return _with_ros2_header(types_of(topic))


@lru_cache(maxsize=1024)
def _with_ros2_header(types: Typestore) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    store.register({**types.fielddefs, _HEADER: standard_types().fielddefs[_HEADER]})
    return store


@lru_cache(maxsize=1024)
def _defined_types(type_name: str, definition: str) -> Typestore | None:
    if not definition:
        return None
    # A store for each definition: one bag can hold two versions of a type.
    store = get_typestore(Stores.EMPTY)
    try:
        if _IDL_HEADING.match(definition):
            for part in _IDL_HEADING.split(definition)[1:]:
                store.register(get_types_from_idl(re.sub(r"(?m)^#include.*$", "", part)))
        else:
            store.register(get_types_from_msg(definition, type_name))
        store.get_msgdef(type_name)
    except (TypesysError, KeyError, ValueError, SyntaxError, RecursionError):
        return None
    return store
