"""Settings that say where raw GNSS comes from."""

import re
from dataclasses import dataclass
from typing import TypeAlias
from urllib.parse import unquote

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Section, setting

RAW_TOPICS = "gnss/raw"

_FORMS = (
    "serial:DEVICE?baud=N, tcp://HOST:PORT, ntrip://USER@HOST:PORT/MOUNT (ntrips for TLS), "
    "file:PATH or topic:NAME"
)
_HOST = r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?"
_SERIAL = re.compile(r"serial:(?://)?(?P<device>[^?\0]+)(?:\?baud=(?P<baud>[1-9][0-9]{1,7}))?")
_TCP = re.compile(f"tcp://{_HOST}/?", re.ASCII)
_CASTER = re.compile(rf"ntrips?://(?:(?P<user>[^/]+)@)?{_HOST}(?:/(?P<mount>[\w.%+-]*))?", re.ASCII)
_NAMED = re.compile(r"(?:file:(?://)?|topic:)(?P<name>[^\0]+)")
# A colon anywhere before the last @, since a password may hold slashes and the like.
_WITH_PASSWORD = re.compile(r"(?!serial:|file:)(?:\w+://)?+.*:.*@", re.DOTALL)


@dataclass(frozen=True)
class SerialAddress:
    device: str
    baud: int


@dataclass(frozen=True)
class TcpAddress:
    host: str
    port: int


@dataclass(frozen=True)
class CasterAddress:
    server: TcpAddress
    mount: str
    user: str  # empty for none
    tls: bool


@dataclass(frozen=True)
class FileAddress:
    path: str


@dataclass(frozen=True)
class TopicAddress:
    topics: tuple[str, ...]  # a driver may have one for observations and one for subframes


Address: TypeAlias = SerialAddress | TcpAddress | CasterAddress | FileAddress | TopicAddress


def parse_address(name: str, text: str) -> Address:
    """Read the setting of this name. No error repeats `text`, which may hold a password."""
    if found := _SERIAL.fullmatch(text):
        return SerialAddress(found["device"], int(found["baud"] or 115_200))
    if found := _NAMED.fullmatch(text):
        names = tuple(name.strip() for name in found["name"].split(","))
        return FileAddress(found["name"]) if text.startswith("file:") else TopicAddress(names)
    if (found := _TCP.fullmatch(text)) and (server := _server(found, 0)):
        return server
    tls = text.startswith("ntrips:")
    if (found := _CASTER.fullmatch(text)) and (server := _server(found, 443 if tls else 2101)):
        user = unquote(found["user"] or "")
        if ":" not in user:
            return CasterAddress(server, found["mount"] or "", user, tls)
    raise InputError(f"setting {name} is not an address. Write it as {_FORMS}.")


def _server(found: re.Match[str], default_port: int) -> TcpAddress | None:
    port = int(found["port"] or default_port)
    return TcpAddress(found["ipv6"] or found["host"], port) if 0 < port < 2**16 else None


def password_variable(role: str) -> str:
    """Return the environment variable that holds the password of the rover's or base's caster."""
    return f"NAVFUSE_{role.upper()}_PASSWORD"


@dataclass(frozen=True, kw_only=True)
class StreamSettings(Section):
    enabled: bool = setting(
        False, "Raw GNSS comes on navfuse's own topics; a source or a raw recording implies it"
    )
    rover: str = setting("", f"The receiver's UBX or RTCM 3 stream: {_FORMS}")
    base: str = setting("", "The base station's stream, likewise")
    topics: str = setting(RAW_TOPICS, "What the names of navfuse's raw GNSS topics begin with")
    rover_password_file: str = setting(
        "", f"Holds the password of the rover's caster; else {password_variable('rover')} does"
    )
    base_password_file: str = setting(
        "", f"Holds the password of the base's caster; else {password_variable('base')} does"
    )
    antenna_frame: str = setting("", "The frame of the rover's antenna in /tf_static")
    forward: bool = setting(False, "Send the base's RTCM 3 on to the rover's serial or TCP port")
    gga_period: float = setting(
        10.0, "How often the base's caster is told the rover's position; 0 is never", "s", (0, 3600)
    )
    timeout: float = setting(
        15.0, "Silence after which a port or a connection is opened again", "s", (0.1, 3600)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for role in ("rover", "base"):
            if _WITH_PASSWORD.match(getattr(self, role)):
                raise InputError(
                    f"setting streams.{role} holds a password, which anyone could read as a "
                    f"parameter. Leave it out, and put it in {password_variable(role)} or in the "
                    f"file that streams.{role}_password_file names."
                )
        sources = self.sources
        two_way = isinstance(sources.get("rover"), SerialAddress | TcpAddress)
        live_base = not isinstance(sources.get("base"), FileAddress | None)
        if self.forward and not (two_way and live_base):
            raise InputError(
                "setting streams.forward needs a live stream in streams.base, and a serial port or "
                "TCP server in streams.rover. Give those, or turn it off."
            )

    @property
    def sources(self) -> dict[str, Address]:
        """The addresses that are given, under "rover" and "base"."""
        given = {"rover": self.rover, "base": self.base}
        return {role: parse_address(f"streams.{role}", t) for role, t in given.items() if t}
