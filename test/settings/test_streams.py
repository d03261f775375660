import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import load_settings
from navfuse_ros.settings.streams import (
    CasterAddress,
    FileAddress,
    SerialAddress,
    TcpAddress,
    TopicAddress,
)

BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0"
CASTER = TcpAddress("caster.invalid", 2101)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("serial:/dev/ttyACM0", SerialAddress("/dev/ttyACM0", 115200)),
        (f"serial://{BY_PATH}?baud=460800", SerialAddress(BY_PATH, 460800)),
        ("tcp://[::1]:5000", TcpAddress("::1", 5000)),
        ("ntrip://caster.invalid/M_1", CasterAddress(CASTER, "M_1", "", False)),
        ("ntrips://me@a.b@caster.invalid:2101/M", CasterAddress(CASTER, "M", "me@a.b", True)),
        ("file:a:b@c.ubx", FileAddress("a:b@c.ubx")),
        ("topic:/rxmraw, rxmsfrb", TopicAddress(("/rxmraw", "rxmsfrb"))),
    ],
)
def test_addresses(text, address):
    settings = load_settings(None, [f"streams.base={text}"])
    assert settings.streams.sources == {"base": address}
    assert settings.uses_raw_gnss


def test_raw_gnss_is_off_until_asked_for():
    assert not load_settings(None, []).uses_raw_gnss
    assert load_settings(None, ["streams.enabled=true"]).uses_raw_gnss


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("ntrip://me:hunter2@caster.invalid/M", "NAVFUSE_BASE_PASSWORD"),
        ("ntrip://me:hunter2/#?@@caster.invalid:2101/M", "NAVFUSE_BASE_PASSWORD"),
        ("me:hunter2@caster.invalid/M", "NAVFUSE_BASE_PASSWORD"),
        ("ntrip://me%3Ahunter2@caster.invalid/M", "not an address"),
        ("ntrip://caster.invalid/M?password=hunter2", "not an address"),
        ("ntrip://me:hunter2/M", "not an address"),
        ("tcp://hunter2", "not an address"),
        ("tcp://hunter2:70000", "not an address"),
    ],
)
def test_a_bad_address_is_refused_without_being_repeated(text, phrase):
    with pytest.raises(InputError, match=phrase) as refusal:
        load_settings(None, [f"streams.base={text}"])
    assert "hunter2" not in str(refusal.value)


def test_forwarding_needs_a_port_to_write_to():
    with pytest.raises(InputError, match=r"streams\.forward"):
        load_settings(None, ["streams.forward=true", "streams.rover=file:a", "streams.base=file:b"])
