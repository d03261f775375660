"""Replaces the results in a folder all together, or not at all."""

import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from navfuse_ros.errors import InputError

# Lists what navfuse put in the folder: a name alone cannot tell our truth.csv from the user's.
MANIFEST = ".navfuse.json"
_SCRATCH_PREFIX = ".navfuse-partial-"


@contextmanager
def staged_results(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose contents move into `out` if the block succeeds."""
    protected = [path.resolve() for path in inputs]
    for path in protected:
        if path.is_dir() and out.resolve().is_relative_to(path):
            raise InputError(f"{out} would change the input {path}. Give --out another folder.")
    with ExitStack() as cleanup:
        scratch = _scratch_in(out, cleanup)
        yield scratch / "new"
        _publish(scratch, out, protected)


def _scratch_in(out: Path, cleanup: ExitStack) -> Path:
    try:
        for folder in reversed([folder for folder in (out, *out.parents) if not folder.exists()]):
            folder.mkdir(exist_ok=True)
            cleanup.callback(_remove_if_empty, folder)
        if not out.is_dir():
            raise InputError(f"{out} is a file. Give --out a folder.")
        # Held to the end, so that any scratch folder found here belongs to a dead run.
        descriptor = os.open(out, os.O_RDONLY)
        cleanup.callback(os.close, descriptor)
        if _lock(descriptor, out):
            for leftover in out.glob(_SCRATCH_PREFIX + "*"):
                shutil.rmtree(leftover, ignore_errors=True)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=out))
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        (scratch / "new").mkdir()
        (scratch / "old").mkdir()
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror}. Give --out a folder that you can write to."
        ) from None
    return scratch


def _lock(descriptor: int, out: Path) -> bool:
    """Return whether the folder is now locked. Some network file systems have no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing to {out}. Give --out another folder.") from None
    except OSError:
        return False
    return True


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _publish(scratch: Path, out: Path, protected: list[Path]) -> None:
    def holds_input(name: str) -> bool:
        return any(path.is_relative_to(out.resolve() / name) for path in protected)

    new, old = scratch / "new", scratch / "old"
    fresh = {path.name: _size(path) for path in new.iterdir()}
    ours = _earlier_results(out)
    for name in fresh:
        if holds_input(name):
            raise InputError(f"{out / name} is an input of this run. Give --out another folder.")
        if (out / name).is_dir() and name not in ours:
            raise InputError(
                f"{out / name} is a folder that navfuse did not write, or that has changed since. "
                "Move it, or give --out another folder."
            )
    kept = {name: size for name, size in ours.items() if holds_input(name)}
    (new / MANIFEST).write_text(json.dumps(kept | fresh, sort_keys=True) + "\n")
    leaving = (ours.keys() - kept.keys()) | fresh.keys() | {MANIFEST}
    moves = [(out / name, old / name) for name in leaving if os.path.lexists(out / name)]
    moves += [(path, out / path.name) for path in new.iterdir()]
    with ExitStack() as undo:
        for source, target in moves:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


def _earlier_results(out: Path) -> dict[str, int]:
    """Return the size of each entry that is still as navfuse wrote it."""
    try:
        listed = dict(json.loads((out / MANIFEST).read_text()))
        present = {path.name: _size(path) for path in out.iterdir() if path.name in listed}
    except (OSError, ValueError, TypeError):
        return {}
    return {name: size for name, size in present.items() if size == listed[name]}


def _size(path: Path) -> int:
    if path.is_dir():
        return sum(file.lstat().st_size for file in path.rglob("*") if not file.is_dir())
    return path.lstat().st_size
