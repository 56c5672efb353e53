//! The coefficients of a block as bits. docs/model-format.md describes them.
//!
//! Each is predicted from those to its west and south. The difference gets a Rice code, whose parameter follows the
//! differences around it, as in LOCO-I (Weinberger, Seroussi and Sapiro, 2000).

use super::block::{BlockBits, Coefficients, SIDE, has};
use crate::error::Result;
use crate::geometry::Key;
use crate::runtime::Blocks;

/// The gaps between the corners of the outline are of any size, so their code starts to grow at once.
const GAP: Code = Code { low_bits: 2, steady: 0 };

/// A number's high part in unary up to `steady`, and beyond that as in Elias's gamma code. Then come its `low_bits`.
#[derive(Clone, Copy)]
struct Code {
    low_bits: u32,
    steady: u32,
}

/// Fills each byte from its lowest bit.
struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    pending: u128,
    count: u32,
}

impl BitWriter<'_> {
    fn put_bits(&mut self, bits: u64, count: u32) {
        self.pending |= (u128::from(bits) & ((1 << count) - 1)) << self.count;
        self.count += count;
        while self.count >= 8 {
            self.bytes.push(self.pending as u8);
            (self.pending, self.count) = (self.pending >> 8, self.count - 8);
        }
    }

    fn put(&mut self, number: u64, Code { low_bits, steady }: Code) {
        let high = number >> low_bits;
        let excess = u128::from(high.saturating_sub(steady.into())) + 1;
        self.put_bits(u64::MAX, high.min(steady.into()) as u32);
        self.put_bits(u64::MAX, excess.ilog2());
        self.put_bits(0, 1);
        self.put_bits(excess as u64, excess.ilog2());
        self.put_bits(number, low_bits);
    }
}

/// Past the last byte it reads zeros.
struct BitReader<'a> {
    bytes: std::slice::Iter<'a, u8>,
    pending: u128,
    count: u32,
}

impl BitReader<'_> {
    fn take_bits(&mut self, count: u32) -> u64 {
        while self.count < count {
            self.pending |= u128::from(self.bytes.next().copied().unwrap_or(0)) << self.count;
            self.count += 8;
        }
        let bits = self.pending & ((1 << count) - 1);
        (self.pending, self.count) = (self.pending >> count, self.count - count);
        bits as u64
    }

    fn take(&mut self, Code { low_bits, steady }: Code) -> u64 {
        let mut ones = 0;
        while self.take_bits(1) == 1 && ones < steady + 64 {
            ones += 1;
        }
        let length = ones.saturating_sub(steady);
        let high = u128::from(ones.min(steady)) + (1 << length) + u128::from(self.take_bits(length)) - 1;
        (high as u64) << low_bits | self.take_bits(low_bits)
    }
}

/// Moves the sign to the lowest bit, so that small differences of either sign are small numbers.
fn zigzag(difference: i64) -> u64 {
    (difference << 1 ^ difference >> 63) as u64
}

fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

/// The places of the functions to the west, south, south-west and south-east of one, as far as they are present.
fn neighbours(present: &BlockBits, place: usize) -> [Option<usize>; 4] {
    let (has_west, has_east, has_south) =
        (!place.is_multiple_of(SIDE), place % SIDE < SIDE - 1, place >= SIDE);
    let at = |back: usize, is_inside: bool| (is_inside && has(present, place - back)).then(|| place - back);
    [
        at(1, has_west),
        at(SIDE, has_south),
        at(SIDE + 1, has_west && has_south),
        at(SIDE - 1, has_east && has_south),
    ]
}

impl Coefficients {
    pub fn read(blocks: &Blocks, key: Key) -> Result<Option<Self>> {
        match blocks.width == size_of::<u64>() {
            true => blocks.read(key, Self::from_words),
            false => blocks.read(key, Self::decode),
        }
    }

    pub fn encode(&self, bytes: &mut Vec<u8>) {
        let mut out = BitWriter { bytes, pending: 0, count: 0 };
        // Refined patches are mostly rectangles, which have four corners whatever their size.
        let corners: BlockBits = std::array::from_fn(|row| {
            let change = self.present[row] ^ row.checked_sub(1).map_or(0, |south| self.present[south]);
            change ^ change << 1
        });
        out.put(corners.iter().map(|row| u64::from(row.count_ones())).sum(), GAP);
        let mut next = 0;
        for place in (0..SIDE * SIDE).filter(|&place| has(&corners, place)) {
            out.put((place - next) as u64, GAP);
            next = place + 1;
        }
        Self::predicted(self.present, |place, prediction, code| {
            let number = zigzag(self.values[place].wrapping_sub(prediction));
            out.put(number, code);
            number
        });
        out.put_bits(0, 7);
    }

    fn decode(bytes: &[u8]) -> Self {
        let mut bits = BitReader { bytes: bytes.iter(), pending: 0, count: 0 };
        let (mut present, mut next) = (BlockBits::default(), 0usize);
        for _ in 0..bits.take(GAP).min((SIDE * SIDE) as u64) {
            let place = next.wrapping_add(bits.take(GAP) as usize) % (SIDE * SIDE);
            present[place / SIDE] ^= u32::MAX << (place % SIDE);
            next = place + 1;
        }
        (1..SIDE).for_each(|row| present[row] ^= present[row - 1]);
        Self::predicted(present, |_, _, code| bits.take(code))
    }

    /// Goes through the functions in order. `difference` gets the place of each, its predicted value and the code
    /// that suits it, and gives the [`zigzag`] of what the value differs by.
    fn predicted(present: BlockBits, mut difference: impl FnMut(usize, i64, Code) -> u64) -> Self {
        // The sizes of the differences and their running mean, in sixteenths.
        let (mut sizes, mut usual) = ([0; SIDE * SIDE], 32);
        let (mut block, mut previous) = (Self { present, ..Self::none() }, 0);
        for place in (0..SIDE * SIDE).filter(|&place| has(&present, place)) {
            let near = neighbours(&present, place);
            let prediction = match near.map(|place| Some(i128::from(block.values[place?]))) {
                [Some(west), Some(south), Some(corner), Some(east)] => {
                    west + ((2 * south - 3 * corner + east + 2) >> 2)
                }
                [Some(west), Some(south), Some(corner), None] => west + south - corner,
                [west, south, corner, east] => west.or(south).or(east).or(corner).unwrap_or(previous.into()),
            } as i64;
            let (sum, count) = near
                .iter()
                .flatten()
                .fold((usual, 1), |(sum, count), &place| (sum + sizes[place], count + 1));
            let low_bits = u64::ilog2((sum / count + 10).max(16) / 16);
            let number = difference(place, prediction, Code { low_bits, steady: 6 });
            previous = prediction.wrapping_add(unzigzag(number));
            block.values[place] = previous;
            // The first of a patch is far from its prediction, which says nothing of the others.
            sizes[place] = if count > 1 { 16 * number.min(1 << 56) } else { usual };
            usual = (7 * usual + sizes[place]) / 8;
        }
        block
    }

    /// As model formats 1 to 3 have them: the presence bits, and then a word for each difference.
    fn from_words(words: &[u64]) -> Self {
        let present: BlockBits = std::array::from_fn(|row| (words[row / 2] >> (32 * (row % 2))) as u32);
        let (mut block, mut previous) = (Self { present, ..Self::none() }, 0);
        for (place, &word) in (0..SIDE * SIDE).filter(|&place| has(&present, place)).zip(&words[SIDE / 2..]) {
            let prediction = match neighbours(&present, place).map(|place| Some(block.values[place?])) {
                [Some(west), Some(south), Some(corner), _] => west.wrapping_add(south).wrapping_sub(corner),
                [west, south, ..] => west.or(south).unwrap_or(previous),
            };
            previous = prediction.wrapping_add(unzigzag(word));
            block.values[place] = previous;
        }
        block
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::hash;

    #[test]
    fn any_block_comes_back_whatever_its_outline_and_the_size_of_its_values() {
        for seed in 0..256 {
            let draw = |number: usize, salt: u64| hash([seed, number as u64, salt]);
            let row = |row: usize| (0..seed % 4).fold(u32::MAX, |bits, salt| bits & draw(row, salt) as u32);
            let present: BlockBits = std::array::from_fn(row);
            let value = |place: usize| match draw(place, 8) % 50 {
                _ if !has(&present, place) => 0,
                0 => i64::MIN,
                _ => draw(place, 9) as i64 >> (seed / 4),
            };
            let (block, mut bytes) =
                (Coefficients { present, values: (0..SIDE * SIDE).map(value).collect() }, Vec::new());
            block.encode(&mut bytes);
            let decoded = Coefficients::decode(&bytes);
            assert!(decoded.present == present && decoded.values == block.values, "{seed}");
            // Damage gives wrong values, and no panic.
            bytes.iter_mut().step_by(3).for_each(|byte| *byte = !*byte);
            Coefficients::decode(&bytes[..bytes.len() / 2]);
        }
    }

    #[test]
    fn a_plane_takes_little_more_than_a_bit_for_each_coefficient() {
        let values =
            (0..SIDE * SIDE).map(|place| (5000 + 3 * (place % SIDE) + 7 * (place / SIDE)) as i64).collect();
        let mut bytes = Vec::new();
        Coefficients { present: [u32::MAX; SIDE], values }.encode(&mut bytes);
        assert!(bytes.len() < SIDE * SIDE * 3 / 16, "{}", bytes.len());
    }
}
