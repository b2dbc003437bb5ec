//! Views of the caller's own arrays, so that an engine keeps its layout and copies nothing.
//!
//! Each view converts from a reference to the plain form, so most calls never name one.

use crate::limits::{MAX_CELLS_AWAY, MAX_CHARGE, MAX_CHARGES};
use crate::{Cell, Error, Real};

/// How many records of `stride` values, each using its first `width`, start in a slice.
fn records(values: usize, stride: usize, width: usize) -> Result<usize, Error> {
    Error::check_count("the stride", stride, width, MAX_CHARGES)?;
    let count = values.div_ceil(stride);
    let needed = count.checked_sub(1).map_or(0, |last| last * stride + width);
    Error::check_length("the strided records", needed.max(values), values)?;
    Ok(count)
}

fn common_length([x, y, z]: [usize; 3]) -> Result<usize, Error> {
    Error::check_length("the y components", x, y)?;
    Error::check_length("the z components", x, z)?;
    Ok(x)
}

/// Positions: triples, strided records, or three separate arrays.
#[derive(Clone, Copy, Debug)]
pub struct Positions<'a, S> {
    axes: [&'a [S]; 3],
    stride: usize,
    len: usize,
}

impl<'a, S: Real> Positions<'a, S> {
    /// Position `i` is the three values from `values[i * stride]` on.
    pub fn strided(values: &'a [S], stride: usize) -> Result<Self, Error> {
        Ok(Self::interleaved(values, stride, records(values.len(), stride, 3)?))
    }

    /// One array per component.
    pub fn separate(x: &'a [S], y: &'a [S], z: &'a [S]) -> Result<Self, Error> {
        let axes = [x, y, z];
        Ok(Self { axes, stride: 1, len: common_length(axes.map(<[S]>::len))? })
    }

    fn interleaved(values: &'a [S], stride: usize, len: usize) -> Self {
        Self { axes: [0, 1, 2].map(|axis| values.get(axis..).unwrap_or_default()), stride, len }
    }

    /// The number of positions.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Position `index`, if there is one.
    #[inline]
    pub fn get(&self, index: usize) -> Option<[f64; 3]> {
        (index < self.len).then(|| self.axes.map(|axis| axis[index * self.stride].widen()))
    }

    /// The positions in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = [f64; 3]> + Clone + use<'a, S> {
        let Self { axes, stride, len } = *self;
        (0..len).map(move |index| axes.map(|axis| axis[index * stride].widen()))
    }

    /// Fails on too many positions, or on the first that is not finite or lies too far from `cell`.
    pub fn check(&self, cell: &Cell) -> Result<(), Error> {
        Error::check_count("the number of positions", self.len, 0, MAX_CHARGES)?;
        for (index, position) in self.iter().enumerate() {
            for x in position {
                Error::check_range("a coordinate of the position", x, f64::MIN, f64::MAX)
                    .map_err(|e| e.at(index))?;
            }
            for cells in cell.fractional(position) {
                Error::check_range(
                    "a fractional coordinate of the position",
                    cells,
                    -MAX_CELLS_AWAY,
                    MAX_CELLS_AWAY,
                )
                .map_err(|e| e.at(index))?;
            }
        }
        Ok(())
    }

    /// Each component's values and the stride between them. Unless the stride is 1, the three are
    /// one array at offsets 0, 1 and 2.
    #[doc(hidden)]
    pub fn raw(&self) -> ([&'a [S]; 3], usize) {
        (self.axes, self.stride)
    }
}

impl<'a, S: Real, A: AsRef<[[S; 3]]> + ?Sized> From<&'a A> for Positions<'a, S> {
    fn from(triples: &'a A) -> Self {
        let triples = triples.as_ref();
        Self::interleaved(triples.as_flattened(), 3, triples.len())
    }
}

/// Charges: a plain array, or one field of strided records.
#[derive(Clone, Copy, Debug)]
pub struct Charges<'a, S> {
    values: &'a [S],
    stride: usize,
    len: usize,
}

impl<'a, S: Real> Charges<'a, S> {
    /// Charge `i` is `values[i * stride + offset]`. For records (x, y, z, q), the stride is 4 and
    /// the offset 3.
    pub fn strided(values: &'a [S], stride: usize, offset: usize) -> Result<Self, Error> {
        Error::check_count("the stride", stride, 1, MAX_CHARGES)?;
        Error::check_count("the offset of the charge in its record", offset, 0, stride - 1)?;
        let len = records(values.len(), stride, offset + 1)?;
        Ok(Self { values: values.get(offset..).unwrap_or_default(), stride, len })
    }

    /// The number of charges.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Charge `index`, if there is one.
    #[inline]
    pub fn get(&self, index: usize) -> Option<f64> {
        (index < self.len).then(|| self.values[index * self.stride].widen())
    }

    /// The charges in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = f64> + Clone + use<'a, S> {
        self.values.iter().step_by(self.stride).map(|charge| charge.widen())
    }

    /// Fails on too many charges, or on the first that is not finite or is absurdly large.
    pub fn check(&self) -> Result<(), Error> {
        Error::check_count("the number of charges", self.len, 0, MAX_CHARGES)?;
        for (index, charge) in self.iter().enumerate() {
            Error::check_range("the charge", charge, -MAX_CHARGE, MAX_CHARGE).map_err(|e| e.at(index))?;
        }
        Ok(())
    }

    /// The values from the first charge on, and the stride between charges.
    #[doc(hidden)]
    pub fn raw(&self) -> (&'a [S], usize) {
        (self.values, self.stride)
    }
}

impl<'a, S: Real, A: AsRef<[S]> + ?Sized> From<&'a A> for Charges<'a, S> {
    fn from(values: &'a A) -> Self {
        let values = values.as_ref();
        Self { values, stride: 1, len: values.len() }
    }
}

/// Forces, or fields, that the library adds to: triples, strided records, or three separate arrays.
#[derive(Debug)]
pub struct Forces<'a, S> {
    storage: Storage<'a, S>,
    len: usize,
}

#[derive(Debug)]
enum Storage<'a, S> {
    Interleaved { values: &'a mut [S], stride: usize },
    Separate([&'a mut [S]; 3]),
}

impl<'a, S: Real> Forces<'a, S> {
    /// Force `i` is the three values from `values[i * stride]` on.
    pub fn strided(values: &'a mut [S], stride: usize) -> Result<Self, Error> {
        let len = records(values.len(), stride, 3)?;
        Ok(Self { storage: Storage::Interleaved { values, stride }, len })
    }

    /// One array per component.
    pub fn separate(x: &'a mut [S], y: &'a mut [S], z: &'a mut [S]) -> Result<Self, Error> {
        let len = common_length([x.len(), y.len(), z.len()])?;
        Ok(Self { storage: Storage::Separate([x, y, z]), len })
    }

    /// The number of forces.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// A shorter loan of the same arrays, to pass them to several calls in turn.
    pub fn reborrow(&mut self) -> Forces<'_, S> {
        let storage = match &mut self.storage {
            Storage::Interleaved { values, stride } => Storage::Interleaved { values, stride: *stride },
            Storage::Separate([x, y, z]) => Storage::Separate([x, y, z]),
        };
        Forces { storage, len: self.len }
    }

    /// Adds to force `index`, which must exist.
    #[doc(hidden)]
    #[inline(always)]
    pub fn add_at(&mut self, index: usize, force: [S; 3]) {
        match &mut self.storage {
            Storage::Interleaved { values, stride } => add_to(&mut values[index * *stride..], force),
            Storage::Separate(axes) => (0..3).for_each(|axis| axes[axis][index] += force[axis]),
        }
    }

    /// The arrays and the stride between forces. Unless the stride is 1, the first holds all three components.
    #[doc(hidden)]
    pub fn raw(&mut self) -> ([&mut [S]; 3], usize) {
        match &mut self.storage {
            Storage::Interleaved { values, stride } => ([values, &mut [], &mut []], *stride),
            Storage::Separate([x, y, z]) => ([x, y, z], 1),
        }
    }
}

#[inline(always)]
fn add_to<S: Real>(sum: &mut [S], force: [S; 3]) {
    sum[..3].iter_mut().zip(force).for_each(|(sum, component)| *sum += component);
}

impl<'a, S: Real, A: AsMut<[[S; 3]]> + ?Sized> From<&'a mut A> for Forces<'a, S> {
    fn from(triples: &'a mut A) -> Self {
        let triples = triples.as_mut();
        Self {
            len: triples.len(),
            storage: Storage::Interleaved { values: triples.as_flattened_mut(), stride: 3 },
        }
    }
}
