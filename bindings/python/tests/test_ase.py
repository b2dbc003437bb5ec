"""The calculator, in ASE's own tools."""

import copy
import subprocess
import sys

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.calculators.lj import LennardJones
from ase.calculators.mixing import SumCalculator
from ase.filters import FrechetCellFilter
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS

from kaiser_pme.ase import CoulombCalculator
from systems import by_pymatgen, ions

COULOMB = units.Hartree * units.Bohr


def salt(copies=1, shake=0.1):
    atoms = bulk("NaCl", "rocksalt", a=5.64, cubic=True) * copies
    atoms.set_initial_charges(np.where(atoms.numbers == 11, 1, -1))
    atoms.rattle(shake, seed=1)
    return atoms


def with_repulsion(atoms):
    repulsion = LennardJones(sigma=3.0, epsilon=0.02, rc=9.0, ro=7.0, smooth=True)
    atoms.calc = SumCalculator([CoulombCalculator(), repulsion])
    return atoms


def test_it_gives_the_sum_of_pymatgen_in_ev():
    system = ions(12)
    atoms = Atoms("H12", system.positions, charges=system.charges, cell=system.cell, pbc=True)
    atoms.calc = CoulombCalculator(tolerance=1e-8)
    energy, forces, energies = by_pymatgen(system)
    # The bound on the energy of 12 charges, and more than one force may have.
    allowed = 1e-8 * 12 * system.spacing
    assert atoms.get_potential_energy(force_consistent=True) == pytest.approx(COULOMB * energy, abs=allowed)
    assert atoms.get_forces() == pytest.approx(COULOMB * forces, abs=allowed)
    assert atoms.get_potential_energies() == pytest.approx(COULOMB * energies, abs=allowed)


@pytest.mark.parametrize("pbc", [True, (True, True, False)])
@pytest.mark.parametrize("expected_frames", [100, None])
@pytest.mark.parametrize("net", [0, 1])
def test_forces_and_stress_are_derivatives_of_the_energy(pbc, expected_frames, net):
    atoms = salt()
    atoms.set_cell(atoms.cell @ [[1, 0.1, 0.05], [0, 1.1, -0.1], [0.05, 0, 0.9]], scale_atoms=True)
    atoms.set_initial_charges(atoms.get_initial_charges() + net / 8)
    atoms.pbc, atoms.calc = pbc, CoulombCalculator(1e-9, expected_frames=expected_frames, exclusions=[(0, 1)])
    # Central differences are good to the square of their step, times third derivatives of about 10.
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, 1e-4), abs=1e-7)
    assert atoms.get_stress() == pytest.approx(calculate_numerical_stress(atoms, 1e-5), abs=1e-8)


def test_a_slab_does_not_depend_on_its_third_vector():
    atoms = Atoms("NaCl", [[0, 0, 0], [1, 0, 0]], charges=[1, -1], cell=[[1, 1, 0], [1, -1, 0], [0, 0, 0]])
    atoms.pbc, atoms.calc = (True, True, False), CoulombCalculator(1e-9)
    # Ions in a square: 4 (1 − √2) ζ(½) β(½).
    madelung = 4 * (1 - np.sqrt(2)) * -1.4603545088095868 * 0.6676914571896092
    assert atoms.get_potential_energy() == pytest.approx(-COULOMB * madelung, abs=4e-9)
    with pytest.raises(PropertyNotImplementedError):
        atoms.get_stress()
    atoms.cell[2] = [0.3, 0, 0.1]
    assert atoms.get_potential_energy() == pytest.approx(-COULOMB * madelung, abs=4e-9)


def test_a_cell_filter_finds_the_cubic_crystal_again(tmp_path):
    atoms = with_repulsion(salt())
    atoms.set_cell(atoms.cell @ np.diag([1.15, 1.05, 1.1]), scale_atoms=True)
    assert BFGS(FrechetCellFilter(atoms), logfile=None).run(fmax=1e-4, steps=200)
    assert atoms.cell.cellpar() == pytest.approx([atoms.cell.lengths().mean()] * 3 + [90] * 3, abs=0.01)

    atoms.calc = CoulombCalculator(exclusions=np.array([[0, 1]]))
    energy = atoms.get_potential_energy()
    ase.io.write(tmp_path / "salt.traj", atoms)
    assert ase.io.read(tmp_path / "salt.traj").get_potential_energy() == energy


def test_dynamics_conserve_energy():
    atoms = with_repulsion(salt(2))
    dynamics, history = VelocityVerlet(atoms, units.fs), []
    dynamics.attach(lambda: history.append((atoms.get_total_energy(), atoms.get_kinetic_energy())))
    dynamics.run(100)
    total, kinetic = np.ptp(history, axis=0)
    # Verlet's error is (ω dt)² / 4 of what moves to and fro, for periods of 60 fs or more.
    assert total < 3e-3 * kinetic


def test_it_follows_charges_atoms_and_options():
    atoms = salt()
    atoms.calc = calculator = CoulombCalculator(1e-9)
    energy = atoms.get_potential_energy()
    atoms.set_initial_charges(2 * atoms.get_initial_charges())
    assert atoms.get_potential_energy() == pytest.approx(4 * energy, abs=2e-7)
    assert calculator.get_potential_energy(salt() * 2) == pytest.approx(8 * energy, abs=4e-7)

    calculator.set(exclusions=[(0, 1)], scales=0.75)
    with pytest.raises(ValueError, match="the tolerance"):
        calculator.set(tolerance=-1)
    lost = COULOMB / atoms.get_distance(0, 1, mic=True)
    for one in (atoms, copy.deepcopy(atoms)):
        assert one.get_potential_energy() == pytest.approx(4 * energy + lost, abs=2e-7)


def test_missing_charges_and_other_periodicity_are_refused():
    calculator = CoulombCalculator()
    calculator.get_potential_energy(salt())
    for _ in range(2):
        with pytest.raises(ValueError, match="set_initial_charges"):
            calculator.get_potential_energy(bulk("NaCl", "rocksalt", a=5.64))
    for pbc in (False, (True, False, False), (True, False, True)):
        atoms = salt()
        atoms.pbc = pbc
        with pytest.raises(ValueError, match="pbc is"):
            calculator.get_forces(atoms)


def test_the_rest_needs_no_ase():
    script = "import sys; sys.modules['ase'] = None; import kaiser_pme; print('fine'); import kaiser_pme.ase"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.stdout == "fine\n" and "pip install 'kaiser-pme[ase]'" in run.stderr
