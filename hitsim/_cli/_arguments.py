"""The command's arguments and help."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from hitsim._cli import _plugins, _sample
from hitsim._contract.errors import suggestion
from hitsim._contract.problem import MAX_STEPS, TOL
from hitsim._version import __version__

_ABOUT = "Sample the time at which a diffusion first hits a boundary, exactly and with no grid."
_EXAMPLES = """\
examples:
  hitsim sample 'Bessel(2.7)' 'Level(5)' -n 1e6 --seed 0
  hitsim sample 'BrownianMotion(drift=1)' 'Corridor(-1, Line(1.5, -0.5))' --json
  hitsim sample 'CIR(2, 0.04, 0.3, x0=0.04)' 'Level(0.1)' --horizon 5 --out rates.npz
  hitsim sample 'Bessel(2.7)' 'Level(5)' --strategy 'besq-additivity(gamma=0.9)'
  hitsim sample 'BrownianMotion()' 'Curve(lambda t: exp(-t), max_slope=1)' --horizon 3

`hitsim plugins` lists the names that you can use, with their parameters.
"""


class UsageError(Exception):
    """The arguments do not have the form that the command takes."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # With abbreviations, any new option could break a script.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        if choice := re.search(r"invalid choice: '(.*?)'", message):
            raise UsageError(
                f"unknown command {choice[1]!r:.60}. {suggestion(choice[1], ['sample', 'plugins'])}"
            )
        raise UsageError(f"{message:.200}; see `{self.prog} --help`")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, extra = super().parse_known_args(args, namespace)
        if extra:
            self._refuse(extra)
        return options, extra

    def _refuse(self, extra: Sequence[str]) -> NoReturn:
        for word in extra:
            if re.match(r"--?[a-zA-Z]", word):
                name, known = word.partition("=")[0], re.findall(r"--[a-z-]+", self.format_help())
                raise UsageError(f"unknown option {name:.60}. {suggestion(name, known)}")
        self.error(f"unexpected {' '.join(extra)!r:.60}: put each expression in quotes")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="hitsim", description=_ABOUT, epilog=_EXAMPLES)
    top.add_argument("--version", action="version", version=f"hitsim {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    about = "sample hitting times, and print a summary"
    sample = commands.add_parser("sample", help=about, description=f"{about.capitalize()}.", epilog=_EXAMPLES)
    sample.set_defaults(run=_sample.run)
    add = sample.add_argument
    add("process", help="the diffusion and its start, such as 'Bessel(2.7)'")
    add("boundary", help="what it can hit, such as 'Level(5)'")
    add(
        "-n",
        "--size",
        metavar="N",
        help=f"how many samples, or a shape such as 1000x3 (default: {_sample.SIZE} for each parameter set)",
    )
    add("--seed", metavar="INT", help="repeats a run (default: a fresh one, which is printed)")
    add(
        "--strategy",
        default="auto",
        metavar="NAME",
        help="a name, with any options as in 'besq-additivity(gamma=0.9)' (default: auto)",
    )
    add("--horizon", default="inf", metavar="T", help="when a walk with no hit is censored (default: inf)")
    add(
        "--tol",
        default=str(TOL),
        help="where a walk stops, relative to the start's distance (default: %(default)s)",
    )
    add(
        "--max-steps",
        default=str(MAX_STEPS),
        metavar="N",
        help="the most steps of a walk (default: %(default)s)",
    )
    add("--workers", default="1", metavar="N", help="threads, or -1 for all cores (default: 1)")
    add(
        "-o",
        "--out",
        metavar="FILE",
        help="save as .npz, or stream as .csv; - streams CSV to standard output",
    )
    add("--plot", metavar="FILE", help="draw the histogram and the survival curve to .png, .pdf or .svg")
    add("--json", action="store_true", help="print the summary as JSON")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )

    about = "list the installed plugins, what they offer, and any that failed to load"
    plugins = commands.add_parser("plugins", help=about, description=f"{about.capitalize()}.")
    plugins.set_defaults(run=_plugins.run)
    plugins.add_argument("--json", action="store_true", help="print the list as JSON")
    return top
