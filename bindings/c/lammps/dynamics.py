"""Runs of water beside stock LAMMPS's, at constant energy and at constant pressure."""

import math
import re
import statistics
from dataclasses import replace

from harness import COULOMB, Rivals, Solver, expect, is_whole, run, snapshot, thermo

RIGID = "fix rigid all shake 1e-10 100 0 b 1 a 1"


def at_equal_error(rivals: Rivals, liquid: str, accuracy: float) -> tuple[Solver, Solver]:
    """PPPM, and ours at the loosest accuracy tried whose measured error is no larger."""
    exact = snapshot(rivals.ewald(), liquid)
    pppm = Solver(rivals.stock, f"kspace_style pppm {accuracy}")
    target = snapshot(pppm, liquid).force_error(exact)
    for factor in (1.3, 1.2, 1.1, 1.0):
        ours = Solver(rivals.ours, f"kspace_style kaiser {factor * target / COULOMB}")
        error = snapshot(ours, liquid).force_error(exact)
        if error <= target:
            break
    expect(0.75 * target <= error <= target, f"force error: PPPM {target:.2e}, ours {error:.2e}")
    return pppm, ours


def with_one_script(rivals: Rivals, liquid: str, accuracy: float) -> tuple[Solver, Solver]:
    """Stock LAMMPS, and `-sf kaiser` on the same commands."""
    stock, ours = (
        Solver(each, f"kspace_style pppm {accuracy}") for each in (rivals.stock, rivals.ours.with_suffix())
    )
    exact = snapshot(Solver(rivals.stock, "kspace_style pppm 1e-8\nkspace_modify order 7"), liquid)
    theirs, found = snapshot(stock, liquid), snapshot(ours, liquid)
    errors = theirs.force_error(exact), found.force_error(exact)
    expect(
        errors[1] <= errors[0] and is_whole(found.log),
        f"force error: PPPM {errors[0]:.2e}, ours {errors[1]:.2e}, with pairs to {found.setting('cutoff of pairs')}",
    )
    return stock, ours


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
        log = run(solver, liquid, commands)
        atoms = int(re.findall(r"steps with (\d+) atoms", log)[-1])
        # Means over 250 fs smooth out the integrator's ripple. Their scatter holds the drift, whether it
        # is steady or a random walk, where a fitted slope could vanish by chance.
        levels = block_means(thermo(log)["toteng"][1:], steps // 250)
        wander.append(statistics.stdev(levels))
        slope = statistics.linear_regression(range(len(levels)), levels).slope / 250e-6 / atoms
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


def check_dynamics(rivals: Rivals, liquid: str, steps: int) -> None:
    if rivals.ours.plugins:
        # In a smaller box the solver takes its pairs to the cutoff, and no mesh carries the Lennard-Jones term.
        liquid = f"{liquid}\nreplicate 2 2 2\nvelocity all create 300 1729 mom yes"
        solvers = with_one_script(rivals, liquid, 1e-4)
    else:
        solvers = at_equal_error(rivals, liquid, 1e-4)
    # A second for each step is far more than either takes.
    solvers = replace(solvers[0], patience=steps), replace(solvers[1], patience=steps)
    check_constant_energy(solvers, liquid, steps)
    check_constant_pressure(solvers, liquid, steps)
