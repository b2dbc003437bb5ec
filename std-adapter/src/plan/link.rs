//! What the stages of a plan do besides, when ranks share it.

use std::mem;

use kaiser_pme_kernels::ModeSums;

use super::Pme;
use super::meshes::Content;
use crate::ranks::{Block, Call, Group, Locator, Migration, Notice, SharedMesh};
use crate::terms::system::System;
use crate::{ChargeTotals, Charges, Decomposition, Error, Mesh, Precision, Real, Settings};

#[derive(Clone)]
pub(super) struct Link<T: Precision> {
    pub(super) group: Group,
    /// The caller's choice, and the one in use.
    pub(super) wish: Option<Decomposition>,
    pub(super) decomposition: Decomposition,
    pub(super) mesh: SharedMesh<T>,
    notices: Vec<Notice>,
    locator: Locator,
    block: Block,
    migration: Migration,
    /// Whether the located charges are the migration's guests.
    has_guests: bool,
}

/// What a rank says of its charges.
#[derive(Clone, Copy, Default)]
struct Report {
    block: Block,
    totals: ChargeTotals,
    /// The one that they are located in.
    unit: f64,
    is_scattered: bool,
    wants_sums: bool,
}

impl Report {
    fn to_values(self) -> [f64; 8] {
        let ([origin, size], [count, charged, net, squares]) = (self.block.pack(), self.totals.to_part());
        let flags = f64::from(self.is_scattered) + 2.0 * f64::from(self.wants_sums);
        [origin, size, count, charged, net, squares, self.unit, flags]
    }

    fn block(notice: &Notice) -> Block {
        Block::unpack([notice[0], notice[1]])
    }

    /// For all the charges together.
    fn merged(notices: &[Notice]) -> Self {
        let flags = notices.iter().fold(0, |flags, notice| flags | notice[7] as u8);
        // The unit of the largest charges suits all, and zeros have no say.
        let unit = notices.iter().filter(|notice| notice[3] > 0.0).map(|notice| notice[6]).reduce(f64::max);
        Self {
            block: Block::default(),
            totals: ChargeTotals::of_parts(
                notices.iter().map(|notice| [2, 3, 4, 5].map(|index| notice[index])),
            ),
            unit: unit.unwrap_or(1.0),
            is_scattered: flags & 1 != 0,
            wants_sums: flags & 2 != 0,
        }
    }
}

impl<T: Precision> Link<T> {
    pub(super) fn new(
        group: Group,
        settings: &Settings,
        wish: Option<Decomposition>,
        meshes: usize,
    ) -> Result<Self, Error> {
        Error::check_range("the rank's own number", group.own() as f64, 0.0, group.count() as f64 - 1.0)?;
        let decomposition = wish.unwrap_or(Decomposition::cheaper(settings.mesh(), group.count()));
        Ok(Self {
            mesh: SharedMesh::new(group.clone(), settings.mesh(), decomposition, meshes)?,
            notices: Vec::with_capacity(group.count()),
            locator: Locator::new(settings.mesh(), settings.support()),
            block: Block::whole(settings.mesh()),
            migration: Migration::default(),
            has_guests: false,
            group,
            wish,
            decomposition,
        })
    }

    pub(super) fn is_distributed(&self) -> bool {
        self.decomposition == Decomposition::Distributed
    }

    /// Fails on all ranks if any has an error. Otherwise it says whether any rank's flag is set.
    pub(super) fn meet(&mut self, call: Call, flag: Result<bool, Error>) -> Result<bool, Error> {
        self.group.meet_into(call, flag.map(|flag| [f64::from(flag)]), &mut self.notices)?;
        Ok(self.notices.iter().any(|notice| notice[0] != 0.0))
    }

    pub(super) fn compare(&mut self, call: Call, own: &dyn std::fmt::Debug) -> Result<(), Error> {
        self.group.compare_into(call, Ok(own), &mut self.notices)
    }

    /// Adds up the ranks' shares.
    pub(super) fn total(&mut self, own: ModeSums) -> Result<ModeSums, Error> {
        let [[xx, xy, xz], [_, yy, yz], [_, _, zz]] = own.moments;
        self.group.meet_into(Call::Within, Ok([own.energy, xx, yy, zz, xy, xz, yz]), &mut self.notices)?;
        let [energy, xx, yy, zz, xy, xz, yz] =
            std::array::from_fn(|term| self.notices.iter().map(|notice| notice[term]).sum());
        let mut total = own;
        (total.energy, total.moments) = (energy, [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]);
        Ok(total)
    }

    fn report(&mut self, call: Call, own: Result<Report, Error>) -> Result<Report, Error> {
        self.group.meet_into(call, own.map(Report::to_values), &mut self.notices)?;
        Ok(Report::merged(&self.notices))
    }
}

impl<T: Precision> Pme<T> {
    /// [`Link::meet`], which for a plan alone is the flag itself.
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

    /// The same for other charges at the same places. All ranks have checked theirs.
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

    /// Charges that are scattered are only checked.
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
            link.mesh.collect(&meshes.all[0])?;
            if !link.is_distributed() {
                link.mesh.deliver(&mut meshes.all[..1])?;
            }
        }
        (meshes.content, self.totals) = (Content::Charge, Some(all.totals));
        Ok(())
    }
}
