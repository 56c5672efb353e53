//! Chooses the guard by hold-out: exact samples of smooth ground want next to none, and noise a tight one.

use super::cubic::{self, Corner};
use super::gradient;
use super::mesh::Mesh;
use crate::error::Result;
use crate::geometry::Point;
use crate::method::Task;
use crate::method::search::Search;
use crate::survey::{Trial, Trials};

const GUARDS: [f64; 5] = [1.0, 1.5, 3.0, 6.0, 16.0];
/// The trials may have missed the roughest ground, so a looser guard must lower the error by this share.
const LOOSER_GAIN: f64 = 0.02;
/// If the loosest guard leaves less than this share of the error, the data is smooth, and no other guard is tried.
const SMOOTH: f64 = 0.6;

pub fn choose_guard(task: &Task, shape: f64, largest_radius: f64) -> Result<f64> {
    let trials = Trials::draw(task.runtime, task.cloud, Trials::USUAL / 3)?;
    let loosest = GUARDS.len() as i32 - 1;
    let mut search = Search::new([1], [0..=loosest], |[rung]| {
        trials.score(|(): &mut (), trial| predict(trial, shape, GUARDS[rung as usize], largest_radius))
    });
    if search.score_at([loosest])?.rms < SMOOTH * search.best()?.rms {
        search.rungs = [loosest];
    } else if !search.walk([1], LOOSER_GAIN)? {
        search.walk([-1], 0.0)?;
    }
    Ok(GUARDS[search.rungs[0] as usize])
}

fn predict(trial: &Trial, shape: f64, guard: f64, largest_radius: f64) -> Result<Vec<f64>> {
    let mesh = Mesh::of_points(trial.fitted.clone(), &trial.region, largest_radius)?;
    let triangles = Vec::from_iter(trial.withheld.iter().map(|point| mesh.locate(point.x, point.y)));
    let nodes = Vec::from_iter(triangles.iter().flatten().flatten().copied());
    let gradients = gradient::estimate(&mesh, &nodes, &mut |_| [0.0; 2], shape, guard);
    let corners = Vec::from_iter(
        nodes
            .iter()
            .zip(gradients)
            .map(|(&node, gradient)| Corner { point: mesh.nodes[node as usize], gradient }),
    );
    let mut corners = corners.as_chunks().0.iter();
    // A point outside the triangles gets the same height under every guard, so it does not sway the choice.
    let height = |(point, triangle): (&Point, Option<_>)| match triangle.and_then(|_| corners.next()) {
        Some(corners) => cubic::height(corners.each_ref(), [point.x, point.y], false),
        None => point.z,
    };
    Ok(trial.withheld.iter().zip(triangles).map(height).collect())
}
