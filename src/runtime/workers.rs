//! Jobs on the rayon pool, their results handed over in order.
//!
//! A result waits in a ring of slots. The bounded crossbeam channels carry only a ticket for each job, which says
//! when its slot is filled, so that they are compiled once and not for every type of result.
//!
//! The order makes every sum and every file the same for any number of threads. The bound lets a slow
//! collector hold the workers back. Jobs never nest, so a worker holds one tile at a time.

use std::sync::Mutex;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{Runtime, Unit, locked};
use crate::error::Result;

/// How far the workers may run ahead of the oldest unfinished job.
const RESULTS_PER_WORKER: usize = 4;

/// The jobs that have been taken, in their order.
struct Queue(Sender<Receiver<()>>);
struct Ticket(Sender<()>);

impl Queue {
    /// Waits for room. There is no ticket once the collector has stopped.
    fn join(&self) -> Option<Ticket> {
        let (ticket, done) = bounded(1);
        self.0.send(done).ok().map(|()| Ticket(ticket))
    }
}

impl Ticket {
    /// Returns whether the collector is still there.
    fn hand_in(self) -> bool {
        self.0.send(()).is_ok()
    }
}

impl Runtime {
    /// Does `work` for each job, on workers that each reuse one `Scratch`, and passes the results to
    /// `collect` on this thread, in the order of the jobs. The first error ends the run.
    pub fn stream<Job: Send, Scratch: Default, Output: Send>(
        &self,
        jobs: impl IntoIterator<Item = Job, IntoIter: Send>,
        work: impl Fn(&mut Scratch, Job) -> Result<Output> + Sync,
        mut collect: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let jobs = Mutex::new(jobs.into_iter().fuse().enumerate());
        // A ring with room for the results that are queued, the one that is awaited and the one in hand.
        let slots = Vec::from_iter((0..self.queue_length() + 2).map(|_| Mutex::new(None)));
        let worker = |queue: &Queue| {
            // Both happen under one lock, so that results are queued in the order of the jobs.
            let take = || {
                let mut jobs = locked(&jobs);
                jobs.next().and_then(|job| Some((job, queue.join()?)))
            };
            let mut scratch = Scratch::default();
            while let Some(((number, job), ticket)) = take() {
                let result = work(&mut scratch, job);
                *locked(&slots[number % slots.len()]) = Some(result);
                if !ticket.hand_in() {
                    break;
                }
            }
        };
        self.drive(&worker, &mut |number| {
            let result = locked(&slots[number % slots.len()]).take();
            collect(result.expect("a ticket is handed in after its result")?)
        })
    }

    fn queue_length(&self) -> usize {
        RESULTS_PER_WORKER * self.budget().workers
    }

    /// The threads and the channels, kept apart from the types of the jobs so that they are compiled once.
    fn drive(
        &self,
        worker: &(dyn Fn(&Queue) + Sync),
        collect: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let (queue, pending) = bounded(self.queue_length());
        self.resources.pool.in_place_scope(|scope| {
            for queue in std::iter::repeat_n(queue, self.budget().workers) {
                scope.spawn(move |_| worker(&Queue(queue)));
            }
            // A ticket is lost only if its worker panicked, which the scope then passes on.
            for (number, ()) in pending.into_iter().map_while(|done| done.recv().ok()).enumerate() {
                self.check_cancelled()?;
                collect(number)?;
            }
            Ok(())
        })
    }

    /// [`Runtime::stream`] under a name in the progress, with one tick for each job. No journal keeps its results.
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
