//! The runs of beams in a ping that stand off the bed together.
//!
//! Each beam gains what it stands off beyond a threshold, and each end of a run costs. Viterbi's algorithm finds the
//! runs that gain most. So a long run needs less than a spike, and a run does not break at one beam that looks good.

use std::ops::Range;

/// All are in standard deviations. A spike on smooth ground is then found from about 5, and a long run from 2.75.
const THRESHOLD: f32 = 2.75;
const END_COST: f32 = 2.5;
/// No beam counts for more, or one wild one would carry its neighbours with it.
const MOST: f32 = 8.0;
/// This share of a jump between two beams is taken off the cost of an end there. The ground seldom jumps.
const JUMP_SHARE: f32 = 0.3;

/// Adds the runs whose `scores` are high. They come from the last.
pub fn find(scores: &[f32], runs: &mut Vec<Range<usize>>) {
    if scores.iter().all(|&score| score <= THRESHOLD) {
        return;
    }
    // The best gain so far that ends outside a run and inside one, and whether each came from inside one.
    let (mut outside, mut inside, mut was_inside) = (0.0, f32::MIN, Vec::with_capacity(scores.len()));
    for (beam, &score) in scores.iter().enumerate() {
        let jump = JUMP_SHARE * (score - scores[beam.saturating_sub(1)]);
        let entering = outside - END_COST + jump.clamp(0.0, END_COST);
        let leaving = inside - END_COST + (-jump).clamp(0.0, END_COST);
        was_inside.push([leaving > outside, inside > entering]);
        (outside, inside) = (outside.max(leaving), inside.max(entering) + score.min(MOST) - THRESHOLD);
    }
    let mut end = (inside - END_COST > outside).then_some(scores.len());
    for (beam, was_inside) in was_inside.into_iter().enumerate().rev() {
        match (end, was_inside[usize::from(end.is_some())]) {
            (None, true) => end = Some(beam),
            (Some(_), false) => runs.extend(end.take().map(|end| beam..end)),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_is_found_whole_where_a_beam_alone_is_not() {
        let mut scores = [0.0; 40];
        scores[3] = 3.8;
        scores[10..25].fill(3.8);
        (scores[17], scores[30], scores[39]) = (1.5, 6.0, 30.0);
        let mut runs = Vec::new();
        find(&scores, &mut runs);
        assert_eq!(runs, [39..40, 30..31, 10..25]);
    }
}
