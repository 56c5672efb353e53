//! The end of a job: its preview and its report are written, and all its outputs appear together.

use std::path::Path;

use super::page::{self, Illustrations};
use super::points::Removed;
use super::{Job, Report, Route};
use crate::error::Result;
use crate::geometry::Rect;
use crate::quality::Quality;
use crate::sink::{Outputs, Picture};
use crate::terrain::Terrain;
use crate::web::shown;

/// What the preview and the page are drawn from.
pub struct Scene<'a> {
    pub terrain: &'a Terrain,
    pub bounds: Rect,
    /// The point spacing.
    pub spacing: f64,
    pub removed: &'a Removed,
    pub quality: Option<Quality>,
}

impl Job<'_> {
    pub(super) fn writes_page(&self) -> bool {
        self.options.report.as_deref().is_some_and(|path| crate::source::extension(path).starts_with("htm"))
    }

    pub(super) fn draws(&self) -> bool {
        self.options.preview.is_some() || self.writes_page()
    }

    /// Writes the preview if it is wanted, and returns what the page shows if that is.
    pub(super) fn draw(
        &self,
        command: &'static str,
        route: Route,
        scene: Scene,
        outputs: &mut Outputs,
    ) -> Result<Option<Illustrations>> {
        if !self.draws() {
            return Ok(None);
        }
        let mut relief = Picture::relief(
            &self.runtime,
            scene.terrain,
            &scene.bounds,
            scene.spacing,
            scene.removed.ground.as_ref(),
        )?;
        scene.removed.outliers.iter().try_for_each(|outliers| relief.mark(outliers))?;
        self.options.preview.iter().try_for_each(|path| outputs.write(path, |out| relief.write_png(out)))?;
        let (inputs, output) =
            (route.inputs.iter().map(|input| shown(input)).collect(), route.output.map(Path::to_owned));
        if !self.writes_page() {
            return Ok(None);
        }
        let knots = Picture::knot_spacings(&self.runtime, scene.terrain, &scene.bounds)?;
        Ok(Some(Illustrations { command, inputs, output, relief, knots, quality: scene.quality }))
    }

    /// Completes the report, writes it if asked, and lets all the outputs appear.
    pub(super) fn finish(
        &self,
        mut report: Report,
        mut outputs: Outputs,
        illustrations: Option<Illustrations>,
    ) -> Result<Report> {
        (report.warnings, report.seconds) = (self.runtime.warnings(), self.started.elapsed().as_secs_f64());
        if let Some(path) =
            self.options.report.as_ref().filter(|_| illustrations.is_some() || !self.writes_page())
        {
            outputs.write(path, |out| match &illustrations {
                Some(illustrations) => page::write(out, &report, self.options, illustrations),
                None => serde_json::to_writer_pretty(&mut *out, &report)
                    .map_err(Into::into)
                    .and_then(|()| writeln!(out)),
            })?;
        }
        self.runtime.check_cancelled()?;
        match &self.resumable {
            Some(journal) => journal.finish(|| outputs.commit())?,
            None => outputs.commit()?,
        }
        Ok(report)
    }
}
