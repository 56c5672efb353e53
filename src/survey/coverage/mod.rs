//! Where the surface has values: everywhere but in the empty discs wider than `--max-gap`.
//!
//! It depends neither on the method nor on the raster. Each band of density is traced at its own scale, with
//! the points around it, and a place has a value if any band covers it.

mod mask;
mod occupancy;

use std::sync::Arc;

pub use mask::Mask;

use super::{Cloud, Zone};
use crate::area::{Area, Territory};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;

/// The default gap in point spacings. For dense data it is raised to `BUILDING_METRES`, so that buildings are
/// still filled, but never past `MOST_GAP_SPACINGS`.
const GAP_SPACINGS: f64 = 64.0;
const BUILDING_METRES: f64 = 40.0;
const MOST_GAP_SPACINGS: f64 = 512.0;
/// A given gap of this many mean spacings is traced on all the points at once.
const WIDE_SPACINGS: f64 = 32.0;

/// The widest void that is filled.
#[derive(Clone, Copy)]
pub enum Gap {
    Fixed(f64),
    /// The default for the spacing of the points around it. `unit` is the metres in a unit of x and y.
    Local {
        unit: f64,
    },
}

impl Gap {
    /// Among points that are `spacing` apart.
    pub fn among(self, spacing: f64) -> f64 {
        match self {
            Self::Fixed(width) => width,
            Self::Local { unit } => {
                (BUILDING_METRES / unit).clamp(GAP_SPACINGS * spacing, MOST_GAP_SPACINGS * spacing)
            }
        }
    }
}

#[derive(Clone)]
pub struct Coverage {
    pub masks: Vec<Mask>,
}

impl Coverage {
    pub fn trace(runtime: &Runtime, cloud: &Cloud, gap: Gap, domain: &Rect) -> Result<Self> {
        let (runtime, bands) = (&runtime.within("coverage"), cloud.bands());
        let of_band = |number: usize| runtime.within(format_args!("band {number}"));
        // A wide gap needs no fine pixels, so one mask at the mean spacing serves all the bands.
        let wide = (WIDE_SPACINGS * cloud.spacing).min(cloud.bounds().extent());
        if bands.is_empty() || matches!(gap, Gap::Fixed(width) if width >= wide) {
            return Ok(Self { masks: vec![Mask::trace(runtime, cloud, gap.among(cloud.spacing), domain)?] });
        }
        let mut surveyed = Vec::new();
        for (number, band) in bands.iter().enumerate() {
            surveyed.push(Arc::new(band.surveyed(&of_band(number), &cloud.store)?));
        }
        let (bulk, mut masks) = (Zone::bulk(bands), Vec::new());
        for (number, band) in bands.iter().enumerate() {
            let mut traced = match gap {
                Gap::Fixed(width) => widened(&surveyed[number], width).into(),
                Gap::Local { .. } => Territory::Within(Arc::clone(&surveyed[number])),
            };
            if number == bulk {
                // Points that are too scattered to be in any band's survey are traced with the bulk, and so get no
                // wider gap of their own.
                traced = traced.or(Territory::EVERYWHERE.except(Territory::any_of(&surveyed)));
            }
            if let Gap::Fixed(_) = gap {
                // Denser bands have closed their borders already, and coarse pixels would blur their voids.
                traced = traced.except(Territory::any_of(&surveyed[..number]));
            }
            let runtime = &of_band(number);
            if let Some(part) = band.cloud_of(runtime, cloud.store.within(runtime, &traced)?)? {
                masks.push(Mask::trace(runtime, &part, gap.among(band.spacing), domain)?);
            }
        }
        Ok(Self { masks })
    }

    /// Rectangles that together hold all that is covered.
    pub fn regions(&self) -> impl Iterator<Item = Rect> {
        self.masks.iter().flat_map(Mask::regions)
    }

    /// Whether each crossing of `xs` and `ys` is covered, row by row.
    pub fn mask(&self, xs: &[f64], ys: &[f64]) -> Result<Vec<bool>> {
        let mut covered = vec![false; xs.len() * ys.len()];
        self.masks.iter().try_for_each(|mask| mask.mark_grid(xs, ys, &mut covered))?;
        Ok(covered)
    }

    /// Whether each point is covered. It is quickest if neighbours in the list lie close together.
    pub fn covers(&self, points: &[Point]) -> Result<Vec<bool>> {
        let mut covered = vec![false; points.len()];
        self.masks.iter().try_for_each(|mask| mask.mark_points(points, &mut covered))?;
        Ok(covered)
    }
}

/// An area with at least all that is within `by` of it.
fn widened(area: &Area, by: f64) -> Area {
    const MOST_CELLS: f64 = 8.0;
    let octaves = (by / (MOST_CELLS * area.lattice.step[0])).log2().ceil().max(0.0);
    let lattice = area.lattice.scaled(octaves.exp2());
    area.touched(&lattice).grown((by / lattice.step[0]).ceil() as usize)
}
