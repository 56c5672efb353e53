//! NOAA's GTX: a header and then rows of floats from the south, all big-endian.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::NodeFile;
use crate::geometry::{Lattice, Window};
use crate::runtime::MappedFile;

const HEADER_BYTES: usize = 40;
pub const NODATA: f32 = -88.8888;
/// PROJ takes what is beyond this many metres for no data too.
const LARGEST: f32 = 1000.0;

pub fn open(path: &Path, mut file: File) -> Result<NodeFile, String> {
    let mut header = [0; HEADER_BYTES];
    file.read_exact(&mut header).map_err(|_| "is too short for a GTX file")?;
    let [south, west, north_step, east_step] =
        std::array::from_fn(|i| f64::from_be_bytes(header.as_chunks().0[i]));
    let [rows, cols] = std::array::from_fn(|i| u32::from_be_bytes(header.as_chunks().0[8 + i]) as usize);
    let file = MappedFile::open(path).map_err(|cause| cause.to_string())?;
    if u128::from(file.len()) != HEADER_BYTES as u128 + 4 * rows as u128 * cols as u128 {
        return Err(format!("is not as long as a GTX file of {cols} x {rows} nodes; copy it again"));
    }
    let read = move |window: &Window| {
        let mut values = Vec::with_capacity(window.len());
        for row in (window.row as usize..).take(window.rows) {
            let start = (HEADER_BYTES + 4 * (row * cols + window.col as usize)) as u64;
            let bytes = file.map(start..start + 4 * window.cols as u64).map_err(|cause| cause.to_string())?;
            let stored = bytes.as_chunks().0.iter().map(|&value| f32::from_be_bytes(value));
            values.extend(
                stored.map(|value| if value == NODATA || value.abs() > LARGEST { f32::NAN } else { value }),
            );
        }
        Ok(values)
    };
    let nodes = Lattice { origin: [west, south], step: [east_step, north_step] };
    Ok(NodeFile { nodes, size: [cols, rows], crs: None, is_from_ellipsoid: false, read: Box::new(read) })
}
