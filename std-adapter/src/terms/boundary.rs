//! Boundaries other than the conductor that an Ewald sum assumes.
//!
//! Both terms are k (M·PM − Q Σ q r·Pr), with the dipole M, the net charge Q and a projection P.
//! The second part makes them independent of the origin when the system is charged.

use std::f64::consts::PI;

use super::Contribution;
use super::system::{Outputs, System, compute_calls};
use super::triple::{Triple, add, dot, scale, sub};
use crate::units::CoulombConstant;
use crate::{Cell, Charges, Error, Forces, Positions, Real};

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

    /// Adds a dipole at `r`, as the limit of two charges.
    fn add_dipole(&mut self, r: Triple, dipole: Triple) {
        self.dipole = add(self.dipole, dipole);
        self.second =
            [0, 1, 2].map(|row| add(self.second[row], add(scale(r[row], dipole), scale(dipole[row], r))));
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

    pub(crate) fn has_given_moments(&self) -> bool {
        self.moments.is_some()
    }

    /// Adds the potential at each charge, for a Coulomb constant of 1.
    pub(crate) fn add_potentials(&self, cell: Cell, system: &System<'_, f64>, potentials: &mut [f64]) {
        let field = self.field(cell, system, None);
        potentials
            .iter_mut()
            .zip(system.positions.iter())
            .for_each(|(sum, position)| *sum += field.at(position).0);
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
        let field = self.field(cell, system, None);
        for (index, (position, charge)) in sites.enumerate() {
            let (potential, field) = field.at(position);
            outputs.add(index, scale(charge, field), potential);
        }
        field.contribution()
    }

    /// [`add_to`](Self::add_to) for charges with dipoles. It adds to any `fields` too, times the outputs' constant.
    pub(crate) fn add_with_dipoles<S: Real, F: Real>(
        &self,
        cell: Cell,
        (system, dipoles): (&System<'_, S>, Positions<'_, S>),
        outputs: &mut Outputs<'_, F>,
        mut fields: Option<&mut Forces<'_, F>>,
    ) -> Contribution {
        let whole = self.field(cell, system, Some(dipoles));
        for (index, ((position, charge), dipole)) in system.sites().zip(dipoles.iter()).enumerate() {
            let (potential, field) = whole.at(position);
            let on_dipole = scale(2.0 * whole.k * whole.moments.net, whole.project(dipole));
            outputs.add(index, add(scale(charge, field), on_dipole), potential);
            fields
                .iter_mut()
                .for_each(|all| all.add_at(index, scale(outputs.constant(), field).map(F::narrow)));
        }
        let fields = system.positions.iter().map(|position| whole.at(position).1);
        whole.contribution() + Contribution::of_fixed_dipoles(dipoles.iter(), fields)
    }

    fn field<S: Real>(&self, cell: Cell, system: &System<'_, S>, dipoles: Option<Positions<'_, S>>) -> Field {
        // An origin among the charges keeps the digits of a system that lies far away.
        let origin = system.positions.get(0).filter(|_| self.moments.is_none()).unwrap_or_default();
        let moments = self.moments.unwrap_or_else(|| {
            let mut moments = Moments::about(origin, system);
            for (position, dipole) in system.positions.iter().zip(dipoles.iter().flat_map(Positions::iter)) {
                moments.add_dipole(sub(position, origin), dipole);
            }
            moments
        });
        let (strength, normal, background) = match self.shape {
            Shape::Sphere { permittivity } => (1.0 / (2.0 * permittivity + 1.0), None, 0.0),
            Shape::Slab { axis } => {
                let height = cell.heights()[axis];
                (1.0, Some(scale(height, cell.reciprocal()[axis])), moments.net * height * height / 12.0)
            }
        };
        let k = 2.0 * PI * strength / cell.volume();
        let mut field = Field { origin, moments, normal, k, background, spread: 0.0, along: [0.0; 3] };
        field.spread = (0..3).map(|row| field.project(moments.second[row])[row]).sum();
        field.along = field.project(moments.dipole);
        field
    }
}

/// The term of one frame.
#[derive(Clone, Copy)]
struct Field {
    origin: Triple,
    moments: Moments,
    /// That of a slab.
    normal: Option<Triple>,
    k: f64,
    background: f64,
    /// The projections of the second moment's trace and of the dipole.
    spread: f64,
    along: Triple,
}

impl Field {
    fn project(&self, vector: Triple) -> Triple {
        self.normal.map_or(vector, |normal| scale(dot(normal, vector), normal))
    }

    /// The potential and the electric field.
    fn at(&self, position: Triple) -> (f64, Triple) {
        let (Self { k, background, spread, along, .. }, net) = (*self, self.moments.net);
        let r = self.project(sub(position, self.origin));
        let potential = 2.0 * dot(r, along) - spread - net * dot(r, r) - 2.0 * background;
        (k * potential, scale(2.0 * k, sub(scale(net, r), along)))
    }

    fn contribution(&self) -> Contribution {
        let Self { moments: Moments { net, dipole, second }, k, background, spread, along, .. } = *self;
        let energy = k * (dot(along, along) - net * (spread + background));
        let mut contribution = Contribution::default();
        contribution.add_per_volume(energy);
        if let Some(normal) = self.normal {
            contribution.add_outer(-2.0 * energy, normal);
        } else {
            contribution.add_outer(-2.0 * k, dipole);
            contribution += Contribution { energy: 0.0, virial: second.map(|row| scale(2.0 * k * net, row)) };
        }
        contribution
    }
}
