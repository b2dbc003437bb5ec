"""Energy, forces and pressure against an Ewald sum, on any ranks, and while the box and the charges change."""

import math

from harness import (
    ATMOSPHERES,
    COULOMB,
    PRESSURES,
    SALT,
    Rivals,
    Snapshot,
    Solver,
    expect,
    is_ours,
    salt_pairs,
    snapshot,
    with_msm_pairs,
)

CUTOFF = 8.0
ACCURACY = 1e-5
SPACING = 2.16
"""The mean distance between the atoms of water."""
LATER = 1.25
"""What an accuracy allows on frames other than the one that was tuned on."""
TRICLINIC = "change_box all triclinic xy final 3 xz final -2 yz final 4 remap units box"
SLAB = "change_box all z delta -2 2 boundary p p f units box"


def compare(
    name: str,
    ours: Snapshot,
    exact: Snapshot,
    pressures: tuple[str, ...] = PRESSURES,
    accuracy: float = ACCURACY,
    spacing: float = SPACING,
) -> None:
    # The tolerance is on forces. It allows each atom the work of that force over the distance between atoms.
    # In the energy these errors add at random, and three deviations are allowed. In the virial, the part
    # of the direct sum beyond the cutoff has one sign, so they add in full.
    allowed_force, atoms = accuracy * COULOMB, len(exact.forces)
    allowed_energy = 3 * math.sqrt(atoms) * allowed_force * spacing
    allowed_pressure = atoms * allowed_force * spacing / exact.thermo["volume"] * ATMOSPHERES
    force = ours.force_error(exact)
    energy = abs(ours.thermo["poteng"] - exact.thermo["poteng"])
    pressure = max((abs(ours.thermo[key] - exact.thermo[key]) for key in pressures), default=0.0)
    per_atom_adds_up = math.isclose(ours.thermo["c_summed"], ours.thermo["poteng"], rel_tol=1e-5)
    expect(
        is_ours(ours.log)
        and per_atom_adds_up
        and force <= allowed_force
        and energy <= allowed_energy
        and pressure <= allowed_pressure,
        f"{name:<40} errors: force {force:.2e} of {allowed_force:.2e}, energy {energy:.1e} of "
        f"{allowed_energy:.1e}, pressure {pressure:.1e} of {allowed_pressure:.1e}",
    )


def check_water(rivals: Rivals, liquid: str, rank_counts: tuple[int, ...]) -> None:
    # Some ranks have no atoms here, and the background term matters.
    drop = """region drop sphere 6 6 6 5 units box
        group drop region drop
        group drop include molecule
        group rest subtract all drop
        delete_atoms group rest mol yes
        set type 1 charge -0.8"""
    plain, several = f"{liquid}\npair_modify table 0", rank_counts[1]

    def ours(options: str, ranks: int = several) -> Solver:
        return Solver(rivals.ours, f"kspace_style kaiser {ACCURACY} {options}", ranks)

    for name, change in {"orthogonal": "", "triclinic": TRICLINIC, "charged drop": drop}.items():
        system = f"{plain}\n{change}"
        exact = snapshot(rivals.ewald(), system)
        for way, ranks in [("summed", several), *(("distributed", ranks) for ranks in rank_counts)]:
            found = snapshot(ours(f"decomposition {way}", ranks), system)
            compare(f"{name}, {found.setting('decomposition')}, {ranks} ranks", found, exact)
            assert found.setting("decomposition") == way
        # With the pair style's tables, as most scripts have it.
        prolate = snapshot(ours(""), f"{system}\n{with_msm_pairs(CUTOFF)}\npair_modify table 14 shift yes")
        compare(f"{name}, prolate {prolate.setting('bandwidth')}", prolate, exact)

    compare("single", snapshot(ours("precision single"), plain), snapshot(rivals.ewald(), plain))
    moving = f"{plain}\nchange_box all triclinic\nfix squeeze all deform 1 x scale 0.98 xy final 1 units box"
    sheared = [snapshot(solver, moving, steps=2) for solver in (ours(""), rivals.ewald())]
    compare("deforming", sheared[0], sheared[1], accuracy=LATER * ACCURACY)

    # Some molecules reach through the walls, so the ranks must not be cut along z.
    walled = f"processors * * 1\n{plain}\n{SLAB}"
    slab = [snapshot(solver.modified("slab 3"), walled) for solver in (ours("", 2), rivals.ewald())]
    # LAMMPS leaves the slab correction out of its pressure.
    compare("slab", slab[0], slab[1], ())


def check_changes(rivals: Rivals) -> None:
    """Each ends with two steps at rest, since a new split takes effect a step late."""
    ramp = "variable ramp equal (step<5)*step/5+(step>=5)\nvariable rate equal 0\nneigh_modify delay 0"

    def grown(length: float, axes: str) -> str:
        edges = " ".join(f"{axis} variable v_length v_rate" for axis in axes)
        return f"variable length equal {length}*v_ramp\nfix change all deform 1 {edges} remap x"

    charging = """set type 1 charge 0.01
        set type 2 charge -0.01
        variable plus equal 0.01+0.99*v_ramp
        variable minus equal -v_plus
        fix plus cations adapt 1 atom charge v_plus
        fix minus anions adapt 1 atom charge v_minus"""
    # An Ewald sum does not follow, so it gets the last frame in a run of its own.
    again = "run 7 post no\nkspace_style ewald 1e-10"
    for name, change, pairs in (
        ("growing by a fifth", grown(4.8, "xyz"), ""),
        ("growing by half along x", grown(12, "x"), ""),
        ("shrinking by a fifth", grown(-4.8, "xyz"), ""),
        ("charged from 0.01", charging, ""),
        ("charged from 0.01, prolate", charging, salt_pairs("msm")),
    ):
        system, solver = f"{SALT}\n{ramp}\n{change}", f"kspace_style pppm {ACCURACY}"
        ours = snapshot(Solver(rivals.ours, solver, 2), f"{system}\n{pairs}", steps=7)
        exact = snapshot(Solver(rivals.stock, f"{solver}\n{again}"), system)
        # The order of a crystal lets its errors of energy add in full, as the accuracy allows.
        spacing = (exact.thermo["volume"] / 512) ** (1 / 3) * math.sqrt(512) / 3
        compare(name, ours, exact, (), LATER * ACCURACY, spacing)
        assert "tuned again" in ours.log and "misses the accuracy" not in ours.log

    # The last step changes the shape and the density at once.
    sudden = """variable out equal 12*(step>0)
        variable in equal -7*(step>0)
        fix change all deform 1 x variable v_out v_rate y variable v_in v_rate z variable v_in v_rate remap x"""
    system = f"{SALT}\n{ramp}\n{sudden}"
    ours = snapshot(Solver(rivals.ours, f"kspace_style pppm {ACCURACY}"), system, steps=2)
    exact = snapshot(Solver(rivals.stock, f"kspace_style pppm {ACCURACY}\n{again}"), system)
    expect(ours.force_error(exact) <= LATER * ACCURACY * COULOMB, "the mesh follows a jump on the same step")

    for pins in ("mesh 12 12 12 order 5", "mesh 12 12 12 order 5 gewald 0.35"):
        solver_with_pins = Solver(rivals.ours, "kspace_style pppm 1e-3").modified(pins)
        before, after = snapshot(solver_with_pins, f"{SALT}\n{ramp}\n{grown(48, 'xyz')}", 7).log.split("Step")
        warnings = [log.count("misses the accuracy") for log in (before, after)]
        expect(warnings == [0, 1], f"a box that outgrows {pins} gets one warning")
