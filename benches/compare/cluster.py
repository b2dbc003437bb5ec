"""Times a cube of water in a vacuum beside the fast multipole method of `fmm3dpy`, at equal measured force error."""

import os
from collections.abc import Callable
from time import perf_counter

# The peer reads this when it is loaded.
os.environ["OMP_NUM_THREADS"] = "1"

import fmm3dpy
import numpy as np
from numpy.typing import NDArray

import kaiser_pme  # type: ignore[import-not-found, unused-ignore]
from water import Array, Entry, Water, rms

COPIES = 3
# Name, and the peer's own tolerance. Its error jumps between these two, and a looser one saves it no time.
CASES = (("error 3e-3", 5e-4), ("error 1e-5", 1e-4))
# The error is measured on so many charges, against all pairs.
SAMPLE = 2000
# Frames that differ as in a run, so that our time includes the searches for pairs.
STEPS = 20
MOVE = 0.002


def all_pairs(positions: Array, charges: Array, chosen: NDArray[np.int64]) -> Array:
    forces = []
    for atom in chosen:
        apart = positions[atom] - positions
        squares = np.einsum("ij,ij->i", apart, apart)
        squares[atom] = np.inf
        forces.append(charges[atom] * (charges / (squares * np.sqrt(squares))) @ apart)
    return np.array(forces)


def entries(water: Water, precision: float) -> list[Entry]:
    positions, charges = water.replicated(COPIES), np.tile(water.charges, COPIES**3)
    random = np.random.default_rng(0)
    chosen = random.choice(len(charges), SAMPLE, replace=False)
    exact = all_pairs(positions, charges, chosen)

    def timed(work: Callable[[], object], steps: int) -> float:
        start = perf_counter()
        work()
        return 1e9 * (perf_counter() - start) / (steps * len(charges))

    def multipoles() -> Array:
        found = fmm3dpy.lfmm3d(eps=precision, sources=positions.T, charges=charges, pg=2)
        # Its potential is 1 / 4πr.
        forces: Array = -4 * np.pi * charges[:, None] * found.grad.T
        return forces

    error = rms(multipoles()[chosen] - exact)
    peer = Entry("fmm3dpy", f"eps {precision:g}", error, lambda: timed(multipoles, 1))

    solver = kaiser_pme.Coulomb(None, error, precision="f32", periodic=False)
    own_error = rms(solver.compute(positions, charges).forces[chosen] - exact)
    step = np.repeat(MOVE * random.normal(size=(len(charges) // 3, 3)), 3, axis=0)
    frames = [positions + abs(index - STEPS // 2) * step for index in range(STEPS)]
    frames = frames[STEPS // 2 :] + frames[: STEPS // 2]

    def run() -> None:
        for frame in frames:
            solver.forces(frame, charges)

    return [peer, Entry("kaiser-pme", "f32", own_error, lambda: timed(run, STEPS))]
