"""An accelerated system in OpenMM's simulations: barostats, minimisers, checkpoints, contexts and bad input."""

import io
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openmm
import pytest
from openmm import XmlSerializer, app, unit

from kaiser_pme.openmm import _driver, accelerate
from test_openmm_systems import (
    add_offsets,
    add_table,
    context,
    evaluate,
    mixture,
    names,
    nonbonded,
    rms,
    water,
)

TOLERANCE = 0.4


@pytest.fixture
def calls(monkeypatch):
    """The step, the cell's first edge and the method of each sum that OpenMM is given."""
    record, compute = [], _driver.Driver.compute

    def recording(driver, frame):
        result = compute(driver, frame)
        record.append((frame.step, frame.cell[0, 0], driver._solver.method))
        return result

    monkeypatch.setattr(_driver.Driver, "compute", recording)
    return record


def langevin():
    integrator = openmm.LangevinMiddleIntegrator(300, 5, 0.002)
    integrator.setRandomNumberSeed(1)
    return integrator


def positions_of(source):
    return source.getState(getPositions=True).getPositions(asNumpy=True)._value


def assert_within_tolerance(source, original):
    """Compares a context's present forces with those of a far tighter sum. The solver may be a quarter over."""
    exact = context(accelerate(original, TOLERANCE / 100), positions_of(source))
    exact.setPeriodicBoxVectors(*source.getState().getPeriodicBoxVectors())
    for name in exact.getParameters():
        exact.setParameter(name, source.getParameter(name))
    assert rms(evaluate(source)[1] - evaluate(exact)[1]) < 1.25 * TOLERANCE


def test_the_given_system_stays_as_it_was():
    system, _ = mixture()
    add_table(system)
    nonbonded(system).setName("Mine")
    system.addForce(openmm.CMMotionRemover())
    before = XmlSerializer.serialize(system)
    result = accelerate(system, 4.0 * unit.kilocalorie_per_mole / unit.angstrom, threads=2)
    assert XmlSerializer.serialize(system) == before
    assert names(result) == ["CMMotionRemover", "Mine"]


def test_a_barostat_compares_energies_of_one_method(calls):
    """The pressure pulls the box apart, so that the solver has to tune again during the run."""
    system, positions = water()
    barostat = openmm.MonteCarloBarostat(-30000, 300, 1)
    barostat.setRandomNumberSeed(1)
    result = accelerate(system, TOLERANCE)
    result.addForce(barostat)
    run = context(result, positions, langevin())
    while not calls or calls[-1][1] < 1.15 * calls[0][1]:
        run.getIntegrator().step(1)
        assert run.getStepCount() < 500
    # Each step has the old energy, the trial's energy, and then the forces.
    old, trials = calls[0::3], calls[1::3]
    assert len({method.to_bytes() for _, _, method in calls}) > 1
    for (step, edge, method), (trial_step, trial_edge, trial_method) in zip(old, trials, strict=True):
        assert step == trial_step and edge != trial_edge and method == trial_method
    assert_within_tolerance(run, system)


@pytest.mark.parametrize("gap", [0.1, 0.01])
def test_a_minimiser_parts_a_clash(gap, calls):
    """At the smaller gap the force is so large that its rounding alone is over the tolerance."""
    system, positions = water()
    positions[3:6] = positions[0] + [gap, 0, 0] - (positions[3:6] - positions[3])
    ours, theirs = context(accelerate(system, TOLERANCE), positions, langevin()), context(system, positions)
    assert evaluate(ours)[0] == pytest.approx(evaluate(theirs)[0], rel=1e-3)
    openmm.LocalEnergyMinimizer.minimize(ours, 10, 150)
    theirs.setPositions(positions_of(ours))
    # Liquid water has −40 kJ/mol for each molecule. This box has gaps, and has lost its heat.
    assert evaluate(theirs)[0] < -35 * len(positions) / 3
    ours.getIntegrator().step(2)
    assert_within_tolerance(ours, system)
    # The slow method that a clash calls for has pairs up to the force field's cutoff.
    assert calls[-2][2].tail_mesh is not None


def test_unrelated_frames_meet_the_tolerance_without_a_step():
    system, positions = water()
    source = context(accelerate(system, TOLERANCE), positions)
    cell = np.array([vector._value for vector in system.getDefaultPeriodicBoxVectors()])
    for stretch in (1.0, 2.0, 0.96):
        source.setPeriodicBoxVectors(*(stretch * cell))
        source.setPositions(positions * min(stretch, 1))
        assert_within_tolerance(source, system)


def test_a_simulation_reports_and_restarts_from_a_checkpoint():
    system, positions = water()
    platform = openmm.Platform.getPlatformByName("CPU")

    def simulation():
        result = accelerate(system, TOLERANCE, threads=1)
        return app.Simulation(
            app.Topology(), result, openmm.VerletIntegrator(0.001), platform, {"Threads": "1"}
        )

    first, second, report = simulation(), simulation(), io.StringIO()
    first.context.setPositions(positions)
    first.reporters.append(app.StateDataReporter(report, 10, potentialEnergy=True, density=True))
    first.step(10)
    second.context.loadCheckpoint(first.context.createCheckpoint())
    for each in (first, second):
        each.step(10)
    assert float(report.getvalue().splitlines()[-1].split(",")[0]) == pytest.approx(
        evaluate(first.context)[0]
    )
    # The second tunes anew. Two errors of the tolerance move a free hydrogen by at most this much in 10 fs.
    assert rms(positions_of(first.context) - positions_of(second.context)) < 2 * TOLERANCE * 0.01**2 / 2


def test_contexts_of_one_system_keep_their_own_parameters():
    system, positions = mixture()
    add_offsets(system)
    shared = accelerate(system, TOLERANCE)
    contexts = [context(shared, positions, openmm.VerletIntegrator(0.0005)) for _ in range(2)]
    contexts[1].setParameter("size", 1.0)
    contexts[1].setParameter("charge", 1.0)
    for source in 2 * contexts:
        source.getIntegrator().step(2)
        assert_within_tolerance(source, system)

    def run(source):
        source.getIntegrator().step(20)
        assert_within_tolerance(source, system)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, contexts))


@pytest.mark.parametrize("change", [add_offsets, add_table])
def test_a_stored_system_gives_the_same_bits(change):
    system, positions = mixture()
    change(system)
    nonbonded(system).setReciprocalSpaceForceGroup(1)
    result = accelerate(system)
    energy, forces = evaluate(context(result, positions))
    for stored in (
        XmlSerializer.deserialize(XmlSerializer.serialize(result)),
        pickle.loads(pickle.dumps(result)),
    ):
        stored_energy, stored_forces = evaluate(context(stored, positions))
        assert stored_energy == energy and np.array_equal(stored_forces, forces)


def test_another_process_opens_a_stored_system_and_takes_openmms_threads(monkeypatch):
    system, _ = mixture()
    script = """
import gc, sys
import openmm
system = openmm.XmlSerializer.deserialize(sys.stdin.read())
from kaiser_pme import Nonbonded
print({solver._options["threads"] for solver in gc.get_objects() if isinstance(solver, Nonbonded)})
"""
    monkeypatch.setenv("OPENMM_CPU_THREADS", "3")
    stored = XmlSerializer.serialize(accelerate(system))
    done = subprocess.run(
        [sys.executable, "-c", script], input=stored, text=True, capture_output=True, check=True
    )
    assert done.stdout.strip() == "{3}"


def test_a_refused_frame_or_parameter_leaves_the_context_usable():
    system, positions = mixture()
    add_offsets(system)
    source = context(accelerate(system, TOLERANCE), positions)
    source.setParameter("size", -10.0)
    for _ in range(2):
        with pytest.raises(openmm.OpenMMException, match="sigma .* must be from 0"):
            evaluate(source)
    source.setParameter("size", 0.3)
    source.setPositions(np.vstack([positions[:-1], positions[-6]]))
    with pytest.raises(openmm.OpenMMException, match="same point"):
        evaluate(source)
    source.setPositions(positions)
    assert_within_tolerance(source, system)


def test_what_cannot_be_done_is_refused_by_name():
    system, _ = mixture()
    for options, error, message in [
        ({"tolerance": 0.0}, ValueError, "tolerance is 0"),
        ({"tolerance": "tight"}, TypeError, "tolerance"),
        ({"threads": 0}, ValueError, "threads is 0"),
    ]:
        with pytest.raises(error, match=message):
            accelerate(system, **options)
    with pytest.raises(TypeError, match="openmm.System"):
        accelerate(nonbonded(system))
    with pytest.raises(ValueError, match="but has PythonForce"):
        accelerate(accelerate(system))
    system.addParticle(1.0)
    with pytest.raises(ValueError, match="126 particles"):
        accelerate(system)
    nonbonded(system).setNonbondedMethod(openmm.NonbondedForce.CutoffPeriodic)
    with pytest.raises(ValueError, match="NonbondedForce with CutoffPeriodic"):
        accelerate(system)


def test_multiple_time_steps_follow_openmms():
    system, positions = water()
    nonbonded(system).setReciprocalSpaceForceGroup(1)
    ends = []
    for each in (accelerate(system), system):
        run = context(each, positions, openmm.MTSIntegrator(0.002, [(1, 1), (0, 2)]))
        run.getIntegrator().step(5)
        ends.append(positions_of(run))
    # Each has an error below 1 kJ/mol/nm, which moves a free hydrogen by half of that times the time squared.
    assert rms(ends[0] - ends[1]) < 2 * 0.01**2 / 2


def test_the_example_of_the_manual():
    page = Path(__file__).parents[3] / "docs" / "openmm.md"
    (example,) = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    exec(compile(example, page.name, "exec"), {})  # noqa: S102
