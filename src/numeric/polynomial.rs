//! Local least-squares polynomials whose degree falls until the fit is well determined.
//!
//! Davydov (2002) bounds the error of such a fit by the smallest singular value of its collocation matrix.
//! No SVD is needed to test it. If `a` are a polynomial's monomial coefficients, `T a` those in the basis that
//! the bound is stated in, and `G` the monomials' Gram matrix, then σ_min ≥ σ exactly when `G − σ² TᵀT` is
//! positive definite, which one Cholesky factorisation tells.

use super::cholesky::Cholesky;
use crate::simd::simd;

pub const HIGHEST_DEGREE: usize = 6;
pub const MOST_TERMS: usize = terms(HIGHEST_DEGREE);
const LANES: usize = 4;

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
pub const fn term(a: usize, b: usize) -> usize {
    (a + b) * (a + b + 1) / 2 + b
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Polynomial {
    pub degree: usize,
    pub coefficients: [f64; MOST_TERMS],
}

impl Polynomial {
    pub fn value(&self, u: f64, v: f64) -> f64 {
        let along_v =
            |a: usize| (0..=self.degree - a).rfold(0.0, |sum, b| sum * v + self.coefficients[term(a, b)]);
        (0..=self.degree).rfold(0.0, |sum, a| sum * u + along_v(a))
    }
}

/// The bound that a fit of each degree must meet: σ² TᵀT.
pub struct Gauge {
    matrices: Vec<Vec<f64>>,
}

impl Gauge {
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
    pub fn fit(&self, [u, v, z]: [&[f64]; 3], accept: impl Fn(&Polynomial) -> bool) -> Polynomial {
        simd(
            #[inline(always)]
            || match self.matrices.len() - 1 {
                0..=2 => self.fit_up_to::<2, { terms(2) }, { terms(4) }>(u, v, z, accept),
                3 => self.fit_up_to::<3, { terms(3) }, { terms(6) }>(u, v, z, accept),
                4 => self.fit_up_to::<4, { terms(4) }, { terms(8) }>(u, v, z, accept),
                _ => self.fit_up_to::<6, { terms(6) }, { terms(12) }>(u, v, z, accept),
            },
        )
    }

    #[inline(always)]
    fn fit_up_to<const DEGREE: usize, const TERMS: usize, const MOMENTS: usize>(
        &self,
        u: &[f64],
        v: &[f64],
        z: &[f64],
        accept: impl Fn(&Polynomial) -> bool,
    ) -> Polynomial {
        let (moments, right_side) = moments::<DEGREE, TERMS, MOMENTS>(u, v, z);
        let places = const { gram_places::<TERMS>() };
        let mut gram = [[0.0; TERMS]; TERMS];
        for (entry, &place) in gram.as_flattened_mut().iter_mut().zip(places.as_flattened()) {
            *entry = moments[usize::from(place)];
        }
        let factor = Cholesky::new(&gram, TERMS);
        let mut polynomial = Polynomial::default();
        for (degree, bound) in self.matrices.iter().enumerate().skip(1).rev() {
            let size = terms(degree);
            if size > factor.rank.min(z.len()) {
                continue;
            }
            let mut shifted = gram;
            for (row, bounds) in shifted.iter_mut().zip(bound.chunks_exact(size)) {
                row.iter_mut().zip(bounds).for_each(|(entry, bound)| *entry -= bound);
            }
            if Cholesky::new(&shifted, size).rank == size {
                polynomial.degree = degree;
                polynomial.coefficients[..TERMS].copy_from_slice(&factor.solve(right_side, size));
                if accept(&polynomial) {
                    return polynomial;
                }
            }
        }
        polynomial = Polynomial::default();
        polynomial.coefficients[0] = right_side[0] / moments[0];
        polynomial
    }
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
fn moments<const DEGREE: usize, const TERMS: usize, const MOMENTS: usize>(
    u: &[f64],
    v: &[f64],
    z: &[f64],
) -> ([f64; MOMENTS], [f64; TERMS]) {
    type Lanes = [f64; LANES];
    let mut sums = [[0.0; LANES]; MOMENTS];
    let mut weighted = [[0.0; LANES]; TERMS];
    let times = |a: Lanes, b: Lanes| -> Lanes { std::array::from_fn(|lane| a[lane] * b[lane]) };
    let plus = |a: Lanes, b: Lanes| -> Lanes { std::array::from_fn(|lane| a[lane] + b[lane]) };
    let count = z.len();
    for start in (0..count).step_by(LANES) {
        let load = |values: &[f64]| -> Lanes {
            let rest = &values[start..];
            rest.first_chunk()
                .copied()
                .unwrap_or_else(|| std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0)))
        };
        let (u, v, z) = (load(u), load(v), load(z));
        // Lanes past the end start from 0 instead of 1, and so add nothing.
        let mut monomials = [[0.0; LANES]; MOMENTS];
        monomials[0] = std::array::from_fn(|lane| if start + lane < count { 1.0 } else { 0.0 });
        // Spelt out degree by degree, so that the loops unroll and the monomials stay in registers.
        macro_rules! raise {
            ($($degree:literal)*) => {$(
                if $degree <= 2 * DEGREE {
                    let (below, first) = (term($degree - 1, 0), term($degree, 0));
                    for b in 0..$degree {
                        monomials[first + b] = times(monomials[below + b], u);
                    }
                    monomials[first + $degree] = times(monomials[first - 1], v);
                }
            )*};
        }
        raise!(1 2 3 4 5 6 7 8 9 10 11 12);
        for term in 0..MOMENTS {
            sums[term] = plus(sums[term], monomials[term]);
        }
        for term in 0..TERMS {
            weighted[term] = plus(weighted[term], times(monomials[term], z));
        }
    }
    let total = |lanes: &Lanes| (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    (std::array::from_fn(|term| total(&sums[term])), std::array::from_fn(|term| total(&weighted[term])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    fn monomial_gauge(degree: usize, bound: f64) -> Gauge {
        let identity = |degree| {
            (0..terms(degree)).map(|i| (0..terms(degree)).map(|j| f64::from(i == j)).collect()).collect()
        };
        Gauge::new(degree, bound, identity)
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
            assert_eq!(monomial_gauge(degree, 0.999 * smallest).fit([&u, &v, &z], |_| true).degree, degree);
            assert!(monomial_gauge(degree, 1.001 * smallest).fit([&u, &v, &z], |_| true).degree < degree);
        }
    }

    #[test]
    fn collinear_points_give_their_mean() {
        let line = [0.0, 0.25, 0.5, 0.75, 1.0];
        let fit = monomial_gauge(3, 1e-9).fit([&line, &line, &line], |_| true);
        assert_eq!((fit.degree, fit.value(3.0, -7.0)), (0, 0.5));
    }
}
