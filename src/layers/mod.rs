//! The rasters of a terrain: its heights, and the layers that `--layers` adds in the same pass.

mod derivatives;
mod points;
mod top;
mod uncertainty;

pub use top::Returns;
pub use uncertainty::Uncertainty;

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Rect, Window};
use crate::raster::{Band, Bands, Overview, RasterGrid};
use crate::survey::Cloud;
use crate::terrain::{Terrain, crossings};

/// A further raster beside the heights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// Degrees from the horizontal.
    Slope,
    /// The direction that the ground faces, in degrees clockwise from north. Level ground has none.
    Aspect,
    /// Whole numbers from 1 to 255, lit from the north-west at 45 degrees.
    Hillshade,
    /// The curvature down the slope, in 1 / map units, positive where the ground is convex.
    ProfileCurvature,
    /// The curvature of the contour, in 1 / map units, positive on spurs.
    PlanCurvature,
    /// The number of points in the cell.
    Count,
    /// From the cell's centre to the nearest point, in map units.
    Distance,
    /// The root mean square of the surface minus the points in the cell.
    Residual,
    /// The highest point in the cell: the shoalest sounding.
    Highest,
    /// The estimated standard error of the surface, in the unit of z.
    Uncertainty,
    /// The estimated standard deviation of a single point about the true ground, in the unit of z.
    Noise,
    /// The top surface of all returns but noise, without pits.
    Dsm,
    /// The height of that above the terrain.
    Chm,
}

impl Layer {
    pub(crate) const NAMES: &[(&str, Self)] = &[
        ("slope", Self::Slope),
        ("aspect", Self::Aspect),
        ("hillshade", Self::Hillshade),
        ("profile_curvature", Self::ProfileCurvature),
        ("plan_curvature", Self::PlanCurvature),
        ("count", Self::Count),
        ("distance", Self::Distance),
        ("residual", Self::Residual),
        ("highest", Self::Highest),
        ("uncertainty", Self::Uncertainty),
        ("noise", Self::Noise),
        ("dsm", Self::Dsm),
        ("chm", Self::Chm),
    ];

    /// What `--layers` calls it, and what its file has before the extension.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The heights, and then the `layers`.
    pub(crate) fn bands(layers: &[Self], crs: &Crs) -> Vec<Band> {
        let height = Band { unit: crs.vertical_unit_name(), overview: Overview::Mean, has_heights: true };
        let other = |unit, overview| Band { unit, overview, has_heights: false };
        let band = |layer: &Self| match layer {
            Self::Slope => other(Some("degree"), Overview::Mean),
            Self::Aspect => other(Some("degree"), Overview::First),
            Self::Hillshade | Self::Count => other(None, Overview::RoundedMean),
            Self::Highest => Band { overview: Overview::Highest, ..height },
            Self::Dsm => height,
            Self::Residual | Self::Uncertainty | Self::Noise | Self::Chm => {
                other(height.unit, Overview::Mean)
            }
            _ => other(None, Overview::Mean),
        };
        std::iter::once(height).chain(layers.iter().map(band)).collect()
    }

    pub(crate) fn needs_points(self) -> bool {
        !matches!(
            self,
            Self::Slope | Self::Aspect | Self::Hillshade | Self::ProfileCurvature | Self::PlanCurvature
        )
    }

    pub(crate) fn needs_all_returns(self) -> bool {
        matches!(self, Self::Dsm | Self::Chm)
    }

    pub(crate) fn needs_calibration(self) -> bool {
        matches!(self, Self::Uncertainty | Self::Noise)
    }
}

/// The heights, and then the `layers`. Those that lack what they need stay empty.
pub struct Layers<'a> {
    pub terrain: &'a Terrain,
    pub layers: &'a [Layer],
    pub cloud: Option<&'a Cloud>,
    pub returns: Option<&'a Returns>,
    pub uncertainty: Option<&'a Uncertainty>,
}

/// The values of one window in the making.
struct LayerValues<'a> {
    layers: &'a [Layer],
    heights: Vec<f32>,
    values: Vec<Vec<f32>>,
}

impl LayerValues<'_> {
    fn has(&self, layer: Layer) -> bool {
        self.layers.contains(&layer)
    }

    fn get(&mut self, layer: Layer) -> Option<&mut [f32]> {
        Some(&mut self.values[self.layers.iter().position(|&wanted| wanted == layer)?])
    }
}

impl Bands for Layers<'_> {
    fn bands(&self) -> Vec<Band> {
        Layer::bands(self.layers, &self.terrain.crs)
    }

    fn regions(&self) -> Option<Vec<Rect>> {
        Some(
            self.terrain
                .regions()?
                .into_iter()
                .chain(self.returns.into_iter().flat_map(Returns::regions))
                .collect(),
        )
    }

    fn render(&self, raster: &RasterGrid, window: &Window) -> Result<Vec<Vec<f32>>> {
        let (terrain, [xs, ys]) = (self.terrain, raster.centres(window));
        let (mask, blank) = (terrain.mask(&xs, &ys)?, || vec![f32::NAN; window.len()]);
        let mut layer_values = LayerValues {
            layers: self.layers,
            heights: blank(),
            values: self.layers.iter().map(|_| blank()).collect(),
        };
        let (mut scratch, xy_per_z) = (Vec::new(), terrain.crs.vertical_unit() / terrain.crs.ground_unit());
        terrain.each_patch(&xs, &ys, &mask, |patch, part| {
            part.fill_heights(patch, &mask, &mut scratch, &mut layer_values.heights);
            derivatives::fill(&mut layer_values, patch, part, &mask, xy_per_z, terrain.crs.axes());
        })?;
        if let Some(cloud) = self.cloud {
            points::fill_cells(&mut layer_values, terrain, &cloud.store, raster, window)?;
            points::fill_neighbourhoods(&mut layer_values, cloud, self.uncertainty, [&xs, &ys])?;
        }
        self.returns.map_or(Ok(()), |returns| returns.fill(&mut layer_values, terrain, raster, window))?;
        // The layers of points have values off the surface too.
        if self.cloud.is_some() && terrain.shapes.clip.is_some() {
            let ((region, places), mut is_within) = (crossings(&xs, &ys), vec![true; window.len()]);
            terrain.shapes.cut_to_boundary(&region, places, &mut is_within);
            for values in &mut layer_values.values {
                values
                    .iter_mut()
                    .zip(&is_within)
                    .filter(|(_, is_within)| !**is_within)
                    .for_each(|(value, _)| *value = f32::NAN);
            }
        }
        Ok(std::iter::once(layer_values.heights).chain(layer_values.values).collect())
    }
}
