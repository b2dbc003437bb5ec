"""A calculator for the Atomic Simulation Environment. No other module of the package imports ASE."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike, fspath
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

try:
    from ase import Atoms, units
    from ase.calculators.calculator import Calculator, all_changes
    from ase.data import atomic_numbers
except ModuleNotFoundError as error:
    error.msg += ": kaiser_pme.ase needs ASE, as in `pip install 'kaiser-pme[ase]'`"
    raise

from . import Coulomb, _arguments, _stored
from ._arguments import Floats, Periodic

__all__ = ["CoulombCalculator"]

_Source: TypeAlias = dict[str, float] | list[float] | str | None

_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])
_CHARGE_ARRAYS = ("initial_charges", "charges", "charge")
_STRAIN = 1e-4


class CoulombCalculator(Calculator):
    """The Coulomb energy of point charges, in eV and Å.

    It takes any `pbc`. An open axis needs no vacuum, and its vector may be zero. As with ASE's own
    calculators, the stress is the derivative of the energy by strain over the volume of the cell, so atoms
    have one only if their cell has three vectors. An atom's energy is half of its charge times the potential
    there, and its stress is the like derivative of that energy.

    Args:
        tolerance: The RMS force error allowed, in eV/Å.
        charges: A charge for each element, as in `{"Na": 1, "Cl": -1}`, or one for each atom, or the name
            of an array in `atoms.arrays`. By default they are the atoms' initial charges, or else their
            array "charges" or "charge".
        threads, precision, exclusions, scales, expected_frames: As for `kaiser_pme.Coulomb`.
        atoms, label, directory: As for any calculator of ASE. This one writes no files.

    `set` changes the options later.
    """

    def __init__(
        self,
        tolerance: float | None = None,
        *,
        charges: Mapping[str, float] | ArrayLike | None = None,
        threads: int = 1,
        precision: _arguments.Precision = "f64",
        exclusions: ArrayLike | None = None,
        scales: ArrayLike = 0.0,
        expected_frames: int | None = 100,
        atoms: Atoms | None = None,
        label: str | None = None,
        directory: str | PathLike[str] = ".",
    ) -> None:
        self.implemented_properties = [
            *("energy", "free_energy", "energies", "forces", "stress"),
            *("stresses", "charges", "dipole"),
        ]
        self._solvers: dict[Periodic, Coulomb] = {}
        if charges is None and atoms is not None and not any(map(atoms.has, _CHARGE_ARRAYS)):
            # ASE's readers put a file's column of charges into the calculator that this one replaces.
            charges = getattr(atoms.calc, "results", {}).get("charges")
        super().__init__(
            atoms=atoms,
            label=label,
            directory=fspath(directory),
            tolerance=tolerance,
            charges=charges,
            threads=threads,
            precision=precision,
            exclusions=exclusions,
            scales=scales,
            expected_frames=expected_frames,
        )

    def set(self, **kwargs: Any) -> dict[str, Any]:
        """Changes options, and returns those that differ. A bad option raises, and changes nothing."""
        _solver(np.eye(3), True, {**self.parameters, **kwargs})
        if "charges" in kwargs:
            kwargs["charges"] = _checked_source(kwargs["charges"])
        # Keep copies. Otherwise a list that the caller changes in place would always equal the stored one.
        options: dict[str, Any] = {name: deepcopy(_arguments.plain(value)) for name, value in kwargs.items()}
        changed = {
            name: value
            for name, value in options.items()
            if name not in self.parameters or not np.array_equal(value, self.parameters[name])
        }
        self.parameters.update(deepcopy(changed))
        if changed:
            self._solvers = {}
            self.reset()
        return changed

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        """ASE's list of changes, and any change in an array of charges that ASE does not compare."""
        changes: list[str] = super().check_state(atoms, tol)
        if self.atoms is not None:
            for name in _array_names(self.parameters["charges"]):
                if name not in changes and not np.array_equal(
                    self.atoms.arrays.get(name, []), atoms.arrays.get(name, [])
                ):
                    changes.append(name)
        return changes

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        """Computes the energies, forces and stress together, and the other properties if they are asked for."""
        super().calculate(atoms, properties, system_changes)
        atoms = self.atoms
        if system_changes:
            self.results = {}
        if atoms is None:
            raise ValueError("the calculator has no atoms")
        charges = _charges(atoms, self.parameters["charges"])
        if "charges" in properties:
            self.results["charges"] = charges
        if "dipole" in properties:
            self.results["dipole"] = charges @ atoms.positions
        if "stresses" in properties and atoms.cell.volume > 0:
            self.results["stresses"] = _stresses(atoms, charges, self.parameters)
        if not {"charges", "dipole", "stresses"}.issuperset(properties):
            self.results.update(self._sum(atoms, charges))

    def _sum(self, atoms: Atoms, charges: Floats) -> dict[str, Any]:
        periodic, cell = _arguments.periodic(atoms.pbc), atoms.cell.array
        # A data set may mix periodicities, so each keeps its own solver.
        if periodic not in self._solvers:
            self._solvers[periodic] = _solver(cell, periodic, self.parameters)
        result = self._solvers[periodic].compute(atoms.positions, charges, cell)
        results = {
            "energy": result.energy,
            "free_energy": result.energy,
            "energies": 0.5 * charges * result.potentials,
            "forces": result.forces,
        }
        if atoms.cell.volume > 0:
            results["stress"] = -result.virial[_VOIGT] / atoms.cell.volume
        return results

    def __getstate__(self) -> dict[str, Any]:
        last = {"atoms": self.atoms, "results": dict(self.results), "solvers": dict(self._solvers)}
        return _stored.state(2, label=self.label, last=last, **self.parameters)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        fields = _stored.fields(stored, newest=2)
        last = fields.pop("last", None)
        CoulombCalculator.__init__(self, **fields)
        if last is not None:
            self.atoms, self.results, self._solvers = last["atoms"], last["results"], last["solvers"]


def _solver(cell: ArrayLike, periodic: ArrayLike, parameters: Mapping[str, Any]) -> Coulomb:
    options = {name: value for name, value in parameters.items() if name != "charges"}
    return Coulomb(cell, periodic=periodic, coulomb_constant=units.Hartree * units.Bohr, **options)


def _checked_source(source: Any) -> _Source:
    """The option `charges` in plain types, which ASE can write to a trajectory."""
    if source is None or isinstance(source, str):
        return source
    if not isinstance(source, Mapping):
        return list(_arguments.shaped(source, "the charges", None).tolist())
    for symbol in source:
        if symbol not in atomic_numbers:
            raise ValueError(f"the charges name {symbol!r}, which is not the symbol of an element")
    return {symbol: _arguments.real(charge, f"the charge of {symbol}") for symbol, charge in source.items()}


def _array_names(source: _Source) -> tuple[str, ...]:
    """The arrays of the atoms that may hold the charges, the preferred one first."""
    if source is None:
        return _CHARGE_ARRAYS
    return (source,) if isinstance(source, str) else ()


def _charges(atoms: Atoms, source: _Source) -> Floats:
    if isinstance(source, list):
        return _arguments.shaped(source, "the charges", len(atoms))
    if isinstance(source, dict):
        symbols = atoms.get_chemical_symbols()
        if missing := sorted(set(symbols) - set(source)):
            raise ValueError(f"the charges by element lack {', '.join(missing)}")
        return np.array([source[symbol] for symbol in symbols], dtype=float)
    for name in _array_names(source):
        if atoms.has(name):
            return _arguments.shaped(atoms.arrays[name], f"the array {name!r}", len(atoms))
    if len(atoms) == 0:
        return np.zeros(0)
    if source is not None:
        raise ValueError(f"the atoms have no array {source!r}, only {sorted(atoms.arrays)}")
    raise ValueError(
        "the atoms have no charges: give them some with set_initial_charges, or pass charges= to the "
        "calculator. For a file's column `charge`, attach it with CoulombCalculator(atoms=atoms)"
    )


def _stresses(atoms: Atoms, charges: Floats, parameters: Mapping[str, Any]) -> Floats:
    """Each atom's stress in Voigt's order, from central differences of its energy under strain."""
    cell = atoms.cell.array
    options = {**parameters, "tolerance": None, "precision": "f64", "expected_frames": 1}
    solver = _solver(cell, atoms.pbc, options)
    solver.compute(atoms.positions, charges)
    # A difference divides the error of the energies by the strain, so the sums must be tighter by as much.
    # A solver without a method has summed plain pairs or no charges, and is exact already.
    if solver.method is not None:
        solver = _solver(cell, atoms.pbc, {**options, "tolerance": _STRAIN * solver.method.tolerance})
    stresses = np.zeros((len(atoms), 6))
    for column, (row, other) in enumerate(zip(*_VOIGT)):
        for sign in (1, -1):
            stretch = np.eye(3)
            stretch[row, other] += sign * _STRAIN
            potentials = solver.compute(atoms.positions @ stretch, charges, cell @ stretch).potentials
            stresses[:, column] += sign * 0.5 * charges * potentials
    return stresses / float(2 * _STRAIN * atoms.cell.volume)
