//! Numbers the distinct values of a column chunk, and gives up early on a column that has too many.

use std::hash::{BuildHasher, Hash, Hasher};

use arrow::util::bit_iterator::BitIndexIterator;

/// When the share of distinct values is first looked at. A dictionary that pays in a row group of a
/// few hundred thousand rows has shown some repeats by then.
const TRIAL_ROWS: usize = 16 << 10;
const CHUNK: usize = 512;
const EMPTY: u32 = u32::MAX;

/// A string of fewer than `8 * N` bytes, padded with zeros and ended by its length. Hashing and
/// comparing it takes no branch on the length, which is what makes ordinary strings slow.
#[derive(Clone, Copy, Eq)]
pub(super) struct Short<const N: usize>([u64; N]);

impl<const N: usize> Short<N> {
    /// The first `length` bytes of `from`, which may go on beyond them.
    #[inline]
    pub fn new(from: &[u8], length: usize) -> Self {
        const MASKS: [[u8; 64]; 2] = [[0xFF; 64], [0; 64]];
        let padded: [[u8; 8]; N] =
            from.as_chunks().0.first_chunk().map_or_else(|| Self::padded(&from[..length]), |words| *words);
        let mask = MASKS.as_flattened()[64 - length..][..8 * N].as_chunks::<8>().0;
        let mut words: [u64; N] =
            std::array::from_fn(|at| u64::from_le_bytes(padded[at]) & u64::from_le_bytes(mask[at]));
        words[N - 1] |= (length as u64) << 56;
        Self(words)
    }

    /// Out of line, or the compiler would make one call of this and the constant copy.
    #[cold]
    #[inline(never)]
    fn padded(bytes: &[u8]) -> [[u8; 8]; N] {
        let mut padded = [[0; 8]; N];
        padded.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        padded
    }

    pub fn with_bytes<T>(&self, read: impl FnOnce(&[u8]) -> T) -> T {
        read(&self.0.map(u64::to_le_bytes).as_flattened()[..(self.0[N - 1] >> 56) as usize])
    }
}

impl<const N: usize> PartialEq for Short<N> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(0, |differ, (a, b)| differ | (a ^ b)) == 0
    }
}

impl<const N: usize> Hash for Short<N> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|&word| state.write_u64(word));
    }
}

pub(super) struct Dictionary<K> {
    /// In order of first appearance, so the output does not depend on the hash.
    pub values: Vec<K>,
    /// For each row that is not null, its place in `values`.
    pub indices: Vec<u32>,
    slots: Vec<u32>,
    waiting: Vec<K>,
    most: usize,
    hasher: ahash::RandomState,
}

impl<K: Copy + Eq + Hash> Dictionary<K> {
    /// For `rows` rows, of which at most `most` may be distinct.
    pub fn new(rows: usize, most: usize) -> Self {
        let (indices, slots) = (Vec::with_capacity(rows), vec![EMPTY; 1 << 10]);
        Self {
            values: Vec::with_capacity(most),
            indices,
            slots,
            waiting: Vec::with_capacity(CHUNK),
            most,
            hasher: ahash::RandomState::new(),
        }
    }

    /// Takes `count` more rows. This and [`finish`](Self::finish) return false if a dictionary does not pay.
    #[inline]
    pub fn add(&mut self, count: usize, key_of: impl Fn(usize) -> K + Copy) -> bool {
        let mut done = 0;
        while done < count {
            let end = count.min(done + CHUNK - self.waiting.len());
            // By value, since a call through a reference to the closure is not always inlined.
            self.waiting.extend((done..end).map(key_of));
            done = end;
            if self.waiting.len() == CHUNK && !self.finish() {
                return false;
            }
        }
        true
    }

    /// Looks up the waiting keys in stages, each free of branches, so that their cache misses overlap.
    pub fn finish(&mut self) -> bool {
        self.make_room(self.waiting.len());
        let (mask, start) = (self.slots.len() - 1, self.indices.len());
        let (slots, values, keys) = (&mut self.slots[..=mask], &mut self.values, &self.waiting[..]);
        let mut homes = [0; CHUNK];
        homes
            .iter_mut()
            .zip(keys)
            .for_each(|(home, key)| *home = BuildHasher::hash_one(&self.hasher, key) as usize & mask);
        let newest = values.len().saturating_sub(1) as u32;
        self.indices.extend(homes[..keys.len()].iter().map(|&home| slots[home].min(newest)));
        let indices = &mut self.indices[start..];
        let mut missed = [0u64; CHUNK / 64];
        for (missed, (keys, indices)) in missed.iter_mut().zip(keys.chunks(64).zip(indices.chunks(64))) {
            let misses =
                keys.iter().zip(indices).map(|(key, &index)| values.get(index as usize) != Some(key));
            *missed = misses.enumerate().fold(0, |bits, (at, miss)| bits | u64::from(miss) << at);
        }
        for row in BitIndexIterator::new(missed.map(u64::to_le_bytes).as_flattened(), 0, keys.len()) {
            let mut slot = homes[row];
            while values.get(slots[slot] as usize).is_some_and(|known| *known != keys[row]) {
                slot = (slot + 1) & mask;
            }
            if slots[slot] == EMPTY {
                slots[slot] = values.len() as u32;
                values.push(keys[row]);
            }
            indices[row] = slots[slot];
        }
        self.waiting.clear();
        let (distinct, rows) = (self.values.len(), self.indices.len());
        distinct <= self.most && (rows != TRIAL_ROWS || distinct * 20 <= rows * 19)
    }

    /// Keeps the table at most a quarter full, since every collision is a mispredicted branch.
    fn make_room(&mut self, more: usize) {
        let needed = (self.values.len() + more) * 4;
        if needed <= self.slots.len() {
            return;
        }
        self.slots = vec![EMPTY; (needed * 2).next_power_of_two()];
        let mask = self.slots.len() - 1;
        for (index, value) in self.values.iter().enumerate() {
            let mut slot = BuildHasher::hash_one(&self.hasher, value) as usize & mask;
            while self.slots[slot] != EMPTY {
                slot = (slot + 1) & mask;
            }
            self.slots[slot] = index as u32;
        }
    }
}
