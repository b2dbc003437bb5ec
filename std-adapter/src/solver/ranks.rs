//! The calls that a solver on ranks has beside its steps.

use super::domain::Domain;
use super::state::Solver;
use super::tail_audit::LONGER;
use crate::{Error, Exception};

/// The longest cutoff that the tuner is left, in mean spacings. At a force field's usual tolerance it takes
/// about half of that.
const SPACINGS: f64 = 4.0;
const NO_RANKS: Error = Error::Unsupported { reason: "this call is for a solver that was built with ranks" };
const NOT_ON_RANKS: Error =
    Error::Unsupported { reason: "a solver on ranks has no boundary, probes, checkpoints or measurements" };

impl Solver {
    /// Runs work that all ranks do together, so that an error on one is an error on all.
    pub(super) fn together<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if self.setup.has_ranks() { self.setup.group.clone().as_one_call(|| work(self)) } else { work(self) }
    }

    pub(super) fn require_alone(&self) -> Result<(), Error> {
        if self.setup.has_ranks() { Err(NOT_ON_RANKS) } else { Ok(()) }
    }

    pub(super) fn ghost_reach(&mut self, owned: usize) -> Result<f64, Error> {
        self.setup.has_ranks().then_some(()).ok_or(NO_RANKS)?;
        let (setup, options) = (&self.setup, &self.frame.terms[0].options);
        let [summed, volume] = setup.group.as_one_call(|| {
            Ok([setup.group.total([owned as f64])?[0], setup.group.most([setup.cell.volume()])?[0]])
        })?;
        let truncation = setup.lennard_jones.as_ref().map(|table| table.truncation().cutoff());
        let in_use =
            [&self.current, &self.spare].into_iter().flatten().flat_map(|summation| summation.methods());
        let cutoffs =
            in_use.map(|method| method.split.cutoff()).chain(truncation.filter(|cutoff| cutoff.is_finite()));
        let longest =
            cutoffs.fold(options.cutoff.unwrap_or(SPACINGS * libm::cbrt(volume / summed.max(1.0))), f64::max);
        self.frame.terms.iter_mut().for_each(|term| term.options.longest_cutoff = longest);
        // An audit follows a function to its cutoff. If there is none, it takes longer pairs than the method's.
        Ok(if truncation.is_some_and(f64::is_infinite) { LONGER * longest } else { longest })
    }

    pub(super) fn set_atoms(
        &mut self,
        owned: usize,
        ids: &[u64],
        pairs: impl Iterator<Item = ([u64; 2], Exception)>,
    ) -> Result<(), Error> {
        self.setup.has_ranks().then_some(()).ok_or(NO_RANKS)?;
        let (setup, frame) = (&self.setup, &self.frame);
        let (domain, chosen, exceptions, positions) = setup.group.as_one_call(|| {
            if frame.terms[0].options.longest_cutoff.is_infinite() {
                return Err(Error::OutOfOrder { called: "set_atoms", needs: "ghost_reach" });
            }
            let (mut domain, chosen) = Domain::new(owned, ids)?;
            let (exceptions, positions) = (domain.exceptions(pairs)?, frame.positions_in(&domain)?);
            domain.summed = setup.group.total([owned as f64])?[0] as usize;
            Ok((domain, chosen, exceptions, positions))
        })?;
        if exceptions != self.setup.exceptions {
            self.setup.exceptions = exceptions;
            self.frame.forget_exclusions();
        }
        self.frame.set_domain(domain, chosen, positions);
        Ok(())
    }
}
