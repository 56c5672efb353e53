//! Local least-squares polynomials whose degree falls until the fit is well determined.
//!
//! Davydov (2002) bounds the error of such a fit by the smallest singular value of its collocation matrix.
//! No SVD is needed to test it. If `a` are a polynomial's monomial coefficients, `T a` those in the basis that
//! the bound is stated in, and `G` the monomials' Gram matrix, then σ_min ≥ σ exactly when `G − σ² TᵀT` is
//! positive definite, which one Cholesky factorisation tells.

use super::Neighbourhood;
use super::cholesky::solve_if_above;
use super::neighbourhood::Vector;
use crate::simd::{keep_steps_apart, simd};

pub const HIGHEST_DEGREE: usize = 6;
pub const MOST_TERMS: usize = terms(HIGHEST_DEGREE);

pub const fn terms(degree: usize) -> usize {
    (degree + 1) * (degree + 2) / 2
}

/// The powers of u and v in each monomial, by rising degree: 1, u, v, u², uv, v², ...
pub const POWERS: [(usize, usize); terms(2 * HIGHEST_DEGREE)] = {
    let mut powers = [(0, 0); terms(2 * HIGHEST_DEGREE)];
    let mut term = 1;
    while term < powers.len() {
        let (a, b) = powers[term - 1];
        powers[term] = if a == 0 { (b + 1, 0) } else { (a - 1, b + 1) };
        term += 1;
    }
    powers
};

/// The place of uᵃvᵇ in [`POWERS`].
#[inline(always)]
pub const fn term(a: usize, b: usize) -> usize {
    (a + b) * (a + b + 1) / 2 + b
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Polynomial {
    pub degree: usize,
    /// Those beyond the degree mean nothing.
    pub coefficients: [f64; MOST_TERMS],
}

impl Polynomial {
    pub fn is_faithful_to(&self, points: &Neighbourhood) -> bool {
        let [u, v, z] = points.values();
        points.is_fitted_by(
            (0..z.len()).map(|i| (self.value(u[i], v[i]) - z[i]).powi(2)).sum(),
            terms(self.degree),
        )
    }

    pub fn value(&self, u: f64, v: f64) -> f64 {
        let along_v =
            |a: usize| (0..=self.degree - a).rfold(0.0, |sum, b| sum * v + self.coefficients[term(a, b)]);
        (0..=self.degree).rfold(0.0, |sum, a| sum * u + along_v(a))
    }
}

/// Fits polynomials of the highest degree that is well determined. It holds the bound σ² TᵀT for each degree.
pub struct DegreeChooser {
    matrices: Vec<Vec<f64>>,
}

impl DegreeChooser {
    /// `change_of_basis(degree)` gives T: for each basis function, its coefficient in each monomial.
    pub fn new(
        degree: usize,
        least_singular_value: f64,
        change_of_basis: impl Fn(usize) -> Vec<Vec<f64>>,
    ) -> Self {
        let matrix = |degree: usize| {
            let (rows, size) = (change_of_basis(degree), terms(degree));
            let entry = |i: usize| rows.iter().map(|row| row[i / size] * row[i % size]).sum::<f64>();
            (0..size * size).map(|i| least_singular_value.powi(2) * entry(i)).collect()
        };
        Self { matrices: (0..=degree).map(matrix).collect() }
    }

    /// The fit of the highest degree that meets the bound and that `accept` takes; a constant at worst.
    /// There must be a point, and the coordinates should be of order one.
    pub fn fit(&self, points: &Neighbourhood, mut accept: impl FnMut(&Polynomial) -> bool) -> Polynomial {
        let (mut moments, mut right_side) = ([0.0; terms(2 * HIGHEST_DEGREE)], [0.0; MOST_TERMS]);
        simd(
            #[inline(always)]
            || match self.matrices.len() - 1 {
                0..=2 => sum_up::<2, { terms(2) }, { terms(4) }>(points, &mut moments, &mut right_side),
                3 => sum_up::<3, { terms(3) }, { terms(6) }>(points, &mut moments, &mut right_side),
                4 => sum_up::<4, { terms(4) }, { terms(8) }>(points, &mut moments, &mut right_side),
                _ => sum_up::<6, { terms(6) }, { terms(12) }>(points, &mut moments, &mut right_side),
            },
        );
        let mut polynomial = Polynomial::default();
        for (degree, bound) in self
            .matrices
            .iter()
            .enumerate()
            .skip(1)
            .rev()
            .filter(|(degree, _)| terms(*degree) <= points.len())
        {
            let solve =
                [solve::<3>, solve::<6>, solve::<10>, solve::<15>, solve::<21>, solve::<28>][degree - 1];
            polynomial.degree = degree;
            if solve(&moments, bound, &right_side, &mut polynomial.coefficients) && accept(&polynomial) {
                return polynomial;
            }
        }
        (polynomial.degree, polynomial.coefficients[0]) = (0, right_side[0] / moments[0]);
        polynomial
    }
}

type MonomialSums = [f64; terms(2 * HIGHEST_DEGREE)];

fn solve<const TERMS: usize>(
    moments: &MonomialSums,
    bound: &[f64],
    right_side: &[f64],
    coefficients: &mut [f64; MOST_TERMS],
) -> bool {
    let (places, bound) = (const { &gram_places::<TERMS>() }, &bound[..TERMS * TERMS]);
    let solution = simd(
        #[inline(always)]
        || {
            solve_if_above::<TERMS>(
                |i, j| moments[usize::from(places[i][j])],
                |i, j| bound[i * TERMS + j],
                right_side,
            )
        },
    );
    solution.map(|solution| coefficients[..TERMS].copy_from_slice(&solution)).is_some()
}

/// Which moment each entry of the Gram matrix is.
const fn gram_places<const TERMS: usize>() -> [[u8; TERMS]; TERMS] {
    let mut places = [[0; TERMS]; TERMS];
    let mut entry = 0;
    while entry < TERMS * TERMS {
        let (first, second) = (POWERS[entry / TERMS], POWERS[entry % TERMS]);
        places[entry / TERMS][entry % TERMS] = term(first.0 + second.0, first.1 + second.1) as u8;
        entry += 1;
    }
    places
}

/// The sums of every monomial up to twice the degree, and of z times every monomial up to the degree.
#[inline(always)]
fn sum_up<const DEGREE: usize, const TERMS: usize, const MOMENTS: usize>(
    points: &Neighbourhood,
    moments: &mut MonomialSums,
    right_side: &mut [f64; MOST_TERMS],
) {
    let mut sums = [Vector::default(); MOMENTS];
    let mut weighted = [Vector::default(); TERMS];
    for [mut along_v, u, v, z] in points.vectors() {
        keep_steps_apart();
        // Spelt out, so that every index is a constant and the sums stay in registers.
        macro_rules! add_powers {
            ($($b:literal)*) => {$(
                if (0..=2 * DEGREE).contains(&$b) {
                    let mut monomial = along_v;
                    for a in 0..2 * DEGREE + 1 - $b {
                        sums[term(a, $b)] += monomial;
                        if a + $b < DEGREE + 1 {
                            weighted[term(a, $b)] += monomial * z;
                        }
                        monomial = monomial * u;
                    }
                    along_v = along_v * v;
                }
            )*};
        }
        add_powers!(0 1 2 3 4 5 6 7 8 9 10 11 12);
        let _ = along_v;
    }
    // `black_box` stops the compiler from splitting the loop's vectors to suit the sums below.
    let (sums, weighted) = std::hint::black_box((sums, weighted));
    for term in 0..MOMENTS {
        keep_steps_apart();
        moments[term] = sums[term].sum();
    }
    for term in 0..TERMS {
        keep_steps_apart();
        right_side[term] = weighted[term].sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    fn monomial_gauge(degree: usize, bound: f64) -> DegreeChooser {
        let identity = |degree| {
            (0..terms(degree)).map(|i| (0..terms(degree)).map(|j| f64::from(i == j)).collect()).collect()
        };
        DegreeChooser::new(degree, bound, identity)
    }

    #[test]
    fn the_degree_falls_exactly_where_an_svd_says() {
        let mut random = Random::new(3);
        for (degree, count) in [(2, 9), (3, 14), (4, 31), (6, 70)] {
            let [u, v, z] =
                [(); 3].map(|()| Vec::from_iter((0..count).map(|_| 2.0 * random.uniform() - 1.0)));
            let collocation = faer::Mat::from_fn(count, terms(degree), |i, j| {
                u[i].powi(POWERS[j].0 as i32) * v[i].powi(POWERS[j].1 as i32)
            });
            let smallest = *collocation.singular_values().unwrap().last().unwrap();
            assert_eq!(
                monomial_gauge(degree, 0.999 * smallest)
                    .fit(&Neighbourhood::of([&u, &v, &z]), |_| true)
                    .degree,
                degree
            );
            assert!(
                monomial_gauge(degree, 1.001 * smallest)
                    .fit(&Neighbourhood::of([&u, &v, &z]), |_| true)
                    .degree
                    < degree
            );
        }
    }

    #[test]
    fn collinear_points_give_their_mean() {
        let line = [0.0, 0.25, 0.5, 0.75, 1.0];
        let fit = monomial_gauge(3, 1e-9).fit(&Neighbourhood::of([&line, &line, &line]), |_| true);
        assert_eq!((fit.degree, fit.value(3.0, -7.0)), (0, 0.5));
    }
}
