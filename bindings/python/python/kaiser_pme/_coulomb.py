"""The whole Coulomb sum."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats, Precision
from ._method import Method
from ._operator import Operator
from ._options import Dipole, Options, Pins, Slab
from ._results import Probe, Result, ResultApart, result_from
from ._settings import Derivative, SplitKind, Window
from ._solver import OneTermSolver
from ._warnings import warn_over_tolerance


@_stored.public
class Coulomb(OneTermSolver):
    """The Coulomb sum of a crystal, a slab, a wire or a molecule, for the frames of a run.

    It tunes itself on the first frame, measures its error as it goes, and tunes again when it must.
    Frames need not be related to each other. If all axes are periodic, a uniform background neutralises
    any net charge.

    A pickle or a copy is a checkpoint: given the same frames, it and the original return the same bits.

    Args:
        cell: Of shape (3, 3), with a vector in each row. It may be None if no axis is periodic.
        tolerance: The RMS force error allowed, in the result's units. With a = (V/N)^(1/3), it bounds
            the energy's error per charge by tolerance × a, and the virial's by five times that. The
            default is 1e-6 of the force between neighbours, q²/a², or as close as f32 comes to that.
        periodic: Whether the system repeats along each vector, as ASE's `pbc`: three flags, or one for all.
            The vector of an open axis does not count, and may be zero. Do not wrap positions along it.
        coulomb_constant: The factor of q q / r, such as 14.399645 for eV and Å.
        threads: The number of threads. The result has the same bits for any number.
        precision: That of the pairs and the mesh. "f32" is faster, and reaches about 1e-5 q²/a².
        exclusions: Pairs of indices, of shape (M, 2), whose nearest image is left out or scaled.
        scales: The share of their interaction that remains: one for all those pairs, or one for each.
        boundary: A `Slab` or a `Dipole`, in place of a conductor around the periodic system. A system
            with an open axis takes neither.
        expected_frames: How many frames will follow. If tuning would not pay for so few, it is skipped.
        method: The `method` of another solver, which this one starts with. Call `freeze` to keep it.
        cutoff, split, beta, bandwidth, mesh, support, window, derivative: Pins, as for `tune`. The solver
            keeps those that are given, and chooses the rest for the least time.

    Raises:
        TypeError: Here and in any call, if an argument is of the wrong kind.
        ValueError: If a shape or a value is wrong, or the tolerance is out of reach. The solver then
            keeps its cell and its method.
    """

    def __init__(
        self,
        cell: ArrayLike | None = None,
        tolerance: float | None = None,
        *,
        periodic: ArrayLike = True,
        coulomb_constant: float = 1.0,
        threads: int = 1,
        precision: Precision = "f64",
        exclusions: ArrayLike | None = None,
        scales: ArrayLike = 0.0,
        boundary: Slab | Dipole | None = None,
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
        options = Options(
            tolerance, coulomb_constant, threads, precision, periodic, boundary, expected_frames
        )
        pins = Pins(cutoff, split, beta, bandwidth, mesh, support, window, derivative)
        super().__init__("coulomb", cell, options, pins, exclusions, scales, method)
        self._options |= {"coulomb_constant": options.coulomb_constant, "boundary": boundary}

    def compute(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        dipoles: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> Result:
        """The energy, forces, potentials and virial of a frame.

        Positions are of shape (N, 3), and may lie outside the cell. A `cell` stays for later frames.

        Args:
            dipoles: A dipole for each atom, of shape (N, 3). The result then has `fields`.
            widths: The standard deviation of a Gaussian that smears an atom's charge and dipole: one for all
                atoms, or one for each. A width of 0 is a point. An atom's energy with itself is left out.
        """
        if dipoles is None:
            return result_from(self._sum(self._solver.compute, positions, charges, cell, None, widths=widths))
        call = self._solver.compute_with_fields
        return result_from(*self._sum(call, positions, charges, cell, widths=widths, dipoles=dipoles))

    def forces(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        dipoles: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> Floats:
        """The forces of `compute`, without the cost of its other results."""
        return self._sum(self._solver.forces, positions, charges, cell, None, widths=widths, dipoles=dipoles)

    def compute_apart(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        dipoles: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> ResultApart:
        """`compute` with the forces of the pairs and of the mesh in two arrays, for multiple time steps."""
        return self._apart(positions, charges, cell, None, widths=widths, dipoles=dipoles)

    def pair_forces(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None = None,
        *,
        dipoles: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> Floats:
        """The `pair_forces` of `compute_apart`, without the cost of the mesh."""
        return self._step(
            self._solver.pair_forces, positions, charges, cell, None, widths=widths, dipoles=dipoles
        )

    def probe(
        self, positions: ArrayLike, charges: ArrayLike, points: ArrayLike, cell: ArrayLike | None = None
    ) -> Probe:
        """The potential and the field of a frame at `points`, of shape (M, 3).

        Exclusions do not apply. At a point on a charge, that charge's own 1/r is left out.
        """
        places = arguments.shaped(points, "the points", None, 3)
        potentials, fields = self._sum(self._solver.probe, positions, charges, cell, places)
        return Probe(potentials=potentials, fields=fields)

    def at(
        self, positions: ArrayLike, widths: ArrayLike | None = None, *, cell: ArrayLike | None = None
    ) -> Operator:
        """The map from charges to potentials at these positions, for atoms with these widths or for points.

        The solver first takes a step there with charges of 1 and −1, and the operator gets the method of that
        step. So its error is within the tolerance for charges of that size, and grows in proportion to them.
        """
        return Operator(self._sum(self._solver.at, positions, (), cell, widths=widths))

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._restore(Coulomb.__init__, stored)


def coulomb(
    positions: ArrayLike,
    charges: ArrayLike,
    cell: ArrayLike | None = None,
    tolerance: float | None = None,
    *,
    dipoles: ArrayLike | None = None,
    widths: ArrayLike | None = None,
    periodic: ArrayLike = True,
    coulomb_constant: float = 1.0,
    threads: int = 1,
    precision: Precision = "f64",
    exclusions: ArrayLike | None = None,
    scales: ArrayLike = 0.0,
    boundary: Slab | Dipole | None = None,
) -> Result:
    """The Coulomb energy, forces, potentials and virial of one frame.

    Positions are of shape (N, 3), and may lie outside the cell. The cell has a vector in each row.
    `periodic` says along which of them the system repeats. With `periodic=False` it needs no cell.
    The tolerance is the RMS force error allowed, by default 1e-6 of the force between neighbours.

    `Coulomb.compute` describes dipoles and widths. `Coulomb` describes the other options, and is faster for
    the frames of a run.
    """
    solver = Coulomb(
        cell,
        tolerance,
        periodic=periodic,
        coulomb_constant=coulomb_constant,
        threads=threads,
        precision=precision,
        exclusions=exclusions,
        scales=scales,
        boundary=boundary,
        expected_frames=1,
    )
    return solver.compute(positions, charges, dipoles=dipoles, widths=widths)


def coulomb_batch(
    structures: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike | None]],
    tolerance: float | None = None,
    *,
    periodic: ArrayLike = True,
    coulomb_constant: float = 1.0,
    threads: int = 1,
    precision: Precision = "f64",
    boundary: Slab | Dipole | None = None,
) -> list[Result]:
    """What `coulomb` gives for each `(positions, charges, cell)`, with the structures shared among threads.

    `periodic` is one value for all, or has a row of three flags for each structure, as in
    `[atoms.pbc for atoms in images]`. Three flags that are not in rows always stand for the three axes.

    An error names the first structure that has one.
    """
    options = Options(tolerance, coulomb_constant, threads, precision, True, boundary, expected_frames=1)
    given, frames = list(structures), []
    rows = arguments.periodic_rows(periodic, len(given))
    for index, (structure, repeats) in enumerate(zip(given, rows.tolist())):
        try:
            positions, charges, cell = structure
            frames.append(arguments.frame(positions, charges, arguments.cell_or_none(cell, repeats)))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"structure {index}: {error}") from None
    results, first_short = _native.batch(frames, rows, options)
    if first_short is not None and options.expects_tolerance:
        warn_over_tolerance(f"structure {first_short}: the force error is above the tolerance")
    return [result_from(fields) for fields in results]
