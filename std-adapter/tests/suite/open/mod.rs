//! Molecules, wires and slabs, against sums that never see a padded cell.

mod input;
mod plan;
mod reference;
mod run;
mod shapes;
mod terms;
mod tolerance;

pub(crate) use self::reference::Shape;
