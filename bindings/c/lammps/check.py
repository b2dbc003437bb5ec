"""Compares lmp-kaiser with the solvers of LAMMPS itself, on 216 waters.

usage: check.py PROGRAM [LENGTH]

LENGTH multiplies the duration of the dynamics, for tighter statistics.
"""

import math
import statistics
import sys
import tempfile
from pathlib import Path

from harness import COULOMB, EWALD, PRESSURES, Snapshot, Solver, run, snapshot, thermo, water

CUTOFF = 8.0
ATOMS = 648
ACCURACY = 1e-5
ATMOSPHERES = 68568.415
"""Per kcal/mol/Å³."""
SPACING = 2.16
"""The mean distance between atoms."""
RIGID = "fix rigid all shake 1e-10 100 0 b 1 a 1"


def expect(holds: bool, report: str) -> None:
    print(report, "" if holds else " <-- FAILED", flush=True)
    if not holds:
        sys.exit(1)


def check_against_ewald(program: str, liquid: str) -> None:
    """Energy, forces and pressure, in cells of each kind, on 1, 2 and 4 ranks."""
    drop = "region drop sphere 6 6 6 5 units box\ngroup drop region drop\ngroup drop include molecule"
    cells = {
        "orthogonal": "",
        "triclinic": "change_box all triclinic xy final 3 xz final -2 yz final 4 remap units box",
        # Some ranks have no atoms here, and the background term matters.
        "charged drop": f"""{drop}
            group rest subtract all drop
            delete_atoms group rest mol yes
            set type 1 charge -0.8""",
    }
    for name, change in cells.items():
        system = f"{liquid}\npair_modify table 0\n{change}"
        exact = snapshot(EWALD, system)
        for ranks in (1, 2, 4):
            ours = snapshot(Solver(program, f"kspace_style kaiser {ACCURACY}", ranks), system)
            compare(f"{name}, {ranks} ranks", ours, exact, PRESSURES)

    system = f"{liquid}\npair_modify table 0"
    ours = snapshot(Solver(program, f"kspace_style pppm {ACCURACY} precision single", 2), system)
    compare("single, 2 ranks", ours, snapshot(EWALD, system), PRESSURES)

    # The plan must follow the box within a run. It is tuned for the first box, so leave it some room.
    moving = f"{system}\nchange_box all triclinic\nfix squeeze all deform 1 x scale 0.98 xy final 1 units box"
    ours = snapshot(Solver(program, f"kspace_style kaiser {0.7 * ACCURACY}", 2), moving, steps=2)
    compare("deforming, 2 ranks", ours, snapshot(EWALD, moving, steps=2), PRESSURES)

    system += "\nchange_box all z delta -2 2 boundary p p f units box"
    ours = snapshot(Solver(program, f"kspace_style kaiser {ACCURACY}", 2).modified("slab 3"), system)
    # LAMMPS leaves the slab correction out of its pressure.
    compare("slab, 2 ranks", ours, snapshot(EWALD.modified("slab 3"), system), ())


def compare(name: str, ours: Snapshot, exact: Snapshot, pressures: tuple[str, ...]) -> None:
    # The tolerance is on forces. It allows each atom the work of that force over the distance between atoms.
    # In the energy these errors add at random, and three deviations are allowed. In the virial, the part
    # of the direct sum beyond the cutoff has one sign, so they add in full.
    allowed_force, atoms = ACCURACY * COULOMB, len(exact.forces)
    allowed_energy = 3 * math.sqrt(atoms) * allowed_force * SPACING
    allowed_pressure = atoms * allowed_force * SPACING / exact.thermo["volume"] * ATMOSPHERES
    force = ours.force_error(exact)
    energy = abs(ours.thermo["poteng"] - exact.thermo["poteng"])
    pressure = max((abs(ours.thermo[key] - exact.thermo[key]) for key in pressures), default=0.0)
    per_atom_adds_up = math.isclose(ours.thermo["c_summed"], ours.thermo["poteng"], rel_tol=1e-5)
    expect(
        "kaiser-pme" in ours.log
        and per_atom_adds_up
        and force <= allowed_force
        and energy <= allowed_energy
        and pressure <= allowed_pressure,
        f"{name:<22} errors: force {force:.2e} of {allowed_force:.2e}, energy {energy:.1e} of "
        f"{allowed_energy:.1e}, pressure {pressure:.1e} of {allowed_pressure:.1e}",
    )


def check_pinned_settings(program: str, liquid: str) -> None:
    pinned = Solver(program, "kspace_style pppm 1e-3").modified("gewald 0.35 mesh 20 18 15 order 6 diff ik")
    ours = snapshot(pinned, liquid)
    found = [ours.setting(name) for name in ("G vector", "grid", "stencil order", "differentiation")]
    expect(found == ["0.35", "20 18 15", "6", "ik"], f"kspace_modify is obeyed: {found}")


def at_equal_error(program: str, liquid: str, accuracy: float) -> tuple[Solver, Solver]:
    """PPPM, and ours at the loosest accuracy tried whose measured error is no larger."""
    exact = snapshot(EWALD, liquid)
    pppm = Solver("lmp", f"kspace_style pppm {accuracy}")
    target = snapshot(pppm, liquid).force_error(exact)
    for factor in (1.3, 1.2, 1.1, 1.0):
        ours = Solver(program, f"kspace_style kaiser {factor * target / COULOMB}")
        error = snapshot(ours, liquid).force_error(exact)
        if error <= target:
            break
    expect(0.75 * target <= error <= target, f"force error: PPPM {target:.2e}, ours {error:.2e}")
    return pppm, ours


def block_means(samples: list[float], blocks: int) -> list[float]:
    size = len(samples) // blocks
    return [statistics.fmean(samples[block * size : (block + 1) * size]) for block in range(blocks)]


def check_constant_energy(solvers: tuple[Solver, Solver], liquid: str, steps: int) -> None:
    commands = f"""{RIGID}
        fix move all nve
        timestep 1.0
        thermo_style custom step etotal
        thermo_modify format float %.12g
        thermo 5
        run {steps}"""
    wander, reports = [], []
    for solver in solvers:
        # Means over 250 fs smooth out the integrator's ripple. Their scatter holds the drift, whether it
        # is steady or a random walk, where a fitted slope could vanish by chance.
        levels = block_means(thermo(run(solver, liquid, commands))["toteng"][1:], steps // 250)
        wander.append(statistics.stdev(levels))
        slope = statistics.linear_regression(range(len(levels)), levels).slope / 250e-6 / ATOMS
        reports.append(f"{wander[-1]:.3f} kcal/mol (slope {slope:.4f} kcal/mol/atom/ns)")
    expect(wander[1] <= 2 * wander[0], f"drift: PPPM {reports[0]}, ours {reports[1]}")


def check_constant_pressure(solvers: tuple[Solver, Solver], liquid: str, steps: int) -> None:
    commands = f"""{RIGID}
        fix move all npt temp 300 300 100 iso 1 1 500
        timestep 2.0
        thermo_style custom step density
        thermo 10
        run {steps}"""
    runs = [thermo(run(solver, liquid, commands))["density"] for solver in solvers]
    settled = [densities[len(densities) // 10 :] for densities in runs]
    theirs, ours = map(statistics.fmean, settled)
    # The standard error of one run's mean, from the blocks of both. Four blocks outlast the correlation.
    noise = math.sqrt(statistics.fmean(statistics.variance(block_means(each, 4)) for each in settled) / 4)
    # So rough an error has six degrees of freedom: chance passes six times it once in a thousand runs.
    expect(
        abs(ours - theirs) <= 6 * math.sqrt(2) * noise,
        f"density: PPPM {theirs:.4f}, ours {ours:.4f}, each ± {noise:.4f} g/cm³",
    )


def main(program: str, length: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "water.data"
        log = run(Solver(program, ""), f'clear\nvariable data index "{data}"\ninclude water.lmp')
        expect("kaiser-pme" in log, "an unchanged PPPM script runs on kaiser-pme, also after clear")
        liquid = water(data, CUTOFF)
        check_against_ewald(program, liquid)
        check_pinned_settings(program, liquid)
        solvers = at_equal_error(program, liquid, 1e-4)
        check_constant_energy(solvers, liquid, 4000 * length)
        check_constant_pressure(solvers, liquid, 4000 * length)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(str(Path(sys.argv[1]).resolve()), int(sys.argv[2]) if len(sys.argv) == 3 else 1)
