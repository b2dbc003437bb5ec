"""Fast periodic Coulomb sums, to a tolerance.

>>> import kaiser_pme
>>> cell = [[2, 0, 0], [0, 2, 0], [0, 0, 2]]
>>> result = kaiser_pme.coulomb([[0, 0, 0], [1, 1, 1]], [1, -1], cell)
>>> round(result.energy * 3**0.5, 5)  # the Madelung constant of caesium chloride
-1.76267

`coulomb` sums one frame, `Coulomb` the frames of a run, and `coulomb_batch` many unrelated structures.
With `periodic=` they sum slabs, wires and molecules too. `Coulomb.compute` also takes dipoles and Gaussian
widths, and `Coulomb.at` gives an `Operator`, which serves many sets of charges and equilibrates them.
`Nonbonded` sums a force field's Coulomb and `LennardJones` terms together, and `dispersion` and `Dispersion`
sum −C₆/r⁶. An engine with its own pair loop takes `tune` and `Pme`. `kaiser_pme.ase` has a calculator for ASE.
"""

from ._coulomb import Coulomb, coulomb, coulomb_batch
from ._dispersion import Dispersion, dispersion, lorentz_berthelot
from ._lennard_jones import LennardJones
from ._method import Method, NonbondedMethod
from ._native import __version__
from ._nonbonded import Nonbonded
from ._operator import ConvergenceError, Operator
from ._options import Dipole, Slab
from ._plan import Pme, padded_cell, tune
from ._results import (
    DispersionResult,
    Equilibrium,
    MeasuredError,
    NonbondedResult,
    Probe,
    Result,
    ResultApart,
    Tuned,
)
from ._settings import Settings, Split
from ._warnings import ToleranceWarning

__all__ = [
    "ConvergenceError",
    "Coulomb",
    "Dipole",
    "Dispersion",
    "DispersionResult",
    "Equilibrium",
    "LennardJones",
    "MeasuredError",
    "Method",
    "Nonbonded",
    "NonbondedMethod",
    "NonbondedResult",
    "Operator",
    "Pme",
    "Probe",
    "Result",
    "ResultApart",
    "Settings",
    "Slab",
    "Split",
    "ToleranceWarning",
    "Tuned",
    "__version__",
    "coulomb",
    "coulomb_batch",
    "dispersion",
    "lorentz_berthelot",
    "padded_cell",
    "tune",
]
