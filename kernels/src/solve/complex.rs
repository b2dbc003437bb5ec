//! A complex number in each lane.

use core::ops::{Add, Sub};

use crate::simd::Vector;

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Complex<V> {
    pub(super) re: V,
    pub(super) im: V,
}

impl<V: Vector> Complex<V> {
    #[inline(always)]
    pub(super) fn zero(isa: V::Isa) -> Self {
        Self { re: V::zero(isa), im: V::zero(isa) }
    }

    /// Views scratch as vectors. It loses less than one vector to alignment.
    #[inline(always)]
    pub(super) fn view(_: V::Isa, scratch: &mut [V::Float]) -> &mut [Self] {
        // SAFETY: any bits are a valid vector or float, and the token proves the instructions.
        unsafe { scratch.align_to_mut().1 }
    }

    /// The way back from [`view`](Self::view).
    #[inline(always)]
    pub(super) fn floats(values: &mut [Self]) -> &mut [V::Float] {
        // SAFETY: a vector is an array of floats, and any bits are valid for both.
        unsafe { values.align_to_mut().1 }
    }

    /// The real part for 0, and the imaginary part for 1.
    #[inline(always)]
    pub(super) fn part(&self, part: usize) -> V {
        *if part == 0 { &self.re } else { &self.im }
    }

    #[inline(always)]
    pub(super) fn part_mut(&mut self, part: usize) -> &mut V {
        if part == 0 { &mut self.re } else { &mut self.im }
    }

    /// A forward transform between two swaps is the inverse transform.
    #[inline(always)]
    pub(super) fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    pub(super) fn scaled(self, factor: V) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub(super) fn scaled_onto(self, factor: V, sum: Self) -> Self {
        Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
    }

    /// `self - i other` and `self + i other`.
    #[inline(always)]
    pub(super) fn minus_plus_i(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        ]
    }

    /// The product with `cos - i sin`.
    #[inline(always)]
    pub(super) fn turned(self, isa: V::Isa, root: &[V::Float; 2]) -> Self {
        let (cos, sin) = (V::splat(isa, root[0]), V::splat(isa, root[1]));
        Self { re: self.im.mul_add(sin, self.re * cos), im: self.im * cos - self.re * sin }
    }
}

impl<V: Vector> Add for Complex<V> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<V: Vector> Sub for Complex<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}
