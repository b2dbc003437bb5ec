"""Freezing, storing and reusing a solver's method, and the forces in two parts."""

import dataclasses
import pickle

import numpy as np
import pytest

from kaiser_pme import Coulomb, Dispersion, Method, Slab, ToleranceWarning, coulomb
from systems import assert_same, rms, salt

SALT = salt(12)
TOLERANCE = 1e-3


def weights(kind):
    return SALT.charges if kind is Coulomb else 1.5 + SALT.charges


@pytest.mark.parametrize("kind", [Coulomb, Dispersion])
def test_a_frozen_solver_tunes_once_and_warns_until_it_is_unfrozen(kind):
    solver = kind(SALT.cell, TOLERANCE)
    assert (solver.frozen, solver.tunings, solver.error) == (False, 0, None)
    solver.freeze()
    solver.compute(SALT.positions, weights(kind))
    method = solver.method
    assert solver.frozen and solver.tunings == 1 and solver.meets_tolerance and solver.error > 0

    with pytest.warns(ToleranceWarning, match="unfreeze") as caught:
        solver.compute(SALT.positions, 30 * weights(kind))
    assert caught[0].filename == __file__
    assert solver.method == method and solver.tunings == 1
    assert not solver.meets_tolerance and solver.error > TOLERANCE

    solver.unfreeze()
    solver.compute(SALT.positions, 30 * weights(kind))
    assert not solver.frozen and solver.tunings == 2 and solver.meets_tolerance


def test_the_error_of_a_frozen_solver_is_the_real_one():
    solver = Coulomb(SALT.cell, TOLERANCE)
    solver.freeze()
    solver.compute(*SALT)
    stronger = SALT._replace(charges=3 * SALT.charges)
    with pytest.warns(ToleranceWarning):
        forces = solver.compute(*stronger).forces
    # The solver's measurement is cheap, and is meant to be right within a quarter.
    assert solver.error == pytest.approx(rms(forces - coulomb(*stronger, 1e-7).forces), rel=0.25)


@pytest.mark.parametrize("kind", [Coulomb, Dispersion])
def test_a_stored_method_gives_a_new_solver_the_same_bits_without_tuning(kind):
    first = kind(SALT.cell, TOLERANCE)
    result = first.compute(SALT.positions, weights(kind))
    for method in (pickle.loads(pickle.dumps(first.method)), Method.from_bytes(first.method.to_bytes())):
        second = kind(SALT.cell, TOLERANCE, method=method)
        assert second.method == first.method
        assert_same(second.compute(SALT.positions, weights(kind)), result)
        assert second.tunings == 0


def test_a_bad_method_is_refused():
    solver = Coulomb(SALT.cell, TOLERANCE)
    solver.compute(*SALT)
    with pytest.raises(TypeError, match="must be a Method"):
        Coulomb(SALT.cell, method=solver.method.settings)
    with pytest.raises(ValueError, match="only a description"):
        Coulomb(SALT.cell, method=dataclasses.replace(solver.method, settings=None))
    with pytest.raises(ValueError, match="method"):
        Dispersion(SALT.cell, method=solver.method)
    with pytest.raises(ValueError, match="damaged or cut short"):
        Method.from_bytes(solver.method.to_bytes()[:-1])


@pytest.mark.parametrize(
    ("kind", "options", "arguments"),
    [
        (Coulomb, {"boundary": Slab(), "coulomb_constant": 2.0}, {"charges": SALT.charges}),
        (Dispersion, {}, {"c6": weights(Dispersion)}),
        (Dispersion, {}, {"c6": [[1, 3], [3, 2]], "types": (SALT.charges > 0).astype(int)}),
    ],
)
def test_the_parts_add_up_and_the_pairs_come_alone(kind, options, arguments):
    solver = kind(SALT.cell, TOLERANCE, exclusions=[[0, 1]], **options)
    solver.freeze()
    whole, parts = (
        solver.compute(SALT.positions, **arguments),
        solver.compute_apart(SALT.positions, **arguments),
    )
    # They are the same terms, added in another order.
    close = {"rel": 1e-12, "abs": 1e-10}
    assert parts.pair_forces + parts.mesh_forces == pytest.approx(whole.forces, **close)
    assert parts.energy == pytest.approx(whole.energy, **close)
    assert parts.virial == pytest.approx(whole.virial, **close)
    assert solver.pair_forces(SALT.positions, **arguments) == pytest.approx(parts.pair_forces, **close)
    assert min(rms(parts.pair_forces), rms(parts.mesh_forces)) > TOLERANCE


def run(solver, positions, velocities, cell, steps):
    """The ions drift, and a piston that feels the virial expands the cell by half a percent a step."""
    for _ in range(steps):
        result = solver.compute(positions, SALT.charges, cell)
        stretch = 1.005 + 1e-4 * np.trace(result.virial) / np.linalg.det(cell)
        velocities = velocities + 1e-4 * result.forces
        positions, cell = stretch * (positions + velocities), stretch * cell
    return positions, velocities, cell


@pytest.mark.parametrize("precision", ["f32", "f64"])
def test_a_run_under_a_barostat_restarts_to_the_bit(precision):
    solver = Coulomb(SALT.cell, TOLERANCE, precision=precision)
    velocities = np.random.default_rng(0).normal(0, 0.002, SALT.positions.shape)
    half_way = run(solver, SALT.positions, velocities, SALT.cell, 15)
    stored, tunings = pickle.dumps(solver), solver.tunings
    end = run(solver, *half_way, 45)
    assert solver.tunings > tunings, "the second half must include a tuning"

    restarted = pickle.loads(stored)
    for found, expected in zip(run(restarted, *half_way, 45), end, strict=True):
        np.testing.assert_array_equal(found, expected)
    assert (restarted.tunings, restarted.error, restarted.method) == (
        solver.tunings,
        solver.error,
        solver.method,
    )


def test_a_checkpoint_stays_frozen_and_a_damaged_one_is_refused():
    solver = Coulomb(SALT.cell, TOLERANCE)
    solver.freeze()
    assert pickle.loads(pickle.dumps(solver)).frozen
    solver.compute(*SALT)
    assert pickle.loads(pickle.dumps(solver)).frozen
    state = solver.__getstate__()
    with pytest.raises(ValueError, match="damaged or cut short"):
        Coulomb.__new__(Coulomb).__setstate__(state | {"checkpoint": state["checkpoint"][:-1]})
