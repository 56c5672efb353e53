//! The coefficients of one block as they are stored, all as `f32`.
//!
//! First come a base height, and the column, row, width and height of a window within the block. That window's
//! coefficients follow, above the base. Each further copy then has two values: the index of its original in that
//! window, and its own height above the base.

use super::Net;
use crate::geometry::Window;

/// Stores the part `kept` of a block's `core`; nothing if that is empty.
pub fn store(net: &Net, core: &Window, kept: &Window, block: &mut Vec<f32>) {
    if kept.is_empty() {
        return;
    }
    let base = net.coefficients[net.window.index(kept.first())] as f32;
    let above_base = |value: &f64| (value - f64::from(base)) as f32;
    block.extend([
        base,
        (kept.col - core.col) as f32,
        (kept.row - core.row) as f32,
        kept.cols as f32,
        kept.rows as f32,
    ]);
    for [row, _] in net.window.shared_rows(kept) {
        block.extend(net.coefficients[row].iter().map(above_base));
    }
    for (original, copies) in net.cuts.iter().flat_map(|cuts| cuts.copied()) {
        let key = net.window.key(original);
        if kept.contains(key) {
            block.extend(
                net.coefficients[copies].iter().flat_map(|value| [kept.index(key) as f32, above_base(value)]),
            );
        }
    }
}

/// The same block with its heights in whole quanta. The low bytes of small whole numbers are zeros, which compress.
pub fn in_quanta(block: &[f32], quantum: f64, rounded: &mut Vec<f32>) {
    let Some((&[base, col, row, cols, rows], values)) = block.split_first_chunk() else { return };
    let quanta = |above: f32| ((f64::from(base) + f64::from(above)) / quantum).round();
    let new_base = quanta(0.0) as f32;
    // `+ 0.0` turns -0.0 into 0.0, so both have the same bits.
    let above_base = |value: f32| (quanta(value) - f64::from(new_base) + 0.0) as f32;
    let (kept, copies) = values.split_at(cols as usize * rows as usize);
    rounded.extend([new_base, col, row, cols, rows]);
    rounded.extend(kept.iter().copied().map(above_base));
    rounded.extend(copies.as_chunks().0.iter().flat_map(|&[index, value]| [index, above_base(value)]));
}

/// Sets the coefficients of `net` that a block has, in multiples of `unit`, and counts them without their copies.
pub fn paste(block: &[f32], unit: f64, core: &Window, net: &mut Net) -> usize {
    let Some((&[base, col, row, cols, rows], values)) = block.split_first_chunk() else { return 0 };
    let kept = Window {
        col: core.col + col as i64,
        row: core.row + row as i64,
        cols: cols as usize,
        rows: rows as usize,
    };
    let (window, height) = (net.window, |stored: f32| (f64::from(base) + f64::from(stored)) * unit);
    for [ours, theirs] in window.shared_rows(&kept) {
        net.coefficients[ours]
            .iter_mut()
            .zip(&values[theirs])
            .for_each(|(value, &stored)| *value = height(stored));
    }
    let mut further = values[kept.len()..].as_chunks::<2>().0;
    for (original, copies) in net.cuts.iter().flat_map(|cuts| cuts.copied()) {
        let key = window.key(original);
        if kept.contains(key) {
            let index = kept.index(key) as f32;
            further = &further[further.iter().take_while(|[other, _]| *other < index).count()..];
            net.coefficients[copies]
                .iter_mut()
                .zip(further)
                .for_each(|(value, &[_, stored])| *value = height(stored));
        }
    }
    window.intersection(&kept).len()
}
