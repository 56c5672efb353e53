//! Reads only as much of the inputs as the bounds and the boundary of the output need.
//!
//! The reach of a fit follows from the spacing of the points that pass the class filter, which no header tells. So it
//! is guessed from the headers, and the points are read again if they turn out to need more.

use serde_json::json;

use super::Job;
use super::choice::MethodChoice;
use super::points::Points;
use crate::area::Overlap;
use crate::crs::{Crs, Projector};
use crate::error::Result;
use crate::geometry::{Lattice, Rect};
use crate::ground::LARGEST_BUILDING;
use crate::options::Options;
use crate::outline::Polygons;
use crate::shapes::Role;
use crate::source::{Classes, Inputs, Label, Vicinity};
use crate::survey::{Gap, Placement, Survey, SurveyScope};

/// The points that are fitted are guessed to be this much farther apart than all the points.
const SPARSER: f64 = 1.2;
/// Where there are no points, the reach grows by this factor, at most so many times.
const WIDENING: f64 = 4.0;
const MOST_WIDENINGS: usize = 2;
/// A polygon is followed on cells of this share of its extent, and of at least so many metres.
const POLYGON_CELLS: f64 = 64.0;
const FINEST_CELL: f64 = 20.0;
/// A reach is rounded up to one of these times a power of ten, so that it seldom depends on how the points are split
/// into files.
const ROUND_REACHES: [f64; 11] = [1.0, 1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 6.4, 8.0, 10.0];

/// Where the output has values, and how that maps to the inputs.
struct Footprint {
    /// In the CRS of the output.
    parts: Vec<Rect>,
    /// The box around the parts that the output shows. The others are read only to find the level of water.
    shown: Rect,
    placement: Placement,
    /// From the CRS of the output to that of the inputs, if they differ.
    back: Option<Projector>,
    is_geographic: bool,
}

impl Footprint {
    /// Nothing if some of it has no place in the CRS of the inputs.
    fn vicinity(&self, reach: f64) -> Option<Vicinity> {
        let mut parts = Vec::new();
        for part in self.parts.iter().map(|part| part.grown(reach)) {
            let part = self.back.as_ref().map_or(Some(part), |back| back.image_of(&part))?;
            match self.is_geographic {
                // It lies over a pole, or where the longitudes start again.
                true if part.width() > 90.0 => return None,
                true => parts.extend([-360.0, 0.0, 360.0].map(|turn| Rect {
                    west: part.west + turn,
                    east: part.east + turn,
                    ..part
                })),
                false => parts.push(part),
            }
        }
        Some(Vicinity::new(&parts))
    }
}

impl Job<'_> {
    /// Whether inputs far from the output may go unread. An extrapolated height may depend on points at any distance.
    pub(super) fn may_skip(&self) -> bool {
        let Options { bounds, clip, read_all, extrapolate, reach, .. } = self.options;
        (bounds.is_some() || clip.is_some()) && !read_all && (!extrapolate || reach.is_some())
    }

    pub(super) fn read_what_is_needed(
        &self,
        inputs: &Inputs,
        scope: SurveyScope,
        methods: &[MethodChoice],
    ) -> Result<Points> {
        let Some(footprint) = self.footprint(inputs)? else {
            let all = inputs.near(&self.runtime, &self.reading, None)?;
            return Ok(self.points_of(Survey::read(&self.runtime, &all, scope)?));
        };
        let needed = |spacing: f64| self.reach_among(spacing, &footprint, methods);
        let mut reach = match self.options.reach {
            Some(reach) => reach,
            None => needed(SPARSER * self.stated_spacing(inputs, &footprint)?),
        };
        let (mut runtime, mut widenings) = (self.runtime.clone(), 0);
        loop {
            let near = inputs.near(&runtime, &self.reading, footprint.vicinity(reach).as_ref())?;
            let survey = Survey::read_if_any(&runtime, &near, scope)?;
            let is_final = self.options.reach.is_some() || near.excerpt.is_none();
            reach = match survey {
                Some(survey) if is_final || needed(survey.cloud.spacing_range()[1]) <= reach => {
                    return Ok(self.points_of_excerpt(survey, &near, reach, &footprint.shown));
                }
                Some(survey) => needed(survey.cloud.spacing_range()[1]),
                None if !is_final && widenings < MOST_WIDENINGS => {
                    widenings += 1;
                    round_up(WIDENING * reach)
                }
                None => {
                    let extent = footprint.placement.image_of(&inputs.stated_bounds().0).unwrap_or_default();
                    return Err(self.no_points_within(&extent, &footprint.placement.crs));
                }
            };
            runtime = self.runtime.within(format_args!("reach {reach}"));
        }
    }

    /// Nothing if it cannot be told before the points are read.
    fn footprint(&self, inputs: &Inputs) -> Result<Option<Footprint>> {
        let ((stated, is_all_stated), is_geographic) = (inputs.stated_bounds(), inputs.crs.is_geographic());
        let has_unknown_zone =
            is_geographic && self.to_crs.is_none() && (!is_all_stated || stated.width() > 180.0);
        if stated.is_empty() || has_unknown_zone {
            return Ok(None);
        }
        // What is wrong with the CRS is said when the points are placed.
        let from = inputs.crs.horizontal_part();
        let to = self.to_crs.as_ref().map(Crs::horizontal_part);
        let Ok(placement) = Placement::foreseen(&from, to.as_ref(), &stated) else { return Ok(None) };
        let ends = placement.crs.horizontal.as_ref().zip(from.horizontal.as_ref());
        let back =
            ends.filter(|_| placement.projector().is_some()).map(|(to, from)| Projector::new(to, from));
        let (Ok(back), Some(data)) = (back.transpose(), placement.image_of(&stated)) else { return Ok(None) };
        let surveyed = if is_all_stated { data } else { Rect::EVERYWHERE };
        let needed = self.needed_parts(&placement, &data, &surveyed)?;
        Ok(needed.map(|(parts, shown)| Footprint { parts, shown, placement, back, is_geographic }))
    }

    /// The `parts` and the `shown` of a footprint. The headers put points within `data`, and none are beyond `surveyed`.
    fn needed_parts(
        &self,
        placement: &Placement,
        data: &Rect,
        surveyed: &Rect,
    ) -> Result<Option<(Vec<Rect>, Rect)>> {
        let foreseen = |role| {
            self.vector_layer(role)?.map(|layer| layer.foreseen(&self.runtime, placement, data)).transpose()
        };
        let bounds = self.bounds().unwrap_or(Rect::EVERYWHERE);
        let finest = FINEST_CELL / placement.crs.ground_unit();
        let mut parts = match foreseen(Role::Clip)? {
            None => vec![bounds],
            Some(None) => return Ok(None),
            Some(Some(clip)) => clip
                .regions()
                .flat_map(|region| cover(&clip, &region.intersection(&bounds), finest))
                .collect(),
        };
        let shown = Vicinity::new(&parts);
        // The level of a body of water comes from its whole shore.
        if let Some(water) = foreseen(Role::Water)?.flatten() {
            let bodies = water.regions().filter(|region| shown.meets(region));
            let covers = bodies.map(|region| cover(&water, &region.intersection(surveyed), finest));
            parts.extend(covers.filter(|body| body.iter().any(|part| shown.meets(part))).flatten());
        }
        Ok((!parts.is_empty()).then(|| (parts, shown.hull())))
    }

    /// The spacing of all the points in the footprint, in the units of the output; 0 if the headers put none there.
    fn stated_spacing(&self, inputs: &Inputs, footprint: &Footprint) -> Result<f64> {
        let Some(vicinity) = footprint.vicinity(0.0) else { return Ok(0.0) };
        let Some(density) = inputs.stated_density(&self.runtime, &self.reading, &vicinity)? else {
            return Ok(0.0);
        };
        let [x, y] = footprint.parts[0].centre();
        let unit_square = Rect::at(x, y).grown(0.5);
        let there =
            footprint.back.as_ref().and_then(|back| back.image_of(&unit_square)).unwrap_or(unit_square);
        Ok((density * there.width() * there.height()).sqrt().recip())
    }

    /// How far a point bears on the output, among points that are `spacing` apart. That is mostly the width of the
    /// widest void that is filled, since its far side decides whether it is one.
    fn reach_among(&self, spacing: f64, footprint: &Footprint, methods: &[MethodChoice]) -> f64 {
        let (options, unit) = (self.options, footprint.placement.crs.ground_unit());
        let gap = Gap::Local { unit }.among(if spacing > 0.0 { spacing } else { 0.5 / unit });
        let roof = options.ground.then(|| options.largest_building.unwrap_or(LARGEST_BUILDING / unit));
        let given = [options.max_gap, roof, options.cell.map(|cell| 2.0 * cell)].into_iter().flatten();
        round_up(given.chain(methods.iter().map(|choice| choice.fitter.reach())).fold(gap, f64::max))
    }

    fn points_of_excerpt(&self, survey: Survey, inputs: &Inputs, reach: f64, shown: &Rect) -> Points {
        let mut points = self.points_of(survey);
        let Some(excerpt) = &inputs.excerpt else { return points };
        let classes = &points.survey.account.classes;
        let lacks_ground =
            !classes.is_empty() && !classes.iter().any(|&class| Label::new(class, false).is_ground());
        if lacks_ground && self.options.classes == Classes::Automatic && !self.options.ground {
            self.runtime.warn(
                "what was read has no ground class, so all its classes are used; if the rest has one, give --classes 2 or --read-all",
            );
        }
        if points.survey.account.has_wrong_bounds {
            self.runtime.warn("the files that were skipped were judged by their headers, which may be wrong too; --read-all reads them");
        }
        points.parameters.insert("reach".into(), json!(reach));
        // How far the points were read means nothing to the user, so it does not set the raster's extent.
        let bounds_as_read =
            Some(points.bounds_as_read.intersection(shown)).filter(|bounds| !bounds.is_empty());
        Points {
            skipped: Some(excerpt.skipped),
            bounds_as_read: bounds_as_read.unwrap_or(points.bounds_as_read),
            ..points
        }
    }
}

/// Rectangles that hold all that the `polygons` cover of a `region`: one for each stretch of cells in a row.
fn cover(polygons: &Polygons, region: &Rect, finest: f64) -> Vec<Rect> {
    if region.is_empty() || region.extent() == 0.0 {
        return Vec::new();
    }
    let cells = Lattice {
        origin: [region.west, region.south],
        step: [finest.max(region.extent() / POLYGON_CELLS); 2],
    };
    let rects = cells.window(region).keys().map(|key| cells.rect(&key.cells(1)).intersection(region));
    let mut parts: Vec<Rect> = Vec::new();
    for rect in rects.filter(|rect| !rect.is_empty() && polygons.overlap(rect) != Overlap::None) {
        match parts.last_mut() {
            Some(last) if last.south == rect.south && last.east >= rect.west => last.east = rect.east,
            _ => parts.push(rect),
        }
    }
    parts
}

fn round_up(reach: f64) -> f64 {
    let power = 10f64.powi(reach.log10().floor().min(15.0) as i32);
    ROUND_REACHES
        .into_iter()
        .map(|digits| digits * power)
        .find(|&round| round >= reach)
        .unwrap_or(10.0 * power)
}
