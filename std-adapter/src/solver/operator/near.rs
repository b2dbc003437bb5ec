//! The part of an operator that the long range does not carry, for a Coulomb constant of 1.

use std::array::from_fn;

use kaiser_pme_core::NearestImage;

use super::sparse::{Sparse, Triangle};
use crate::allocation::{collect, filled, reserve};
use crate::method::Method;
use crate::solver::frame::Frame;
use crate::solver::plain::PlainSum;
use crate::solver::strays::Strays;
use crate::solver::widths::Gaussian;
use crate::terms::neighbours::{LANES, Neighbours, Pair, PairBuffer, distances};
use crate::terms::triple::{dot, sub};
use crate::{Error, PairPolynomial};

/// Atoms are bonded up to so many spacings apart, which gives each about thirty bonds.
const BONDED: f64 = 2.0;
/// Two images are equally near if their squared distances differ by no more than this share.
const TIE: f64 = 1e-9;

/// The matrices, while they are filled. Atoms have the caller's indices.
pub(super) struct Near {
    potentials: Triangle<f64>,
    /// The strengths with which the [preconditioner](super::preconditioner) lets charge flow between neighbours.
    bonds: Triangle<f32>,
}

/// What the atom at hand has with another one, over all images.
#[derive(Clone, Copy, Default)]
struct Entry {
    is_open: bool,
    potential: f64,
    bond: f64,
    /// If the two are a scaled pair whose nearest image is yet to come: its share, and its squared distance.
    scaled: Option<[f64; 2]>,
}

impl Near {
    pub(super) fn new() -> Self {
        Self { potentials: Triangle::new(), bonds: Triangle::new() }
    }

    pub(super) fn finish(self, count: usize) -> Result<(Sparse<f64>, Sparse<f32>), Error> {
        Ok((self.potentials.mirrored(count)?, self.bonds.mirrored(count)?))
    }

    /// Adds each pair that has a stray, whole.
    pub(super) fn add_plain(&mut self, plain: &PlainSum<'_>, strays: &Strays) -> Result<(), Error> {
        (0..strays.len()).try_for_each(|first| {
            plain.for_each_partner(first, &strays.links, |second, share| {
                let pair = plain.multipole_pair([first, second], [(1.0, [0.0; 3]); 2], share)?;
                self.potentials.push([first, second].map(|place| strays.index(place)), pair.potentials[0])
            })
        })
    }

    /// Adds the direct part of a frame in which all atoms have slots. `index` gives the caller's index for each.
    pub(super) fn add_direct(
        &mut self,
        frame: &Frame,
        (method, gaussian): (&Method, Option<&Gaussian>),
        index: impl Fn(usize) -> usize,
    ) -> Result<(), Error> {
        let (term, count) = (&frame.terms[0], frame.len());
        let function = Function {
            smooth: PairPolynomial::new(&method.split, method.accuracy)?,
            gaussian: gaussian.map(|own| &own.polynomial).zip(term.multipoles.shapes.widths.as_deref()),
            same_point: frame
                .positions
                .as_flattened()
                .iter()
                .fold(0.0, |most, &x| frame.cell.coincidence(x.abs()).max(most))
                .powi(2),
        };
        let widest = term.multipoles.extreme_widths.map_or(0.0, |[_, widest]| widest);
        let reach = gaussian.map_or(0.0, |own| own.polynomial.range());
        let range = function.smooth.range().max(2.0 * reach * widest);
        let per_bond = range.min(BONDED / libm::cbrt(method.design.density)).powi(-2);

        let neighbours = Neighbours::new(&frame.reduced, range, &frame.system(term.weights()))?;
        let slots = collect(neighbours.order())?;
        let (nearest, scales) = (NearestImage::new(&frame.cell), frame.exceptions.exclusions.scales());
        let mut scaled = frame.exceptions.exclusions.corrected().iter().peekable();
        let (mut row, mut open, buffer) =
            (filled(count, Entry::default())?, Vec::new(), &mut PairBuffer::new());
        reserve(&mut open, count)?;
        for (own, &position) in frame.positions.iter().enumerate() {
            while let Some(([_, other], kind)) = scaled.next_if(|([first, _], _)| *first as usize == own) {
                let image = nearest.of(sub(frame.positions[other as usize], position));
                let scaled = Some([scales[kind], dot(image, image)]);
                row[other as usize] = Entry { is_open: true, scaled, ..Entry::default() };
                open.push(other as usize);
            }

            neighbours.for_each_batch(neighbours.wrap(position), range, buffer, |pairs| {
                let mut later = 0;
                for place in 0..pairs.len() {
                    pairs[later] = Pair { other: slots[pairs[place].other], ..pairs[place] };
                    let is_itself = pairs[later].other == own && pairs[later].r2 <= function.same_point;
                    // The long range has an atom's term with itself.
                    later += usize::from(pairs[later].other >= own && !is_itself);
                }
                for pairs in pairs[..later].chunks(LANES) {
                    let [whole, smooth] = function.of(own, pairs);
                    for (lane, &Pair { other, r2, .. }) in pairs.iter().enumerate() {
                        let entry = &mut row[other];
                        if !std::mem::replace(&mut entry.is_open, true) {
                            open.push(other);
                        }
                        let is_nearest =
                            |[_, least]: &mut [f64; 2]| r2 <= (1.0 + TIE) * *least + function.same_point;
                        let share = entry.scaled.take_if(is_nearest).map_or(1.0, |[share, _]| share);
                        entry.potential += share * whole[lane] - smooth[lane];
                        entry.bond += (1.0 - per_bond * r2).max(0.0).powi(2);
                    }
                }
            });

            for other in open.drain(..) {
                let (Entry { potential, bond, scaled, .. }, place) =
                    (std::mem::take(&mut row[other]), [index(own), index(other)]);
                // Beyond the range, the long range carries the whole of 1/r.
                self.potentials.push(
                    place,
                    potential + scaled.map_or(0.0, |[share, square]| (share - 1.0) / square.sqrt()),
                )?;
                if bond > 0.0 && other != own {
                    self.bonds.push(place, bond as f32)?;
                }
            }
        }
        Ok(())
    }
}

struct Function<'a> {
    smooth: PairPolynomial<f64>,
    /// That of erf(x)/x, and the widths.
    gaussian: Option<(&'a PairPolynomial<f64>, &'a [f64])>,
    /// The squared distance up to which two atoms lie at one point.
    same_point: f64,
}

impl Function<'_> {
    /// The whole potential of some of an atom's pairs, and the part that the long range carries. The first is finite
    /// for two points in one place too, and then takes a share of zero.
    #[inline]
    fn of(&self, own: usize, pairs: &[Pair]) -> [[f64; LANES]; 2] {
        let (squares, bare) = distances(pairs, 0.0);
        let within = |polynomial: &PairPolynomial<f64>, squares: [f64; LANES], units: [f64; LANES]| {
            let end = polynomial.range().powi(2);
            let (inside, _) = polynomial.smooth(squares.map(|square| square.min(end)));
            from_fn(|lane| if squares[lane] < end { units[lane] * inside[lane] } else { bare[lane] })
        };
        let whole = self.gaussian.map_or(bare, |(polynomial, widths)| {
            let smear = |lane: usize| {
                pairs.get(lane).map_or(1.0, |pair| 2.0 * (widths[own].powi(2) + widths[pair.other].powi(2)))
            };
            let per_smear: [f64; LANES] = from_fn(|lane| smear(lane).max(self.same_point).recip());
            within(polynomial, from_fn(|lane| per_smear[lane] * squares[lane]), per_smear.map(f64::sqrt))
        });
        [whole, within(&self.smooth, squares, [1.0; LANES])]
    }
}
