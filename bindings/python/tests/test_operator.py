"""The operator at fixed positions, and charge equilibration."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openmm
import pytest

import ewald
from kaiser_pme import ConvergenceError, Coulomb
from systems import SKEWED, salt

TOLERANCE, COUNT = 1e-9, 27
CELL, POSITIONS = 3 * SKEWED, salt(3).positions @ SKEWED
RANDOM = np.random.default_rng(2)
WIDTHS, ELECTRONEGATIVITIES = RANDOM.uniform(0.1, 0.4, COUNT), RANDOM.normal(0, 1, COUNT)
HARDNESSES = 1 / (WIDTHS * np.sqrt(np.pi)) + 1
SETS = RANDOM.choice([-1.0, 1.0], (COUNT, 4))
MATRIX = ewald.matrix(POSITIONS, CELL, WIDTHS)


@pytest.fixture(scope="module", params=[{}, {"support": 12}], ids=["free", "mesh"])
def operator(request):
    return Coulomb(CELL, TOLERANCE, **request.param).at(POSITIONS, widths=WIDTHS)


def test_products_and_the_matrix_match_a_plain_sum(operator):
    potentials, matrix = operator @ SETS, operator.matrix()
    assert operator.shape == matrix.shape == (COUNT, COUNT)
    # The charges and the spacing are 1, and a potential is twice an atom's energy.
    assert np.sqrt(np.mean((potentials - MATRIX @ SETS) ** 2)) < 2 * TOLERANCE
    # The operator is linear up to rounding.
    assert abs(matrix @ SETS - potentials).max() < 1e-12
    np.testing.assert_array_equal(matrix, matrix.T)
    np.testing.assert_array_equal(operator @ SETS[:, 1].tolist(), potentials[:, 1])
    np.testing.assert_array_equal(SETS.T @ operator, potentials.T)
    assert (operator @ SETS[:, :0]).shape == (COUNT, 0)


def test_an_operator_takes_a_new_cell_and_outlives_its_solver():
    solver = Coulomb(np.eye(3), 3 * TOLERANCE, coulomb_constant=3, threads=2)
    operator = solver.at(POSITIONS, cell=CELL)
    np.testing.assert_array_equal(solver.cell, CELL)
    solver.compute(POSITIONS[:2], [1, -1], 2 * CELL)
    del solver
    with ThreadPoolExecutor(2) as pool:
        potentials = np.array(list(pool.map(operator.__matmul__, SETS.T)))
    expected = SETS.T @ ewald.matrix(POSITIONS, CELL, 0 * WIDTHS)
    # As above.
    assert np.sqrt(np.mean((potentials / 3 - expected) ** 2)) < 2 * TOLERANCE


def test_an_operator_on_no_atoms():
    operator = Coulomb(CELL).at([])
    assert (operator @ []).shape == operator.equilibrate([], []).shape == (0,)
    assert operator.matrix().shape == (0, 0)


def dense_solution(total, fixed, fixed_charges):
    """The charges, and the common electronegativity as a Lagrange multiplier."""
    system, right = np.zeros((COUNT + 1, COUNT + 1)), np.append(-ELECTRONEGATIVITIES, total or 0)
    system[:COUNT, :COUNT], system[:COUNT, COUNT] = MATRIX + np.diag(HARDNESSES), -1
    system[COUNT] = np.append(np.zeros(COUNT), 1) if total is None else np.append(np.ones(COUNT), 0)
    system[fixed], right[fixed] = np.eye(COUNT + 1)[fixed], fixed_charges
    solution = np.linalg.solve(system, right)
    return solution[:COUNT], solution[COUNT]


@pytest.mark.parametrize("total", [0, 1.5, None])
@pytest.mark.parametrize(("fixed", "fixed_charges"), [([], []), ([20, 3, 7], [1, -0.5, 0.25])])
def test_equilibration_matches_a_dense_solve(operator, total, fixed, fixed_charges):
    charges = operator.equilibrate(
        ELECTRONEGATIVITIES, HARDNESSES, total, fixed=fixed, fixed_charges=fixed_charges
    )
    expected, electronegativity = dense_solution(total, fixed, fixed_charges)
    # The matrix and the residual are good to 1e-9, and the condition number is far below 1000.
    assert abs(charges - expected).max() < 1e-6
    assert abs(operator.equilibrium.electronegativity - electronegativity) < 1e-6
    assert operator.equilibrium.residual <= 1e-9
    np.testing.assert_array_equal(charges[fixed], fixed_charges)


def test_a_guess_and_a_tolerance_save_products(operator):
    flags = np.arange(COUNT) % 9 == 0
    charges = operator.equilibrate(ELECTRONEGATIVITIES, HARDNESSES, fixed=flags, fixed_charges=0.5)
    products = operator.equilibrium.products
    assert (charges[flags] == 0.5).all()
    again = operator.equilibrate(ELECTRONEGATIVITIES, HARDNESSES, fixed=[0, 9, 18], guess=charges)
    # One product shows that the guess is the answer, and only the rounding of its sum is mended.
    assert operator.equilibrium.products == 1 and abs(again - charges).max() < 1e-14
    operator.equilibrate(ELECTRONEGATIVITIES, HARDNESSES, fixed=flags, fixed_charges=0.5, tolerance=1e-2)
    assert 1 < operator.equilibrium.products < products


def test_failing_to_converge_raises_with_the_residual(operator):
    with pytest.raises(ConvergenceError, match="^the charges have not converged.*residual is") as caught:
        operator.equilibrate(ELECTRONEGATIVITIES, HARDNESSES, most_products=3)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.products == 3 and 1e-9 < error.residual < 1 and str(error) == str(caught.value)
    with pytest.raises(ConvergenceError, match="no minimum"):
        Coulomb(periodic=False).at([[0, 0, 0], [0.1, 0, 0]]).equilibrate([0, 1], 1)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"hardnesses": np.where(np.arange(COUNT) == 4, -2.5, 9)}, ValueError, "hardness at index 4 is -2.5"),
        ({"hardnesses": [1, 2]}, ValueError, r"hardnesses is \(2,\)"),
        ({"electronegativities": np.nan}, ValueError, "electronegativity at index 0 is NaN"),
        ({"total_charge": np.inf}, ValueError, "total charge is inf"),
        ({"tolerance": -1}, ValueError, "tolerance.* is -1"),
        ({"most_products": 0}, ValueError, "products is 0"),
        ({"guess": [0, 0]}, ValueError, r"guess is \(2,\)"),
        ({"fixed": [27], "fixed_charges": 0}, ValueError, "index 27, but there are 27 atoms"),
        ({"fixed": [-1], "fixed_charges": 0}, ValueError, "index -1"),
        ({"fixed": [0, 1, 1], "fixed_charges": 0}, ValueError, "index 1 more than once"),
        ({"fixed": [True], "fixed_charges": 0}, ValueError, r"fixed atoms is \(1,\)"),
        ({"fixed": [0.5], "fixed_charges": 0}, TypeError, "integers or flags"),
        ({"fixed": [1], "fixed_charges": [1, 2]}, ValueError, r"fixed charges is \(2,\)"),
        ({"fixed": [1]}, TypeError, "need charges"),
        ({"fixed_charges": 1}, TypeError, "needs fixed"),
    ],
)
def test_a_bad_problem_is_named(operator, options, error, words):
    with pytest.raises(error, match=words):
        operator.equilibrate(**{"electronegativities": 0, "hardnesses": HARDNESSES} | options)


def test_other_bad_input_is_named(operator):
    with pytest.raises(ValueError, match=r"is \(4, 27\), but must be \(27,\) or \(27, K\)"):
        operator @ SETS.T
    with pytest.raises(ValueError, match="charge at index 3 is NaN"):
        operator @ np.where(np.arange(COUNT)[:, None] == 3, [0, np.nan], 1)
    with pytest.raises(ValueError, match="width at index 0 is -1"):
        Coulomb(CELL).at(POSITIONS, widths=-1)
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(operator)


def capacitor_by_openmm(positions, cell, ion_charges, electrodes, gaussian_width, total):
    """The charges of all atoms. The ions come last."""
    system, force = openmm.System(), openmm.ConstantPotentialForce()
    system.setDefaultPeriodicBoxVectors(*cell)
    for charge in [0] * (len(positions) - len(ion_charges)) + ion_charges:
        system.addParticle(1)
        force.addParticle(charge)
    for atoms, potential in electrodes:
        force.addElectrode(set(atoms), potential, gaussian_width, 0)
    force.setCutoffDistance(0.49 * cell[0, 0])
    force.setEwaldErrorTolerance(1e-6)
    force.setCGErrorTolerance(1e-6)
    force.setUseChargeConstraint(total is not None)
    force.setChargeConstraintTarget(total or 0)
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1e-3), platform)
    context.setPositions(positions)
    return np.array(force.getCharges(context).value_in_unit(openmm.unit.elementary_charge))


@pytest.mark.parametrize("total", [0, None])
def test_a_capacitor_matches_openmm(total):
    """Two plates of 16 atoms, about 2 V apart, with three ions between them. The units are nm and kJ/mol."""
    constant, cell, width = 138.93545764438198, np.diag([1, 1, 2.0]), 0.05
    plates = [[0.25 * x, 0.25 * y, z] for z in (0.5, 1.5) for x, y in np.ndindex(4, 4)]
    positions, ions = np.array([*plates, [0.1, 0.2, 0.65], [0.6, 0.4, 1], [0.3, 0.9, 1.3]]), [1, -1, 0.5]
    # OpenMM's Gaussian is exp(−r²/w²), so its w is √2 standard deviations. It adds the self term itself.
    electrodes = [(range(16), -80), (range(16, 32), 120)]
    expected = capacitor_by_openmm(positions, cell, ions, electrodes, np.sqrt(2) * width, total)

    operator = Coulomb(cell, 1e-6, coulomb_constant=constant).at(positions, [width] * 32 + [0] * 3)
    electronegativities, hardness = [80] * 16 + [-120] * 16 + [0] * 3, constant / (width * np.sqrt(np.pi))
    charges = operator.equilibrate(
        electronegativities, hardness, total, fixed=[32, 33, 34], fixed_charges=ions
    )
    # OpenMM aims at a relative error of 1e-6 without promising it, so it gets ten times that.
    assert abs(charges - expected).max() < 1e-5 * abs(expected[:32]).max()
