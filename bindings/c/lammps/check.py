"""Compares kaiser-pme in LAMMPS with the solvers of LAMMPS itself."""

import argparse
import tempfile
from pathlib import Path

from accuracy import CUTOFF, check_changes, check_water
from dispersion import check_dispersion
from dynamics import check_dynamics
from features import check_commands, check_pins, check_stress, check_sums
from harness import Program, Rivals, Solver, expect, is_ours, run, water


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ours", type=Path, help="lmp-kaiser, or the folder of the plugin")
    parser.add_argument("length", type=int, nargs="?", default=1, help="a factor on the dynamics' duration")
    parser.add_argument("--host", type=Path, help="the environment whose LAMMPS loads the plugin")
    parser.add_argument("--launcher", help="an lmp-kaiser that was built on the host's LAMMPS")
    arguments = parser.parse_args()
    ours = str(arguments.ours.resolve())
    if arguments.host:
        # This launcher forks on this machine alone. Its ranks spin while they wait, so they are few.
        lmp, mpirun = str(arguments.host / "bin/lmp"), (str(arguments.host / "bin/mpiexec.gforker"), "-n")
        rivals, ranks = Rivals(Program(lmp, mpirun, ours), Program(lmp, mpirun)), [1, 2]
    else:
        rivals, ranks = Rivals(Program(ours), Program("lmp")), [1, 3, 8, 12]

    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "water.data"
        log = run(Solver(rivals.ours, ""), f'clear\nvariable data index "{data}"\ninclude water.lmp')
        expect(is_ours(log), "an unchanged PPPM script runs on kaiser-pme, also after clear")
        liquid = water(data, CUTOFF)
        check_water(rivals, liquid, tuple(ranks))
        check_changes(rivals)
        check_stress(rivals, liquid)
        check_dispersion(rivals, liquid, ranks[1])
        check_sums(rivals)
        check_pins(rivals)
        check_commands(rivals, has_openmp=bool(arguments.host))
        if arguments.launcher:
            check_commands(
                Rivals(Program(arguments.launcher, rivals.ours.mpirun), rivals.stock), has_openmp=True
            )
        if not arguments.host:
            check_dynamics(rivals, liquid, 4000 * arguments.length)


if __name__ == "__main__":
    main()
