"""Scripts on which the kspace style could be wrong or slow without a warning."""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from features import STRESS, STRESSES, TIP4P
from harness import (
    COULOMB,
    SALT,
    Program,
    Request,
    Rivals,
    Solver,
    attempt,
    expect,
    results,
    run,
    snapshot,
    snapshots,
)

FCC = """units lj
    atom_style charge
    atom_modify map array
    lattice fcc 0.8
    region box block 0 4 0 4 0 4
    create_box 2 box
    create_atoms 1 box
    mass * 1
    variable dx atom 0.08*sin(id*12.9898)
    variable dy atom 0.08*sin(id*78.233)
    displace_atoms all move v_dx v_dy 0 units box
    set group all type/fraction 2 {} 5"""


def check_hybrid_dispersion(program: Program) -> None:
    """The mesh must have the C6 of the pairs that a part with a long range owns, and of no others."""
    long, plain = "lj/long/coul/long", "lj/cut"

    def hybrid(parts: str, *coefficients: str) -> Request:
        lines = "\n".join(f"pair_coeff {words}" for words in coefficients)
        style = f"pair_style hybrid {parts}\n{lines}\npair_modify table/disp 0"
        return Request(
            f"{SALT}\n{style}\nkspace_style pppm/disp 1e-7\nkspace_modify gewald/disp 0.4", sums="elong"
        )

    one, two = f"{long} long off 8", f"{long} long off 8 {plain} 8"
    like, unlike = f"* * {long} 0.1 2.8", f"1 2 {long} 0.1 2.8"
    alone = hybrid(one, like, f"1 2 {long} 0 2.8"), hybrid(one, f"* * {long} 0 2.8", unlike)
    cases = {
        "never set": (hybrid(two, f"1 1 {long} 0.1 2.8", f"2 2 {long} 0.1 2.8", f"1 2 {plain} 0.1 2.8"), 0),
        "taken away": (hybrid(two, like, f"1 2 {plain} 0.1 2.8"), 0),
        "the only one": (hybrid(two, f"* * {plain} 0.1 2.8", unlike), 1),
        "in two parts": (hybrid(f"{one} {one}", f"* * {long} 1 0.1 2.8", f"1 2 {long} 2 0 2.8"), 0),
        "in a second part": (hybrid(f"{one} {one}", f"* * {long} 1 0 2.8", f"1 2 {long} 2 0.1 2.8"), 1),
    }
    found = snapshots(program, [*alone, *(request for request, _ in cases.values())])
    for (name, (_, twin)), ours in zip(cases.items(), found[2:], strict=True):
        energies = ours.thermo["e_long"], found[twin].thermo["e_long"]
        # The two meshes have the same weights, so only rounding parts them.
        expect(
            math.isclose(*energies, rel_tol=1e-9),
            f"a hybrid's pair that is {name}: E_long = {energies[0]:.6f}",
        )


def check_cutoffs_by_pair(program: Program) -> None:
    def crystal(cutoff: float, first: float, others: float) -> Request:
        script = f"""{FCC.format(0.5)}
            pair_style lj/long/coul/long long off {cutoff}
            pair_modify table/disp 0
            pair_coeff * * 1 1 {others}
            pair_coeff 1 1 1 1 {first}
            kspace_style pppm/disp 1e-3
            kspace_modify gewald/disp 0.6 mesh/disp 16 16 16 order/disp 6
            {STRESS}"""
        return Request(script, columns=STRESSES)

    same, overridden, mixed = snapshots(program, [crystal(5, 5, 5), crystal(2.5, 5, 5), crystal(5, 3.5, 5)])
    energies = [each.thermo["poteng"] for each in (same, overridden, mixed)]
    expect(math.isclose(*energies[:2], rel_tol=1e-12), f"a cutoff in pair_coeff counts: {energies[1]:.6f}")
    # The plan's mean beyond 3.5 is 4e-3 per atom. If it were counted twice for the longer pairs, the energy would
    # be off by three quarters of that. What may remain is the crystal's departure from an even density.
    expect(abs(energies[2] - energies[0]) < 5e-4, f"and so do unequal ones: {energies[2]:.6f}")
    tabled = crystal(2.5, 5, 5).script.replace("table/disp 0", "table/disp 12")
    assert "beyond the pair style's table" in run(Solver(program, ""), tabled, "run 0")
    stress = -sum(row[0] for row in mixed.others) / mixed.thermo["volume"]
    assert math.isclose(stress, mixed.thermo["pxx"], rel_tol=1e-9)
    assert math.isclose(mixed.thermo["c_summed"], energies[2], rel_tol=1e-9)


def check_minimum(rivals: Rivals, programs: list[Program]) -> None:
    script = f"""{SALT}
        pair_coeff * * 0.1 2.0
        pair_coeff 1 2 0.4 3.2
        pair_modify shift yes
        kspace_style pppm 1e-5
        variable before equal $(xcm(all,x))
        minimize 0 1e-7 600 3000
        print "RESULT $(step) $(xcm(all,x)-v_before) $(fnorm)" """
    stock = results(run(Solver(rivals.stock, ""), script))[0]
    for program in programs:
        steps, slide, force = results(run(Solver(program, ""), script))
        # A minimiser's path depends on the last digits of the forces, so its length varies by some tens of percent.
        holds = steps <= 1.5 * stock and abs(slide) < 1e-9 and force <= 1e-7
        expect(holds, f"a tight minimum takes {steps:.0f} iterations, and {stock:.0f} with PPPM")


def check_changing_types(program: Program) -> None:
    script = f"""{FCC.format(0.03)}
        pair_style lj/long/coul/long long off 3.0
        pair_modify table/disp 0
        pair_coeff 1 1 0.2 0.9
        pair_coeff 2 2 2.0 1.0
        kspace_style pppm/disp 1e-4
        fix swap all atom/swap 1 30 77 1.0 semi-grand yes ke no types 1 2 mu 0 50
        run 6
        fix kept all store/state 0 fx fy fz
        unfix swap
        kspace_style pppm/disp 1e-8
        variable square atom (fx-f_kept[1])^2+(fy-f_kept[2])^2+(fz-f_kept[3])^2
        compute square all reduce ave v_square
        thermo_style custom step pe c_square
        run 0
        print "RESULT $(sqrt(c_square))" """
    log = run(Solver(program, ""), script)
    (error,) = results(log)
    # The watch lets the error grow by a fifth before it tunes again.
    expect(
        error <= 1.2e-4 and "misses" not in log, f"after types have changed, the error is {error:.1e} of 1e-4"
    )


def check_short_runs(rivals: Rivals) -> None:
    """A crystal's error is so small that its settings would not do once the atoms have left their sites."""
    away = "displace_atoms all move v_dx v_dy v_dz units box"
    back = "\n".join(f"variable back{axis} atom -v_d{axis}" for axis in "xyz")
    perfect = f"{SALT}\n{back}\ndisplace_atoms all move v_backx v_backy v_backz units box"
    for name, change, tunings in (
        ("nothing", "", 1),
        ("one atom's place", "group one id 7\ndisplace_atoms one move 0.1 0 0 units box", 1),
        ("all atoms' places", away, 2),
        ("the charges", "set type 1 charge 2\nset type 2 charge -2", 2),
        ("the box", "change_box all x scale 1.3 remap", 2),
        ("the accuracy", "kspace_modify force 1e-3", 2),
    ):
        script = f"{perfect}\nkspace_style pppm 1e-5\nrun 0\nrun 0\n{change}"
        (ours,) = snapshots(rivals.ours, [Request(script)])
        (exact,) = snapshots(
            rivals.stock, [Request(f"{perfect}\nkspace_style ewald 1e-9\n{change}\nkspace_modify force 1e-7")]
        )
        found = ours.log.count("initialization") - ours.log.count("keeps the settings")
        error = ours.force_error(exact) / (1e-5 * COULOMB)
        expect(
            found == tunings and error <= 1.2,
            f"three runs with a change of {name} tune {found} times, for {error:.2f} of the accuracy",
        )


def check_loop(program: Program) -> None:
    moving = "velocity all create 1000 1729\nfix move all nve\ntimestep 4\nkspace_style pppm 1e-5"
    log = run(Solver(program, moving), SALT, "run 10\n" * 5)
    expect(log.count("keeps the settings") == 4, "five runs of ten steps tune once")


def check_refusals(program: Program, liquid: str) -> None:
    # Each partition writes to a file of its own.
    with tempfile.TemporaryDirectory() as folder:
        halves = replace(
            program, options=("-partition", "1", "1", "-plog", "none", "-pscreen", f"{folder}/screen")
        )
        tip4p = Solver(halves, "kspace_style pppm/tip4p 1e-4\nrun_style verlet/split", 2)
        done = attempt(tip4p, f"{liquid}\n{TIP4P}", "run 0")
        screen = (Path(folder) / "screen.0").read_text()
    expect(
        done.returncode != 0 and "cannot be used with TIP4P" in screen, "refused: TIP4P under verlet/split"
    )


def check_stand_ins(rivals: Rivals, plugin: Path) -> None:
    salt, solver = f'plugin load "{plugin}"\n{SALT}', Solver(rivals.ours, "kspace_style pppm 1e-5")

    def hybrid(style: str) -> str:
        return f"{salt}\nsuffix device\npair_style hybrid {style} 8\npair_coeff * * {style} 0.1 2.8"

    # A wave of charge along a thin slab has the field that reaches furthest across the vacuum.
    thin = """region rest block INF INF INF INF 6 INF units box
        delete_atoms region rest
        change_box all z final 0 6 boundary p p f units box
        variable wave atom cos(2*PI*x/lx)
        set group all charge v_wave"""
    ours = snapshot(solver, f"{salt}\n{thin}", before="slab_auto\nrun 0")
    exact = snapshot(rivals.ewald().modified("slab 20"), f"{SALT}\n{thin}")
    error = ours.force_error(exact) / (1e-5 * COULOMB)
    expect(error <= 1, f"slab auto takes {error:.2f} of the accuracy")

    for system, words in (
        (f"{salt}\npair_style coul/esp 8\npair_coeff * *", "need kspace_style esp"),
        (hybrid("lj/cut/coul/msm"), "no room for the prolate split"),
    ):
        done = attempt(solver, system, "run 0")
        expect(done.returncode != 0 and words in done.stdout, f"refused: {words}")

    growing = "variable plus equal 1+step\nfix plus cations adapt 1 atom charge v_plus\nrun 3"
    splits = set(re.findall(r"G vector.*?= ([\d.]+)", run(solver, hybrid("lj/cut/coul/long"), growing)))
    expect(len(splits) == 1, f"the split stays for a hybrid's part on a GPU: {splits}")


def check_loading(program: Program) -> None:
    salt = f"{SALT}\nkspace_style pppm 1e-4\nrun 0"
    log = run(Solver(program.with_suffix(), ""), f"{salt}\nclear\n{salt}")
    expect("Overriding" not in log and log.count("for all nonbonded") == 2, "loading is quiet")
    by_hand = Program(program.path, program.mpirun).with_suffix()
    log = run(Solver(by_hand, ""), f'plugin load "{program.plugins}/kaiserplugin.so"\n{salt}\nclear\n{salt}')
    is_quiet = "Overriding" not in log.split("for all nonbonded")[0]
    expect(is_quiet and log.count("for all nonbonded") == 2, "so is `plugin load`, which outlasts `clear`")
