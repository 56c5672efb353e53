//! The standard error of a surface, from the points around each place, calibrated on withheld points.
//!
//! The variance of a point about the surface is modelled as a sum of five terms: a constant, the scatter of the
//! nearest points about their plane, the surface's departure from that plane, and the first two again times a
//! power of the distance to the nearest point. Their weights are those that make the errors at withheld points
//! likeliest, under the heavy tails that real ground has, and are then scaled to hold 95% of those errors.

use serde::{Deserialize, Serialize};

use crate::area::Territory;
use crate::error::Result;
use crate::geometry::{Lattice, Point, Rect};
use crate::numeric::{Errors, hash_cell, hash_cell_with, plane_slope, sample_by_hash};
use crate::outline::Lines;
use crate::runtime::Runtime;
use crate::store::{Nearest, Neighbour, Query, Store};
use crate::surface::Surface;
use crate::survey::{self, Cloud};
use crate::terrain;
use crate::texture::{self, Sensitivity};

const NEIGHBOURS: usize = 16;
const FEWEST_NEIGHBOURS: usize = 4;
/// Squared distances that differ by less than this share are equal to the search.
const TIE: f64 = 1e-9;
const TERMS: usize = 5;
/// A larger survey is calibrated on this many squares of this many point spacings, if its method is local.
const SQUARES: usize = 24;
const SQUARE_SPACINGS: f64 = 256.0;
/// The largest share of the points, and then the largest number, that are withheld one by one.
const SHARE: f64 = 1.0 / 16.0;
const MOST_SINGLES: f64 = 30_000.0;
/// Further points are withheld in holes, to show how the error grows with distance: this many for each single one,
/// in holes `HOLE_SPACINGS` point spacings wide.
const HOLE_SHARE: f64 = 0.25;
const HOLE_SPACINGS: f64 = 10.0;
const FEWEST_CASES: usize = 20;
/// The powers of distance that are tried: from that of a random walk to that of a slope.
const POWERS: [f64; 3] = [1.0, 1.5, 2.0];
/// The degrees of freedom of the errors' Student distribution.
const FREEDOM: f64 = 5.0;
const ROUNDS: usize = 40;

/// A calibration for each zone of a survey that has one, with that zone's territory.
pub struct Uncertainty {
    zones: Vec<(Territory, Calibration)>,
    /// For all other places.
    usual: Calibration,
}

#[derive(Clone, Serialize, Deserialize)]
struct Calibration {
    weights: [f64; TERMS],
    power: f64,
    /// The share of the first two terms that is the point's own noise, and no error of the surface.
    noise_share: f64,
    points_withheld: usize,
}

/// What the nearest points say of a place.
#[derive(Clone, Copy)]
struct Surroundings {
    scatter: f64,
    departure: f64,
    /// The distance to the nearest point, as a multiple of the distances between the nearest points.
    distance: f64,
}

/// A withheld point.
struct Case {
    surroundings: Surroundings,
    error: f64,
    is_single: bool,
}

pub fn query(cloud: &Cloud) -> Query {
    Query { count: NEIGHBOURS, reach: f64::INFINITY, usual: 4.0 * cloud.spacing_range()[0] }
}

impl Surroundings {
    fn of(neighbours: &[Neighbour], [x, y]: [f64; 2], height: f64) -> Self {
        // Weights fall to almost 0 at the farthest neighbour, so the result does not jump when another point takes
        // its place.
        let farthest = neighbours[neighbours.len() - 1].squared_distance;
        let per_reach = (1.01 * farthest + f64::MIN_POSITIVE).recip();
        // Which of several equally far points the search found depends on the tiles, so all of those are left out.
        let nearer =
            neighbours.partition_point(|neighbour| neighbour.squared_distance < (1.0 - TIE) * farthest);
        let neighbours = if nearer < FEWEST_NEIGHBOURS { neighbours } else { &neighbours[..nearer] };
        let (mut sums, base) = ([0.0; 12], neighbours[0].point.z);
        for (i, Neighbour { point, squared_distance }) in neighbours.iter().enumerate() {
            let others = neighbours.iter().enumerate().filter(|&(j, _)| j != i);
            let gaps = others
                .map(|(_, other)| (other.point.x - point.x).powi(2) + (other.point.y - point.y).powi(2));
            let gap =
                gaps.fold(per_reach.recip(), |least, gap| if gap < least && gap > 0.0 { gap } else { least });
            let (weight, u, v, z) =
                (1.0 - squared_distance * per_reach, point.x - x, point.y - y, point.z - base);
            let terms = [1.0, weight, gap, u, v, z, u * u, u * v, v * v, u * z, v * z, z * z];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
        let [_, weight, gap, u, v, z, uu, uv, vv, uz, vz, zz] = sums.map(|sum| sum / sums[0]);
        // The ridge keeps the equations regular, so that points in a line have a plane too.
        let (uu, uv, vv, ridge) = (uu - u * u, uv - u * v, vv - v * v, 1e-3 * gap);
        let (uu, vv, uz, vz, zz) = (uu + ridge, vv + ridge, uz - u * z, vz - v * z, zz - z * z);
        let [[east, north], [lever_u, lever_v]] =
            [[uz, vz], [u, v]].map(|sums| plane_slope([uu, uv, vv], sums));
        let squares = zz - east * uz - north * vz - ridge * (east * east + north * north);
        let spare = (1.0 - 3.0 * weight / sums[0]).max(0.25);
        Self {
            scatter: squares.max(0.0) / spare,
            departure: (height - base - z + east * u + north * v).powi(2) / (1.0 + lever_u * u + lever_v * v),
            distance: (neighbours[0].squared_distance / gap).sqrt(),
        }
    }

    fn terms(&self, power: f64) -> [f64; TERMS] {
        let growth = self.distance.powf(power);
        [1.0, self.scatter, self.departure, growth, self.scatter * growth]
    }
}

/// The weighted sum of the first terms, one for each weight. It is never 0, so it can be divided by.
fn variance_of(weights: &[f64], terms: &[f64]) -> f64 {
    weights.iter().zip(terms).map(|(weight, term)| weight * term).sum::<f64>() + f64::MIN_POSITIVE
}

impl Uncertainty {
    /// `fit` makes a surface as the job does. A method with a `sensitivity` fits zone by zone, so each zone gets its
    /// own calibration. One that `is_global` is calibrated on the whole survey, and not on squares of it.
    pub fn calibrate(
        runtime: &Runtime,
        cloud: &Cloud,
        breaklines: &Lines,
        sensitivity: Option<Sensitivity>,
        is_global: bool,
        fit: impl Fn(&Runtime, &Cloud) -> Result<Box<dyn Surface>>,
    ) -> Result<Self> {
        let zones =
            sensitivity.map_or(Ok(Vec::new()), |sensitivity| texture::zones(runtime, cloud, sensitivity))?;
        if zones.len() < 2 {
            let usual = runtime
                .remember("calibration", |runtime| Calibration::of(runtime, cloud, is_global, &fit))?;
            return Ok(Self { zones: Vec::new(), usual });
        }
        let mut calibrations = Vec::new();
        for (number, zone) in zones.iter().enumerate().filter(|(_, zone)| zone.is_measured()) {
            let calibration = runtime.remember(&format!("calibration of zone {number}"), |runtime| {
                zone.cloud(runtime, cloud, breaklines)?
                    .map(|part| Calibration::of(runtime, &part, is_global, &fit))
                    .transpose()
            })?;
            calibrations
                .extend(calibration.filter(Calibration::is_measured).map(|found| (zone.own.clone(), found)));
        }
        Ok(Self { zones: calibrations, usual: Calibration::ROUGH })
    }

    /// The standard error of the surface, and the noise of a point.
    pub fn at(&self, neighbours: &[Neighbour], place: [f64; 2], height: f64) -> [f64; 2] {
        let zone = self.zones.iter().find(|(territory, _)| territory.contains(place[0], place[1]));
        zone.map_or(&self.usual, |(_, calibration)| calibration).at(neighbours, place, height)
    }

    /// Whether there were enough points to withhold.
    pub fn is_calibrated(&self) -> bool {
        self.usual.is_measured() || !self.zones.is_empty()
    }
}

impl Calibration {
    /// The calibration that is used where too few points can be withheld. It has no constant term, so it suits any
    /// scale.
    const ROUGH: Self =
        Self { weights: [0.0, 1.0, 1.0, 0.0, 0.25], power: 2.0, noise_share: 0.5, points_withheld: 0 };

    fn at(&self, neighbours: &[Neighbour], place: [f64; 2], height: f64) -> [f64; 2] {
        let terms = Surroundings::of(neighbours, place, height).terms(self.power);
        let noise = self.noise_share * variance_of(&self.weights[..2], &terms);
        [(variance_of(&self.weights, &terms) - noise).sqrt(), noise.sqrt()]
    }

    fn is_measured(&self) -> bool {
        self.points_withheld >= FEWEST_CASES
    }

    fn of(
        runtime: &Runtime,
        cloud: &Cloud,
        is_global: bool,
        fit: impl FnOnce(&Runtime, &Cloud) -> Result<Box<dyn Surface>>,
    ) -> Result<Self> {
        let (fitted, withheld) = withhold(runtime, cloud, is_global)?;
        if withheld.len() < FEWEST_CASES || fitted.bounds().extent() <= 0.0 {
            return Ok(Self::ROUGH);
        }
        let fitted = cloud.with_points(runtime, fitted)?;
        let (surface, mut residuals) = (fit(runtime, &fitted)?, Errors::default());
        let add = |sum: &mut Errors, points: &[Point], heights: &[f64]| {
            sum.add_all(points, heights);
            Ok(())
        };
        terrain::compare(runtime, &*surface, &fitted.store, (&Rect::EVERYWHERE, None), add, |sum| {
            residuals.merge(&sum)
        })?;
        Ok(Self::likeliest(&cases(runtime, &*surface, &fitted, withheld)?, residuals.mean_absolute()))
    }

    fn likeliest(cases: &[Case], mean_residual: f64) -> Self {
        let fits = POWERS.map(|power| (weigh(cases, power), power));
        let ((_, weights), power) =
            fits.into_iter().max_by(|a, b| a.0.0.total_cmp(&b.0.0)).unwrap_or_default();
        let mut ratios = Vec::from_iter(
            cases
                .iter()
                .map(|case| case.error.powi(2) / variance_of(&weights, &case.surroundings.terms(power))),
        );
        ratios.sort_unstable_by(f64::total_cmp);
        let weights = weights.map(|weight| weight * ratios[ratios.len() * 95 / 100] / 1.96f64.powi(2));

        // A fit bends towards its own points, so its residuals understate the noise, by the same factor as errors
        // at withheld points overstate it. The noise is their geometric mean.
        let singles = || cases.iter().filter(|case| case.is_single);
        let (errors, count) = (singles().map(|case| case.error.abs()).sum::<f64>(), singles().count() as f64);
        let shares = singles()
            .map(|case| case.surroundings.terms(power))
            .map(|terms| variance_of(&weights[..2], &terms) / variance_of(&weights, &terms));
        let noise_share = mean_residual * count / errors * count / shares.sum::<f64>();
        Self { weights, power, noise_share: noise_share.min(0.99), points_withheld: cases.len() }
    }
}

/// The log-likelihood of the best weights for a power, and those weights. Multiplicative steps keep them positive.
fn weigh(cases: &[Case], power: f64) -> (f64, [f64; TERMS]) {
    let rows = Vec::from_iter(cases.iter().map(|case| (case.surroundings.terms(power), case.error.powi(2))));
    let typical = rows.iter().map(|row| row.1.sqrt()).sum::<f64>() / rows.len() as f64;
    let mut weights = [typical * typical, 1.0, 1.0, 0.1 * typical * typical, 0.1];
    for _ in 0..ROUNDS {
        let (mut seen, mut expected) = ([0.0; TERMS], [f64::MIN_POSITIVE; TERMS]);
        for (terms, square) in &rows {
            let variance = variance_of(&weights, terms);
            let excess = (FREEDOM + 1.0) * square / (FREEDOM * variance + square);
            for i in 0..TERMS {
                let share = weights[i] * terms[i] / variance;
                (seen[i], expected[i]) = (seen[i] + share * excess, expected[i] + share);
            }
        }
        weights = std::array::from_fn(|i| weights[i] * seen[i] / expected[i]);
    }
    let likelihood = |(terms, square): &([f64; TERMS], f64)| {
        let variance = variance_of(&weights, terms);
        -variance.ln() - (FREEDOM + 1.0) * (square / (FREEDOM * variance)).ln_1p()
    };
    (rows.iter().map(likelihood).sum(), weights)
}

/// The points to fit, and the others with whether each was withheld singly. Places decide, so order does not matter.
fn withhold(runtime: &Runtime, cloud: &Cloud, is_global: bool) -> Result<(Store, Vec<(Point, bool)>)> {
    let (squares, mut regions) = (cloud.lattice(SQUARE_SPACINGS * cloud.spacing), vec![Rect::EVERYWHERE]);
    if !is_global && cloud.store.len() as f64 > SQUARES as f64 * SQUARE_SPACINGS.powi(2) {
        regions = survey::pick_squares(runtime, cloud, &squares, SQUARES)?
            .into_iter()
            .map(|key| squares.rect(&key.cells(1)))
            .collect();
    }
    let count = regions.iter().map(|region| cloud.store.count(region)).sum::<Result<u64>>()? as f64;
    let (share, spots, holes) = (
        SHARE.min(MOST_SINGLES / count),
        cloud.lattice(cloud.spacing_range()[0] / 997.0),
        cloud.lattice(HOLE_SPACINGS * cloud.spacing),
    );
    let is_drawn = |lattice: &Lattice, point: &Point, share: f64| {
        (hash_cell_with(lattice.key(point.x, point.y), 7) as f64) < share * u64::MAX as f64
            && cloud.own.contains(point.x, point.y)
    };
    // A small survey gets no holes, since they would take most of its points.
    let hole_share = if count > 50.0 * HOLE_SPACINGS.powi(2) { HOLE_SHARE * share } else { 0.0 };
    let (in_hole, is_single) =
        (|point: &Point| is_drawn(&holes, point, hole_share), |point: &Point| is_drawn(&spots, point, share));
    let fitted = cloud.store.near(&regions).selected(runtime, "withholding", |point| {
        regions.iter().any(|region| region.contains(point.x, point.y)) && !in_hole(point) && !is_single(point)
    })?;
    // The number is capped, because one hole may cover a whole dense patch.
    let (mut withheld, most) = (Vec::new(), (3.0 * MOST_SINGLES) as usize / regions.len().max(1));
    for region in &regions {
        let lot = |point: &Point| hash_cell(spots.key(point.x, point.y));
        let drawn =
            sample_by_hash(&cloud.store, region, most, lot, |point| in_hole(point) || is_single(point))?;
        withheld.extend(drawn.into_iter().map(|point| (point, !in_hole(&point))));
    }
    Ok((fitted, withheld))
}

fn cases(
    runtime: &Runtime,
    surface: &dyn Surface,
    fitted: &Cloud,
    mut withheld: Vec<(Point, bool)>,
) -> Result<Vec<Case>> {
    let tiling = surface.tiling();
    let tile = |(point, _): &(Point, bool)| tiling.at(point.x, point.y);
    withheld.sort_by_cached_key(tile);
    let groups = withheld.chunk_by(|a, b| tile(a) == tile(b)).flat_map(|group| group.chunks(Nearest::PLACES));
    let of_group = |nearest: &mut Nearest, group: &[(Point, bool)]| {
        let (points, places): (Vec<Point>, Vec<[f64; 2]>) =
            group.iter().map(|(point, _)| (*point, [point.x, point.y])).unzip();
        let patch = surface.patch(&Rect::around(&points))?;
        nearest.search(&fitted.store, &places, query(fitted))?;
        let case = |(number, &(Point { x, y, z }, is_single))| {
            let height = patch.height(x, y);
            Case {
                surroundings: Surroundings::of(nearest.of(number), [x, y], height),
                error: height - z,
                is_single,
            }
        };
        Ok(Vec::from_iter(group.iter().enumerate().map(case)))
    };
    Ok(runtime.map(Vec::from_iter(groups), of_group)?.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_surroundings_do_not_depend_on_which_of_equally_far_points_were_found() {
        let point =
            |i: i32| Point { x: f64::from(i % 7 - 3), y: f64::from(i / 7 - 3), z: f64::from(i * i % 11) };
        let mut all = Vec::from_iter(
            (0..49)
                .map(point)
                .map(|point| Neighbour { point, squared_distance: point.x.powi(2) + point.y.powi(2) }),
        );
        // Thirteen nodes of a grid are nearer than the eight that share the next distance.
        let [first, second] = [(); 2].map(|()| {
            all.reverse();
            all.sort_by(|a, b| a.squared_distance.total_cmp(&b.squared_distance));
            Surroundings::of(&all[..NEIGHBOURS], [0.0; 2], 3.0).terms(2.0)
        });
        assert!(
            first[1] > 1.0 && first.iter().zip(second).all(|(a, b)| (a - b).abs() < 1e-9),
            "{first:?} {second:?}"
        );
    }
}
