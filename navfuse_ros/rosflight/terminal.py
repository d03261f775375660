"""A serial device for the flight controller in software, for the bridge to open."""

import contextlib
import os
import tty
from pathlib import Path

from navfuse_ros.errors import InputError


class PseudoTerminal:
    """Plugged in under `path` until it is closed. Like a board, it never waits for the reader."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # The far end is held open too, or reading would fail while no bridge has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        try:
            # A run that was killed leaves a link to nothing, or to what is now our own terminal.
            if path.is_symlink() and (not path.exists() or path.samefile(os.ttyname(self._far))):
                path.unlink()
            path.symlink_to(os.ttyname(self._far))
        except OSError as error:
            self._close_ends()
            raise InputError(
                f"cannot make a serial device at {path}: {error.strerror}. "
                "Give a name that is free, in a folder that you can write to."
            ) from None

    def read(self) -> bytes:
        try:
            return os.read(self._near, 2**16)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._close_ends()

    def _close_ends(self) -> None:
        os.close(self._near)
        os.close(self._far)
