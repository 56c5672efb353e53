//! Chooses the instruction set at run time, so that one binary is fast everywhere.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// Runs `kernel` compiled for the widest SIMD that this processor has. Mark the closure and all that it
/// calls `#[inline(always)]`. Kernels fix their own lane counts and never fuse multiply-adds, so every
/// instruction set rounds alike.
#[inline(always)]
pub fn simd<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// Call this in a loop over [`Lanes`]. It costs nothing, and stops the compiler from vectorising across the
/// steps as well, with gathers that are several times slower.
#[inline(always)]
pub fn keep_steps_apart() {
    std::hint::black_box(());
}

/// Values that are worked on together. Arithmetic on whole arrays, by value, is what the compiler reliably
/// turns into vector instructions.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Lanes<T, const N: usize>(pub [T; N]);

impl<T: Copy, const N: usize> Lanes<T, N> {
    #[inline(always)]
    pub fn splat(value: T) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(T) -> T) -> Self {
        self.combine(self, |value, _| change(value))
    }

    #[inline(always)]
    pub fn combine(mut self, other: Self, with: impl Fn(T, T) -> T) -> Self {
        for lane in 0..N {
            self.0[lane] = with(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The first `N` values.
    #[inline(always)]
    pub fn load(values: &[T]) -> Self {
        Self(*values.first_chunk().expect("the caller has a whole vector"))
    }
}

impl<T: Copy + Default, const N: usize> Default for Lanes<T, N> {
    #[inline(always)]
    fn default() -> Self {
        Self::splat(T::default())
    }
}

impl<T: Copy + Add<Output = T>, const N: usize> Lanes<T, N> {
    /// [`Lanes::sum`] of a running total. Hiding the total keeps the loop before it in whole vectors.
    #[inline(always)]
    pub fn total(self) -> T {
        std::hint::black_box(self).sum()
    }

    /// Adds half to half, which is quicker than one after another. `N` is a power of two.
    #[inline(always)]
    pub fn sum(mut self) -> T {
        let mut half = N / 2;
        while half > 0 {
            for lane in 0..half {
                self.0[lane] = self.0[lane] + self.0[lane + half];
            }
            half /= 2;
        }
        self.0[0]
    }
}

/// Plain comparisons: `f64::min` and `max` also look for NaN, and are several times slower.
impl<T: Copy + PartialOrd, const N: usize> Lanes<T, N> {
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.combine(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.combine(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn is_anywhere_below(self, other: Self) -> bool {
        let mut is_below = false;
        for lane in 0..N {
            is_below |= self.0[lane] < other.0[lane];
        }
        is_below
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: Copy + $operator<Output = T>, const N: usize> $operator for Lanes<T, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

impl<T: Copy + Mul<Output = T>, const N: usize> Mul<T> for Lanes<T, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        self * Self::splat(factor)
    }
}

impl<T: Copy + Add<Output = T>, const N: usize> AddAssign for Lanes<T, N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
