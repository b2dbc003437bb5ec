"""Systems and references that the tests share."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pymatgen.analysis.ewald import EwaldSummation
from pymatgen.core import Structure

ROOT = Path(__file__).parents[3]
SKEWED = np.array([[1.0, 0.0, 0.0], [0.3, 1.1, 0.0], [-0.2, 0.25, 0.9]])
# The Madelung constants of the alternating chain and of the square lattice, 4 (1 − √2) ζ(½) β(½).
CHAIN, SQUARE = 2 * np.log(2), 1.6155426267128247


class System(NamedTuple):
    positions: np.ndarray
    charges: np.ndarray
    cell: np.ndarray

    @property
    def spacing(self):
        return np.cbrt(abs(np.linalg.det(self.cell)) / len(self.charges))

    @property
    def force(self):
        """Between neighbours."""
        return np.mean(self.charges**2) / self.spacing**2


def ions(count, seed=0):
    """Charges of 2, -1 and -1 in turn, about 2.5 apart on average. They are neutral in threes."""
    cell = 2.5 * np.cbrt(count) * SKEWED
    positions = np.random.default_rng(seed).random((count, 3)) @ cell
    return System(positions, np.resize([2.0, -1.0, -1.0], count), cell)


def salt(side):
    """Shaken rock salt, with `side` ions along each edge and neighbours about 1 apart."""
    sites = np.array(list(np.ndindex(side, side, side)))
    positions = sites + np.random.default_rng(0).uniform(-0.15, 0.15, sites.shape)
    return System(positions, 1.0 - 2 * (sites.sum(axis=1) % 2), side * np.eye(3))


def by_pymatgen(system):
    """The energy, forces and energies by atom of a sum that is converged to 1e-14, for a constant of 1."""
    structure = Structure(
        system.cell, ["H"] * len(system.charges), system.positions, coords_are_cartesian=True
    )
    structure.add_oxidation_state_by_site(list(system.charges))
    ewald, unit = EwaldSummation(structure, acc_factor=14, compute_forces=True), EwaldSummation.CONV_FACT
    return ewald.total_energy / unit, ewald.forces / unit, ewald.total_energy_matrix.sum(axis=1) / unit


def rms(vectors):
    return np.sqrt(np.mean(np.sum(np.square(vectors), axis=1)))


def assert_same(first, second):
    for name, value in vars(first).items():
        np.testing.assert_array_equal(value, getattr(second, name), err_msg=name)
