"""The GIL, signals and forks."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kaiser_pme import Coulomb, coulomb_batch, tune
from systems import assert_same, ions

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals or fork")


class Signals:
    """Sends a signal from another thread, again and again, and raises on the third that is handled.

    Signals are handled once, late, if a call holds the GIL or does not look for them. So only one that
    is open to them gets to the third.
    """

    def __enter__(self):
        self.handled, self.done = 0, threading.Event()
        self.before = signal.signal(signal.SIGINT, self.handle)
        self.sender = threading.Thread(target=self.send)
        self.sender.start()

    def send(self):
        while not self.done.wait(0.02):
            os.kill(os.getpid(), signal.SIGINT)

    def handle(self, _number, frame):
        # Those that come before the call has reached the library do not count.
        self.handled += frame.f_code.co_name in ("_step", "tune", "coulomb_batch")
        if self.handled == 3 and not self.done.is_set():
            self.done.set()
            raise KeyboardInterrupt

    def __exit__(self, *_):
        self.done.set()
        self.sender.join()
        signal.signal(signal.SIGINT, self.before)


@posix_only
def test_ctrl_c_stops_tuning_and_leaves_the_solver():
    # Tuning on so many takes seconds.
    positions, charges, cell = ions(150_000)
    solver = Coulomb(cell, 1e-9)
    with pytest.raises(KeyboardInterrupt), Signals():
        solver.compute(positions, charges)
    assert solver.method is None
    small = ions(9)
    assert_same(solver.compute(*small), Coulomb(small.cell, 1e-9).compute(*small))
    with pytest.raises(KeyboardInterrupt), Signals():
        tune(cell, charges, sample=positions, tolerance=1e-9)


@posix_only
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_batch(threads):
    # The last is bad, so a batch that went on to the end would raise another error.
    structures = [ions(6000)] * 100 + [([[0, 0, 0]], [], ions(1).cell)]
    with pytest.raises(KeyboardInterrupt), Signals():
        coulomb_batch(structures, threads=threads)


def test_threads_may_share_a_solver():
    positions, charges, cell = ions(300)
    solver = Coulomb(cell, expected_frames=1)
    alone = solver.compute(positions, charges)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: solver.compute(positions, charges), range(40)):
            assert_same(result, alone)


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_can_use_and_drop_a_solver_with_threads(capfd):
    positions, charges, cell = ions(3000)
    solver = Coulomb(cell, threads=3, expected_frames=1)
    energy = solver.compute(positions, charges).energy
    child = os.fork()
    if child == 0:
        try:
            signal.alarm(60)
            agrees = solver.compute(positions, charges).energy == energy
            del solver
            os._exit(0 if agrees else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0 and capfd.readouterr().err == ""


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_during_a_call_raises_for_that_solver_alone():
    system = ions(30)
    busy, idle, inside, forked = (
        Coulomb(system.cell),
        Coulomb(system.cell),
        threading.Event(),
        threading.Event(),
    )

    class SlowCharges:
        """Keeps a call open until the fork is done."""

        def __array__(self, *_, **__):
            inside.set()
            forked.wait()
            return system.charges

    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(busy.compute, system.positions, SlowCharges())
        assert inside.wait(60)
        child = os.fork()
        if child == 0:
            try:
                signal.alarm(60)
                idle.compute(*system)
                with pytest.raises(RuntimeError, match="forked while another thread"):
                    busy.compute(*system)
                os._exit(0)
            finally:
                os._exit(1)
        forked.set()
        assert_same(call.result(), idle.compute(*system))
    assert os.waitpid(child, 0)[1] == 0
