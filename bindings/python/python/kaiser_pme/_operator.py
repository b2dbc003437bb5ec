"""The map from charges to potentials at fixed positions, and charge equilibration."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats
from ._lock import Lock
from ._results import Equilibrium


@_stored.public
class ConvergenceError(RuntimeError):
    """An equilibration has ended short of its tolerance. The message says why.

    Attributes:
        residual: The relative residual that was left.
        products: The products with the operator that were taken.
    """

    def __init__(self, message: str, residual: float, products: int) -> None:
        # A pickle makes an exception again from all of its `args`.
        super().__init__(message, residual, products)
        self.residual, self.products = residual, products

    def __str__(self) -> str:
        return str(self.args[0])


@_stored.public
class Operator:
    """The map from charges to the potentials that they make at fixed positions. `Coulomb.at` makes one.

    It acts like a symmetric matrix of shape (N, N). `operator @ charges` takes one set of charges, or one in
    each column, and `charges @ operator` takes one in each row. Half of `charges @ operator @ charges` is the
    energy of one set.

    It keeps the cell and the options that the solver had, whatever the solver does later.
    """

    # This makes NumPy leave `array @ operator` to `__rmatmul__`.
    __array_ufunc__ = None

    def __init__(self, operator: _native.Operator) -> None:
        self._operator = operator
        self._count = operator.count()
        self._lock = Lock()
        self._equilibrium: Equilibrium | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of atoms, twice."""
        return self._count, self._count

    def __matmul__(self, charges: ArrayLike) -> Floats:
        return self._potentials(self._sets(charges, atoms_axis=0).T).T

    def __rmatmul__(self, charges: ArrayLike) -> Floats:
        return self._potentials(self._sets(charges, atoms_axis=-1))

    def _sets(self, charges: ArrayLike, atoms_axis: int) -> Floats:
        sets, count = arguments.floats(charges, "the charges"), self._count
        if sets.ndim not in (1, 2) or sets.shape[atoms_axis] != count:
            many = f"({count}, K)" if atoms_axis == 0 else f"(K, {count})"
            raise ValueError(f"the shape of the charges is {sets.shape}, but must be ({count},) or {many}")
        return sets

    def _potentials(self, rows: Floats) -> Floats:
        with self._lock.get():
            return self._operator.potentials(rows.ravel()).reshape(rows.shape)

    def matrix(self) -> Floats:
        """The matrix, for up to 16,384 atoms. It takes one product for each, and is symmetric to the last bit."""
        with self._lock.get():
            return self._operator.matrix().reshape(self.shape)

    def equilibrate(
        self,
        electronegativities: ArrayLike,
        hardnesses: ArrayLike,
        total_charge: float | None = 0,
        *,
        fixed: ArrayLike | None = None,
        fixed_charges: ArrayLike | None = None,
        guess: ArrayLike | None = None,
        tolerance: float | None = None,
        most_products: int | None = None,
    ) -> Floats:
        """The charges q that minimise Σ χq + ½ Σ Jq² + the Coulomb energy.

        Args:
            electronegativities: χ, one for all atoms or one for each. An electrode at the potential V has −V.
            hardnesses: J, likewise. The Coulomb energy leaves out an atom's energy with itself, so that
                belongs here. For a Gaussian of width σ it is the Coulomb constant over σ√π.
            total_charge: The sum of all charges, the fixed ones too. None leaves the sum free.
            fixed: The atoms whose charges are given, as indices or as a flag for each atom. Their χ and J
                are not read.
            fixed_charges: Their charges, one for all of them or one for each. By default they are those of
                the guess.
            guess: The charges of all atoms to start from. Those of the last step save some products.
            tolerance: The greatest `Equilibrium.residual`. The default is 1e-9, or 1e-5 with a mesh in f32.
            most_products: The products after which it gives up. The default is 1000.

        Raises:
            ConvergenceError: If the tolerance is not reached, or the energy has no minimum.
        """
        count = self._count
        held = arguments.selection([] if fixed is None else fixed, "the fixed atoms", count)
        start = np.zeros(count) if guess is None else arguments.shaped(guess, "the guess", count)
        if fixed_charges is not None:
            if fixed is None:
                raise TypeError("fixed_charges needs fixed, which says whose charges they are")
            start[held] = arguments.each(fixed_charges, "the fixed charges", len(held))
        elif guess is None and len(held) > 0:
            raise TypeError("the fixed atoms need charges: pass fixed_charges or a guess")
        problem = {
            "electronegativities": arguments.each(electronegativities, "the electronegativities", count),
            "hardnesses": arguments.each(hardnesses, "the hardnesses", count),
            "total_charge": arguments.optional_real(total_charge, "the total charge"),
            "fixed": held,
            "tolerance": arguments.optional_real(tolerance, "the tolerance"),
            "most_products": arguments.optional_count(most_products, "most_products"),
        }
        with self._lock.get():
            charges, fields = self._operator.equilibrate(problem, start)
            self._equilibrium = Equilibrium(**fields)
        return charges

    @property
    def equilibrium(self) -> Equilibrium | None:
        """How the last successful `equilibrate` ended, or None before the first."""
        return self._equilibrium

    def __repr__(self) -> str:
        return f"<Operator on {self._count} atoms>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("an Operator cannot be pickled or copied: keep its solver, and call at() again")
