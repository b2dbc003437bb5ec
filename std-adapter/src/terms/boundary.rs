//! Boundaries other than the conductor that an Ewald sum assumes.
//!
//! Both terms are k (M·PM − Q Σ q r·Pr), with the dipole M, the net charge Q and a projection P.
//! The second part makes them independent of the origin when the system is charged.

use std::f64::consts::PI;

use super::Contribution;
use super::system::{Outputs, System, compute_calls};
use super::triple::{Triple, add, dot, scale, sub};
use crate::units::CoulombConstant;
use crate::{Cell, Charges, Error, Positions, Real};

/// The sums over charges that a [`Boundary`] needs: Σq, Σq r and Σq r ⊗ r.
///
/// Across MPI ranks, add up [`to_array`](Self::to_array) and give [`from_array`](Self::from_array) of
/// the result to [`Boundary::with_moments`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    net: f64,
    dipole: Triple,
    second: [Triple; 3],
}

impl Moments {
    /// The moments of these charges about the origin.
    pub fn of<'a, S: Real>(
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<Self, Error> {
        // There is no cell here, so the widest one sets the limit on positions.
        let system = System::new(&Cell::cubic(crate::limits::MAX_LENGTH)?, positions.into(), charges.into())?;
        Ok(Self::about([0.0; 3], &system))
    }

    /// The charge, the dipole's x, y, z, and the second moment's xx, xy, xz, yy, yz, zz.
    pub fn to_array(&self) -> [f64; 10] {
        let ([x, y, z], [[xx, xy, xz], [_, yy, yz], [_, _, zz]]) = (self.dipole, self.second);
        [self.net, x, y, z, xx, xy, xz, yy, yz, zz]
    }

    /// The inverse of [`to_array`](Self::to_array).
    pub fn from_array(values: [f64; 10]) -> Result<Self, Error> {
        for (index, &value) in values.iter().enumerate() {
            // More than any charges within the limits can reach, and little enough to square.
            Error::check_range("the moment", value, -1e100, 1e100).map_err(|e| e.at(index))?;
        }
        let [net, x, y, z, xx, xy, xz, yy, yz, zz] = values;
        Ok(Self { net, dipole: [x, y, z], second: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] })
    }

    fn about<S: Real>(origin: Triple, system: &System<'_, S>) -> Self {
        system.sites().fold(Self::default(), |sum, (position, charge)| {
            let r = sub(position, origin);
            Self {
                net: sum.net + charge,
                dipole: add(sum.dipole, scale(charge, r)),
                second: [0, 1, 2].map(|row| add(sum.second[row], r.map(|x| charge * (r[row] * x)))),
            }
        })
    }
}

/// The term to add to an Ewald or mesh sum for a slab, or for a boundary that is not a conductor.
///
/// It uses positions as they are given. A slab must be in one piece, and for the dipole term a charge
/// must not jump when it leaves the cell.
///
/// ```
/// # use kaiser_pme::{Boundary, Cell};
/// let cell = Cell::orthorhombic([1.0, 1.0, 4.0])?;
/// let mut forces = [[0.0; 3]; 2];
/// let sum = Boundary::slab(2)?.compute(cell, &[[0.0; 3], [0.0, 0.0, 1.0]], &[1.0, -1.0], &mut forces)?;
/// assert!((sum.energy() - std::f64::consts::FRAC_PI_2).abs() < 1e-12);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Boundary {
    shape: Shape,
    moments: Option<Moments>,
    constant: CoulombConstant,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Slab { axis: usize },
    Sphere { permittivity: f64 },
}

impl Boundary {
    /// A system that is periodic along two cell vectors only. Triple `axis`, from 0, crosses the vacuum.
    ///
    /// This is Yeh and Berkowitz's correction, with Ballenegger, Arnold and Cerdà's terms for a net
    /// charge. What remains of the other slabs falls as exp(−2π gap / width).
    pub fn slab(axis: usize) -> Result<Self, Error> {
        Error::check_count("the axis of the slab", axis, 0, 2)?;
        Ok(Self { shape: Shape::Slab { axis }, moments: None, constant: Default::default() })
    }

    /// A large sphere of cells in a medium of this relative permittivity: 2π M² / ((2ε + 1) V).
    ///
    /// It is 1 for vacuum. Infinity is the conductor, for which the term vanishes.
    pub fn dipole(permittivity: f64) -> Result<Self, Error> {
        Error::check_range("the permittivity", permittivity, 0.0, f64::INFINITY)?;
        if permittivity == 0.0 {
            return Err(Error::Unsupported {
                reason: "a permittivity of 0 is no medium: a conductor has infinity",
            });
        }
        Ok(Self { shape: Shape::Sphere { permittivity }, moments: None, constant: Default::default() })
    }

    /// Uses the moments of the whole system, of which the charges passed in are one rank's share.
    /// Every rank then gets the whole energy and virial.
    #[must_use]
    pub fn with_moments(self, moments: Moments) -> Self {
        Self { moments: Some(moments), ..self }
    }

    compute_calls!(|self, cell: Cell| cell);

    pub(crate) fn slab_axis(&self) -> Option<usize> {
        if let Shape::Slab { axis } = self.shape { Some(axis) } else { None }
    }

    pub(crate) fn add_to<S: Real>(
        &self,
        cell: Cell,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Result<Contribution, Error> {
        Ok(self.add_at(cell, system, system.sites(), outputs))
    }

    /// Adds the force and potential that the system's term has at these sites.
    pub(crate) fn add_at<S: Real>(
        &self,
        cell: Cell,
        system: &System<'_, S>,
        sites: impl Iterator<Item = (Triple, f64)>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Contribution {
        // An origin among the charges keeps the digits of a system that lies far away.
        let origin = system.positions.get(0).filter(|_| self.moments.is_none()).unwrap_or_default();
        let Moments { net, dipole, second } = self.moments.unwrap_or_else(|| Moments::about(origin, system));
        let (strength, normal, background) = match self.shape {
            Shape::Sphere { permittivity } => (1.0 / (2.0 * permittivity + 1.0), None, 0.0),
            Shape::Slab { axis } => {
                let height = cell.heights()[axis];
                (1.0, Some(scale(height, cell.reciprocal()[axis])), net * height * height / 12.0)
            }
        };
        let k = 2.0 * PI * strength / cell.volume();
        let project = |vector| normal.map_or(vector, |normal| scale(dot(normal, vector), normal));
        let spread: f64 = (0..3).map(|row| project(second[row])[row]).sum();
        let along = project(dipole);

        for (index, (position, charge)) in sites.enumerate() {
            let r = project(sub(position, origin));
            let potential = 2.0 * dot(r, along) - spread - net * dot(r, r) - 2.0 * background;
            outputs.add(index, scale(2.0 * k * charge, sub(scale(net, r), along)), k * potential);
        }

        let energy = k * (dot(along, along) - net * (spread + background));
        let mut contribution = Contribution::default();
        contribution.add_per_volume(energy);
        if let Some(normal) = normal {
            contribution.add_outer(-2.0 * energy, normal);
        } else {
            contribution.add_outer(-2.0 * k, dipole);
            contribution += Contribution { energy: 0.0, virial: second.map(|row| scale(2.0 * k * net, row)) };
        }
        contribution
    }
}
