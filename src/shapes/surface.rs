//! A method's surface, pinned to the heights of the lines and flooded.

use std::borrow::Cow;

use super::Shapes;
use super::pins::Pins;
use super::water::LocalWater;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::Jet;
use crate::outline::Sieve;
use crate::store::Tiling;
use crate::surface::{Patch, Sample, Saved, Surface};

/// About how many places of a patch are asked for.
const PLACES: usize = 1 << 16;

struct Shaped {
    fitted: Box<dyn Surface>,
    shapes: Shapes,
}

impl Shapes {
    pub fn applied_to(&self, fitted: Box<dyn Surface>) -> Box<dyn Surface> {
        if self.is_empty() { fitted } else { Box::new(Shaped { fitted, shapes: self.clone() }) }
    }
}

impl Surface for Shaped {
    fn tiling(&self) -> Cow<'_, Tiling> {
        self.fitted.tiling()
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let (Shapes { breaklines, water, reach, .. }, fitted) = (&self.shapes, self.fitted.patch(region)?);
        let lines = Pins::new(breaklines, region, *reach);
        let shore = water.as_ref().and_then(|water| Pins::new(&water.shore, region, *reach));
        Ok(match water.as_ref().and_then(|water| water.local(region, PLACES)) {
            None if lines.is_none() && shore.is_none() => fitted,
            water => Box::new(ShapedPatch { fitted, lines, shore, water }),
        })
    }

    fn save(&self) -> Saved {
        self.fitted.save()
    }
}

struct ShapedPatch<'a> {
    fitted: Box<dyn Patch + 'a>,
    lines: Option<Pins>,
    shore: Option<Pins>,
    water: Option<LocalWater<'a>>,
}

impl ShapedPatch<'_> {
    fn sieves(&self) -> impl Iterator<Item = &Sieve> {
        let of_pins = self.lines.iter().chain(&self.shore).map(|pins| &pins.sieve);
        of_pins.chain(self.water.as_ref().map(|water| &water.polygons.sieve))
    }

    /// Changes the `height` that was fitted at a place.
    fn amend(&self, x: f64, y: f64, height: &mut f64) {
        if let Some(water) = self.water.as_ref().and_then(|water| water.sample(x, y)) {
            *height = water.z;
            return;
        }
        if let Some(shore) = self.shore.as_ref().filter(|shore| shore.move_surface_at(x, y)) {
            *height = shore.apply([x, y], *height, [0.0; 2]);
        }
        if let Some(lines) = self.lines.as_ref().filter(|lines| lines.move_surface_at(x, y)) {
            let Sample { dx, dy, .. } = self.fitted.sample(x, y);
            *height = lines.apply([x, y], *height, [dx, dy]);
        }
    }
}

impl Patch for ShapedPatch<'_> {
    fn sample(&self, x: f64, y: f64) -> Sample {
        if let Some(water) = self.water.as_ref().and_then(|water| water.sample(x, y)) {
            return water;
        }
        let (fitted, place) = (self.fitted.sample(x, y), Jet::place(x, y));
        let Sample { dx, dy, dxx, dxy, dyy, .. } = fitted;
        let slope = [Jet([dx, dxx, dxy, 0.0, 0.0, 0.0]), Jet([dy, dxy, dyy, 0.0, 0.0, 0.0])];
        // With no slope, land is drawn straight towards the water's level and never past it.
        let pins = [(&self.shore, [0.0.into(); 2]), (&self.lines, slope)];
        let pin = |height, (pins, slope): (&Option<Pins>, _)| {
            pins.as_ref().map_or(height, |pins| pins.apply(place, height, slope))
        };
        Sample::from_jet(pins.into_iter().fold(fitted.to_jet(), pin))
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        let mut height = self.fitted.height(x, y);
        self.amend(x, y, &mut height);
        height
    }

    fn knot_spacing(&self, x: f64, y: f64) -> Option<f64> {
        self.fitted.knot_spacing(x, y)
    }

    fn heights(&self, points: &[Point], heights: &mut Vec<f64>) {
        let (start, mut marks) = (heights.len(), vec![false; points.len()]);
        self.fitted.heights(points, heights);
        self.sieves().for_each(|sieve| sieve.mark_points(points, &mut marks));
        for number in marked(&marks) {
            self.amend(points[number].x, points[number].y, &mut heights[start + number]);
        }
    }

    fn grid(&self, xs: &[f64], ys: &[f64], heights: &mut Vec<f64>) {
        let (start, mut marks) = (heights.len(), vec![false; xs.len() * ys.len()]);
        self.fitted.grid(xs, ys, heights);
        self.sieves().for_each(|sieve| sieve.mark_grid(xs, ys, &mut marks));
        for number in marked(&marks) {
            self.amend(xs[number % xs.len()], ys[number / xs.len()], &mut heights[start + number]);
        }
    }
}

fn marked(marks: &[bool]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(1, bytemuck::cast_slice(marks))
}
