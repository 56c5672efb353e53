//! Radial basis functions of a distance r that has been divided by the kernel's scale.

use serde::{Deserialize, Serialize};

/// Model files hold the number of the variant, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kernel {
    Multiquadric,
    InverseMultiquadric,
    InverseQuadric,
    Gaussian,
    /// r² log r, r³, −r⁴ log r and −r⁵, by their power.
    Polyharmonic(u8),
    /// Wendland's (1995) function for this many dimensions, with twice this many continuous derivatives.
    Wendland(u8, u8),
    /// Buhmann's C3 function.
    Buhmann,
}

use Kernel::{Buhmann, Gaussian, InverseMultiquadric, InverseQuadric, Multiquadric, Polyharmonic, Wendland};

impl Kernel {
    pub const NAMES: &[(&str, Self)] = &[
        ("multiquadric", Multiquadric),
        ("inverse_multiquadric", InverseMultiquadric),
        ("inverse_quadric", InverseQuadric),
        ("gaussian", Gaussian),
        ("thin_plate", Polyharmonic(2)),
        ("thin_plate_3", Polyharmonic(3)),
        ("thin_plate_4", Polyharmonic(4)),
        ("thin_plate_5", Polyharmonic(5)),
        ("buhmann", Buhmann),
        ("wendland_1_0", Wendland(1, 0)),
        ("wendland_1_1", Wendland(1, 1)),
        ("wendland_1_2", Wendland(1, 2)),
        ("wendland_3_0", Wendland(3, 0)),
        ("wendland_3_1", Wendland(3, 1)),
        ("wendland_3_2", Wendland(3, 2)),
        ("wendland_3_3", Wendland(3, 3)),
        ("wendland_5_0", Wendland(5, 0)),
        ("wendland_5_1", Wendland(5, 1)),
        ("wendland_5_2", Wendland(5, 2)),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, kernel)| *kernel == self).map_or("", |(name, _)| name)
    }

    /// Whether it is 0 from r = 1 on.
    pub fn is_compact(self) -> bool {
        matches!(self, Wendland(..) | Buhmann)
    }

    /// The degree of the polynomial that must go with it for interpolation to be well posed.
    pub fn least_degree(self) -> usize {
        if let Polyharmonic(power) = self { usize::from(power / 2) } else { 0 }
    }

    /// Replaces each r² by the kernel's value. The choice of kernel is outside the loops, so they vectorise.
    #[inline(always)]
    pub fn apply(self, squares: &mut [f64]) {
        macro_rules! each {
            ($square:ident => $value:expr) => {
                for slot in squares.iter_mut() {
                    let $square = *slot;
                    *slot = $value;
                }
            };
        }
        match self {
            Multiquadric => each!(s => (1.0 + s).sqrt()),
            InverseMultiquadric => each!(s => 1.0 / (1.0 + s).sqrt()),
            InverseQuadric => each!(s => 1.0 / (1.0 + s)),
            Gaussian => each!(s => (-s).exp()),
            Polyharmonic(2) => each!(s => 0.5 * s * s.max(f64::MIN_POSITIVE).ln()),
            Polyharmonic(3) => each!(s => s * s.sqrt()),
            Polyharmonic(4) => each!(s => -0.5 * s * s * s.max(f64::MIN_POSITIVE).ln()),
            Polyharmonic(_) => each!(s => -s * s * s.sqrt()),
            Buhmann => each!(s => buhmann(s.min(1.0).sqrt())[0]),
            Wendland(dimensions, order) => {
                let (power, [a, b, c, d]) = wendland(dimensions, order);
                let [one, two, four, eight] = [1, 2, 4, 8].map(|bit| power & bit != 0);
                let pick = |is_used: bool, factor: f64| if is_used { factor } else { 1.0 };
                each!(s => {
                    let r = if s < 1.0 { s } else { 1.0 }.sqrt();
                    let (rest, squared) = (1.0 - r, (1.0 - r) * (1.0 - r));
                    let fourth = squared * squared;
                    pick(one, rest) * pick(two, squared) * pick(four, fourth) * pick(eight, fourth * fourth) * (a + r * (b + r * (c + r * d)))
                });
            }
        }
    }

    /// [`Kernel::apply`] less a constant. A multiquadric that is nearly flat keeps more digits without it.
    #[inline(always)]
    pub fn apply_less_constant(self, squares: &mut [f64]) {
        match self {
            Multiquadric => squares.iter_mut().for_each(|s| *s /= 1.0 + (1.0 + *s).sqrt()),
            _ => self.apply(squares),
        }
    }

    /// The value and the first two derivatives at `r`.
    pub fn derivatives(self, r: f64) -> [f64; 3] {
        let (s, log) = (r * r, r.max(f64::MIN_POSITIVE).ln());
        let power_of_quadric = |p: f64| {
            let lowest = (1.0 + s).powf(p - 2.0);
            [
                lowest * (1.0 + s).powi(2),
                2.0 * p * r * lowest * (1.0 + s),
                2.0 * p * lowest * (1.0 + (2.0 * p - 1.0) * s),
            ]
        };
        match self {
            _ if self.is_compact() && r >= 1.0 => [0.0; 3],
            Multiquadric => power_of_quadric(0.5),
            InverseMultiquadric => power_of_quadric(-0.5),
            InverseQuadric => power_of_quadric(-1.0),
            Gaussian => [1.0, -2.0 * r, 4.0 * s - 2.0].map(|factor| factor * (-s).exp()),
            Polyharmonic(2) => [s * log, r * (2.0 * log + 1.0), 2.0 * log + 3.0],
            Polyharmonic(3) => [s * r, 3.0 * s, 6.0 * r],
            Polyharmonic(4) => [-s * s * log, -s * r * (4.0 * log + 1.0), -s * (12.0 * log + 7.0)],
            Polyharmonic(_) => [-s * s * r, -5.0 * s * s, -20.0 * s * r],
            Buhmann => buhmann(r),
            Wendland(dimensions, order) => {
                let (power, [a, b, c, d]) = wendland(dimensions, order);
                let (n, rest) = (f64::from(power), |less: i32| (1.0 - r).powi(power - less));
                let [p, dp, ddp] =
                    [a + r * (b + r * (c + r * d)), b + r * (2.0 * c + 3.0 * d * r), 2.0 * c + 6.0 * d * r];
                [
                    rest(0) * p,
                    rest(0) * dp - n * rest(1) * p,
                    rest(0) * ddp - 2.0 * n * rest(1) * dp + n * (n - 1.0) * rest(2) * p,
                ]
            }
        }
    }
}

/// The function is (1 − r) to this power, times the cubic with these coefficients.
fn wendland(dimensions: u8, order: u8) -> (i32, [f64; 4]) {
    let l = f64::from(dimensions / 2 + order + 1);
    let cubic = match order {
        0 => [1.0, 0.0, 0.0, 0.0],
        1 => [1.0, l + 1.0, 0.0, 0.0],
        // The papers scale the function for three dimensions so that its coefficients are whole numbers.
        2 => [3.0, 3.0 * l + 6.0, l * l + 4.0 * l + 3.0, 0.0]
            .map(|term| term / if dimensions == 3 { 1.0 } else { 3.0 }),
        _ => [1.0, 8.0, 25.0, 32.0],
    };
    (l as i32 + i32::from(order), cubic)
}

fn buhmann(r: f64) -> [f64; 3] {
    let (s, root) = (r * r, r.sqrt());
    [
        (112.0 / 45.0 * r + 16.0 / 3.0) * s * r * root - 7.0 * s * s - 14.0 / 15.0 * s + 1.0 / 9.0,
        (56.0 / 5.0 * r + 56.0 / 3.0) * s * root - 28.0 * s * r - 28.0 / 15.0 * r,
        (196.0 / 5.0 * r + 140.0 / 3.0) * r * root - 84.0 * s - 28.0 / 15.0,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(kernel: Kernel, r: f64) -> f64 {
        let mut square = [r * r];
        kernel.apply(&mut square);
        square[0]
    }

    #[test]
    fn derivatives_match_differences_of_the_values() {
        for (&(name, kernel), r) in
            Kernel::NAMES.iter().flat_map(|kernel| [0.2, 0.7, 1.3].map(|r| (kernel, r)))
        {
            let [before, at, after] = [-1e-4, 0.0, 1e-4].map(|step| value(kernel, r + step));
            let differences = [at, (after - before) / 2e-4, (after - 2.0 * at + before) / 1e-8];
            assert!(
                kernel.derivatives(r).iter().zip(differences).all(|(a, b)| (a - b).abs() < 1e-4),
                "{name} at {r}"
            );
        }
    }

    #[test]
    fn wendland_functions_are_the_published_ones() {
        let r: f64 = 0.3;
        let published = [
            (Wendland(1, 2), (1.0 - r).powi(5) * (8.0 * r * r + 5.0 * r + 1.0)),
            (Wendland(3, 1), (1.0 - r).powi(4) * (4.0 * r + 1.0)),
            (Wendland(3, 2), (1.0 - r).powi(6) * (35.0 * r * r + 18.0 * r + 3.0)),
            (Wendland(3, 3), (1.0 - r).powi(8) * (32.0 * r.powi(3) + 25.0 * r * r + 8.0 * r + 1.0)),
            (Wendland(5, 0), (1.0 - r).powi(3)),
            (Wendland(5, 2), (1.0 - r).powi(7) * (16.0 * r * r + 7.0 * r + 1.0)),
        ];
        assert!(published.iter().all(|&(kernel, expected)| (value(kernel, r) - expected).abs() < 1e-14));
    }
}
