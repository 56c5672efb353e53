//! Which pixels of a window hold a point, and how far any place is from one.

use crate::error::Result;
use crate::geometry::{Key, Lattice, Window, floor};
use crate::survey::Cloud;

#[derive(Default)]
pub struct Occupancy {
    /// Squares of 8 x 8 pixels, with a word for each.
    squares: Window,
    words: Vec<u64>,
    /// How many squares south-west of each corner are occupied.
    running_counts: Vec<u32>,
}

impl Occupancy {
    /// Where the census shows that no void has a radius of `radius`, all pixels are set and no point is read.
    pub fn load(&mut self, cloud: &Cloud, pixels: &Lattice, window: Window, radius: f64) -> Result<()> {
        let squares = window.blocks(8);
        let (window, cols) = (squares.split(8), squares.cols);
        self.squares = squares;
        self.words.clear();
        self.words.resize(squares.len(), 0);
        // A row length that is a power of two makes the pixel's column and row cheap to get back.
        let (region, locator) = (pixels.rect(&window), pixels.locator(&window).with_row_length(1 << 16));
        let words = &mut self.words[..];
        cloud.store.each_bucket(&region, |bucket| {
            if cloud.census.has_no_void(&bucket.bounds().grown(radius + 16.0 * pixels.step[0]), radius) {
                squares
                    .shared_rows(&pixels.window(&bucket.bounds()).blocks(8))
                    .for_each(|[row, _]| words[row].fill(u64::MAX));
                return;
            }
            bucket.visit_within(&region, |points| {
                locator.each_cell(points, |pixel, _| {
                    let (col, row) = (pixel & 0xffff, pixel >> 16);
                    words[row / 8 * cols + col / 8] |= 1 << (row % 8 * 8 + col % 8);
                });
            });
        })?;

        self.running_counts.clear();
        self.running_counts.resize(cols + 1, 0);
        for words in self.words.chunks(cols) {
            let mut in_row = 0;
            for word in [0].iter().chain(words) {
                in_row += u32::from(*word != 0);
                self.running_counts.push(in_row + self.running_counts[self.running_counts.len() - cols - 1]);
            }
        }
        Ok(())
    }

    fn is_empty_within(&self, home: Key, ring: i64) -> bool {
        let Window { col, row, cols, rows } = self.squares;
        let span = |centre: i64, count: usize| {
            [centre - ring, centre + ring + 1].map(|edge| edge.clamp(0, count as i64) as usize)
        };
        let ([west, east], [south, north]) = (span(home.col - col, cols), span(home.row - row, rows));
        let count = |col: usize, row: usize| self.running_counts[row * (cols + 1) + col];
        count(east, north) + count(west, south) == count(west, north) + count(east, south)
    }

    /// The distance to the nearest occupied pixel, or `farthest` if there is none that near. The search
    /// stops early at anything nearer than `enough`.
    pub fn distance(&self, [u, v]: [f64; 2], enough: f64, farthest: f64) -> f64 {
        let home = Key::new(floor(u), floor(v)).block(8);
        let mut best = farthest * farthest;
        for ring in 0i64.. {
            if ((8 * (ring - 1).max(0)).pow(2) as f64) >= best || best < enough.max(0.0).powi(2) {
                break;
            } else if self.is_empty_within(home, ring) {
                continue;
            }
            for up in -ring..=ring {
                let stride = if up.abs() == ring { 1 } else { 2 * ring as usize };
                for across in (-ring..ring + 1).step_by(stride) {
                    best = self.nearer(Key::new(home.col + across, home.row + up), [u, v], best);
                }
            }
        }
        best.sqrt()
    }

    /// The squared distance to the square's nearest occupied pixel, if that is less than `best`.
    #[inline]
    fn nearer(&self, square: Key, [u, v]: [f64; 2], mut best: f64) -> f64 {
        let word = if self.squares.contains(square) { self.words[self.squares.index(square)] } else { 0 };
        let (du, dv) = ((8 * square.col) as f64 + 0.5 - u, (8 * square.row) as f64 + 0.5 - v);
        let gap = |offset: f64| offset.max(-7.0 - offset).max(0.0);
        if word == u64::MAX {
            let nearest = |offset: f64| offset + floor(0.5 - offset).clamp(0, 7) as f64;
            return best.min(nearest(du).powi(2) + nearest(dv).powi(2));
        }
        let across = gap(du).powi(2);
        if word == 0 || across + gap(dv).powi(2) >= best {
            return best;
        }
        for (row, mut bits) in word.to_le_bytes().into_iter().enumerate() {
            let up = (dv + row as f64).powi(2);
            while bits != 0 && across + up < best {
                let squared = (du + f64::from(bits.trailing_zeros())).powi(2) + up;
                best = if squared < best { squared } else { best };
                bits &= bits - 1;
            }
        }
        best
    }
}
