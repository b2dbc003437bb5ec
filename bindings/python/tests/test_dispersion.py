"""Dispersion, against a lattice sum and OpenMM."""

import numpy as np
import openmm
import pytest

import kaiser_pme
from kaiser_pme import Dispersion, dispersion, lorentz_berthelot
from systems import rms

FCC = (1 - np.eye(3)) / np.sqrt(2)
CELL = np.array([[2.5, 0, 0], [0.4, 2.6, 0], [-0.5, 0.3, 2.4]])
GRID = np.indices((6, 6, 4)).reshape(3, -1).T
FILM = (GRID + np.random.default_rng(1).uniform(-0.2, 0.2, GRID.shape)) / 6 @ CELL


def tuned(positions, c6, cell, tolerance=None, types=None, **options):
    return Dispersion(cell, tolerance, **options).compute(positions, c6, types=types)


both_ways = pytest.mark.parametrize("compute", [dispersion, tuned])


@both_ways
def test_the_sum_over_a_face_centred_lattice(compute):
    result = compute([[0, 0, 0]], [4], FCC, 1e-9)
    assert [result.energy, *result.energies] == pytest.approx([-2 * 14.4539210437] * 2, abs=1e-9)
    assert result.potentials[0] == pytest.approx(result.energy)
    assert np.trace(result.virial) == pytest.approx(6 * result.energy, abs=15e-9)


@both_ways
def test_it_agrees_with_the_ljpme_of_openmm(compute):
    # With one σ, OpenMM's mixing is geometric in the pairs as well as on the mesh.
    sigma, epsilons, pairs = 0.2, np.resize([0.4, 1.0, 0.0, 2.5], len(FILM)), [[0, 1], [5, 7]]
    system, force = openmm.System(), openmm.NonbondedForce()
    # It takes the repulsion out again, which LJPME shifts to zero at the cutoff.
    repulsion = openmm.CustomNonbondedForce(f"-4 * sqrt(e1 * e2) * (({sigma} / r)^12 - ({sigma} / 1.15)^12)")
    repulsion.addPerParticleParameter("e")
    system.setDefaultPeriodicBoxVectors(*CELL)
    for epsilon in epsilons:
        system.addParticle(1.0)
        force.addParticle(0.0, sigma, epsilon)
        repulsion.addParticle([epsilon])
    for first, second in pairs:
        force.addException(first, second, 0.0, sigma, 0.0)
        repulsion.addExclusion(first, second)
    force.setNonbondedMethod(openmm.NonbondedForce.LJPME)
    force.setPMEParameters(3.0, 6, 6, 6)
    force.setLJPMEParameters(3.8, 180, 180, 180)
    repulsion.setNonbondedMethod(openmm.CustomNonbondedForce.CutoffPeriodic)
    for term in (force, repulsion):
        term.setCutoffDistance(1.15)
        system.addForce(term)
    context = openmm.Context(
        system, openmm.VerletIntegrator(1e-3), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions(FILM)
    state, units = context.getState(getEnergy=True, getForces=True), openmm.unit.md_unit_system

    result = compute(FILM, 4 * epsilons * sigma**6, CELL, 1e-9, exclusions=pairs)
    # OpenMM's splines of order 5 are the limit, at about 1e-8 of forces near 5 and of an energy near 25.
    assert rms(result.forces - state.getForces(asNumpy=True).value_in_unit_system(units)) < 1e-7
    assert result.energy == pytest.approx(state.getPotentialEnergy().value_in_unit_system(units), abs=5e-7)


@both_ways
def test_a_matrix_is_the_sum_of_its_pairs_of_types(compute):
    types, matrix = GRID[:, 2] // 2, lorentz_berthelot([0.2, 0.4], [1.0, 0.25])
    assert matrix[0, 1] == pytest.approx(4 * 0.5 * 0.3**6)
    first, second, both = (dispersion(FILM, c6, CELL, 1e-7) for c6 in (1 - types, types, np.ones(len(types))))
    result = compute(FILM, matrix, CELL, 1e-8, types=types)
    for name in ("forces", "energies"):
        one, other, all_pairs = (getattr(part, name) for part in (first, second, both))
        expected = matrix[0, 0] * one + matrix[1, 1] * other + matrix[0, 1] * (all_pairs - one - other)
        # One atom may err by a few times the mean.
        assert getattr(result, name) == pytest.approx(expected, abs=5e-8)


def test_a_plan_and_the_solver_show_their_split_and_error():
    weights, solver = np.ones(len(FILM)), Dispersion(CELL, 1e-3)
    assert solver.measure(FILM, weights).force < solver.method.error <= 1e-3
    assert solver.method.split.interaction == "dispersion"

    tuned = kaiser_pme.tune(FCC, [1], interaction="dispersion", split="fitted", cutoff=1.3, tolerance=1e-6)
    energy = (
        kaiser_pme.Pme(FCC, tuned).compute([[0, 0, 0]], [1]).energy + 6 * tuned.settings.split.pair(1.0)[0]
    )
    assert energy == pytest.approx(-14.4539210437 / 2, abs=1e-6)
    assert kaiser_pme.Settings.from_json(tuned.settings.to_json()) == tuned.settings


@pytest.mark.parametrize(
    ("c6", "types", "kind", "message"),
    [
        ([1, -1], None, ValueError, "the C6 at index 1 is -1"),
        ([1, np.nan], None, ValueError, "the C6 at index 1 is NaN"),
        ([1], None, ValueError, "length of the C6 is 1"),
        ([[1, 2], [3, 1]], [0, 1], ValueError, "not symmetric"),
        ([[1, 2, 3], [2, 1, 3]], [0, 1], ValueError, "shape of the matrix"),
        ([[1, 2], [2, 1]], [0, 2], ValueError, "the type at index 1 is 2"),
        ([[1, 2], [2, 1]], [0, -1], ValueError, "the types hold -1"),
        ([[1, 2], [2, 1]], [0.0, 1.0], TypeError, "must be integers"),
    ],
)
def test_bad_coefficients_are_named(c6, types, kind, message):
    with pytest.raises(kind, match=message):
        dispersion(FILM[:2], c6, CELL, types=types)
