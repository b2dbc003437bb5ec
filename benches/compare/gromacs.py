"""GROMACS: the "PME mesh" row of its log over a short run of rigid water, and its forces at the start."""

import math
import re
import subprocess
from pathlib import Path

import numpy as np

from water import COULOMB, CUTOFF, EDGE, Array, Entry, Water

# TIP3P, after Jorgensen et al., J. Chem. Phys. 79, 926 (1983).
TOPOLOGY = """\
[ defaults ]
1 2
[ atomtypes ]
OW 8 15.9994 0 A 0.315061 {epsilon}
HW 1 1.008 0 A 0 0
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.834
2 HW 1 SOL HW1 1 0.417
3 HW 1 SOL HW2 1 0.417
[ settles ]
1 1 0.09572 0.15139
[ exclusions ]
1 2 3
2 1 3
3 1 2
[ system ]
water
[ molecules ]
SOL {molecules}
"""


def gmx(folder: Path, arguments: str) -> str:
    command = ["gmx", "-quiet", "-nobackup", *arguments.split()]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"gmx {arguments} failed:\n{result.stderr}")
    return result.stdout


def write_positions(path: Path, positions: Array, edge: float) -> None:
    """The GROMOS format, because it keeps nine decimals."""
    names = ("OW", "HW1", "HW2")
    atoms = "".join(
        f"{index // 3 % 99999 + 1:5} SOL   {names[index % 3]:5}{index + 1:7}{x:15.9f}{y:15.9f}{z:15.9f}\n"
        for index, (x, y, z) in enumerate(positions)
    )
    path.write_text(f"TITLE\nwater\nEND\nPOSITION\n{atoms}END\nBOX\n{f'{edge:15.9f}' * 3}\nEND\n")


def entry(water: Water, copies: int, beta: float, mesh: int, order: int) -> Entry:
    folder = water.folder / f"gromacs-{copies}-{beta}-{mesh}-{order}"
    folder.mkdir(exist_ok=True)
    positions = water.replicated(copies)
    write_positions(folder / "conf.g96", positions, copies * EDGE)

    def run(name: str, epsilon: float, options: dict[str, object]) -> None:
        options |= {"dt": 0.001, "coulombtype": "pme", "pme-order": order}
        options |= {"rcoulomb": CUTOFF, "rvdw": CUTOFF, "ewald-rtol": math.erfc(beta * CUTOFF)}
        options |= {f"fourier-n{axis}": mesh for axis in "xyz"}
        (folder / f"{name}.mdp").write_text("".join(f"{key} = {value}\n" for key, value in options.items()))
        (folder / f"{name}.top").write_text(TOPOLOGY.format(epsilon=epsilon, molecules=len(positions) // 3))
        gmx(folder, f"grompp -f {name}.mdp -p {name}.top -c conf.g96 -o {name}.tpr -maxwarn 2")

    mdrun = "mdrun -ntmpi 1 -ntomp 1 -notunepme -noconfout"
    # Without Lennard-Jones terms, the forces are Coulomb's alone.
    run(
        "forces",
        0.0,
        {"nsteps": 0, "continuation": "yes", "nstfout": 1, "rlist": 1.05, "verlet-buffer-tolerance": -1},
    )
    gmx(folder, f"{mdrun} -deffnm forces")
    dump = re.findall(r"f\[ *\d+\]=\{(.*)\}", gmx(folder, "dump -f forces.trr"))
    forces = np.array([row.split(",") for row in dump], dtype=np.float64) / COULOMB
    error = water.error(forces + np.tile(water.bonded(), (copies**3, 1)))

    steps = max(12, 100 // copies**3)
    run(
        "md",
        0.636386,
        {"nsteps": steps, "nstcalcenergy": 1000, "nstcomm": 1000, "gen-vel": "yes", "gen-seed": 1},
    )

    def time() -> float:
        gmx(folder, f"{mdrun} -resethway -deffnm md")
        log = (folder / "md.log").read_text()
        # Seconds are printed to three decimals only, so take the row's share of the cycles.
        calls, _, cycles = map(float, re.findall(r"PME mesh +1 +1 +(\S+) +(\S+) +(\S+)", log)[0])
        all_seconds, all_cycles = map(float, re.findall(r"\n Total +(\S+) +(\S+) +100", log)[0])
        return 1e9 * all_seconds * cycles / all_cycles / calls / len(positions)

    simd = re.findall(r"SIMD instructions: +(\S+)", gmx(folder, "--version"))[0]
    return Entry(f"GROMACS, {simd}", f"mesh {mesh}, order {order}", error, time)
