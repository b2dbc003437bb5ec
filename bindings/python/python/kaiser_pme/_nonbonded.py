"""The Coulomb and Lennard-Jones sums of a force field, in one solver."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats, Precision
from ._lennard_jones import LennardJones
from ._method import NonbondedMethod
from ._options import Exceptions, Options, Pins
from ._results import NonbondedResult, ResultApart
from ._solver import Solver


@_stored.public
class Nonbonded(Solver[NonbondedMethod]):
    """The Coulomb and Lennard-Jones sums, for the frames of a run.

    It sums pairs only to a short cutoff of its own, and meshes carry the rest of both functions. The result
    is the force field's, with its cutoff, to within one tolerance for both terms. It tunes itself, watches
    its error and is pickled as a `Coulomb` is.

    Args:
        cell: Of shape (3, 3), with a vector in each row. It may be None if no axis is periodic.
        lennard_jones: The force field's function for each pair of types.
        types: Each atom's type, which is a row of that function's matrices.
        periodic: As for `Coulomb`. With an open axis, the function can have no `mean_tail`.
        exceptions: Pairs of indices, of shape (M, 2), and values of shape (M, 3). Each row holds a pair's
            charge product, C₆ and C₁₂. They replace the terms of the pair's nearest image, with no cutoff.
        exclusions: Other pairs of indices, whose nearest image is left out or scaled.
        scales: The share of their interaction that remains: one for all those pairs, or one for each.
        lennard_jones_scales: The share of their Lennard-Jones term, if it differs from that of Coulomb's.
        tolerance: The RMS error allowed in the total force, in the result's units.
        coulomb_constant: The factor of q q / r, such as 138.935458 for kJ/mol and nm.
        threads, precision, expected_frames: As for `Coulomb`.
        method: The `method` of another `Nonbonded`, which this one starts with. Call `freeze` to keep it.
        cutoff: Pins the solver's own cutoff for pairs. That changes the time, and not what is summed.

    Raises:
        TypeError: Here and in any call, if an argument is of the wrong kind.
        ValueError: If a shape or a value is wrong, or the tolerance is out of reach. The solver then
            keeps its cell, its types and its method.
    """

    _method_class = NonbondedMethod

    def __init__(
        self,
        cell: ArrayLike | None,
        lennard_jones: LennardJones,
        types: ArrayLike,
        *,
        periodic: ArrayLike = True,
        exceptions: tuple[ArrayLike, ArrayLike] | None = None,
        exclusions: ArrayLike | None = None,
        scales: ArrayLike = 0.0,
        lennard_jones_scales: ArrayLike | None = None,
        tolerance: float | None = None,
        coulomb_constant: float = 1.0,
        threads: int = 1,
        precision: Precision = "f64",
        expected_frames: int | None = None,
        method: NonbondedMethod | None = None,
        cutoff: float | None = None,
    ) -> None:
        options = Options(tolerance, coulomb_constant, threads, precision, periodic, None, expected_frames)
        super().__init__(cell, options.periodic)
        if not isinstance(lennard_jones, LennardJones):
            raise TypeError(f"lennard_jones is {lennard_jones!r}, but must be a LennardJones")
        self._types = arguments.types(types)
        pins, apart = Pins(cutoff), Exceptions(exceptions, exclusions, scales, lennard_jones_scales)
        self._hold(
            _native.Solver.nonbonded(lennard_jones, self._cell, options, pins, apart),
            options,
            method,
            lennard_jones=lennard_jones,
            exceptions=(apart.pairs, apart.values),
            exclusions=apart.exclusions,
            scales=apart.scales,
            lennard_jones_scales=apart.lennard_jones_scales,
            coulomb_constant=options.coulomb_constant,
            cutoff=pins.cutoff,
        )

    def compute(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
        by_atom: bool = False,
    ) -> NonbondedResult:
        """The energies, forces and virial of a frame. `by_atom` adds each atom's energies, which takes longer.

        Positions are of shape (N, 3), and may lie outside the cell. A `cell` or `types` stay for later frames.
        """
        call, wanted = self._solver.compute_nonbonded, arguments.flag(by_atom, "by_atom")
        with self._lock.get(), self._trying(types) as kinds:
            return NonbondedResult(**self._sum(call, positions, charges, cell, kinds, wanted))

    def forces(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> Floats:
        """The forces of `compute`, without the cost of its other results."""
        with self._lock.get(), self._trying(types) as kinds:
            return self._sum(self._solver.forces, positions, charges, cell, kinds)

    def compute_apart(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> ResultApart:
        """`compute` with the forces of the pairs and of the meshes in two arrays, for multiple time steps."""
        with self._lock.get(), self._trying(types) as kinds:
            return self._apart(positions, charges, cell, kinds)

    def pair_forces(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> Floats:
        """The `pair_forces` of `compute_apart`, without the cost of the meshes."""
        with self._lock.get(), self._trying(types) as kinds:
            return self._step(self._solver.pair_forces, positions, charges, cell, kinds)

    @contextmanager
    def _trying(self, types: ArrayLike | None) -> Iterator[NDArray[np.uint32]]:
        """The types for one call. New ones are kept only if the call succeeds."""
        kinds = self._types if types is None else arguments.types(types)
        yield kinds
        self._types = kinds

    def __getstate__(self) -> dict[str, Any]:
        with self._lock.get():
            return super().__getstate__() | {"types": self._types.tolist()}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._restore(Nonbonded.__init__, stored)
