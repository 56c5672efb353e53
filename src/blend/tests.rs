use super::*;
use crate::geometry::{Key, Lattice, Window};
use crate::method::testing::{assert_smooth_across, evaluate};
use crate::numeric::Random;
use crate::survey::SKIRT;

const CELLS: Lattice = Lattice { origin: [0.0; 2], step: [1.0; 2] };

struct Level(f64);

impl Surface for Level {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Owned(CELLS.scaled(16.0).into())
    }

    fn patch(&self, _: &Rect) -> Result<Box<dyn Patch + '_>> {
        Ok(Box::new(Self(self.0)))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.0, Vec::new())
    }
}

impl Patch for Level {
    fn sample(&self, _: f64, _: f64) -> Sample {
        Sample { z: self.0, ..Sample::default() }
    }
}

/// A sheet at height 1 over one at 0, so that the height is the weight. Its area is the square from 0 to 40, and a void
/// lies along its eastern side.
fn square() -> Blend {
    let area = Area::of_window(CELLS, &Key::default().cells(40), |_| true);
    let skirt = Area::of_window(CELLS, &Window { col: 41, row: 0, cols: SKIRT - 1, rows: 40 }, |_| true);
    Blend::new(vec![
        Sheet { area: Some(Arc::new(area)), skirt, surface: Box::new(Level(1.0)) },
        Sheet { area: None, skirt: Area::empty(CELLS), surface: Box::new(Level(0.0)) },
    ])
}

#[test]
fn a_sheet_fades_quickly_among_points_and_slowly_across_a_void() {
    let blend = square();
    let along = |from: f64, step: f64| {
        Vec::from_iter((0..150).map(|i| evaluate(&blend, from + step * f64::from(i), 20.0)))
    };
    let steepest = |samples: &[Sample]| samples.iter().map(|sample| sample.dx.abs()).fold(0.0, f64::max);
    let (west, east) = (along(0.05, -0.1), along(39.95, 0.1));
    for samples in [&west, &east] {
        assert!(samples[0].z == 1.0 && samples[149].z == 0.0 && samples.is_sorted_by(|a, b| a.z >= b.z));
    }
    assert!(west[31].z == 0.0 && steepest(&east) < steepest(&west) / 5.0, "{}", steepest(&east));
}

#[test]
fn the_weight_is_smooth_and_the_same_in_every_patch_and_after_loading() {
    let (blend, mut random) = (square(), Random::new(4));
    let loaded = Blend::load(blend.save(), |saved| Some(Box::new(Level(saved.shape()?)))).unwrap();
    let whole = loaded.patch(&Rect::from_edges([-10.0, -10.0, 60.0, 60.0])).unwrap();
    let shown = shown_cells(blend.sheets[0].area.as_ref().unwrap(), &blend.sheets[0].skirt);
    for _ in 0..1000 {
        let [x, y] = [(); 2].map(|()| 70.0 * random.uniform() - 10.0);
        let weight = evaluate(&blend, x, y).z;
        assert!(
            (weight - whole.height(x, y)).abs() < 1e-12 && (weight == 0.0 || shown.contains(x, y)),
            "{x} {y}"
        );
        assert_smooth_across(&blend, [x.round(), y], [1.0, 0.0], 1.0, 2);
    }
}
