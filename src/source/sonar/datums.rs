//! What the depths of each line count from, and whether the lines of a job agree on that.

use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::source::{Input, Inputs, Reading};

/// What a file says of its datums.
#[derive(Default)]
pub struct Datums {
    /// Unless it is WGS 84 or unknown.
    pub horizontal: Option<String>,
    pub tide: TideState,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum TideState {
    /// The depths count from the waterline.
    #[default]
    Lacking,
    /// They are reduced to a tidal datum, which the file may name.
    Held(Option<String>),
}

impl Input {
    fn tidal_datum(&self) -> Option<&str> {
        if let Some(TideState::Held(datum)) = &self.tide_state { datum.as_deref() } else { None }
    }
}

impl Inputs {
    /// The one that the lines name.
    pub fn tidal_datum(&self) -> Option<String> {
        let mut datums = self.files.iter().filter_map(Input::tidal_datum);
        datums.next().filter(|&first| datums.all(|datum| datum == first)).map(str::to_owned)
    }

    /// Refuses lines on different datums, and says which lack a tide. `all` are those that a job compares.
    pub fn check_tides(runtime: &Runtime, all: &[&Self], reading: &Reading) -> Result<()> {
        let files = || all.iter().flat_map(|inputs| &inputs.files);
        let mut named = files().filter_map(|input| Some((input.path.display(), input.tidal_datum()?)));
        if let Some((first, ours)) = named.next()
            && let Some((other, theirs)) = named.find(|(_, datum)| *datum != ours)
            && !reading.crs.as_ref().is_some_and(|given| given.has_vertical_datum())
        {
            return Err(Error::Data(format!(
                "the lines disagree on their tidal datum: {first} is on {ours}, but {other} is on {theirs}; process \
                 them apart, or give --crs with a vertical part, such as EPSG:4326+5866, if one of them is mislabelled"
            )));
        }
        let is_taken = files().any(|input| input.tide_state == Some(TideState::Lacking));
        for input in files() {
            let problem = match (&input.tide_state, reading.tide.is_some()) {
                (Some(TideState::Lacking), false) => {
                    "has no tide applied, so its depths count from the waterline; give one with --tide"
                }
                (Some(TideState::Held(_)), true) => "already holds a tide, so --tide is not applied to it",
                (None, true) => "has no times of pings, so --tide is not applied to it",
                _ => continue,
            };
            if reading.tide.is_some() && !is_taken {
                return Err(Error::input(
                    &input.path,
                    format!("{problem}, nor to any other input; leave it out"),
                ));
            }
            runtime.warn_about(&input.path, problem, problem);
        }
        runtime.say_gathered();
        Ok(())
    }
}
