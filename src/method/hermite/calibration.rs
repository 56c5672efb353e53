//! Chooses the guard by hold-out: exact samples of smooth ground want next to none, and noise a tight one.

use super::cubic::{self, Corner};
use super::gradient;
use super::mesh::{self, Mesh, Vertex};
use crate::error::Result;
use crate::geometry::Point;
use crate::method::Task;
use crate::method::search::Search;
use crate::survey::{Trial, Trials};

const GUARDS: [f64; 5] = [1.0, 1.5, 3.0, 6.0, 16.0];
/// The trials may have missed the roughest ground, so a looser guard must lower the error by this share.
const LOOSER_GAIN: f64 = 0.02;

pub fn choose_guard(task: &Task, shape: f64, largest_radius: f64) -> Result<f64> {
    let trials = Trials::draw(task.runtime, task.cloud, Trials::USUAL / 2);
    let mut search = Search::new([1], [0..=GUARDS.len() as i32 - 1], |[rung]| {
        trials.score(|ring, trial| predict(ring, trial, shape, GUARDS[rung as usize], largest_radius))
    });
    if !search.walk([1], LOOSER_GAIN)? {
        search.walk([-1], 0.0)?;
    }
    Ok(GUARDS[search.rungs[0] as usize])
}

fn predict(
    ring: &mut Vec<Point>,
    trial: &Trial,
    shape: f64,
    guard: f64,
    largest_radius: f64,
) -> Result<Vec<f64>> {
    let mesh = Mesh::of_points(trial.fitted.clone(), &trial.region, largest_radius)?;
    let mut corner = |vertex: Vertex| {
        mesh::ring(vertex, |face| mesh.keeps(face), ring);
        Corner { point: mesh::node(vertex), gradient: gradient::estimate(ring, || [0.0; 2], shape, guard) }
    };
    // A point outside the triangles favours no guard.
    let height = |point: &Point| match mesh.locate(point.x, point.y) {
        Some(face) => cubic::height(face.vertices().map(&mut corner).each_ref(), [point.x, point.y], false),
        None => point.z,
    };
    Ok(trial.withheld.iter().map(height).collect())
}
