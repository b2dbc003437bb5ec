"""Pickles and copies. Add a stored pickle when the format grows, and never edit an old one."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms

from kaiser_pme import Coulomb, Dipole, Dispersion, Pme, Settings, Slab, Split, Tuned
from kaiser_pme.ase import CoulombCalculator
from systems import assert_same, ions

# All are positive, so that they serve as C₆ too.
SYSTEM = ions(12)._replace(charges=np.arange(1.0, 13.0) / 8)
SETTINGS = Settings(Split(3.0, beta=1.0), (16, 18, 20), 6, window="kaiser-bessel", shape=2.0, derivative="ik")


def steppers():
    options = {"coulomb_constant": 14.4, "threads": 2, "precision": "f32"}
    pairs = {"exclusions": [[0, 1], [2, 5]], "scales": [0.0, 0.5]}
    cell = [[6.0, 0.0, 0.0], [1.5, 6.5, 0.0], [-1.0, 1.5, 5.0]]
    plan = Pme(cell, Settings(Split(3.0, bandwidth=10.0), (12, 12, 12), 5), **options)
    plan.compute(SYSTEM.positions, SYSTEM.charges, cell=1.01 * np.array(cell))
    return [
        Coulomb(cell, 0.01, boundary=Slab(1), **options, **pairs),
        Coulomb(cell, boundary=Dipole(3.0), expected_frames=1),
        Dispersion(cell, 0.1, precision="f32", **pairs),
        plan,
    ]


def others():
    return [
        Tuned(settings=SETTINGS, tolerance=1e-3, error=9e-4, meets_tolerance=True),
        CoulombCalculator(1e-5, exclusions=[[0, 1]], scales=0.5),
    ]


def assert_alike(first, second):
    assert_same(*(one.compute(SYSTEM.positions, SYSTEM.charges) for one in (first, second)))


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_gives_the_same_and_goes_its_own_way(clone):
    for original in steppers():
        result, cell = original.compute(SYSTEM.positions, SYSTEM.charges), original.cell
        assert_same(clone(result), result)
        other = clone(original)
        assert_alike(other, original)
        other.compute(*SYSTEM._replace(cell=2 * SYSTEM.cell))
        np.testing.assert_array_equal(original.cell, cell)


def test_the_pickles_of_version_1_open():
    *stored, tuned, calculator = pickle.loads((Path(__file__).parent / "version_1.pickle").read_bytes())
    for old, new in zip(stored, steppers(), strict=True):
        assert_alike(old, new)
    assert tuned == others()[0]
    atoms = Atoms("H12", SYSTEM.positions, charges=SYSTEM.charges, cell=SYSTEM.cell, pbc=True)
    assert calculator.get_potential_energy(atoms) == others()[1].get_potential_energy(atoms)


def used_solvers():
    """One with a mesh and one without, after a step."""
    solvers = [Coulomb(SYSTEM.cell, 1e-3, support=5), Dispersion(SYSTEM.cell, 0.1, precision="f32")]
    for solver in solvers:
        solver.freeze()
        solver.compute(SYSTEM.positions, SYSTEM.charges)
    return solvers


def test_the_pickles_of_version_2_open():
    stored = pickle.loads((Path(__file__).parent / "version_2.pickle").read_bytes())
    for (solver, method), new in zip(stored, used_solvers(), strict=True):
        assert solver.frozen and solver.tunings == 1 and solver.method == method
        old_forces, new_forces = (
            one.compute(SYSTEM.positions, SYSTEM.charges).forces for one in (solver, new)
        )
        # Another processor may tune otherwise, and each is within the tolerance.
        assert np.sqrt(np.mean(np.sum((old_forces - new_forces) ** 2, axis=1))) < 2 * method.tolerance


def test_a_later_version_is_refused():
    for one in steppers() + others():
        state = one.__getstate__()
        version = state["version"]
        with pytest.raises(
            ValueError, match=f"version {version + 1}, and this release reads up to {version}"
        ):
            one.__setstate__(state | {"version": version + 1})


def test_settings_survive_json():
    assert Settings.from_json(SETTINGS.to_json()) == SETTINGS
