//! What identifies a job: its command, its options, and the state of its inputs. docs/scaling.md has the format.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::options::{Config, Effect, FileUse, OptionSpec, Options};
use crate::source::{Input, Inputs};
use crate::vector::LayerAddress;
use crate::web::Url;

pub const FILE: &str = "job.json";
const FORMAT: u32 = 1;
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// A job that can be planned and resumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Command {
    /// As [`grid`](crate::grid()).
    Grid,
    /// As [`fit`](crate::fit()).
    Fit,
    /// As [`clean`](crate::clean()).
    Clean,
    /// As [`classify`](crate::classify()).
    Classify,
}

impl Command {
    pub(super) fn name(self) -> &'static str {
        ["grid", "fit", "clean", "classify"][self as usize]
    }

    /// Whether its output is a surface, and not a copy of the points.
    pub(super) fn writes_a_surface(self) -> bool {
        matches!(self, Self::Grid | Self::Fit)
    }
}

/// What to do with which files.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub command: Command,
    pub inputs: Vec<PathBuf>,
    pub output: PathBuf,
}

impl Request {
    pub fn new(command: Command, inputs: &[impl AsRef<Path>], output: impl AsRef<Path>) -> Self {
        Self {
            command,
            inputs: inputs.iter().map(|path| path.as_ref().to_owned()).collect(),
            output: output.as_ref().to_owned(),
        }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Stamp {
    path: String,
    bytes: u64,
    /// Seconds and nanoseconds since 1970.
    modified: (u64, u32),
    /// For a URL, the server's mark of the file's version, in place of a time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    mark: Option<String>,
}

impl Stamp {
    fn of_file(path: &Path) -> Result<Self> {
        let metadata = path.metadata().map_err(|cause| Error::unreadable(path, cause))?;
        let since = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = since.map_or((0, 0), |since| (since.as_secs(), since.subsec_nanos()));
        Ok(Self {
            path: absolute(path).to_string_lossy().into_owned(),
            bytes: metadata.len(),
            modified,
            mark: None,
        })
    }

    fn of_input(input: &Input) -> Result<Self> {
        let Some(remote) = input.remote() else { return Self::of_file(&input.path) };
        let (path, mark) = (input.path.to_string_lossy().into_owned(), remote.mark().map(str::to_owned));
        Ok(Self { path, bytes: remote.len(), modified: (0, 0), mark })
    }
}

/// Its paths are absolute, so that it means the same from any folder.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// The release that wrote the results beside it. Only that one reads them.
    pub release: String,
    #[serde(flatten)]
    pub request: Request,
    pub options: Config,
    /// How a planned job is run, unless its steps are told otherwise.
    #[serde(default)]
    pub running: Config,
    crs: Option<String>,
    files: Vec<Stamp>,
}

/// A URL stays as it is.
pub fn absolute(path: &Path) -> PathBuf {
    if Url::of(path).is_some() {
        return path.to_owned();
    }
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).components().collect()
}

/// Makes the paths in `config` absolute, and returns those of its files that a job reads.
pub fn make_paths_absolute(config: &mut Config) -> Vec<PathBuf> {
    let mut inputs = Vec::new();
    for (name, value) in config {
        let (value, file) = match value {
            // The one parameter of a method that is a path.
            Value::Object(parameters) => (parameters.get_mut("file"), Some(FileUse::Read)),
            value => (Some(value), OptionSpec::find(name).and_then(|option| option.file)),
        };
        let (Some(Value::String(text)), Some(file)) = (value, file) else { continue };
        let path = absolute(Path::new(text));
        let read = if file == FileUse::Read { LayerAddress::of(&path).files() } else { Vec::new() };
        if file == FileUse::Written || !read.is_empty() {
            *text = path.to_string_lossy().into_owned();
            inputs.extend(read);
        }
    }
    inputs
}

impl Manifest {
    pub fn of(request: &Request, options: &Options, inputs: &Inputs) -> Result<Self> {
        let mut config = options.given(Effect::shapes_outputs);
        let others = make_paths_absolute(&mut config);
        let lists = inputs.lists().filter(|list| Url::of(list).is_none());
        let others = others.iter().map(PathBuf::as_path).chain(lists);
        // JSON cannot hold a path that is not Unicode. That is no reason to fail a run that only compares them.
        let spelt = |path: &PathBuf| PathBuf::from(&*absolute(path).to_string_lossy());
        Ok(Self {
            format: FORMAT,
            release: RELEASE.into(),
            request: Request {
                command: request.command,
                inputs: request.inputs.iter().map(spelt).collect(),
                output: spelt(&request.output),
            },
            options: config,
            running: Config::new(),
            crs: inputs.crs.definition(),
            files: inputs
                .files
                .iter()
                .map(Stamp::of_input)
                .chain(others.map(Stamp::of_file))
                .collect::<Result<_>>()?,
        })
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let bytes = std::fs::read(&path).map_err(|cause| {
            Error::input(folder, format!("is no job folder ({cause}); make one with `terraspline plan`"))
                .caused_by(cause)
        })?;
        let damaged = |cause| Error::input(&path, format!("is damaged ({cause}); start the job afresh"));
        let value: Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| format > FORMAT.into()) {
            return Err(Error::input(
                &path,
                format!(
                    "has format version {format}, and this release reads up to {FORMAT}; upgrade terraspline"
                ),
            ));
        }
        serde_json::from_value(value).map_err(damaged)
    }

    pub fn bytes(&self) -> Vec<u8> {
        serde_json::to_vec_pretty(self).expect("a manifest has text keys and Unicode paths only")
    }

    /// A digest that is equal for jobs whose results are the same.
    pub fn id(&self) -> u32 {
        let job = (&self.request, &self.options, self.running.get("rounds"), &self.crs, &self.files);
        crc32fast::hash(&serde_json::to_vec(&job).expect("a manifest has text keys and Unicode paths only"))
    }

    /// How the input files of this job differ from those of an `earlier` one.
    pub fn changed_input(&self, earlier: &Self) -> Option<String> {
        let first = (0..self.files.len().max(earlier.files.len()))
            .find(|&i| self.files.get(i) != earlier.files.get(i));
        let Some(first) = first else {
            return (!self.has_crs_of(earlier)).then(|| "the CRS of the inputs has changed".into());
        };
        let has =
            |manifest: &Self, stamp: &Stamp| manifest.files.iter().any(|other| other.path == stamp.path);
        Some(match (self.files.get(first), earlier.files.get(first)) {
            (_, Some(before)) if !has(self, before) => {
                format!("{} is no longer among the inputs", before.path)
            }
            (Some(now), _) if !has(earlier, now) => format!("{} is new among the inputs", now.path),
            (Some(now), Some(before)) if now.path == before.path => format!("{} has changed", now.path),
            _ => "the order of the inputs has changed".into(),
        })
    }

    /// Another release may spell the same CRS in another way, or know more of it.
    fn has_crs_of(&self, earlier: &Self) -> bool {
        if self.crs == earlier.crs {
            return true;
        }
        let [ours, theirs] = [self, earlier].map(|manifest| Crs::parse(manifest.crs.as_deref()?).ok());
        let [ours, theirs] = [ours, theirs].map(Option::unwrap_or_default);
        ours.horizontal.is_some() == theirs.horizontal.is_some() && ours.agrees_with(&theirs)
    }

    /// How anything that bears on the result differs from an `earlier` job.
    pub fn change(&self, earlier: &Self) -> Option<String> {
        let option = self
            .options
            .keys()
            .chain(earlier.options.keys())
            .find(|&key| self.options.get(key) != earlier.options.get(key));
        let is_same_request = (self.request.command, &self.request.output)
            == (earlier.request.command, &earlier.request.output);
        let release = (self.release != earlier.release)
            .then(|| format!("it was begun with release {}", earlier.release));
        let request = (!is_same_request).then(|| "the command or the output has changed".to_owned());
        release
            .or(request)
            .or(option.map(|key| format!("--{} has changed", key.replace('_', "-"))))
            .or_else(|| self.changed_input(earlier))
    }
}
