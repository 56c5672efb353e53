//! `bezier`: local fits extended to a smooth spline on the four-directional mesh (Davydov and Zeilfelder,
//! 2004; Davydov, Morandi and Sestini, 2006).
//!
//! No system is solved beyond the local ones, and each coefficient follows from the points within eight
//! cells. Where there are none, the triangles take their polynomials from the backdrop.

mod builder;
mod calibration;
mod extension;
mod hybrid;
mod local;
mod mesh;
mod net;
mod surface;
#[cfg(test)]
mod tests;

use serde_json::json;

use super::{Fitted, Fitter, Method, Task, entries, parameter};
use crate::error::Result;
use builder::NetBuilder;
use calibration::Choices;
use surface::BezierSurface;

pub const METHOD: Method = Method {
    name: "bezier",
    summary: "local fits joined into a smooth Bezier surface: for sparse, uneven data and very smooth results",
    parameters: &[
        parameter("spacing", "side of a mesh cell, in map units [default: by hold-out]"),
        parameter("mesh", "instead of spacing: columns x rows of cells over the bounds, such as 20x24"),
        parameter("smoothness", "1 for the C1 cubic, 2 for the C2 sextic [default: 1]"),
        parameter("averaged", "whether to average the eight variants of the spline [default: true]"),
        parameter("m_min", "fewest points in a local fit [default: by hold-out]"),
        parameter("m_max", "most points in a local fit; more are thinned [default: 200, or twice m_min]"),
        parameter(
            "kappa_p",
            "a polynomial's degree falls until 1 / its smallest singular value is at most this [default: by hold-out]",
        ),
        parameter(
            "guard",
            "whether fits that overshoot or extrapolate noise give way to a smooth backdrop; the papers have no guard [default: true]",
        ),
        parameter(
            "local",
            "polynomial, or hybrid for a low polynomial plus radial functions [default: polynomial]",
        ),
        parameter(
            "kernel",
            "hybrid: multiquadric, inverse_multiquadric, gaussian, thin_plate, thin_plate_3 to _5, buhmann, wendland_3_1 to _3_3 [default: multiquadric]",
        ),
        parameter("q", "hybrid: degree of the polynomial part [default: the least that the kernel needs]"),
        parameter(
            "delta",
            "hybrid: the kernel's scale, as a share of the local points' diameter [default: by hold-out]",
        ),
        parameter(
            "kappa_h",
            "hybrid: knots are added while 1 / the smallest singular value is at most this [default: by hold-out]",
        ),
        parameter("n_max", "hybrid: most knots in a local fit [default: 400]"),
    ],
    is_adaptive: false,
    is_global: false,
    takes_breaklines: false,
    configure: |settings| Ok(Box::new(Choices::read(settings)?)),
    load: BezierSurface::load,
};

impl Fitter for Choices {
    fn fit(&self, task: &Task) -> Result<Fitted> {
        let (recipe, lattice) = self.complete_for_bulk(task)?;
        let backdrop = task.backdrop(calibration::backdrop_knots(&lattice))?;
        let (surface, counts) = BezierSurface::fit(task, NetBuilder::new(recipe, lattice), backdrop)?;
        let polynomials: u64 = counts.by_degree.iter().sum();
        let mut details = entries(
            json!({ "local_degree_shares": super::shares(&counts.by_degree[..=recipe.polynomial_degree()]) }),
        );
        if recipe.hybrid.is_some() {
            let all = (polynomials + counts.hybrid).max(1) as f64;
            details.extend(entries(json!({ "mean_knots": counts.knots as f64 / all, "polynomial_share": polynomials as f64 / all })));
        }
        Ok(Fitted {
            coefficients: surface.coefficient_count(&task.cloud.bounds().intersection(&task.domain())),
            parameters: self.parameters(task, &recipe, &lattice),
            details,
            tolerance: None,
            surface: Box::new(surface),
        })
    }
}
