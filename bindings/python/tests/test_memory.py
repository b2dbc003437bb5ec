"""Running out of memory raises MemoryError, and does not abort the interpreter."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import numpy as np
import kaiser_pme

count, edge = 200_000, 58.0
positions, charges = edge * np.random.default_rng(0).random((count, 3)), np.resize([1.0, -1.0], count)
solver = kaiser_pme.Coulomb(edge * np.eye(3), 1e-3, expected_frames=1)
with open("/proc/self/statm") as file:
    used = int(file.read().split()[0]) * resource.getpagesize()
limits = resource.getrlimit(resource.RLIMIT_AS)
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]) * 10**6, limits[1]))
try:
    solver.compute(positions, charges)
except MemoryError:
    resource.setrlimit(resource.RLIMIT_AS, limits)
    print("refused", solver.compute(positions[:2], charges[:2]).forces.shape)
"""


# The copies of the arguments take 6.4 MB and the results as much again. The sum itself needs far more.
@pytest.mark.skipif(
    not os.path.exists("/proc/self/statm"), reason="it reads the size of the process from /proc"
)
@pytest.mark.parametrize("megabytes", [3, 8, 12, 16, 20, 25])
def test_a_large_frame_raises_and_leaves_the_solver_usable(megabytes):
    command = [sys.executable, "-c", SCRIPT, str(megabytes)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout) == (0, "refused (2, 3)\n"), run.stderr
