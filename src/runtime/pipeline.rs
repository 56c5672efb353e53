//! Jobs on the rayon pool, their results handed over in order through a bounded channel.
//!
//! The order makes every sum and every file the same for any number of threads. The bound lets a slow
//! collector hold the workers back. Jobs never nest, so a worker holds one tile at a time.

use std::sync::{Mutex, PoisonError};

use crossbeam_channel::bounded;

use super::{Runtime, Unit};
use crate::error::Result;

/// How far the workers may run ahead of the oldest unfinished job.
const RESULTS_PER_WORKER: usize = 4;

impl Runtime {
    /// Does `work` for each job, on workers that each reuse one `Scratch`, and passes the results to
    /// `collect` on this thread, in the order of the jobs. The first error ends the run.
    pub fn stream<Job: Send, Scratch: Default, Output: Send>(
        &self,
        jobs: impl IntoIterator<Item = Job, IntoIter: Send>,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let jobs = Mutex::new(jobs.into_iter().fuse());
        let (queue, pending) = bounded(RESULTS_PER_WORKER * self.budget.workers);
        self.pool.in_place_scope(|scope| {
            for queue in std::iter::repeat_n(queue, self.budget.workers) {
                let (jobs, work) = (&jobs, &work);
                scope.spawn(move |_| {
                    // Taking a job and queueing the slot for its result are one step.
                    let take = || {
                        let mut jobs = jobs.lock().unwrap_or_else(PoisonError::into_inner);
                        let job = jobs.next()?;
                        let (slot, result) = bounded(1);
                        queue.send(result).ok().map(|()| (job, slot))
                    };
                    let mut scratch = Scratch::default();
                    while let Some((job, slot)) = take() {
                        if slot.send(work(&mut scratch, job)).is_err() {
                            break;
                        }
                    }
                });
            }
            // A slot closes empty only if its worker panicked, which the scope then passes on.
            for result in pending.into_iter().map_while(|slot| slot.recv().ok()) {
                self.check_cancelled()?;
                collect(result?)?;
            }
            Ok(())
        })
    }

    /// [`Runtime::stream`] as a stage of its own, with one tick of progress for each job.
    pub fn run<Job: Send, Scratch: Default, Output: Send>(
        &self,
        stage: &str,
        jobs: impl IntoIterator<Item = Job, IntoIter: Send + ExactSizeIterator>,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let jobs = jobs.into_iter();
        self.begin(stage, jobs.len() as u64, Unit::Tiles);
        self.stream(jobs, work, |output| {
            self.advance(1);
            collect(output)
        })
    }

    /// The results of [`Runtime::stream`] as a list, for jobs whose results are small.
    pub fn map<Job: Send, Scratch: Default, Output: Send>(
        &self,
        jobs: impl IntoIterator<Item = Job, IntoIter: Send>,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
    ) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        self.stream(jobs, work, |output| {
            outputs.push(output);
            Ok(())
        })?;
        Ok(outputs)
    }
}

#[cfg(test)]
mod tests {
    use crate::error::Error;
    use crate::runtime::Runtime;

    #[test]
    fn results_keep_the_order_of_the_jobs() {
        let uneven =
            |_: &mut (), job: u64| Ok((0..job % 7 * 1000).fold(job, |job, _| std::hint::black_box(job)));
        assert_eq!(Runtime::for_tests(0).map(0..500, uneven).unwrap(), Vec::from_iter(0..500));
    }

    #[test]
    fn the_first_error_stops_an_endless_stream() {
        let failing =
            |_: &mut (), job: u64| if job < 40 { Ok(()) } else { Err(Error::Data(job.to_string())) };
        assert_eq!(Runtime::for_tests(0).map(0.., failing).unwrap_err().to_string(), "40");
    }
}
