"""A figure for each experiment's records."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import hitsim as hs
from hitsim_paper._experiments import LEVEL, Record

PAPER, INTEGER, TANGENT = "C0", "C2", "C1"
_CURVES = {
    "steps": ("Algorithm NI", PAPER),
    "integer": ("its integer steps", INTEGER),
    "tangent": ("tangent", TANGENT),
}


def _panels(columns: int, rows: int = 1, width: float = 9.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, 3.3 * rows), dpi=90, layout="constrained")
    return figure, figure.subplots(rows, columns)


def _band(ax: Axes, x: hs.Array, record: Record, name: str, label: str | None, colour: str) -> None:
    mean, error = record[name], record[f"{name}_error"]
    ax.plot(x, mean, ".-", color=colour, label=label)
    ax.fill_between(x, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)


def _steps(ax: Axes, x: hs.Array, record: Record, *names: str, labelled: bool = True) -> None:
    for name in names or ("steps", "tangent"):
        label, colour = _CURVES[name]
        _band(ax, x, record, name, label if labelled else None, colour)
    ax.set_ylabel("mean steps")


def paths(records: list[Record]) -> Figure:
    figure, ax = _panels(1)
    for record in records:
        steps = len(record["times"]) - 1
        ax.plot(record["times"], record["positions"], ".-", linewidth=0.8, label=f"{steps} steps")
    ax.axhline(LEVEL, color="black", linewidth=1)
    ax.set(xlabel="time", ylabel="position", title=r"$\delta = 2.7$, $\gamma = 0.9$, $L = 5$")
    ax.legend(loc="lower right")
    return figure


def histograms(records: list[Record]) -> Figure:
    figure, axes = _panels(2)
    for ax, record in zip(axes, records, strict=True):
        times, law = record["times"], hs.law(hs.Bessel(record["dim"]), hs.Level(LEVEL))
        t = np.linspace(0.0, times.max(), 300)
        ax.hist(times, 35, range=(0.0, t[-1]), density=True, color=PAPER, alpha=0.5, label="1,000 walks")
        ax.plot(t, law.pdf(t), color="black", label="exact density")
        ax.set(xlabel="hitting time", ylabel="density", title=rf"$\delta = {record['dim']}$")
        ax.legend()
    return figure


def epsilon(records: list[Record]) -> Figure:
    figure, axes = _panels(2)
    for ax, record in zip(axes, records, strict=True):
        _steps(ax, record["k"], record, *_CURVES)
        ax.set(
            xlabel=r"$k$, for $\varepsilon = 2^{-k}$", title=rf"$\delta = {record['dim']}$", ylim=(0, None)
        )
        ax.legend()
    return figure


def dimension(records: list[Record]) -> Figure:
    figure, ((steps, by_part), (share, share_by_part)) = _panels(2, 2)
    for number, record in enumerate(each for each in records if each["fixed"] == "whole"):
        _steps(steps, record["dim"], record, labelled=not number)
        _band(share, record["dim"], record, "share", None, PAPER)
    parts = [each for each in records if each["fixed"] == "fraction"]
    for record, colour in zip(parts, ("midnightblue", PAPER, "skyblue"), strict=True):
        label = f"NI, fraction {record['dim'][0] % 1:.1f}"
        _band(by_part, record["dim"], record, "steps", label, colour)
        _band(share_by_part, record["dim"], record, "share", label, colour)
    _steps(by_part, parts[1]["dim"], parts[1], "tangent")
    for ax in (steps, by_part):
        ax.set(xlabel=r"$\delta$", ylim=(0, None))
        ax.legend(loc="upper left")
    for ax in (share, share_by_part):
        ax.set(xlabel=r"$\delta$", ylabel="share of integer steps", ylim=(0, 0.6))
    share_by_part.legend()
    return figure


def level(records: list[Record]) -> Figure:
    figure, axes = _panels(3)
    for ax, record in zip(axes, records, strict=True):
        _steps(ax, record["level"], record)
        fixed = r"\varepsilon / L" if record["scaled"] else r"\varepsilon"
        ax.set(xlabel="level $L$", title=rf"$\delta = {record['dim']}$, ${fixed} = 0.01$", ylim=(0, None))
    axes[0].legend()
    return figure


def variates(records: list[Record]) -> Figure:
    figure, axes = _panels(2)
    for ax, pair in zip(axes, (records[:2], records[2:]), strict=True):
        for record, label, colour in zip(pair, ("with rejection", "without"), (PAPER, INTEGER), strict=True):
            each = record["variates"].sum() / record["steps"].sum()
            ax.plot(
                record["steps"], record["variates"], ".", color=colour, label=f"{label}: {each:.1f} a step"
            )
        ax.set(xlabel="steps of a walk", ylabel="random variates", title=rf"$\delta = {pair[0]['dim']}$")
        ax.legend()
    return figure


def advice(records: list[Record]) -> Figure:
    figure, (left, right) = _panels(2)
    _steps(left, records[0]["gamma"], records[0])
    left.set(xlabel=r"$\gamma$", title=r"$\delta = 2.7$", ylim=(0, None))
    _steps(right, records[1]["part"], records[1])
    right.set(xlabel=r"$\delta - 2$", title=r"$\gamma = 0.95$", xscale="log", yscale="log")
    left.legend()
    return figure


def bound(records: list[Record]) -> Figure:
    figure, axes = _panels(2)
    for ax, record in zip(axes, records, strict=True):
        t = record["t"]
        ax.plot(t, record["upper"], color=PAPER, label="upper bound: the walks' cdf")
        ax.plot(t, record["exact"], "--", color="black", label="exact cdf")
        ax.plot(t, record["lower"], color=INTEGER, label="lower bound")
        title = rf"$\delta = {record['dim']}$, $\varepsilon = {record['epsilon']:g}$"
        ax.set(xlabel="time", ylabel="probability", title=title)
    axes[1].legend(loc="lower right")
    return figure


FIGURES: dict[str, Callable[[list[Record]], Figure]] = {
    each.__name__: each for each in (paths, histograms, epsilon, dimension, level, variates, advice, bound)
}
