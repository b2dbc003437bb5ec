"""Runs LAMMPS and reads what it prints. Units are those of `units real`: Å, fs, kcal/mol, atm."""

import math
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

HERE = Path(__file__).resolve().parent
COULOMB = 332.06371
"""Also the force between unit charges 1 Å apart, the unit of LAMMPS's relative accuracy."""
ATMOSPHERES = 68568.415
"""Per kcal/mol/Å³."""
PRESSURES = ("pxx", "pyy", "pzz", "pxy", "pxz", "pyz")
SALT = "include salt.lmp"
ON_THIS_MACHINE = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
"""Keeps MPICH off the network."""
SHARING_CORES = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16",
}
"""Makes the ranks of MPICH sleep while they wait. Otherwise they spin, and each exchange takes a time slice."""
NEXT = "The next case follows."


@dataclass(frozen=True)
class Program:
    """A LAMMPS, and the command that starts it on the number of ranks that follows."""

    path: str
    mpirun: tuple[str, ...] = (str(HERE.parent / "local-mpirun"),)
    plugins: str = ""
    options: tuple[str, ...] = ()

    def with_suffix(self) -> "Program":
        return replace(self, options=("-sf", "kaiser"))


def in_environment(host: Path, plugins: str = "") -> Program:
    """The LAMMPS of a Python environment. Its launcher forks on this machine alone."""
    return Program(str(host / "bin/lmp"), (str(host / "bin/mpiexec.gforker"), "-n"), plugins)


@dataclass(frozen=True)
class Solver:
    """A program, and the commands that set up its long-range solver."""

    program: Program
    commands: str
    ranks: int = 1
    patience: float = 300
    """The seconds after which a run counts as a hang."""

    def modified(self, options: str) -> "Solver":
        return replace(self, commands=f"{self.commands}\nkspace_modify {options}")


@dataclass(frozen=True)
class Rivals:
    """One LAMMPS with kaiser-pme and without."""

    ours: Program
    stock: Program

    def ewald(self) -> Solver:
        return Solver(self.stock, "kspace_style ewald 1e-10")


@dataclass(frozen=True)
class Snapshot:
    """One evaluation of the forces."""

    log: str
    thermo: dict[str, float]
    forces: list[list[float]]
    others: list[list[float]]
    """Any further columns, for each atom."""

    def force_error(self, reference: "Snapshot") -> float:
        return rms_difference(self.forces, reference.forces)

    def setting(self, name: str) -> str:
        """A value that the solver printed as it started."""
        return str(re.findall(rf"{name}[^=\n]*= (.*)", self.log)[0]).strip()


def rms_difference(rows: list[list[float]], others: list[list[float]]) -> float:
    return math.sqrt(sum(math.dist(*pair) ** 2 for pair in zip(rows, others, strict=True)) / len(rows))


def is_ours(log: str) -> bool:
    return re.search(r"^kaiser-pme \S+ initialization", log, re.MULTILINE) is not None


def is_whole(log: str) -> bool:
    """Whether the nonbonded solver computed all pairs and the long range."""
    return "initialization for all nonbonded forces" in log and "leaves the pairs" not in log


def expect(holds: bool, report: str) -> None:
    print(report, "" if holds else " <-- FAILED", flush=True)
    if not holds:
        sys.exit(1)


def water(data: Path, cutoff: float) -> str:
    """The commands that load a box of TIP3P water."""
    return f"""
        units real
        atom_style full
        read_data "{data}"
        variable cutoff index {cutoff}
        include tip3p.lmp
    """


def salt_pairs(kind: str) -> str:
    """The commands that give the salt the `long` or the `msm` pair style."""
    return f"pair_style lj/cut/coul/{kind} 8.0\npair_coeff * * 0.1 2.8\npair_modify table 0"


def with_msm_pairs(cutoff: float) -> str:
    """The commands that give that water the pair style which selects the prolate split."""
    return f"pair_style lj/cut/coul/msm {cutoff}\npair_coeff 1 1 0.1521 3.1507\npair_coeff 2 2 0.0 1.0"


def attempt(solver: Solver, system: str, commands: str = "") -> subprocess.CompletedProcess[str]:
    with tempfile.NamedTemporaryFile("w", suffix=".lmp") as script:
        script.write(f"{system}\n{solver.commands}\n{commands}\n")
        script.flush()
        program = solver.program
        launch = [*program.mpirun, str(solver.ranks), program.path, *program.options]
        patient = SHARING_CORES if solver.ranks > 2 else {}
        return subprocess.run(
            [*launch, "-in", script.name, "-log", "none", "-nocite"],
            cwd=HERE,
            env=os.environ | ON_THIS_MACHINE | patient | {"LAMMPS_PLUGIN_PATH": program.plugins},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=solver.patience,
            check=False,
        )


def run(solver: Solver, system: str, commands: str = "") -> str:
    """Runs a script, and returns what it printed."""
    done = attempt(solver, system, commands)
    if done.returncode != 0:
        raise RuntimeError(f"{solver} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def thermo(log: str) -> dict[str, list[float]]:
    """The columns of the last run's table, by their names in lower case."""
    names, *rows = re.findall(r"^ *(Step .*?)\nLoop time", log, re.DOTALL | re.MULTILINE)[-1].splitlines()
    table = [[float(word) for word in row.split()] for row in rows if row.split()[0].isdigit()]
    return {name.lower(): [row[index] for row in table] for index, name in enumerate(names.split())}


@dataclass(frozen=True)
class Request:
    """What to show of a system after some steps. Its script may define more `sums` and `columns`."""

    script: str
    steps: int = 0
    sums: str = ""
    columns: str = ""
    after: str = ""

    def commands(self, dump: Path) -> str:
        return f"""{self.script}
            compute each all pe/atom
            compute summed all reduce sum c_each
            thermo_style custom step pe c_summed vol {" ".join(PRESSURES)} {self.sums}
            thermo_modify format float %.15g
            dump forces all custom 1 "{dump}" fx fy fz {self.columns}
            dump_modify forces sort id format float %.15g
            run {self.steps}
            {self.after}
        """


def snapshots(program: Program, requests: list[Request], ranks: int = 1) -> list[Snapshot]:
    """The energy, the pressure tensor and the forces of each. One process serves all, since it is slow to start."""
    with tempfile.TemporaryDirectory() as folder:
        dumps = [Path(folder) / str(index) for index in range(len(requests))]
        scripts = [request.commands(dump) for request, dump in zip(requests, dumps, strict=True)]
        logs = run(Solver(program, "", ranks), f'\nprint "{NEXT}"\nclear\n'.join(scripts)).split(NEXT)
        return [read_snapshot(log, dump) for log, dump in zip(logs, dumps, strict=True)]


def read_snapshot(log: str, dump: Path) -> Snapshot:
    lines = dump.read_text().split("ITEM: ATOMS")[-1].splitlines()[1:]
    rows = [[float(word) for word in line.split()] for line in lines]
    values = {name: column[-1] for name, column in thermo(log).items()}
    return Snapshot(log, values, [row[:3] for row in rows], [row[3:] for row in rows])


def snapshot(
    solver: Solver, system: str, steps: int = 0, before: str = "", sums: str = "", columns: str = ""
) -> Snapshot:
    """One of `snapshots`. The commands `before` follow those of the solver."""
    request = Request(f"{system}\n{solver.commands}\n{before}", steps, sums, columns)
    return snapshots(solver.program, [request], solver.ranks)[0]


def results(log: str) -> list[float]:
    """The numbers that a script has printed after the word RESULT."""
    return [float(word) for line in re.findall(r"^RESULT (.*)", log, re.MULTILINE) for word in line.split()]
