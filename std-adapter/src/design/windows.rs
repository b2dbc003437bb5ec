//! The result of a design, and the B-spline, which needs none.

use crate::{Error, Table, Window};

/// The windows of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    /// One for each axis. They are even, and may differ in degree.
    pub(crate) tables: [Table; 3],
    /// The shape h, for the windows that have one.
    pub(crate) shape: Option<f64>,
}

pub(super) fn bspline(support: usize) -> Result<Design, Error> {
    Ok(Design { tables: [Window::bspline(support)?.table(support - 1)?; 3], shape: None })
}
