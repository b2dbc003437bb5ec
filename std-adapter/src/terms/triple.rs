//! Arithmetic on triples.

pub(crate) use kaiser_pme_core::dot;

pub(crate) type Triple = [f64; 3];

#[inline(always)]
pub(crate) fn add(a: Triple, b: Triple) -> Triple {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
pub(crate) fn sub(a: Triple, b: Triple) -> Triple {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
pub(crate) fn scale(factor: f64, a: Triple) -> Triple {
    [factor * a[0], factor * a[1], factor * a[2]]
}
