"""A serial port, at 8N1 with no flow control."""

import errno
import os
import termios

import serial

from navfuse_ros.links.link import LinkError
from navfuse_ros.settings.streams import SerialAddress

_IN_USE = "another program is using it. Stop that driver"
_REMEDIES = {
    errno.ENOENT: "there is no such device. Plug it in, or look in /dev/serial/by-id",
    errno.EACCES: "permission is denied. Join the group that owns it, usually dialout",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}
_REFUSED = "it is not a serial port, or it refuses that baud rate. Check both"


class SerialPort:
    longest_delay_s = 1.0
    silence_remedy = "Check the cable, and that the device is set to send on this port."

    def __init__(self, address: SerialAddress) -> None:
        self.name = f"{address.device} at {address.baud} baud"
        self._address = address

    def open(self, timeout_s: float) -> "_OpenPort":
        try:
            return _OpenPort(
                serial.Serial(self._address.device, self._address.baud, exclusive=True)
            )
        except (OSError, ValueError, termios.error) as error:
            remedy = _REMEDIES.get(getattr(error, "errno", 0), _REFUSED)
            raise LinkError(f"cannot open it: {remedy}.") from None


class _OpenPort:
    """pyserial sets the port up. Its own `write` would spin while the port is full."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def fileno(self) -> int:
        return self._port.fileno()

    def holds_unread(self) -> bool:
        return False

    def receive(self) -> bytes:
        try:
            data = os.read(self.fileno(), 2**16)
        except BlockingIOError:
            return b""
        if not data:
            raise LinkError("the device has gone, or another program reads it. Check the cable.")
        return data

    def send(self, data: bytes) -> int:
        try:
            return os.write(self.fileno(), data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        self._port.close()
