//! Numbers that carry their first and second derivatives, so that one formula gives a height or a sample.

use std::ops::{Add, Mul, Sub};

/// A plain number, or a [`Jet`].
pub trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    fn value(self) -> f64;
    fn recip(self) -> Self;
    fn sqrt(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn value(self) -> f64 {
        self
    }

    #[inline(always)]
    fn recip(self) -> Self {
        1.0 / self
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }
}

/// A function of x and y at one place: its value, and its derivatives by x, y, xx, xy and yy.
#[derive(Clone, Copy, Debug)]
pub struct Jet(pub [f64; 6]);

impl Jet {
    pub fn place(x: f64, y: f64) -> [Self; 2] {
        [Self([x, 1.0, 0.0, 0.0, 0.0, 0.0]), Self([y, 0.0, 1.0, 0.0, 0.0, 0.0])]
    }

    /// The chain rule, for a function with this value and these two derivatives here.
    fn through(self, value: f64, slope: f64, bend: f64) -> Self {
        let [_, x, y, xx, xy, yy] = self.0;
        Self([
            value,
            slope * x,
            slope * y,
            slope * xx + bend * x * x,
            slope * xy + bend * x * y,
            slope * yy + bend * y * y,
        ])
    }
}

impl Real for Jet {
    fn value(self) -> f64 {
        self.0[0]
    }

    fn recip(self) -> Self {
        let inverse = 1.0 / self.0[0];
        self.through(inverse, -inverse * inverse, 2.0 * inverse.powi(3))
    }

    fn sqrt(self) -> Self {
        let root = self.0[0].sqrt();
        self.through(root, 0.5 / root, -0.25 / root.powi(3))
    }
}

impl From<f64> for Jet {
    fn from(value: f64) -> Self {
        Self([value, 0.0, 0.0, 0.0, 0.0, 0.0])
    }
}

impl<T: Into<Self>> Add<T> for Jet {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        Self(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl<T: Into<Self>> Sub<T> for Jet {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self + other.into() * -1.0
    }
}

impl Mul<f64> for Jet {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|part| part * factor))
    }
}

impl Mul for Jet {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let ([f, fx, fy, fxx, fxy, fyy], [g, gx, gy, gxx, gxy, gyy]) = (self.0, other.0);
        Self([
            f * g,
            fx * g + f * gx,
            fy * g + f * gy,
            fxx * g + 2.0 * fx * gx + f * gxx,
            fxy * g + fx * gy + fy * gx + f * gxy,
            fyy * g + 2.0 * fy * gy + f * gyy,
        ])
    }
}
