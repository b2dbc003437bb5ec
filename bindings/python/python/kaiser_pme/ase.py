"""A calculator for the Atomic Simulation Environment, which this module alone needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

try:
    from ase import Atoms, units
    from ase.calculators.calculator import Calculator, all_changes
except ModuleNotFoundError as error:
    error.msg += ": kaiser_pme.ase needs ASE, as in `pip install 'kaiser-pme[ase]'`"
    raise

from . import Coulomb, Slab, _arguments, _stored

__all__ = ["CoulombCalculator"]

_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])


class CoulombCalculator(Calculator):
    """The Coulomb energy of the atoms' initial charges, in eV and Å.

    `pbc` is true along all three vectors, or (True, True, False) for a slab. A slab needs no vacuum,
    and no third vector unless you ask for its stress. An atom's energy is half of its charge times
    the potential there.

    The options are those of `kaiser_pme.Coulomb`, and `set` changes them. The tolerance is in eV/Å.
    """

    def __init__(
        self,
        tolerance: float | None = None,
        *,
        threads: int = 1,
        precision: _arguments.Precision = "f64",
        exclusions: ArrayLike | None = None,
        scales: ArrayLike = 0.0,
        expected_frames: int | None = 100,
        atoms: Atoms | None = None,
    ) -> None:
        self.implemented_properties = ["energy", "free_energy", "energies", "forces", "stress"]
        self._solvers: dict[Slab | None, Coulomb] = {}
        super().__init__(
            atoms=atoms,
            tolerance=tolerance,
            threads=threads,
            precision=precision,
            exclusions=exclusions,
            scales=scales,
            expected_frames=expected_frames,
        )

    def set(self, **kwargs: Any) -> dict[str, Any]:
        """Changes options, and returns those that differ."""
        # A solver in any cell refuses a bad option now, and leaves the calculator as it was.
        _solver(np.eye(3), None, {**self.parameters, **kwargs})
        changed: dict[str, Any] = super().set(
            **{name: _arguments.plain(value) for name, value in kwargs.items()}
        )
        if changed:
            self._solvers = {}
            self.reset()
        return changed

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        """Computes all properties at once, as ASE asks."""
        super().calculate(atoms, properties, system_changes)
        self.results = {}
        atoms = self.atoms
        if atoms is None:
            raise ValueError("the calculator has no atoms")
        if len(atoms) > 0 and not atoms.has("initial_charges"):
            raise ValueError("the atoms have no charges: give them some with set_initial_charges")
        boundary, cell = _periodicity(atoms)
        if boundary not in self._solvers:
            self._solvers = {boundary: _solver(cell, boundary, self.parameters)}

        charges = atoms.get_initial_charges()
        result = self._solvers[boundary].compute(atoms.positions, charges, cell)
        self.results = {
            "energy": result.energy,
            "free_energy": result.energy,
            "energies": 0.5 * charges * result.potentials,
            "forces": result.forces,
        }
        if atoms.cell.volume > 0:
            self.results["stress"] = -result.virial[_VOIGT] / atoms.cell.volume

    def __getstate__(self) -> dict[str, Any]:
        return _stored.state(**self.parameters)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        CoulombCalculator.__init__(self, **_stored.fields(stored))


def _solver(cell: ArrayLike, boundary: Slab | None, options: dict[str, Any]) -> Coulomb:
    return Coulomb(cell, coulomb_constant=units.Hartree * units.Bohr, boundary=boundary, **options)


def _periodicity(atoms: Atoms) -> tuple[Slab | None, _arguments.Floats]:
    """The boundary, and a cell that has a volume if the periodic vectors allow it."""
    pbc, cell = tuple(atoms.pbc.tolist()), np.array(atoms.cell)
    if pbc == (True, True, True):
        return None, cell
    if pbc == (True, True, False):
        cell[2] = np.cross(cell[0], cell[1])
        return Slab(2), cell
    raise ValueError(f"pbc is {pbc}, but must be (True, True, True), or (True, True, False) for a slab")
