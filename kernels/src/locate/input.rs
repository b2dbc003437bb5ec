//! Reading the caller's arrays, in any layout and float, a batch at a time.

use kaiser_pme_core::{Charges, Floats, Positions, Real};

use crate::layout::BATCH;

#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    axes: [Floats<'a>; 3],
    stride: usize,
    /// With their stride. Without them, each position carries a unit charge.
    charges: Option<(Floats<'a>, usize)>,
}

impl<'a> Input<'a> {
    pub(crate) fn new<S: Real>(positions: Positions<'a, S>, charges: Option<Charges<'a, S>>) -> Self {
        let (axes, stride) = positions.raw();
        let charges =
            charges.map(|charges| charges.raw()).map(|(values, stride)| (S::floats(values), stride));
        Self { axes: axes.map(S::floats), stride, charges }
    }

    #[inline(always)]
    pub(crate) fn position(&self, index: usize) -> [f64; 3] {
        let at = index * self.stride;
        match self.axes {
            [Floats::Single(x), Floats::Single(y), Floats::Single(z)] => {
                [x[at].into(), y[at].into(), z[at].into()]
            }
            [Floats::Double(x), Floats::Double(y), Floats::Double(z)] => [x[at], y[at], z[at]],
            _ => unreachable!("positions have one float"),
        }
    }

    /// Copies the positions and charges at these indices into one array per component. Without charges, the
    /// fourth array repeats the first.
    #[inline(always)]
    pub(crate) fn pick<const N: usize>(
        &self,
        indices: impl Iterator<Item = usize>,
        values: &mut [[f64; N]; 4],
    ) {
        #[inline(always)]
        fn pick<S: Real, const N: usize>(
            arrays: [&[S]; 4],
            strides: [usize; 2],
            indices: impl Iterator<Item = usize>,
            values: &mut [[f64; N]; 4],
        ) {
            for (place, index) in (0..N).zip(indices) {
                for k in 0..4 {
                    values[k][place] = arrays[k][index * strides[k / 3]].widen();
                }
            }
        }

        use Floats::{Double, Single};
        match (self.axes, self.charges.unwrap_or((self.axes[0], self.stride))) {
            ([Single(x), Single(y), Single(z)], (Single(q), stride)) => {
                pick([x, y, z, q], [self.stride, stride], indices, values)
            }
            ([Double(x), Double(y), Double(z)], (Double(q), stride)) => {
                pick([x, y, z, q], [self.stride, stride], indices, values)
            }
            _ => unreachable!("the charges are in the float of the positions"),
        }
    }

    /// Copies `count` positions into one array per component. What follows them there is harmless.
    #[inline(always)]
    pub(super) fn positions(&self, first: usize, count: usize, batch: &mut [[f64; BATCH]; 3]) {
        let start = first * self.stride;
        let done = match (self.axes[0], self.stride) {
            _ if count < BATCH => false,
            (Floats::Single(values), 3) => deinterleave::<_, 3>(&values[start..], batch),
            (Floats::Double(values), 3) => deinterleave::<_, 3>(&values[start..], batch),
            (Floats::Single(values), 4) => deinterleave::<_, 4>(&values[start..], batch),
            (Floats::Double(values), 4) => deinterleave::<_, 4>(&values[start..], batch),
            _ => false,
        };
        if !done {
            for (&values, component) in self.axes.iter().zip(batch) {
                copy(values, self.stride, first, &mut component[..count]);
                let (read, rest) = component.split_at_mut(count);
                rest.fill(read[0]);
            }
        }
    }

    #[inline(always)]
    pub(super) fn charges<T: Real>(&self, first: usize, batch: &mut [T]) {
        match self.charges {
            Some((values, stride)) => copy(values, stride, first, batch),
            None => batch.fill(T::one()),
        }
    }
}

/// A stride known at compile time lets the compiler load whole vectors and shuffle them. It fails
/// if the last record is cut short.
#[inline(always)]
fn deinterleave<S: Real, const STRIDE: usize>(values: &[S], batch: &mut [[f64; BATCH]; 3]) -> bool {
    let Some(records) = values.as_chunks::<STRIDE>().0.first_chunk::<BATCH>() else { return false };
    for index in 0..BATCH {
        for axis in 0..3 {
            batch[axis][index] = records[index][axis].widen();
        }
    }
    true
}

#[inline(always)]
fn copy<T: Real>(values: Floats<'_>, stride: usize, first: usize, target: &mut [T]) {
    #[inline(always)]
    fn convert<S: Real, T: Real>(values: &[S], stride: usize, target: &mut [T]) {
        if stride == 1 {
            target.iter_mut().zip(values).for_each(|(target, value)| *target = T::narrow(value.widen()));
        } else {
            for (index, target) in target.iter_mut().enumerate() {
                *target = T::narrow(values[index * stride].widen());
            }
        }
    }

    match values {
        Floats::Single(values) => convert(&values[first * stride..], stride, target),
        Floats::Double(values) => convert(&values[first * stride..], stride, target),
    }
}
