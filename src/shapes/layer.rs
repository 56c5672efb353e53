//! From the features of a file to tidy lines in the CRS of a job, with all that can be wrong on the way.

use std::path::{Path, PathBuf};

use super::tidying::{drop_repeats, lacks_last_side, standardise};
use crate::crs::{Crs, Projector};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::numeric::quantile;
use crate::outline::{Polygons, is_closed};
use crate::runtime::Runtime;
use crate::store::{Nearest, Query};
use crate::survey::{Placement, Survey};
use crate::vector::{self, FeaturePart, Features, PartKind};
use crate::wording::{rounded, with_unit};

/// Features within this many point spacings of the points' bounds are kept.
const NEAR_SPACINGS: f64 = 64.0;
/// About this many vertices have their heights compared with the points.
const PROBES: usize = 64;
/// Heights get a warning if three quarters of them miss all the points around by this many metres, and by half a
/// point spacing.
const MISFIT: f64 = 1.0;
/// Water at height 0 may be the sea, under quays and cliffs. So its 0 is believed up to this many metres off the points.
const SEA_MISFIT: f64 = 5.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Breaklines,
    Water,
    Clip,
}

impl Role {
    fn flag(self) -> &'static str {
        ["--breaklines", "--water", "--clip"][self as usize]
    }
}

/// The features of one file, of the kind that their role needs.
pub struct VectorLayer {
    path: PathBuf,
    role: Role,
    features: Features,
}

/// The parts of a layer that lie near the points. Their order and direction depend on their shapes alone.
pub struct Placed {
    pub path: PathBuf,
    pub parts: Vec<FeaturePart>,
}

impl VectorLayer {
    pub fn read(runtime: &Runtime, path: &Path, role: Role) -> Result<Self> {
        let mut features = vector::read(runtime, path)?;
        let wanted = if role == Role::Breaklines { "lines" } else { "polygons" };
        let wrong = |part: &FeaturePart, kind: &str| {
            let (feature, flag) = (part.feature, role.flag());
            Err(Error::input(path, format!("feature {feature} is {kind}, and {flag} takes {wanted}")))
        };
        for part in &mut features.parts {
            let vertices = &mut part.vertices;
            let is_ring = match part.kind {
                PartKind::Point => return wrong(part, "a point"),
                PartKind::Line if role == Role::Breaklines => false,
                PartKind::Line
                    if !(is_closed(vertices) || features.is_drawing && lacks_last_side(vertices)) =>
                {
                    return wrong(part, "an open line");
                }
                _ => true,
            };
            vertices.extend(vertices.first().copied().filter(|_| is_ring && !is_closed(vertices)));
            if role == Role::Clip {
                vertices.iter_mut().for_each(|vertex| vertex.z = f64::NAN);
            }
            drop_repeats(vertices);
        }
        features.parts.retain(|part| part.vertices.len() >= if role == Role::Breaklines { 2 } else { 4 });
        if features.parts.is_empty() {
            return Err(Error::input(path, format!("has no {wanted} for {}", role.flag())));
        }
        Ok(Self { path: path.to_owned(), role, features })
    }

    /// `bounds` are those of the output, if they were given.
    pub fn place(&self, runtime: &Runtime, survey: &Survey, bounds: Option<Rect>) -> Result<Placed> {
        let (runtime, data) = (&runtime.within(self.role.flag()), survey.cloud.bounds());
        let near = data.union(&bounds.unwrap_or(data)).grown(NEAR_SPACINGS * survey.cloud.spacing);
        let parts = self.projected(runtime, &survey.placement, &survey.extent(), &near)?;
        let (mut parts, target) = (parts.ok_or_else(|| self.far_from(survey))?, &survey.placement.crs);
        self.convert_heights(&mut parts, target)?;
        standardise(&mut parts, self.role);
        self.check_heights(runtime, &mut parts, survey)?;
        Ok(Placed { path: self.path.clone(), parts })
    }

    /// Its polygons as they will be placed over points within `data`, if any comes near them. Those beyond are kept
    /// too, since not every input states its bounds.
    pub fn foreseen(
        &self,
        runtime: &Runtime,
        placement: &Placement,
        data: &Rect,
    ) -> Result<Option<Polygons>> {
        let parts = self.projected(&runtime.without_warnings(), placement, data, &Rect::EVERYWHERE)?;
        Ok(parts.map(|parts| Placed { path: self.path.clone(), parts }.polygons(self.role == Role::Water).0))
    }

    /// The parts that meet `near`, in the CRS of the output. Nothing if the layer does not reach the `data`.
    fn projected(
        &self,
        runtime: &Runtime,
        placement: &Placement,
        data: &Rect,
        near: &Rect,
    ) -> Result<Option<Vec<FeaturePart>>> {
        let moved = |project: &dyn Fn(&mut Point) -> Result<(), String>| {
            let mut reaches_data = false;
            let place = |part: &FeaturePart| {
                let mut part = part.clone();
                // What cannot be projected is far away.
                part.vertices.iter_mut().try_for_each(project).ok()?;
                let bounds = Rect::around(&part.vertices);
                reaches_data |= bounds.meets(data);
                bounds.meets(near).then_some(part)
            };
            Some(Vec::from_iter(self.features.parts.iter().filter_map(place))).filter(|_| reaches_data)
        };
        let (own, target) = (&self.features.crs, &placement.crs);
        Ok(match self.projector(runtime, own, target)? {
            Some(projector) => moved(&|vertex| projector.apply(vertex)),
            None if own.horizontal.is_some() => moved(&|_| Ok(())),
            // A layer that names no CRS is in that of the output, or else in that of the input or of its format.
            None => moved(&|_| Ok(()))
                .or_else(|| {
                    placement.projector().and_then(|projector| moved(&|vertex| projector.apply(vertex)))
                })
                .or_else(|| {
                    let implied = self.features.implied_crs.as_ref().filter(|_| self.may_be_in_degrees())?;
                    let projector = self.projector(runtime, implied, target).ok()??;
                    moved(&|vertex| projector.apply(vertex))
                }),
        })
    }

    fn projector(&self, runtime: &Runtime, own: &Crs, target: &Crs) -> Result<Option<Projector>> {
        let path = self.path.display();
        let projector = match (&own.horizontal, &target.horizontal) {
            (Some(from), Some(to)) if !from.is_same_as(to) => Projector::new(from, to),
            (Some(_), None) if !own.is_geographic() => {
                runtime.warn(format!(
                    "{path}: is in {own}; the points state no CRS, and are taken to be in it too"
                ));
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let projector = projector.map_err(|problem| Error::input(&self.path, problem))?;
        projector.caveat.iter().for_each(|caveat| runtime.warn(format!("{path}: {caveat}")));
        Ok(Some(projector))
    }

    fn span(&self) -> Rect {
        self.features.parts.iter().fold(Rect::EMPTY, |all, part| all.union(&Rect::around(&part.vertices)))
    }

    fn may_be_in_degrees(&self) -> bool {
        Rect::from_edges([-180.0, -90.0, 360.0, 90.0]).closed().encloses(&self.span())
    }

    pub fn far_from(&self, survey: &Survey) -> Error {
        let edges = |rect: Rect| rect.edges().map(|edge| format!("{edge:.2}")).join(",");
        let (own, target) = (&self.features.crs, &survey.placement.crs);
        let problem = format!(
            "no feature lies near the points: it spans {} with {own}, and they span {} with {target}; \
             check the CRS of both",
            edges(self.span()),
            edges(survey.extent())
        );
        Error::input(&self.path, problem)
    }

    /// Heights are taken to be like those of the output, unless the layer has a vertical CRS.
    fn convert_heights(&self, parts: &mut [FeaturePart], target: &Crs) -> Result<()> {
        let mut vertices = parts
            .iter_mut()
            .flat_map(|part| &mut part.vertices)
            .filter(|vertex| !vertex.z.is_nan())
            .peekable();
        let Some(own) = self.features.crs.vertical.as_ref().filter(|_| vertices.peek().is_some()) else {
            return Ok(());
        };
        let unit = target.vertical_unit();
        if target
            .vertical
            .as_ref()
            .is_some_and(|theirs| !own.clone().counted(unit, false).agrees_with(theirs))
        {
            let problem = format!(
                "its heights are in {}, and the points in {target}; convert them first",
                self.features.crs
            );
            return Err(Error::input(&self.path, problem));
        }
        let factor = if own.down { -own.unit } else { own.unit } / unit;
        vertices.for_each(|vertex| vertex.z *= factor);
        Ok(())
    }

    /// Warns of heights that are far from the points. If they are also all 0, they are taken to mean "no height".
    fn check_heights(
        &self,
        runtime: &Runtime,
        parts: &mut [FeaturePart],
        Survey { cloud, placement, .. }: &Survey,
    ) -> Result<()> {
        let with_heights =
            || parts.iter().flat_map(|part| &part.vertices).filter(|vertex| !vertex.z.is_nan());
        let (bounds, crs) = (cloud.bounds().closed(), &placement.crs);
        let probes = || with_heights().filter(|vertex| bounds.contains(vertex.x, vertex.y));
        let misfit = runtime.remember("heights", |runtime| {
            let of_vertex = |nearest: &mut Nearest, vertex: &Point| {
                let query = Query { count: 8, reach: f64::INFINITY, usual: 4.0 * cloud.spacing };
                nearest.search(&cloud.store, &[vertex.place()], query)?;
                Ok(nearest
                    .of(0)
                    .iter()
                    .map(|near| (near.point.z - vertex.z).abs())
                    .fold(f64::INFINITY, f64::min))
            };
            let probes = Vec::from_iter(probes().step_by(probes().count() / PROBES + 1));
            Ok(quantile(&mut runtime.map(probes, of_vertex)?, 0.25).unwrap_or(0.0))
        })?;
        let metres = misfit * crs.vertical_unit();
        let (path, allowed) = (self.path.display(), MISFIT.max(cloud.spacing * crs.ground_unit() / 2.0));
        let allowed_at_zero = if self.role == Role::Water { allowed.max(SEA_MISFIT) } else { allowed };
        if metres > allowed_at_zero && with_heights().all(|vertex| vertex.z == 0.0) {
            runtime.warn(format!(
                "{path}: its heights are all 0, far from the points, and are taken to mean none"
            ));
            parts.iter_mut().flat_map(|part| &mut part.vertices).for_each(|vertex| vertex.z = f64::NAN);
        } else if metres > allowed {
            let misfit = with_unit(rounded(misfit), &crs.unit_symbols()[1]);
            runtime.warn(format!(
                "{path}: most of its heights miss the points beside them by {misfit} or more; check their unit, datum and sign"
            ));
        }
        Ok(())
    }
}

impl Placed {
    /// Also returns the feature of each polygon. A ring within a polygon of its own feature is a hole. So is one
    /// within another feature, if `has_islands` or if it was drawn as a line, since lines cannot state their holes.
    pub fn polygons(self, has_islands: bool) -> (Polygons, Vec<i64>) {
        let (origins, rings): (Vec<_>, _) =
            self.parts.into_iter().map(|part| ((part.feature, part.kind), part.vertices)).unzip();
        let may_nest = |outer: usize, inner: usize| {
            has_islands || origins[outer].0 == origins[inner].0 || origins[inner].1 == PartKind::Line
        };
        let (polygons, outer_rings) = Polygons::nested(rings, may_nest);
        (polygons, outer_rings.into_iter().map(|ring| origins[ring].0).collect())
    }
}
