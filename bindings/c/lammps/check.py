"""Compares kaiser-pme in LAMMPS with the solvers of LAMMPS itself.

The launcher gets the checks of the kspace style. The plugin has the same one, so it gets the checks of `-sf kaiser`
and of what only a current LAMMPS can run. With --all, it gets both, and every case runs on every number of ranks.
"""

import argparse
import tempfile
from pathlib import Path

import regressions
from accuracy import CUTOFF, check_changes, check_water
from dispersion import check_dispersion
from dynamics import check_dynamics
from features import check_commands, check_pins, check_stress, check_sums
from harness import Program, Rivals, Solver, expect, in_environment, is_ours, run, water
from slabs import check_slabs
from suffix import check_suffix


def check_kspace_style(rivals: Rivals, liquid: str, ranks: tuple[int, ...]) -> None:
    check_water(rivals, liquid, ranks)
    check_changes(rivals)
    check_stress(rivals, liquid)
    check_dispersion(rivals, liquid, ranks[1])
    check_sums(rivals)
    check_pins(rivals)
    regressions.check_hybrid_dispersion(rivals.ours)
    regressions.check_cutoffs_by_pair(rivals.ours)
    regressions.check_changing_types(rivals.ours)
    regressions.check_short_runs(rivals)
    regressions.check_loop(rivals.ours)


def check_plugin(rivals: Rivals, chains: Path, liquid: str, is_thorough: bool) -> None:
    regressions.check_loading(rivals.ours)
    regressions.check_refusals(rivals.ours, liquid)
    check_slabs(rivals)
    regressions.check_minimum(rivals, [rivals.ours, rivals.ours.with_suffix()])
    run(Solver(rivals.stock, ""), f'variable chains index "{chains}"\ninclude chains.lmp')
    check_suffix(rivals, chains, liquid, is_thorough)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ours", type=Path, help="lmp-kaiser, or the folder of the plugin")
    parser.add_argument(
        "length", type=int, nargs="?", default=0, help="the dynamics' duration, in 4000 steps"
    )
    parser.add_argument("--host", type=Path, help="the environment whose LAMMPS loads the plugin")
    parser.add_argument("--launcher", help="an lmp-kaiser that was built on the host's LAMMPS")
    parser.add_argument("--stand-ins", type=Path, help="the plugin that stand_ins.cpp makes")
    parser.add_argument("--all", action="store_true", help="leave nothing out to save time")
    arguments = parser.parse_args()
    ours, host = str(arguments.ours.resolve()), arguments.host
    if host:
        rivals = Rivals(in_environment(host, ours), in_environment(host))
    else:
        rivals = Rivals(Program(ours), Program("lmp"))

    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "water.data"
        log = run(Solver(rivals.ours, ""), f'clear\nvariable data index "{data}"\ninclude water.lmp')
        expect(is_ours(log), "an unchanged PPPM script runs on kaiser-pme, also after clear")
        liquid = water(data, CUTOFF)
        check_commands(rivals, has_openmp=bool(host))
        if host:
            check_plugin(rivals, Path(folder) / "chains.data", liquid, arguments.all)
        if arguments.all or not host:
            check_kspace_style(rivals, liquid, (1, 3, 8, 12))
        if arguments.launcher:
            check_commands(
                Rivals(Program(arguments.launcher, rivals.ours.mpirun), rivals.stock), has_openmp=True
            )
        if arguments.stand_ins:
            regressions.check_stand_ins(rivals, arguments.stand_ins.resolve())
        if arguments.length:
            check_dynamics(rivals, liquid, 4000 * arguments.length)


if __name__ == "__main__":
    main()
