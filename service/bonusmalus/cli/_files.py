"""Adds `bonusmalus fit` and `bonusmalus rate`."""

import argparse
from typing import Any

_COMMANDS = {
    "fit": "fit frequency laws to a file of claim counts",
    "rate": "rate a file of policies under a system",
}


def add_commands(commands: Any) -> None:
    for name, summary in _COMMANDS.items():
        # Their flags come from the routes' schemas, which are slow to import, so here no word counts as a flag.
        command = commands.add_parser(name, help=summary, add_help=False, prefix_chars="\0")
        command.add_argument("words", nargs="*")
        command.set_defaults(run=_run, command=name)


def _run(options: argparse.Namespace) -> int:
    try:
        from bonusmalus.cli._file_commands import run

        return run(options.command, options.words)
    except KeyboardInterrupt:
        return 130
