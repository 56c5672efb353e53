//! Keeps the surface tame where points are few, by a further point at each centre: on the smooth backdrop.

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Place, around};
use crate::error::Result;
use crate::geometry::Point;
use crate::method::Task;
use crate::spline::Spline;
use crate::surface::{Patch, Surface};

/// An anchor with no point around it weighs this many times as much as one with points on all sides.
const IN_VOID: f64 = 1000.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Anchor {
    pub point: Point,
    /// How many points of the data it counts as.
    pub weight: f64,
}

/// `spacing` is that of the centres, and `least` the weight of an anchor among points.
pub fn drop_onto(
    backdrop: &Spline,
    task: &Task,
    basis: &Basis,
    spacing: f64,
    least: f64,
) -> Result<Vec<Anchor>> {
    let (tiles, pixels) =
        (backdrop.tiling().roots, task.cloud.lattice((spacing / 2.0).max(1.25 * task.cloud.spacing)));
    let of_run = |has_points: &mut Vec<bool>, run: &[Place]| {
        let (net, window) = (backdrop.net(&around(run))?, pixels.window(&around(run)).grown(1));
        has_points.clear();
        has_points.resize(window.len(), false);
        let locator = pixels.locator(&window);
        task.cloud.store.visit(&pixels.rect(&window), |points| {
            locator.each_cell(points, |cell, _| has_points[cell] = true)
        })?;
        let anchor = |&[x, y]: &Place| {
            let near = pixels.key(x, y).cells(1).grown(1).intersection(&pixels.window(&task.cloud.bounds()));
            let filled = near.keys().filter(|&key| has_points[window.index(key)]).count();
            let emptiness = 1.0 - filled as f64 / near.len().max(1) as f64;
            Anchor {
                point: Point { x, y, z: net.height(x, y) },
                weight: least * IN_VOID.powf((1.5 * emptiness).min(1.0)),
            }
        };
        Ok(Vec::from_iter(run.iter().map(anchor)))
    };
    let runs = basis.centres.chunk_by(|a, b| tiles.key(a[0], a[1]) == tiles.key(b[0], b[1]));
    let mut anchors = Vec::new();
    task.runtime.stage("anchoring", Vec::from_iter(runs), of_run, |more| {
        anchors.extend(more);
        Ok(())
    })?;
    Ok(anchors)
}
