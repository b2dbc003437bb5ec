"""Times the mesh step for dispersion at the measured error of GROMACS's default LJ-PME.

The system is the water's oxygens as a Lennard-Jones liquid, so every atom has a coefficient.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import gromacs
from water import CUTOFF, EDGE, Array, Entry, Plan, Water, kaiser_pme, rms, write_xyz

# That of TIP3P's oxygen, in kJ nm⁶/mol.
C6 = 2.49e-3
TOPOLOGY = f"""\
[ defaults ]
1 1
[ atomtypes ]
OW 8 16 0 A {C6} 0
[ moleculetype ]
SOL 0
[ atoms ]
1 OW 1 SOL OW 1 0
[ system ]
liquid
[ molecules ]
SOL {{atoms}}
"""
# Name, and copies along each axis.
CASES = (("1728 atoms", 1), ("46,656 atoms", 3))


def forces_by_us(file: Path, *options: object) -> Array:
    output = file.with_name("forces.xyz")
    kaiser_pme("forces", file, "--interaction", "dispersion", "--output", output, *options)
    forces: Array = np.loadtxt(output, skiprows=2, usecols=(5, 6, 7))
    return forces


def by_gromacs(folder: Path, positions: Array, edge: float, exact: Array) -> Entry:
    """Without repulsion, the forces are dispersion's alone. Tiny steps keep such a liquid from collapsing."""
    gromacs.write_positions(folder / "conf.g96", positions, edge, ("OW",))
    (folder / "topol.top").write_text(TOPOLOGY.format(atoms=len(positions)))
    common = {
        "vdwtype": "pme",
        "rvdw": CUTOFF,
        "rcoulomb": CUTOFF,
        "rlist": 1.05,
        "verlet-buffer-tolerance": -1,
    }
    steps = {
        "nsteps": 240 if len(positions) < 10_000 else 24,
        "dt": 1e-5,
        "nstcalcenergy": 1000,
        "nstcomm": 1000,
    }
    for name, options in (("forces", {"nsteps": 0, "nstfout": 1}), ("md", steps)):
        gromacs.prepare(folder, name, "topol.top", {**common, **options})
    error = rms(gromacs.forces(folder) - exact)
    plan = Plan(CUTOFF, 0.0, *gromacs.mesh_and_order(folder))
    return Entry(
        gromacs.name(),
        plan.describe(),
        error,
        lambda: gromacs.time(folder, gromacs.MESH_ROWS) / len(positions),
    )


def ours(file: Path, split: str, tolerance: float, exact: Array) -> Entry:
    """The tolerance bounds the energy and the virial too, which GROMACS's settings do not."""
    options = ["--cutoff", CUTOFF, "--precision", "f32", "--split", split, "--tolerance", tolerance]
    bench = partial(kaiser_pme, "bench", file, "--interaction", "dispersion", *options)
    chosen = bench("--steps", 1)["settings"]
    plan = Plan(CUTOFF, 0.0, tuple(chosen["mesh"]), chosen["support"])
    program = f"kaiser-pme, {'Gaussian' if split == 'gaussian' else split}, {chosen['simd'].upper()}"
    error = rms(forces_by_us(file, *options) - exact)
    return Entry(program, plan.describe("support"), error, lambda: float(bench()["ns_per_charge"]["total"]))


def entries(water: Water, copies: int) -> list[Entry]:
    folder = Path(tempfile.mkdtemp(dir=water.folder))
    positions = water.replicated(copies)[::3].astype(np.float32).astype(np.float64)
    file = write_xyz(folder / "liquid.xyz", positions, copies * EDGE, "c6", np.full(len(positions), C6))
    exact = forces_by_us(file, "--cutoff", "auto", "--tolerance", 1e-7)
    theirs = by_gromacs(folder, positions, copies * EDGE, exact)
    return [theirs, *(ours(file, split, theirs.error, exact) for split in ("gaussian", "fitted"))]
