"""The nonbonded solver's interface, and its sums against a plain double loop."""

import copy
import pickle

import numpy as np
import pytest

import kaiser_pme
from kaiser_pme import LennardJones, Nonbonded, NonbondedMethod
from systems import assert_same, rms, salt

SALT = salt(8)
TYPES = (SALT.charges < 0).astype(int)
# The second type is three times as wide as the first.
SIGMAS, EPSILONS = np.array([0.35, 1.05]), np.array([2.0, 0.5])
CUTOFF, START, TOLERANCE = 3.5, 2.8, 1e-3
# Atoms are 1 apart, so this is what the tolerance allows the energy. It allows the virial five times as much.
ALLOWED = TOLERANCE * len(TYPES)
PAIRS = np.array([[0, 1], [2, 3], [4, 6], [10, 300]])
VALUES = np.array([[0, 0, 0], [-0.5, 0.3, 0.1], [0.25, 0, 2.0], [1.0, 40.0, 0]])


def function(modifier="force-switch", **more):
    start = START if "switch" in modifier else None
    return LennardJones.lorentz_berthelot(SIGMAS, EPSILONS, CUTOFF, modifier, start, **more)


def solver(lennard_jones=None, types=TYPES, **options):
    return Nonbonded(SALT.cell, lennard_jones or function(), types, **{"tolerance": TOLERANCE, **options})


def power(modifier, p, r):
    """What takes the place of 1/rᵖ within the cutoff, as the engines' manuals give it. `r` may be complex."""
    s, c, n = START, CUTOFF, p // 2
    is_inner = r.real < s
    x = np.where(is_inner, 0, r - s)
    t = x / (c - s)
    a = -p * ((p + 4) * c - (p + 1) * s) / (c ** (p + 2) * (c - s) ** 2)
    b = p * ((p + 3) * c - (p + 1) * s) / (c ** (p + 2) * (c - s) ** 3)
    charmm = (c**2 - r**2) ** 2 * (c**2 + 2 * r**2 - 3 * s**2) / (c**2 - s**2) ** 3
    return {
        "none": r**-p,
        "shift": r**-p - c**-p,
        "switch": r**-p * (1 - 10 * t**3 + 15 * t**4 - 6 * t**5),
        "force-switch": r**-p - c**-p - a / 3 * (x**3 - (c - s) ** 3) - b / 4 * (x**4 - (c - s) ** 4),
        "charmm-switch": r**-p * np.where(is_inner, 1, charmm),
        "charmm-force-switch": np.where(
            is_inner, r**-p - (s * c) ** -n, (r**-n - c**-n) ** 2 / (1 - (s / c) ** n)
        ),
    }[modifier]


def plain_loop(modifier):
    """The Lennard-Jones energies by atom, and the forces and virial of all that the Coulomb solver leaves out."""
    apart = SALT.positions[:, None] - SALT.positions
    apart -= 8 * np.round(apart / 8)
    # A tiny imaginary part carries the exact derivative along.
    r = np.linalg.norm(apart, axis=2) + 9 * np.eye(len(TYPES)) + 1e-30j
    sigmas, depths = SIGMAS[TYPES], np.sqrt(EPSILONS[TYPES])
    sixth = ((sigmas[:, None] + sigmas) / 2) ** 6
    terms = 4 * np.outer(depths, depths) * sixth * (sixth * power(modifier, 12, r) - power(modifier, 6, r))
    terms[r.real >= CUTOFF] = 0
    own = np.zeros_like(terms)
    for (i, j), (product, c6, c12) in zip(PAIRS, VALUES, strict=True):
        terms[i, j] = terms[j, i] = c12 / r[i, j] ** 12 - c6 / r[i, j] ** 6
        own[i, j] = own[j, i] = product / r[i, j]
    forces = (-1e30 * (terms + own).imag / r.real)[..., None] * apart
    virial = np.einsum("ija,ijb->ab", apart, forces) / 2
    return terms.real.sum(axis=1) / 2, own.real.sum(axis=1) / 2, forces.sum(axis=1), virial


@pytest.mark.parametrize(
    "modifier", ["none", "shift", "switch", "force-switch", "charmm-switch", "charmm-force-switch"]
)
@pytest.mark.parametrize(("precision", "tolerance"), [("f32", 1e-2), ("f64", 1e-5)])
def test_each_modifier_gives_the_sums_of_a_plain_loop(modifier, precision, tolerance):
    energies, own, forces, virial = plain_loop(modifier)
    coulomb = kaiser_pme.coulomb(*SALT, 1e-9, exclusions=PAIRS)
    made = solver(function(modifier), exceptions=(PAIRS, VALUES), tolerance=tolerance, precision=precision)
    result = made.compute(SALT.positions, SALT.charges, by_atom=True)

    allowed = tolerance * len(TYPES)
    assert rms(result.forces - forces - coulomb.forces) < tolerance
    assert result.lennard_jones_energy == pytest.approx(energies.sum(), abs=allowed)
    assert result.coulomb_energy == pytest.approx(coulomb.energy + own.sum(), abs=allowed)
    np.testing.assert_allclose(result.virial, virial + coulomb.virial, rtol=0, atol=5 * allowed)
    # The tolerance bounds only the mean of the atoms' errors. Their spread is a force's error over a few spacings.
    # A function that is cut has more, since a mesh cannot tell on which side of the jump a pair lies.
    jump = 4 * EPSILONS[1] * (SIGMAS[1] / CUTOFF) ** 6 if modifier == "none" else 0
    assert np.std(result.lennard_jones_energies - energies) < 3 * (tolerance + jump)
    assert np.std(result.coulomb_energies - own - SALT.charges * coulomb.potentials / 2) < 3 * tolerance


def test_without_a_cutoff_a_lattice_has_its_known_sums():
    """Those of the simple cubic lattice, after Lennard-Jones and Ingham."""
    result = Nonbonded(np.eye(3), LennardJones([[1]], [[2]]), [0], tolerance=1e-7).compute([[0, 0, 0]], [0])
    assert result.energy == pytest.approx((2 * 6.2021490450 - 8.4019239748) / 2, abs=1e-7)
    assert result.coulomb_energy == 0 and result.lennard_jones_energies is None


def test_the_mixing_rules():
    depths = 4 * np.sqrt(np.outer(EPSILONS, EPSILONS))
    for rule, sigmas in [
        (LennardJones.lorentz_berthelot, np.add.outer(SIGMAS, SIGMAS) / 2),
        (LennardJones.geometric, np.sqrt(np.outer(SIGMAS, SIGMAS))),
    ]:
        mixed = rule(SIGMAS, EPSILONS)
        np.testing.assert_allclose(
            [mixed.c6, mixed.c12], [depths * sigmas**6, depths * sigmas**12], rtol=1e-14
        )


@pytest.mark.parametrize("lennard_jones_scales", [None, [0.5, 0.0, 1.0, 0.25]])
def test_scales_are_exceptions_that_follow_the_atoms(lennard_jones_scales):
    scales, tables = np.array([0.0, 0.8, 0.5, 1.0]), function()
    shares, kinds = np.array(lennard_jones_scales or scales), tuple(TYPES[PAIRS].T)
    values = [
        scales * SALT.charges[PAIRS].prod(axis=1),
        shares * tables.c6[kinds],
        shares * tables.c12[kinds],
    ]
    scaled = solver(exclusions=PAIRS, scales=scales, lennard_jones_scales=lennard_jones_scales)
    own = solver(exceptions=(PAIRS[:2], np.transpose(values)[:2]))
    both = solver(
        exceptions=(PAIRS[:2], np.transpose(values)[:2]),
        exclusions=PAIRS[2:],
        scales=scales[2:],
        lennard_jones_scales=shares[2:],
    )
    first, second, third = (made.forces(SALT.positions, SALT.charges) for made in (scaled, both, own))
    # Each is within the tolerance of the truth, and the last lacks two of the pairs.
    assert rms(first - second) < 2 * TOLERANCE < rms(first - third)


def test_the_lesser_calls_give_the_same_forces():
    made, frame = solver(exceptions=(PAIRS, VALUES)), SALT[:2]
    made.freeze()
    result, apart = made.compute(*frame, by_atom=True), made.compute_apart(*frame)
    # A frozen method leaves only the order of the additions to differ.
    assert rms(made.forces(*frame) - result.forces) < 1e-11
    assert rms(apart.pair_forces + apart.mesh_forces - result.forces) < 1e-11
    assert rms(made.pair_forces(*frame) - apart.pair_forces) < 1e-11
    assert apart.energy == pytest.approx(result.energy, abs=1e-9)
    assert result.coulomb_energies.sum() == pytest.approx(result.coulomb_energy, abs=1e-9)
    assert result.lennard_jones_energies.sum() == pytest.approx(result.lennard_jones_energy, abs=1e-9)
    assert made.frozen and made.tunings == 1 and made.meets_tolerance and 0 < made.error < TOLERANCE


@pytest.mark.parametrize("kind", [kaiser_pme.Coulomb, kaiser_pme.Dispersion])
def test_the_other_solvers_have_forces_alone_too(kind):
    made, frame = kind(SALT.cell, TOLERANCE), (SALT.positions, np.abs(SALT.charges))
    assert rms(made.compute(*frame).forces - made.forces(*frame)) < 1e-11


def test_new_types_and_a_new_cell_stay_unless_the_call_fails():
    made, frame, swapped = solver(), (1.02 * SALT.positions, SALT.charges), np.roll(TYPES, 3)
    made.compute(*SALT)
    made.compute(*frame, 1.02 * SALT.cell, types=swapped)
    with pytest.raises(ValueError, match="type"):
        made.compute(*SALT, types=TYPES + 1)
    fresh = Nonbonded(1.02 * SALT.cell, function(), swapped, tolerance=TOLERANCE).forces(*frame)
    for kept in (made, copy.copy(made)):
        assert rms(kept.forces(*frame) - fresh) < 2 * TOLERANCE


@pytest.mark.parametrize("precision", ["f32", "f64"])
def test_a_pickle_goes_on_with_the_same_bits_and_so_do_two_threads(precision):
    options = {"exceptions": (PAIRS[:2], VALUES[:2]), "exclusions": PAIRS[2:], "scales": 0.5}
    options |= {"lennard_jones_scales": 0.25, "coulomb_constant": 2.0, "precision": precision}
    made, threaded = (solver(function(mean_tail=True), threads=count, **options) for count in (1, 2))
    frames = SALT.positions + np.random.default_rng(0).normal(0, 0.01, (12, *SALT.positions.shape)).cumsum(0)
    for frame in frames[:4]:
        assert_same(made.compute(frame, SALT.charges), threaded.compute(frame, SALT.charges))
    stored = pickle.dumps(made)
    assert b"numpy" not in stored
    restored = pickle.loads(stored)
    for frame in frames[4:]:
        assert_same(made.compute(frame, SALT.charges), restored.compute(frame, SALT.charges))
    assert restored.tunings == made.tunings


def test_a_method_spares_another_solver_its_tuning():
    # So loose a tolerance lets the pairs end well before the force field's cutoff.
    first = solver(cutoff=2.5, tolerance=0.02)
    assert first.method is None and first.error is None
    result = first.compute(*SALT)
    method = pickle.loads(pickle.dumps(first.method))
    assert method == NonbondedMethod.from_bytes(method.to_bytes())
    assert method.cutoff == method.coulomb.split.cutoff == 2.5
    assert len(method.tail_mesh) == 3 and method.channels >= 1
    second = solver(method=method, tolerance=0.02)
    assert rms(second.forces(*SALT) - result.forces) < 1e-11 and second.tunings == 0
    with pytest.raises(TypeError, match="must be a NonbondedMethod"):
        solver(method=method.coulomb)


def test_a_frozen_solver_warns_when_it_misses_the_tolerance():
    made = solver()
    made.freeze()
    made.compute(*SALT)
    with pytest.warns(kaiser_pme.ToleranceWarning, match="unfreeze"):
        made.forces(SALT.positions, 10 * SALT.charges)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"c6": [[1, 2]]}, ValueError, "shape of the matrix of C6"),
        ({"c12": [[1]]}, ValueError, "shape of the matrix of C12"),
        ({"c6": [[1, 2], [3, 4]]}, ValueError, "C6"),
        ({"c12": [[1, np.nan], [np.nan, 1]]}, ValueError, "C12.*NaN"),
        ({"cutoff": -1}, ValueError, "cutoff is -1"),
        ({"cutoff": 1, "modifier": "smooth"}, ValueError, 'modifier is "smooth"'),
        ({"cutoff": 1, "modifier": None}, TypeError, "modifier is None"),
        ({"modifier": "shift"}, ValueError, "needs a cutoff"),
        ({"cutoff": 1, "modifier": "switch"}, ValueError, "needs switch_from"),
        ({"cutoff": 1, "switch_from": 0.5}, ValueError, "only a switch"),
        ({"cutoff": 1, "modifier": "switch", "switch_from": 2}, ValueError, "start of the switch is 2"),
        ({"cutoff": 1, "mean_tail": "no"}, TypeError, "mean_tail is 'no'"),
    ],
)
def test_a_bad_function_is_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        LennardJones(**{"c6": np.ones((2, 2)), "c12": np.ones((2, 2)), **arguments})


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"lennard_jones": "argon"}, TypeError, "must be a LennardJones"),
        ({"types": TYPES + 0.5}, TypeError, "types must be integers"),
        ({"types": TYPES - 1}, ValueError, "types hold -1"),
        ({"types": TYPES + 1}, ValueError, "type.* 2"),
        ({"types": TYPES[1:]}, ValueError, "types"),
        ({"exceptions": PAIRS}, TypeError, "tuple of two arrays"),
        ({"exceptions": (PAIRS, VALUES[1:])}, ValueError, "4 pairs, but 3 rows"),
        ({"exceptions": (PAIRS, VALUES[:, :2])}, ValueError, "shape of the exceptions' values"),
        ({"exceptions": (PAIRS, VALUES + np.inf)}, ValueError, "charge product.*inf"),
        ({"exceptions": (PAIRS + 300, VALUES)}, ValueError, "600"),
        ({"exceptions": (PAIRS, VALUES), "exclusions": PAIRS}, ValueError, "named before"),
        ({"exclusions": PAIRS, "lennard_jones_scales": [1, 2]}, ValueError, "Lennard-Jones scales"),
    ],
)
def test_bad_atoms_and_pairs_are_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        solver(**arguments).compute(*SALT)
