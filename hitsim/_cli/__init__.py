"""The `hitsim` command: how it starts, and how it ends."""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

from hitsim._cli._arguments import UsageError, parser
from hitsim._contract.errors import PluginError
from hitsim._result.incomplete import IncompleteError

# As a shell reports a command that a signal ended: 128 and the signal's number.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        with _orderly_termination(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            try:
                options = parser().parse_args(argv)
                options.run(options)
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except UsageError as error:
        _say("error", str(error))
        return 2
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _say("error", _explained(error))
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
        return 1
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, IncompleteError):
        # The rest is about an attribute of the exception.
        return f"{str(error).partition(' This error')[0]} Nothing was saved."
    if isinstance(error, OSError) and error.strerror and not error.filename:
        return error.strerror
    if isinstance(error, MemoryError):
        return "out of memory: lower -n, or write a .csv file, which is streamed"
    if isinstance(error, ValueError | TypeError | OSError | ImportError | PluginError):
        return str(error).replace("use hitsim.stream, which yields", "use --out FILE.csv, which writes")
    return f"{type(error).__name__}: {error} (`python -X dev -m hitsim ...` shows the traceback)"


def _say(kind: str, message: str) -> None:
    print(f"hitsim: {kind}: {' '.join(message.split())}", file=sys.stderr)


def _drop_output() -> None:
    """Python flushes standard output again as it exits, and would report the failure."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Unwind on SIGTERM, as a job scheduler sends it, so that no half-written file is left."""

    def stop(number: int, frame: object) -> NoReturn:
        raise SystemExit(128 + number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
