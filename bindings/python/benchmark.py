"""Times one call on a new cell beside pymatgen, matscipy and OpenMM, and a repeated call beside Rust.

`bindings/python/check benchmark` runs it on one thread. It prints two tables, and redraws the plot in docs/.
"""

import json
import statistics
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Literal, TypeAlias

import ase.io
import matplotlib
import numpy as np
import openmm
from ase import Atoms, units
from ase.build import bulk
from matplotlib.figure import Figure
from matscipy.calculators.ewald import Ewald
from numpy.typing import NDArray
from pymatgen.analysis.ewald import EwaldSummation
from pymatgen.core.structure import Structure

import kaiser_pme

Floats: TypeAlias = NDArray[np.float64]
# From a structure, it makes the call to be timed. That returns forces for a Coulomb constant of 1.
Program: TypeAlias = Callable[[Atoms], Callable[[], Floats]]

ROOT = Path(__file__).parents[2]
TOLERANCE = 1e-8
ROUNDS = 5
# Of the cell of 12 ions.
COPIES = (1, 2, 3, 4, 6, 8, 12, 16)


def fluorite(copies: int, seed: int) -> Atoms:
    """CaF₂, shaken, and in a cell that differs with the seed."""
    atoms: Atoms = bulk("CaF2", "fluorite", a=5.46 + 0.01 * seed, cubic=True) * copies
    atoms.set_initial_charges(np.where(atoms.numbers == 20, 2.0, -1.0))
    atoms.rattle(0.1, seed=seed)
    return atoms


def neighbour_force(atoms: Atoms) -> float:
    return float(np.mean(atoms.get_initial_charges() ** 2) * (len(atoms) / atoms.cell.volume) ** (2 / 3))


def ours(atoms: Atoms, share: float = TOLERANCE) -> Callable[[], Floats]:
    frame = atoms.positions, atoms.get_initial_charges(), np.array(atoms.cell)
    tolerance = share * neighbour_force(atoms)
    return lambda: kaiser_pme.coulomb(*frame, tolerance).forces


def with_pymatgen(atoms: Atoms) -> Callable[[], Floats]:
    structure = Structure(
        np.array(atoms.cell), list(atoms.symbols), atoms.positions, coords_are_cartesian=True
    )
    structure.add_oxidation_state_by_site(list(atoms.get_initial_charges()))
    return lambda: np.divide(EwaldSummation(structure, compute_forces=True).forces, EwaldSummation.CONV_FACT)


def with_matscipy(atoms: Atoms) -> Callable[[], Floats]:
    atoms = atoms.copy()
    atoms.set_array("charge", atoms.get_initial_charges())
    # Its own choice of modes fails with NumPy 2. These cut both parts off at exp(−4.3²), or 1e-8.
    cutoff = 6.5 * len(atoms) ** (1 / 6)
    alpha = 4.3 / cutoff
    modes = np.ceil(4.3 * alpha * atoms.cell.lengths() / np.pi).astype(int)

    def call() -> Floats:
        calculator = Ewald()
        kspace = {"alpha": alpha, "nbk_c": modes, "cutoff": 2 * 4.3 * alpha}
        calculator.set(cutoff=cutoff, kspace=kspace, verbose=False)
        forces: Floats = calculator.get_forces(atoms) / (units.Hartree * units.Bohr)
        return forces

    return call


def with_openmm(atoms: Atoms) -> Callable[[], Floats]:
    """Its CPU platform works in single precision, so it cannot meet the tolerance. It takes Å for nm."""

    def call() -> Floats:
        system, force = openmm.System(), openmm.NonbondedForce()
        system.setDefaultPeriodicBoxVectors(*np.array(atoms.cell))
        for charge in atoms.get_initial_charges():
            system.addParticle(1.0)
            force.addParticle(charge, 1.0, 0.0)
        force.setNonbondedMethod(openmm.NonbondedForce.PME)
        force.setCutoffDistance(min(12.0, 0.49 * atoms.cell[0, 0]))
        force.setEwaldErrorTolerance(1e-6)
        system.addForce(force)
        platform = openmm.Platform.getPlatformByName("CPU")
        context = openmm.Context(system, openmm.VerletIntegrator(1e-3), platform, {"Threads": "1"})
        context.setPositions(atoms.positions)
        forces = context.getState(getForces=True).getForces(asNumpy=True)
        in_kilojoules: Floats = forces.value_in_unit_system(openmm.unit.md_unit_system)
        return in_kilojoules / 138.93545764438198

    return call


# Each with the most ions that it does in seconds.
PROGRAMS: dict[str, tuple[Program, int]] = {
    "kaiser-pme": (ours, 50_000),
    "pymatgen": (with_pymatgen, 800),
    "matscipy": (with_matscipy, 2600),
    "OpenMM": (with_openmm, 50_000),
}


def timed(call: Callable[[], object]) -> float:
    start = perf_counter()
    call()
    return perf_counter() - start


def new_cells(copies: int) -> dict[str, tuple[float, float]]:
    """The median seconds of each program, and its RMS force error as a share of the force between neighbours."""
    atoms = fluorite(copies, 0)
    exact = ours(atoms, 1e-11)()
    programs = {name: program for name, (program, most) in PROGRAMS.items() if len(atoms) <= most}
    errors = {name: np.linalg.norm(program(atoms)() - exact) for name, program in programs.items()}
    rounds = [
        {name: timed(program(fluorite(copies, 1 + seed))) for name, program in programs.items()}
        for seed in range(ROUNDS)
    ]
    scale = np.sqrt(len(atoms)) * neighbour_force(atoms)
    return {name: (statistics.median(one[name] for one in rounds), errors[name] / scale) for name in programs}


def plot(rows: dict[int, dict[str, tuple[float, float]]]) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in PROGRAMS:
        times = {count: row[name][0] for count, row in rows.items() if name in row}
        label = f"{name}, error up to {max(rows[count][name][1] for count in times):.0e}"
        axes.loglog(list(times), list(times.values()), "o-" if name == "kaiser-pme" else "s--", label=label)
    axes.set(xlabel="ions", ylabel="seconds", title="One call on a new cell of CaF₂, one thread")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "kaiser-pme"}):
        figure.savefig(ROOT / "docs/figures/python.svg", metadata={"Date": None})


def repeated(precision: Literal["f32", "f64"], tolerance: float) -> tuple[float, float]:
    """The seconds of a call on the water, and how many times Rust's that is. The two take turns."""
    build = [
        "cargo",
        "bench",
        "-qp",
        "kaiser-pme-benches",
        "--bench=repeat",
        "--no-run",
        "--message-format=json",
    ]
    messages = map(json.loads, subprocess.check_output(build, cwd=ROOT, text=True).splitlines())
    program = next(message["executable"] for message in messages if message.get("executable"))
    water = ase.io.read(ROOT / "cli/water_5184.xyz")
    assert isinstance(water, Atoms)
    solver = kaiser_pme.Coulomb(np.array(water.cell), tolerance, precision=precision)
    call, calls, rounds = partial(solver.compute, water.positions, water.get_initial_charges()), 15, []
    pipe = subprocess.PIPE
    with subprocess.Popen([program, precision, str(tolerance)], stdin=pipe, stdout=pipe, text=True) as rust:
        assert rust.stdin and rust.stdout
        for _ in range(60):
            print(calls, file=rust.stdin, flush=True)
            theirs = float(rust.stdout.readline())
            rounds.append((statistics.median(timed(call) for _ in range(calls)), theirs))
    return statistics.median(own for own, _ in rounds), statistics.median(own / rust for own, rust in rounds)


def main() -> None:
    print(f"| Ions | {' | '.join(PROGRAMS)} | Times pymatgen's speed |\n|{'--:|' * (len(PROGRAMS) + 2)}")
    rows = {}
    for copies in COPIES:
        row = rows[12 * copies**3] = new_cells(copies)
        cells = [f"{1e3 * row[name][0]:.2f}" if name in row else "" for name in PROGRAMS]
        ratio = f"{row['pymatgen'][0] / row['kaiser-pme'][0]:.0f}" if "pymatgen" in row else ""
        print(f"| {12 * copies**3} | {' | '.join(cells)} | {ratio} |", flush=True)
    plot(rows)

    print("\n| Precision | Tolerance, e²/nm² | Milliseconds | Times Rust's |\n|---|--:|--:|--:|")
    cases: list[tuple[Literal["f32", "f64"], float]] = [("f32", 3e-3), ("f64", 3e-3), ("f64", 1e-5)]
    for precision, tolerance in cases:
        seconds, times = repeated(precision, tolerance)
        print(f"| {precision} | {tolerance:.0e} | {1e3 * seconds:.2f} | {times:.2f} |")


if __name__ == "__main__":
    main()
