//! Binds stationary points into curves.
//!
//! The paper binds all points within four diagonals of each other. Only those on a level crest or trough are
//! bound here, and only along it, so that curves come out in order, and rough ground does not become one.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::Feature;
use crate::outline::{dot, minus};

/// In diagonals of a cell: points nearer than `SAME` count as one, and those within `NEIGHBOURS` may be neighbours
/// on a curve.
const SAME: f64 = 1.01;
const NEIGHBOURS: f64 = 4.0;
/// The cosine of the largest angle between a curve and the tangents at its points.
const ALIGNED: f64 = 0.9;
/// Where two curves cross, the ground is flat and both have a gap. Ends whose directions agree to this cosine are
/// joined over up to `CROSSING` diagonals.
const FACING: f64 = 0.98;
const CROSSING: f64 = 12.0;
/// Fewer points than this are one long summit, hollow or pass.
const FEWEST_ON_CURVE: usize = 6;

/// Chains of points, of which a closed one ends as it starts. A point on no curve is a chain of one.
pub fn link(points: &[Feature], diagonal: f64) -> Vec<Vec<Feature>> {
    let (mut curves, short): (Vec<_>, Vec<_>) =
        chains(points, diagonal).into_iter().partition(|chain| chain.len() >= FEWEST_ON_CURVE);
    let place = |feature: &Feature| feature.point.place();
    let on_curves = RTree::bulk_load(curves.iter().flatten().map(place).collect());
    let is_apart = |feature: &Feature| {
        on_curves.locate_within_distance(place(feature), (NEIGHBOURS * diagonal).powi(2)).next().is_none()
    };
    curves.extend(
        short.iter().map(|chain| chain[chain.len() / 2]).filter(is_apart).map(|feature| vec![feature]),
    );
    curves
}

fn chains(points: &[Feature], diagonal: f64) -> Vec<Vec<Feature>> {
    let is_crest = |number: usize| points[number].ridge.map(|ridge| ridge.is_crest);
    let place = |number: usize| points[number].point.place();
    let tree = RTree::bulk_load(Vec::from_iter(
        (0..points.len()).map(|number| GeomWithData::new(place(number), number)),
    ));
    let near = |number: usize, diagonals: f64| {
        let within = tree.locate_within_distance(place(number), (diagonals * diagonal).powi(2));
        within
            .map(|other| other.data)
            .filter(move |&other| other > number && is_crest(other) == is_crest(number))
    };
    let mut is_done = vec![false; points.len()];
    for number in 0..points.len() {
        if !is_done[number] {
            near(number, SAME).for_each(|other| is_done[other] = true);
        }
    }

    // A point has one neighbour ahead along its tangent and one behind. The shortest bonds come first.
    let mut bonds = Vec::new();
    for from in (0..points.len()).filter(|&number| !is_done[number]) {
        for to in near(from, CROSSING).filter(|&number| !is_done[number]) {
            let [dx, dy] = minus(place(to), place(from));
            let length = dx.hypot(dy);
            let [at_from, at_to] = [from, to]
                .map(|end| points[end].ridge.map_or(0.0, |ridge| dot(ridge.tangent, [dx, dy]) / length));
            let least_cosine = if length > NEIGHBOURS * diagonal { FACING } else { ALIGNED };
            if at_from.abs().min(at_to.abs()) >= least_cosine {
                bonds.push((length, [(from, usize::from(at_from > 0.0)), (to, usize::from(at_to < 0.0))]));
            }
        }
    }
    bonds.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let mut neighbours = vec![[None; 2]; points.len()];
    for (_, [(from, ahead), (to, behind)]) in bonds {
        if neighbours[from][ahead].is_none() && neighbours[to][behind].is_none() {
            (neighbours[from][ahead], neighbours[to][behind]) = (Some(to), Some(from));
        }
    }

    follow_bonds(points, &neighbours, is_done)
}

/// The chains through the points that are not yet done, each of which has up to two `neighbours`.
fn follow_bonds(
    points: &[Feature],
    neighbours: &[[Option<usize>; 2]],
    mut is_done: Vec<bool>,
) -> Vec<Vec<Feature>> {
    // Open chains from their ends first; what is left is rings.
    let (ends, inner): (Vec<usize>, Vec<usize>) =
        (0..points.len()).partition(|&number| neighbours[number].contains(&None));
    let mut chains = Vec::new();
    for start in ends.into_iter().chain(inner) {
        let (mut chain, mut next) = (Vec::new(), Some(start).filter(|&number| !is_done[number]));
        while let Some(number) = next {
            is_done[number] = true;
            chain.push(points[number]);
            next = neighbours[number].into_iter().flatten().find(|&other| !is_done[other]);
        }
        if !chain.is_empty() {
            chain.extend((!neighbours[start].contains(&None)).then_some(points[start]));
            chains.push(chain);
        }
    }
    chains
}
