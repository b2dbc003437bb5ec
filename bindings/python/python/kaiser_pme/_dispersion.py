"""The whole dispersion sum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats, Precision
from ._method import Method
from ._options import Options, Pins
from ._results import DispersionResult, ResultApart
from ._settings import Derivative, SplitKind, Window
from ._solver import OneTermSolver


@_stored.public
class Dispersion(OneTermSolver):
    """The sum of −C₆/r⁶ over all pairs and images, for the frames of a run.

    It works as a `Coulomb` does, and has its options. The default tolerance is 1e-6 of the force
    between neighbours, 6 C₆/a⁷. In a cell that is mostly empty, a is their real distance.
    """

    def __init__(
        self,
        cell: ArrayLike | None = None,
        tolerance: float | None = None,
        *,
        periodic: ArrayLike = True,
        threads: int = 1,
        precision: Precision = "f64",
        exclusions: ArrayLike | None = None,
        scales: ArrayLike = 0.0,
        expected_frames: int | None = None,
        method: Method | None = None,
        cutoff: float | None = None,
        split: SplitKind | None = None,
        beta: float | None = None,
        bandwidth: float | None = None,
        mesh: tuple[int, int, int] | None = None,
        support: int | None = None,
        window: Window | None = None,
        derivative: Derivative | None = None,
    ) -> None:
        options = Options(tolerance, 1.0, threads, precision, periodic, None, expected_frames)
        pins = Pins(cutoff, split, beta, bandwidth, mesh, support, window, derivative)
        super().__init__("dispersion", cell, options, pins, exclusions, scales, method)

    def compute(
        self,
        positions: ArrayLike,
        c6: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> DispersionResult:
        """The energy, forces, virial and energies by atom of a frame.

        `c6` has one value for each atom, and a pair has their geometric mean. With `types`, which
        count from 0, it is the symmetric matrix for each pair of types. A `cell` stays for later frames.
        """
        values, kinds = _coefficients(c6, types)
        energy, forces, energies, virial = self._sum(self._solver.compute, positions, values, cell, kinds)
        weights = np.sqrt(values) if kinds is None else np.ones_like(energies)
        potentials = np.divide(2 * energies, weights, out=np.zeros_like(energies), where=weights > 0)
        return DispersionResult(
            energy=energy, forces=forces, potentials=potentials, virial=virial, energies=energies
        )

    def forces(
        self,
        positions: ArrayLike,
        c6: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> Floats:
        """The forces of `compute`, without the cost of its other results."""
        values, kinds = _coefficients(c6, types)
        return self._sum(self._solver.forces, positions, values, cell, kinds)

    def compute_apart(
        self,
        positions: ArrayLike,
        c6: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> ResultApart:
        """`compute` with the forces of the pairs and of the mesh in two arrays, for multiple time steps."""
        values, kinds = _coefficients(c6, types)
        return self._apart(positions, values, cell, kinds)

    def pair_forces(
        self,
        positions: ArrayLike,
        c6: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        types: ArrayLike | None = None,
    ) -> Floats:
        """The `pair_forces` of `compute_apart`, without the cost of the mesh."""
        values, kinds = _coefficients(c6, types)
        return self._step(self._solver.pair_forces, positions, values, cell, kinds)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._restore(Dispersion.__init__, stored)


def _coefficients(c6: ArrayLike, types: ArrayLike | None) -> tuple[Floats, NDArray[np.uint32] | None]:
    """The C₆ as a flat array, and the atoms' types if it is a matrix."""
    if types is None:
        return arguments.shaped(c6, "the C6", None), None
    return arguments.square(c6, "the matrix of C6").ravel(), arguments.types(types)


def dispersion(
    positions: ArrayLike,
    c6: ArrayLike,
    cell: ArrayLike | None = None,
    tolerance: float | None = None,
    *,
    periodic: ArrayLike = True,
    types: ArrayLike | None = None,
    threads: int = 1,
    precision: Precision = "f64",
    exclusions: ArrayLike | None = None,
    scales: ArrayLike = 0.0,
) -> DispersionResult:
    """The sum of −C₆/r⁶ over all pairs and images of one frame. `Dispersion` describes the arguments."""
    solver = Dispersion(
        cell,
        tolerance,
        periodic=periodic,
        threads=threads,
        precision=precision,
        exclusions=exclusions,
        scales=scales,
        expected_frames=1,
    )
    return solver.compute(positions, c6, types=types)


def lorentz_berthelot(sigmas: ArrayLike, epsilons: ArrayLike) -> Floats:
    """The matrix of C₆ = 4 ε σ⁶, with the arithmetic mean of each pair's σ and the geometric mean of their ε."""
    sizes, depths = (
        arguments.shaped(sigmas, "the sigmas", None),
        arguments.shaped(epsilons, "the epsilons", None),
    )
    return np.reshape(_native.lorentz_berthelot(sizes, depths), (len(sizes), len(sizes)))
