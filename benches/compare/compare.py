"""Times each program at equal measured force error, on one thread in single precision."""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import dispersion
import gromacs
import molecules
import peers
import whole
from report import Row, plot, steps_table, table
from water import CUTOFF, ROOT, Entry, Plan, Water, kaiser_pme


@dataclass(frozen=True)
class Case:
    name: str
    copies: int
    # None for the case in which we take GROMACS's settings.
    tolerance: float | None
    # The peers' β, which gives the direct part its share of the tolerance.
    beta: float
    # GROMACS's cheapest meshes and orders for the tolerance. The fastest of them counts.
    candidates: tuple[tuple[int, int], ...]


CASES = (
    Case("same settings", 1, None, 2.82, ((32, 4),)),
    Case("error 3e-3", 1, 3e-3, 2.82, ((30, 4), (32, 4), (24, 5))),
    Case("error 3e-4", 1, 3e-4, 3.22, ((40, 5),)),
    Case("error 3e-5", 1, 3e-5, 3.56, ((72, 5), (52, 6), (36, 8))),
    Case("error 3e-3, water × 27", 3, 3e-3, 2.82, ((90, 4), (96, 4))),
)


def ours(water: Water, copies: int, program: str, choice: str) -> list[Entry]:
    """One entry for the widest instructions, and one for AVX2 if those are wider."""
    widest = kaiser_pme("tune")["settings"]["simd"]
    simds = ("avx2", widest) if widest == "avx512" else (widest,)
    return [
        ours_with(simd, water, copies, f"kaiser-pme, {program}, {simd.upper()}", choice) for simd in simds
    ]


def ours_with(simd: str, water: Water, copies: int, program: str, choice: str) -> Entry:
    common = ["--cutoff", str(CUTOFF), "--precision", "f32", "--replicate", str(copies), "--simd", simd]
    chosen = kaiser_pme("tune", water.file, *common, *choice.split())["settings"]
    plan = Plan(CUTOFF, 0.0, tuple(chosen["mesh"]), chosen["support"])
    chosen["mesh"] = ",".join(map(str, chosen["mesh"]))
    keys = ("split", "beta", "bandwidth", "mesh", "support", "window", "shape", "prefactor", "derivative")
    options = common + [f"--{key}={chosen[key]}" for key in keys if chosen.get(key) is not None]

    def time() -> float:
        return float(kaiser_pme("bench", water.file, *options)["ns_per_charge"]["total"])

    return Entry(program, plan.describe("support"), water.error(water.forces(*options)), time)


def entries(water: Water, case: Case, all_peers: bool) -> list[Entry]:
    found = [gromacs.entry(water, case.copies, case.beta, mesh, order) for mesh, order in case.candidates]
    if case.tolerance is None:
        mesh, order = case.candidates[0]
        choice = f"--beta {case.beta} --mesh {mesh} --support {order} --window bspline --prefactor spme"
        return found + ours(water, case.copies, "B-spline", f"{choice} --derivative analytic")
    for split, name in (("gaussian", "Gaussian"), ("prolate", "prolate")):
        found += ours(water, case.copies, name, f"--tolerance {case.tolerance} --split {split}")
    for peer in (peers.openmm_entry, peers.ewald_entry) if all_peers else ():
        found.append(peers.cheapest(peer, water, case.copies, case.beta, case.tolerance))
    return found


def race(case: str, contenders: list[Entry], rounds: int) -> list[Row]:
    """The programs take turns, and each keeps its best: the turn that the machine disturbed least."""
    times = zip(*([entry.time() for entry in contenders] for _ in range(rounds)), strict=True)
    rows = [
        Row(case, entry.program, entry.settings, entry.error, min(own))
        for entry, own in zip(contenders, times, strict=True)
    ]
    programs = dict.fromkeys(row.program for row in rows)
    return [min((row for row in rows if row.program == name), key=lambda row: row.time) for name in programs]


@dataclass(frozen=True)
class Request:
    """What the command line asks of each part, and a folder for the peers' files."""

    folder: Path
    rounds: int
    quick: bool
    systems: list[str]


def nonbonded_part(request: Request) -> str:
    # Few parts need our Python package, so `run` builds that for no other.
    import nonbonded

    rows, coulomb = [], ""
    for system in map(molecules.load, request.systems):
        for name, truncation in nonbonded.CASES.items():
            contenders = nonbonded.entries(request.folder, system, truncation)
            rows += race(f"{system.name}, {name}", contenders, request.rounds)
        if system.name == "bilayer":
            steps = race("The bilayer's Coulomb sum alone", nonbonded.coulomb_entries(system), request.rounds)
            coulomb = "\n" + steps_table(steps)
    return table(rows, "atom", ".2f") + coulomb


def whole_part(request: Request) -> str:
    water, rows = Water(request.folder), []
    for name, copies, tolerance in whole.CASES:
        rows += race(name, whole.entries(water, copies, tolerance, not request.quick), request.rounds)
    return table(rows + race("pairs alone, cutoff 1", whole.pair_entries(water), request.rounds))


def reciprocal_part(request: Request) -> str:
    water, rows = Water(request.folder), []
    for case in CASES:
        rows += race(case.name, entries(water, case, not request.quick), request.rounds)
    if not request.quick:
        plot(rows, ROOT / "docs" / "figures" / "comparison.svg")
    return table(rows)


def dispersion_part(request: Request) -> str:
    water, rows = Water(request.folder), []
    for name, copies in dispersion.CASES:
        rows += race(name, dispersion.entries(water, copies), request.rounds)
    return table(rows)


def cluster_part(request: Request) -> str:
    # As in the nonbonded part.
    import cluster

    water, rows = Water(request.folder), []
    for name, precision in cluster.CASES:
        rows += race(name, cluster.entries(water, precision), request.rounds)
    return table(rows, peer="fmm3dpy")


def main() -> None:
    parts = {
        "nonbonded": nonbonded_part,
        "whole": whole_part,
        "reciprocal": reciprocal_part,
        "dispersion": dispersion_part,
        "cluster": cluster_part,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="time only one of these")
    parser.add_argument("--rounds", type=int, default=5, help="turns that each program takes")
    parser.add_argument("--quick", action="store_true", help="GROMACS only, and write no docs")
    parser.add_argument(
        "--systems",
        nargs="+",
        choices=molecules.FILES,
        help="with --quick, time only these nonbonded systems",
    )
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error(f"--rounds is {arguments.rounds}, but must be at least 1")
    if arguments.systems and not arguments.quick:
        parser.error("--systems needs --quick, since the table in the docs has all systems")

    systems = arguments.systems or list(molecules.FILES)
    for part in [arguments.only] if arguments.only else parts:
        with tempfile.TemporaryDirectory() as folder:
            text = parts[part](Request(Path(folder), arguments.rounds, arguments.quick, systems))
        print(text)
        if not arguments.quick:
            page, marker = ROOT / "docs" / "performance.md", f"<!-- {part} -->\n"
            before, _, after = page.read_text().split(marker)
            page.write_text(marker.join([before, text, after]))


if __name__ == "__main__":
    main()
