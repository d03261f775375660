"""Undoes Unix compress and Hatanaka's compression, into a scratch file."""

import io
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib import resources
from itertools import islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.text import Lines, first_bytes

_COMPRESS_MAGIC = b"\x1f\x9d"
_COMPACT_LABEL = "CRINEX VERS"
_HEAD_LINES = 20
_MAX_EXPANSION = 200


class Unpacked:
    """`plain` is a file that `Lines` reads. It lasts as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = self.plain = path
        self.cut = False
        self.damaged = False
        if first_bytes(path).startswith(_COMPRESS_MAGIC):
            self.plain = self._uncompressed()

    def head(self) -> list[str]:
        """Return the first lines, or none if the file is not text."""
        try:
            lines = Lines(self.plain)
            return [*islice(lines, _HEAD_LINES), lines.tail]
        except InputError:
            return []

    def restore_rinex(self) -> None:
        """If the file is Compact RINEX, let `plain` be the RINEX file."""
        if not any(_COMPACT_LABEL in line for line in self.head()):
            return
        restored, source = self._scratch / "restored", Lines(self.plain)
        # The library's functions hold a whole file in memory and return nothing of a cut one,
        # so its program is run directly.
        program = str(resources.files("hatanaka.bin") / "crx2rnx")
        with restored.open("wb") as output, tempfile.TemporaryFile(dir=self._scratch) as errors:
            process = subprocess.Popen(
                [program, "-", "-s"], stdin=subprocess.PIPE, stdout=output, stderr=errors
            )
            assert process.stdin
            try:
                with suppress(BrokenPipeError), process.stdin:
                    process.stdin.writelines(_from_label(source))
            finally:
                status = process.wait()
            errors.seek(0)
            self.cut = source.cut or bool(source.tail) or b"truncated" in errors.read(4096)
        self.damaged = status != 0 and not self.cut
        self.plain = restored

    @cached_property
    def _scratch(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="navfuse-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def _uncompressed(self) -> Path:
        import ncompress

        copy = self._scratch / "uncompressed"
        limit = _MAX_EXPANSION * self.path.stat().st_size + 2**22
        try:
            with self.path.open("rb") as packed, _BoundedFile(copy, limit) as output:
                ncompress.decompress(packed, output)
        except (ValueError, OSError) as error:
            raise InputError(
                f"cannot unpack {self.path} in {self._scratch.parent}: {error}. Copy it again "
                "from its source, or set TMPDIR to a folder with room for it."
            ) from None
        return copy


class _BoundedFile(io.FileIO):
    def __init__(self, path: Path, limit: int) -> None:
        super().__init__(path, "w")
        self._limit = limit

    def write(self, data: bytes) -> int:  # type: ignore[override]
        if self.tell() > self._limit:
            raise ValueError(f"it grows to over {_MAX_EXPANSION} times its size")
        return super().write(data)


def _from_label(source: Lines) -> Iterator[bytes]:
    has_begun = False
    for line in source:
        has_begun = has_begun or _COMPACT_LABEL in line
        if has_begun:
            yield line.encode("ascii", "replace") + b"\n"
