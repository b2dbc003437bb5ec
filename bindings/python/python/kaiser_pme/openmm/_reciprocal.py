"""OpenMM's reciprocal space, for a system that has it in a force group of its own.

The solver splits the sum at a far shorter distance than OpenMM does, so its mesh forces change too fast for the
outer step of a multiple time step integrator. These plans sum the part that OpenMM's own split defines. Direct
space is the whole sum less this part, so the plans' error cancels between the two groups.
"""

from collections.abc import Mapping

import numpy as np

from .._arguments import Floats, Precision
from .._plan import Pme, tune
from .._settings import Interaction
from ._model import COULOMB_CONSTANT, Model
from ._terms import MINOR_SHARE

# The tuner counts the error of the direct part too. With a cutoff of this many times 1/α there is none.
_REACH = 6.0


def plans(
    model: Model, values: Mapping[str, float], tolerance: float, precision: Precision, threads: int
) -> list[tuple[Pme, Floats]]:
    """Each plan with its charges. No frame enters the choice, so both force groups make the same one."""
    charges, sigmas, epsilons = model.particles_at(values).T
    sums: list[tuple[Interaction, Floats, float, float]] = [
        ("coulomb", charges, model.alpha, COULOMB_CONSTANT)
    ]
    if model.dispersion_alpha is not None:
        sums.append(("dispersion", 2 * np.sqrt(epsilons) * sigmas**3, model.dispersion_alpha, 1.0))
    result = []
    for interaction, weights, alpha, constant in sums:
        if weights.any():
            tuned = tune(
                model.cell,
                weights,
                interaction=interaction,
                tolerance=MINOR_SHARE * tolerance,
                cutoff=_REACH / alpha,
                coulomb_constant=constant,
                precision=precision,
                split="gaussian",
                beta=alpha,
                conserve_energy=True,
            )
            plan = Pme(model.cell, tuned, coulomb_constant=constant, threads=threads, precision=precision)
            result.append((plan, weights))
    return result
