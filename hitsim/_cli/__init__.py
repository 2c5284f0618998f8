"""The `hitsim` command: how it starts, and how it ends."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from hitsim._cli._arguments import UsageError, parser
from hitsim._cli._surroundings import SIGNALLED, drop_unwritten_output, open_streams, orderly_termination
from hitsim._contract.errors import PluginError
from hitsim._result.incomplete import IncompleteError

_SUCCESS, _FAILURE, _BAD_USAGE = 0, 1, 2
# Python raises exceptions for SIGINT and SIGPIPE, whose numbers these are.
_INTERRUPTED, _PIPE_CLOSED = SIGNALLED + 2, SIGNALLED + 13


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    with open_streams():
        status = _status(argv)
        drop_unwritten_output()
    return status


def _status(argv: Sequence[str] | None) -> int:
    try:
        with orderly_termination(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            options = parser().parse_args(argv)
            options.run(options)
            sys.stdout.flush()
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else _FAILURE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except UsageError as error:
        _say("error", str(error))
        return _BAD_USAGE
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _say("error", _explained(error))
        return _FAILURE
    return _SUCCESS


def _explained(error: Exception) -> str:
    if isinstance(error, IncompleteError):
        # The rest is about an attribute of the exception.
        return f"{str(error).partition(' This error')[0]} Nothing was saved."
    if isinstance(error, OSError) and error.strerror and not error.filename:
        return error.strerror
    if isinstance(error, MemoryError):
        return "out of memory: lower -n, or write a .csv file, which is streamed"
    if isinstance(error, ValueError | TypeError | OSError | ImportError | PluginError):
        message = str(error).replace("use hitsim.stream, which yields", "use --out FILE.csv, which writes")
        return message.replace("hitsim.sample", "`hitsim sample`")
    return f"{type(error).__name__}: {error} (`python -X dev -m hitsim ...` shows the traceback)"


def _say(kind: str, message: str) -> None:
    """One line on standard error, clear of any progress bar."""
    from tqdm import tqdm

    # Under nohup a run outlives its terminal, and a warning that nobody can read must not end it.
    with suppress(OSError):
        tqdm.write(f"hitsim: {kind}: {' '.join(message.split())}", file=sys.stderr, nolock=True)
