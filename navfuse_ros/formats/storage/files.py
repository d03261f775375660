"""Finds the files of a bag and opens each by its content."""

import re
import shutil
import sqlite3
import tempfile
import weakref
from contextlib import closing, suppress
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.storage import mcap, ros1, sqlite
from navfuse_ros.formats.storage.blocks import DAMAGE, Storage
from navfuse_ros.formats.storage.compression import ZSTD_MAGIC, zstd
from navfuse_ros.formats.text import first_bytes
from navfuse_ros.formats.yaml_nodes import compose_file, descendant

METADATA = "metadata.yaml"
_SUFFIXES = (".db3", ".mcap", ".bag", ".bag.active", ".db3.zstd", ".mcap.zstd")
_MAGICS = (ros1.MAGIC, mcap.MAGIC, sqlite.MAGIC, ZSTD_MAGIC)
_MAX_EXPANSION = 1000
_MAX_METADATA_CHARACTERS = 2**23


def is_bag(path: Path) -> bool:
    """Tell a bag from a text file. Raises InputError if `path` is missing or empty."""
    if path.is_dir():
        return True
    head = first_bytes(path)
    return (
        head.startswith(_MAGICS) or b"rosbag2_bagfile_information" in head or path.name == METADATA
    )


def bag_files(path: Path) -> tuple[list[Path], list[str]]:
    """Return the files that hold a bag's messages, and warnings."""
    if not path.is_dir() and first_bytes(path).startswith(_MAGICS):
        return [path], []
    if not is_bag(path):
        raise InputError(
            f"{path} is not a bag. Name a .bag, .mcap or .db3 file, or a bag's folder."
        )
    folder, metadata = (path, path / METADATA) if path.is_dir() else (path.parent, path)
    try:
        names = {file.name for file in folder.iterdir() if file.name.endswith(_SUFFIXES)}
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. Check its mode.") from None
    # Both forms exist when the recorder died while it compressed a file.
    names -= {f"{name}.zstd" for name in names}
    names = {name for name in names if not name.startswith("._")}  # left by macOS
    warnings = []
    if listed := _listed(metadata):
        found = [_present(folder, name) for name in listed]
        if missing := [name for name, file in zip(listed, found, strict=True) if not file]:
            warnings.append(f"{folder}: {', '.join(missing)} of this bag is missing.")
        files = [file for file in found if file]
    else:
        files = [folder / name for name in sorted(names, key=_natural)]
        if not all(file.name.endswith((".bag", ".active")) for file in files):
            warnings.append(
                f"{folder} has no readable {METADATA}, as after a power loss. "
                "The messages that were saved are used."
            )
    if not files:
        raise InputError(
            f"{folder} is a folder with no .mcap, .db3 or .bag file in it. "
            "Name a bag's own folder, or the files to read."
        )
    return files, warnings


def _present(folder: Path, name: str) -> Path | None:
    plain = name.removesuffix(".zstd")
    return next((f for f in (folder / plain, folder / f"{plain}.zstd") if f.is_file()), None)


def _listed(metadata: Path) -> list[str]:
    with suppress(InputError):
        root = compose_file(metadata, _MAX_METADATA_CHARACTERS)
        paths = descendant(root, "rosbag2_bagfile_information", "relative_file_paths")
        if paths is not None and isinstance(paths.value, list):
            # Before version 4 the paths begin with the folder's name.
            return [Path(str(getattr(node, "value", ""))).name for node in paths.value]
    return []


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(p), "") if p.isdecimal() else (0, p) for p in re.split(r"(\d+)", name)]


def open_storage(path: Path) -> Storage | None:
    """Open one file of a bag. Returns None if it was cut off inside its header."""
    if not path.stat().st_size:
        return None
    scratch = Path(tempfile.mkdtemp(prefix="navfuse-")) if _needs_copy(path) else None
    try:
        storage = _open(path, scratch)
    except BaseException:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        raise
    if scratch and storage:
        weakref.finalize(storage, shutil.rmtree, scratch, ignore_errors=True)
    elif scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    return storage


def _open(path: Path, scratch: Path | None) -> Storage | None:
    readable, cut = path, False
    if scratch:
        readable = scratch / "bag"
        try:
            cut = _replay_journals(path, readable) if _journals(path) else _unpack(path, readable)
        except OSError as error:
            raise InputError(
                f"cannot make a scratch copy of {path} in {scratch.parent}: {error.strerror}. "
                "Set TMPDIR to a folder with room for it."
            ) from None
    head = first_bytes(readable) if readable.stat().st_size else b""
    storage: Storage
    try:
        if head.startswith(ros1.MAGIC):
            storage = ros1.Ros1Storage(readable, str(path))
        elif head.startswith(mcap.MAGIC):
            storage = mcap.McapStorage(readable, str(path))
        elif head.startswith(sqlite.MAGIC):
            storage = sqlite.SqliteStorage(readable, str(path))
        elif any(magic.startswith(head.rstrip(b"\0")) for magic in _MAGICS):
            return None
        else:
            raise InputError(f"{path} is neither a ROS 1 bag, MCAP nor SQLite. Name a bag.")
    except InputError:
        raise
    except (*DAMAGE, sqlite3.DatabaseError):
        return None
    storage.unfinished = cut
    return storage


def _needs_copy(path: Path) -> bool:
    return first_bytes(path).startswith(ZSTD_MAGIC) or bool(_journals(path))


def _journals(path: Path) -> dict[str, Path]:
    """Return SQLite's unfinished journals beside `path`, by suffix."""
    beside = {suffix: Path(f"{path.resolve()}{suffix}") for suffix in ("-wal", "-journal")}
    return {suffix: f for suffix, f in beside.items() if f.is_file() and f.stat().st_size}


def _replay_journals(path: Path, copy: Path) -> bool:
    """Let SQLite recover a copy, since recovery writes. Returns True: the bag was cut off."""
    shutil.copyfile(path, copy)
    for suffix, journal in _journals(path).items():
        shutil.copyfile(journal, f"{copy}{suffix}")
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return True


def _unpack(path: Path, copy: Path) -> bool:
    """Undo rosbag2's file compression. Returns whether the file was cut off."""
    limit = _MAX_EXPANSION * path.stat().st_size + 2**26
    with zstd.open(path) as packed, copy.open("wb") as unpacked:
        try:
            while data := packed.read1(2**20):
                unpacked.write(data)
                if unpacked.tell() > limit:
                    raise InputError(
                        f"{path} unpacks to over {_MAX_EXPANSION} times its size, which no "
                        "recording does. If it is a bag, unpack it with `zstd -d` first."
                    )
        except (EOFError, zstd.ZstdError):
            return True
    return False
