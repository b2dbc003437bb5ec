"""Molecules, wires and slabs, against sums that are written out here."""

import copy
import itertools
import pickle
import time

import numpy as np
import pytest

from kaiser_pme import (
    Coulomb,
    Dipole,
    Dispersion,
    LennardJones,
    Nonbonded,
    Pme,
    Slab,
    coulomb,
    coulomb_batch,
    dispersion,
    padded_cell,
    tune,
)
from systems import CHAIN, SQUARE, assert_same, ions, rms, salt

EVERY = list(itertools.product([False, True], repeat=3))
SLAB, WIRE = (True, True, False), (False, False, True)
# Plain pairs are exact. This allows for the rounding of up to a million terms of about 1.
ROUNDING = 1e-10


def all_pairs(positions, products, power=1, shifts=((0, 0, 0),)):
    """The energy and forces of a matrix of products over r to a power, with the images at these shifts."""
    energy, forces = 0.0, np.zeros(positions.shape)
    for shift in shifts:
        vectors = positions[:, None] - positions + shift
        squares = np.einsum("ijk,ijk->ij", vectors, vectors)
        squares[squares == 0] = np.inf
        energies = products * squares ** (-power / 2)
        energy += energies.sum() / 2
        forces += np.einsum("ij,ijk->ik", power * energies / squares, vectors)
    return energy, forces


def assert_within(result, exact, tolerance):
    """A solver promises 1.25 times the tolerance, and as much times the spacing of 1 for each atom's energy."""
    energy, forces = exact
    assert rms(result.forces - forces) < 1.25 * tolerance
    assert result.energy == pytest.approx(energy, abs=1.25 * tolerance * len(forces))


@pytest.mark.parametrize(
    ("periodic", "cell", "madelung"),
    [
        ((True, False, False), np.diag([2, 0, 0]), CHAIN),
        (SLAB, [[1, 1, 0], [1, -1, 0], [0, 0, 0]], SQUARE),
        (np.array([False, True, True]), [[np.nan] * 3, [1, 0, 1], [1, 0, -1]], SQUARE),
        ([1, 0, 1], [[1, 1, 0], [1, 1, 0], [1, -1, 0]], SQUARE),
    ],
)
def test_the_madelung_constants(periodic, cell, madelung):
    result = coulomb([[0, 0, 0], [1, 0, 0]], [1, -1], cell, 4e-10, periodic=periodic)
    assert_within(result, (-madelung, np.zeros((2, 3))), 4e-10)


def test_a_charged_cluster_is_the_plain_sum_whatever_its_box():
    positions, charges, _ = salt(3)
    charges[0] = -2
    assert charges.sum() == -2
    exact = all_pairs(positions, np.outer(charges, charges))
    solver = Coulomb(100 * np.eye(3), periodic=False)
    for result in (solver.compute(positions, charges), coulomb(positions, charges, periodic=False)):
        assert_within(result, exact, ROUNDING)
    assert (solver.method, solver.tunings, solver.error) == (None, 0, 0)


def test_a_wire_is_the_sum_of_its_images():
    positions, charges, cell = salt(2)
    shifts = np.arange(-200, 201)[:, None] * cell[2]
    # The images beyond the last add a force of under 1e-5 of a dipole of about 0.5, as 2 p / (200 × 2)² / 2.
    exact = all_pairs(positions, np.outer(charges, charges), shifts=shifts)
    assert_within(coulomb(positions, charges, cell, 1e-5, periodic=WIRE), exact, 2e-5)
    # For r⁻⁶ they add nothing.
    exact = all_pairs(positions, -1.0, 6, shifts)
    assert_within(dispersion(positions, np.ones(8), cell, 1e-7, periodic=WIRE), exact, 1e-7)


def test_a_molecule_has_its_dispersion_and_its_force_field():
    positions, charges, _ = salt(3)
    assert_within(dispersion(positions, np.ones(27), periodic=False), all_pairs(positions, -1.0, 6), ROUNDING)
    kept = np.ones((27, 27))
    kept[0, 1] = kept[1, 0] = 0.5
    terms = [(np.outer(charges, charges), 1), (-0.2, 6), (0.03, 12)]
    exact = map(sum, zip(*(all_pairs(positions, kept * products, power) for products, power in terms)))
    function = LennardJones([[0.2]], [[0.03]])
    solver = Nonbonded(None, function, [0] * 27, periodic=False, exclusions=[[0, 1]], scales=0.5)
    assert_within(solver.compute(positions, charges), exact, ROUNDING)


def test_probes_may_lie_anywhere():
    positions, charges, cell = salt(2)
    points = np.array([[0.5, 0.5, 0.5], [1e4, 0, 0], [0, 0, -1e4]])
    vectors = points[:, None] - positions
    distances = np.linalg.norm(vectors, axis=2)
    probe = Coulomb(periodic=False).probe(positions, charges, points)
    assert probe.potentials == pytest.approx(1 / distances @ charges, abs=ROUNDING)
    assert probe.fields == pytest.approx(
        np.einsum("ij,ijk->ik", charges / distances**3, vectors), abs=ROUNDING
    )
    # Far from a charged slab, the field is that of a plane.
    probe = Coulomb(cell, 1e-8, periodic=SLAB).probe(positions, charges + 1, points[2:])
    assert probe.fields[0] == pytest.approx([0, 0, -2 * np.pi * 8 / 4], abs=1e-8)


def test_a_molecule_far_above_a_slab_is_summed_at_once():
    sites = np.array(list(np.ndindex(24, 24, 9)), dtype=float)
    charges, cell = 1 - 2 * (sites.sum(axis=1) % 2), np.diag([24.0, 24, 0])
    molecule, own = np.array([[0, 0, 0], [0.5, 0, 0], [-0.125, 0.5, 0]]), np.array([-0.8, 0.4, 0.4])
    # The slab has no dipole, so it has no field far away, and the two do not feel each other.
    parts = [coulomb(*part, cell, 1e-6, periodic=SLAB) for part in [(sites, charges), (molecule, own)]]
    exact = sum(part.energy for part in parts), np.vstack([part.forces for part in parts])
    for height in (1e5, 1e6):
        positions, start = np.vstack([sites, molecule + [0, 0, height]]), time.process_time()
        result = coulomb(positions, np.append(charges, own), cell, 1e-4, periodic=SLAB)
        # It takes a small part of a second. A mesh across that gap would take minutes.
        assert time.process_time() - start < 3
        assert_within(result, exact, 1e-4)


def test_atoms_too_spread_out_for_any_method_are_refused_by_name():
    positions = np.random.default_rng(0).normal(size=(200_000, 3))
    positions[::2] += 1e7
    positions[7] = -1e8
    with pytest.raises(ValueError, match="too spread out .* index 7 "):
        coulomb(positions, np.ones(len(positions)), periodic=False)


def test_a_slab_is_the_same_by_either_name():
    system = ions(12)
    first, second = coulomb(*system, 1e-8, boundary=Slab(2)), coulomb(*system, 1e-8, periodic=SLAB)
    # Each is within the tolerance.
    assert rms(first.forces - second.forces) < 2e-8


def test_a_batch_mixes_periodicities():
    positions, charges, cell = ions(9)
    structures = [(positions, charges, cell * np.c_[list(each)] if any(each) else None) for each in EVERY]
    results = coulomb_batch(iter(structures), periodic=np.asfortranarray(EVERY), threads=2)
    for result, structure, periodic in zip(results, structures, EVERY, strict=True):
        assert_same(result, coulomb(*structure, periodic=periodic))
    # Three flags stand for the axes, even beside three structures.
    for result in coulomb_batch(3 * [(positions, charges, cell)], periodic=SLAB):
        assert_same(result, results[EVERY.index(SLAB)])
    assert coulomb_batch([], periodic=[]) == []


@pytest.mark.parametrize("periodic", [False, WIRE, SLAB])
def test_a_copy_keeps_the_periodicity_and_the_bits(periodic):
    positions, charges, cell = salt(4)
    cell, options = cell * np.c_[np.broadcast_to(periodic, 3)], {"periodic": periodic, "tolerance": 1e-2}
    for solver in (
        Coulomb(cell, **options),
        Dispersion(cell, **options),
        Nonbonded(cell, LennardJones([[0.2]], [[0.03]], 1.5), [0] * 64, **options),
    ):
        solver.compute(positions, np.abs(charges))
        others = [copy.copy(solver), pickle.loads(pickle.dumps(solver))]
        result = solver.compute(positions + 0.1, np.abs(charges))
        for other in others:
            assert other.periodic == solver.periodic == tuple(np.broadcast_to(periodic, 3))
            assert_same(other.compute(positions + 0.1, np.abs(charges)), result)


def test_a_plan_and_its_pairs_add_up_to_the_plain_sum():
    positions, charges, _ = salt(5)
    cell = padded_cell(None, np.ptp(positions, axis=0), 2.5, periodic=False)
    tuned = tune(cell, charges, sample=positions, cutoff=2.5, tolerance=1e-4, split="prolate")
    plan = Pme(cell, tuned, periodic=False)
    result = plan.compute(positions + 50, charges)
    assert_same(pickle.loads(pickle.dumps(plan)).compute(positions + 50, charges), result)

    vectors, products = positions[:, None] - positions, np.outer(charges, charges)
    # The prolate split is zero beyond its cutoff, which is where each charge's pair with itself is put.
    potentials, pulls = plan.settings.split.pair(np.linalg.norm(vectors, axis=2) + 9 * np.eye(len(charges)))
    energy, forces = all_pairs(positions, products)
    rest = (
        energy - np.sum(products * potentials) / 2,
        forces - np.einsum("ij,ijk->ik", products * pulls, vectors),
    )
    assert_within(result, rest, 1e-4)
    with pytest.raises(ValueError, match="the span of the charges"):
        plan.compute(1.1 * positions, charges)


ONE = ([[0, 0, 0]], [1], np.eye(3))


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: Coulomb(), TypeError, "the cell is None"),
        (lambda: Coulomb(None, periodic=WIRE), TypeError, "the cell is None"),
        (lambda: Coulomb(np.diag([1, 1, 0]), periodic=WIRE), ValueError, "cell vector at index 2 is 0"),
        (lambda: Coulomb(np.ones((3, 3)), periodic=SLAB), ValueError, "the cell is flat"),
        (lambda: Coulomb(periodic="FFF"), TypeError, "periodic is 'FFF'"),
        (lambda: Coulomb(periodic=None), TypeError, "periodic is None"),
        (lambda: Coulomb(periodic=(0, 1, 2)), ValueError, "periodic holds 2"),
        (lambda: Coulomb(periodic=(True, False)), ValueError, r"shape of periodic is \(2,\)"),
        (lambda: Coulomb(periodic=False, boundary=Dipole()), ValueError, "takes no boundary"),
        (
            lambda: Nonbonded(None, LennardJones([[1]], [[1]], 2, mean_tail=True), [0], periodic=False),
            ValueError,
            "no mean tail",
        ),
        (lambda: coulomb_batch(2 * [ONE], periodic=[True, False]), ValueError, "each of the 2 structures"),
        (lambda: coulomb_batch(2 * [ONE], periodic=[SLAB]), ValueError, "each of the 2 structures"),
        (lambda: coulomb_batch(2 * [ONE], periodic=[SLAB, False]), ValueError, "must have three flags"),
        (lambda: coulomb_batch([ONE, (*ONE[:2], None)]), TypeError, "structure 1: the cell is None"),
        (lambda: padded_cell(None, -1, 1, periodic=False), ValueError, "the span of the charges"),
    ],
)
def test_bad_input_is_named(make, kind, message):
    with pytest.raises(kind, match=message):
        make()
