//! The stages of a plan that several ranks share.

use std::mem;

use super::Pme;
use super::link::{Link, Report};
use super::meshes::Content;
use crate::ranks::{Call, Migration};
use crate::terms::system::System;
use crate::{Charges, Error, Mesh, Precision, Real};

impl<T: Precision> Pme<T> {
    /// Calls [`Link::meet`]. A plan without ranks just returns its own flag.
    pub(super) fn meet(&mut self, call: Call, flag: Result<bool, Error>) -> Result<bool, Error> {
        self.link.as_mut().map_or(flag, |link| link.meet(call, flag))
    }

    /// Spreads the charges of all ranks, and says whether any rank wants the sums.
    pub(super) fn spread_together<S: Real>(
        &mut self,
        call: Call,
        system: &System<'_, S>,
        wants_sums: Result<bool, Error>,
    ) -> Result<bool, Error> {
        (self.meshes.content, self.link().has_guests) = (Content::Nothing, false);
        let own =
            wants_sums.and_then(|wants_sums| Ok(Report { wants_sums, ..self.locate_in_block(system)? }));
        let all = self.link().report(call, own)?;
        if all.is_scattered {
            let (cell, link) = (self.cell, self.link());
            link.migration.depart(&link.group, &mut link.notices, &cell, system)?;
            link.has_guests = true;
            self.with_migration(|plan, migration| {
                let guests = migration.guests()?;
                let own = plan.locate_in_block(&guests);
                let all = plan.link().report(Call::Within, own)?;
                plan.spread_reported(guests.charges, all)
            })?;
        } else {
            self.spread_reported(system.charges, all)?;
        }
        Ok(all.wants_sums)
    }

    /// Spreads other charges at the same positions. Every rank has already checked its own.
    pub(super) fn respread_together<S: Real>(&mut self, charges: Charges<'_, S>) -> Result<(), Error> {
        self.meshes.content = Content::Nothing;
        if !self.link().has_guests {
            return self.report_and_spread(charges);
        }
        self.with_migration(|plan, migration| {
            migration.send_charges(&plan.link().group, charges)?;
            plan.report_and_spread(migration.guests()?.charges)
        })
    }

    /// How many charges the caller spread, if the located ones are guests.
    pub(super) fn migrated_count(&self) -> Option<usize> {
        self.link.as_ref().filter(|link| link.has_guests).map(|link| link.migration.own_count())
    }

    /// Gathers `N` values for each guest, and gives `add` those of the caller's charges.
    pub(super) fn gather_for_guests<const N: usize>(
        &mut self,
        gather: impl FnOnce(&mut Self, &mut [[f64; N]]) -> Result<(), Error>,
        mut add: impl FnMut(usize, [f64; N]),
    ) -> Result<(), Error> {
        let group = self.link().group.clone();
        self.with_migration(|plan, migration| {
            let own = migration.bring_back(&group, |results| gather(plan, results))?;
            own.enumerate().for_each(|(index, values)| add(index, values));
            Ok(())
        })
    }

    fn link(&mut self) -> &mut Link<T> {
        self.link.as_mut().expect("the plan has ranks")
    }

    fn with_migration(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Migration) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut migration = mem::take(&mut self.link().migration);
        let outcome = work(self, &mut migration);
        self.link().migration = migration;
        outcome
    }

    /// Locates the charges in this rank's block of the mesh. If they are so scattered that they must migrate first,
    /// it only checks them and reports that.
    fn locate_in_block<S: Real>(&mut self, system: &System<'_, S>) -> Result<Report, Error> {
        let (cell, mesh, support, link) =
            (self.cell, self.settings.mesh(), self.settings.support(), self.link());
        if link.is_distributed() {
            link.block = link.locator.block(&cell, system.positions);
            let block = link.block;
            if !link.has_guests && Migration::is_due(&block, mesh, support, link.group.count()) {
                System::new(&cell, system.positions, system.charges)?;
                return Ok(Report { is_scattered: true, ..Report::default() });
            }
            let part = Mesh::new(block.size.map(|size| size.max(support)))?;
            *self.kernels = self.kernels.for_part(block.origin, part)?;
            self.meshes.resize(part.points())?;
        }
        self.locate(system)?;
        self.own_report()
    }

    fn own_report(&mut self) -> Result<Report, Error> {
        let totals = self.located_totals()?;
        Ok(Report { block: self.link().block, totals, unit: self.charge_unit, ..Report::default() })
    }

    fn report_and_spread<S: Real>(&mut self, charges: Charges<'_, S>) -> Result<(), Error> {
        let own = self
            .set_charges(charges, crate::units::charge_unit(charges.iter()))
            .and_then(|()| self.own_report());
        let all = self.link().report(Call::Within, own)?;
        self.spread_reported(charges, all)
    }

    /// The link must still hold the notices of the reports.
    fn spread_reported<S: Real>(&mut self, charges: Charges<'_, S>, all: Report) -> Result<(), Error> {
        if all.unit != self.charge_unit {
            self.set_charges(charges, all.unit)?;
        }
        self.spread_located()?;
        let (link, meshes) = (self.link.as_mut().expect("the plan has ranks"), &mut self.meshes);
        meshes.content = Content::Nothing;
        if link.is_distributed() || link.group.count() > 1 {
            link.mesh.set_blocks(&mut link.notices, Report::block)?;
        }
        link.add_meshes(&mut meshes.all[0])?;
        (meshes.content, self.totals) = (Content::Charge, Some(all.totals));
        Ok(())
    }
}
