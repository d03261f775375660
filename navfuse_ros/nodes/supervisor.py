"""Runs processes, restarts those that die, and leaves none behind."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_BAD_INPUT = 2
_POLL_S = 0.05
_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.5, 30.0
_GRACE_S = 10.0
_PR_SET_PDEATHSIG = 1


@dataclass
class Child:
    name: str
    command: list[str]
    ends_run: bool = False  # whether its exit ends the run, rather than leading to a restart
    process: subprocess.Popen[bytes] | None = None
    start_at: float = 0.0  # on the steady clock: when it started, or when it will
    delay_s: float = _FIRST_DELAY_S


def supervise(children: Sequence[Child], say: Callable[[str], None]) -> int:
    """Run until a signal comes, a child ends the run, or one refuses its input; give the status."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        while not signals:
            for child in children:
                if (status := _tend(child, say)) is not None:
                    return status
            time.sleep(_POLL_S)
        return 0
    finally:
        _stop(children, say)


def _tend(child: Child, say: Callable[[str], None]) -> int | None:
    now = time.monotonic()
    if child.process is None:
        if now >= child.start_at:
            # In a group of its own, so that Ctrl-C reaches it once, through us.
            child.process = subprocess.Popen(
                child.command,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )
            child.start_at = now
            say(f"started {child.name}, process {child.process.pid}")
        return None
    status = child.process.poll()
    if status is None:
        return None
    if child.ends_run or status == _BAD_INPUT:
        return status if status in (0, _BAD_INPUT) else 1
    if now - child.start_at > _LONGEST_DELAY_S:
        child.delay_s = _FIRST_DELAY_S
    cause = f"signal {-status}" if status < 0 else f"status {status}"
    say(f"{child.name} ended with {cause}; restarting it in {child.delay_s:g} s")
    child.process, child.start_at = None, now + child.delay_s
    child.delay_s = min(2 * child.delay_s, _LONGEST_DELAY_S)
    return None


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(children: Sequence[Child], say: Callable[[str], None]) -> None:
    running = [(child.name, child.process) for child in children if child.process]
    for _, process in running:
        # Not SIGINT, which is a traceback in a Python that has not yet set its handlers.
        process.terminate()
    deadline = time.monotonic() + _GRACE_S
    for name, process in running:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            say(f"{name} did not stop within {_GRACE_S:g} s, and was killed")
