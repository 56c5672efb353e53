//! The breaklines, the water and the boundary of a job: read, placed, and handed to the fit.

use std::sync::{Arc, OnceLock};

use serde_json::{Map, Value};

use super::Job;
use super::manifest::Command;
use super::points::Points;
use crate::area::Overlap;
use crate::error::Result;
use crate::outline::Lines;
use crate::shapes::{Role, Shapes, VectorLayer};
use crate::store::Store;
use crate::survey::Survey;

/// The layer of each [`Role`], once it has been read.
pub type ReadLayers = [OnceLock<VectorLayer>; 3];

/// The shapes of a survey, with what the fit and the report need besides.
#[derive(Clone)]
pub struct Shaping {
    pub shapes: Shapes,
    pub stations: Store,
    pub details: Map<String, Value>,
}

impl Default for Shaping {
    fn default() -> Self {
        Self { shapes: Shapes::default(), stations: Store::new(Vec::new()), details: Map::new() }
    }
}

impl Job<'_> {
    pub(super) fn vector_layer(&self, role: Role) -> Result<Option<&VectorLayer>> {
        let path = [&self.options.breaklines, &self.options.water, &self.options.clip][role as usize];
        let (Some(path), read) = (path, &self.vector_layers[role as usize]) else { return Ok(None) };
        if read.get().is_none() {
            _ = read.set(VectorLayer::read(&self.runtime, path, role)?);
        }
        Ok(read.get())
    }

    /// Finds what is wrong with the files before any point is read.
    pub(super) fn check_vector_layers(&self, command: Command) -> Result<()> {
        let roles: &[Role] = match command {
            Command::Classify => &[],
            Command::Clean => &[Role::Breaklines],
            Command::Grid | Command::Fit => &[Role::Breaklines, Role::Water, Role::Clip],
        };
        roles.iter().try_for_each(|&role| self.vector_layer(role).map(drop))
    }

    /// They are placed once, however many steps of the job need them.
    pub(super) fn breaklines(&self, survey: &Survey) -> Result<Arc<Lines>> {
        if let Some(layer) = self.vector_layer(Role::Breaklines)?.filter(|_| self.breaklines.get().is_none())
        {
            let lines = layer
                .place(&self.runtime, survey, self.bounds())?
                .breaklines(&self.runtime, &survey.placement.crs);
            if survey.unread.is_empty() && !lines.meet(&survey.cloud.bounds()) {
                return Err(layer.far_from(survey));
            }
            _ = self.breaklines.set(Arc::new(lines));
        }
        Ok(self.breaklines.get().cloned().unwrap_or_default())
    }

    /// Makes points ready for a fit: finds the ground and cleans it if that is asked for, and adds the shapes.
    pub(super) fn prepare(&self, points: Points) -> Result<Points> {
        let points = self.ground_if_asked(points)?;
        self.hint_at_ground(&points)?;
        self.add_shapes(self.clean_if_asked(points)?)
    }

    /// Places the breaklines, the boundary and the water, and takes out the points on the water.
    fn add_shapes(&self, mut points: Points) -> Result<Points> {
        let (runtime, survey, mut details) = (&self.runtime, &points.survey, Map::new());
        let (mut shapes, bounds) =
            (Shapes { breaklines: self.breaklines(survey)?, ..Shapes::default() }, survey.cloud.bounds());
        if !shapes.breaklines.is_empty() {
            details.insert("breakline_segments".into(), shapes.breaklines.segments().count().into());
        }
        if let Some(layer) = self.vector_layer(Role::Clip)? {
            let (clip, _) = layer.place(runtime, survey, self.bounds())?.polygons(false);
            if clip.overlap(&bounds) == Overlap::None {
                return Err(layer.far_from(survey));
            }
            shapes.clip = Some(Arc::new(clip));
        }
        // A shore is joined to the land as far as voids are filled, and at least across the gaps between points.
        let gap = self.max_gap(survey).among(survey.cloud.spacing_range()[1]).max(4.0 * survey.cloud.spacing);
        if let Some(layer) = self.vector_layer(Role::Water)?
            && let placed = layer.place(runtime, survey, self.bounds())?
            && !placed.parts.is_empty()
        {
            let flood = placed.water(runtime, survey, &shapes.breaklines, gap)?;
            if survey.unread.is_empty() && flood.water.polygons.overlap(&bounds) == Overlap::None {
                return Err(layer.far_from(survey));
            }
            details.insert("water".into(), flood.summary);
            shapes.water = Some(Arc::new(flood.water));
            let drowned = survey.cloud.store.len() - flood.land.len();
            if drowned > 0 {
                points.survey.account.drop_points("water", drowned);
                points = points.with_only(&runtime.within("land"), flood.land)?;
            }
        }
        let cloud = &points.survey.cloud;
        shapes.reach = cloud.spacing;
        points.shaping = Shaping { stations: shapes.stations(runtime, cloud, gap)?, shapes, details };
        Ok(points)
    }
}
