//! The verdict on each record of the inputs, for writing them back in their own order.
//!
//! The outliers are found tile by tile, and their records may lie anywhere in the inputs. So their ids are sorted
//! once, on a shelf, and each part of an input then reads only its own stretch of that list.

use bytemuck::cast_slice;

use super::{Outliers, Verdict};
use crate::error::Result;
use crate::runtime::{Blob, Runtime, Shelf, View};
use crate::store::RecordId;
use crate::store::attributes::RECORD;

/// This many entries are sorted in memory at a time: 4 MiB.
const SORTED_AT_ONCE: usize = 1 << 19;
/// Every so many sorted entries, one is drawn to decide where the pages end.
const SAMPLES_PER_PAGE: usize = 256;

/// An outlier's record id, and in the lowest bit whether it is high.
type Mark = u64;

pub struct Verdicts {
    /// All the entries in order, each page with its last.
    pages: Vec<(Mark, Blob)>,
}

impl Verdicts {
    /// The outliers must carry [`RECORD`].
    pub fn of(runtime: &Runtime, outliers: &Outliers) -> Result<Self> {
        let mut sorter = MarkSorter::new(runtime, SORTED_AT_ONCE);
        for (store, is_high) in [(&outliers.low, 0), (&outliers.high, 1)] {
            for run in store.runs() {
                runtime.check_cancelled()?;
                let entry = |record: RecordId| record.bits() << 1 | is_high;
                run.each_bucket(|bucket| {
                    bucket.each_point(|_, row| sorter.waiting.extend(row.get(RECORD).map(entry)))
                })?;
                sorter.shelve_if_full()?;
            }
        }
        sorter.finish()
    }

    pub fn reader(&self) -> VerdictReader<'_> {
        VerdictReader { pages: &self.pages, page: None, next: 0 }
    }
}

/// An external sort in two passes: into sorted lists that overlap, and from those into pages that do not.
struct MarkSorter<'a> {
    runtime: &'a Runtime,
    capacity: usize,
    waiting: Vec<Mark>,
    shelf: Shelf,
    lists: Vec<Blob>,
    samples: Vec<Mark>,
}

impl<'a> MarkSorter<'a> {
    fn new(runtime: &'a Runtime, capacity: usize) -> Self {
        Self {
            runtime,
            capacity,
            waiting: Vec::new(),
            shelf: runtime.shelf(),
            lists: Vec::new(),
            samples: Vec::new(),
        }
    }

    fn shelve_if_full(&mut self) -> Result<()> {
        if self.waiting.len() >= self.capacity { self.shelve() } else { Ok(()) }
    }

    fn shelve(&mut self) -> Result<()> {
        if !self.waiting.is_empty() {
            self.waiting.sort_unstable();
            // A page then has about half the capacity.
            self.samples.extend(self.waiting.iter().step_by(self.capacity.div_ceil(2 * SAMPLES_PER_PAGE)));
            self.lists.push(self.shelf.put(&[cast_slice(&self.waiting)])?);
            self.waiting.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Verdicts> {
        self.shelve()?;
        self.samples.sort_unstable();
        let ends = self.samples.iter().copied().step_by(SAMPLES_PER_PAGE).skip(1).chain([Mark::MAX]);
        let (shelf, mut pages, mut taken) = (self.runtime.shelf(), Vec::new(), vec![0; self.lists.len()]);
        for end in ends {
            self.runtime.check_cancelled()?;
            self.waiting.clear();
            for (list, taken) in self.lists.iter().zip(&mut taken) {
                let view = list.open()?;
                let rest = &view.values::<Mark>()[*taken..];
                let count = rest.partition_point(|&entry| entry <= end);
                self.waiting.extend_from_slice(&rest[..count]);
                *taken += count;
            }
            self.waiting.sort_unstable();
            if let Some(&last) = self.waiting.last() {
                pages.push((last, shelf.put(&[cast_slice(&self.waiting)])?));
            }
        }
        Ok(Verdicts { pages })
    }
}

/// Gives the verdicts on records whose ids rise.
pub struct VerdictReader<'a> {
    /// From the one that is open.
    pages: &'a [(Mark, Blob)],
    page: Option<View<'a>>,
    /// The first entry that is not before the last record. Most records are settled by this alone.
    next: Mark,
}

impl VerdictReader<'_> {
    /// A record that was never judged is kept.
    #[inline]
    pub fn verdict(&mut self, record: RecordId) -> Result<Verdict> {
        let low = record.bits() << 1;
        if self.next <= low {
            self.seek(low)?;
        }
        Ok(match self.next - low {
            0 => Verdict::Low,
            1 => Verdict::High,
            _ => Verdict::Kept,
        })
    }

    fn seek(&mut self, least: Mark) -> Result<()> {
        let passed = self.pages.partition_point(|&(last, _)| last < least);
        if passed > 0 || self.page.is_none() {
            self.pages = &self.pages[passed..];
            self.page = self.pages.first().map(|(_, page)| page.open()).transpose()?;
        }
        let entries = self.page.as_ref().map_or(&[][..], View::values::<Mark>);
        self.next =
            entries.get(entries.partition_point(|&entry| entry < least)).copied().unwrap_or(Mark::MAX);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::hash;

    #[test]
    fn every_record_gets_its_own_verdict_from_any_starting_place() {
        let record = |number: u64| RecordId::new(number as usize / 7000, number % 7000);
        let verdict = |number: u64| [Verdict::Low, Verdict::High].get(hash([number]) as usize % 5).copied();
        let mut shuffled = Vec::from_iter(0..20_000);
        shuffled.sort_by_key(|&number| hash([number, 1]));
        for (capacity, shelf_bytes) in [(700, 0), (1 << 19, 1 << 24)] {
            let runtime = Runtime::for_tests(shelf_bytes);
            let mut sorter = MarkSorter::new(&runtime, capacity);
            for &number in &shuffled {
                let entry = |verdict| record(number).bits() << 1 | u64::from(verdict == Verdict::High);
                sorter.waiting.extend(verdict(number).map(entry));
                sorter.shelve_if_full().unwrap();
            }
            let verdicts = sorter.finish().unwrap();
            assert_eq!(verdicts.pages.len() > 10, capacity == 700);
            for first in [0, 1, 6999, 13_001, 19_999] {
                let mut reader = verdicts.reader();
                for number in first..20_000 {
                    assert_eq!(
                        reader.verdict(record(number)).unwrap(),
                        verdict(number).unwrap_or(Verdict::Kept)
                    );
                }
            }
        }
    }

    #[test]
    fn without_outliers_the_first_record_is_kept_too() {
        let verdicts = Verdicts { pages: Vec::new() };
        assert_eq!(verdicts.reader().verdict(RecordId::new(0, 0)).unwrap(), Verdict::Kept);
    }
}
