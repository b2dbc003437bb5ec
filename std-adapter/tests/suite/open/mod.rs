//! Molecules, wires and slabs, against sums that never see a padded cell.

mod fields;
mod input;
mod plan;
mod reference;
mod run;
mod shapes;
mod terms;
mod tolerance;

pub(crate) use self::fields::Shape;
