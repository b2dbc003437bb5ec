//! From settings to tables: the best shape, the lowest degree, and fitted windows.

mod basis;
mod classical;
mod fit;
mod fitted;
mod judge;
mod term;
mod windows;

use self::judge::Judge;
pub(crate) use self::windows::Design;
use self::windows::bspline;
use crate::aliasing::{Correlation, Modes};
use crate::{Cell, Error, Settings, Window, WindowKind};

/// The tables for these settings. The same arguments always give the same tables.
pub(crate) fn tables(cell: &Cell, settings: &Settings) -> Result<Design, Error> {
    if settings.window() == WindowKind::BSpline {
        return bspline(settings.support());
    }
    from_modes(&Modes::new(cell, &settings.split(), settings.mesh(), &Correlation::none()), cell, settings)
}

/// The same, given the uncorrelated sums over modes.
pub(crate) fn from_modes(modes: &Modes, cell: &Cell, settings: &Settings) -> Result<Design, Error> {
    let judge = || Judge::new(modes, cell, settings);
    match settings.window() {
        WindowKind::BSpline => bspline(settings.support()),
        WindowKind::KaiserBessel => classical::design(&judge(), Window::kaiser_bessel, settings.shape()),
        WindowKind::Bessel => classical::design(&judge(), Window::bessel, settings.shape()),
        WindowKind::Fitted => fitted::design(&judge()),
    }
}
