"""Measures the nonbonded solver's errors on real systems, for each kind of cutoff.

Run it with the Python of target/compare-venv, which `run --only nonbonded` makes.
It fails if an error is out of its bounds.

Forces and energies are compared with OpenMM's Reference platform. That has no virial, so the pressure is
compared with our own sum in double precision at a tight tolerance, whose forces are checked against OpenMM's.
"""

import argparse
import sys

import numpy as np

import molecules
import reference
import solvers
from molecules import Molecules
from reference import FRAME, Truncation
from water import rms

TRUNCATIONS = {
    "cut": Truncation(1.0),
    "shift": Truncation(1.0, "shift"),
    "switch": Truncation(1.0, "switch", 0.9),
    "force-switch": Truncation(1.2, "force-switch", 1.0),
    "charmm-switch": Truncation(1.0, "charmm-switch", 0.8),
    "charmm-force-switch": Truncation(1.2, "charmm-force-switch", 1.0),
    "no-cutoff": Truncation(),
}
# In kJ/mol/nm. At the usual one, the energy per atom and the pressure have bounds too.
TOLERANCES = (1.0, 0.4, 0.04, 0.004)
USUAL, ENERGY_BOUND, PRESSURE_BOUND = 0.4, 0.005, 10.0
TIGHT = 1e-4
BAR = 16.6054  # in one kJ/mol/nm³


def row(system: Molecules, name: str) -> bool:
    """Prints the errors for one kind of cutoff, and says whether they are within their bounds."""
    truncation, positions = TRUNCATIONS[name], system.frames[FRAME]
    exact = reference.exact(system, truncation)
    tight = solvers.nonbonded(system, truncation, TIGHT, "f64").compute(positions, system.charges)
    results = {}
    for tolerance in TOLERANCES:
        # Forces of 500 kJ/mol/nm leave single precision no room for the last tolerance.
        solver = solvers.nonbonded(system, truncation, tolerance, "f32" if tolerance > 0.01 else "f64")
        solver.forces(system.frames[0], system.charges)
        results[tolerance] = solver.compute(positions, system.charges)
    shares = [rms(result.forces - exact.forces) / tolerance for tolerance, result in results.items()]
    energy = (results[USUAL].energy - exact.coulomb_energy - exact.lennard_jones_energy) / len(positions)
    pressure = BAR * np.abs(results[USUAL].virial - tight.virial).max() / np.linalg.det(system.cell)
    cells = [system.name, name, *(f"{share:.2f}" for share in shares), f"{energy:.1e}", f"{pressure:.1f}"]
    print(f"| {' | '.join(cells)} | {rms(tight.forces - exact.forces):.1e} |", flush=True)
    forces_hold = all(0.2 <= share <= 1 for share in shares)
    return forces_hold and abs(energy) <= ENERGY_BOUND and pressure <= PRESSURE_BOUND


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", nargs="+", choices=molecules.FILES, default=["villin", "bilayer"])
    parser.add_argument("--cutoffs", nargs="+", choices=TRUNCATIONS, default=TRUNCATIONS)
    arguments = parser.parse_args()

    shares = " | ".join(f"Force error ÷ {tolerance:g}" for tolerance in TOLERANCES)
    print(f"| System | Cutoff | {shares} | Energy per atom | Pressure, bar | Tight sum's force error |")
    print("|---|---|" + "--:|" * (len(TOLERANCES) + 3))
    held = [
        row(system, name) for system in map(molecules.load, arguments.systems) for name in arguments.cutoffs
    ]
    if not all(held):
        sys.exit(f"{held.count(False)} of the rows have an error that is out of its bounds.")


if __name__ == "__main__":
    main()
