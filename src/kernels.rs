//! The hot kernels with inputs of their usual size, for `benches/`. This is no part of the API.

use std::hint::black_box;

use crate::geometry::{Lattice, Point, Window};
use crate::numeric::{GrowingQr, Kernel, Neighbourhood, Random};
use crate::simd::simd;
use crate::spline::{Fairness, Net, Solver};
use crate::store::CellIndex;
use crate::surface::Patch;

/// A name, the items that one call works through, and the call.
pub type Bench = (&'static str, usize, Box<dyn FnMut()>);

const UNIT: Lattice = Lattice { origin: [0.0; 2], step: [1.0; 2] };
const BLOCK: Window = Window { col: 0, row: 0, cols: 126, rows: 126 };
const POINTS: usize = 1 << 16;

/// Every kernel, ready to run.
pub fn all() -> Vec<Bench> {
    vec![
        accumulate(),
        fit_block("accumulate and solve", 0.0),
        fit_block("the same with direction", 1.0),
        render(),
        gather(),
        grow_qr(),
    ]
}

fn points() -> Vec<Point> {
    let mut random = Random::new(1);
    let point = |_| {
        let [x, y] = [0; 2].map(|_| 2.0 + 120.0 * random.uniform());
        Point { x, y, z: (x / 9.0).sin() * (y / 13.0).cos() + 0.05 * random.normal() }
    };
    (0..POINTS).map(point).collect()
}

fn accumulate() -> Bench {
    let (points, net, mut solver) = (points(), Net::zeros(UNIT, BLOCK), Solver::default());
    solver.begin(&net, POINTS as f64);
    ("accumulate", POINTS, Box::new(move || solver.add(&net, &points)))
}

fn fit_block(name: &'static str, direction: f64) -> Bench {
    let (points, mut solver) = (points(), Solver::default());
    let fit = move || {
        let mut net = Net::zeros(UNIT, BLOCK);
        solver.begin(&net, POINTS as f64);
        solver.add(&net, &points);
        black_box(solver.solve(&mut net, &Fairness { direction, overshoot: 0.15, ..Fairness::plain(0.25) }));
    };
    (name, POINTS, Box::new(fit))
}

fn render() -> Bench {
    let (net, mut heights) = (Net::zeros(UNIT, BLOCK), Vec::new());
    let places: Vec<f64> = (0..256).map(|i| 2.0 + 0.45 * f64::from(i)).collect();
    let render = move || {
        heights.clear();
        net.grid(&places, &places, black_box(&mut heights));
    };
    ("render", 256 * 256, Box::new(render))
}

fn gather() -> Bench {
    let (mut index, mut near) = (CellIndex::default(), Neighbourhood::default());
    index.fill_from(&UNIT, BLOCK, &points());
    let gather =
        move || (10..110).for_each(|i| black_box(&mut near).gather(&index, [f64::from(i), 60.3], [2.0; 2]));
    ("gather neighbours", 100, Box::new(gather))
}

fn grow_qr() -> Bench {
    const KNOTS: usize = 16;
    let (points, mut qr) = (points()[..48].to_vec(), GrowingQr::default());
    let (heights, mut column): (Vec<f64>, _) = (points.iter().map(|p| p.z).collect(), vec![0.0; 48]);
    let grow = move || {
        simd(
            #[inline(always)]
            || {
                qr.begin(&heights);
                for knot in &points[..KNOTS] {
                    let square = |p: &Point| ((p.x - knot.x).powi(2) + (p.y - knot.y).powi(2)) / 3600.0;
                    column.iter_mut().zip(&points).for_each(|(slot, p)| *slot = square(p));
                    Kernel::Multiquadric.apply(&mut column);
                    black_box(qr.try_add(&mut column, 1e9));
                }
            },
        );
    };
    ("add radial knots", KNOTS, Box::new(grow))
}
