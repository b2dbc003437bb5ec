"""Times lmp-kaiser beside the PPPM of LAMMPS, on 1728 waters, at equal measured force error.

usage: benchmark.py PROGRAM

Ours takes the tuner's settings. PPPM gets the fastest order, differentiation, mesh and G vector that a
search finds within the same limit. Times are the Kspace row of the log and the whole step, in ns per
atom and step. Each is the least of several runs, since other load only adds to them.
"""

import re
import sys
import tempfile
from bisect import bisect_left
from dataclasses import replace
from itertools import product
from pathlib import Path

from harness import COULOMB, HERE, Program, Rivals, Snapshot, Solver, run, snapshot, water, with_msm_pairs

CUTOFF = 10.0
ERRORS = (1e-2, 1e-3)
"""In kcal/mol/Å. They are 3e-3 and 3e-4 e²/nm²."""
MESHES = (12, 15, 16, 18, 20, 24, 25, 27, 30, 32, 36, 40, 45, 48, 50, 54, 60, 64, 72, 80)
"""The sizes that PPPM accepts: products of 2, 3 and 5."""
ROUNDS = 5
STOCK = Program("lmp")


def write_data(path: Path) -> None:
    """The command's built-in box, from extended XYZ in nm to a data file in Å."""
    _, header, *atoms = (HERE.parents[2] / "cli" / "water_5184.xyz").read_text().splitlines()
    edge = 10 * float(header.split('"')[1].split()[0])
    waters = len(atoms) // 3
    lines = ["TIP3P water", "", f"{3 * waters} atoms", f"{2 * waters} bonds", f"{waters} angles"]
    lines += ["2 atom types", "1 bond types", "1 angle types"]
    lines += [f"0 {edge} {axis}lo {axis}hi" for axis in "xyz"]
    lines += ["", "Atoms", ""]
    for index, atom in enumerate(atoms):
        species, *position, charge = atom.split()[:5]
        place = " ".join(str(10 * float(x)) for x in position)
        lines.append(f"{index + 1} {index // 3 + 1} {1 if species == 'O' else 2} {charge} {place}")
    lines += ["", "Bonds", ""]
    lines += [f"{2 * w + h} 1 {3 * w + 1} {3 * w + 1 + h}" for w in range(waters) for h in (1, 2)]
    lines += ["", "Angles", ""]
    lines += [f"{w + 1} 1 {3 * w + 2} {3 * w + 1} {3 * w + 3}" for w in range(waters)]
    path.write_text("\n".join(lines) + "\n")


def times(solver: Solver, system: str, steps: int) -> list[float]:
    """Of Kspace and of the whole step. They are taken during dynamics, so that the pair forces leave the caches as they would be."""
    # Without `timer sync`, waiting for the slowest rank's pair forces would count as Kspace time.
    commands = f"""timer sync
        velocity all create 300 1729
        fix rigid all shake 1e-6 100 0 b 1 a 1
        fix move all nve
        timestep 2.0
        run {steps}"""
    log = run(solver, system, commands)
    rows = (r"^Kspace *\| *(\S+)", r"^Loop time of (\S+)")
    atoms = int(re.findall(r"steps with (\d+) atoms", log)[0])
    return [1e9 * float(re.findall(row, log, re.MULTILINE)[0]) / steps / atoms for row in rows]


def fastest_pppm(system: str, exact: Snapshot, error: float, g_vector: float) -> Solver:
    def pppm(order: int, differentiation: str, g: float, mesh: int) -> Solver:
        options = f"gewald {g:.4f} mesh {mesh} {mesh} {mesh} order {order} diff {differentiation}"
        return Solver(STOCK, "kspace_style pppm 1e-4").modified(options)

    def coarsest(order: int, differentiation: str, g: float) -> list[Solver]:
        solvers = [pppm(order, differentiation, g, mesh) for mesh in MESHES]
        first = bisect_left(solvers, True, key=lambda s: snapshot(s, system).force_error(exact) <= error)
        return solvers[first : first + 1]

    # A larger G vector leaves more of the error to the mesh, which may then be coarser.
    searches = product((4, 5, 6, 7), ("ik", "ad"), (g_vector, 1.03 * g_vector))
    finalists = [solver for search in searches for solver in coarsest(*search)]
    return min(finalists, key=lambda solver: min(times(solver, system, 20)[0] for _ in range(3)))


def describe(result: Snapshot, solver: Solver) -> str:
    differentiation = "ad" if "diff ad" in solver.commands or "= ad" in result.log else "ik"
    split = float(result.setting("bandwidth" if "coul/msm" in solver.commands else "G vector"))
    mesh = result.setting("grid").split()[0]
    return f"{split:.3g}, {mesh}, {result.setting('stencil order')}, {differentiation}"


def main(program: Program) -> None:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "water.data"
        write_data(data)
        system = water(data, CUTOFF)
        exact = snapshot(Rivals(program, STOCK).ewald(), system)
        print(
            "| Solver | Split, mesh, order, diff | Force error | Kspace | Step | Kspace, 2 ranks | Step, 2 ranks |"
        )
        print("|---|---|--:|--:|--:|--:|--:|")
        for error in ERRORS:
            double = Solver(program, f"kspace_style kaiser {error / COULOMB}")
            single = replace(double, commands=f"{double.commands} precision single")
            g_vector = float(snapshot(double, system).setting("G vector"))
            pppm = fastest_pppm(system, exact, error, g_vector)
            prolate = replace(double, commands=f"{with_msm_pairs(CUTOFF)}\n{double.commands}")
            solvers = {"PPPM": pppm, "Gaussian": double, "Gaussian, single": single, "Prolate": prolate}

            # The solvers take turns, so that a change in the machine's load falls on all alike.
            seen: dict[tuple[str, int], list[list[float]]] = {key: [] for key in product(solvers, (1, 2))}
            for _, (name, ranks) in product(range(ROUNDS), seen):
                seen[name, ranks].append(times(replace(solvers[name], ranks=ranks), system, 20))
            for name, solver in solvers.items():
                result = snapshot(solver, system)
                best = " | ".join(
                    f"{min(run[part] for run in seen[name, ranks]):.0f}"
                    for ranks in (1, 2)
                    for part in (0, 1)
                )
                print(f"| {name} | {describe(result, solver)} | {result.force_error(exact):.1e} | {best} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Program(str(Path(sys.argv[1]).resolve())))
