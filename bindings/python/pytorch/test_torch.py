"""The derivatives of `kaiser_pme.torch`, against finite differences and by training."""

import numpy as np
import pytest
import torch
from torch.autograd import grad, gradcheck, gradgradcheck

import kaiser_pme
from kaiser_pme.torch import coulomb

SHAPES = [(True, True, True), (True, True, False), (False, False, True), (False, False, False)]


def structure(sites, seed=0):
    """Charges on a shaken, skewed lattice with a spacing of 1. They have a net charge, and lie outside the cell."""
    rng, cell = np.random.default_rng(seed), np.array([[1, 0, 0], [0.3, 1, 0], [-0.2, 0.1, 1]])
    places = np.indices(sites).reshape(3, -1).T + rng.uniform(-0.2, 0.2, (np.prod(sites), 3)) - 3
    arrays = places @ cell, rng.uniform(-0.8, 1, len(places)), np.array(sites)[:, None] * cell
    return tuple(torch.tensor(array, requires_grad=True) for array in arrays)


@pytest.mark.parametrize("widths", [None, [0.3, 0.0, 0.5, 0.2]])
@pytest.mark.parametrize("periodic", SHAPES)
def test_first_and_second_derivatives(periodic, widths):
    def energy(*inputs):
        return coulomb(*inputs, tolerance=1e-10, widths=widths, periodic=periodic)

    inputs = structure((2, 1, 2))
    assert gradcheck(energy, inputs) and gradgradcheck(energy, inputs)


@pytest.mark.parametrize("widths", [None, 0.3])
@pytest.mark.parametrize("periodic", [SHAPES[0], SHAPES[1], SHAPES[3]])
def test_the_hessian_of_a_structure_on_a_mesh(periodic, widths):
    inputs, generator = structure((9, 9, 9)), torch.Generator().manual_seed(1)
    direction = [torch.randn(own.shape, dtype=own.dtype, generator=generator) for own in inputs]
    direction[2] *= 0.1

    def gradient(step, tolerance):
        moved = [own + step * along for own, along in zip(inputs, direction)]
        return grad(coulomb(*moved, tolerance, widths, periodic), inputs, create_graph=True)

    first = gradient(0.0, 1e-6)
    found, again = (grad(first, inputs, direction, retain_graph=True) for _ in range(2))
    assert all(map(torch.equal, found, again))
    for own, ahead, behind in zip(found, gradient(1e-4, 1e-10), gradient(-1e-4, 1e-10)):
        exact = (ahead - behind).detach() / 2e-4
        # A derivative has about ten times the error of a force. That by the strain adds its step squared, times the
        # ten or so by which the atoms' third derivatives exceed their first.
        assert torch.linalg.norm(own - exact) <= 1e-4 * torch.linalg.norm(exact)


def test_a_batch_mixes_sizes_and_periodicities_in_any_order():
    parts = [structure(sites, seed) for seed, sites in enumerate([(2, 1, 1), (1, 3, 1), (1, 1, 1)])]
    order, periodic = torch.tensor([2, 0, 5, 3, 1, 4]), torch.tensor([SHAPES[0], SHAPES[3], SHAPES[1]])
    positions, charges = (torch.cat([part[k] for part in parts])[order] for k in range(2))
    cells, batch = torch.stack([part[2] for part in parts]), torch.tensor([0, 0, 1, 1, 1, 2])[order]

    def energies(*inputs):
        return coulomb(*inputs, 1e-10, periodic=periodic, batch=batch)

    alone = [
        kaiser_pme.coulomb(*(own.detach().numpy() for own in part), 1e-10, periodic=flags.numpy())
        for part, flags in zip(parts, periodic)
    ]
    assert energies(positions, charges, cells).tolist() == pytest.approx(
        [own.energy for own in alone], abs=1e-9
    )
    assert gradcheck(energies, (positions, charges, cells)) and gradgradcheck(
        energies, (positions, charges, cells)
    )


def test_structures_of_one_size_may_share_a_cell_and_be_in_float32():
    (first, charges, cell), (second, _, _) = structure((2, 2, 1)), structure((2, 2, 1), 1)
    positions = torch.stack([first, second]).float()
    energies = coulomb(positions, torch.stack([charges, charges]).float(), cell.float())
    alone = torch.stack([coulomb(first, charges, cell), coulomb(second, charges, cell)])
    assert energies.dtype == torch.float32 and torch.allclose(energies.double(), alone, atol=1e-5)
    assert torch.allclose(grad(energies.sum(), cell)[0], grad(alone.sum(), cell)[0], atol=1e-4)


def test_charges_that_start_at_zero_have_their_hessian():
    positions, charges, cell = structure((2, 2, 1))
    hessian = torch.autograd.functional.hessian(lambda q: coulomb(positions, q, cell, 1e-9), 0 * charges)
    matrix = kaiser_pme.Coulomb(cell.detach().numpy(), 1e-9).at(positions.detach().numpy()).matrix()
    assert hessian.numpy() == pytest.approx(matrix, abs=1e-8)


def test_a_missing_derivative_is_an_error():
    positions, charges, cell = structure((2, 1, 1))
    with pytest.raises(NotImplementedError, match="widths"):
        coulomb(positions, charges, cell, widths=torch.ones(2, requires_grad=True))
    (first,) = grad(coulomb(positions, charges, cell), positions, create_graph=True)
    (second,) = grad(first[0, 0], positions, create_graph=True)
    # Beside another term, a derivative that was left out would pass for zero.
    with pytest.raises(NotImplementedError, match="third"):
        grad(second[0, 0] + positions.sum(), positions)
    # This takes the derivative of a Hessian's product in its direction, which there is.
    direction = torch.tensor([[1.0, 0, 0], [0, 0, 0]]).double()
    _, product = torch.autograd.functional.hvp(lambda r: coulomb(r, charges, cell), positions, direction)
    assert torch.allclose(product, second, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": [[0.0] * 3] * 2}, "positions must be a tensor"),
        ({"charges": torch.tensor([1, -1])}, "not torch.int64"),
        ({"charges": torch.ones(2, 1)}, r"charges is \(2, 1\)"),
        ({"cell": None}, "cell"),
        ({"widths": [0.1, -1]}, "width at index 1 is -1"),
        ({"batch": torch.tensor([0, -1])}, "index -1"),
        ({"batch": torch.tensor([0, 1]), "charges": torch.tensor([1, np.nan])}, "structure 1: .*NaN"),
    ],
)
def test_bad_input_is_named(change, message):
    good = dict(zip(["positions", "charges", "cell"], structure((2, 1, 1))))
    with pytest.raises((TypeError, ValueError), match=message):
        coulomb(**good | change)


def test_the_examples_of_the_manual_run(pytestconfig):
    text = (pytestconfig.rootpath / "../../docs/pytorch.md").read_text()
    blocks = [block.split("```")[0] for block in text.split("```python\n")[1:]]
    names = {}
    exec(compile("\n".join(blocks), "docs/pytorch.md", "exec"), names)  # noqa: S102
    # Forces cannot tell the sign of all charges. The data have a tolerance of 1e-6, and the fit ends near that.
    learned, true = names["learned"].detach(), names["true_charges"]
    assert torch.allclose(learned * (learned @ true).sign(), true, atol=1e-4)
