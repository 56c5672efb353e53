//! The compressed arrays of GSF.
//!
//! The integers are differenced up to three times, and as many of them are stored as they are. The others have their
//! sign moved to the lowest bit, are coded by run lengths, and are packed into words by a variant of Simple-16.

use crate::source::sonar::Flaw;

const VERSION: u8 = 1;
/// The low 28 bits of a word hold so many numbers of so many bits, from the lowest. Its high four choose among these.
const PACKINGS: [[(usize, u32); 2]; 16] = [
    [(14, 2), (0, 0)],
    [(4, 3), (8, 2)],
    [(8, 3), (2, 2)],
    [(1, 4), (8, 3)],
    [(4, 4), (4, 3)],
    [(4, 3), (4, 4)],
    [(7, 4), (0, 0)],
    [(4, 5), (2, 4)],
    [(2, 4), (4, 5)],
    [(3, 6), (2, 5)],
    [(2, 5), (3, 6)],
    [(4, 7), (0, 0)],
    [(1, 10), (2, 9)],
    [(2, 14), (0, 0)],
    [(1, 15), (1, 13)],
    [(1, 28), (0, 0)],
];
/// A run is its value, what its length has over this, and a zero. All values are stored plus one.
const SHORTEST_RUN: usize = 4;

/// An `array` is a byte with the version and the order of the differences, and then words.
pub fn expand(array: &[u8], count: usize) -> Result<Vec<i32>, Flaw> {
    let (version, order) = (array[0] >> 5, usize::from(array[0] & 0x1f));
    if version > VERSION {
        return Err(format!("is compressed by version {version} of the method, which is not read"));
    }
    let mismatch = || format!("is compressed, and does not expand to the {count} beams");
    if order > 3 || array.len() > 4 * count + 1 {
        return Err(mismatch());
    }
    let mut words = array[1..].as_chunks().0.iter().map(|&word| u32::from_be_bytes(word));
    let mut values = Vec::from_iter(words.by_ref().take(order).map(u32::cast_signed));
    let (codes, first_coded) = (Vec::from_iter(words.flat_map(unpacked)), values.len());
    // A zero marks a run only when the codes are read from their end.
    let mut rest = &codes[..];
    while !rest.is_empty() {
        let (before, code, length) = match *rest {
            [ref before @ .., code, more, 0] => (before, code, more as usize + SHORTEST_RUN),
            _ => (&rest[..rest.len() - 1], rest[rest.len() - 1], 1),
        };
        let folded = code.checked_sub(1).filter(|_| values.len() + length <= count).ok_or_else(mismatch)?;
        values.extend(std::iter::repeat_n((folded >> 1).cast_signed() ^ -(folded & 1).cast_signed(), length));
        rest = before;
    }
    values[first_coded..].reverse();
    for _ in 0..order {
        (1..values.len()).for_each(|i| values[i] = values[i].wrapping_add(values[i - 1]));
    }
    if values.len() == count { Ok(values) } else { Err(mismatch()) }
}

fn unpacked(word: u32) -> impl Iterator<Item = u32> {
    let widths = PACKINGS[(word >> 28) as usize]
        .into_iter()
        .flat_map(|(count, bits)| std::iter::repeat_n(bits, count));
    widths.scan(word, |rest, bits| Some(std::mem::replace(rest, *rest >> bits) & ((1 << bits) - 1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn second_differences_with_a_run_expand() {
        // 1000, 1010, ..., 1060, 1068: two as they are, five zeros as a run, and -2.
        let words = [1000, (-990i32).cast_unsigned(), 11 << 28 | 4 << 21 | 1 << 7 | 1];
        let array = Vec::from_iter(
            [VERSION << 5 | 2].into_iter().chain(words.into_iter().flat_map(u32::to_be_bytes)),
        );
        assert_eq!(expand(&array, 8).unwrap(), [1000, 1010, 1020, 1030, 1040, 1050, 1060, 1068]);
        assert!(expand(&array, 7).is_err() && expand(&array, 9).is_err());
    }
}
