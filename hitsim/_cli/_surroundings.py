"""What a shell or a job scheduler may do to the command: end it by a signal, or close its streams."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress

_ENDINGS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU", "SIGBREAK")
"""What terminals, schedulers and resource limits send. Python would die of each with no clean-up."""

SIGNALLED = 128
"""A shell reports a command that a signal ended as this plus the signal's number."""


@contextmanager
def orderly_termination() -> Iterator[None]:
    """Turn a fatal signal into `SystemExit`, so that no half-written file is left."""
    stopping = False

    def stop(number: int, frame: object) -> None:
        nonlocal stopping
        # A closing terminal hangs up twice, and the second time must not cut the clean-up short.
        if not stopping:
            stopping = True
            raise SystemExit(SIGNALLED + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
                # A signal that is ignored, as under nohup, or that the caller handles, is left so.
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def open_streams() -> Iterator[None]:
    """Discard what is written to a standard stream that was closed at the start, and so is None."""
    with (
        open(os.devnull, "w", encoding="utf-8") as nowhere,
        redirect_stdout(sys.stdout or nowhere),
        redirect_stderr(sys.stderr or nowhere),
    ):
        yield


def drop_unwritten_output() -> None:
    """Python flushes standard output again as it exits, and would report a failure."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
