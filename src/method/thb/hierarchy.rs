//! The hierarchical spline, and its evaluation.
//!
//! Truncation makes a THB-spline simple to evaluate. Write the surface so far in the B-splines of the next
//! level, and replace the coefficient of each one whose support is wholly refined by its own. Doing so
//! level by level gives the sum over the truncated basis (Giannelli, Jüttler and Speleers, 2012).

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::axis::{Axis, CellValues, HIGHEST_DEGREE};
use super::block::{self, Coefficients, SIDE};
use crate::error::Result;
use crate::geometry::{Key, Lattice, Rect, Window};
use crate::runtime::Blocks;
use crate::spline::Spline;
use crate::store::Tiling;
use crate::surface::{Patch, Sample, Saved, Surface};

/// A tile is this many cells of the finest level wide, which bounds a patch that is refined all over.
const TILE_CELLS: f64 = 640.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Space {
    pub axes: [Axis; 2],
    pub degree: usize,
    /// Coefficients are whole multiples of this.
    pub quantum: f64,
}

impl Space {
    /// The cells of a level that `rect` touches.
    pub fn cells(&self, level: usize, rect: &Rect) -> Window {
        let key = |x: f64, y: f64| Key::new(self.axes[0].cell(level, x), self.axes[1].cell(level, y));
        Window::spanning(key(rect.west, rect.south), key(rect.east, rect.north))
    }

    pub fn rect(&self, level: usize, cells: &Window) -> Rect {
        let ([across, up], last) = (&self.axes, cells.last());
        Rect::from_edges([
            across.knot(level, cells.col),
            up.knot(level, cells.row),
            across.knot(level, last.col + 1),
            up.knot(level, last.row + 1),
        ])
    }

    /// The functions that are not zero on some cells.
    pub fn functions_on(&self, cells: &Window) -> Window {
        Window::spanning(
            Key::new(cells.col - self.degree as i64, cells.row - self.degree as i64),
            cells.last(),
        )
    }

    /// The cells on which some functions are not zero.
    pub fn support(&self, functions: &Window) -> Window {
        Window { cols: functions.cols + self.degree, rows: functions.rows + self.degree, ..*functions }
    }

    pub fn tiles(&self, levels: usize) -> Lattice {
        let step = self.axes.each_ref().map(|axis| {
            axis.widths()[0] * (TILE_CELLS / (1u64 << (levels - 1)) as f64).min(2.0 * SIDE as f64)
        });
        Lattice { origin: self.axes.each_ref().map(|axis| axis.knot(0, 0)), step }
    }
}

pub struct Hierarchy {
    pub space: Space,
    /// The [`Coefficients`] of each level.
    pub levels: Vec<Blocks>,
    /// Gives the functions of level 0 that lie outside the domain their coefficients.
    pub backdrop: Spline,
}

/// A window of cells on one level, with the surface up to that level in its B-splines.
pub struct LevelWindow {
    pub level: usize,
    cells: Window,
    functions: Window,
    coefficients: Vec<f64>,
    /// Which functions are in the hierarchy.
    present: Vec<bool>,
    /// For each column and each row of cells.
    bases: [Vec<[CellValues; HIGHEST_DEGREE + 1]>; 2],
    /// For each block of the next level, where that level changes anything.
    child_blocks: Window,
    children: Vec<Option<LevelWindow>>,
}

/// A place in cells of level 0. In fixed point, its cell on any level is a shift away.
struct FixedPlace {
    exact: [f64; 2],
    fixed: [i64; 2],
}

/// More than there can be levels.
const FRACTION_BITS: usize = 25;

pub struct WindowTree<'a> {
    space: &'a Space,
    root: LevelWindow,
}

/// The blocks that a tree has read so far.
type Decoded = FxHashMap<(usize, Key), Option<Coefficients>>;

impl Hierarchy {
    pub fn load(mut saved: Saved) -> Option<Box<dyn Surface>> {
        let backdrop = Spline::take_from(&mut saved)?;
        Some(Box::new(Self {
            space: saved.shape()?,
            levels: Some(saved.layers).filter(|levels| !levels.is_empty())?,
            backdrop,
        }))
    }

    pub fn tree(&self, region: &Rect) -> Result<WindowTree<'_>> {
        let (space, cells) = (&self.space, self.space.cells(0, region));
        let functions = space.functions_on(&cells);
        let greville = |axis: usize, first: i64, count: usize| {
            let knots = |function: i64| {
                (1..=space.degree as i64).map(move |i| space.axes[axis].knot(0, function + i))
            };
            Vec::from_iter(
                (first..).take(count).map(|function| knots(function).sum::<f64>() / space.degree as f64),
            )
        };
        let (mut decoded, mut coefficients) = (Decoded::default(), Vec::new());
        let backdrop = self.backdrop.net(&space.rect(0, &space.support(&functions)))?;
        backdrop.grid(
            &greville(0, functions.col, functions.cols),
            &greville(1, functions.row, functions.rows),
            &mut coefficients,
        );
        let own = self.own_coefficients(0, &functions, &mut decoded)?;
        Ok(WindowTree { space, root: self.node(0, cells, coefficients, own, region, &mut decoded)? })
    }

    /// The coefficient of each function of a window that is in the hierarchy; empty if none is.
    fn own_coefficients(
        &self,
        level: usize,
        functions: &Window,
        decoded: &mut Decoded,
    ) -> Result<Vec<Option<f64>>> {
        let mut own = Vec::new();
        for key in functions.blocks(SIDE).keys() {
            if !self.levels[level].contains(key)? {
                continue;
            }
            let block = match decoded.entry((level, key)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(slot) => slot.insert(Coefficients::read(&self.levels[level], key)?),
            };
            let Some(block) = block else { continue };
            for [ours, theirs] in functions.shared_rows(&key.cells(SIDE)) {
                for (ours, theirs) in ours.zip(theirs).filter(|&(_, place)| block::has(&block.present, place))
                {
                    own.resize(functions.len(), None);
                    own[ours] = Some(block.values[theirs] as f64 * self.space.quantum);
                }
            }
        }
        Ok(own)
    }

    fn node(
        &self,
        level: usize,
        cells: Window,
        mut coefficients: Vec<f64>,
        mut own: Vec<Option<f64>>,
        region: &Rect,
        decoded: &mut Decoded,
    ) -> Result<LevelWindow> {
        let (space, functions) = (&self.space, self.space.functions_on(&cells));
        own.resize(functions.len(), None);
        coefficients.iter_mut().zip(&own).for_each(|(inherited, own)| *inherited = own.unwrap_or(*inherited));
        let basis =
            |axis: usize, first: i64, count: usize| space.axes[axis].bases(space.degree, level, first, count);
        let wanted = cells.split(2).intersection(&space.cells(level + 1, region));
        let mut node = LevelWindow {
            level,
            cells,
            functions,
            coefficients,
            present: own.iter().map(Option::is_some).collect(),
            bases: [basis(0, cells.col, cells.cols), basis(1, cells.row, cells.rows)],
            child_blocks: if level + 1 < self.levels.len() { wanted.blocks(SIDE) } else { Window::default() },
            children: Vec::new(),
        };
        for cells in node.child_blocks.keys().map(|key| key.cells(SIDE).intersection(&wanted)) {
            let own = self.own_coefficients(level + 1, &space.functions_on(&cells), decoded)?;
            let child = (!own.is_empty())
                .then(|| self.node(level + 1, cells, node.refined(space, &cells), own, region, decoded));
            node.children.push(child.transpose()?);
        }
        Ok(node)
    }
}

impl LevelWindow {
    /// The same surface in the functions of the next level, on some of its cells.
    fn refined(&self, space: &Space, cells: &Window) -> Vec<f64> {
        let (degree, functions) = (space.degree, space.functions_on(cells));
        // Each child takes its weights from a cell of ours that it overlaps.
        let weights = |axis: usize, first: i64, count: usize, our_first: i64| {
            let of_child = |child: i64| {
                let cell = child.max(first + degree as i64) >> 1;
                ((cell - our_first) as usize, space.axes[axis].refinement(degree, self.level, cell, child))
            };
            Vec::from_iter((first..).take(count).map(of_child))
        };
        let (across, up) = (
            weights(0, functions.col, functions.cols, self.cells.col),
            weights(1, functions.row, functions.rows, self.cells.row),
        );
        let (first, cols) = (across[0].0, self.functions.cols);
        let (mut refined, mut blended) =
            (Vec::with_capacity(functions.len()), vec![0.0; across[across.len() - 1].0 + degree + 1 - first]);
        for (row, weights) in up {
            blended.fill(0.0);
            for (j, weight) in weights[..=degree].iter().enumerate() {
                blended
                    .iter_mut()
                    .zip(&self.coefficients[(row + j) * cols + first..])
                    .for_each(|(sum, value)| *sum += weight * value);
            }
            refined.extend(across.iter().map(|(col, weights)| {
                weights[..=degree].iter().zip(&blended[col - first..]).map(|(a, b)| a * b).sum::<f64>()
            }));
        }
        refined
    }

    /// The cell that holds a place, from the window's corner, and the fractions within it.
    #[inline(always)]
    fn locate(&self, place: &FixedPlace) -> ([usize; 2], [f64; 2]) {
        let along = |axis: usize, first: i64, count: usize| {
            let cell =
                ((place.fixed[axis] >> (FRACTION_BITS - self.level)) - first).clamp(0, count as i64 - 1);
            (cell as usize, place.exact[axis] * (1i64 << self.level) as f64 - (first + cell) as f64)
        };
        let ((col, u), (row, v)) =
            (along(0, self.cells.col, self.cells.cols), along(1, self.cells.row, self.cells.rows));
        ([col, row], [u, v])
    }

    #[inline(always)]
    fn child(&self, place: &FixedPlace) -> Option<&Self> {
        let (Window { col, row, cols, rows }, shift) =
            (self.child_blocks, FRACTION_BITS - self.level - 1 + SIDE.ilog2() as usize);
        let along = |axis: usize, first: i64, count: usize| {
            ((place.fixed[axis] >> shift) - first).min(count as i64 - 1).max(0) as usize
        };
        self.children.get(along(1, row, rows) * cols + along(0, col, cols))?.as_ref()
    }

    #[inline(always)]
    fn combine<const ORDER: usize>(
        &self,
        [col, row]: [usize; 2],
        across: &CellValues,
        up: &CellValues,
    ) -> f64 {
        let mut sum = 0.0;
        for (j, weight) in up.iter().enumerate().take(ORDER) {
            let values = &self.coefficients[(row + j) * self.functions.cols + col..][..ORDER];
            sum += weight * (0..ORDER).map(|i| across[i] * values[i]).sum::<f64>();
        }
        sum
    }

    #[inline(always)]
    fn height<const ORDER: usize>(&self, place: &FixedPlace) -> f64 {
        let (cell, fractions) = self.locate(place);
        let mut values = [CellValues::default(); 2];
        for axis in 0..2 {
            for powers in self.bases[axis][cell[axis]][..ORDER].iter().rev() {
                (0..ORDER).for_each(|i| values[axis][i] = values[axis][i] * fractions[axis] + powers[i]);
            }
        }
        self.combine::<ORDER>(cell, &values[0], &values[1])
    }
}

impl WindowTree<'_> {
    #[inline(always)]
    fn place(&self, x: f64, y: f64) -> FixedPlace {
        let exact = [self.space.axes[0].parameter(x), self.space.axes[1].parameter(y)];
        let fixed = |along: f64| {
            let scaled = along * (1i64 << FRACTION_BITS) as f64;
            scaled as i64 - i64::from(scaled < 0.0)
        };
        FixedPlace { exact, fixed: [fixed(exact[0]), fixed(exact[1])] }
    }

    /// The nodes over a place, from level 0 down.
    #[inline(always)]
    fn path(&self, place: &FixedPlace) -> impl Iterator<Item = &LevelWindow> {
        std::iter::successors(Some(&self.root), move |node| node.child(place))
    }

    /// Passes on the level and the key of each function in the hierarchy whose support holds a place.
    pub fn functions_at(&self, x: f64, y: f64, mut visitor: impl FnMut(usize, Key)) {
        let place = &self.place(x, y);
        for node in self.path(place) {
            let [col, row] = node.locate(place).0.map(|along| along as i64);
            let functions =
                self.space.functions_on(&Key::new(node.cells.col + col, node.cells.row + row).cells(1));
            functions
                .keys()
                .filter(|&key| node.present[node.functions.index(key)])
                .for_each(|key| visitor(node.level, key));
        }
    }
}

impl Patch for WindowTree<'_> {
    fn sample(&self, x: f64, y: f64) -> Sample {
        let place = &self.place(x, y);
        let node = self.path(place).last().unwrap_or(&self.root);
        let (cell, fractions) = node.locate(place);
        let [across, up] = [0, 1].map(|axis| {
            [0, 1, 2].map(|order: usize| {
                let factor = |power: usize| {
                    (0..order).map(|i| (power - i) as f64).product::<f64>()
                        * fractions[axis].powi((power - order) as i32)
                };
                std::array::from_fn(|i| {
                    (order..=self.space.degree)
                        .map(|power| factor(power) * node.bases[axis][cell[axis]][power][i])
                        .sum()
                })
            })
        });
        let combine = [LevelWindow::combine::<3>, LevelWindow::combine::<4>, LevelWindow::combine::<5>]
            [self.space.degree - 2];
        let order = |i: usize, j: usize| combine(node, cell, &across[i], &up[j]);
        let widths = [(0, node.cells.col), (1, node.cells.row)]
            .map(|(axis, first)| self.space.axes[axis].width(node.level, first + cell[axis] as i64));
        Sample::from_derivatives(order).per_unit(widths)
    }

    fn knot_spacing(&self, x: f64, y: f64) -> Option<f64> {
        let place = &self.place(x, y);
        let mut finest = 0;
        self.functions_at(x, y, |level, _| finest = level);
        Some(self.space.axes[0].width(finest, place.fixed[0] >> (FRACTION_BITS - finest)))
    }

    #[inline]
    fn height(&self, x: f64, y: f64) -> f64 {
        let place = &self.place(x, y);
        let node = self.path(place).last().unwrap_or(&self.root);
        match self.space.degree {
            2 => node.height::<3>(place),
            3 => node.height::<4>(place),
            _ => node.height::<5>(place),
        }
    }
}

impl Surface for Hierarchy {
    fn tiling(&self) -> Cow<'_, Tiling> {
        Cow::Owned(self.space.tiles(self.levels.len()).into())
    }

    fn patch(&self, region: &Rect) -> Result<Box<dyn Patch + '_>> {
        Ok(Box::new(self.tree(region)?))
    }

    fn save(&self) -> Saved {
        Saved::new(&self.space, self.levels.clone()).with(self.backdrop.save())
    }
}
