import contextlib

import pytest

from navfuse_ros.links.endpoints import endpoint_of
from navfuse_ros.links.link import Link
from navfuse_ros.settings.streams import StreamSettings


@pytest.fixture
def own():
    """Returns what it is given, and closes it after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def link_to(own):
    def make(address, timeout_s=60, **settings):
        return own(Link(endpoint_of(StreamSettings(base=address, **settings), "base"), timeout_s))

    return make
