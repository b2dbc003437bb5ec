"""Gaussian widths and dipoles."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy.special import erf

import ewald
from kaiser_pme import Coulomb, Result, coulomb
from systems import SKEWED, assert_same, rms, salt

TOLERANCE = 1e-6
# Eight ions about 1 apart, in a skewed cell with a net charge.
CELL, POSITIONS = 2 * SKEWED, salt(2).positions @ SKEWED
CHARGES = salt(2).charges + 0.1
DIPOLES = np.random.default_rng(1).normal(0, 0.2, (8, 3))
WIDTHS = np.array([0, 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
SHAPES = {
    "dipoles": {"dipoles": DIPOLES},
    "widths": {"widths": WIDTHS},
    "both": {"dipoles": DIPOLES, "widths": WIDTHS},
}


def gradient(function, point):
    """By central differences, whose truncation and rounding are both near 1e-9 with this step."""
    steps = 1e-5 * np.eye(point.size).reshape(-1, *point.shape)
    return np.reshape([function(point + step) - function(point - step) for step in steps], point.shape) / 2e-5


@cache
def exact(kind):
    """The plain sum, and its derivatives."""
    frame = {"positions": POSITIONS, "cell": CELL, "charges": CHARGES}
    frame |= {"dipoles": 0 * DIPOLES, "widths": 0 * WIDTHS} | SHAPES[kind]

    def slope(name):
        return gradient(lambda value: ewald.energy(**frame | {name: value}), frame[name])

    def stretched(stretch):
        return ewald.energy(**frame | {"positions": POSITIONS @ stretch, "cell": CELL @ stretch})

    return Result(
        energy=ewald.energy(**frame),
        forces=-slope("positions"),
        potentials=slope("charges"),
        virial=-gradient(stretched, np.eye(3)),
        fields=-slope("dipoles") if "dipoles" in SHAPES[kind] else None,
    )


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("pins", [{}, {"support": 10}], ids=["free", "mesh"])
def test_all_results_match_a_plain_sum(kind, pins):
    result = Coulomb(CELL, TOLERANCE, **pins).compute(POSITIONS, CHARGES, **SHAPES[kind])
    expected = exact(kind)
    # These are the tolerance's promises for a spacing of 1.
    assert rms(result.forces - expected.forces) < TOLERANCE
    assert abs(result.energy - expected.energy) < 8 * TOLERANCE
    assert abs(result.virial - expected.virial).max() < 5 * 8 * TOLERANCE
    # With charges of about 1, a field is a force, and a potential is twice an atom's energy.
    assert rms((result.potentials - expected.potentials)[:, None]) < 2 * TOLERANCE
    if expected.fields is None:
        assert result.fields is None
    else:
        assert rms(result.fields - expected.fields) < TOLERANCE
        # So the comparison above would notice a transposed virial.
        assert abs(expected.virial - expected.virial.T).max() > 1000 * TOLERANCE


def test_a_simple_cubic_lattice_of_dipoles():
    dipole, edge = np.array([0.3, -0.4, 1.2]), 1.5
    result = coulomb([[0, 0, 0]], [0], edge * np.eye(3), 1e-9, dipoles=[dipole])
    # The tolerance times the spacing bounds the energy, and the field is twice the energy over the dipole.
    assert abs(result.energy + 2 * np.pi * (dipole @ dipole) / (3 * edge**3)) < 1e-9 * edge
    assert rms(result.fields - 4 * np.pi * dipole / (3 * edge**3)) < 2e-9 * edge / np.linalg.norm(dipole)


def test_one_width_serves_all_atoms_of_a_molecule():
    result = coulomb([[0, 0, 0], [0, 0, 1.5]], [1, -2], periodic=False, widths=0.6)
    # A molecule is summed as plain pairs, so only rounding differs.
    assert abs(result.energy + 2 * erf(1.5 / (2 * 0.6)) / 1.5) < 1e-12


def test_the_other_calls_take_widths_and_dipoles():
    solver, frame, shapes = Coulomb(CELL, TOLERANCE), (POSITIONS, CHARGES), SHAPES["both"]
    solver.freeze()
    whole, parts = solver.compute(*frame, **shapes), solver.compute_apart(*frame, **shapes)
    # With one method, only the order of the additions differs.
    assert rms(solver.forces(*frame, **shapes) - whole.forces) < 1e-12
    assert rms(parts.pair_forces + parts.mesh_forces - whole.forces) < 1e-12
    assert rms(solver.pair_forces(*frame, **shapes) - parts.pair_forces) < 1e-12
    assert abs(parts.virial - whole.virial).max() < 1e-11
    assert abs(CHARGES @ whole.potentials - np.sum(DIPOLES * whole.fields) - 2 * whole.energy) < 1e-11


def test_a_pickle_keeps_the_fields_and_one_without_them_opens():
    result = coulomb(POSITIONS, CHARGES, CELL, dipoles=DIPOLES)
    assert_same(result, pickle.loads(pickle.dumps(result)))
    older = Result.__new__(Result)
    older.__setstate__({name: value for name, value in result.__getstate__().items() if name != "fields"})
    assert older.fields is None and older.energy == result.energy


@pytest.mark.parametrize(
    ("shapes", "error", "words"),
    [
        ({"widths": [0, 0, -0.25, 0, 0, 0, 0, 0]}, ValueError, "width at index 2 is -0.25"),
        ({"widths": np.nan}, ValueError, "width at index 0 is NaN"),
        ({"widths": [0.1, 0.2]}, ValueError, r"widths is \(2,\), but must be \(8,\)"),
        ({"widths": "wide"}, TypeError, "the widths must be real"),
        ({"dipoles": np.where(np.arange(8)[:, None] == 5, np.inf, DIPOLES)}, ValueError, "index 5 is inf"),
        ({"dipoles": DIPOLES[:7]}, ValueError, "dipoles.*7"),
        ({"dipoles": DIPOLES.T}, ValueError, r"dipoles is \(3, 8\)"),
    ],
)
def test_bad_input_is_named(shapes, error, words):
    with pytest.raises(error, match=words):
        Coulomb(CELL).compute(POSITIONS, CHARGES, **shapes)
