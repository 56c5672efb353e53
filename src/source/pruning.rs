//! Chooses the files and the nodes that a job needs, by what their headers and indexes say.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::las::LasFile;
use super::listing::Listing;
use super::{Input, Inputs, Reading, Tally, Vicinity};
use crate::error::Result;
use crate::geometry::Rect;
use crate::runtime::Runtime;
use crate::web::shown;

/// So many points within some bounds, as a header or an index has it.
#[derive(Clone, Copy, Debug)]
pub struct Holding {
    pub bounds: Rect,
    pub points: u64,
}

/// What a job has left unread, because it lies beyond the reach of the fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Whole files.
    pub files: u64,
    /// Nodes of COPC and EPT. A branch of EPT that is listed on a page of its own counts as one.
    pub nodes: u64,
    /// The points in both, by their headers and indexes.
    pub points: u64,
}

impl Skipped {
    pub(super) fn add_file(&mut self, points: u64) {
        self.add(Self { files: 1, nodes: 0, points });
    }

    fn add(&mut self, more: Self) {
        self.files += more.files;
        self.nodes += more.nodes;
        self.points = self.points.saturating_add(more.points);
    }
}

/// What was left out of the inputs, if only those near the output are read.
#[derive(Clone)]
pub struct Excerpt {
    /// Every point in it is read. Beyond it only some are, so their density there means nothing.
    pub vicinity: Vicinity,
    pub skipped: Skipped,
    /// Around all that was given, as far as that is stated.
    pub whole: Rect,
}

/// How one input is read.
#[derive(Default)]
struct Choice {
    input: Option<Input>,
    skipped: Skipped,
}

impl Input {
    fn stated(&self) -> Option<Holding> {
        self.as_format::<LasFile>()?.stated()
    }

    /// Whether a header that could be believed leaves out some of the points that a `tally` has found.
    pub fn exceeds_its_header(&self, tally: &Tally) -> bool {
        let (found, slack) = (self.stated().zip(tally.plan()), self.as_format().map_or(0.0, LasFile::slack));
        found.is_some_and(|(stated, plan)| !stated.bounds.grown(slack + 0.01 * plan.extent()).encloses(&plan))
    }
}

impl Inputs {
    /// Around all that the headers and the lists state, and whether all the inputs state something.
    pub fn stated_bounds(&self) -> (Rect, bool) {
        let of_files = || self.files.iter().map(|input| Some(input.stated()?.bounds));
        let all = of_files().flatten().chain(self.listings.iter().map(Listing::bounds));
        (all.fold(Rect::EMPTY, |all, one| all.union(&one)), of_files().all(|bounds| bounds.is_some()))
    }

    /// How many points a unit of area has in a `vicinity`, by the headers and the indexes, if they state any there.
    pub fn stated_density(
        &self,
        runtime: &Runtime,
        reading: &Reading,
        vicinity: &Vicinity,
    ) -> Result<Option<f64>> {
        let (runtime, mut holdings) = (&runtime.without_warnings(), Vec::new());
        for input in &self.with_listed(runtime, reading, Some(vicinity))?.0.files {
            let Some(stated) = input.stated().filter(|stated| vicinity.meets(&stated.bounds)) else {
                continue;
            };
            let nodes =
                input.as_format::<LasFile>().map_or(Ok(None), |las| las.nodes_near(runtime, vicinity))?;
            holdings.extend(nodes.map_or(vec![stated], |nodes| nodes.holdings));
        }
        // The holdings over one place add up. Those of a tree lie one above the other, and so do flight lines.
        let at = |[x, y]: [f64; 2]| {
            let over = holdings.iter().filter(|holding| holding.bounds.contains(x, y));
            over.map(|Holding { bounds, points }| *points as f64 / (bounds.width() * bounds.height()))
                .sum::<f64>()
        };
        let probes = holdings.iter().step_by(holdings.len() / 64 + 1);
        let probes = probes.map(|holding| at(holding.bounds.intersection(&vicinity.hull()).centre()));
        Ok(crate::numeric::median(&mut Vec::from_iter(probes.filter(|&density| density > 0.0))))
    }

    /// Those that may have points in a `vicinity`, or without one all. The files that lists name are opened.
    pub fn near(&self, runtime: &Runtime, reading: &Reading, vicinity: Option<&Vicinity>) -> Result<Self> {
        let (inputs, mut skipped) = self.with_listed(runtime, reading, vicinity)?;
        let Some(vicinity) = vicinity else { return Ok(inputs) };
        let are_remote = inputs.files.iter().any(|input| input.remote().is_some());
        let choices = reading
            .look_at_each(runtime, (&inputs.files, are_remote), &|input| choose(runtime, input, vicinity))?;
        runtime.say_gathered();
        choices.iter().for_each(|choice| skipped.add(choice.skipped));
        let files = choices.into_iter().filter_map(|choice| choice.input).collect();
        let excerpt = || Excerpt { vicinity: vicinity.clone(), skipped, whole: self.stated_bounds().0 };
        Ok(Self { excerpt: (skipped != Skipped::default()).then(excerpt), ..Self::new(files, inputs.crs) })
    }

    /// These files, and those of the lists that may have points in a `vicinity`.
    fn with_listed(
        &self,
        runtime: &Runtime,
        reading: &Reading,
        vicinity: Option<&Vicinity>,
    ) -> Result<(Self, Skipped)> {
        let (mut inputs, mut skipped) = (Self::new(self.files.clone(), self.crs.clone()), Skipped::default());
        let mut known = HashSet::<_>::from_iter(self.paths().map(ToOwned::to_owned));
        let mut add = |inputs: Self, listing: &Listing, vicinity: Option<&Vicinity>| {
            let is_near = |bounds: &Rect| vicinity.is_none_or(|vicinity| vicinity.meets(bounds));
            let (mut members, far) = listing.members(runtime, reading, &is_near)?;
            members.retain(|member| known.insert(shown(&member.address)));
            inputs.with_members(runtime, reading, listing, members).map(|inputs| (inputs, far))
        };
        for listing in &self.listings {
            let mut far;
            (inputs, far) = add(inputs, listing, vicinity)?;
            if far != Skipped::default() && !inputs.lie_as_listed(runtime, listing) {
                (inputs, far) = add(inputs, listing, None)?;
            }
            skipped.add(far);
        }
        Ok((inputs, skipped))
    }

    /// Whether those members of a list that are among these files lie where the list says. If not, it may be out of
    /// date, or its bounds may be in another CRS.
    fn lie_as_listed(&self, runtime: &Runtime, listing: &Listing) -> bool {
        let opened = HashMap::<_, _>::from_iter(self.files.iter().map(|input| (&input.path, input)));
        let misplaced = listing.members_to_check().iter().find_map(|member| {
            let (input, listed) = (opened.get(&shown(&member.address))?, member.stated?.bounds);
            let own = input.stated()?.bounds;
            (!listed.grown(0.01 * own.extent()).encloses(&own)).then_some(&input.path)
        });
        if let Some(path) = misplaced {
            let problem = format!("its bounds do not fit {}, so all that it lists is opened", path.display());
            runtime.warn_about(&shown(&listing.address), "stale list", problem);
        }
        misplaced.is_none()
    }
}

fn choose(runtime: &Runtime, input: &Input, vicinity: &Vicinity) -> Result<Choice> {
    let whole = Choice { input: Some(input.clone()), ..Choice::default() };
    let (Some(las), Some(stated)) = (input.as_format::<LasFile>(), input.stated()) else { return Ok(whole) };
    let mut choice = Choice::default();
    if !vicinity.meets(&stated.bounds) {
        if !las.seems_within(&stated.bounds)? {
            return Ok(whole);
        }
        choice.skipped.add_file(stated.points);
    } else if let Some(nodes) = las.nodes_near(runtime, vicinity)?.filter(|nodes| nodes.nodes_skipped > 0) {
        let points = stated.points - nodes.holdings.iter().map(|holding| holding.points).sum::<u64>();
        choice.skipped = Skipped { files: 0, nodes: nodes.nodes_skipped, points };
        choice.input = (nodes.bytes > 0).then(|| input.with_file(Arc::new(nodes.file), nodes.bytes));
    } else {
        return Ok(whole);
    }
    Ok(choice)
}
