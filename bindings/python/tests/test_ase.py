"""The calculator, in ASE's own tools."""

import copy
import io
import itertools
import pickle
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
from ase.stress import full_3x3_to_voigt_6_stress

from kaiser_pme import coulomb
from kaiser_pme.ase import CoulombCalculator
from systems import CHAIN, SQUARE, by_pymatgen, ions, rms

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


@pytest.mark.parametrize(
    ("pbc", "expected_frames"),
    [*itertools.product([True, (True, True, False)], [100, None]), ((False, True, False), 100), (False, 100)],
)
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
    assert atoms.get_potential_energy() == pytest.approx(-COULOMB * SQUARE, abs=4e-9)
    with pytest.raises(PropertyNotImplementedError):
        atoms.get_stress()
    atoms.cell[2] = [0.3, 0, 0.1]
    assert atoms.get_potential_energy() == pytest.approx(-COULOMB * SQUARE, abs=4e-9)


@pytest.mark.parametrize("axis", range(3))
def test_one_calculator_takes_a_molecule_a_wire_and_a_slab_along_any_axis(axis):
    calculator = CoulombCalculator(1e-9)
    for cell, pbc, madelung in [
        (np.zeros((3, 3)), [False, False, False], 1.0),
        (np.diag([2.0, 0, 0]), [True, False, False], CHAIN),
        ([[1, 1, 0], [1, -1, 0], [0, 0, 0]], [True, True, False], SQUARE),
    ]:
        atoms = Atoms("NaCl", np.roll([[0, 0, 0], [1, 0, 0]], axis, 1), charges=[1, -1])
        atoms.cell, atoms.pbc, atoms.calc = np.roll(cell, axis, (0, 1)), np.roll(pbc, axis), calculator
        # The bound on the energy of two charges that are 1 apart.
        assert atoms.get_potential_energy() == pytest.approx(-COULOMB * madelung, abs=2e-9)
        for stress in (atoms.get_stress, atoms.get_stresses):
            with pytest.raises(PropertyNotImplementedError):
                stress()
    other = pickle.loads(pickle.dumps(atoms))
    for one in (atoms, other):
        one.rattle(0.1)
    assert other.get_potential_energy() == atoms.get_potential_energy()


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


def test_a_list_of_exclusions_may_be_changed_in_place():
    atoms, pairs = salt(), [[0, 1]]
    atoms.calc = CoulombCalculator(exclusions=pairs)
    atoms.get_potential_energy()
    for change in (lambda: pairs.append([2, 3]), pairs[0].reverse, lambda: pairs[0].__setitem__(1, 4)):
        change()
        assert atoms.calc.set(exclusions=pairs) == {"exclusions": pairs}
        assert atoms.get_potential_energy() == CoulombCalculator(exclusions=pairs).get_potential_energy(atoms)
    assert atoms.calc.set(exclusions=np.array(pairs)) == {} and "energy" in atoms.calc.results


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_keeps_the_results_and_the_label(clone):
    atoms = salt()
    atoms.calc = CoulombCalculator(label="runs/salt")
    forces = atoms.get_forces()
    other = clone(atoms)
    np.testing.assert_array_equal(other.calc.get_property("forces", other, allow_calculation=False), forces)
    assert (other.calc.directory, other.calc.prefix) == ("runs", "salt")
    other.rattle(0.1)
    assert other.calc.calculation_required(other, ["forces"])
    assert not atoms.calc.calculation_required(atoms, ["forces"])


@pytest.mark.parametrize("pbc", [True, (True, True, False), (True, False, False), False])
@pytest.mark.parametrize("precision", ["f32", "f64"])
def test_the_stresses_of_the_atoms_add_up(pbc, precision):
    atoms = salt()
    atoms.pbc, atoms.calc = pbc, CoulombCalculator(precision=precision, exclusions=[(0, 1)])
    stress = CoulombCalculator(1e-9, exclusions=[(0, 1)]).get_stress(atoms)
    # Each of the 8 ions is good to 1e-6 of the energy of two neighbours, over the volume.
    allowed = 8e-6 * COULOMB / 2.82 / atoms.cell.volume
    assert atoms.get_stresses().sum(axis=0) == pytest.approx(stress, abs=allowed)


def test_an_excluded_pair_takes_half_of_its_virial_from_each_atom():
    atoms = salt()
    whole, less = (CoulombCalculator(exclusions=pairs).get_stresses(atoms) for pairs in (None, [(0, 1)]))
    r = atoms.get_distance(0, 1, mic=True, vector=True)
    expected = np.zeros((8, 6))
    expected[:2] = 0.5 * COULOMB * full_3x3_to_voigt_6_stress(np.outer(r, r)) / np.linalg.norm(r) ** 3
    # Each of the two is good to 1e-6 of the energy of two neighbours.
    assert (whole - less) * atoms.cell.volume == pytest.approx(expected, abs=2e-6 * COULOMB / 2.82)


def test_it_gives_the_charges_and_their_dipole_beside_the_energy():
    atoms = Atoms("NaCl", [[0, 0, 0], [2, 1, 0]], charges=[1, -1], cell=[5, 5, 5], pbc=True)
    atoms.calc = CoulombCalculator()
    atoms.get_potential_energy()
    assert atoms.get_charges().tolist() == [1, -1] and atoms.get_dipole_moment().tolist() == [-2, -1, 0]
    assert "energy" in atoms.calc.results


def test_charges_come_by_element_by_atom_or_from_an_array(tmp_path):
    atoms = salt()
    energy, charges = CoulombCalculator().get_potential_energy(atoms), atoms.arrays.pop("initial_charges")
    for source in ({"Na": 1, "Cl": np.int64(-1)}, charges):
        atoms.calc = CoulombCalculator(charges=source)
        assert atoms.get_potential_energy() == energy
        ase.io.write(tmp_path / "salt.traj", atoms)
    assert atoms.calc.set(charges={"Na": 0, "Cl": 0}) and atoms.get_potential_energy() == 0
    for name, source in [("charge", None), ("charges", None), ("q", "q")]:
        other = atoms.copy()
        other.new_array(name, charges)
        other.calc = CoulombCalculator(charges=source)
        assert other.get_potential_energy() == energy
        other.arrays[name][:] = 0
        assert other.get_potential_energy() == 0
    for source, message in [
        ({"Na": 1}, "lack Cl"),
        ({"NA": 1}, "'NA'"),
        ([1], "shape"),
        ("q", "no array 'q'"),
    ]:
        with pytest.raises(ValueError, match=message):
            CoulombCalculator(charges=source).get_potential_energy(atoms)


def test_the_charge_column_of_a_file_is_used():
    text = (
        '2\nLattice="0 1 1 1 0 1 1 1 0" Properties=species:S:1:pos:R:3:charge:R:1\nNa 0 0 0 1\nCl 1 0 0 -1\n'
    )
    attached, given = (ase.io.read(io.StringIO(text), format="extxyz") for _ in range(2))
    CoulombCalculator(1e-9, atoms=attached)
    given.calc = CoulombCalculator(1e-9, charges=given.get_charges())
    for atoms in (attached, given):
        assert atoms.get_potential_energy() == pytest.approx(-1.747564594633 * COULOMB, abs=2e-9)


def test_unrelated_structures_do_not_each_cause_a_tuning():
    calculator, rng = CoulombCalculator(1e-4), np.random.default_rng(0)
    for seed in range(30):
        positions, charges, cell = ions(int(rng.integers(900, 1100)), seed)
        stretch = rng.uniform(0.8, 1.25, 3)
        atoms = Atoms(positions=positions * stretch, charges=charges, cell=cell * stretch, pbc=True)
        exact = coulomb(atoms.positions, charges, atoms.cell, 1e-7, coulomb_constant=COULOMB)
        # A solver promises 1.25 times the tolerance on every frame.
        assert rms(calculator.get_forces(atoms) - exact.forces) < 1.25e-4
    # A tuning costs as much as some tens of these sums, so a few are all that 30 structures can repay.
    assert calculator._solvers[True, True, True].tunings <= 3


def test_missing_charges_are_refused():
    calculator = CoulombCalculator()
    calculator.get_potential_energy(salt())
    for _ in range(2):
        with pytest.raises(ValueError, match="set_initial_charges"):
            calculator.get_potential_energy(bulk("NaCl", "rocksalt", a=5.64))


def test_the_rest_needs_no_ase():
    script = "import sys; sys.modules['ase'] = None; import kaiser_pme; print('fine'); import kaiser_pme.ase"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert run.stdout == "fine\n" and "pip install 'kaiser-pme[ase]'" in run.stderr
