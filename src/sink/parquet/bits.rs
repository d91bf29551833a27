//! Parquet's two encodings of integers: the hybrid of runs and packed bits, and packed deltas.

const BLOCK: usize = 128;
const MINIBLOCK: usize = 32;

pub(super) fn varint(mut value: u64, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn zigzag(value: i64, out: &mut Vec<u8>) {
    varint(((value << 1) ^ (value >> 63)) as u64, out);
}

pub(super) fn width_of(largest: u64) -> usize {
    (u64::BITS - largest.leading_zeros()) as usize
}

/// Packs groups of eight values, lowest bit first. Each group takes `width` bytes.
fn pack<T: Copy + Into<u64>>(groups: &[[T; 8]], width: usize, out: &mut Vec<u8>) {
    macro_rules! by_width {
        ($($width:literal)*) => {
            match width {
                0 => {}
                $($width => groups.iter().for_each(|group| pack_group(group, $width, out)),)*
                _ => groups.iter().for_each(|group| pack_group(group, width, out)),
            }
        };
    }
    // With a constant width the loop unrolls into shifts.
    by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);
}

#[inline(always)]
fn pack_group<T: Copy + Into<u64>>(group: &[T; 8], width: usize, out: &mut Vec<u8>) {
    let mut words = [0u64; 9];
    for (index, &value) in group.iter().enumerate() {
        let (word, shift, value) = (index * width / 64, index * width % 64, value.into());
        words[word] |= value << shift;
        words[word + 1] |= value >> 1 >> (63 - shift);
    }
    out.extend_from_slice(&words.map(u64::to_le_bytes).as_flattened()[..width]);
}

/// Dictionary indices: their width, then runs where 32 or more are equal and packed bits elsewhere.
pub(super) fn indices(values: &[u32], width: usize, out: &mut Vec<u8>) {
    const SHORTEST_RUN: usize = 4;
    let packed = |groups: &[[u32; 8]], out: &mut Vec<u8>| {
        if !groups.is_empty() {
            varint((groups.len() as u64) << 1 | 1, out);
            pack(groups, width, out);
        }
    };
    out.push(width as u8);
    let (groups, rest) = values.as_chunks::<8>();
    let (mut written, mut at) = (0, 0);
    while at < groups.len() {
        let value = groups[at][0];
        let run = groups[at..].iter().take_while(|group| **group == [value; 8]).count();
        if run >= SHORTEST_RUN {
            packed(&groups[written..at], out);
            varint((run as u64 * 8) << 1, out);
            out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
            written = at + run;
        }
        at += run.max(1);
    }
    packed(&groups[written..], out);
    if !rest.is_empty() {
        packed(&[std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0))], out);
    }
}

/// `DELTA_BINARY_PACKED`. The differences of `narrow` values wrap at 32 bits, as their readers expect.
pub(super) fn deltas(values: &[i64], narrow: bool, out: &mut Vec<u8>) {
    for number in [BLOCK, BLOCK / MINIBLOCK, values.len()] {
        varint(number as u64, out);
    }
    zigzag(values.first().copied().unwrap_or(0), out);
    for start in (1..values.len()).step_by(BLOCK) {
        let count = BLOCK.min(values.len() - start);
        let mut differences = [0i64; BLOCK];
        let pairs = values[start..][..count].iter().zip(&values[start - 1..]);
        for (difference, (value, before)) in differences.iter_mut().zip(pairs) {
            let wide = value.wrapping_sub(*before);
            *difference = if narrow { i64::from(wide as i32) } else { wide };
        }
        let least = differences[..count].iter().copied().min().unwrap_or(0);
        differences[count..].fill(least);
        let above_least = differences.map(|difference| difference.wrapping_sub(least) as u64);
        let miniblocks = above_least.as_chunks::<MINIBLOCK>().0;
        let widths: [usize; BLOCK / MINIBLOCK] = std::array::from_fn(|index| {
            width_of(miniblocks[index].iter().fold(0, |bits, value| bits | value))
        });
        zigzag(least, out);
        out.extend(widths.map(|width| width as u8));
        for (miniblock, width) in miniblocks.iter().zip(widths) {
            pack(miniblock.as_chunks::<8>().0, width, out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_packed_as_in_the_formats_own_example() {
        let mut out = Vec::new();
        indices(&[0, 1, 2, 3, 4, 5, 6, 7], 3, &mut out);
        assert_eq!(out, [3, 0b11, 0b1000_1000, 0b1100_0110, 0b1111_1010]);
    }
}
