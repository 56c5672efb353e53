//! The local scatter of the points about a surface: noise and roughness together, blind to outliers.

use super::neighbours::Cells;
use crate::numeric::robust_sigma;

/// Cells along the side of a patch. Its sixty points outvote a burst or a bad ping.
const PATCH: usize = 3;
/// A patch with fewer points than this borrows from those around it.
const FEWEST: usize = 30;

/// Fills `sigmas` with the robust standard deviation of `residuals` around each point.
pub fn estimate(cells: &Cells, residuals: &[f64], sigmas: &mut Vec<f64>) {
    let patches = cells.window.blocks(PATCH);
    let mut sizes = Vec::new();
    let mut own = Vec::with_capacity(patches.len());
    for patch in patches.keys().map(|key| key.cells(PATCH)) {
        for reach in [0, 1, 3, 8] {
            sizes.clear();
            cells
                .rows(patch.grown(reach))
                .for_each(|row| sizes.extend(residuals[row].iter().map(|residual| residual.abs())));
            if sizes.is_empty() || sizes.len() >= FEWEST {
                break;
            }
        }
        own.push((!sizes.is_empty()).then(|| robust_sigma(&mut sizes)));
    }
    sigmas.resize(residuals.len(), 0.0);
    for (key, sigma) in patches.keys().zip(&own).filter_map(|(key, sigma)| Some((key, (*sigma)?))) {
        // The median of the patches around steadies the estimate, and caps it where a burst fills this one.
        sizes.clear();
        sizes.extend(
            key.cells(1).grown(1).intersection(&patches).keys().filter_map(|other| own[patches.index(other)]),
        );
        let around = crate::numeric::median(&mut sizes).unwrap_or(sigma);
        cells.rows(key.cells(PATCH)).for_each(|row| sigmas[row].fill(sigma.clamp(around, 2.0 * around)));
    }
}
