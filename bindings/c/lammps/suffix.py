"""`-sf kaiser` against stock LAMMPS: each style and option that it serves, and what it leaves to the stock style."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from accuracy import SLAB, TRICLINIC
from features import STRESS, STRESSES, TIP4P
from harness import (
    ATMOSPHERES,
    COULOMB,
    PRESSURES,
    SALT,
    Request,
    Rivals,
    Snapshot,
    expect,
    is_ours,
    is_whole,
    rms_difference,
    snapshots,
)

LAYERED_SALT = f"processors 1 1 *\n{SALT}"
"""With ranks in layers, its atoms get the same IDs and places on any number of them."""
TIGHT = 1e-6
"""Stock LAMMPS's own erfc is good to a tenth of this, so it can judge nothing much tighter."""
RANGE = 8.0
"""In Å. An error of force acts over no longer a lever than this in an atom's virial."""
EWALD = "kspace_style ewald 1e-10"
FINE = "kspace_modify gewald 0.48 mesh 60 60 60 order 7"


@dataclass(frozen=True)
class Case:
    """A script, with the kspace commands that we get and those that give stock LAMMPS a converged sum."""

    name: str
    script: str
    style: str = "pppm"
    exact: str = EWALD
    accuracy: float = TIGHT
    before: str = ""
    """The commands that follow the kspace style."""
    steps: int = 0

    def request(self, kspace: str) -> Request:
        script = f"{self.script}\npair_modify table 0\n{kspace}\n{self.before}\n{STRESS}"
        return Request(script, self.steps, "evdwl", f"c_each {STRESSES}")

    def ours(self) -> Request:
        return self.request(f"kspace_style {self.style} {self.accuracy}")


def chains(data: Path, style: str, weights: str = "lj 0 0.2 0.5 coul 0.1 0 0.8") -> str:
    """The commands that load the chains with a pair style."""
    dihedral = style.split()[0].split("/")[1] if "charmm" in style else ""
    coefficients = """pair_coeff 1 1 0.2 2.6
        pair_coeff 2 2 0.1 2.2
        pair_coeff 3 3 0.05 1.8
        pair_coeff 1 3 0.3 2.0"""
    return f"""units real
        atom_style full
        special_bonds {"charmm" if dihedral else weights}
        read_data "{data}"
        bond_style harmonic
        bond_coeff 1 100 1.4
        dihedral_style {dihedral or "zero"}
        dihedral_coeff 1 {"0.2 3 0 1.0" if dihedral else ""}
        pair_style {style}
        {"pair_coeff * *" if style.startswith("coul") else coefficients}"""


def styles(data: Path, liquid: str) -> list[Case]:
    cut = chains(data, "lj/cut/coul/long 9 8")
    tip4p = Case(
        "lj/cut/tip4p/long", f"{liquid}\n{TIP4P}", "pppm/tip4p", f"kspace_style pppm/tip4p 1e-8\n{FINE}"
    )
    long = Case(
        "lj/long/coul/long",
        chains(data, "lj/long/coul/long long long 10") + "\npair_modify table/disp 0 mix arithmetic",
        "pppm/disp",
        f"kspace_style pppm/disp 1e-8\n{FINE} gewald/disp 0.42 mesh/disp 48 48 48 order/disp 7 mix/disp none splittol 1e-12",
    )
    # Of eight ranks, some have no atoms here.
    corner = "region rest block 10 INF INF INF INF INF units box\ndelete_atoms region rest mol yes"
    return [
        Case("lj/cut/coul/long", cut),
        Case("lj/charmm/coul/long", chains(data, "lj/charmm/coul/long 7 9")),
        Case("lj/charmmfsw/coul/long", chains(data, "lj/charmmfsw/coul/long 8 10")),
        Case("coul/long", chains(data, "coul/long 8")),
        tip4p,
        replace(tip4p, name="TIP4P with weights", script=f"{tip4p.script}\nspecial_bonds coul 0.1 0.5 1"),
        long,
        replace(long, name="dispersion alone", script=long.script.replace("long long 10", "long off 10")),
        Case("lj/long/coul/long, cut", chains(data, "lj/long/coul/long cut long 9"), "ewald/disp"),
        Case("shift", f"{cut}\npair_modify shift yes"),
        Case("tail, dielectric and ewald", f"{cut}\npair_modify tail yes\ndielectric 2", "ewald"),
        Case("one cutoff by pair", f"{LAYERED_SALT}\npair_coeff * * 0.1 2.8 6.5"),
        Case("triclinic", f"{cut}\n{TRICLINIC}"),
        Case("newton off", f"newton off\n{cut}"),
        Case("empty ranks", f"{cut}\n{corner}"),
        Case("tiles", cut, before="comm_style tiled\nbalance 0.9 rcb"),
        Case("water at a usual accuracy", liquid, accuracy=1e-4),
    ]


def motions(data: Path, liquid: str) -> list[Case]:
    """Atoms change ranks in each, since the skin is thin."""
    thin = "neighbor 0.3 bin\nneigh_modify delay 0"
    cut = f"{chains(data, 'lj/cut/coul/long 9 8')}\n{thin}"
    barostat = "fix move all npt temp 300 300 100 {} 2000 2000 100"
    swap = "fix swap all atom/swap 1 2 1729 1e6 types 1 2"
    return [
        Case(
            "barostat", f"{cut}\n{TRICLINIC}\npair_modify tail yes", before=barostat.format("tri"), steps=20
        ),
        Case(
            "TIP4P in motion",
            f"{liquid}\n{TIP4P}\n{thin}",
            "pppm/tip4p",
            f"kspace_style pppm/tip4p 1e-8\n{FINE}",
            before=barostat.format("iso"),
            steps=20,
        ),
        Case(
            "minimisation", f"{chains(data, 'lj/charmm/coul/long 7 9')}\n{thin}", before="minimize 0 0 10 20"
        ),
        Case(
            "r-RESPA for bonds", cut, before="run_style respa 2 2 bond 1 pair 2\nfix move all nve", steps=10
        ),
        Case("swapped types", LAYERED_SALT, before=swap, steps=2),
    ]


def left_to_stock(data: Path, liquid: str) -> dict[str, Case]:
    """By the words with which the log must give the reason."""
    cut = chains(data, "lj/cut/coul/long 9 8")
    hybrid = f"{LAYERED_SALT}\npair_style hybrid lj/cut/coul/long 8\npair_coeff * * lj/cut/coul/long 0.1 2.8"
    tip4p = f"kspace_style pppm/tip4p 1e-8\n{FINE}"
    adapt = "variable weak equal 0.05\nfix weak all adapt 1 pair lj/cut/coul/long epsilon 1 1 v_weak"
    cases = {
        "pair style hybrid": Case("", hybrid),
        "cutoff differs": Case("", f"{cut}\npair_coeff 1 2 0.1 2.5 6"),
        "r-RESPA": Case("", cut, before="run_style respa 2 2 inner 1 4 5 outer 2"),
        "slab": Case("", f"{LAYERED_SALT}\n{SLAB}", before="kspace_modify slab 5"),
        "neigh_modify": Case(
            "", f"{LAYERED_SALT}\ngroup nobody empty\nneigh_modify exclude group nobody all"
        ),
        "fix adapt": Case("", LAYERED_SALT, before=adapt),
        "compute pe/tally": Case("", f"{LAYERED_SALT}\ncompute tally all pe/tally all"),
        "compute pair/local": Case("", f"{liquid}\ncompute pairs all pair/local eng"),
        "fixes the split": Case(
            "", f"{liquid}\n{TIP4P}", "pppm/tip4p", tip4p, before="kspace_modify gewald 0.48"
        ),
        "gradient": Case("", chains(data, "lj/charmmfsw/coul/long 4 6 8")),
    }
    return {words: replace(case, name=f"falls back: {words}") for words, case in cases.items()}


def compare(case: Case, ours: Snapshot, exact: Snapshot, ranks: int, has_pressure: bool = True) -> None:
    # As for the kspace style: each atom may have the work of the allowed force over the distance between atoms.
    # In the energy these errors add at random, and three deviations are allowed. In the virial they add in full.
    force, atoms, volume = case.accuracy * COULOMB, len(exact.forces), exact.thermo["volume"]
    work = force * (volume / atoms) ** (1 / 3)

    def differ(*keys: str) -> float:
        return max(abs(ours.thermo[key] - exact.thermo[key]) for key in keys)

    def stresses(each: Snapshot) -> list[list[float]]:
        return [row[1:] for row in each.others]

    def energies(each: Snapshot) -> list[list[float]]:
        # Stock LAMMPS shares a TIP4P site's energy between three atoms, but gives all of its self term to the oxygen.
        size = 3 if "tip4p" in case.style else 1
        return [[sum(row[0] for row in each.others[first : first + size])] for first in range(0, atoms, size)]

    shares = {
        "force": ours.force_error(exact) / force,
        "energy": differ("poteng") / (3 * math.sqrt(atoms) * work),
        "by atom": rms_difference(energies(ours), energies(exact)) / work,
    }
    if has_pressure:
        shares["pressure"] = differ(*PRESSURES) * volume / ATMOSPHERES / (atoms * work)
        shares["stress by atom"] = (
            rms_difference(stresses(ours), stresses(exact)) / ATMOSPHERES / (force * RANGE)
        )
    report = ", ".join(f"{name} {share:.2f}" for name, share in shares.items())
    expect(max(shares.values()) <= 1, f"{case.name}, {ranks} ranks: of the allowed errors, {report}")


def check_styles(rivals: Rivals, cases: list[Case], rank_counts: tuple[int, ...]) -> None:
    exact = snapshots(rivals.stock, [case.request(case.exact) for case in cases])
    for ranks in rank_counts:
        found = snapshots(rivals.ours.with_suffix(), [case.ours() for case in cases], ranks)
        for case, ours, stock in zip(cases, found, exact, strict=True):
            assert is_whole(ours.log) and "Total # of neighbors = 0" in ours.log, ours.log
            compare(case, ours, stock, ranks)


def check_motions(rivals: Rivals, cases: list[Case], ranks: int) -> None:
    """Stock LAMMPS, without the plugin, reads our last frame from a restart file. So do we."""
    with tempfile.TemporaryDirectory() as folder:
        files = [f'"{folder}/{index}"' for index in range(len(cases))]
        restarts = [
            replace(case, name=f"{case.name}, restarted", script=f"read_restart {file}", before="", steps=0)
            for case, file in zip(cases, files, strict=True)
        ]
        requests = [
            replace(case.ours(), after=f"write_restart {file}")
            for case, file in zip(cases, files, strict=True)
        ]
        found = snapshots(rivals.ours.with_suffix(), requests + [case.ours() for case in restarts], ranks)
        exact = snapshots(rivals.stock, [case.request(case.exact) for case in restarts])
    for case, ours, stock in zip(cases + restarts, found, exact + exact, strict=True):
        assert is_whole(ours.log), ours.log
        compare(case, ours, stock, ranks)


def check_falling_back(rivals: Rivals, cases: dict[str, Case], ranks: int) -> None:
    exact = snapshots(rivals.stock, [case.request(case.exact) for case in cases.values()])
    twice = [replace(case.ours(), after="run 0") for case in cases.values()]
    found = snapshots(rivals.ours.with_suffix(), twice, ranks)
    for (words, case), ours, stock in zip(cases.items(), found, exact, strict=True):
        said = [line for line in ours.log.splitlines() if "leaves the pairs to LAMMPS" in line]
        assert len(said) == 1 and words in said[0] and is_ours(ours.log), ours.log
        # LAMMPS leaves the slab correction out of its pressure.
        compare(case, ours, stock, ranks, has_pressure=words != "slab")


def check_changes_of_mind(rivals: Rivals) -> None:
    """One script may need the stock style in some runs only, and may change its coefficients between them."""
    first = "run 0\ncompute pairs all pair/local eng\nrun 0\nuncompute pairs\nrun 0\nrun 0\npair_coeff 1 1 0.3 2.9"
    case = Case("back and forth", LAYERED_SALT, before=first)
    (ours,) = snapshots(rivals.ours.with_suffix(), [case.ours()])
    (exact,) = snapshots(rivals.stock, [case.request(EWALD)])
    counts = [ours.log.count(words) for words in ("for all nonbonded forces", "leaves the pairs")]
    expect(counts == [3, 1], f"five runs start {counts[0]} solvers, and fall back {counts[1]} time")
    compare(case, ours, exact, 1)


def check_precision(rivals: Rivals) -> None:
    cases = {"pppm 1e-4": "single", "pppm 1e-4 precision double": "double", "pppm 1e-10": "double"}
    found = snapshots(
        rivals.ours.with_suffix(), [Request(f"{LAYERED_SALT}\nkspace_style {style}") for style in cases]
    )
    chosen = [ours.setting("precision") for ours in found]
    expect(chosen == list(cases.values()), f"the precision follows the accuracy and the script: {chosen}")


def check_suffix(rivals: Rivals, data: Path, liquid: str, is_thorough: bool) -> None:
    check_styles(rivals, styles(data, liquid), (1, 3, 8) if is_thorough else (1, 3))
    for ranks in (1, 3, 8) if is_thorough else (3,):
        check_motions(rivals, motions(data, liquid), ranks)
        check_falling_back(rivals, left_to_stock(data, liquid), ranks)
    check_changes_of_mind(rivals)
    check_precision(rivals)
