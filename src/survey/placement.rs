//! Which CRS the surface is fitted and written in, and how the points get there.

use std::borrow::Cow;

use super::{Separation, SurveyScope, plausibility};
use crate::crs::{Crs, Projector, Vertical, is_same_unit, local_utm};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::runtime::Runtime;
use crate::store::Store;

/// Across more degrees of longitude than this, the scale of one UTM zone is off by over a percent.
const WIDEST_FOR_UTM: f64 = 18.0;

pub struct Placement {
    pub crs: Crs,
    projector: Option<Projector>,
    /// Whether z is read as a depth because the CRS says that it is one.
    negates_z: bool,
    pub(super) separation: Option<Separation>,
}

impl Placement {
    /// Finds what is wrong with `--to-crs` before anything is read.
    pub(super) fn check(from: &Crs, to: Option<&Crs>) -> Result<()> {
        to.map_or(Ok(()), |to| Self::between(from, to).map(drop))
    }

    pub fn between(from: &Crs, to: &Crs) -> Result<Self> {
        let (Some(source), Some(target)) = (&from.horizontal, &to.horizontal) else {
            return Err(Error::Usage(
                "--to-crs needs to know the CRS of the input; state it with --crs".into(),
            ));
        };
        // Heights stay in their unit, which the new CRS would otherwise imply to be its own.
        let unit = from.vertical_unit();
        let heights =
            |crs: &Crs| Crs { vertical: crs.vertical.clone().map(Vertical::upward), ..Crs::default() };
        let ours = heights(from).or(Crs { vertical: Some(Vertical::in_unit(unit)), ..Crs::default() });
        if to.vertical.as_ref().is_some_and(|theirs| !is_same_unit(theirs.unit, unit)) {
            return Err(Error::Data(format!(
                "heights cannot be converted from {from} to the unit of {to}; give --to-crs without a vertical part, or with one in their unit"
            )));
        } else if !ours.agrees_with(&heights(to)) {
            return Err(Error::Data(format!(
                "heights cannot be converted from {from} to {to}; give --to-crs without a vertical part, or a --separation"
            )));
        }
        let mut crs = to.horizontal_part().or(heights(to)).or(ours);
        let is_implied =
            from.vertical.is_none() && to.vertical.is_none() && is_same_unit(unit, crs.horizontal_unit());
        crs.vertical.take_if(|_| is_implied);
        let projector = (!source.is_same_as(target)).then(|| Projector::new(source, target));
        Ok(Self {
            crs,
            projector: projector.transpose().map_err(Error::Data)?,
            negates_z: false,
            separation: None,
        })
    }

    /// Where points within `bounds` will go, as far as x and y are concerned.
    pub fn foreseen(from: &Crs, to: Option<&Crs>, bounds: &Rect) -> Result<Self> {
        match (to, &from.horizontal) {
            (Some(to), _) => Self::between(from, to),
            (None, Some(geographic)) if geographic.geographic => {
                Self::between(from, &local_utm(geographic, bounds.centre()).map_err(Error::Data)?.into())
            }
            (None, _) => {
                let crs = Crs { vertical: from.vertical.clone().map(Vertical::upward), ..from.clone() };
                Ok(Self { crs, projector: None, negates_z: false, separation: None })
            }
        }
    }

    /// Around where a rectangle goes, if it can be projected.
    pub fn image_of(&self, rect: &Rect) -> Option<Rect> {
        self.projector.as_ref().map_or(Some(*rect), |projector| projector.image_of(rect))
    }

    /// `heights` are the least and the greatest z. If the points are a part of a survey, the zone is that of the `whole`.
    pub(super) fn choose(
        runtime: &Runtime,
        (store, whole): (&Store, Option<Rect>),
        heights: [f64; 2],
        from: &Crs,
        is_named_height: bool,
        scope: SurveyScope,
    ) -> Result<Self> {
        plausibility::refuse_impossible(store.bounds(), heights, from)?;
        let bounds = if from.is_geographic() {
            runtime.remember("longitudes", |_| unwrapped_bounds(store))?
        } else {
            store.bounds()
        };
        let mut placement = Self::foreseen(from, scope.to_crs, &whole.unwrap_or(bounds))?;
        if scope.to_crs.is_none() && from.is_geographic() {
            if !scope.keeps_coordinates {
                let zone = placement.crs.horizontal_part();
                runtime.warn(format!(
                    "the input is in degrees, and is fitted and written in {zone}; --to-crs chooses another"
                ));
            }
            if bounds.width() > WIDEST_FOR_UTM {
                runtime.warn(format!(
                    "the data spans {:.0} degrees of longitude, which UTM distorts",
                    bounds.width()
                ));
            }
        }
        plausibility::check_areas(runtime, bounds.centre(), from, scope.to_crs.map(|_| &placement));
        if let Some(caveat) = placement.projector.as_ref().and_then(|projector| projector.caveat.as_ref()) {
            runtime.warn(caveat);
        }
        if scope.to_crs.is_some_and(Crs::has_vertical_datum)
            && !from.has_vertical_datum()
            && scope.separation.is_none()
        {
            runtime.warn(
                "the input states no vertical CRS, and its heights are not converted to that of --to-crs, only labelled; \
                 if they are in it already, say so with --crs",
            );
        }
        if from.counts_depths() && !scope.is_sign_stated {
            placement.follow_depths(runtime, heights, is_named_height)?;
        }
        Ok(placement)
    }

    /// For points under a system of depths, with z within `heights` and no `--z-down`. Many such files hold heights
    /// all the same, so the system is followed only where nothing speaks against it.
    pub fn follow_depths(
        &mut self,
        runtime: &Runtime,
        heights: [f64; 2],
        is_named_height: bool,
    ) -> Result<()> {
        let (problem, remedy) = match heights {
            _ if is_named_height => ("but the column of z is named for heights, and is read so", "--z-down"),
            [_, high] if high <= 0.0 => ("but z is negative, and is read as heights", "--z-down"),
            [low, _] if low >= 0.0 => {
                self.negates_z = true;
                ("so z is read as depths", "--z-down=false")
            }
            _ => {
                return Err(Error::Data(
                    "the vertical CRS counts depths, but z has both signs; give --z-down if it grows downwards, \
                     or --z-down=false if it holds heights"
                        .into(),
                ));
            }
        };
        runtime.warn(format!("the vertical CRS counts depths, {problem}; {remedy} says otherwise"));
        Ok(())
    }

    pub fn projector(&self) -> Option<&Projector> {
        self.projector.as_ref()
    }

    pub fn moves_points(&self) -> bool {
        self.projector.is_some() || self.negates_z || self.separation.is_some()
    }

    /// Point by point, because a stray may fail to project. It was never judged, and stays as it is.
    pub fn applied_where_possible<'a>(&self, points: &'a [Point]) -> Cow<'a, [Point]> {
        let mut points = Cow::Borrowed(points);
        if self.moves_points() {
            points.to_mut().chunks_mut(1).for_each(|point| _ = self.apply(point));
        }
        points
    }

    pub fn apply(&self, points: &mut [Point]) -> Result<()> {
        self.apply_with(self.separation.as_ref(), points)
    }

    /// For points that lie elsewhere than the survey, or on another vertical datum.
    pub fn apply_with(&self, separation: Option<&Separation>, points: &mut [Point]) -> Result<()> {
        if self.negates_z {
            points.iter_mut().for_each(|point| point.z = -point.z);
        }
        // A stray is projected even if the separation has no value for it.
        let separated =
            separation.iter().try_for_each(|grid| points.iter_mut().try_for_each(|point| grid.apply(point)));
        let Some(projector) = &self.projector else { return separated };
        points.iter_mut().try_for_each(|point| projector.apply(point)).map_err(Error::Data).and(separated)
    }
}

/// The bounds with longitudes from -180 or from 0, whichever does not cut through the data.
fn unwrapped_bounds(store: &Store) -> Result<Rect> {
    if store.bounds().width() <= 180.0 {
        return Ok(store.bounds());
    }
    let mut bounds = [Rect::EMPTY; 2];
    store.visit(&Rect::EVERYWHERE, |points| {
        for (bounds, start) in bounds.iter_mut().zip([-180.0, 0.0]) {
            let wrapped =
                points.iter().map(|point| Rect::at((point.x - start).rem_euclid(360.0) + start, point.y));
            *bounds = wrapped.fold(*bounds, |bounds, place| bounds.union(&place));
        }
    })?;
    Ok(if bounds[0].width() <= bounds[1].width() { bounds[0] } else { bounds[1] })
}
