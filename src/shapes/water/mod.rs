//! Lakes and rivers: their polygons, and the level of the water in each.

mod channels;
mod gauge;
mod levels;
mod river;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::gauge::{WaterGauge, stated_level};
use self::river::River;
use super::layer::Placed;
use crate::area::Overlap;
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::outline::{Lines, LocalPolygons, Polygons, Segment, signed_area};
use crate::runtime::Runtime;
use crate::store::{Nearest, Store};
use crate::surface::Sample;
use crate::survey::Survey;
use crate::wording::counted;

/// A shore within this many point spacings of a breakline is a wall, and the land does not come down to the water.
const WALL_SPACINGS: f64 = 0.5;
/// Lakes are one if their shores come within a point spacing, and their levels within this many metres.
const SAME_LEVEL: f64 = 0.15;
/// About how many points of a store are tested together.
const BUCKET_POINTS: usize = 1000;

#[derive(Serialize, Deserialize)]
pub struct Water {
    pub polygons: Polygons,
    levels: Vec<Level>,
    /// The rings at the height of the water, as far as the land is to meet it.
    pub shore: Lines,
}

#[derive(Serialize, Deserialize)]
enum Level {
    /// The polygon has no heights, and no point is near it.
    Unknown,
    Flat(f64),
    Falling(River),
}

/// Water as a job finds it.
pub struct Flood {
    pub water: Water,
    /// The points that are not on it.
    pub land: Store,
    /// For the report: the feature and the lowest and highest level of each body.
    pub summary: Value,
}

impl Placed {
    /// `gap` is how far from a shore the points may be that tell its height.
    pub fn water(self, runtime: &Runtime, survey: &Survey, breaklines: &Lines, gap: f64) -> Result<Flood> {
        let (runtime, path, cloud) = (&runtime.within("water"), self.path.clone(), &survey.cloud);
        let (polygons, features) = self.polygons(true);
        let land = select(runtime, "finding land", &cloud.store, &polygons, false)?;
        if land.len() < 3 {
            return Err(Error::input(&path, "its polygons cover all the points, and leave no land to fit"));
        }
        let lacks_heights =
            polygons.rings.paths().iter().any(|ring| ring.iter().all(|vertex| vertex.z.is_nan()));
        let returns = match lacks_heights {
            true => {
                select(runtime, "finding returns", &cloud.store.with(survey.water.clone()), &polygons, true)?
            }
            false => Store::new(Vec::new()),
        };
        let metre = survey.placement.crs.vertical_unit().recip();
        let gauge = WaterGauge { land: &land, returns: &returns, spacing: cloud.spacing, gap, metre };
        let (mut levels, mut banks) = (Vec::new(), Vec::new());
        let measure = |nearest: &mut Nearest, body| gauge.measure(nearest, polygons.rings_of(body));
        runtime.stage(
            "levelling water",
            0..polygons.len(),
            measure,
            |(level, rings): (Level, Vec<Vec<Point>>)| {
                levels.push(level);
                banks.extend(rings);
                Ok(())
            },
        )?;
        join_lakes(&polygons, &mut levels, cloud.spacing, SAME_LEVEL * metre);
        banks.extend(lake_banks(&polygons, &levels));
        let mut shore = Vec::new();
        for ring in &banks {
            add_without_walls(&mut shore, ring, breaklines, WALL_SPACINGS * cloud.spacing);
        }

        let unknown = (0..levels.len()).filter(|&body| matches!(levels[body], Level::Unknown));
        let shown = |&body: &usize| Rect::around(&polygons.rings_of(body)[0]).meets(&cloud.bounds());
        if let unknown @ [first, ..] = &Vec::from_iter(unknown.filter(shown))[..] {
            runtime.warn(format!(
                "{}: the level is not known for {}, such as feature {}, with no heights and no points near",
                path.display(),
                counted(unknown.len() as u64, "polygon"),
                features[*first]
            ));
        }
        let described = levels.iter().zip(features).filter_map(|(level, feature)| match level {
            Level::Unknown => None,
            Level::Flat(z) => Some(json!({ "feature": feature, "levels": [z, z] })),
            Level::Falling(river) => Some(json!({ "feature": feature, "levels": river.range() })),
        });
        let summary = described.collect();
        Ok(Flood { water: Water { polygons, levels, shore: Lines::new(shore) }, land, summary })
    }
}

/// A lake that is drawn in several polygons gets one level: one that is stated, or else that of its largest part.
fn join_lakes(polygons: &Polygons, levels: &mut [Level], reach: f64, tolerance: f64) {
    let outer = |body: usize| &polygons.rings_of(body)[0];
    let mut is_settled = Vec::from_iter((0..levels.len()).map(|body| stated_level(outer(body)).is_some()));
    let mut order = Vec::from_iter(0..levels.len());
    order.sort_by_cached_key(|&body| (is_settled[body], signed_area(outer(body)).abs().to_bits()));
    while let Some(body) = order.pop() {
        let Level::Flat(level) = levels[body] else { continue };
        is_settled[body] = true;
        for other in polygons.near(&Rect::around(outer(body)).grown(reach)) {
            let is_alike =
                matches!(levels[other], Level::Flat(theirs) if (theirs - level).abs() <= tolerance);
            let touches = |ours: usize, theirs: usize| {
                outer(ours).iter().any(|vertex| polygons.has_rim_within(theirs, reach, vertex.place()))
            };
            if !is_settled[other] && is_alike && (touches(other, body) || touches(body, other)) {
                (levels[other], is_settled[other]) = (Level::Flat(level), true);
                order.push(other);
            }
        }
    }
}

/// The rings of all flat water, at its level.
fn lake_banks(polygons: &Polygons, levels: &[Level]) -> Vec<Vec<Point>> {
    let mut banks = Vec::new();
    for (body, level) in levels.iter().enumerate() {
        let &Level::Flat(z) = level else { continue };
        for ring in polygons.rings_of(body) {
            banks.push(ring.iter().map(|&vertex| Point { z, ..vertex }).collect());
        }
    }
    banks
}

/// The points that are within the polygons, or those that are not.
fn select(runtime: &Runtime, stage: &str, store: &Store, polygons: &Polygons, within: bool) -> Result<Store> {
    let kept = |rect: &Rect| match polygons.overlap(rect) {
        Overlap::Part => Overlap::Part,
        overlap if (overlap == Overlap::All) == within => Overlap::All,
        _ => Overlap::None,
    };
    store.filtered(runtime, stage, kept, |rect| {
        let local = polygons.local(rect, BUCKET_POINTS);
        move |points: &[Point]| {
            points.iter().map(|point| local.at(point.x, point.y).is_some() == within).collect()
        }
    })
}

/// Adds the stretches of a ring that do not run along a breakline.
fn add_without_walls(shore: &mut Vec<Vec<Point>>, ring: &[Point], breaklines: &Lines, tolerance: f64) {
    let is_wall = |side: &[Point]| {
        let segment = Segment::between(side[0], side[1]);
        [0.5, 0.0, 1.0].into_iter().all(|share| breaklines.come_within(tolerance, segment.at(share).place()))
    };
    let walls = (0..ring.len() - 1).filter(|&side| is_wall(&ring[side..]));
    let mut start = 0;
    for end in walls.chain([ring.len() - 1]) {
        shore.extend((end > start).then(|| ring[start..=end].to_vec()));
        start = end + 1;
    }
}

/// The water within one region.
pub struct LocalWater<'a> {
    pub polygons: LocalPolygons,
    levels: &'a [Level],
}

impl Water {
    /// Nothing if there is none in `region`.
    pub fn local(&self, region: &Rect, places: usize) -> Option<LocalWater<'_>> {
        let is_wet = self.polygons.overlap(region) != Overlap::None;
        is_wet.then(|| LocalWater { polygons: self.polygons.local(region, places), levels: &self.levels })
    }
}

impl LocalWater<'_> {
    /// The surface of the water at a place, if there is water and its level is known.
    #[inline(always)]
    pub fn sample(&self, x: f64, y: f64) -> Option<Sample> {
        match &self.levels[self.polygons.at(x, y)?] {
            Level::Unknown => None,
            Level::Flat(z) => Some(Sample { z: *z, ..Sample::default() }),
            Level::Falling(river) => river.sample(x, y),
        }
    }
}
