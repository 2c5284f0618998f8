"""What a run returns."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike

from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._contract.samples import COLUMNS, Samples, Status
from hitsim._contract.seeds import Seed
from hitsim._contract.strategy import StepStrategy
from hitsim._result import provenance, storage
from hitsim._result.description import arguments, varying
from hitsim._result.estimate import Estimate, mean_of, moments, standard_error, with_error

_STATUS_NAMES = np.array([status.name.lower() for status in Status], object)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result:
    """The samples of a run. Each array has the run's shape, and `np.asarray(result)` is `times`.

    Attributes:
        times: The hitting time, or inf where there was no hit.
        status: How each walk ended, as the values of `Status`.
        positions: The point hit, or the position at the horizon; NaN for a walk that escaped.
            For a process in space it has one more axis, the last.
        side: +1 for an upper barrier or a domain's edge, -1 for a lower barrier, 0 for no hit.
        steps: The steps of each walk.
        info: What the strategy reported, by name, summed over each walk's steps.
        strategy, strategy_options: The name of the strategy used, and the arguments of its class.
        exact: Whether `tol`, or `u_error`, is the strategy's only error.
        u_error: For samples from a table, how far the chance of any range of them may be from the
            true one. It is None for a walk.
        process, boundary, horizon, tol, max_steps: The arguments of the run.
        seed: A value for `rng` that repeats the run, even one that had no seed.
    """

    times: Array
    status: Array
    positions: Array
    side: Array
    steps: Array
    info: Mapping[str, Array]
    strategy: str
    strategy_options: Mapping[str, Any]
    exact: bool
    process: Process
    boundary: Boundary
    horizon: Values
    tol: float
    max_steps: int
    seed: Seed
    u_error: float | None = None
    _versions: Mapping[str, str] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release lacks the later fields.
        for field in attrs.fields(Result):
            object.__setattr__(self, field.name, state.get(field.name, field.default))

    @property
    def hit(self) -> Array:
        """Whether each walk hit the boundary."""
        return self.status == Status.HIT

    @property
    def versions(self) -> Mapping[str, str]:
        """The versions of Python and of the packages that made the samples, by name."""
        if self._versions is None:
            return provenance.versions(self.process, self.boundary, self.strategy)
        return self._versions

    @property
    def dtype(self) -> np.dtype[Any]:
        """That of `times`. SciPy looks for it before it takes an object for an array."""
        return self.times.dtype

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.times, dtype, copy=copy)

    def __repr__(self) -> str:
        size = self.times.size
        parts = [f"{size:,} sample{'s' * (size != 1)}"]
        if self.times.ndim > 1:
            parts[0] += f" of shape {self.times.shape}"
        parts[0] += f" by {self.strategy}{'' if self.exact else ' (approximate)'}"
        if self.u_error is not None:
            parts[0] += f" to {self.u_error:g} in u"
        counts = {status: np.count_nonzero(self.status == status) for status in Status}
        if size and counts[Status.HIT] == size:
            count, mean, spread = moments(self.times, True, None)
            parts += ["all hit", f"mean time {with_error(mean, standard_error(count, spread))}"]
        else:
            parts += [f"{count:,} {status.name.lower()}" for status, count in counts.items() if count]
        return f"<Result: {', '.join(parts)}>"

    def estimate(
        self,
        values: ArrayLike | Callable[[Result], ArrayLike] | None = None,
        *,
        where: ArrayLike | None = None,
        axis: int | tuple[int, ...] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """The mean of any function of the samples, with its standard error and confidence interval.

        The interval is Student's, or Wilson's for booleans. It assumes a finite variance.

        Args:
            values: A number for each sample, such as `np.exp(-r.times)` or `r.hit`, or a function
                that computes them from this result. Further axes, as of `positions`, are kept.
                The default is `times`.
            where: Booleans that pick the samples to average, for a conditional mean.
            axis: The axes of the run to average over. The default is all of them.
            confidence: The interval's level.

        Raises:
            ValueError: If a value to average is not finite, as the time of a walk with no hit is.
        """
        shape = self.times.shape
        if not (isinstance(confidence, numbers.Real) and 0 < confidence < 1):
            raise ValueError(f"confidence must be between 0 and 1, such as 0.95, but got {confidence!r}")
        every = tuple(range(len(shape)))
        axes = every if axis is None else normalize_axis_tuple(axis, len(shape), "axis")
        chosen = np.asarray(True if where is None else where)
        if where is not None and (chosen.dtype != bool or chosen.shape != shape):
            raise ValueError(
                f"where must be booleans of shape {shape}, such as result.hit, "
                f"but is {chosen.dtype} of shape {chosen.shape}"
            )
        self._check_finished("an estimate", "; or leave them out with where=", chosen)
        array = self._values(values)
        chosen = chosen.reshape(chosen.shape + (1,) * (array.ndim - chosen.ndim))
        bad = (chosen & ~np.isfinite(array)).any(tuple(range(len(shape), array.ndim)))
        if bad.any():
            message = f"values is not finite for {np.count_nonzero(bad):,} of {bad.size:,} samples"
            if (bad & self.hit).any():
                raise ValueError(f"{message}: mend the function, or leave them out with where=")
            raise ValueError(
                f"{message}, which did not hit, so the mean is infinite or unknown. Give where=result.hit "
                "for the mean given a hit, or values that are finite, as np.minimum(result.times, horizon) is"
            )
        return mean_of(array, chosen, axes, float(confidence))

    def _values(self, values: Any) -> Array:
        if callable(values):
            try:
                values = values(self)
            except TypeError as error:
                error.add_note("The function is given the Result: write it as `lambda r: np.exp(-r.times)`.")
                raise
        elif values is None:
            values = self.times
        if np.ma.is_masked(values):
            raise ValueError("values has masked entries: give plain values, and pick samples with where=")
        array, shape = np.asarray(values), self.times.shape
        if array.dtype.kind not in "biuf":
            raise TypeError(f"values must be real numbers or booleans, not {array.dtype}")
        if array.shape[: len(shape)] != shape:
            raise ValueError(
                f"values must have an entry for each sample, shape {shape}, but has shape {array.shape}; "
                "to average some of the samples, give all and pick them with where="
            )
        return array

    def _check_finished(self, what: str, remedy: str = "", chosen: Values = True) -> None:
        if count := np.count_nonzero(chosen & (self.status == Status.UNFINISHED)):
            raise ValueError(
                f"{count:,} of {self.status.size:,} walks are unfinished, which would bias {what}: "
                f"sample again with a horizon or a larger max_steps{remedy}"
            )

    def columns(self) -> dict[str, Array]:
        """Flat columns with a row for each sample, as `pandas.DataFrame` takes them.

        They are `time`, `status` (by name), `side`, `position` and `steps`; then `info.<name>`;
        then each parameter that is an array, such as `process.drift` or `horizon`. A point in
        space has a column for each coordinate: `position.0`, `position.1` and so on.
        """
        shape, size = self.times.shape, self.times.size
        found = [
            ("time", self.times, 0),
            ("status", _STATUS_NAMES[self.status[..., None]][..., 0], 0),
            ("side", self.side, 0),
            ("position", self.positions, self.positions.ndim - len(shape)),
            ("steps", self.steps, 0),
            *((f"info.{name}", total, 0) for name, total in self.info.items()),
            *varying(self.process, "process"),
            *varying(self.boundary, "boundary"),
            *([("horizon", self.horizon, 0)] if np.ndim(self.horizon) else []),
        ]
        columns = {}
        for name, array, spatial in found:
            for place in np.ndindex(array.shape[array.ndim - spatial :]):
                label, part = ".".join([name, *map(str, place)]), array[(..., *place)]
                columns[label] = (part if part.shape == shape else np.broadcast_to(part, shape)).reshape(size)
        return columns

    def censored_data(self) -> Any:
        """The times as a `scipy.stats.CensoredData`. A walk with no hit is right-censored at its horizon.

        Raises:
            ValueError: If a walk never hits and there is no horizon, which SciPy cannot express.
        """
        from scipy.stats import CensoredData

        self._check_finished("a fit")
        missed = ~self.hit
        times = np.where(missed, self.horizon, self.times)
        if count := np.count_nonzero(np.isinf(times)):
            raise ValueError(
                f"{count:,} of {times.size:,} walks never hit, and CensoredData holds no infinite time: "
                "sample with a finite horizon"
            )
        return CensoredData.right_censored(times.ravel(), missed.ravel())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that `hitsim.load` reads back, or `columns()` as a .csv file for other tools.

        If the write fails or is interrupted, an older file of that name stays whole.
        """
        storage.save(self, path)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` or `hitsim sample --out` wrote as .npz.

    Nothing in the file is unpickled, imported or run. The process and the boundary are rebuilt from
    registered classes. If a class is missing, a stand-in has its repr and its parameters.

    Raises:
        ValueError: If the file is damaged, is not hitsim's, or is in the format of a later release.
    """
    return Result(**storage.read_fields(path))


def assemble(
    samples: Samples, problem: Problem, strategy: StepStrategy, seed: Seed, u_error: float | None
) -> Result:
    """The `Result` of flat samples, in the problem's shape."""

    def shaped(array: Array) -> Array:
        return array.reshape(problem.shape + array.shape[1:])

    return Result(
        **{name: shaped(getattr(samples, name)) for name in COLUMNS},
        info={name: shaped(total) for name, total in samples.info.items()},
        strategy=strategy.name,
        strategy_options=arguments(strategy),
        exact=strategy.exact,
        process=problem.process,
        boundary=problem.boundary,
        horizon=problem.horizon,
        tol=problem.tol,
        max_steps=problem.max_steps,
        seed=seed,
        u_error=u_error,
        versions=None,
    )
