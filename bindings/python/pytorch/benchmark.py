"""Times a step of training on forces beside torch-pme, on one thread in float32 at equal measured error.

`bindings/python/pytorch/check benchmark` runs it. Each step has another structure. torch-pme gets the fastest of its
three methods and three cutoffs, each with the coarsest mesh that meets the error, and its pairs are found in advance.
"""

import statistics
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import TypeAlias

import numpy as np
import torch
import torchpme  # type: ignore[import-untyped, import-not-found, unused-ignore]
import vesin  # type: ignore[import-untyped, import-not-found, unused-ignore]
from torch import Tensor

import kaiser_pme
from kaiser_pme.torch import coulomb

Energy: TypeAlias = Callable[[int, Tensor, Tensor], Tensor]
"""Of a frame's index, its positions and its charges."""

SITES = [(4, 4, 2), (4, 4, 8), (8, 8, 8), (10, 10, 20)]
# In Å and e²/Å². The error is about a thousandth of the force between neighbours.
SPACING, ERROR, CUTOFFS = 2.3, 1e-4, (4.5, 6.0, 8.0)
FRAMES, ROUNDS = 4, 7


class Data:
    """Ions in a random order, on a shaken lattice."""

    def __init__(self, sites: tuple[int, int, int]) -> None:
        rng, places = np.random.default_rng(0), np.indices(sites).reshape(3, -1).T
        self.cell = SPACING * torch.diag(torch.tensor(sites)).float()
        self.positions = torch.tensor(
            SPACING * (places + rng.uniform(0.25, 0.75, (FRAMES, *places.shape)))
        ).float()
        self.kinds = torch.tensor(np.array([rng.permutation(len(places)) % 2 for _ in range(FRAMES)]))
        self.charges = torch.tensor([0.7, -0.7], requires_grad=True)
        atoms = self.positions[0].numpy(), self.charges[self.kinds[0]].detach().numpy(), self.cell.numpy()
        self.exact = torch.tensor(kaiser_pme.coulomb(*atoms, 1e-9).forces)

    def forces(self, energy: Energy, frame: int, trains: bool) -> Tensor:
        positions, charges = self.positions[frame].clone().requires_grad_(), self.charges[self.kinds[frame]]
        (gradient,) = torch.autograd.grad(energy(frame, positions, charges), positions, create_graph=trains)
        if trains:
            torch.autograd.grad(gradient.square().mean(), self.charges)
        return -gradient.detach()

    def error(self, energy: Energy) -> float:
        return float((self.forces(energy, 0, False) - self.exact).square().sum(1).mean().sqrt())

    def milliseconds(self, energy: Energy, trains: bool) -> float:
        start = perf_counter()
        for frame in range(FRAMES):
            self.forces(energy, frame, trains)
        return 1e3 * (perf_counter() - start) / FRAMES


def peers(data: Data, cutoff: float) -> Iterator[tuple[str, Energy]]:
    """Each method with the coarsest mesh that meets the error."""
    search, lists = vesin.NeighborList(cutoff=cutoff, full_list=False), []
    for positions in data.positions:
        pairs, shifts = search.compute(positions.double().numpy(), data.cell.double().numpy(), True, "PS")
        lists.append((torch.tensor(pairs.astype(np.int64)), torch.tensor(shifts).float()))
    # By Kolafa and Perram's estimate, the pairs then have 0.7 of the error.
    depth = np.log(2 * 0.49 / np.sqrt(cutoff * SPACING**3) / (0.7 * ERROR))
    potential = torchpme.CoulombPotential(smearing=cutoff / np.sqrt(2 * depth))

    def energy_of(calculator: Callable[..., Tensor]) -> Energy:
        def energy(frame: int, positions: Tensor, charges: Tensor) -> Tensor:
            pairs, shifts = lists[frame]
            distances = torch.linalg.norm(
                positions[pairs[:, 1]] - positions[pairs[:, 0]] + shifts @ data.cell, dim=1
            )
            return calculator(charges[:, None], data.cell, positions, pairs, distances)[:, 0] @ charges

        return energy

    methods = [("P3M", torchpme.P3MCalculator, [nodes]) for nodes in (4, 5)] + [
        ("PME", torchpme.PMECalculator, [6])
    ]
    for name, kind, more in [*methods, ("Ewald", torchpme.EwaldCalculator, [])]:
        for resolution in potential.smearing.item() * 2.5 * 0.9 ** np.arange(22):
            energy = energy_of(kind(potential, resolution, *more).float())
            if data.error(energy) <= ERROR:
                yield f"{name}, cutoff {cutoff}", energy
                break


def compare(data: Data) -> str:
    rivals = [
        (min(data.milliseconds(own, True) for _ in range(2)), name, own)
        for cutoff in CUTOFFS
        for name, own in peers(data, cutoff)
    ]
    _, name, theirs = min(rivals, key=lambda rival: rival[0])
    tolerance = data.error(theirs)

    def ours(_: int, positions: Tensor, charges: Tensor) -> Tensor:
        return coulomb(positions, charges, data.cell, tolerance)

    # The first round tunes.
    rounds = [
        [data.milliseconds(*case) for case in ((ours, False), (ours, True), (theirs, True))]
        for _ in range(1 + ROUNDS)
    ]
    forces, step, peer = map(statistics.median, zip(*rounds[1:]))
    errors, times = (
        f"{tolerance:.1e} | {data.error(ours):.1e}",
        f"{peer:.1f} | {step:.2f} | {peer / step:.1f} | {step / forces:.1f}",
    )
    return f"| {len(data.exact)} | {name} | {errors} | {times} |"


def main() -> None:
    torch.set_num_threads(1)
    print(
        "| Atoms | torch-pme's best | Its error | Ours | Its step, ms | Ours | Times as fast | Times our energy and forces |"
    )
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    for sites in SITES:
        print(compare(Data(sites)), flush=True)


if __name__ == "__main__":
    main()
