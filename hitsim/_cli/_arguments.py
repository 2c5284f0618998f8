"""The command's arguments and help."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from hitsim._cli import _law, _plugins, _sample
from hitsim._contract.errors import suggestion
from hitsim._contract.problem import MAX_STEPS, TOL
from hitsim._version import __version__

_ABOUT = "Sample the time at which a diffusion first hits a boundary, exactly and with no grid."
_COMMANDS = ("sample", "law", "plugins")
_SAMPLE_EXAMPLES = """\
  hitsim sample 'Bessel(2.7)' 'Level(5)' -n 1e6 --seed 0
  hitsim sample 'BrownianMotion(drift=1)' 'Corridor(-1, Line(1.5, -0.5))' --json
  hitsim sample 'CIR(2, 0.04, 0.3, x0=0.04)' 'Level(0.1)' --horizon 5 --out rates.npz
  hitsim sample 'Bessel(2.7)' 'Level(5)' --strategy 'besq-additivity(gamma=0.9)'
  hitsim sample 'BrownianMotion()' 'Curve(lambda t: exp(-t), max_slope=1)' --horizon 3
"""
_LAW_EXAMPLES = """\
  hitsim law 'Bessel(2.7)' 'Level(5)' --times 1,5,20
  hitsim law 'BrownianMotion(1)' 'Corridor(-1, 1)' --times 'linspace(0, 3, 61)' --out values.csv
"""


class UsageError(Exception):
    """The arguments do not have the form that the command takes."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # With abbreviations, any new option could break a script.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        if choice := re.search(r"invalid choice: '(.*?)'", message):
            raise UsageError(f"unknown command {choice[1]!r:.60}. {suggestion(choice[1], _COMMANDS)}")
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
    top = _Parser(prog="hitsim", description=_ABOUT, epilog=_examples(_SAMPLE_EXAMPLES + _LAW_EXAMPLES))
    top.add_argument("--version", action="version", version=f"hitsim {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, about: str, module: Any, examples: str = "") -> Callable[..., object]:
        epilog = _examples(examples) if examples else None
        found = commands.add_parser(name, help=about, description=f"{about.capitalize()}.", epilog=epilog)
        found.set_defaults(run=module.run)
        return found.add_argument

    _sample_arguments(
        command("sample", "sample hitting times, and print a summary", _sample, _SAMPLE_EXAMPLES)
    )
    _law_arguments(command("law", "compute the exact law of the hitting time", _law, _LAW_EXAMPLES))
    add = command(
        "plugins", "list the installed plugins, what they offer, and any that failed to load", _plugins
    )
    add("--json", action="store_true", help="print the list as JSON")
    return top


def _examples(lines: str) -> str:
    return f"examples:\n{lines}\n`hitsim plugins` lists the names that you can use, with their parameters.\n"


def _problem_arguments(add: Callable[..., object]) -> None:
    add("process", help="the diffusion and its start, such as 'Bessel(2.7)'")
    add("boundary", help="what it can hit, such as 'Level(5)'")


def _law_arguments(add: Callable[..., object]) -> None:
    _problem_arguments(add)
    add(
        "-t",
        "--times",
        metavar="TIMES",
        help="give the pdf, cdf and sf at these times, such as 0.5,1,2 or 'linspace(0, 3, 31)'",
    )
    add(
        "-o",
        "--out",
        metavar="FILE",
        help="write those values as .csv or .json; - writes CSV to standard output",
    )
    add("--plot", metavar="FILE", help="draw the density and the survival curve to .png, .pdf or .svg")
    add("--json", action="store_true", help="print the summary, with any values, as JSON")


def _sample_arguments(add: Callable[..., object]) -> None:
    _problem_arguments(add)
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
