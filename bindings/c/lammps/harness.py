"""Runs LAMMPS and reads what it prints. Units are those of `units real`: Å, fs, kcal/mol, atm."""

import math
import re
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

HERE = Path(__file__).resolve().parent
COULOMB = 332.06371
"""Also the force between unit charges 1 Å apart, the unit of LAMMPS's relative accuracy."""
PRESSURES = ("pxx", "pyy", "pzz", "pxy", "pxz", "pyz")


@dataclass(frozen=True)
class Solver:
    """A program, and the commands that set up its long-range solver."""

    program: str
    commands: str
    ranks: int = 1

    def modified(self, options: str) -> "Solver":
        return replace(self, commands=f"{self.commands}\nkspace_modify {options}")


@dataclass(frozen=True)
class Snapshot:
    """One evaluation of the forces."""

    log: str
    thermo: dict[str, float]
    forces: list[list[float]]

    def force_error(self, reference: "Snapshot") -> float:
        """The RMS difference of the forces."""
        pairs = zip(self.forces, reference.forces, strict=True)
        return math.sqrt(sum(math.dist(*pair) ** 2 for pair in pairs) / len(self.forces))

    def setting(self, name: str) -> str:
        """A value that the solver printed as it started."""
        return str(re.findall(rf"{name}[^=\n]*= (.*)", self.log)[0]).strip()


EWALD = Solver("lmp", "kspace_style ewald 1e-10")


def water(data: Path, cutoff: float) -> str:
    """The commands that load a box of TIP3P water."""
    return f"""
        units real
        atom_style full
        read_data "{data}"
        variable cutoff index {cutoff}
        include tip3p.lmp
    """


def run(solver: Solver, system: str, commands: str = "") -> str:
    """Runs a script, and returns what it printed."""
    with tempfile.NamedTemporaryFile("w", suffix=".lmp") as script:
        script.write(f"{system}\n{solver.commands}\n{commands}\n")
        script.flush()
        launch = [str(HERE.parent / "local-mpirun"), str(solver.ranks), solver.program]
        arguments = ["-in", script.name, "-log", "none", "-nocite"]
        done = subprocess.run(launch + arguments, cwd=HERE, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{solver} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def thermo(log: str) -> dict[str, list[float]]:
    """The columns of the last run's table, by their names in lower case."""
    names, *rows = re.findall(r"^ *(Step .*?)\nLoop time", log, re.DOTALL | re.MULTILINE)[-1].splitlines()
    table = [[float(word) for word in row.split()] for row in rows if row.split()[0].isdigit()]
    return {name.lower(): [row[index] for row in table] for index, name in enumerate(names.split())}


def snapshot(solver: Solver, system: str, steps: int = 0) -> Snapshot:
    """The energy, the pressure tensor and the forces of a system after some steps."""
    with tempfile.NamedTemporaryFile("r") as dump:
        commands = f"""
            compute each all pe/atom
            compute summed all reduce sum c_each
            thermo_style custom step pe c_summed vol {" ".join(PRESSURES)}
            thermo_modify format float %.15g
            dump forces all custom 1 {dump.name} fx fy fz
            dump_modify forces sort id format float %.15g
            run {steps}
        """
        log = run(solver, system, commands)
        rows = dump.read().split("ITEM: ATOMS")[-1].splitlines()[1:]
    values = {name: column[-1] for name, column in thermo(log).items()}
    return Snapshot(log, values, [[float(word) for word in row.split()] for row in rows])
