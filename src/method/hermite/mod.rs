//! `hermite`: cubic Hermite patches on the Delaunay triangulation (Feng and Zhang, 2013).
//!
//! The surface passes through every point. It is C0 across edges and C1 at the points. Triangles whose
//! circumcircles are wider than `--max-gap` are left out: they span what is nodata, or are slivers on the hull.

mod block;
mod calibration;
mod cubic;
mod exterior;
mod gradient;
mod mesh;
mod reach;
mod scan;
mod surface;
#[cfg(test)]
mod tests;

use serde_json::json;

use super::nodes::{DUPLICATES, Duplicates, Nodes};
use super::{BY_PLACE, Fitted, Fitter, Method, Settings, Task, entries, parameter};
use crate::error::Result;
use crate::runtime::Blocks;
use crate::store::attributes::GRADIENT;
use crate::texture::Sensitivity;
use block::TileBuilder;
use gradient::Gradients;
use reach::Reach;
use surface::HermiteSurface;

pub const METHOD: Method = Method {
    name: "hermite",
    summary: "cubic patches on the Delaunay triangles: passes through every point",
    parameters: &[
        parameter("degree", "3 for the cubic patches, 1 for a linear TIN [default: 3]"),
        parameter(
            "gradients",
            "estimated, or given in the text columns dzdx and dzdy, else in the two after z [default: given if those are named]",
        ),
        parameter("shape", "the multiquadric's c, in mean distances to a point's ring [default: 6]"),
        parameter(
            "guard",
            "how far an estimated gradient may stray from its ring's plane, from 1; false for none, as in the paper [default: by hold-out]",
        ),
        parameter("n_w", "outside the triangles, the points within the radius of the blend [default: 9]"),
        DUPLICATES,
        BY_PLACE,
    ],
    is_adaptive: false,
    is_global: false,
    takes_breaklines: false,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: HermiteSurface::load,
};

/// The least and the greatest limit on the circumradius, in point spacings.
const RADIUS_SPACINGS: [f64; 2] = [32.0, 512.0];
/// Up to this many points get the greatest, and so all but the flattest slivers of their hull.
const FEW_POINTS: u64 = 5000;
/// The coverage is traced on pixels, and may take in a disc that is a little too wide.
const RADIUS_SLACK: f64 = 1.2;

struct Choices {
    is_linear: bool,
    is_given: Option<bool>,
    shape: f64,
    guard: Option<f64>,
    n_w: usize,
    duplicates: Duplicates,
}

impl Choices {
    fn read(settings: &Settings) -> Result<Self> {
        Ok(Self {
            is_linear: settings.choice("degree", &[("1", true), ("3", false)])?.unwrap_or(false),
            is_given: settings.choice("gradients", &[("estimated", false), ("given", true)])?,
            shape: settings.number("shape", 1e-3..=30.0)?.unwrap_or(6.0),
            guard: settings.guard(1.0)?,
            n_w: settings.count("n_w", 1..=100)?.unwrap_or(9),
            duplicates: Duplicates::read(settings)?,
        })
    }
}

impl Fitter for Choices {
    fn wants_gradients(&self) -> Option<bool> {
        if self.is_linear { Some(false) } else { self.is_given }
    }

    fn sensitivity(&self) -> Option<Sensitivity> {
        Some(if self.is_linear { Sensitivity::Nothing } else { Sensitivity::Smoothing })
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        let (spacing, store) = (task.cloud.spacing, &task.cloud.store);
        let given = (store.schema().has(GRADIENT) && self.wants_gradients() != Some(false)).then_some(store);
        let least = RADIUS_SPACINGS[usize::from(store.len() <= FEW_POINTS)];
        let largest_radius = (RADIUS_SLACK * task.max_gap.among(spacing) / 2.0)
            .clamp(least * spacing, RADIUS_SPACINGS[1] * spacing);
        let mut parameters = entries(json!({ "degree": if self.is_linear { 1 } else { 3 } }));
        let gradients = match given {
            Some(store) => {
                parameters.insert("gradients".into(), "given".into());
                Gradients::Given(store.clone())
            }
            None if self.is_linear => Gradients::Unused,
            None => {
                let choose = |task: &Task| calibration::choose_guard(task, self.shape, largest_radius);
                let guard = self.guard.map_or_else(|| task.choose("guard", choose), Ok)?;
                parameters.extend(entries(
                    json!({ "gradients": "estimated", "shape": self.shape, "guard": super::number(guard) }),
                ));
                Gradients::Estimated { shape: self.shape, guard }
            }
        };
        parameters.extend(entries(json!({ "n_w": self.n_w, "duplicates": self.duplicates.name() })));
        let nodes = Nodes::of(task, self.duplicates)?;
        let reach = Reach {
            tiling: nodes.tiling.clone(),
            is_linear: self.is_linear,
            largest_radius,
            // The paper's formula 18, for points that fill a square.
            blend_radius: spacing * (self.n_w as f64 / 2.0).sqrt(),
        };
        let addresses = nodes.addresses(task, reach.largest_radius, reach.influence())?;
        let (backdrop, details) = (task.backdrop(3.0 * spacing)?, nodes.details(task)?);
        let coefficients = nodes.store.len() * if self.is_linear { 1 } else { 3 };
        let builder =
            TileBuilder { store: nodes.store, reach: reach.clone(), gradients, backdrop: backdrop.clone() };
        let blocks = Blocks::build_on_demand(
            task.runtime,
            "triangulating",
            &addresses,
            move |(): &mut (), address, words| builder.build(address, words),
            |()| {},
        )?;
        Ok(Fitted {
            surface: Box::new(HermiteSurface { reach, blocks, backdrop }),
            coefficients,
            parameters,
            tolerance: None,
            details,
        })
    }
}
