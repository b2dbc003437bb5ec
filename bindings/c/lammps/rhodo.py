"""Times LAMMPS's own bench/in.rhodo with `-sf kaiser` and without, on one rank and on two.

Times are in seconds. Each is the least of its rounds, since other load only adds to them. The force error is the
RMS on the first frame, in kcal/mol/Å, against PPPM at an accuracy of 1e-8.
"""

import argparse
import re
import sys
import time
from pathlib import Path

from harness import HERE, Program, Solver, in_environment, is_whole, results, run, snapshot

EXACT = "pair_modify table 0\nkspace_style pppm 1e-8\nkspace_modify order 7"
SECTIONS = ("Pair", "Kspace", "Neigh", "Bond", "Comm", "Modify")


def read_script(host: Path) -> tuple[str, str]:
    """The commands before the run, and the run."""
    (folder,) = host.glob("lib/*/site-packages/lammps/share/lammps/bench")
    before, command = (folder / "in.rhodo").read_text().strip().rsplit("\n", 1)
    return f'shell cd "{folder}"\n{before}', command


def times(program: Program, ranks: int, before: str, command: str) -> list[float]:
    """Of the whole process, of the run with its setup and tuning, of its steps, and of their sections."""
    timed = f'variable start timer\n{command}\nvariable end timer\nprint "RESULT $(v_end-v_start)"'
    start = time.perf_counter()
    log = run(Solver(program, "", ranks), before, timed)
    process = time.perf_counter() - start
    assert is_whole(log) == bool(program.plugins), log
    rows = [r"^Loop time of (\S+)", *(rf"^{section} *\|[^|]*\| *(\S+)" for section in SECTIONS)]
    return [process, *results(log), *(float(re.findall(row, log, re.MULTILINE)[0]) for row in rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plugins", type=Path, nargs="?", default=HERE, help="the folder of the plugin")
    parser.add_argument("--host", type=Path, default=Path(sys.prefix), help="the environment that has LAMMPS")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    host = arguments.host.resolve()
    stock, ours = in_environment(host), in_environment(host, str(arguments.plugins.resolve())).with_suffix()
    before, command = read_script(host)
    # SHAKE would add forces of its own.
    at_rest = f"{before}\nunfix 1\nunfix 2"
    exact = snapshot(Solver(stock, EXACT), at_rest)

    print(f"| Ranks | LAMMPS | Force error | Process | Run, with tuning | Steps | {' | '.join(SECTIONS)} |")
    print("|--:|---|" + "--:|" * (4 + len(SECTIONS)))
    for ranks in (1, 2):
        # The two take turns, so that a change in the machine's load falls on both alike.
        rounds = [
            [times(each, ranks, before, command) for each in (stock, ours)] for _ in range(arguments.rounds)
        ]
        best = [[min(column) for column in zip(*seen, strict=True)] for seen in zip(*rounds, strict=True)]
        for name, program, row in zip(("Stock", "`-sf kaiser`"), (stock, ours), best, strict=True):
            error = snapshot(Solver(program, "", ranks), at_rest).force_error(exact)
            print(f"| {ranks} | {name} | {error:.4f} | {' | '.join(f'{value:.2f}' for value in row)} |")
        gains = " | ".join(f"**{best[0][column] / best[1][column]:.1f}**" for column in range(3))
        print(f"| {ranks} | Times as fast | | {gains} |" + " |" * len(SECTIONS), flush=True)


if __name__ == "__main__":
    main()
