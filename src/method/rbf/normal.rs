//! The normal equations AᵀA c = Aᵀz, in blocks of rows. A is never held.
//!
//! Each block is one job, which streams the points that its centres reach and sums the upper triangle of its
//! rows. The points of a cell share their centres, so one small dense product gives their share of the sums.
//! Finished blocks keep only their nonzero entries, on a shelf, and so spill when they must.

use std::ops::Range;

use bytemuck::cast_slice;
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};

use super::anchors::Anchor;
use super::basis::{Basis, CentreCells};
use super::surface::LinearPart;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::runtime::{Blob, Runtime, Shelf, View, WithBlobs};
use crate::simd::simd;
use crate::store::Run;
use crate::survey::Cloud;

/// The points in one dense product.
const CHUNK: usize = 128;
/// A cell is at least this many point spacings wide, so that its product is worth the setting up.
const CELL_SPACINGS: f64 = 6.0;
/// The columns of A after the radial ones are 1, x and y; the heights ride along as one more.
const LINEAR: usize = 3;

type PlaneRows = [[f64; LINEAR + 1]; LINEAR];

pub struct Problem<'a> {
    pub cloud: &'a Cloud,
    pub basis: &'a Basis,
    /// With linear reproduction, the plane that is taken off first. It also centres and scales x and y.
    pub plane: Option<LinearPart>,
    /// One at each centre, or none.
    pub anchors: &'a [Anchor],
}

pub struct Normal {
    pub blocks: Vec<RowBlock>,
    pub right_side: Vec<f64>,
    pub diagonal: Vec<f64>,
}

pub struct RowBlock {
    pub rows: Range<usize>,
    /// The unknowns that these rows touch, rising. The first are the rows' own.
    pub columns: Vec<u32>,
    starts: Vec<u32>,
    /// The values of the entries, and then their positions in `columns`.
    entries: Blob,
}

/// The fields of a [`RowBlock`], and for each row its diagonal entry and its right side.
type PackedBlock = WithBlobs<(Range<usize>, Vec<u32>, Vec<u32>, Vec<[f64; 2]>)>;

/// A block, open for reading.
pub struct OpenBlock<'a>(pub &'a RowBlock, View<'a>);

impl RowBlock {
    pub fn len(&self) -> usize {
        self.starts[self.rows.len()] as usize
    }

    pub fn open(&self) -> Result<OpenBlock<'_>> {
        Ok(OpenBlock(self, self.entries.open()?))
    }

    /// `sums` has a row for each of `rows`: a value for each column, and the right side.
    fn pack(shelf: &Shelf, rows: Range<usize>, columns: Vec<u32>, sums: &[f64]) -> Result<PackedBlock> {
        let (mut values, mut positions, mut starts) = (Vec::<f64>::new(), Vec::<u16>::new(), vec![0]);
        let mut ends = Vec::new();
        for (row, sums) in sums.chunks(columns.len() + 1).enumerate() {
            for position in (row..columns.len()).filter(|&position| position == row || sums[position] != 0.0)
            {
                values.push(sums[position]);
                positions.push(position as u16);
            }
            starts.push(values.len() as u32);
            ends.push([sums[row], sums[columns.len()]]);
        }
        positions.resize(positions.len().next_multiple_of(4), 0);
        let entries = shelf.put(&[cast_slice(&values), cast_slice(&positions)])?;
        Ok(WithBlobs((rows, columns, starts, ends), vec![entries]))
    }
}

impl OpenBlock<'_> {
    /// The positions in the block's columns, and the values, of a row from its diagonal on.
    #[inline]
    pub fn row(&self, within: usize) -> (&[u16], &[f64]) {
        let (values, positions) = self.1.values::<f64>().split_at(self.0.len());
        let span = self.0.starts[within] as usize..self.0.starts[within + 1] as usize;
        (&cast_slice(positions)[span.clone()], &values[span])
    }

    /// An entry on or above the diagonal.
    pub fn entry(&self, row: usize, column: u32) -> f64 {
        let (positions, values) = self.row(row - self.0.rows.start);
        let found =
            positions.binary_search_by_key(&column, |&position| self.0.columns[usize::from(position)]);
        found.map_or(0.0, |at| values[at])
    }
}

impl Normal {
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    pub fn entries(&self) -> usize {
        self.blocks.iter().map(RowBlock::len).sum()
    }

    /// Passes on the row, column and value of each entry of the upper triangle, row by row.
    pub fn each_entry(&self, mut visitor: impl FnMut(usize, u32, f64)) -> Result<()> {
        for block in &self.blocks {
            let open = block.open()?;
            for (within, row) in block.rows.clone().enumerate() {
                let (positions, values) = open.row(within);
                let columns = positions.iter().map(|&position| block.columns[usize::from(position)]);
                columns.zip(values).for_each(|(column, &value)| visitor(row, column, value));
            }
        }
        Ok(())
    }

    /// Adds AᵀA times `vector` to `product`.
    pub fn multiply(&self, runtime: &Runtime, vector: &[f64], product: &mut [f64]) -> Result<()> {
        let of_block = |local: &mut Vec<f64>, number: usize| {
            let block = &self.blocks[number];
            let (open, mut sums) = (block.open()?, vec![0.0; block.columns.len()]);
            local.clear();
            local.extend(block.columns.iter().map(|&column| vector[column as usize]));
            for row in 0..block.rows.len() {
                let ((positions, values), own) = (open.row(row), local[row]);
                let mut sum = values[0] * own;
                for (&position, value) in positions.iter().zip(values).skip(1) {
                    sum += value * local[usize::from(position)];
                    sums[usize::from(position)] += value * own;
                }
                sums[row] += sum;
            }
            Ok((block, sums))
        };
        runtime.stream(0..self.blocks.len(), of_block, |(block, sums)| {
            block.columns.iter().zip(sums).for_each(|(&column, sum)| product[column as usize] += sum);
            Ok(())
        })
    }
}

#[derive(Default)]
struct Scratch {
    waiting: Vec<Vec<(Point, f64)>>,
    /// A chunk of A, column by column, and its product with its own first columns.
    design: Vec<f64>,
    product: Vec<f64>,
    sums: Vec<f64>,
}

impl Problem<'_> {
    pub fn accumulate(&self, runtime: &Runtime, blocks: Vec<Range<usize>>) -> Result<Normal> {
        let (shelf, count) = (runtime.shelf(), self.basis.centres.len());
        let corner = self.plane.map(|_| self.sum_corner(&runtime.within("plane"))).transpose()?;
        let mut normal = Normal { blocks: Vec::new(), right_side: Vec::new(), diagonal: Vec::new() };
        let mut append = |WithBlobs((rows, columns, starts, ends), blobs): PackedBlock| {
            normal.blocks.extend(blobs.into_iter().next().map(|entries| RowBlock {
                rows,
                columns,
                starts,
                entries,
            }));
            normal.diagonal.extend(ends.iter().map(|end| end[0]));
            normal.right_side.extend(ends.iter().map(|end| end[1]));
            Ok(())
        };
        let of_block = |scratch: &mut Scratch, rows: Range<usize>| {
            let columns = self.sum_rows(runtime, scratch, &rows)?;
            RowBlock::pack(&shelf, rows, columns, &scratch.sums)
        };
        runtime.stage("accumulating", blocks, of_block, &mut append)?;
        if let Some(corner) = corner {
            let columns = (count as u32..).take(LINEAR).collect();
            append(RowBlock::pack(&shelf, count..count + LINEAR, columns, corner.as_flattened())?)?;
        }
        Ok(normal)
    }

    /// The last columns of a point's row of A, and its height. Without a plane only the height counts.
    #[inline(always)]
    pub fn last_columns(&self, &Point { x, y, z }: &Point) -> [f64; LINEAR + 1] {
        self.plane.map_or([0.0, 0.0, 0.0, z], |plane| {
            let [u, v] = plane.local(x, y);
            [1.0, u, v, z - plane.height(x, y)]
        })
    }

    /// The rows of the plane's own unknowns.
    fn sum_corner(&self, runtime: &Runtime) -> Result<PlaneRows> {
        let add = |sums: &mut PlaneRows, points: &[Point], weight: f64| {
            for terms in points.iter().map(|point| self.last_columns(point)) {
                for (row, factor) in sums.iter_mut().zip(terms) {
                    row.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * factor * term);
                }
            }
        };
        let of_run = |(): &mut (), run: &Run| {
            let mut sums = PlaneRows::default();
            run.each_bucket(|bucket| bucket.visit(|points| add(&mut sums, points, 1.0))).map(|()| sums)
        };
        let mut sums = PlaneRows::default();
        runtime.stage("accumulating", self.cloud.store.runs(), of_run, |more: PlaneRows| {
            sums.as_flattened_mut().iter_mut().zip(more.as_flattened()).for_each(|(sum, more)| *sum += more);
            Ok(())
        })?;
        self.anchors.iter().for_each(|anchor| add(&mut sums, &[anchor.point], anchor.weight));
        Ok(sums)
    }

    /// Leaves the rows in `scratch.sums`, and returns their columns.
    fn sum_rows(&self, runtime: &Runtime, scratch: &mut Scratch, rows: &Range<usize>) -> Result<Vec<u32>> {
        let (basis, count) = (self.basis, self.basis.centres.len() as u32);
        let region = basis.support(rows).intersection(&self.cloud.bounds().union(&basis.bounds));
        let mut columns: Vec<u32> = basis.reaching(&region).collect();
        let anchors = columns.iter().filter_map(|&centre| self.anchors.get(centre as usize));
        let anchors: Vec<_> =
            anchors.filter(|anchor| region.closed().contains(anchor.point.x, anchor.point.y)).collect();
        columns.retain(|&column| column as usize >= rows.start);
        columns.sort_unstable();
        let places = columns.iter().map(|&column| basis.centres[column as usize]);
        let cells =
            CentreCells::new(&region, places, basis.radial.reach(), CELL_SPACINGS * self.cloud.spacing);
        columns.extend((count..).take(if self.plane.is_some() { LINEAR } else { 0 }));
        if columns.len() > usize::from(u16::MAX) {
            return Err(Error::Usage("one function overlaps more than 65,535 others; raise `alpha`".into()));
        }

        scratch.sums.clear();
        scratch.sums.resize(rows.len() * (columns.len() + 1), 0.0);
        scratch.waiting.resize_with(cells.members.len(), Vec::new);
        let mut accumulator =
            Accumulator { problem: self, scratch, cells: &cells, columns: &columns, own: rows.len() };
        self.cloud.store.visit(&region.closed(), |points| {
            // One block of a dense job can take minutes.
            if runtime.check_cancelled().is_ok() {
                points.iter().for_each(|point| accumulator.add(point, 1.0));
            }
        })?;
        anchors.iter().for_each(|anchor| accumulator.add(&anchor.point, anchor.weight.sqrt()));
        (0..cells.members.len()).for_each(|cell| accumulator.flush(cell));
        Ok(columns)
    }
}

struct Accumulator<'a> {
    problem: &'a Problem<'a>,
    scratch: &'a mut Scratch,
    cells: &'a CentreCells,
    columns: &'a [u32],
    /// How many of the columns are also rows.
    own: usize,
}

impl Accumulator<'_> {
    /// `scale` multiplies the point's row of A.
    #[inline]
    fn add(&mut self, point: &Point, scale: f64) {
        let cell = self.cells.locator.index(point.x, point.y);
        if self.cells.members[cell].first().is_some_and(|&first| (first as usize) < self.own) {
            self.scratch.waiting[cell].push((*point, scale));
            if self.scratch.waiting[cell].len() == CHUNK {
                self.flush(cell);
            }
        }
    }

    fn flush(&mut self, cell: usize) {
        let Scratch { waiting, design, product, sums } = &mut *self.scratch;
        let (points, members, basis) = (&mut waiting[cell], &self.cells.members[cell], self.problem.basis);
        let (count, width) = (points.len(), members.len() + LINEAR + 1);
        if count == 0 {
            return;
        }
        design.resize(count * width, 0.0);
        let (radial, last) = design.split_at_mut(count * members.len());
        let (mut xs, mut ys) = ([0.0; CHUNK], [0.0; CHUNK]);
        for (i, (point, _)) in points.iter().enumerate() {
            (xs[i], ys[i]) = (point.x, point.y);
            let terms = self.problem.last_columns(point);
            last[i..].iter_mut().step_by(count).zip(terms).for_each(|(slot, term)| *slot = term);
        }
        simd(
            #[inline(always)]
            || {
                for (column, &member) in radial.chunks_exact_mut(count).zip(members) {
                    let centre = basis.centres[self.columns[member as usize] as usize];
                    basis.radial.squares([&xs, &ys], centre, column);
                }
                basis.radial.kernel.apply(radial);
            },
        );

        for (i, (_, scale)) in points.drain(..).enumerate().filter(|(_, (_, scale))| *scale != 1.0) {
            design[i..].iter_mut().step_by(count).for_each(|value| *value *= scale);
        }

        let own = members.partition_point(|&member| (member as usize) < self.own);
        product.resize(width * own, 0.0);
        let (ours, others) = MatRef::from_column_major_slice(design, count, width).split_at_col(own);
        let (square, rest) = MatMut::from_column_major_slice_mut(product, width, own).split_at_row_mut(own);
        let (replace, left) = (Accum::Replace, ours.transpose());
        triangular::matmul(
            square,
            TriangularLower,
            replace,
            left,
            Rectangular,
            ours,
            Rectangular,
            1.0,
            Par::Seq,
        );
        matmul(rest, replace, others.transpose(), ours, 1.0, Par::Seq);

        let stride = self.columns.len() + 1;
        let tail = if self.problem.plane.is_some() { LINEAR + 1 } else { 1 };
        for (first, products) in product.chunks(width).enumerate() {
            let row = &mut sums[members[first] as usize * stride..][..stride];
            for (&member, product) in members[first..].iter().zip(&products[first..]) {
                row[member as usize] += product;
            }
            row[stride - tail..]
                .iter_mut()
                .zip(&products[width - tail..])
                .for_each(|(sum, more)| *sum += more);
        }
    }
}
