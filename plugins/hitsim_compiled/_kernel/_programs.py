"""Which sweeps make a round of a problem. No other sweep is compiled for it."""

from __future__ import annotations

import numpy as np

from hitsim import Coordinate, Problem
from hitsim_compiled._course import Course
from hitsim_compiled._kernel._barriers import follow_lines
from hitsim_compiled._kernel._bend import bend_walls, find_place
from hitsim_compiled._kernel._curves import follow_curves
from hitsim_compiled._kernel._descent import enter_bridge, foresee_zero, leave_bridge
from hitsim_compiled._kernel._jit import Sweep
from hitsim_compiled._kernel._lines import run_to_lines, shorten_between_lines
from hitsim_compiled._kernel._one_shot import propose_exit, settle_exit
from hitsim_compiled._kernel._random import draw_exponentials, draw_normals, draw_uniforms
from hitsim_compiled._kernel._room import (
    advance,
    judge,
    open_cell,
    remove_reversion,
    restore_drift,
    restore_reversion,
)
from hitsim_compiled._kernel._split import TINY_DIM, fly, linger_at_zero, rejoin, run_along_radius, split

ONE_SHOT = (draw_normals, draw_uniforms, propose_exit, settle_exit)


def suits_one_shot(problem: Problem, course: Course) -> bool:
    """Whether it is a Brownian motion in a straight corridor, which most walks leave by the horizon."""
    coordinate = problem.coordinate
    straight = not course.curves and course.chart.power is None
    if not (straight and coordinate.dim is None and not coordinate.reverts and len(problem.sides()) == 2):
        return False
    if (problem.horizon == np.inf).all():
        return True
    # The position of a censored sample costs about as much as two walks.
    lower, _, upper = problem.levels()
    typical_time = (upper - lower) ** 2 / (4 + np.abs(coordinate.drift) * (upper - lower))
    return bool(np.mean(problem.horizon > typical_time) > 0.5)


def walk(problem: Problem, course: Course) -> tuple[Sweep, ...]:
    """Look at the barriers, end the walks that are over, and take a step of each other one."""
    coordinate = problem.coordinate
    walls: list[Sweep] = [follow_curves] if course.curves else []
    if course.chart.power is not None:
        walls = [find_place, *walls, bend_walls]
    step = _brownian(len(problem.sides()) == 2) if coordinate.dim is None else _bessel(coordinate, course)
    if coordinate.reverts:
        step = [remove_reversion, *step, restore_reversion]
    elif coordinate.drifts:
        step = [*step, restore_drift]
    return (follow_lines, *walls, judge, open_cell, *step, advance)


def _brownian(two_lines: bool) -> list[Sweep]:
    step: list[Sweep] = [draw_normals, draw_uniforms, run_to_lines]
    return [shorten_between_lines, *step] if two_lines else step


def _bessel(coordinate: Coordinate, course: Course) -> list[Sweep]:
    draws: list[Sweep] = [draw_normals, draw_exponentials]
    along = _brownian(two_lines=True) if course.has("lower") else [run_along_radius]
    step = [split, *draws, fly, *along, rejoin]
    if np.any(course.rows["dim_at_zero"] < TINY_DIM):
        step = [linger_at_zero, *step]
    if np.any(coordinate.dim < 2) or np.any(course.rows["returns"]):
        step = [*draws, foresee_zero, enter_bridge, *step, leave_bridge]
    return step
