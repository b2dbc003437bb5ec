"""Times the ranking of 2000 orderings of 216 ions, beside pymatgen. Each program's time includes its matrix.

`bindings/python/check orderings` runs it on one thread.
"""

import statistics
from collections.abc import Callable
from time import perf_counter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from pymatgen.analysis.ewald import EwaldSummation
from pymatgen.core.lattice import Lattice
from pymatgen.core.structure import Structure

import kaiser_pme

Floats: TypeAlias = NDArray[np.float64]

ORDERINGS, ROUNDS = 2000, 9
# In eV/Å. It is about 3e-8 of the force between neighbours.
TOLERANCE = 1e-7


def crystal(edge: float) -> Structure:
    """LiFeO₂ as rock salt of 216 ions. The charges are all 1, so that pymatgen's matrix serves any others."""
    unit = Structure.from_spacegroup("Fm-3m", Lattice.cubic(edge), ["Li", "O"], [[0, 0, 0], [0.5, 0.5, 0.5]])
    structure = unit * 3
    structure.add_oxidation_state_by_site([1] * len(structure))
    return structure


def orderings(structure: Structure) -> Floats:
    """A row of charges for each random way to put Li⁺ and Fe³⁺ on the cations' sites."""
    cations, rng = list(structure.indices_from_symbol("Li")), np.random.default_rng(0)
    charges = np.full((ORDERINGS, len(structure)), -2.0)
    charges[:, cations] = rng.permuted(np.resize([1.0, 3.0], (ORDERINGS, len(cations))), axis=1)
    return charges


def ours(structure: Structure) -> Floats:
    solver = kaiser_pme.Coulomb(
        structure.lattice.matrix, TOLERANCE, coulomb_constant=EwaldSummation.CONV_FACT, expected_frames=1
    )
    return solver.at(structure.cart_coords).matrix() / 2


def with_pymatgen(structure: Structure) -> Floats:
    return np.asarray(EwaldSummation(structure).total_energy_matrix)


def ranked(matrix_of: Callable[[Structure], Floats], edge: float) -> tuple[float, Floats, NDArray[np.intp]]:
    """The seconds taken, the energies, and their order."""
    structure = crystal(edge)
    charges = orderings(structure)
    start = perf_counter()
    energies = np.einsum("ki,ki->k", charges @ matrix_of(structure), charges)
    order = np.argsort(energies)
    return perf_counter() - start, energies, order


def main() -> None:
    times, difference = [], 0.0
    # Each round has a new cell, so that nothing can be kept from the last.
    for edge in 4.16 + 0.001 * np.arange(ROUNDS):
        (own_time, own, own_order), (time, energies, order) = ranked(ours, edge), ranked(with_pymatgen, edge)
        times.append((own_time, time))
        difference = max(difference, abs(own - energies).max())
        # The tolerance times the spacing bounds each ion's energy, for charges of 1. These have a mean square of 4.5.
        allowed = 216 * 4.5 * TOLERANCE * edge / 2
        if not difference < allowed or not abs(energies[own_order] - energies[order]).max() < 2 * allowed:
            raise SystemExit(f"the energies differ from pymatgen's by {difference:.1e} eV")
    own_time, time = map(statistics.median, zip(*times))
    print(
        "| kaiser-pme, ms | pymatgen, ms | Times pymatgen's speed | Greatest difference, eV |\n|--:|--:|--:|--:|"
    )
    print(f"| {1e3 * own_time:.1f} | {1e3 * time:.1f} | {time / own_time:.1f} | {difference:.1e} |")


if __name__ == "__main__":
    main()
