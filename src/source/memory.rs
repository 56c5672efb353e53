//! Points that the caller holds in memory, read as rows of text would be.

use std::path::Path;

use super::nodata::{HUGE, Marks};
use super::{Batch, Reading, Tally};
use crate::error::Result;
use crate::geometry::Point;
use crate::runtime::{Runtime, Unit};
use crate::store::{BATCH_POINTS, Schema};

/// What stands for their file in a message.
pub const IN_MEMORY: &str = "the points in memory";

/// As [`Inputs::read`](super::Inputs::read). A point's record is its place in the list, from 0.
pub fn read_memory<Scratch: Default, Output: Send>(
    runtime: &Runtime,
    mut rows: impl Iterator<Item = [f64; 3]> + Send,
    reading: &Reading,
    attributes: Schema,
    work: impl Fn(&mut Scratch, &mut Batch) -> Result<Output> + Sync,
    mut collect: impl FnMut(Output) -> Result<()>,
) -> Result<Tally> {
    runtime.begin("reading", rows.size_hint().0 as u64 * size_of::<Point>() as u64, Unit::Bytes);
    let next_part = || Some(Vec::from_iter(rows.by_ref().take(BATCH_POINTS))).filter(|part| !part.is_empty());
    let mut parts = std::iter::from_fn(next_part).peekable();
    // The step is odd, so that the sample does not keep to a few columns of a grid.
    let sample = |part: &Vec<[f64; 3]>| {
        Vec::from_iter(part.iter().step_by(1 + 2 * (part.len() / 8192)).map(|row| row[2]))
    };
    let (marks, z_sign) =
        (Marks::new(reading.nodata, &parts.peek().map(sample).unwrap_or_default()), reading.z_sign());

    let read_part = |(scratch, batch): &mut (Scratch, Batch), (part, first): (Vec<[f64; 3]>, u64)| {
        batch.expect(0, attributes);
        batch.start(None);
        for (&[x, y, z], number) in part.iter().zip(first..) {
            if !(x.abs() < HUGE && y.abs() < HUGE) || z.is_nan() {
                batch.tally.nodata += 1;
            } else if marks.has(z) {
                batch.tally.count_nodata(z, &marks);
            } else {
                // A part fits in one batch, so nothing is handed on early.
                batch.push(number, Point { x, y, z: z_sign * z }, None, &mut |_| Ok(()))?;
            }
        }
        runtime.advance(size_of_val(&part[..]) as u64);
        Ok((batch.take_stock().clone(), work(scratch, batch)?))
    };
    let mut total = Tally::default();
    runtime.stream(parts.zip((0..).step_by(BATCH_POINTS)), read_part, |(tally, output)| {
        total.merge(&tally);
        collect(output)
    })?;
    total.warn_of_assumed_mark(runtime, Path::new(IN_MEMORY));
    runtime.say_gathered();
    Ok(total)
}
