"""The `lpt` command: finds the subcommand, and turns what it raises into a message and an exit code.

Nothing heavy is imported until a subcommand is chosen, which keeps `lpt --help` instant.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from lpt_tasks.core.errors import InputError, is_interrupt, unknown
from lpt_tasks.studies.kinds import KINDS, job_class
from lpt_tasks.words.text import tell

# Exit codes.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # what a shell reports for a process that Ctrl-C ended

# The studies share `run_command`. Each of these other commands is implemented by the function of the same name, in the
# module of the same name under commands/.
_TOOLS = {
    "test": "Test one pair of columns",
    "columns": "Show how each column will be treated, and why",
    "incidents": "List incidents, and acknowledge, accept or dismiss them",
    "why": "Show the rows behind an incident",
    "report": "Write the HTML dashboard, or publish to Parquet or PostgreSQL",
    "serve": "Run job files on their schedules",
    "prune": "Delete old runs",
    "power": "Work out power, required rows or the smallest detectable correlation",
    "reproduce": "Rerun the paper's experiments",
}
_HELP = """\
usage: lpt COMMAND [options]

Is X still related to Y once Z is accounted for?

commands:
{commands}

Try `lpt demo`. `lpt COMMAND -h` shows a command's usual flags, and `--help` all. `lpt --version` gives the version.
Exit codes: 0 done, 1 failed, 2 bad input, 3 findings (only with --fail-on)."""


def command_summaries() -> dict[str, str]:
    """Every command with its summary, in the order of the help."""
    return {"demo": "See it work on a real table, with no set-up", **KINDS, **_TOOLS}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `lpt` command on `arguments`, by default those of the process, and return the exit code."""
    if arguments is None:
        # The process ends with this command. Freezing skips Python's last garbage collection, which would be a long
        # walk through the objects of Numba and Prefect.
        atexit.register(gc.freeze)
        arguments = sys.argv[1:]
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal keeps its own encoding, and a file or pipe gets UTF-8 whatever the locale.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        code = _dispatch(*arguments)
        sys.stdout.flush()
    except InputError as error:
        if is_interrupt(error):
            return _stop_with("Interrupted.", INTERRUPTED)
        return _stop_with(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _stop_with("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        # The reader has gone, as in `lpt ... | head`. Discard further output, or Python's flush at exit would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        from ..pipeline.faults import describe_error, is_expected

        if is_interrupt(error):
            return _stop_with("Interrupted.", INTERRUPTED)
        if not is_expected(error):
            import traceback

            tell(*traceback.format_exc().splitlines(), wrap=False)
        return _stop_with(describe_error(error), FAILED)
    return code


def _dispatch(name: str = "--help", *arguments: str) -> int:
    if name in ("-h", "--help", "help"):
        lines = [f"  {command:<11}{summary}" for command, summary in command_summaries().items()]
        print(_HELP.format(commands="\n".join(lines)))
        return 0
    if name == "--version":
        from importlib.metadata import version

        print(f"lpt {version('adaptive-lpt')}")
        return 0
    if name not in command_summaries():
        raise unknown("command", name.partition("://")[0], command_summaries())  # the rest of a URL may hold a password
    from .flags import call

    if name in KINDS:
        from .run_command import run_command

        return call(run_command, arguments, job_class(name))
    module = import_module(f".commands.{name}", __package__)
    return call(getattr(module, name), arguments)


def _stop_with(message: str, code: int) -> int:
    tell(f"lpt: {message}", wrap=False)  # a scheduler or a script may keep only the last line
    return code
