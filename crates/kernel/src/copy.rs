//! The loops that move nearly all the bytes of a join. They wait on memory, so they ask for it early.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use arrow_buffer::Buffer;

use crate::arena::{Arena, allocate};

const LARGEST_BLOCK: usize = 128;
const ROWS_AHEAD: usize = 16;
const LINE: usize = 64;

#[inline(always)]
fn prefetch(bytes: &[u8], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch(
            bytes.as_ptr().wrapping_add(at).cast(),
            std::arch::x86_64::_MM_HINT_T0,
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (bytes, at);
}

pub(crate) fn concat(stretches: &[&[u8]]) -> Buffer {
    let mut out = allocate(None, stretches.iter().map(|stretch| stretch.len()).sum());
    for (index, stretch) in stretches.iter().enumerate() {
        // A stretch is too short for the processor to notice that it is being read in sequence.
        if let Some(later) = stretches.get(index + 2) {
            (0..later.len().min(32 * LINE)).step_by(LINE).for_each(|at| prefetch(later, at));
        }
        out.extend_from_slice(stretch);
    }
    out.freeze().into()
}

/// The rows of `width` bytes with these numbers.
pub(crate) fn take(data: &[u8], width: usize, rows: &[u32], arena: Option<&Arena>) -> Buffer {
    let size = rows.len() * width;
    let mut out = allocate(arena, size + LARGEST_BLOCK);
    let room = &mut out.spare_capacity_mut()[..size + LARGEST_BLOCK];
    let take = match width {
        1..=8 => take_in_blocks::<8>,
        9..=16 => take_in_blocks::<16>,
        17..=32 => take_in_blocks::<32>,
        33..=48 => take_in_blocks::<48>,
        49..=64 => take_in_blocks::<64>,
        65..=96 => take_in_blocks::<96>,
        97..=LARGEST_BLOCK => take_in_blocks::<LARGEST_BLOCK>,
        _ => take_in_blocks::<0>,
    };
    take(data, width, rows, room);
    // SAFETY: `take_in_blocks` has written at least `width` bytes at the start of every row.
    unsafe { out.set_len(size) };
    out.freeze().into()
}

/// Copies `BLOCK` bytes for each row, and lets the next row overwrite the excess: a copy of constant
/// length is a few instructions, and one of unknown length is a call. `BLOCK` is 0, or at least `width`.
fn take_in_blocks<const BLOCK: usize>(data: &[u8], width: usize, rows: &[u32], out: &mut [MaybeUninit<u8>]) {
    for (done, &row) in rows.iter().enumerate() {
        if let Some(&later) = rows.get(done + ROWS_AHEAD).filter(|_| BLOCK != 8) {
            prefetch(data, later as usize * width);
            prefetch(data, later as usize * width + width.min(2 * LINE) - 1);
        }
        let (from, to) = (&data[row as usize * width..], &mut out[done * width..]);
        match from.first_chunk::<BLOCK>() {
            Some(block) if BLOCK > 0 => {
                to[..BLOCK].write_copy_of_slice(block);
            }
            _ => copy_exactly(&from[..width], to),
        }
    }
}

/// Out of line, or the compiler would make one call of this and the constant copy.
#[inline(never)]
fn copy_exactly(from: &[u8], to: &mut [MaybeUninit<u8>]) {
    to[..from.len()].write_copy_of_slice(from);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_rows_of_every_width_up_to_the_last_byte() {
        let arena = Arena::new(1000);
        for width in 1..140 {
            let data: Vec<u8> = (0..width * 5).map(|at| (at % 251) as u8).collect();
            let rows = [4, 0, 4, 2, 3].repeat(5);
            let expected: Vec<u8> =
                rows.iter().flat_map(|&row| &data[row as usize * width..][..width]).copied().collect();
            for arena in [None, Some(&arena)] {
                assert_eq!(take(&data, width, &rows, arena).as_slice(), expected, "width {width}");
            }
        }
    }
}
