"""The water that every program gets, and its exact forces."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parents[2]
RELEASE = ROOT / "target" / "release"
EDGE = 3.724
CUTOFF = 1.0
COULOMB = 138.935457644  # kJ nm / (mol e²)


@dataclass(frozen=True)
class Entry:
    """One program with one choice of settings."""

    program: str
    settings: str
    error: float
    # Runs it, and returns nanoseconds per charge.
    time: Callable[[], float]


@dataclass(frozen=True)
class Plan:
    """Settings of smooth particle-mesh Ewald."""

    cutoff: float
    beta: float
    mesh: tuple[int, ...]
    order: int

    def replicated(self, copies: int) -> "Plan":
        return replace(self, mesh=tuple(copies * points for points in self.mesh))

    def describe(self, order: str = "order") -> str:
        mesh = self.mesh[0] if len(set(self.mesh)) == 1 else "×".join(map(str, self.mesh))
        cutoff = "" if self.cutoff == CUTOFF else f"cutoff {self.cutoff}, "
        return f"{cutoff}mesh {mesh}, {order} {self.order}"


def kaiser_pme(*arguments: object) -> Any:
    """Runs the command and returns its JSON."""
    command = [str(RELEASE / "kaiser-pme"), *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rms(differences: Array) -> float:
    return float(np.sqrt((differences**2).sum(axis=1).mean()))


def write_xyz(path: Path, positions: Array, edge: float, column: str, values: Array) -> Path:
    properties = f"Properties=species:S:1:pos:R:3:{column}:R:1"
    header = f'{len(values)}\nLattice="{edge} 0 0 0 {edge} 0 0 0 {edge}" {properties}'
    np.savetxt(path, np.column_stack([positions, values]), fmt="X" + " %.17g" * 4, header=header, comments="")
    return path


class Water:
    """The built-in box, wrapped and rounded to single precision so that all programs hold the same numbers."""

    def __init__(self, folder: Path) -> None:
        rows = np.loadtxt(ROOT / "cli" / "water_5184.xyz", skiprows=2, usecols=(1, 2, 3, 4))
        self.folder = folder
        self.positions: Array = (rows[:, :3] % EDGE).astype(np.float32).astype(np.float64)
        self.charges: Array = rows[:, 3]
        self.file = write_xyz(folder / "water.xyz", self.positions, EDGE, "charges", self.charges)
        self.exact = self.forces("--tolerance", 1e-8)
        self.direct = cache(self._direct)

    def forces(self, *options: object) -> Array:
        output = self.folder / "forces.xyz"
        kaiser_pme("forces", self.file, "--output", output, *options)
        forces: Array = np.loadtxt(output, skiprows=2, usecols=(5, 6, 7))
        return forces

    def _direct(self, beta: float) -> Array:
        """The direct forces within the cutoff, to complete a peer's reciprocal ones."""
        options = (
            f"--beta {beta} --cutoff {CUTOFF} --mesh 8 --support 4 --window bspline --derivative ik".split()
        )
        return self.forces(*options) - self.forces(*options, "--part", "reciprocal")

    def error(self, forces: Array) -> float:
        """The RMS error of total forces, on any number of copies of the box."""
        return rms(forces - np.tile(self.exact, (len(forces) // len(self.exact), 1)))

    def replicated(self, copies: int) -> Array:
        shifts = EDGE * np.indices((copies,) * 3).reshape(3, -1).T
        # A molecule that the wrap cut in two must be whole before it is copied.
        oxygens = np.repeat(self.positions[::3], 3, axis=0)
        whole = self.positions - EDGE * np.round((self.positions - oxygens) / EDGE)
        positions: Array = (shifts[:, None] + whole).reshape(-1, 3) % (copies * EDGE)
        return positions

    def bonded(self) -> Array:
        """The bare Coulomb forces within each molecule, which a force field excludes."""
        molecules = self.positions.reshape(-1, 3, 3)
        charges = self.charges.reshape(-1, 3)
        apart = molecules[:, :, None] - molecules[:, None, :]
        apart -= EDGE * np.round(apart / EDGE)
        # An atom's distance to itself is replaced by 1, and its zero vector gives no force.
        cubes = (np.linalg.norm(apart, axis=-1) + np.eye(3)) ** 3
        pairs = (charges[:, :, None] * charges[:, None, :] / cubes)[..., None] * apart
        forces: Array = pairs.sum(axis=2).reshape(-1, 3)
        return forces
