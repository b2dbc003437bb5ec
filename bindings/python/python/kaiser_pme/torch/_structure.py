"""The energy of one structure, its gradient, and the product of its Hessian with a direction. All is in NumPy."""

import copy
import threading
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._arguments import Floats, Periodic
from .._coulomb import Coulomb, coulomb
from .._results import Result

Vector: TypeAlias = tuple[Floats, Floats, Floats]
"""A value for each of the positions, the charges and the cell."""

# A first-order difference errs by this share, and by as much again from the rounding of two sums.
NUDGE = 2e-7
# A smaller strain would magnify the jumps of pairs that cross the cutoff.
STRAIN = 1e-3
# Below so many atoms, a method that needs no tuning and no audits is as quick as any.
LEAST_TUNED = 256
MOST_IDLE = 64


@dataclass(frozen=True)
class Options:
    tolerance: float | None
    periodic: Periodic
    coulomb_constant: float


class Pool:
    """Keeps the solvers of structures that PyTorch has let go, so that later ones of about their size need not tune."""

    def __init__(self) -> None:
        self._idle: list[tuple[Hashable, Coulomb]] = []
        self._lock = threading.Lock()

    def lend(self, borrower: object, count: int, cell: Floats, options: Options) -> Coulomb:
        """A solver that is the borrower's own for as long as that lives."""
        key, solver = (count.bit_length(), options), None
        with self._lock:
            places = [place for place, (own, _) in enumerate(self._idle) if own == key]
            if places:
                _, solver = self._idle.pop(places[-1])
            del self._idle[: max(len(self._idle) - MOST_IDLE, 0)]
        if solver is None:
            solver = Coulomb(cell, **vars(options), expected_frames=1 if count < LEAST_TUNED else None)
        # It takes no lock, since the garbage collector may run it within `lend`. Appending moves no other entry.
        weakref.finalize(borrower, self._idle.append, (key, solver))
        return solver


POOL = Pool()


class Structure:
    def __init__(self, atoms: Vector, widths: Floats | None, options: Options, with_cell: bool) -> None:
        """Without `with_cell`, all derivatives in the cell are left at zero. They take long beside a few atoms."""
        self._positions, self._charges, self._cell = atoms
        self._widths, self._options = widths, options
        self._axes = [axis for axis in range(3) if with_cell and options.periodic[axis]]
        self._solver = POOL.lend(self, len(self._charges), self._cell, options)
        result = self._solver.compute(*atoms, widths=widths)
        self.energy, self.gradient = result.energy, self._gradient_of(result, self._positions, self._cell)

    def curvature(self, direction: Vector) -> Vector:
        """How the gradient changes along a direction."""
        moves, changes, of_cell = direction
        if not (self._axes and of_cell[self._axes].any()):
            return self._in_fixed_cell(moves, changes)
        # A change of the cell is a strain of everything, less the move that the strain gives the atoms.
        strain = np.linalg.pinv(self._cell[self._axes]) @ of_cell[self._axes]
        first, second = self._in_fixed_cell(moves - self._positions @ strain, changes), self._under(strain)
        return first[0] + second[0], first[1] + second[1], first[2] + second[2]

    def _in_fixed_cell(self, moves: Floats, changes: Floats) -> Vector:
        """Moving a charge q by v adds the dipole qv. The energy is quadratic in charges and dipoles."""
        positions, charges, cell = self._positions, self._charges, self._cell
        charge, move, change = (abs(values).max(initial=0) for values in (charges, moves, changes))
        if not (change or (charge and move)):
            return 0 * positions, 0 * charges, 0 * cell
        if not charge:
            # All that is left is linear in the changes.
            result = coulomb(positions, changes, cell, widths=self._widths, **vars(self._options))
            return 0 * positions, result.potentials, 0 * cell

        spacing = (abs(positions - positions[0]).max() or abs(cell).max() or 1.0) / len(charges) ** (1 / 3)
        step = NUDGE / max(move / spacing, change / charge)
        nudged = self._again(
            self._solver, positions, charges + step * changes, cell, step * charges[:, None] * moves
        )
        assert nudged.fields is not None
        both = zip(self._gradient_of(nudged, positions, cell), self.gradient)
        by_positions, by_charges, by_cell = ((new - old) / step for new, old in both)
        # A charge also scales its own dipole.
        return by_positions, by_charges - np.einsum("ik,ik->i", moves, nudged.fields), by_cell

    def _under(self, strain: Floats) -> Vector:
        step, gradients = STRAIN / abs(strain).max(), []
        # A strain would change the last bits of the solver's later sums, which the nudges magnify.
        solver = copy.copy(self._solver)
        for amount in (step, -step):
            positions, cell = (
                vectors + amount * vectors @ strain for vectors in (self._positions, self._cell)
            )
            gradients.append(
                self._gradient_of(self._again(solver, positions, self._charges, cell), positions, cell)
            )
        by_positions, by_charges, by_cell = (
            (ahead - behind) / (2 * step) for ahead, behind in zip(*gradients)
        )
        return by_positions, by_charges, by_cell

    def _again(
        self, solver: Coulomb, positions: Floats, charges: Floats, cell: Floats, dipoles: Floats | None = None
    ) -> Result:
        """A sum by the very function that gave the first, so that their errors cancel."""
        solver._solver.set_judged(False)
        try:
            return solver.compute(positions, charges, cell, dipoles=dipoles, widths=self._widths)
        finally:
            solver._solver.set_judged(True)

    def _gradient_of(self, result: Result, positions: Floats, cell: Floats) -> Vector:
        by_cell = np.zeros((3, 3))
        if self._axes:
            # The virial has a part from the strain of the positions, and the rest is from that of the cell.
            rest, vectors = positions.T @ result.forces - result.virial, cell[self._axes]
            by_cell[self._axes] = np.linalg.solve(vectors @ vectors.T, vectors @ rest)
        return -result.forces, result.potentials, by_cell
