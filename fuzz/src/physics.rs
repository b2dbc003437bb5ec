//! Cells, splits and molecules from the fuzzer's bytes. Each is `None` if the library refuses it.

use std::array::from_fn;

use kaiser_pme::{Cell, Correlation, Derivative, Interaction, Prefactor, Split, SplitKind, WindowKind};

use crate::Input;

impl Input<'_> {
    /// A tame cell has either handedness, and edges within a factor of about five of each other.
    pub fn cell(&mut self, unit: f64) -> Option<Cell> {
        let (skewed, handedness) = (self.flag(), self.pick(&[1.0, -1.0]));
        let vectors = from_fn(|row| {
            from_fn(|column| match row == column {
                true => handedness * unit * self.number(1.0..=5.0),
                false if skewed => unit * self.number(-0.4..=0.4),
                false => 0.0,
            })
        });
        self.accepted(Cell::new(vectors))
    }

    /// The unit of length.
    pub fn unit(&mut self) -> f64 {
        self.number(1.0..=17.0)
    }

    pub fn split(&mut self, unit: f64) -> Option<Split> {
        let cutoff = unit * self.number(0.5..=2.5);
        let interaction = self.interaction();
        let split = match self.flag() {
            true => Split::new(interaction, interaction.compact_split(), self.number(2.0..=34.0), cutoff),
            false => Split::new(interaction, SplitKind::Gaussian, self.number(1.0..=6.0) / cutoff, cutoff),
        };
        self.accepted(split)
    }

    pub fn interaction(&mut self) -> Interaction {
        self.pick(&[Interaction::Coulomb, Interaction::Dispersion])
    }

    pub fn window(&mut self) -> WindowKind {
        self.pick(&[WindowKind::BSpline, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::Fitted])
    }

    pub fn prefactor(&mut self) -> Prefactor {
        self.pick(&[Prefactor::Pppm, Prefactor::Spme])
    }

    pub fn derivative(&mut self) -> Derivative {
        self.pick(&[Derivative::Analytic, Derivative::Ik])
    }

    pub fn correlation(&mut self, unit: f64) -> Option<Correlation> {
        let correlation = match self.byte() % 8 {
            1 => Correlation::tip3p().scaled(unit),
            2 => {
                let molecule = self.molecule(unit)?;
                let parts = [molecule, Correlation::none()].map(|part| (part, self.number(1.0..=9.0)));
                Correlation::mixture(parts)
            }
            3 => Ok(self.molecule(unit)?),
            _ => Ok(Correlation::none()),
        };
        self.accepted(correlation)
    }

    fn molecule(&mut self, unit: f64) -> Option<Correlation> {
        let count = self.within(1..=3);
        let sites: Vec<_> = (0..count).map(|_| from_fn(|_| unit * self.number(0.0..=0.2))).collect();
        let charges: Vec<_> = (0..self.length(count)).map(|_| self.number(-1.0..=1.0)).collect();
        self.accepted(Correlation::molecule(&sites, &charges))
    }
}
