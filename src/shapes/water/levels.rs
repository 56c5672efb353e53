//! A robust level from some readings, and a level that never falls upstream from those along a channel.

use crate::numeric::{median, quantile};

/// The land is above the water, so a low reading is taken. The very lowest are noise.
const LAND_QUANTILE: f64 = 0.25;
/// Returns give the level if there are `FEWEST_RETURNS`, and their middle half lies within `CALM` metres. Otherwise
/// they may be from the bed, a bridge or a tree.
const FEWEST_RETURNS: usize = 8;
const CALM: f64 = 0.2;
/// A channel falls if it does so by this many times the scatter of its readings.
const SIGNIFICANT: f64 = 5.0;
/// The slope at an end is that of this many nodes.
const END_NODES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum HeightSource {
    /// The polygon's own height.
    Given,
    Land,
    /// A point on the water.
    Return,
}

/// A height at a vertex of the shore.
#[derive(Clone, Copy)]
pub struct ShoreHeight {
    pub vertex: usize,
    pub z: f64,
    pub source: HeightSource,
}

/// The reading that stands for them all.
pub fn level_of(readings: &[ShoreHeight], metre: f64) -> Option<ShoreHeight> {
    let [given, land, returns] =
        [HeightSource::Given, HeightSource::Land, HeightSource::Return].map(|source| {
            let mut some =
                Vec::from_iter(readings.iter().filter(|reading| reading.source == source).copied());
            some.sort_by(|a, b| a.z.total_cmp(&b.z));
            some
        });
    let at = |sorted: &[ShoreHeight], share: f64| sorted.get((share * sorted.len() as f64) as usize).copied();
    let spread = at(&returns, 0.75).zip(at(&returns, 0.25)).map_or(0.0, |(upper, lower)| upper.z - lower.z);
    let is_calm = returns.len() >= FEWEST_RETURNS && spread <= CALM * metre;
    let is_low = |level: &ShoreHeight| at(&land, 0.5).is_none_or(|land| level.z <= land.z);
    let of_returns = at(&returns, 0.5);
    at(&given, 0.5)
        .or(of_returns.filter(|level| is_calm && is_low(level)))
        .or(at(&land, LAND_QUANTILE))
        .or(of_returns)
}

/// The level along a channel.
#[derive(Clone)]
pub struct Descent {
    /// Distances upstream with their levels. Both rise.
    nodes: Vec<[f64; 2]>,
}

impl Descent {
    pub fn flat(level: f64) -> Self {
        Self { nodes: vec![[0.0, level]] }
    }

    /// Nothing unless the readings clearly rise with the `distances` of their vertices.
    pub fn rising(readings: &mut [ShoreHeight], distances: &[f64], metre: f64) -> Option<Self> {
        readings.sort_by(|a, b| distances[a.vertex].total_cmp(&distances[b.vertex]));
        // The readings for one node, and the least fall in metres. Given heights are exact, and need less of both.
        let (per_node, least_fall) =
            if readings.first()?.source == HeightSource::Given { (4, 0.005) } else { (24, 0.05) };
        let count = (readings.len() / per_node).max(1);
        let groups = (0..count)
            .map(|node| &readings[node * readings.len() / count..(node + 1) * readings.len() / count]);
        let nodes =
            groups.filter_map(|group| level_of(group, metre)).map(|level| [distances[level.vertex], level.z]);
        let along = |share: f64| distances[readings[(share * (readings.len() - 1) as f64) as usize].vertex];
        let profile = Self { nodes: pooled(&Vec::from_iter(nodes)) }.drawn_out([along(0.0), along(1.0)]);

        // Banks and bridges stand above the water, so only the readings under it tell the scatter.
        let depths = readings.iter().map(|reading| profile.at(distances[reading.vertex]) - reading.z);
        let scatter = median(&mut Vec::from_iter(depths.filter(|&depth| depth > 0.0))).unwrap_or(0.0);
        let fall = profile.at(along(0.9)) - profile.at(along(0.1));
        (fall > (SIGNIFICANT * scatter).max(least_fall * metre)).then_some(profile)
    }

    /// Lets the slope at each end go on to these distances.
    fn drawn_out(mut self, ends: [f64; 2]) -> Self {
        let (last, inner) = (self.nodes.len() - 1, END_NODES.min(self.nodes.len()) - 1);
        let beyond = |[distance, level]: [f64; 2], [other, other_level]: [f64; 2], end: f64| {
            let slope = (other_level - level) / (other - distance);
            [end, level + if slope.is_finite() { slope * (end - distance) } else { 0.0 }]
        };
        let [first, last] = [
            beyond(self.nodes[0], self.nodes[inner], ends[0]),
            beyond(self.nodes[last], self.nodes[last - inner], ends[1]),
        ];
        self.nodes.insert(0, first);
        self.nodes.push(last);
        self
    }

    /// The same for a tributary, which starts at the level of the channel that it joins.
    pub fn joining(mut self, [distance, level]: [f64; 2]) -> Self {
        self.nodes.retain(|node| node[0] > distance && node[1] > level);
        self.nodes.insert(0, [distance, level]);
        self
    }

    /// The distances between which it was measured.
    pub fn span(&self) -> [f64; 2] {
        [self.nodes[0][0], self.nodes[self.nodes.len() - 1][0]]
    }

    pub fn at(&self, distance: f64) -> f64 {
        let next = self.nodes.partition_point(|node| node[0] <= distance);
        let [[from, low], [to, high]] =
            [next.max(1) - 1, next.min(self.nodes.len() - 1)].map(|node| self.nodes[node]);
        if to > from { low + (distance - from) / (to - from) * (high - low) } else { low }
    }
}

/// Pools neighbouring nodes that fall until none does, as isotonic regression does. A pool
/// is a level stretch, a little under the median of its nodes.
fn pooled(nodes: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut pools: Vec<(std::ops::Range<usize>, f64)> = Vec::new();
    for (number, &[_, mut level]) in nodes.iter().enumerate() {
        let mut members = number..number + 1;
        while let Some((before, _)) = pools.pop_if(|before| before.1 > level) {
            members.start = before.start;
            level = quantile(&mut Vec::from_iter(nodes[members.clone()].iter().map(|node| node[1])), 0.4)
                .unwrap_or(level);
        }
        pools.push((members, level));
    }
    let ends = pools
        .into_iter()
        .flat_map(|(members, level)| [members.start, members.end - 1].map(|end| [nodes[end][0], level]));
    let mut ends = Vec::from_iter(ends);
    ends.dedup();
    ends
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Random;

    fn readings(source: HeightSource, heights: impl IntoIterator<Item = f64>) -> Vec<ShoreHeight> {
        heights.into_iter().enumerate().map(|(vertex, z)| ShoreHeight { vertex, z, source }).collect()
    }

    #[test]
    fn returns_give_the_level_only_if_they_are_calm_and_below_the_land() {
        let land = readings(HeightSource::Land, (0..20).map(|step| 10.0 + f64::from(step) / 10.0));
        let with_returns = |lowest: f64, spread: f64| {
            let returns =
                readings(HeightSource::Return, (0..10).map(|step| lowest + spread * f64::from(step) / 10.0));
            level_of(&[&land[..], &returns].concat(), 1.0).unwrap().z
        };
        // Calm water, then the bed, then a bridge.
        assert_eq!(
            [with_returns(9.5, 0.0), with_returns(7.0, 2.0), with_returns(15.0, 0.0)],
            [9.5, 10.5, 10.5]
        );
    }

    #[test]
    fn a_channel_never_falls_upstream_and_a_level_one_is_no_river() {
        let distances = Vec::from_iter((0..500).map(f64::from));
        for seed in 0..20 {
            let mut random = Random::new(seed);
            let mut descent = |slope: f64| {
                let mut shore = |distance: &f64| {
                    let bank = if (200.0..260.0).contains(distance) { 1.5 } else { 0.0 };
                    slope * distance + bank + 0.03 * random.normal()
                };
                Descent::rising(
                    &mut readings(HeightSource::Land, distances.iter().map(&mut shore)),
                    &distances,
                    1.0,
                )
            };
            assert!(descent(0.0).is_none(), "seed {seed}");
            let river = descent(0.01).unwrap();
            assert!(distances.is_sorted_by_key(|&distance| river.at(distance)), "seed {seed}");
            assert!(
                [50.0, 480.0].iter().all(|&distance| (river.at(distance) - 0.01 * distance).abs() < 0.15)
            );
        }
    }
}
