//! Memory for sorted runs. They live long, and scattered among short-lived buffers they would leave holes
//! of a third of their size. The first touch of a page costs as much as sorting it.

use std::sync::{Mutex, PoisonError};

use bytes::BytesMut;

const ALIGNMENT: usize = 64;

/// Hands out consecutive parts of large chunks. A chunk is freed with the last of its parts.
#[derive(Debug)]
pub struct Arena {
    largest_chunk: usize,
    /// What is left of the newest chunk, and the size of all so far.
    state: Mutex<(BytesMut, usize)>,
}

impl Arena {
    pub fn new(largest_chunk: usize) -> Self {
        Self { largest_chunk, state: Mutex::default() }
    }
}

/// An empty, aligned buffer with room for `size` bytes.
pub(crate) fn allocate(arena: Option<&Arena>, size: usize) -> BytesMut {
    let Some(arena) = arena else { return aligned(size) };
    let size = size.next_multiple_of(ALIGNMENT);
    let (free, total) = &mut *arena.state.lock().unwrap_or_else(PoisonError::into_inner);
    if free.capacity() < size {
        // Chunks start small, so that a small job touches little.
        *free = aligned((*total).min(arena.largest_chunk).max(size));
        *total += free.capacity();
    }
    let rest = free.split_off(size);
    std::mem::replace(free, rest)
}

fn aligned(size: usize) -> BytesMut {
    let mut buffer = BytesMut::with_capacity(size + ALIGNMENT);
    buffer.split_off(buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT)
}
