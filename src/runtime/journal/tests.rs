//! A toy job, run alone, resumed and in rounds.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::*;
use crate::error::Error;
use crate::runtime::{Blob, Runtime, WithBlobs};

const PIECES: u64 = 10;
const BLOB_BYTES: usize = 8000;
/// The sum of the doubled numbers below [`PIECES`], and the decision.
const ANSWER: u64 = PIECES * (PIECES - 1) + 7;

/// Reads a store of numbers, replaces it with one of their doubles, and sums those.
#[derive(Default)]
struct Toy {
    pieces_done: AtomicU64,
    is_interrupted: bool,
}

impl Toy {
    fn store(
        &self,
        runtime: &Runtime,
        stage: &str,
        value: impl Fn(usize) -> Result<u64> + Sync,
    ) -> Result<Vec<Blob>> {
        let (shelf, mut blobs) = (runtime.point_shelf(), Vec::new());
        let work = |(): &mut (), piece| {
            self.pieces_done.fetch_add(1, Relaxed);
            runtime.warn_about(Path::new(&format!("{piece}.las")), stage, stage);
            Ok(WithBlobs((), vec![shelf.put(&[bytemuck::cast_slice(&[value(piece)?; BLOB_BYTES / 8])])?]))
        };
        runtime.stage(stage, 0..PIECES as usize, work, |WithBlobs((), more)| {
            blobs.extend(more);
            Ok(())
        })?;
        Ok(blobs)
    }

    fn run(&self, runtime: &Runtime) -> Result<u64> {
        let first = |blob: &Blob| blob.open().map(|view| view.values::<u64>()[0]);
        let read = self.store(runtime, "reading", |piece| Ok(piece as u64))?;
        let mut sum = runtime.remember("deciding", |_| Ok(7))?;
        let doubled = self.store(runtime, "doubling", |piece| Ok(2 * first(&read[piece])?))?;
        drop(read);
        let work = |(): &mut (), blob| if self.is_interrupted { Err(Error::Cancelled) } else { first(blob) };
        runtime.stage("summing", &doubled, work, |value| {
            sum += value;
            Ok(())
        })?;
        Ok(sum)
    }
}

fn names(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().into_iter().flatten();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn bytes_in(path: &Path) -> u64 {
    if path.is_dir() {
        names(path).iter().map(|name| bytes_in(&path.join(name))).sum()
    } else {
        path.metadata().unwrap().len()
    }
}

fn afresh(folder: &Path) -> ResumableJournal {
    ResumableJournal::afresh(folder.to_owned(), ("label", Vec::new())).unwrap()
}

/// Runs the toy until it is stopped in its last stage.
fn interrupt(journal: ResumableJournal, shelf_bytes: u64) {
    journal.interrupt();
    let runtime = Runtime::for_tests(shelf_bytes).with_journal(Some(Arc::new(journal)));
    assert!(matches!(Toy { is_interrupted: true, ..Toy::default() }.run(&runtime), Err(Error::Cancelled)));
}

/// Returns how many pieces of the stores had to be made again.
fn resume(folder: &Path) -> u64 {
    let (toy, journal) = (Toy::default(), Arc::new(ResumableJournal::resumed(folder).unwrap()));
    assert_eq!(toy.run(&Runtime::for_tests(1 << 20).with_journal(Some(journal.clone()))).unwrap(), ANSWER);
    journal.finish(|| Ok(())).unwrap();
    drop(journal);
    assert!(!folder.exists());
    toy.pieces_done.into_inner()
}

#[test]
fn a_run_that_spills_frees_its_superseded_store_and_is_resumed_without_it() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("kept");
    interrupt(afresh(&folder), 0);
    assert_eq!(names(&folder), ["data", "label", "log", "points-2"]);
    assert_eq!(resume(&folder), 0);
}

#[test]
fn freed_points_are_made_again_if_what_was_made_from_them_is_damaged() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("kept");
    interrupt(afresh(&folder), 0);
    let mut bytes = std::fs::read(folder.join("points-2")).unwrap();
    bytes[100] ^= 1;
    std::fs::write(folder.join("points-2"), bytes).unwrap();
    assert_eq!(resume(&folder), PIECES + 1);
}

#[test]
fn points_in_ram_are_kept_only_by_a_long_run() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("kept");
    for (seconds, pieces_lost) in [(2, 2 * PIECES), (61, 0)] {
        let mut journal = afresh(&folder);
        journal.started -= Duration::from_secs(seconds);
        interrupt(journal, 1 << 24);
        assert_eq!(bytes_in(&folder) / BLOB_BYTES as u64, PIECES - pieces_lost / 2);
        assert_eq!(resume(&folder), pieces_lost);
    }
}

#[test]
fn stages_are_found_by_name_in_any_order_and_no_name_is_taken_twice() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("kept");
    let mut journal = afresh(&folder);
    journal.started -= Duration::from_secs(61);
    let runtime = Runtime::for_tests(0).with_journal(Some(Arc::new(journal)));
    for zone in [1, 2] {
        assert_eq!(runtime.within(zone).remember("size", |_| Ok(zone)).unwrap(), zone);
    }
    assert!(runtime.within(1).remember("size", |_| Ok(0)).unwrap_err().to_string().contains("`1/size`"));
    drop(runtime);

    let runtime =
        Runtime::for_tests(0).with_journal(Some(Arc::new(ResumableJournal::resumed(&folder).unwrap())));
    assert_eq!([3, 2, 1].map(|zone| runtime.within(zone).remember("size", |_| Ok(0)).unwrap()), [0, 2, 1]);
}

/// One process of a planned toy job. Returns its answer if it gets to one, its warnings, and the pieces that it did.
fn step(folder: &JobFolder, role: ProcessRole, stores: Slot) -> Result<(Option<u64>, Vec<String>, u64)> {
    let schedule = move |stage: StageFacts| match stage.name {
        "deciding" => Slot::Plan,
        "summing" => Slot::EndOfLastRound,
        _ => stores,
    };
    let journal = PlannedJournal::open(folder, role, folder.round(), schedule)?;
    let (toy, runtime) = (Toy::default(), Runtime::for_tests(1 << 20).with_journal(Some(Arc::new(journal))));
    let answer = match toy.run(&runtime) {
        Err(Error::AwaitingShards) => None,
        answer => Some(answer?),
    };
    Ok((answer, runtime.warnings(), toy.pieces_done.into_inner()))
}

#[test]
fn a_planned_job_does_each_piece_once_and_keeps_one_store() {
    let alone = Runtime::for_tests(0);
    assert_eq!(Toy::default().run(&alone).unwrap(), ANSWER);
    for (stores, expected) in
        [(Slot::Plan, &["summing"][..]), (Slot::OwnRound, &["reading", "doubling", "summing"])]
    {
        let scratch = tempfile::tempdir().unwrap();
        let (folder, mut pieces_done) = (JobFolder { path: scratch.path().to_owned(), id: 1 }, 0);
        for (number, name) in expected.iter().enumerate() {
            pieces_done += step(&folder, ProcessRole::Plan, stores).unwrap().2;
            let round = folder.round().unwrap();
            assert_eq!((&*round.name, round.is_last), (*name, number + 1 == expected.len()));
            // Shard 0 of 13 has no piece.
            for shard in (0..13).rev().map(|index| Shard { index, count: 13 }) {
                assert!(!folder.is_done(&round, shard).unwrap() && folder.check_round(&round).is_err());
                let (answer, _, pieces) = step(&folder, ProcessRole::Work(shard), stores).unwrap();
                assert!(answer.is_none() && folder.is_done(&round, shard).unwrap());
                pieces_done += pieces;
            }
        }
        assert_eq!(step(&folder, ProcessRole::Merge, stores).unwrap(), (Some(ANSWER), alone.warnings(), 0));
        assert_eq!((pieces_done, bytes_in(scratch.path()) / BLOB_BYTES as u64), (2 * PIECES, PIECES));
    }
}

#[test]
fn a_shard_refuses_a_round_that_starts_at_another_stage() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = JobFolder { path: scratch.path().to_owned(), id: 1 };
    step(&folder, ProcessRole::Plan, Slot::OwnRound).unwrap();
    folder.open_round(&Round { first_stage: "doubling".into(), ..folder.round().unwrap() }).unwrap();
    assert!(
        step(&folder, ProcessRole::Work(Shard::WHOLE), Slot::OwnRound)
            .unwrap_err()
            .to_string()
            .contains("damaged")
    );
}
