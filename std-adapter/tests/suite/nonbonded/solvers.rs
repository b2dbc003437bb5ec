//! The solvers that the tests try.

use kaiser_pme::{
    Exception, Exceptions, LennardJones, Modifier, Nonbonded, Precision, SolverBuilder, Truncation,
};

use super::reference::{COULOMB, Molecules, Special, Sum};

/// Each kind of cutoff, as force fields have it.
pub(super) fn truncations() -> [Truncation; 7] {
    let switched = |modifier, from, to| Truncation::switched(modifier, from, to).unwrap();
    [
        Truncation::cut(1.0).unwrap(),
        Truncation::shifted(1.0).unwrap(),
        switched(Modifier::Switch, 0.9, 1.0),
        switched(Modifier::ForceSwitch, 1.0, 1.2),
        switched(Modifier::CharmmSwitch, 0.8, 1.0),
        switched(Modifier::CharmmForceSwitch, 1.0, 1.2),
        Truncation::NONE,
    ]
}

impl From<Special> for Exception {
    fn from(special: Special) -> Self {
        match special {
            Special::Scaled(coulomb, lennard_jones) => Self::scaled(coulomb, lennard_jones),
            Special::Own(product, c6, c12) => Self::own(product, c6, c12),
        }
    }
}

impl Molecules {
    pub(super) fn builder<T: Precision>(&self, tolerance: f64) -> SolverBuilder<Nonbonded<T>> {
        let exceptions = Exceptions::new(self.special.iter().map(|&(pair, special)| (pair, special.into())));
        Nonbonded::builder(self.cell)
            .coulomb_constant(COULOMB)
            .tolerance(tolerance)
            .exceptions(exceptions.unwrap())
    }

    pub(super) fn solver<T: Precision>(&self, truncation: Truncation, tolerance: f64) -> Nonbonded<T> {
        self.builder(tolerance).build(self.truncated(truncation)).unwrap()
    }

    pub(super) fn truncated(&self, truncation: Truncation) -> LennardJones {
        self.table.clone().truncated(truncation)
    }

    pub(super) fn solve<T: Precision>(&self, solver: &mut Nonbonded<T>) -> Sum {
        let mut forces = vec![[0.0; 3]; self.types.len()];
        solver.set_cell(self.cell);
        let sums = solver.compute(&self.positions, &self.charges, &self.types, &mut forces).unwrap();
        Sum { energies: [sums.coulomb(), sums.lennard_jones()], virial: sums.virial(), forces }
    }
}
