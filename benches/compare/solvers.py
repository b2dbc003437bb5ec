"""Our solvers for a real system, from the Python package."""

from typing import Any, Literal

# The script `run` installs the package, but the check of types does without it.
import kaiser_pme  # type: ignore[import-not-found, unused-ignore]
from molecules import Molecules
from reference import Truncation
from water import COULOMB


def nonbonded(
    molecules: Molecules, truncation: Truncation, tolerance: float, precision: Literal["f32", "f64"] = "f32"
) -> Any:
    c6, c12 = molecules.tables()
    return kaiser_pme.Nonbonded(
        molecules.cell,
        kaiser_pme.LennardJones(c6, c12, truncation.cutoff, truncation.modifier, truncation.switch_from),
        molecules.types,
        exceptions=(molecules.pairs, molecules.values()),
        tolerance=tolerance,
        coulomb_constant=COULOMB,
        precision=precision,
    )


def coulomb(molecules: Molecules, tolerance: float, with_exclusions: bool) -> Any:
    return kaiser_pme.Coulomb(
        molecules.cell,
        tolerance,
        coulomb_constant=COULOMB,
        precision="f32",
        exclusions=molecules.pairs if with_exclusions else None,
        scales=molecules.coulomb_scales() if with_exclusions else 0.0,
    )
