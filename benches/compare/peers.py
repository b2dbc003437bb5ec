"""OpenMM's CPU platform and the ewald crate. Their order is fixed, so only the mesh is searched."""

import os
import statistics
import subprocess
from collections.abc import Callable
from time import perf_counter_ns

import numpy as np
import openmm

from water import COULOMB, CUTOFF, EDGE, RELEASE, Entry, Plan, Water

# Sizes that any FFT does well.
MESHES = (16, 18, 20, 24, 28, 30, 32, 36, 40, 48, 54, 60, 64, 72, 80, 96, 108, 128, 144, 160, 192)
STEPS = 9

Peer = Callable[[Water, int, float, int], Entry]


def cheapest(peer: Peer, water: Water, copies: int, beta: float, tolerance: float) -> Entry:
    """The smallest mesh that meets the tolerance, or the largest if none does."""
    meets = (mesh for mesh in MESHES if peer(water, 1, beta, mesh).error <= tolerance)
    return peer(water, copies, beta, copies * next(meets, MESHES[-1]))


def openmm_entry(water: Water, copies: int, beta: float, mesh: int) -> Entry:
    return openmm_timed(water, copies, Plan(CUTOFF, beta, (mesh,) * 3, 5), {1})


def openmm_whole_entry(water: Water, copies: int, plan: Plan) -> Entry:
    return openmm_timed(water, copies, plan, {0, 1})


def openmm_timed(water: Water, copies: int, plan: Plan, groups: set[int]) -> Entry:
    """Group 0 is the pairs, and 1 the mesh. The charges stand still, so it never searches again."""
    os.environ["OPENMM_CPU_THREADS"] = "1"
    positions = water.replicated(copies)
    system, force = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*(copies * EDGE * np.eye(3)))
    for charge in np.tile(water.charges, copies**3):
        system.addParticle(1.0)
        force.addParticle(charge, 0.1, 0.0)
    force.setNonbondedMethod(openmm.NonbondedForce.PME)
    force.setCutoffDistance(plan.cutoff)
    force.setPMEParameters(plan.beta, *plan.mesh)
    force.setReciprocalSpaceForceGroup(1)
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform, {"Threads": "1"})
    context.setPositions(positions)
    forces = context.getState(getForces=True, groups=groups).getForces(asNumpy=True)
    forces = forces.value_in_unit_system(openmm.unit.md_unit_system) / COULOMB

    def nanoseconds(timed: set[int]) -> int:
        start = perf_counter_ns()
        context.getState(getForces=True, groups=timed)
        return perf_counter_ns() - start

    def time() -> float:
        # Group 2 is empty, so its time is the overhead of the call.
        steps = [nanoseconds(groups) - nanoseconds({2}) for _ in range(STEPS)]
        return statistics.median(steps) / len(positions)

    if 0 not in groups:
        forces += np.tile(water.direct(plan.beta), (copies**3, 1))
    return Entry("OpenMM", plan.describe(), water.error(forces), time)


def ewald_entry(water: Water, copies: int, beta: float, mesh: int) -> Entry:
    rows = np.column_stack([water.replicated(copies), np.tile(water.charges, copies**3)])
    text = " ".join(map(str, rows.ravel()))

    def run(steps: int) -> list[str]:
        command = [str(word) for word in (RELEASE / "ewald-peer", copies * EDGE, beta, mesh, steps)]
        environment = os.environ | {"RAYON_NUM_THREADS": "1"}
        return subprocess.check_output(command, input=text, text=True, env=environment).splitlines()

    error = water.error(np.loadtxt(run(1)[1:]) + np.tile(water.direct(beta), (copies**3, 1)))
    return Entry("ewald crate", f"mesh {mesh}, order 4", error, lambda: float(run(STEPS)[0]))
