"""From the settings to the endpoint of a link."""

import os
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.links.link import Endpoint
from navfuse_ros.links.ntrip import Caster
from navfuse_ros.links.serial_port import SerialPort
from navfuse_ros.links.tcp import TcpServer
from navfuse_ros.settings.streams import (
    CasterAddress,
    SerialAddress,
    StreamSettings,
    TcpAddress,
    password_variable,
)

_LONGEST_PASSWORD = 1024


def endpoint_of(streams: StreamSettings, role: str) -> Endpoint | None:
    """Return None where the rover's or base's source is not a port or a server."""
    match streams.sources.get(role):
        case SerialAddress() as port:
            return SerialPort(port)
        case TcpAddress() as server:
            return TcpServer(server)
        case CasterAddress() as caster:
            remedy = (
                f"The password goes in {password_variable(role)}, or in the file that "
                f"streams.{role}_password_file names"
            )
            return Caster(caster, _password(streams, role), remedy)
    return None


def _password(streams: StreamSettings, role: str) -> bytes:
    setting = f"{role}_password_file"
    if not (name := getattr(streams, setting)):
        return os.fsencode(os.environ.get(password_variable(role), ""))
    try:
        with Path(name).expanduser().open("rb") as file:
            return file.readline(_LONGEST_PASSWORD).rstrip(b"\r\n")
    except (OSError, ValueError, RuntimeError) as error:
        # Without the name, in case the password itself was given for it.
        cause = getattr(error, "strerror", "that is not a path")
        raise InputError(
            f"cannot read the file that streams.{setting} names: {cause}. Name a file whose first "
            "line is the password."
        ) from None
