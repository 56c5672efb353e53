//! One surface from those of several zones, which lie on each other like sheets.
//!
//! A sheet hides all below it on its area, and fades out around that with a C2 weight. So the blend is as smooth
//! as its sheets, passes through the points that they all pass through, and keeps a tolerance that they all keep.

#[cfg(test)]
mod tests;
mod weight;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use weight::Weight;

use crate::area::{Area, Overlap};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::numeric::{Jet, Real};
use crate::store::Tiling;
use crate::surface::{Patch, Sample, Saved, Surface};
use crate::survey::{FADE, shown_cells};

/// A tile of the blend may be this much wider than those of a sheet that shows in it.
const TILE_SLACK: f64 = 1.42;

pub struct Sheet {
    /// Where the sheet hides those below it. `None` stands for the whole plane.
    pub area: Option<Arc<Area>>,
    /// The cells beside the area, on its lattice, over which the sheet fades slowly.
    pub skirt: Area,
    pub surface: Box<dyn Surface>,
}

impl Sheet {
    /// Whether it has no weight in `region`, some, or all.
    fn overlap(&self, region: &Rect) -> Overlap {
        let Some(area) = &self.area else { return Overlap::All };
        let is_near = |cells: &Area, by: usize| {
            cells.overlap(&region.grown(by as f64 * area.lattice.step[0])) != Overlap::None
        };
        match area.overlap(region) {
            Overlap::None if !is_near(area, FADE) && !is_near(&self.skirt, FADE - 1) => Overlap::None,
            Overlap::All => Overlap::All,
            _ => Overlap::Part,
        }
    }
}

pub struct Blend {
    /// From the top down. The last covers the whole plane.
    sheets: Vec<Sheet>,
    tiling: Tiling,
}

/// A sheet's area, its method's shape, and the number of its layers.
type SavedSheet = (Option<Area>, Vec<u8>, usize);

impl Blend {
    /// There must be a sheet.
    pub fn new(mut sheets: Vec<Sheet>) -> Self {
        let last = sheets.len() - 1;
        sheets[last].area = None;
        let tilings = Vec::from_iter(sheets.iter().map(|sheet| sheet.surface.tiling()));
        let roots = tilings[last].roots;
        let mut keys = BTreeSet::from_iter(tilings[last].split_roots());
        for (sheet, tiling) in sheets.iter().zip(&tilings) {
            let Some(area) = &sheet.area else { continue };
            let with_smaller_tiles = match tiling.roots.step[0] * TILE_SLACK < roots.step[0] {
                true => Vec::from_iter(shown_cells(area, &sheet.skirt).regions()),
                false => Vec::from_iter(tiling.split_roots().map(|key| tiling.roots.rect(&key.cells(1)))),
            };
            keys.extend(with_smaller_tiles.iter().flat_map(|region| roots.window(region).keys()));
        }
        let is_too_large = |tile: &Rect| {
            showing(&sheets, tile)
                .any(|number| tilings[number].has_tile_below(tile.width() / TILE_SLACK, tile))
        };
        let tiling = Tiling::splitting(roots, keys, is_too_large);
        drop(tilings);
        Self { sheets, tiling }
    }

    /// `load` makes the surface of one sheet.
    pub fn load(mut saved: Saved, load: impl Fn(Saved) -> Option<Box<dyn Surface>>) -> Option<Self> {
        // Model format 5 added the skirts.
        let (sheets, skirts): (Vec<SavedSheet>, Vec<Area>) =
            saved.shape().or_else(|| Some((saved.shape()?, Vec::new())))?;
        let mut skirts = skirts.into_iter();
        let sheet = |(area, shape, layers): SavedSheet| {
            let no_skirt = || Area::empty(area.as_ref().map_or_else(Default::default, |area| area.lattice));
            let skirt = skirts.next().unwrap_or_else(no_skirt);
            let layers = (layers <= saved.layers.len()).then(|| saved.layers.drain(..layers).collect())?;
            let own = Saved { breaklines: Arc::clone(&saved.breaklines), ..Saved::of_bytes(shape, layers) };
            Some(Sheet { area: area.map(Arc::new), skirt, surface: load(own)? })
        };
        let sheets: Vec<Sheet> = sheets.into_iter().map(sheet).collect::<Option<_>>()?;
        (!sheets.is_empty()).then(|| Self::new(sheets))
    }
}

/// The numbers of the sheets that show in a region: from the top, down to the first that hides all below it there.
fn showing<'a>(sheets: &'a [Sheet], region: &'a Rect) -> impl Iterator<Item = usize> + 'a {
    let overlaps = sheets.iter().map(|sheet| sheet.overlap(region)).enumerate();
    overlaps.filter(|(_, overlap)| *overlap != Overlap::None).scan(false, |is_hidden, (number, overlap)| {
        (!std::mem::replace(is_hidden, overlap == Overlap::All)).then_some(number)
    })
}

impl Surface for Blend {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Borrowed(&self.tiling)
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        let mut showing = Vec::from_iter(showing(&self.sheets, region).map(|number| &self.sheets[number]));
        let lowest = showing.pop().expect("the last sheet covers the plane");
        let mut patch = lowest.surface.patch(region)?;
        for (sheet, area) in showing.into_iter().rev().filter_map(|sheet| Some((sheet, sheet.area.as_ref()?)))
        {
            patch = Box::new(Pair {
                upper: sheet.surface.patch(region)?,
                weight: Weight::new(area, &sheet.skirt, region),
                lower: patch,
            });
        }
        Ok(patch)
    }

    fn save(&self) -> Saved {
        let (mut sheets, mut layers) = (Vec::<SavedSheet>::new(), Vec::new());
        for Sheet { area, surface, .. } in &self.sheets {
            let saved = surface.save();
            sheets.push((area.as_deref().cloned(), saved.shape, saved.layers.len()));
            layers.extend(saved.layers);
        }
        let skirts = Vec::from_iter(self.sheets.iter().map(|sheet| &sheet.skirt));
        Saved { is_blend: true, ..Saved::new(&(sheets, skirts), layers) }
    }
}

/// A patch of one sheet over a patch of all those below it.
struct Pair<'a> {
    upper: Box<dyn Patch + 'a>,
    weight: Weight,
    lower: Box<dyn Patch + 'a>,
}

impl Pair<'_> {
    /// Blends the two patches at a place. A patch whose weight is 0 there is not evaluated.
    fn mix<T: Real>(&self, place: [T; 2], upper: impl FnOnce() -> T, lower: impl FnOnce() -> T) -> T {
        let weight = self.weight.at(place);
        match weight.value() {
            0.0 => lower(),
            1.0 => upper(),
            _ => {
                let lower = lower();
                lower + weight * (upper() - lower)
            }
        }
    }
}

impl Patch for Pair<'_> {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let of = |patch: &dyn Patch| patch.sample(x, y).to_jet();
        Sample::from_jet(self.mix(Jet::place(x, y), || of(&*self.upper), || of(&*self.lower)))
    }

    fn height(&self, x: f64, y: f64) -> f64 {
        self.mix([x, y], || self.upper.height(x, y), || self.lower.height(x, y))
    }

    fn heights(&self, points: &[Point], heights: &mut Vec<f64>) {
        let is_all = |weight: f64| points.iter().all(|point| self.weight.at([point.x, point.y]) == weight);
        if is_all(1.0) {
            self.upper.heights(points, heights);
        } else if is_all(0.0) {
            self.lower.heights(points, heights);
        } else {
            heights.extend(points.iter().map(|point| self.height(point.x, point.y)));
        }
    }

    fn knot_spacing(&self, x: f64, y: f64) -> Option<f64> {
        if self.weight.at([x, y]) > 0.5 { &self.upper } else { &self.lower }.knot_spacing(x, y)
    }
}
