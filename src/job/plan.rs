//! One job across machines that share a folder.

use std::path::Path;

use super::manifest::{self, Command, Manifest, Request};
use super::{Job, Report, carry_out, rounds};
use crate::error::{Error, Result};
use crate::options::{Effect, FileUse, OptionSpec, Options};
use crate::runtime::{JobFolder, PlannedJournal, ProcessRole, Round, Shard};
use crate::sink::Outputs;

/// A job in a folder, which any number of processes work on. Its result is that of one run, to the byte.
///
/// Every machine must see the folder and the inputs under the same paths. Of the options that each step takes,
/// only those count that say how to run: memory, threads, work folder, `overwrite` and monitor.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let [points, job, dem] = ["slope.xyz", "job", "dem.tif"].map(|name| folder.path().join(name));
/// # let rows = (0..2500).map(|i| format!("{} {} {}\n", i % 50, i / 50, 0.1 * f64::from(i % 50)));
/// # std::fs::write(&points, rows.collect::<String>())?;
/// use terraspline::{Command, Options, Plan};
///
/// let mut options = Options::default();
/// options.rounds = true;
/// let plan = Plan::create(&job, Command::Grid, &[points], &dem, &options)?;
/// loop {
///     let round = plan.next_round(&options)?;
///     for shard in 0..4 {
///         plan.work(shard, 4, &options)?; // on any machine, in any order
///     }
///     if round.is_last {
///         break;
///     }
/// }
/// assert_eq!(plan.merge(&options)?.points_used, 2500);
/// # Ok(())
/// # }
/// ```
pub struct Plan {
    folder: JobFolder,
    manifest: Manifest,
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Plan")
            .field("folder", &self.folder.path)
            .field("command", &self.manifest.request.command)
            .finish_non_exhaustive()
    }
}

impl Plan {
    /// Checks the job and writes its folder. A folder that holds the same job is kept as it is, and one that holds
    /// another is replaced only with `options.overwrite`.
    pub fn create(
        folder: impl AsRef<Path>,
        command: Command,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Self> {
        let (path, request) = (folder.as_ref(), Request::new(command, inputs, output));
        let given = options.given(Effect::shapes_outputs);
        let is_written =
            |name: &str| OptionSpec::find(name).is_some_and(|option| option.file == Some(FileUse::Written));
        let written =
            given.iter().filter(|(name, _)| is_written(name)).filter_map(|(_, value)| value.as_str());
        if let Some(inside) = written
            .map(Path::new)
            .chain([request.output.as_path()])
            .find(|output| manifest::absolute(output).starts_with(manifest::absolute(path)))
        {
            return Err(Error::Usage(format!(
                "{} is in the job's folder, which is for scratch files; put it elsewhere",
                inside.display()
            )));
        }
        let job = Job::start(options, Some(&request.output))?;
        let mut manifest = Manifest::of(&request, options, &job.check(&request)?)?;
        manifest.running = options.values(|effect| effect == Effect::Running);
        manifest::make_paths_absolute(&mut manifest.running);

        let (earlier, plan) = (Manifest::read(path).ok(), Self::new(path, manifest));
        match earlier {
            None if path.read_dir().is_ok_and(|mut entries| entries.next().is_some()) => {
                return Err(Error::output(path, "it holds other files; give the job a folder of its own"));
            }
            None => std::fs::create_dir_all(path).map_err(|cause| Error::unwritable(path, cause))?,
            Some(earlier) if (earlier.id(), &earlier.release) == (plan.folder.id, &plan.manifest.release) => {
            }
            Some(_) if options.overwrite => plan.folder.clear()?,
            Some(_) => {
                return Err(Error::output(
                    path,
                    "it holds another job, or its inputs have changed; replace it with --overwrite",
                ));
            }
        }
        plan.save(&plan.manifest).map(|()| plan)
    }

    fn new(path: &Path, manifest: Manifest) -> Self {
        Self { folder: JobFolder { path: path.to_owned(), id: manifest.id() }, manifest }
    }

    /// Reads the folder of a job that has been planned.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Manifest::read(folder.as_ref()).map(|manifest| Self::new(folder.as_ref(), manifest))
    }

    /// Takes in the round that the shards have done, if there is one, and goes on until there is more for them.
    ///
    /// Without `rounds` there is only one round, and this does all that comes before it, reading the inputs
    /// included. A job that another release has begun starts again.
    pub fn next_round(&self, options: &Options) -> Result<Round> {
        if self.other_release()?.is_some() {
            let mut renewed = self.manifest.clone();
            renewed.release = manifest::RELEASE.into();
            self.folder.clear().and_then(|()| self.save(&renewed))?;
        }
        let round = self.folder.round();
        if round.as_ref().is_none_or(|round| !round.is_last) {
            self.run(ProcessRole::Plan, round, options)?;
        }
        self.round()
    }

    /// Does share `shard` of `shards` of the current round, counted from 0. It appears whole or not at all, so this
    /// may be repeated, also while it runs elsewhere. Returns whether there was anything left to do.
    pub fn work(&self, shard: usize, shards: usize, options: &Options) -> Result<bool> {
        if shard >= shards || shards > 1_000_000 {
            return Err(Error::Usage(format!(
                "--shard {shard}/{shards}: give i/n, with i from 0 to n - 1 and n up to a million"
            )));
        }
        let (round, shard) = (self.round()?, Shard { index: shard, count: shards });
        if self.folder.is_done(&round, shard)? {
            return Ok(false);
        }
        match self.run(ProcessRole::Work(shard), Some(round.clone()), options) {
            // Another run of the shard was first, and the scratch files that this one was using have been cleared away.
            Err(Error::Input { .. } | Error::Output { .. }) if self.folder.is_done(&round, shard)? => {
                Ok(false)
            }
            outcome => outcome.map(|_| true),
        }
    }

    /// Checks every shard of the last round, and writes the outputs. The folder may then be deleted.
    pub fn merge(&self, options: &Options) -> Result<Report> {
        let (round, path) = (self.round()?, &self.folder.path);
        self.folder.check_round(&round)?;
        let report =
            round.is_last.then(|| self.run(ProcessRole::Merge, Some(round), options)).transpose()?.flatten();
        report.ok_or_else(|| {
            Error::input(path, format!("has more rounds to go; run `terraspline plan {}`", path.display()))
        })
    }

    fn save(&self, manifest: &Manifest) -> Result<()> {
        let mut outputs = Outputs::default();
        outputs.write(&self.folder.path.join(manifest::FILE), |out| out.write_all(&manifest.bytes()))?;
        outputs.commit()
    }

    fn other_release(&self) -> Result<Option<String>> {
        Ok(Some(Manifest::read(&self.folder.path)?.release).filter(|release| release != manifest::RELEASE))
    }

    fn round(&self) -> Result<Round> {
        let path = &self.folder.path;
        let unready =
            |why: &str| Error::input(path, format!("{why}; run `terraspline plan {}`", path.display()));
        match self.other_release()? {
            Some(release) => Err(unready(&format!("was begun with release {release}, and must start again"))),
            None => self.folder.round().ok_or_else(|| unready("its planning has not finished")),
        }
    }

    /// Runs the job as far as the role goes. Only a merge gets to its report.
    fn run(&self, role: ProcessRole, round: Option<Round>, given: &Options) -> Result<Option<Report>> {
        let mut options = Options { monitor: given.monitor.clone(), ..Options::default() };
        let mut overrides = given.given(|effect| effect == Effect::Running);
        // The rounds were fixed when the job was planned.
        overrides.remove("rounds");
        [&self.manifest.options, &self.manifest.running, &overrides]
            .into_iter()
            .try_for_each(|config| options.apply(config))?;
        options.overwrite |= role != ProcessRole::Merge;

        let (command, in_rounds) = (self.manifest.request.command, options.rounds);
        let journal = PlannedJournal::open(&self.folder, role, round, move |stage| {
            rounds::slot(command, in_rounds, stage)
        })?;
        match carry_out(&self.manifest.request, &options, Some((&self.manifest, journal))) {
            Err(Error::AwaitingShards) => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}
