//! The calls that every public solver has.

/// Gives a front, whose field `solver` is the private solver, the calls that do not depend on its terms.
macro_rules! controls {
    () => {
        /// Changes the cell for the frames that follow, as a barostat does.
        pub fn set_cell(&mut self, cell: $crate::Cell) {
            self.solver.setup.cell = cell;
        }

        /// The cell.
        pub fn cell(&self) -> $crate::Cell {
            self.solver.setup.cell
        }

        /// Changes the [axes that repeat](crate::SolverBuilder::periodicity) for the frames that follow.
        pub fn set_periodicity(&mut self, periodicity: $crate::Periodicity) {
            self.solver.setup.periodicity = periodicity;
        }

        /// The axes that repeat.
        pub fn periodicity(&self) -> $crate::Periodicity {
            self.solver.setup.periodicity
        }

        /// The instruction set in use.
        pub fn backend(&self) -> $crate::Backend {
            self.solver.setup.backend
        }

        /// Keeps the present method from now on, so that the energy is a function of the frame alone, up to
        /// rounding. A solver that has no method yet tunes once more, on its next frame.
        ///
        /// It goes on measuring its error, and [`meets_tolerance`](Self::meets_tolerance) says when that is too large.
        pub fn freeze(&mut self) {
            self.solver.set_frozen(true);
        }

        /// Lets the solver tune again when it needs to.
        pub fn unfreeze(&mut self) {
            self.solver.set_frozen(false);
        }

        /// Whether it is [frozen](Self::freeze).
        pub fn is_frozen(&self) -> bool {
            self.solver.is_frozen
        }

        /// How often it has chosen a method.
        pub fn tunings(&self) -> u64 {
            self.solver.history.tunings
        }

        /// The RMS force error on the last frame, once there has been one.
        ///
        /// It was measured on that frame, or scaled from a measurement on one of the last hundred. For a method
        /// without a mesh it is usually a bound, and the real error is far smaller.
        pub fn error(&self) -> Option<f64> {
            self.solver.finding.map(|finding| finding.error)
        }

        /// Whether the errors of the forces, the energy and the virial on the last frame were surely within 1.25
        /// times what the tolerance allows. It turns false at a measured 1.15 times.
        ///
        /// It can be false only if the solver is frozen, or if pins or the float rule the tolerance out.
        pub fn meets_tolerance(&self) -> bool {
            self.solver.finding.is_none_or(|finding| finding.is_met)
        }

        /// On [ranks](crate::SolverBuilder::ranks): how far from a rank's own atoms its ghosts must reach, on every step.
        /// An engine adds its skin to that.
        ///
        /// All ranks call it together before their first `set_atoms`, each with the number of atoms that it owns.
        /// The solver then chooses no method that would need more.
        pub fn ghost_reach(&mut self, owned: usize) -> Result<f64, $crate::Error> {
            self.solver.ghost_reach(owned)
        }

        /// The solver's state as bytes, which take about 70 for each atom. Every later release reads them.
        ///
        /// They hold the cell, the method, whether it is frozen, and all that it has measured. They do not hold
        /// the builder's options, such as the tolerance and the exclusions.
        pub fn checkpoint(&self) -> Result<Vec<u8>, $crate::Error> {
            self.solver.checkpoint()
        }

        /// Takes up the state of a [`checkpoint`](Self::checkpoint). After an error, the solver is as it was.
        ///
        /// With the same options, release and back end, later calls give the same bits as those of the solver that
        /// was stored, on any number of threads.
        pub fn restore(&mut self, checkpoint: &[u8]) -> Result<(), $crate::Error> {
            self.solver.restore(checkpoint)
        }
    };
}

/// Gives a front with one term those calls, and the ones for its exclusions and its method.
macro_rules! controls_of_one_term {
    () => {
        $crate::solver::controls::controls!();

        /// Replaces the excluded and scaled pairs for the frames that follow.
        pub fn set_exclusions(&mut self, exclusions: $crate::Exclusions) {
            self.solver.set_exceptions($crate::Exceptions::of_one_term(exclusions));
        }

        /// As [`Nonbonded::set_atoms`](crate::Nonbonded::set_atoms), with the share of its interaction that each pair
        /// keeps.
        pub fn set_atoms(
            &mut self,
            owned: usize,
            ids: &[u64],
            scaled: impl IntoIterator<Item = ([u64; 2], f64)>,
        ) -> Result<(), $crate::Error> {
            let exception = |(pair, scale)| (pair, $crate::Exception::scaled(scale, 0.0));
            self.solver.set_atoms(owned, ids, scaled.into_iter().map(exception))
        }

        /// The method in use. There is none until one is given, or a frame has an atom that interacts. A small
        /// molecule needs none, since it is summed as plain pairs.
        pub fn method(&self) -> Option<&$crate::Method> {
            self.solver.method()
        }

        /// Takes a method from another solver, in place of tuning. Unless the solver is [frozen](Self::freeze), it
        /// still replaces that method on a frame where it misses the tolerance.
        ///
        /// It fails if the method is for another interaction.
        pub fn set_method(&mut self, method: &$crate::Method) -> Result<(), $crate::Error> {
            self.solver.set_methods(&[Some(*method)])
        }
    };
}
pub(super) use {controls, controls_of_one_term};
