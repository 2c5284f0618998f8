"""Draws the manual's pictures into docs/figures: python tests/figures.py [PAGE ...]

A page's own code draws its pictures. The paper and the benchmarks have commands of their own.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hitsim as hs

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def room(path):
    """The picture in the page of concepts: a room that the engine built, and the whole walk."""
    rooms = []

    class Watched(hs.Tangent):
        def step(self, rng, room):
            rooms.append(room)
            return super().step(rng, room)

    corridor = hs.Corridor(hs.Line(-1.5, 0.2), hs.Curve(lambda t: 1.2 + 0.3 * np.cos(4 * t), max_slope=1.2))
    (walk,) = hs.trace(hs.BrownianMotion(), corridor, rng=3, strategy=Watched(), horizon=3)
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
    t = np.linspace(0, 1.15 * max(walk.times[-1], 1), 400)
    for ax in axes:
        for barrier in corridor.barriers():
            ax.plot(t, barrier.at(t), color="black")
        ax.set(xlabel="time", xlim=(-0.03, t[-1]))
    for number, (each, end) in enumerate(zip(rooms, walk.times[1:], strict=True)):
        for ax, span in [(axes[0], 0.8)] * (number == 0) + [(axes[1], end - each.time[0])]:
            s = np.array([0, span])
            low, high = (
                each.position[0] + side * (wall.gap[0] - wall.speed * s)
                for side, wall in ((-1, each.lower), (1, each.upper))
            )
            ax.fill_between(each.time[0] + s, low, high, color="C0", alpha=0.12, linewidth=0)
            ax.plot(each.time[0] + s, np.transpose([low, high]), color="C0")
    axes[0].plot(walk.times[:2], walk.positions[:2], "o:", color="C1")
    labels = {"barrier": (0.72, 1.12), "wall": (0.42, 0.62), "room": (0.45, -0.75), "walker": (0.0, -0.28)}
    for text, place in labels.items():
        axes[0].annotate(text, place)
    axes[0].annotate("end of the step", (walk.times[1] + 0.03, walk.positions[1]))
    axes[0].set(title="One step, in its room", ylabel="position")
    axes[1].plot(walk.times, walk.positions, "o:", color="C1", markersize=4)
    axes[1].set(title=f"The whole walk: {len(rooms)} steps to the barrier")
    figure.savefig(path, dpi=100)


def main(names):
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in PAGES:
            code = "\n".join(blocks(page, "python"))
            if "savefig" in code and (not names or page.stem in names):
                exec(code, {"__name__": "page"})
        if not names or "concepts" in names:
            room("room.png")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, FIGURES)


if __name__ == "__main__":
    main(sys.argv[1:])
