"""What is accepted, and how the rest is refused."""

import copy
from fractions import Fraction

import numpy as np
import pytest
from openmm import Vec3, unit

from kaiser_pme import Coulomb, Dipole, Pme, Settings, Slab, Split, coulomb, coulomb_batch, tune
from systems import assert_same, ions

GOOD = {
    "positions": [[0, 0, 0], [1, 2, 1], [3, 1, 2]],
    "charges": [2, -1, -1],
    "cell": [[4, 0, 0], [1, 5, 0], [0, 2, 6]],
}


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        lambda array: array.astype(np.float32),
        lambda array: array.astype(np.int8),
        lambda array: array.astype(">f8"),
        lambda array: array.astype(np.longdouble),
        lambda array: np.vectorize(Fraction)(array),
        lambda array: np.repeat(array, 2, axis=0)[::2],
        lambda array: np.flip(np.flip(array).copy()),
        lambda array: tuple(array.tolist()),
        np.asfortranarray,
        unaligned,
        memoryview,
    ],
)
def test_any_array_like_gives_the_same_bits_and_is_left_alone(form):
    given = {name: form(np.array(values, dtype=float)) for name, values in GOOD.items()}
    assert_same(coulomb(**given), coulomb(**GOOD))
    for name, values in GOOD.items():
        np.testing.assert_array_equal(given[name], values)


def test_nothing_is_shared_with_the_caller():
    positions, charges, cell = ions(9)
    pairs = np.array([[0, 1]], dtype=np.uintp)
    solver = Coulomb(cell, exclusions=pairs)
    twin = Coulomb(cell.copy(), exclusions=pairs.copy())
    cell[:], pairs[:], solver.cell[:] = 0, 5, 0
    first = solver.compute(positions, charges)
    solver.compute(positions, 2 * charges)
    assert_same(first, twin.compute(positions, charges))
    twin.compute(positions, 2 * charges)
    assert_same(copy.copy(solver).compute(positions, charges), twin.compute(positions, charges))


def test_no_charge_is_no_force():
    for positions, charges in [([], []), (np.ones((2, 3)), [0, 0])]:
        result = coulomb(positions, charges, np.eye(3), boundary=Slab())
        assert result.energy == 0 and result.forces.shape == (len(charges), 3) and not result.forces.any()


@pytest.mark.parametrize(
    ("bad", "kind", "message"),
    [
        ({"positions": [[0, 0], [1, 1], [2, 2]]}, ValueError, r"shape of the positions is \(3, 2\)"),
        ({"positions": [[0, 0, 0], [1, 1], [2, 2, 2]]}, ValueError, "the positions"),
        ({"positions": [[0, 0, 0], [1, np.nan, 1], [2, 2, 2]]}, ValueError, "index 1 is NaN"),
        ({"positions": [[0, 0, 0], [1, 1, 1], [4, 0, 0]]}, ValueError, "0 and 2 lie at the same point"),
        ({"positions": np.eye(3) * 1j}, TypeError, "the positions must be real"),
        ({"positions": None}, TypeError, "the positions must be real"),
        ({"charges": [1, -1]}, ValueError, "length of the charges is 2, but must be 3"),
        ({"charges": [1, None, 1]}, TypeError, "found None"),
        ({"charges": ["1", "2", "3"]}, TypeError, "the charges must be real"),
        ({"charges": [1, np.inf, 1]}, ValueError, "index 1 is inf"),
        ({"charges": [1, 10**400, 1]}, ValueError, "the charges"),
        ({"cell": [4, 5, 6]}, ValueError, r"shape of the cell is \(3,\)"),
        ({"cell": np.ones((3, 3))}, ValueError, "the cell is flat"),
        ({"tolerance": -1}, ValueError, "the tolerance is -1"),
        ({"tolerance": "1e-6"}, TypeError, "the tolerance"),
        ({"tolerance": 1e-30}, ValueError, "least error within reach"),
        ({"tolerance": 1e-9, "precision": "f32"}, ValueError, "rounding of f32"),
        ({"coulomb_constant": 0}, ValueError, "Coulomb constant is 0"),
        ({"threads": 0}, ValueError, "number of threads is 0"),
        ({"threads": -1}, ValueError, "number of threads is -1"),
        ({"threads": 10**30}, ValueError, "number of threads"),
        ({"threads": 2.0}, TypeError, "must be an integer"),
        ({"precision": "half"}, ValueError, "'f32' or 'f64'"),
        ({"exclusions": [[0, 3]]}, ValueError, "excluded pair at index 0 is 3"),
        ({"exclusions": [[0, -1]]}, ValueError, "negative"),
        ({"exclusions": [0, 1]}, ValueError, "shape of the exclusions"),
        ({"exclusions": [[0.0, 1.0]]}, TypeError, "integers"),
        ({"exclusions": [[0, 1]], "scales": [0, 0]}, ValueError, "shape of the scales"),
        ({"exclusions": [[0, 1]], "scales": np.nan}, ValueError, "scale of the pair"),
        ({"boundary": "slab"}, TypeError, "a Slab, a Dipole or None"),
        ({"boundary": Slab(3)}, ValueError, "axis of the slab is 3"),
        ({"boundary": Dipole(-1)}, ValueError, "permittivity is -1"),
    ],
)
def test_bad_input_is_named(bad, kind, message):
    with pytest.raises(kind, match=message):
        coulomb(**GOOD | bad)


@pytest.mark.parametrize(
    "given",
    [
        {"positions": np.array(GOOD["positions"]) * unit.nanometer},
        {"positions": [Vec3(*row) * unit.nanometer for row in GOOD["positions"]]},
        {"cell": np.array(GOOD["cell"]) * unit.angstrom},
        {"cell": [np.array(row) * unit.angstrom for row in GOOD["cell"]]},
        {"charges": [charge * unit.elementary_charge for charge in GOOD["charges"]]},
        {"tolerance": 0.4 * unit.kilojoule_per_mole / unit.nanometer},
    ],
)
def test_units_are_refused_rather_than_dropped(given):
    with pytest.raises(
        TypeError, match=f"the {next(iter(given))} .* has a unit: pass quantity.value_in_unit"
    ):
        coulomb(**GOOD | given)


def test_an_error_leaves_a_solver_as_it_was():
    positions, charges, cell = ions(9)
    solver, twin = Coulomb(cell), Coulomb(cell)
    assert_same(solver.compute(positions, charges), twin.compute(positions, charges))
    with pytest.raises(ValueError, match="same point"):
        solver.compute(0 * positions, charges, cell=2 * cell)
    with pytest.raises(ValueError, match="shape of the points"):
        solver.probe(positions, charges, [0, 0, 0])
    assert_same(solver.compute(positions, charges), twin.compute(positions, charges))


def test_a_batch_names_its_first_bad_structure():
    systems = [ions(30, seed) for seed in range(40)]
    for index in (31, 17, 18):
        systems[index].charges[0] = np.nan
    with pytest.raises(ValueError, match="structure 17: the charge at index 0 is NaN"):
        coulomb_batch(systems, threads=4)
    with pytest.raises(TypeError, match="structure 1: "):
        coulomb_batch([systems[0], None])
    with pytest.raises(ValueError, match="^the tolerance is -1"):
        coulomb_batch([], tolerance=-1)


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: Split(1.0), ValueError, "either beta or a bandwidth"),
        (lambda: Split(1.0, beta=3.0).pair([1, -1]), ValueError, "distance at index 1 is -1"),
        (lambda: Settings(Split(1.0, beta=3.0), (8, 8, 3), 4), ValueError, "fewer than the support"),
        (lambda: Settings(Split(1.0, beta=3.0), (8, 8, 8), 4, window="box"), ValueError, "one of"),
        (lambda: Settings.from_json("{}"), ValueError, "missing field"),
        (lambda: Coulomb(np.eye(3), window="box"), ValueError, "one of"),
        (lambda: Pme(np.eye(3), None), TypeError, "must be Settings"),
        (lambda: tune(np.eye(3), [1, -1], mesh=(8, 8, -8)), ValueError, "size of the mesh is -8"),
        (lambda: tune(np.eye(3), [1, -1], split=3), TypeError, "split"),
        (lambda: tune(np.eye(3), [1, -1], sample=[[0, 0, 0]]), ValueError, "length"),
    ],
)
def test_bad_settings_are_named(make, kind, message):
    with pytest.raises(kind, match=message):
        make()
