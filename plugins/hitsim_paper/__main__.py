"""The command that runs every experiment, and writes its figure and its numbers."""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from hitsim_paper._experiments import EXPERIMENTS


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m hitsim_paper",
        description="Run the numerical experiments of Deaconu and Herrmann, 'Simulation of hitting times for "
        "Bessel processes with non integer dimension'. Writes paper-NAME.png for each, and paper.json.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument("--seed", type=int, default=0, help="the seed of all experiments (default: 0)")
    options = parser.parse_args(arguments)
    if options.seed < 0:
        parser.error(f"--seed must be 0 or more, but got {options.seed}")
    if find_spec("matplotlib") is None:
        parser.error("the figures need matplotlib: install it, or hitsim's extra 'plot'")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=options.out).close()
    except OSError as error:
        parser.error(f"--out {options.out} cannot be written to ({error.strerror}): name another folder")

    from hitsim_paper._figures import FIGURES

    numbers = {}
    generators = np.random.default_rng(options.seed).spawn(len(EXPERIMENTS))
    for (name, experiment), rng in zip(EXPERIMENTS.items(), generators, strict=True):
        numbers[name] = experiment(rng)
        FIGURES[name](numbers[name]).savefig(path := options.out / f"paper-{name}.png")
        print(path, flush=True)
    path = options.out / "paper.json"
    path.write_text(json.dumps(numbers, default=lambda array: array.tolist()), encoding="utf-8")
    print(path)


if __name__ == "__main__":
    main()
