"""Runs one solver on the frames that OpenMM sends, and decides when it may tune.

OpenMM does not say why it wants a frame. But a Monte Carlo barostat and a minimiser, which compare energies
and so need them from one method, never advance the step count while they do. So the solver is free on the
first call of each step, and frozen for further calls within that step unless its error rules that out.
"""

from dataclasses import dataclass

import numpy as np

from .._arguments import Floats, Precision
from .._method import NonbondedMethod
from .._nonbonded import Nonbonded
from .._results import NonbondedResult
from .._stepper import Stepper
from .._warnings import warn_over_tolerance
from ._model import COULOMB_CONSTANT, Model
from ._terms import Sum

# A barostat's trial changes the error by a few percent. It may pass the usual limit, and the next step tunes.
_TRIAL_ERROR_LIMIT = 2.0
# An error below this share of the largest force is rounding, which no method can lessen.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Frame:
    positions: Floats
    cell: Floats
    step: int


class _QuietNonbonded(Nonbonded):
    """A solver that does not warn, since a frame that misses the tolerance is usually summed again."""

    _sum = Stepper._step


class Driver:
    """The solver of one sum."""

    def __init__(self, model: Model, term: Sum, precision: Precision, threads: int) -> None:
        self._model, self._term, self._threads = model, term, threads
        self._precision: Precision = precision
        self._solver = self._new_solver(model.cell, None)
        self._step: int | None = None
        self._was_tuned_on_clash = False

    def change(self, term: Sum) -> None:
        """Follows the global parameters. The method stays, so that energies at two values can be compared."""
        is_same, self._term = term.needs_same_solver(self._term), term
        if not is_same:
            self._solver = self._new_solver(self._solver.cell, self._solver.method)

    def compute(self, frame: Frame) -> NonbondedResult:
        is_new_step = frame.step != self._step
        if is_new_step and self._was_tuned_on_clash:
            # That tuning could not meet the tolerance, and so took the most exact and slowest method.
            self._solver, self._was_tuned_on_clash = self._new_solver(frame.cell, None), False
        result = self._free(frame) if is_new_step else self._frozen(frame)
        self._step = frame.step
        return result

    def _frozen(self, frame: Frame) -> NonbondedResult:
        solver = self._solver
        may_be_trial = not np.array_equal(frame.cell, solver.cell)
        solver.freeze()
        try:
            result = solver.compute(frame.positions, self._term.charges, frame.cell)
        except ValueError:
            # Without a box, the atoms may have spread too far for this method. A bad frame fails again.
            if self._model.is_periodic:
                raise
            return self._free(frame)
        if solver.meets_tolerance or self._is_clash(result):
            return result
        if may_be_trial and (solver.error or 0.0) <= _TRIAL_ERROR_LIMIT * self._term.tolerance:
            return result
        return self._free(frame)

    def _free(self, frame: Frame) -> NonbondedResult:
        solver = self._solver
        solver.unfreeze()
        result = solver.compute(frame.positions, self._term.charges, frame.cell)
        if not solver.meets_tolerance:
            if self._is_clash(result):
                self._was_tuned_on_clash = True
            else:
                warn_over_tolerance("the error of the nonbonded forces is above the tolerance")
        return result

    def _is_clash(self, result: NonbondedResult) -> bool:
        """Whether two atoms are so close that the rounding of their force is the error."""
        return bool((self._solver.error or 0.0) <= _ROUNDING * np.abs(result.forces).max())

    def _new_solver(self, cell: Floats, method: NonbondedMethod | None) -> Nonbonded:
        term = self._term
        return _QuietNonbonded(
            cell,
            term.function,
            term.types,
            periodic=self._model.is_periodic,
            exceptions=(self._model.pairs, term.exceptions),
            tolerance=term.tolerance,
            coulomb_constant=COULOMB_CONSTANT,
            threads=self._threads,
            precision=self._precision,
            method=method,
        )
