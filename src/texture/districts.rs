//! The texture of the ground in each district of a band, from a sample of its points.

use std::collections::BTreeMap;

use crate::area::Area;
use crate::error::Result;
use crate::geometry::{Key, Lattice, Point, Rect};
use crate::numeric::{hash_cell, median, plane_slope};
use crate::runtime::Runtime;
use crate::store::Store;
use crate::survey::Zone;

/// Districts are the band's cells, or as much wider as keeps them this few.
const MOST_DISTRICTS: u64 = 512;
/// A class takes in the gaps of up to twice this many districts that could not be measured.
const CLOSING: usize = 2;
/// A sample is a square of about this many points.
const SAMPLE_POINTS: f64 = 900.0;
/// A sample is cut into this many parts each way. The spacing is measured in the middle 3 x 3 of them.
const PARTS_ACROSS: usize = 7;
/// The side of a plane in point spacings, and the fewest points in one.
const SMALL_PLANES: (f64, f64) = (2.5, 6.0);
const LARGE_PLANES: (f64, f64) = (6.0, 24.0);
const FEWEST_PLANES: usize = 4;
/// Scatter below this share of the point spacing is rounding.
const LEAST_SCATTER: f64 = 1e-4;

/// Each measure is a logarithm to base 2, so that differences do not depend on the unit.
#[derive(Clone, Copy, Debug)]
pub struct Texture {
    pub spacing: f64,
    /// The standard deviation of the points about small planes.
    pub scatter: f64,
    /// How that grows with large planes: 0 for pure noise, and 2.5 for smooth ground without noise.
    pub growth: f64,
}

pub struct Districts<'a> {
    store: &'a Store,
    band: &'a Zone,
    /// In cells of the band.
    side: usize,
    /// Those with points enough. Each measure is the median over the districts around, to even out chance.
    pub textures: BTreeMap<Key, Texture>,
    /// The cell that each one's sample is centred on.
    sampled: BTreeMap<Key, Key>,
}

impl<'a> Districts<'a> {
    pub fn measure(runtime: &Runtime, store: &'a Store, band: &'a Zone) -> Result<Self> {
        let mut levels = vec![band.filled_cells()];
        while let Some(last) = levels.last().filter(|level| level.len() > MOST_DISTRICTS) {
            levels.push(last.touched(&last.lattice.scaled(2.0)));
        }
        let (side, top) = (1 << (levels.len() - 1), levels.pop().unwrap_or_default());
        let drawn_quarter = |square: Key, level: &Area| {
            let quarters = square.cells(2).keys().filter(|&quarter| level.has(quarter));
            quarters.min_by_key(|&quarter| hash_cell(quarter)).unwrap_or(square)
        };
        let sampled = top
            .cells()
            .map(|district| (district, levels.iter().rev().fold(district, drawn_quarter)))
            .collect();
        let mut districts = Self { store, band, side, textures: BTreeMap::new(), sampled };
        let measured = runtime.map(districts.sampled.keys(), |points: &mut Vec<Point>, &district| {
            let square = districts.sample(district, points)?;
            Ok(Texture::of(points, &square).map(|texture| (district, texture)))
        })?;
        districts.textures = smoothed(&measured.into_iter().flatten().collect());
        Ok(districts)
    }

    /// Loads a district's sample, and returns its square. It stays empty if a cluster would overfill it.
    pub fn sample(&self, district: Key, points: &mut Vec<Point>) -> Result<Rect> {
        let mut square = self.band.cells.rect(&self.sampled[&district].cells(1));
        // Scales the square to hold `SAMPLE_POINTS`. The second pass corrects for a square that reaches over the
        // edge of the data.
        for _ in 0..2 {
            let factor = (SAMPLE_POINTS / self.store.count(&square)?.max(1) as f64).sqrt();
            square = square.grown((factor - 1.0) * square.width() / 2.0);
        }
        let most = 16 * SAMPLE_POINTS as usize;
        points.clear();
        self.store
            .visit_in(&square, &self.band.own, |some| points.extend(some.iter().take(most - points.len())))?;
        if points.len() == most {
            points.clear();
        }
        Ok(square)
    }

    /// About how many points some districts have.
    pub fn points(&self, districts: &[Key]) -> f64 {
        let side = self.side as f64 * self.band.cells.step[0];
        districts.iter().map(|district| (side / self.textures[district].spacing.exp2()).powi(2)).sum()
    }

    /// The cells of some districts, and of those in and beside them that could not be measured.
    pub fn area(&self, districts: &[Key]) -> Area {
        let area = Area::of_cells(Lattice::default(), districts.iter().copied());
        let fringe = area.grown(1 + CLOSING).shrunk(CLOSING);
        let fringe = fringe.cells().filter(|key| !self.textures.contains_key(key));
        Area::of_squares(self.band.cells, self.side, fringe.chain(districts.iter().copied()))
    }
}

fn smoothed(textures: &BTreeMap<Key, Texture>) -> BTreeMap<Key, Texture> {
    let around = |district: Key| {
        Texture::median(&Vec::from_iter(
            district.cells(1).grown(1).keys().filter_map(|key| textures.get(&key).copied()),
        ))
    };
    textures.keys().map(|&district| (district, around(district))).collect()
}

impl Texture {
    /// Of the points in a square, if they are enough. Medians keep outliers and edges from counting.
    fn of(points: &[Point], square: &Rect) -> Option<Self> {
        points.first()?;
        let part = square.width() / PARTS_ACROSS as f64;
        let (parts, all) = (planes(points, square, part), Key::default().cells(PARTS_ACROSS));
        let middle = Key::new(PARTS_ACROSS as i64 / 2, PARTS_ACROSS as i64 / 2).cells(1).grown(1).keys();
        let counts = middle.map(|key| parts[all.index(key)][0]).filter(|&count| count > 0.0);
        let spacing = part / median(&mut Vec::from_iter(counts))?.sqrt();
        let scatter = |(spacings, fewest): (f64, f64)| {
            let planes = planes(points, square, spacings * spacing);
            let mut variances = Vec::from_iter(planes.iter().filter(|sums| sums[0] >= fewest).map(variance));
            let variance = median(&mut variances).filter(|_| variances.len() >= FEWEST_PLANES)?;
            Some(variance.sqrt().max(LEAST_SCATTER * spacing).log2())
        };
        let (small, large) = (scatter(SMALL_PLANES)?, scatter(LARGE_PLANES)?);
        Some(Self { spacing: spacing.log2(), scatter: small, growth: large - small })
    }

    /// The median of each measure.
    pub fn median(textures: &[Self]) -> Self {
        let of = |measure: fn(&Self) -> f64| {
            median(&mut Vec::from_iter(textures.iter().map(measure))).unwrap_or_default()
        };
        Self {
            spacing: of(|texture| texture.spacing),
            scatter: of(|texture| texture.scatter),
            growth: of(|texture| texture.growth),
        }
    }

    /// The largest difference from `other` in any measure, in units of that measure in `alike`.
    pub fn distance(&self, other: &Self, alike: Self) -> f64 {
        let spacing = (self.spacing - other.spacing) / alike.spacing;
        let scatter = (self.scatter - other.scatter) / alike.scatter;
        let growth = (self.growth - other.growth) / alike.growth;
        spacing.abs().max(scatter.abs()).max(growth.abs())
    }
}

/// The sums of 1, u, v, z, uu, uv, vv, uz, vz and zz over the points in a cell.
type PlaneSums = [f64; 10];

fn planes(points: &[Point], square: &Rect, step: f64) -> Vec<PlaneSums> {
    let lattice = Lattice { origin: [square.west, square.south], step: [step; 2] };
    let window = Key::default().cells((square.width() / step - 1e-6).ceil() as usize);
    let (mut cells, base) = (vec![PlaneSums::default(); window.len()], points[0].z);
    lattice.locator(&window).each_place(points, |cell, [u, v], point| {
        let z = point.z - base;
        let terms = [1.0, u, v, z, u * u, u * v, v * v, u * z, v * z, z * z];
        cells[cell].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    });
    cells
}

/// The variance of the points about their least-squares plane.
fn variance(sums: &PlaneSums) -> f64 {
    // Keeps the equations regular, so that points in one line have a plane too.
    const RIDGE: f64 = 1e-9;
    let [_, u, v, z, uu, uv, vv, uz, vz, zz] = sums.map(|sum| sum / sums[0]);
    let [uu, uv, vv, uz, vz] = [uu - u * u + RIDGE, uv - u * v, vv - v * v + RIDGE, uz - u * z, vz - v * z];
    let [east, north] = plane_slope([uu, uv, vv], [uz, vz]);
    (zz - z * z - east * uz - north * vz).max(0.0) * sums[0] / (sums[0] - 3.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::testing::scatter;
    use crate::numeric::Random;

    #[test]
    fn a_texture_tells_noise_from_relief() {
        let texture = |relief: f64, noise: f64| {
            let (mut points, mut random) =
                (scatter(900, 1, |x, y| 3.0 * x + relief * (x * x + y * y)), Random::new(2));
            points.iter_mut().for_each(|point| point.z += noise * random.normal());
            Texture::of(&points, &Rect::from_edges([0.0, 0.0, 1.0, 1.0])).unwrap()
        };
        let (noisy, curved) = (texture(0.0, 0.01), texture(5.0, 0.0));
        assert!((noisy.spacing + 30f64.log2()).abs() < 0.2, "{noisy:?}");
        assert!((noisy.scatter - 0.01f64.log2()).abs() < 0.3 && noisy.growth.abs() < 0.3, "{noisy:?}");
        assert!((2.0..3.2).contains(&curved.growth), "{curved:?}");
    }
}
