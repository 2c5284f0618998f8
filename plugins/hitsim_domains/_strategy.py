from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from hitsim import Array, PluginError, Problem, Region, Room, Step, StepStrategy, pick
from hitsim_domains._regions import Ball, Box, norm
from hitsim_domains._steps import ball_step, box_step, sphere_step

DEEP = 0.45
"""Within this share of a ball's radius from its centre, a sphere around the walker makes the longer step."""


@attrs.frozen
class ShapeExit(StepStrategy):
    """Brownian motion in space, out of the ball or box that its region gives as `inner_shape`."""

    name = "shape-exit"
    canonical = False
    understands = frozenset({"drift in space"})

    def refusal(self, problem: Problem) -> str | None:
        region = problem.boundary
        if not isinstance(region, Region) or type(region).inner_shape is Region.inner_shape:
            return "it needs a region with an inner_shape, such as a Ball or a Box"
        return "it needs a Brownian motion" if problem.motion is None else None

    def priority(self, problem: Problem) -> float:
        return 30.0

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        assert room.region is not None
        shape = room.region.inner_shape(room.time, room.position)
        if shape is None:
            return sphere_step(rng, room)
        if isinstance(shape, Ball) and room.position.shape[1] == 1:
            radius = np.asarray(shape.radius)[..., None]
            shape = Box(shape.center - radius, shape.center + radius)
        if isinstance(shape, Ball):
            return _in_ball(rng, room, shape)
        if isinstance(shape, Box):
            return _in_box(rng, room, shape)
        raise PluginError(
            f"{type(room.region).__name__}.inner_shape must give a Ball, a Box or None, not {shape!r:.80}"
        )


def _in_ball(rng: np.random.Generator, room: Room, ball: Ball) -> Step:
    offset = room.position - ball.center
    distance = norm(offset)
    shallow = (distance > DEEP * ball.radius) & (distance < ball.radius)
    if shallow.all():
        return ball_step(rng, room, ball, offset, distance)
    return _or_sphere(rng, room, shallow, lambda part, index: _in_ball(rng, part, pick(ball, index)))


def _in_box(rng: np.random.Generator, room: Room, box: Box) -> Step:
    if box is room.region or (inside := box.gap(room.time, room.position) > 0).all():
        return box_step(rng, room, box)
    return _or_sphere(rng, room, inside, lambda part, index: box_step(rng, part, pick(box, index)))


def _or_sphere(
    rng: np.random.Generator, room: Room, chosen: Array, move: Callable[[Room, Array], Step]
) -> Step:
    """Step the `chosen` walkers by `move`, given their room and their places, and the others in spheres."""
    if not chosen.any():
        return sphere_step(rng, room)
    elapsed, position = np.empty(len(chosen)), np.empty(room.position.shape)
    index, others = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    for rows, step in ((index, move(room.take(index), index)), (others, sphere_step(rng, room.take(others)))):
        elapsed[rows], position[rows] = step.elapsed, step.position
    return Step(elapsed, position)
