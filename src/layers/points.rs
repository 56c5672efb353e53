//! The layers that need the points: those in each cell, and those nearest to its centre.

use super::uncertainty::{self, Uncertainty};
use super::{Layer, LayerValues};
use crate::error::Result;
use crate::geometry::{Point, Window};
use crate::raster::RasterGrid;
use crate::store::{Nearest, Query, Store};
use crate::survey::Cloud;
use crate::terrain::Terrain;

pub(super) fn fill_cells(
    layer_values: &mut LayerValues,
    terrain: &Terrain,
    store: &Store,
    raster: &RasterGrid,
    window: &Window,
) -> Result<()> {
    if ![Layer::Count, Layer::Highest, Layer::Residual].into_iter().any(|layer| layer_values.has(layer)) {
        return Ok(());
    }
    // A little wider than the window, so that a point's cell decides whether it counts, and not the rounding of an
    // edge.
    let region =
        raster.part(window).bounds().grown(raster.cell / 100.0).intersection(&store.bounds().closed());
    let cell_of = |point: &Point| {
        raster.key(point.x, point.y).filter(|&key| window.contains(key)).map(|key| window.index(key))
    };
    let (mut counts, mut highest) = (vec![0u32; window.len()], layer_values.get(Layer::Highest));
    store.visit(&region, |points| {
        for (cell, point) in points.iter().filter_map(|point| Some((cell_of(point)?, point))) {
            counts[cell] = counts[cell].saturating_add(1);
            highest.iter_mut().for_each(|highest| highest[cell] = highest[cell].max(point.z as f32));
        }
    })?;

    if let Some(residuals) = layer_values.get(Layer::Residual) {
        let mut squares = vec![0.0; window.len()];
        terrain.visit_with_heights(store, &region, |points, heights| {
            for (point, height) in points.iter().zip(heights) {
                cell_of(point).into_iter().for_each(|cell| squares[cell] += (height - point.z).powi(2));
            }
        })?;
        for ((residual, squares), &count) in residuals.iter_mut().zip(squares).zip(&counts) {
            *residual = (squares / f64::from(count)).sqrt() as f32;
        }
    }

    if let Some(place) = layer_values.layers.iter().position(|&layer| layer == Layer::Count) {
        for ((value, height), count) in
            layer_values.values[place].iter_mut().zip(&layer_values.heights).zip(counts)
        {
            *value = if count > 0 || !height.is_nan() { count as f32 } else { f32::NAN };
        }
    }
    Ok(())
}

pub(super) fn fill_neighbourhoods(
    layer_values: &mut LayerValues,
    cloud: &Cloud,
    uncertainty: Option<&Uncertainty>,
    [xs, ys]: [&[f64]; 2],
) -> Result<()> {
    let query = match uncertainty {
        Some(_) => uncertainty::query(cloud),
        None if layer_values.has(Layer::Distance) => {
            Query { count: 1, reach: f64::INFINITY, usual: 2.0 * cloud.spacing_range()[0] }
        }
        None => return Ok(()),
    };
    let (all, side) = (Window { col: 0, row: 0, cols: xs.len(), rows: ys.len() }, Nearest::PLACES.isqrt());
    let mut nearest = Nearest::default();
    for block in all.blocks(side).keys().map(|key| key.cells(side).intersection(&all)) {
        let cells = Vec::from_iter(
            block.keys().map(|key| all.index(key)).filter(|&cell| !layer_values.heights[cell].is_nan()),
        );
        let places = Vec::from_iter(cells.iter().map(|cell| [xs[cell % xs.len()], ys[cell / xs.len()]]));
        nearest.search(&cloud.store, &places, query)?;
        for (number, (&cell, &place)) in cells.iter().zip(&places).enumerate() {
            let (neighbours, height) = (nearest.of(number), f64::from(layer_values.heights[cell]));
            let [surface, noise] =
                uncertainty.map_or([f64::NAN; 2], |uncertainty| uncertainty.at(neighbours, place, height));
            let distance = neighbours.first().map_or(f64::NAN, |first| first.squared_distance.sqrt());
            for (layer, value) in
                [(Layer::Distance, distance), (Layer::Uncertainty, surface), (Layer::Noise, noise)]
            {
                layer_values.get(layer).into_iter().for_each(|values| values[cell] = value as f32);
            }
        }
    }
    Ok(())
}
