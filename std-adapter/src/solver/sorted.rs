//! A copy of a frame in another order, in which the strays come first.

use super::given::Parameters;
use super::plain::{Atoms, Powers};
use super::shapes::Shapes;
use crate::allocation::refill;
use crate::terms::triple::Triple;
use crate::{Charges, Error, Positions, Real};

#[derive(Default)]
pub(super) struct Sorted {
    pub(super) positions: Vec<Triple>,
    charges: Vec<f64>,
    shapes: Shapes,
    c6: Vec<f64>,
    types: Vec<u32>,
}

impl Sorted {
    /// `index` gives the caller's index for each place. It checks the frame first, so that errors name the caller's indices.
    pub(super) fn fill<S: Real>(
        &mut self,
        positions: Positions<'_, S>,
        parameters: &[Parameters<'_, S>],
        index: impl Fn(usize) -> usize,
    ) -> Result<(), Error> {
        let indices = || (0..positions.len()).map(&index);
        let Self { positions: places, charges, shapes, c6, types } = self;
        *places = refill(std::mem::take(places), indices().filter_map(|index| positions.get(index)))?;
        for parameters in parameters {
            parameters.check_values()?;
            let copy = |copy: &mut Vec<f64>, given: &Charges<'_, S>| {
                refill(std::mem::take(copy), indices().filter_map(|index| given.get(index)))
                    .map(|values| *copy = values)
            };
            match parameters {
                Parameters::Charges(given) => {
                    copy(charges, &given.charges).and(shapes.fill(*given, indices()))?
                }
                Parameters::C6(given) => copy(c6, given)?,
                Parameters::Types(_, given) | Parameters::LennardJones(_, given) => {
                    *types = refill(std::mem::take(types), indices().map(|index| given[index]))?;
                }
            }
        }
        Ok(())
    }

    /// The parameters of the atoms from one place on, for a term that was given these.
    pub(super) fn parameters<'a, S>(
        &'a self,
        given: &Parameters<'a, S>,
        first: usize,
    ) -> Parameters<'a, f64> {
        match *given {
            Parameters::Charges(_) => Parameters::Charges(self.shapes.on(&self.charges, first)),
            Parameters::C6(_) => Parameters::C6(self.c6[first..].into()),
            Parameters::Types(mixing, _) => Parameters::Types(mixing, &self.types[first..]),
            Parameters::LennardJones(table, _) => Parameters::LennardJones(table, &self.types[first..]),
        }
    }

    pub(super) fn atoms<'a, S>(&'a self, given: &[Parameters<'a, S>]) -> Atoms<'a> {
        let mut atoms =
            Atoms { positions: &self.positions, charges: None, shapes: &self.shapes, powers: None };
        for parameters in given {
            match *parameters {
                Parameters::Charges(_) => atoms.charges = Some(&self.charges),
                Parameters::C6(_) => atoms.powers = Some(Powers::Geometric(&self.c6)),
                Parameters::Types(mixing, _) => atoms.powers = Some(Powers::Mixed(mixing, &self.types)),
                Parameters::LennardJones(table, _) => {
                    atoms.powers = Some(Powers::LennardJones(table, &self.types))
                }
            }
        }
        atoms
    }
}
