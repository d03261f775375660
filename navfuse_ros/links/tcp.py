"""A TCP client, with or without TLS."""

import socket
import ssl

from navfuse_ros.links.link import LinkError
from navfuse_ros.settings.streams import TcpAddress

_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_READ_SIZE = 2**16


def authority(address: TcpAddress) -> str:
    host = f"[{address.host}]" if ":" in address.host else address.host
    return f"{host}:{address.port}"


class TcpServer:
    longest_delay_s = 10.0
    silence_remedy = "Check the device behind that server."

    def __init__(self, address: TcpAddress) -> None:
        self.name = f"tcp://{authority(address)}"
        self._address = address

    def open(self, timeout_s: float) -> "Socket":
        return Socket(connect(self._address, timeout_s, tls=False))


def connect(address: TcpAddress, timeout_s: float, *, tls: bool) -> socket.socket:
    """Return a blocking socket. TLS trusts the system's certificates, or SSL_CERT_FILE's."""
    try:
        plain = socket.create_connection((address.host, address.port), timeout_s)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise LinkError(f"cannot connect: {cause}. Check the address and the network.") from None
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if not tls:
        return plain
    with plain:  # TLS takes the descriptor over, so this closes it only on a failure.
        try:
            return ssl.create_default_context().wrap_socket(plain, server_hostname=address.host)
        except ssl.SSLCertVerificationError as error:
            raise LinkError(
                f"its certificate is not trusted: {error.verify_message}. Check the host's name "
                "and this computer's date, or name a private authority's file in SSL_CERT_FILE."
            ) from None
        except OSError:
            raise LinkError("it does not answer in TLS. Check the port, or use ntrip://.") from None


class Socket:
    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(False)
        self._socket = connected

    def fileno(self) -> int:
        return self._socket.fileno()

    def holds_unread(self) -> bool:
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def receive(self) -> bytes:
        try:
            data = self._socket.recv(_READ_SIZE)
        except _NOT_YET:
            return b""
        if not data:
            raise LinkError("the server closed the connection. Check it, if that goes on.")
        return data

    def send(self, data: bytes) -> int:
        try:
            return self._socket.send(data)
        except _NOT_YET:
            return 0

    def close(self) -> None:
        self._socket.close()
