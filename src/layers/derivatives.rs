//! The layers that follow from the surface's own derivatives. Directions and units are those of `gdaldem`, and
//! the curvatures those of Mitášová and Hofierka (1993).

use std::f32::consts::FRAC_1_SQRT_2;

use super::{Layer, LayerValues};
use crate::crs::Axes;
use crate::surface::{Patch, Sample};
use crate::terrain::GridSection;

/// A slope below this is rounding: the ground is level, and has no direction.
const LEVEL: f32 = 1e-7;

/// `xy_per_z` is the map units in a unit of z.
pub(super) fn fill(
    layer_values: &mut LayerValues,
    patch: &dyn Patch,
    part: &GridSection,
    mask: &[bool],
    xy_per_z: f64,
    axes: Axes,
) {
    if layer_values.layers.iter().all(|layer| layer.needs_points()) {
        return;
    }
    let mut derivatives = Vec::new();
    for (row, &y) in part.rows().zip(part.ys) {
        let at = |(&x, &is_covered): (&f64, &bool)| {
            let Sample { dx, dy, dxx, dxy, dyy, .. } = is_covered.then(|| patch.sample(x, y))?;
            Some([dx, dy, dxx, dxy, dyy].map(|derivative| (xy_per_z * derivative) as f32))
        };
        derivatives.clear();
        derivatives.extend(part.xs.iter().zip(&mask[row.clone()]).map(at));
        for (&layer, values) in layer_values
            .layers
            .iter()
            .zip(&mut layer_values.values)
            .filter(|(layer, _)| !layer.needs_points())
        {
            for (value, derivatives) in values[row.clone()].iter_mut().zip(&derivatives) {
                *value = derivatives.map_or(f32::NAN, |derivatives| of(layer, derivatives, axes));
            }
        }
    }
}

#[inline]
fn of(layer: Layer, [x, y, xx, xy, yy]: [f32; 5], axes: Axes) -> f32 {
    let [east, north] = axes.to_east_north([x, y]);
    let squared = x * x + y * y;
    let is_level = squared < LEVEL * LEVEL;
    match layer {
        Layer::Slope => squared.sqrt().atan().to_degrees(),
        Layer::Aspect if !is_level => match east.atan2(north).to_degrees() + 180.0 {
            360.0.. => 0.0,
            azimuth => azimuth,
        },
        Layer::Hillshade => {
            let light = (FRAC_1_SQRT_2 + 0.5 * (east - north)) / (1.0 + squared).sqrt();
            (1.0 + 254.0 * light.max(0.0)).round()
        }
        Layer::ProfileCurvature | Layer::PlanCurvature if is_level => 0.0,
        Layer::ProfileCurvature => {
            -(xx * x * x + 2.0 * xy * x * y + yy * y * y)
                / (squared * (1.0 + squared) * (1.0 + squared).sqrt())
        }
        Layer::PlanCurvature => -(xx * y * y - 2.0 * xy * x * y + yy * x * x) / (squared * squared.sqrt()),
        _ => f32::NAN,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dome_has_the_slope_the_aspect_and_the_curvatures_of_a_sphere() {
        const RADIUS: f32 = 5.0;
        // The place, and the way that the ground faces there.
        for ([x, y], aspect) in [([0.0, 3.0], 0.0), ([3.0, 0.0], 90.0), ([-1.8, -2.4], 216.87f32)] {
            let z: f32 = 4.0;
            let second = [z * z + x * x, x * y, z * z + y * y].map(|term| -term / z.powi(3));
            let value = |layer| of(layer, [-x / z, -y / z, second[0], second[1], second[2]], Axes::default());
            assert!((value(Layer::Slope) - (3.0 / RADIUS).asin().to_degrees()).abs() < 1e-3);
            assert!((value(Layer::Aspect) - aspect).abs() < 0.01, "{}", value(Layer::Aspect));
            assert!((value(Layer::ProfileCurvature) - 1.0 / RADIUS).abs() < 1e-5);
            assert!((value(Layer::PlanCurvature) - 1.0 / 3.0).abs() < 1e-5);
        }
    }

    #[test]
    fn level_ground_faces_nowhere() {
        let value = |layer| of(layer, [0.0, 0.0, 1.0, 0.0, 1.0], Axes::default());
        assert!(value(Layer::Aspect).is_nan());
        assert_eq!([Layer::Slope, Layer::PlanCurvature, Layer::Hillshade].map(value), [0.0, 0.0, 181.0]);
    }
}
