"""Real ends for links: a pseudo-terminal, and a server on the loopback interface."""

import os
import select
import socket
import threading
import time
import tty

PATIENCE_S = 60
CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: chunked\r\n\r\n"


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


def in_chunks(data, size):
    parts = (data[first : first + size] for first in range(0, len(data), size))
    return b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in parts)


class Terminal:
    """A serial device under a name that lasts, as udev's do."""

    def __init__(self, path):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._path, self._heard = path, b""
        path.symlink_to(os.ttyname(self._slave))

    def write(self, data):
        while data:
            assert select.select([], [self._master], [], PATIENCE_S)[1], "nobody reads the port"
            data = data[os.write(self._master, data) :]

    def heard(self):
        while select.select([self._master], [], [], 0)[0]:
            self._heard += os.read(self._master, 2**16)
        return self._heard

    def close(self):
        self._path.unlink()
        os.close(self._master)
        os.close(self._slave)


class Server:
    """Gives each client to `serve(client, request)`, and keeps it open if that returns True."""

    def __init__(self, serve, *, http=True, tls=None):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.requests, self.clients = [], []
        self._serve, self._http, self._tls = serve, http, tls
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            try:
                self._attend(
                    self._tls.wrap_socket(client, server_side=True) if self._tls else client
                )
            except OSError:
                client.close()

    def _attend(self, client):
        self.clients.append(client)
        request = b""
        while self._http and not request.endswith(b"\r\n\r\n") and (byte := client.recv(1)):
            request += byte
        self.requests.append(request)
        if not self._serve(client, request):
            client.close()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        for end in (self._listener, *self.clients):
            end.close()
