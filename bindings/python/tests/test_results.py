"""The numbers, against published constants and other programs."""

import copy

import numpy as np
import openmm
import pytest

import kaiser_pme
from kaiser_pme import Coulomb, Dipole, Dispersion, Slab, coulomb, coulomb_batch
from systems import System, assert_same, by_pymatgen, ions, rms


def tuned(positions, charges, cell, tolerance=None, **options):
    return Coulomb(cell, tolerance, **options).compute(positions, charges)


both_ways = pytest.mark.parametrize("compute", [coulomb, tuned])


@both_ways
def test_the_madelung_constant_of_rock_salt(compute):
    result = compute([[0, 0, 0], [1, 0, 0]], [1, -1], 1 - np.eye(3), 1e-11)
    # The bound for two charges at a spacing of 1.
    assert result.energy == pytest.approx(-1.747564594633182, abs=2e-11)
    assert result.virial == pytest.approx(np.eye(3) * result.energy / 3, abs=1e-10)


@both_ways
@pytest.mark.parametrize("count", [3, 13, 300])
@pytest.mark.parametrize(("precision", "share"), [("f64", None), ("f64", 1e-9), ("f32", 1e-3)])
def test_it_agrees_with_pymatgen(compute, count, precision, share):
    system = ions(count)
    tolerance = (share or 1e-6) * system.force
    result = compute(*system, tolerance if share else None, precision=precision)
    energy, forces, _ = by_pymatgen(system)
    assert rms(result.forces - forces) < tolerance
    allowed = tolerance * system.spacing * count
    assert result.energy == pytest.approx(energy, abs=allowed)
    assert 0.5 * system.charges @ result.potentials == pytest.approx(energy, abs=allowed)
    # The energy is homogeneous in the lengths, and each of three elements may be off by five times as much.
    assert np.trace(result.virial) == pytest.approx(energy, abs=15 * allowed)


@both_ways
def test_exclusions_agree_with_the_reference_platform_of_openmm(compute):
    generator, cell = np.random.default_rng(1), np.array([[2.5, 0, 0], [0.4, 2.6, 0], [-0.5, 0.3, 2.4]])
    positions = np.repeat(generator.random((40, 3)) @ cell, 3, axis=0) + generator.normal(0, 0.06, (120, 3))
    charges = np.resize([-0.8, 0.4, 0.4], 120)
    pairs = np.concatenate([np.array([[0, 1], [0, 2], [1, 2]]) + first for first in range(0, 120, 3)])
    scales = np.resize([0.0, 0.0, 0.5], 120)

    system, force = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*cell)
    for charge in charges:
        system.addParticle(1.0)
        force.addParticle(charge, 0.1, 0.0)
    for (i, j), scale in zip(pairs.tolist(), scales, strict=True):
        force.addException(i, j, scale * charges[i] * charges[j], 0.1, 0.0)
    force.setNonbondedMethod(openmm.NonbondedForce.PME)
    force.setCutoffDistance(1.15)
    force.setPMEParameters(3.6, 160, 160, 160)
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1e-3), platform)
    context.setPositions(positions)
    state = context.getState(getEnergy=True, getForces=True)
    units = openmm.unit.md_unit_system

    options = {"coulomb_constant": 138.93545764438198, "exclusions": pairs, "scales": scales}
    result = compute(positions, charges, cell, 1e-6, **options)
    # OpenMM's splines of order 5 are the limit, at about 1e-6 of forces that are some hundreds.
    assert rms(result.forces - state.getForces(asNumpy=True).value_in_unit_system(units)) < 1e-3
    assert result.energy == pytest.approx(state.getPotentialEnergy().value_in_unit_system(units), abs=1e-3)


@both_ways
@pytest.mark.parametrize("axis", [0, 2])
def test_a_slab_needs_no_gap(compute, axis):
    system = ions(12)
    normal = np.linalg.inv(system.cell)[:, axis]
    normal /= np.linalg.norm(normal)
    tall = system.cell.copy()
    tall[axis] = 45 * normal
    # Copies that are six widths away act through their dipole alone.
    energy, forces, _ = by_pymatgen(system._replace(cell=tall))
    dipole, volume = system.charges @ system.positions @ normal, abs(np.linalg.det(tall))
    forces -= 4 * np.pi / volume * dipole * np.outer(system.charges, normal)
    result = compute(*system, 1e-8, boundary=Slab(axis))
    assert rms(result.forces - forces) < 1e-8
    assert result.energy == pytest.approx(
        energy + 2 * np.pi / volume * dipole**2, abs=1e-8 * 12 * system.spacing
    )


def test_the_dipole_term():
    system = ions(12)
    term = coulomb(*system, boundary=Dipole(2.0)).energy - coulomb(*system).energy
    dipole = system.charges @ system.positions
    assert term == pytest.approx(2 * np.pi / 5 * dipole @ dipole / np.linalg.det(system.cell), rel=1e-12)


def test_a_probe_feels_what_a_charge_there_would():
    system = ions(13)
    others = System(system.positions[:12], system.charges[:12], system.cell)
    probe = Coulomb(system.cell, 1e-9).probe(*others[:2], system.positions[12:])
    energy, forces, _ = by_pymatgen(system)
    alone = by_pymatgen(System(system.positions[12:], system.charges[12:], system.cell))[0]
    # One point may err by a few times the mean.
    assert 2 * probe.fields[0] == pytest.approx(forces[12], abs=5e-9)
    assert 2 * probe.potentials[0] == pytest.approx(energy - alone - by_pymatgen(others)[0], abs=5e-9)


def test_a_solver_follows_its_frames_and_shows_its_error():
    first, second = ions(300), ions(30, seed=1)
    solver = Coulomb(first.cell)
    assert solver.method is None
    error = rms(solver.compute(first.positions, first.charges).forces - by_pymatgen(first)[1])
    assert solver.method.tolerance == pytest.approx(1e-6 * first.force)
    assert error < solver.method.error <= solver.method.tolerance
    # Its reference is a hundred times as accurate at the least.
    assert solver.measure(first.positions, first.charges).force == pytest.approx(error, rel=0.01)
    assert str(solver.method.split.cutoff) in repr(solver)

    result = solver.compute(*second)
    assert rms(result.forces - by_pymatgen(second)[1]) < solver.method.tolerance
    np.testing.assert_array_equal(solver.cell, second.cell)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_gives_the_bits_of_single_calls(threads):
    systems = [ions(count, seed=count) for count in range(1, 200, 3)] + [([], [], np.eye(3))]
    results = coulomb_batch(iter(systems), 1e-7, coulomb_constant=3.0, threads=threads)
    for system, result in zip(systems, results, strict=True):
        assert_same(result, coulomb(*system, 1e-7, coulomb_constant=3.0, threads=threads))
    assert coulomb_batch([]) == []


@pytest.mark.parametrize("pins", [{}, {"split": "prolate"}, {"window": "kaiser-bessel", "support": 8}])
def test_a_plan_and_a_pair_loop_make_the_whole_sum(pins):
    positions, charges, cell = system = ions(300)
    tuned = kaiser_pme.tune(cell, charges, sample=positions, tolerance=1e-5, cutoff=6.0, **pins)
    assert tuned.meets_tolerance and tuned.error <= tuned.tolerance == 1e-5
    assert tuned.settings.support == pins.get("support", tuned.settings.support)
    assert (tuned.settings.split.beta is None) == ("split" in pins)
    result = kaiser_pme.Pme(cell, tuned).compute(positions, charges)

    # The cutoff is under half of every height, so the nearest image in fractions is the only one.
    first, second = np.triu_indices(len(charges), 1)
    fractions = (positions[first] - positions[second]) @ np.linalg.inv(cell)
    separations = (fractions - fractions.round()) @ cell
    distances = np.linalg.norm(separations, axis=1)
    potentials, pulls = tuned.settings.split.pair(distances)
    assert potentials + tuned.settings.split.smooth(distances)[0] == pytest.approx(1 / distances, rel=1e-12)
    products = charges[first] * charges[second] * (distances < 6.0)
    np.add.at(result.forces, first, (products * pulls)[:, None] * separations)
    np.subtract.at(result.forces, second, (products * pulls)[:, None] * separations)

    energy, forces, _ = by_pymatgen(system)
    assert rms(result.forces - forces) < 1e-5
    assert result.energy + products @ potentials == pytest.approx(energy, abs=1e-5 * 300 * system.spacing)


@pytest.mark.parametrize("kind", [Coulomb, Dispersion])
def test_a_solver_and_its_copy_keep_their_pins(kind):
    positions, charges, cell = ions(300)
    pins = {"mesh": (40, 45, 48), "support": 7, "window": "bspline", "derivative": "ik"}
    original = kind(cell, 1e-3, cutoff=7.0, split="gaussian", **pins)
    for solver in (copy.copy(original), original):
        solver.compute(positions, abs(charges) if kind is Dispersion else charges)
        assert solver.method.split.cutoff == 7.0 and solver.method.split.beta is not None
        assert pins.items() <= vars(solver.method.settings).items()
