"""The command line. It imports the rest of scbridge only when a command runs."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from importlib import import_module
from pkgutil import iter_modules

from cyclopts import CycloptsError

from scbridge._utils.windows import is_broken_pipe
from scbridge.cli.commands import app
from scbridge.cli.streams import any_text
from scbridge.errors import FitError, ScbridgeError, ScbridgeWarning

__all__ = ["main"]

# Importing one of these modules adds its commands to the app.
for _module in iter_modules(__path__):
    if _module.name.endswith("_commands"):
        import_module(f"{__name__}.{_module.name}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 1 for a failure, 2 for bad input and 130 for Ctrl-C."""
    with any_text(sys.stdout), any_text(sys.stderr):
        # What a flag sets, such as the limit on a fit, must not outlast the command.
        return copy_context().run(_run, arguments)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with _messages_on_stderr():
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=True)
            code = command(*bound.args, **bound.kwargs)
            sys.stdout.flush()
        return int(code or 0)
    except CycloptsError:
        return 2
    except ScbridgeError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1 if isinstance(error, FitError) else 2
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    except OSError as error:
        if not is_broken_pipe(error):
            raise
        # The pipe's reader, such as `head`, has exited. Redirect so that the last flush works.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Look up sys.stderr each time, because a progress bar replaces it while it shows.
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    """Print warnings and notices as plain lines, with no file or line number."""
    logger, handler = logging.getLogger("scbridge"), _StderrHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ScbridgeWarning)
            warnings.showwarning = lambda message, *_, **__: print(
                f"Warning: {message}", file=sys.stderr
            )
            yield
    finally:
        logger.removeHandler(handler)
