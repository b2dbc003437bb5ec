//! A plan's connection to the other ranks, and what they report to each other in a step.

use kaiser_pme_kernels::ModeSums;

use crate::buffer::Buffer;
use crate::ranks::{Block, Call, Group, Locator, Migration, Notice, SharedMesh};
use crate::{ChargeTotals, Decomposition, Error, Precision, Settings};

#[derive(Clone)]
pub(super) struct Link<T: Precision> {
    pub(super) group: Group,
    /// The decomposition that the caller asked for, if any.
    pub(super) wish: Option<Decomposition>,
    pub(super) decomposition: Decomposition,
    pub(super) mesh: SharedMesh<T>,
    pub(super) notices: Vec<Notice>,
    pub(super) locator: Locator,
    pub(super) block: Block,
    pub(super) migration: Migration,
    /// Whether the located charges are those that a migration brought here, and not the caller's own.
    pub(super) has_guests: bool,
}

/// What a rank says of its charges.
#[derive(Clone, Copy, Default)]
pub(super) struct Report {
    pub(super) block: Block,
    pub(super) totals: ChargeTotals,
    /// The unit in which the located charges are stored.
    pub(super) unit: f64,
    pub(super) is_scattered: bool,
    pub(super) wants_sums: bool,
}

impl Report {
    fn to_values(self) -> [f64; 8] {
        let ([origin, size], [count, charged, net, squares]) = (self.block.pack(), self.totals.to_part());
        let flags = f64::from(self.is_scattered) + 2.0 * f64::from(self.wants_sums);
        [origin, size, count, charged, net, squares, self.unit, flags]
    }

    pub(super) fn block(notice: &Notice) -> Block {
        Block::unpack([notice[0], notice[1]])
    }

    /// The report for the charges of all ranks together.
    fn merged(notices: &[Notice]) -> Self {
        let flags = notices.iter().fold(0, |flags, notice| flags | notice[7] as u8);
        // All ranks use the unit of the largest charges. A rank whose charges are all zero does not count.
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

    /// Adds up the ranks' charge meshes, whose blocks have been set. Unless the sum is distributed, each gets it back.
    pub(super) fn add_meshes(&mut self, own: &mut Buffer<T>) -> Result<(), Error> {
        if self.is_distributed() {
            return self.mesh.collect(own);
        }
        if self.group.count() > 1 {
            self.mesh.collect(own)?;
            self.mesh.deliver(std::slice::from_mut(own))?;
        }
        Ok(())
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

    pub(super) fn report(&mut self, call: Call, own: Result<Report, Error>) -> Result<Report, Error> {
        self.group.meet_into(call, own.map(Report::to_values), &mut self.notices)?;
        Ok(Report::merged(&self.notices))
    }
}
