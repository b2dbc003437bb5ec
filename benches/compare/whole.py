"""Times the whole Coulomb sum of each program at equal measured force error, each at its best cutoff."""

import gromacs
import peers
from water import CUTOFF, Entry, Plan, Water, kaiser_pme

# Name, copies along each axis, and tolerance.
CASES = (
    ("error 3e-3", 1, 3e-3),
    ("error 3e-4", 1, 3e-4),
    ("error 3e-5", 1, 3e-5),
    ("error 3e-3, water × 27", 3, 3e-3),
)
CUTOFFS = (0.6, 0.7, 0.8, 0.9, 1.0)
# GROMACS has vector kernels for these orders alone. OpenMM has only the second.
ORDERS = (4, 5)
# So many of a peer's fastest plans on the small box go into the race.
FINALISTS = 2


def spme_plan(water: Water, cutoff: float, order: int, tolerance: float) -> Plan:
    """The cheapest β and mesh with which the peers' method meets the tolerance."""
    method = f"--window bspline --prefactor spme --derivative analytic --support {order}".split()
    report = kaiser_pme("forces", water.file, "--cutoff", cutoff, "--tolerance", tolerance, *method)
    chosen = report["settings"]
    return Plan(cutoff, chosen["beta"], tuple(chosen["mesh"]), order)


def ours(water: Water, copies: int, tolerance: float, cutoff: object, stage: str) -> Entry:
    options = ["--cutoff", cutoff, "--precision", "f32", "--tolerance", tolerance, "--replicate", copies]

    def time() -> float:
        return float(kaiser_pme("bench", water.file, "--whole", *options)["ns_per_charge"][stage])

    chosen = kaiser_pme("bench", water.file, "--whole", "--steps", 1, *options)["settings"]
    plan = Plan(chosen["cutoff"], 0.0, tuple(chosen["mesh"]), chosen["support"])
    error = water.error(water.forces(*options))
    return Entry(f"kaiser-pme, {chosen['simd'].upper()}", plan.describe("support"), error, time)


def entries(water: Water, copies: int, tolerance: float, all_peers: bool) -> list[Entry]:
    # Order 4 needs an absurd mesh for the tightest tolerance.
    orders = ORDERS if tolerance > 1e-4 else ORDERS[1:]
    plans = [spme_plan(water, cutoff, order, tolerance) for cutoff in CUTOFFS for order in orders]
    found = []
    for peer in (gromacs.whole_entry, peers.openmm_whole_entry)[: 1 + all_peers]:
        own = [plan for plan in plans if peer is gromacs.whole_entry or plan.order == 5]
        fastest = sorted(own, key=lambda plan: peer(water, 1, plan).time())[:FINALISTS]
        found += [peer(water, copies, plan.replicated(copies)) for plan in fastest]
    return [*found, ours(water, copies, tolerance, "auto", "total")]


def pair_entries(water: Water) -> list[Entry]:
    """The pairs alone at the usual cutoff, with their search."""
    plan = spme_plan(water, CUTOFF, 4, 3e-3)
    return [gromacs.whole_entry(water, 1, plan, gromacs.PAIR_ROWS), ours(water, 1, 3e-3, CUTOFF, "direct")]
