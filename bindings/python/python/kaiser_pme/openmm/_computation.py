"""The function that a `PythonForce` calls.

Stored systems refer to this module and to `_model` by name, so their classes must stay where they are.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import openmm

from .. import _stored
from .._arguments import Floats, Precision
from .._plan import Pme
from . import _reciprocal
from ._driver import Driver, Frame
from ._model import Model
from ._reading import plain
from ._terms import terms

Part: TypeAlias = Literal["whole", "direct", "reciprocal"]

# Looking at all exceptions costs about a tenth of a step, so it is done once in this many steps.
_STEPS_PER_CHECK = 100
# The solvers of threads that have ended are not needed again, so their number has a limit.
_MOST_THREADS = 256


@dataclass(frozen=True)
class Options(_stored.Record):
    tolerance: float
    precision: Precision
    threads: int | None


class Computation:
    """Returns the energy and the forces of a state. Its pickle holds the model, and no solver."""

    def __init__(self, model: Model, options: Options, part: Part) -> None:
        self._model, self._options = model, options
        self._part: Part = part
        # All contexts of a system call this one object, and a state does not name its context. Contexts that
        # take turns can share solvers, which accept any frame. Those that run at once are told apart by thread.
        # OpenMM's own threads would lose a `threading.local` after each call.
        self._by_thread = {threading.get_ident(): _Evaluator(model, options, part)}

    def __call__(self, state: openmm.State) -> tuple[float, Floats]:
        thread = threading.get_ident()
        evaluator = self._by_thread.get(thread)
        if evaluator is None:
            if len(self._by_thread) >= _MOST_THREADS:
                self._by_thread.clear()
            evaluator = self._by_thread[thread] = _Evaluator(self._model, self._options, self._part)
        if self._model.defaults:
            values = state.getParameters()
            evaluator.follow({name: values[name] for name in self._model.defaults})
        positions = plain(state.getPositions(asNumpy=True))
        cell = (
            plain(state.getPeriodicBoxVectors(asNumpy=True)) if self._model.is_periodic else self._model.cell
        )
        return evaluator.compute(Frame(positions, cell, state.getStepCount()))

    def __getstate__(self) -> dict[str, Any]:
        return _stored.state(model=self._model, options=self._options, part=self._part)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        Computation.__init__(self, **_stored.fields(stored))


class _Evaluator:
    """The solvers and plans of one part of the sum, at the latest values of the global parameters."""

    def __init__(self, model: Model, options: Options, part: Part) -> None:
        self._model, self._options, self._part = model, options, part
        self._threads = options.threads or _default_threads()
        self._values: Mapping[str, float] | None = None
        self._drivers: list[Driver] = []
        self._plans: list[tuple[Pme, Floats]] = []
        self._mean_tail = 0.0
        self._checked_step: int | None = None
        self.follow(model.defaults)

    def follow(self, values: Mapping[str, float]) -> None:
        if values == self._values:
            return
        # If a value is refused half way, the next call must start again.
        self._values = None
        model, tolerance, precision = self._model, self._options.tolerance, self._options.precision
        if self._part != "reciprocal":
            new = terms(model, values, tolerance)
            sums = [term for term in new.sums if not term.is_empty()]
            del self._drivers[len(sums) :]
            for driver, term in zip(self._drivers, sums):
                driver.change(term)
            self._drivers += [
                Driver(model, term, precision, self._threads) for term in sums[len(self._drivers) :]
            ]
            self._mean_tail = new.mean_tail
        if self._part != "whole":
            self._plans = _reciprocal.plans(model, values, tolerance, precision, self._threads)
        self._values = values

    def compute(self, frame: Frame) -> tuple[float, Floats]:
        if self._drivers and self._model.is_periodic and not self._model.periodic_exceptions:
            self._check_exceptions(frame)
        # OpenMM's cells are triangular.
        energy = self._mean_tail / float(frame.cell.diagonal().prod()) if self._model.is_periodic else 0.0
        results = [driver.compute(frame) for driver in self._drivers]
        energy += sum(result.energy for result in results)
        # There is usually one sum, whose array can go to OpenMM without another pass over it.
        forces = results[0].forces if results else np.zeros(frame.positions.shape)
        for result in results[1:]:
            forces += result.forces
        sign = -1 if self._part == "direct" else 1
        for plan, charges in self._plans:
            reciprocal = plan.compute(frame.positions, charges, frame.cell)
            energy += sign * reciprocal.energy
            forces += sign * reciprocal.forces
        return energy, forces

    def _check_exceptions(self, frame: Frame) -> None:
        """The solver applies an exception to the nearest image, and OpenMM by default to the pair as it lies."""
        if self._checked_step is not None and abs(frame.step - self._checked_step) < _STEPS_PER_CHECK:
            return
        first, second = self._model.pairs.T
        is_far = np.abs(frame.positions[first] - frame.positions[second]) > frame.cell.diagonal() / 2
        if is_far.any():
            pair = self._model.pairs[is_far.any(axis=1)][0]
            raise ValueError(
                f"particles {pair[0]} and {pair[1]} have an exception, but are over half of the box apart: keep "
                "molecules whole, or call setExceptionsUsePeriodicBoundaryConditions(True) before accelerate"
            )
        self._checked_step = frame.step


def _default_threads() -> int:
    """The CPU platform's default, which follows OPENMM_CPU_THREADS. Some builds of OpenMM lack that platform."""
    try:
        platform = openmm.Platform.getPlatformByName("CPU")
    except openmm.OpenMMException:
        return 1
    return max(int(platform.getPropertyDefaultValue("Threads")), 1)
