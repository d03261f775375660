"""The one place that turns a file into lines of text."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from navfuse_ros.errors import InputError

MAX_LINE_CHARACTERS = 2**16
_MAX_EXPANSION = 200  # of gzip; rows with changing stamps stay far below it
_BLOCK_BYTES = 2**16
_GZIP_MAGIC = b"\x1f\x8b"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and joined files leave in text that should be ASCII.
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""})
_PLAIN |= {0xFEE0 + ord(plain): plain for plain in "+-.0123456789"}  # full-width forms


def first_bytes(path: Path) -> bytes:
    """Return how a file begins, or raise InputError if it is missing, unreadable or empty."""
    head = _first_bytes(path)
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved or copied in full.")
    return head


def _first_bytes(path: Path) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Name a file.")
        with path.open("rb") as file:
            return file.read(512)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name.") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Check the name and mode."
        ) from None


class Lines:
    """One pass over the lines of a plain or gzipped file, without their line ends.

    A last line with no line end may have been cut, so it is left in `tail` instead of yielded.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.progress = 0.0
        self.tail = ""
        self.cut = False  # whether the file certainly ends too early

    def __iter__(self) -> Iterator[str]:
        decoder = None
        count = 0
        for block in self.blocks():
            decoder = decoder or self._decoder(block)
            text = self.tail + decoder.decode(block)
            if "\0" in text:
                # A power loss leaves sectors of zeros, which are no reason to refuse the file.
                text = re.sub("\0+", "\0", text)
            if not text.isascii():
                text = text.translate(_PLAIN)
            lines = text.split("\n")
            if len(lines[0]) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.path}, line {count + 1}: longer than {MAX_LINE_CHARACTERS} characters, "
                    "so this is no text file that navfuse reads. Check the name."
                )
            self.tail = lines.pop()
            count += len(lines)
            yield from lines
        # The decoder holds back a final CR until it knows that no LF follows.
        self.tail = (self.tail + (decoder.decode(b"", final=True) if decoder else "")).rstrip(
            "\x1a"
        )
        if self.tail.endswith("\n"):
            line, self.tail = self.tail[:-1], ""
            yield line
        self.cut = self.cut or "\0" in self.tail

    def blocks(self) -> Iterator[bytes]:
        """Yield the unpacked bytes instead, for a file that is not text."""
        packed = _first_bytes(self.path).startswith(_GZIP_MAGIC)
        size, unpacked = self.path.stat().st_size, 0
        with self.path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if packed else file
            try:
                while block := stream.read1(_BLOCK_BYTES):
                    unpacked += len(block)
                    if unpacked > _MAX_EXPANSION * file.tell() + 2**22:
                        raise InputError(
                            f"{self.path} unpacks to over {_MAX_EXPANSION} times its size, which "
                            "no recording does. If it is one, unpack it with `gunzip` first."
                        )
                    self.progress = min(file.tell() / size, 1.0)
                    yield block
            except EOFError:
                self.cut = True
            except (gzip.BadGzipFile, zlib.error) as error:
                raise InputError(
                    f"{self.path} is a damaged gzip file ({error}), so its numbers cannot be "
                    "trusted. Copy it again from its source."
                ) from None

    def _decoder(self, head: bytes) -> io.IncrementalNewlineDecoder:
        decoder = codecs.getincrementaldecoder(_encoding(head))(errors="replace")
        return io.IncrementalNewlineDecoder(decoder, translate=True)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:64:2].count(0), head[1:64:2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(head[:64]) // 4:
        return "utf-16-be" if even else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Numbers and names are ASCII in every code page; this one also gets degree and micro right.
        return "cp1252"
    return "utf-8"


def read_text(path: Path, max_characters: int) -> str:
    """Return the whole of a small file."""
    lines, parts, size = Lines(path), [], 0
    for line in lines:
        parts.append(line)
        size += len(line) + 1
        if size > max_characters:
            raise InputError(f"{path} is over {max_characters} characters long. Check the name.")
    if lines.cut:
        raise InputError(f"{path} was cut off or is not text. Check the name, or restore it.")
    return "\n".join([*parts, lines.tail])
