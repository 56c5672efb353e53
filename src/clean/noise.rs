//! The local scatter of the points about a surface: noise and roughness together, blind to outliers.

use super::neighbours::PointCells;
use crate::numeric::robust_sigma;

/// Cells along the side of a patch. Its sixty or so points outvote a burst or a bad ping.
const PATCH: usize = 3;
/// A median of fewer residuals than this is off by over a fifth by chance. A patch then grows by each of `REACHES`
/// cells in turn, until it has enough.
const FEWEST: usize = 30;
const REACHES: [usize; 4] = [0, 1, 3, 8];
/// A patch may be this many times as noisy as those around it. More means that a burst fills it.
const MOST_ABOVE_AROUND: f64 = 2.0;

/// Fills `sigmas` with the robust standard deviation of `residuals` around each point.
pub fn estimate(cells: &PointCells, residuals: &[f64], sigmas: &mut Vec<f64>) {
    let patches = cells.window.blocks(PATCH);
    let mut sizes = Vec::new();
    let mut own = Vec::with_capacity(patches.len());
    for patch in patches.keys().map(|key| key.cells(PATCH)) {
        for reach in REACHES {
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
        // An estimate below that of the patches around is chance, and would cost good points.
        sizes.clear();
        sizes.extend(
            key.cells(1).grown(1).intersection(&patches).keys().filter_map(|other| own[patches.index(other)]),
        );
        let around = crate::numeric::median(&mut sizes).unwrap_or(sigma);
        cells
            .rows(key.cells(PATCH))
            .for_each(|row| sigmas[row].fill(sigma.clamp(around, MOST_ABOVE_AROUND * around)));
    }
}
