//! The Coulomb and Lennard-Jones terms of a force field in one call.

use std::fmt;
use std::marker::PhantomData;

use super::builder::SolverBuilder;
use super::controls::controls;
use super::given::Parameters;
use super::long_range::Stage;
use super::nonbonded_method::NonbondedMethod;
use super::state::Solver;
use super::step::{Call, Input, Output};
use super::sums::NonbondedSums;
use crate::{
    Cell, Charges, Contribution, Error, Exception, Exceptions, Forces, LennardJones, Positions, Precision,
    Real,
};

/// All nonbonded forces of a force field to one tolerance, with pairs and meshes in `T`.
///
/// Both terms come from one pass over one short list of pairs. A coarse mesh carries the rest of the force field's
/// own Lennard-Jones function, so its cutoff is honoured whatever the cutoff of the pairs is. In all else it works
/// as a [`Coulomb`](crate::Coulomb) does. Charges and types may change from call to call.
///
/// ```
/// # use kaiser_pme::{Cell, LennardJones, Nonbonded, Truncation};
/// let argon = LennardJones::lorentz_berthelot(&[0.34], &[1.0])?.truncated(Truncation::cut(1.0)?);
/// let mut solver = Nonbonded::<f64>::new(Cell::cubic(3.0)?, argon, 1e-6)?;
/// let dimer = [[0.0; 3], [0.34 * 2_f64.powf(1.0 / 6.0), 0.0, 0.0]];
/// let sums = solver.compute(&dimer, &[0.0; 2], &[0; 2], &mut [[0.0; 3]; 2])?;
/// assert!((sums.lennard_jones() + 1.0).abs() < 1e-6);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
pub struct Nonbonded<T: Precision> {
    solver: Box<Solver>,
    lennard_jones: LennardJones,
    precision: PhantomData<fn() -> T>,
}

impl<T: Precision> Nonbonded<T> {
    /// A solver on the calling thread with a Coulomb constant of 1, whose RMS force error is at most `tolerance`.
    pub fn new(cell: Cell, lennard_jones: LennardJones, tolerance: f64) -> Result<Self, Error> {
        Self::builder(cell).tolerance(tolerance).build(lennard_jones)
    }

    /// A solver with a choice of units, exceptions and threads.
    pub fn builder(cell: Cell) -> SolverBuilder<Self> {
        SolverBuilder::new(cell)
    }

    /// Adds to `forces`, and returns the energies and the virial. Types count from 0.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<NonbondedSums, Error> {
        self.run(positions.into(), charges.into(), types, Output::from(forces.into()), Call::Sums)
    }

    /// Like [`compute`](Self::compute), and adds half of each atom's pair energies to the array of each term.
    pub fn compute_with_energies<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        forces: impl Into<Forces<'a, S>>,
        coulomb: &mut [S],
        lennard_jones: &mut [S],
    ) -> Result<NonbondedSums, Error> {
        let mut forces = forces.into();
        let output = Output {
            per_atom: Some(coulomb),
            lennard_jones: Some(lennard_jones),
            ..forces.reborrow().into()
        };
        self.run(positions.into(), charges.into(), types, output, Call::Sums)
    }

    /// Like [`compute_with_energies`](Self::compute_with_energies), and adds each atom's share of the virial too, as xx,
    /// yy, zz, xy, xz and yz. It takes several steps' time. They need a mesh, so a solver whose method has none tunes
    /// again, even if it is frozen.
    pub fn compute_with_virials<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        forces: impl Into<Forces<'a, S>>,
        [coulomb, lennard_jones]: [&mut [S]; 2],
        virials: &mut [[S; 6]],
    ) -> Result<NonbondedSums, Error> {
        let mut forces = forces.into();
        let output = Output {
            per_atom: Some(coulomb),
            lennard_jones: Some(lennard_jones),
            virials: Some(virials),
            ..forces.reborrow().into()
        };
        self.run(positions.into(), charges.into(), types, output, Call::Sums)
    }

    /// Adds to `forces`, and spends nothing on the energies and the virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), types, Output::from(forces.into()), Call::Forces).map(drop)
    }

    /// As [`Coulomb::compute_apart`](crate::Coulomb::compute_apart).
    pub fn compute_apart<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        pair_forces: impl Into<Forces<'a, S>>,
        mesh_forces: impl Into<Forces<'a, S>>,
    ) -> Result<NonbondedSums, Error> {
        let output = Output { mesh_forces: Some(mesh_forces.into()), ..pair_forces.into().into() };
        self.run(positions.into(), charges.into(), types, output, Call::Sums)
    }

    /// As [`Coulomb::add_pair_forces`](crate::Coulomb::add_pair_forces).
    pub fn add_pair_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        types: &[u32],
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), charges.into(), types, Output::from(forces.into()), Call::PairForces)
            .map(drop)
    }

    /// As [`Coulomb::add_forces_by_stages`](crate::Coulomb::add_forces_by_stages).
    #[doc(hidden)]
    pub fn add_forces_by_stages<S: Real>(
        &mut self,
        positions: &[[S; 3]],
        charges: &[S],
        types: &[u32],
        forces: &mut [[S; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let output = Output::from(Forces::from(forces));
        self.run(positions.into(), charges.into(), types, output, Call::ByStages(after)).map(drop)
    }

    controls!();

    /// The Lennard-Jones function.
    pub fn lennard_jones(&self) -> &LennardJones {
        &self.lennard_jones
    }

    /// Replaces the exceptions for the frames that follow.
    pub fn set_exceptions(&mut self, exceptions: Exceptions) {
        self.solver.set_exceptions(exceptions);
    }

    /// On [ranks](SolverBuilder::ranks): says which atoms the arrays of the frames that follow hold. All ranks call it
    /// together, whenever the engine has dealt its atoms anew.
    ///
    /// The first `owned` are this rank's. The rest are its *ghosts*, which must include all atoms of other ranks that
    /// come within [`ghost_reach`](Self::ghost_reach) of those, in any image. An atom has the same id on all ranks and for
    /// the whole run, and ghosts that repeat an id are ignored. A step adds the whole force to each owned atom and
    /// nothing to a ghost. Every rank gets the sums of the whole system.
    ///
    /// The exceptions name their atoms by id. They must include each pair that has an owned atom, whose partner must
    /// be among the ids. Other pairs are ignored. After an error the solver is as it was.
    pub fn set_atoms(
        &mut self,
        owned: usize,
        ids: &[u64],
        exceptions: impl IntoIterator<Item = ([u64; 2], Exception)>,
    ) -> Result<(), Error> {
        self.solver.set_atoms(owned, ids, exceptions.into_iter())
    }

    /// The method in use. There is none until one is given, or a frame has been summed. A small molecule
    /// needs none, since it is summed as plain pairs.
    pub fn method(&self) -> Option<NonbondedMethod> {
        let current = self.solver.current.as_ref()?;
        Some(NonbondedMethod { coulomb: current.method(0).copied(), lennard_jones: *current.method(1)? })
    }

    /// As [`Coulomb::set_method`](crate::Coulomb::set_method). It fails if the method is for another truncation.
    pub fn set_method(&mut self, method: &NonbondedMethod) -> Result<(), Error> {
        self.solver.set_methods(&[method.coulomb, Some(method.lennard_jones)])
    }

    fn run<S: Real>(
        &mut self,
        positions: Positions<'_, S>,
        charges: Charges<'_, S>,
        types: &[u32],
        output: Output<'_, S>,
        call: Call<'_>,
    ) -> Result<NonbondedSums, Error> {
        let parameters =
            &[Parameters::Charges(charges.into()), Parameters::LennardJones(&self.lennard_jones, types)];
        self.solver.step(Input { positions, parameters, points: &[] }, output, call)?;
        let Solver { results, frame, plain_sums, .. } = &*self.solver;
        let of_term = |place: usize| Contribution::from(results[place].sums(frame, &frame.terms[place]));
        let constant = frame.terms[0].factor();
        let lennard_jones = of_term(1) + results[0].carried.scaled(constant) + plain_sums[1];
        Ok(NonbondedSums { coulomb: of_term(0).scaled(constant) + plain_sums[0], lennard_jones })
    }
}

impl<T: Precision> SolverBuilder<Nonbonded<T>> {
    /// The factor of q q / r, such as 138.935458 for kJ/mol and nm. The default is 1.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        self.tuning(|tuner| tuner.coulomb_constant(constant))
    }

    /// Pairs that are excluded, scaled, or have parameters of their own. They take the place of any
    /// [`exclusions`](Self::exclusions), whose scales apply to both terms alike.
    pub fn exceptions(mut self, exceptions: Exceptions) -> Self {
        self.exceptions = Some(exceptions);
        self
    }

    /// Makes the solver. It does its tuning and allocation on the first frame.
    ///
    /// A pinned cutoff is that of the pairs. All other pins are for the Coulomb term.
    pub fn build(self, lennard_jones: LennardJones) -> Result<Nonbonded<T>, Error> {
        let solver = self.nonbonded::<T>(lennard_jones.clone())?;
        Ok(Nonbonded { solver, lennard_jones, precision: PhantomData })
    }
}

impl<T: Precision> fmt::Debug for Nonbonded<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nonbonded")
            .field("cell", &self.cell())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
