//! The blocked, level-by-level evaluation against the definition of the truncated basis, and its properties.

use std::collections::BTreeMap;

use super::block::{Coefficients, SIDE, has};
use super::*;
use crate::geometry::{Key, Point};
use crate::method::testing::{
    assert_smooth_across, evaluate, fit, franke, largest_error, scatter, with_task,
};
use crate::runtime::Blocks;

fn peak(x: f64, y: f64) -> f64 {
    2.0 / (3.0 * ((20.0 * x - 13.0).powi(2) + (20.0 * y - 7.0).powi(2)).exp())
}

const UNEVEN: [(&str, &str); 2] =
    [("knots_x", "0,0.2,0.5,0.6,0.7,1.01"), ("knots_y", "0,0.25,0.3,0.4,0.8,1.01")];

/// Refines, and hands over the refiner.
fn refine(settings: &[(&str, &str)], points: &[Point], test: impl Fn(&Task, &mut Refiner)) {
    with_task(settings, points, |task, settings| {
        let (space, backdrop, goal, _) = Choices::read(settings).unwrap().prepare(task).unwrap();
        let mut refiner = Refiner::new(task, &goal, space, backdrop).unwrap();
        refiner.run().unwrap();
        assert!(refiner.hierarchy.levels.len() >= 3);
        test(task, &mut refiner);
    });
}

/// Cox and de Boor's recurrence.
fn b_spline(knots: &[f64], x: f64) -> f64 {
    let [first, second, .., last] = *knots else { return f64::from(knots[0] <= x && x < knots[1]) };
    let (rising, falling) = (&knots[..knots.len() - 1], &knots[1..]);
    (x - first) / (rising[rising.len() - 1] - first) * b_spline(rising, x)
        + (last - x) / (last - second) * b_spline(falling, x)
}

/// Definition 2 of the paper for one active function: refine it level by level, and each time drop the terms
/// whose support is wholly refined. Its two-scale weights come from inserting knots one at a time.
fn truncated(refiner: &Refiner, level: usize, function: Key, [x, y]: [f64; 2]) -> f64 {
    let (space, finest) = (&refiner.hierarchy.space, refiner.hierarchy.levels.len() - 1);
    let knots = |axis: usize, level: usize, first: i64| {
        Vec::from_iter((first..).take(space.degree + 2).map(|i| space.axes[axis].knot(level, i)))
    };
    let children = |axis: usize, level: usize, first: i64| {
        let (mut knots, mut weights) = (knots(axis, level, first), vec![1.0]);
        for new in
            (0..=space.degree as i64).map(|cell| space.axes[axis].knot(level + 1, 2 * (first + cell) + 1))
        {
            let share = |i: usize| ((new - knots[i]) / (knots[i + space.degree] - knots[i])).clamp(0.0, 1.0);
            let old = |i: Option<usize>| i.and_then(|i| weights.get(i)).copied().unwrap_or(0.0);
            weights = (0..=weights.len())
                .map(|i| share(i) * old(Some(i)) + (1.0 - share(i)) * old(i.checked_sub(1)))
                .collect();
            knots.insert(knots.partition_point(|&knot| knot < new), new);
        }
        Vec::from_iter((2 * first..).zip(weights))
    };
    let value = |level: usize, key: Key| {
        b_spline(&knots(0, level, key.col), x) * b_spline(&knots(1, level, key.row), y)
    };
    let mut terms = BTreeMap::from([(function, 1.0)]);
    for level in level..finest {
        let mut finer: BTreeMap<Key, f64> = BTreeMap::new();
        for (key, weight) in terms.into_iter().filter(|(key, _)| value(level, *key) > 0.0) {
            for ((col, across), (row, up)) in children(0, level, key.col)
                .into_iter()
                .flat_map(|a| children(1, level, key.row).into_iter().map(move |b| (a, b)))
            {
                *finer.entry(Key::new(col, row)).or_default() += weight * across * up;
            }
        }
        finer.retain(|key, _| {
            refiner.refined[level].members(&space.support(&key.cells(1)).blocks(2)).contains(&false)
        });
        terms = finer;
    }
    terms.into_iter().map(|(key, weight)| weight * value(finest, key)).sum()
}

/// Each active function over a place, with its coefficient and the value of its truncation.
fn active_terms(refiner: &Refiner, [x, y]: [f64; 2]) -> Vec<(f64, f64)> {
    let (space, mut terms) = (&refiner.hierarchy.space, Vec::new());
    for (level, blocks) in refiner.hierarchy.levels.iter().enumerate() {
        for function in space.functions_on(&space.cells(level, &crate::geometry::Rect::at(x, y))).keys() {
            let (key, is_active) = (
                function.block(SIDE),
                refiner.refined[level].members(&space.support(&function.cells(1))).contains(&false),
            );
            let place = key.cells(SIDE).index(function);
            if let Some(block) = Coefficients::read(blocks, key)
                .unwrap()
                .filter(|block| is_active && has(&block.present, place))
            {
                terms.push((
                    block.values[place] as f64 * space.quantum,
                    truncated(refiner, level, function, [x, y]),
                ));
            }
        }
    }
    terms
}

#[test]
fn the_surface_is_the_sum_over_a_truncated_basis_that_partitions_unity() {
    for (degree, mesh) in [("2", &[("mesh", "12x12")][..]), ("3", &UNEVEN), ("4", &[("mesh", "7x9")])] {
        refine(
            &[&[("degree", degree), ("tolerance", "0.003")], mesh].concat(),
            &scatter(16_000, 1, peak),
            |_, refiner| {
                for place in scatter(60, 2, peak).iter().map(|p| [0.3 + 0.6 * p.x, 0.1 + 0.6 * p.y]) {
                    let terms = active_terms(refiner, place);
                    assert!((terms.iter().map(|term| term.1).sum::<f64>() - 1.0).abs() < 1e-12);
                    let expected: f64 = terms.iter().map(|(coefficient, value)| coefficient * value).sum();
                    assert!((evaluate(&refiner.hierarchy, place[0], place[1]).z - expected).abs() < 1e-12);
                }
            },
        );
    }
}

#[test]
fn coefficients_are_preserved() {
    // Giving every function the coefficient that a polynomial has on its own level gives that polynomial.
    let settings = [&UNEVEN[..], &[("tolerance", "0.003"), ("precision", "1e-12")]].concat();
    refine(&settings, &scatter(16_000, 1, peak), |task, refiner| {
        let Hierarchy { space, levels, .. } = &mut refiner.hierarchy;
        for (level, blocks) in levels.iter_mut().enumerate() {
            let rewrite = |(): &mut (), key: Key, bytes: &mut Vec<u8>| {
                let mut block = Coefficients::read(blocks, key)?.unwrap();
                for (value, function) in block.values.iter_mut().zip(key.cells(SIDE).keys()) {
                    let knot = |axis: usize, number: i64| space.axes[axis].knot(level, number);
                    let blossom = knot(0, function.col + 1)
                        * knot(0, function.col + 2)
                        * (knot(1, function.row + 1) + knot(1, function.row + 2))
                        / 2.0;
                    *value = (blossom / space.quantum).round() as i64;
                }
                block.encode(bytes);
                Ok(())
            };
            *blocks = Blocks::build(task.runtime, "", &Vec::from_iter(blocks.keys()), rewrite).unwrap();
        }
        assert!(largest_error(&refiner.hierarchy, |x, y| x * x * y) < 1e-10);
    });
}

#[test]
fn polynomials_are_reproduced() {
    for degree in 2..=4 {
        let truth = |x: f64, y: f64| 1.0 - x * y + (x - 0.7 * y).powi(degree);
        let settings =
            [("degree", &*degree.to_string()), ("tolerance", "1e-8"), ("sigma", "1e-9"), ("guard", "inf")];
        let fitted = fit("thb", &[&settings[..], &UNEVEN].concat(), &scatter(5000, 3, truth));
        assert!(
            largest_error(&*fitted.surface, truth) < 1e-8
                && fitted.details["levels"].as_array().unwrap().len() == 1
        );
    }
}

#[test]
fn the_surface_is_smooth_across_levels_and_tiles() {
    for degree in [2, 3] {
        let settings =
            [("degree", &*degree.to_string()), ("mesh", "40x40"), ("tolerance", "0.0002"), ("levels", "6")];
        refine(&settings, &scatter(60_000, 4, |x, y| franke(x, y) + peak(x, y)), |_, refiner| {
            let (space, finest) = (&refiner.hierarchy.space, refiner.hierarchy.levels.len() - 1);
            for knot in 0..40 << finest {
                let scale = space.axes[0].width(finest, 0);
                assert_smooth_across(
                    &refiner.hierarchy,
                    [space.axes[0].knot(finest, knot), 0.3511],
                    [1.0, 0.0],
                    scale,
                    degree - 1,
                );
                assert_smooth_across(
                    &refiner.hierarchy,
                    [0.6513, space.axes[1].knot(finest, knot)],
                    [0.0, 1.0],
                    scale,
                    degree - 1,
                );
            }
        });
    }
}

#[test]
fn the_peak_of_example_5_is_refined_only_near_the_peak() {
    let settings = [
        ("degree", "4"),
        ("mesh", "15x15"),
        ("tolerance", "0.002"),
        ("sigma", "1e-6"),
        ("levels", "7"),
        ("guard", "inf"),
    ];
    let points = scatter(16_000, 5, peak);
    refine(&settings, &points, |_, refiner| {
        assert!(points.iter().all(|p| (evaluate(&refiner.hierarchy, p.x, p.y).z - p.z).abs() <= 2e-3));
        let is_refined = |level: usize, p: &Point| {
            refiner.refined[level]
                .members(&refiner.hierarchy.space.cells(level, &crate::geometry::Rect::at(p.x, p.y)))[0]
        };
        let distance = |p: &Point| (p.x - 0.65).abs().max((p.y - 0.35).abs());
        let reach = |level| points.iter().filter(|p| is_refined(level, p)).map(distance).fold(0.0, f64::max);
        // The peak is 0.25 wide each way, and a refined support 5 cells, which at level 0 is a third.
        assert!(reach(0) < 0.6 && reach(1) < 0.35 && reach(2) < 0.2, "{:?}", [0, 1, 2].map(reach));
    });
}
