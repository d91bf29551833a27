//! Numbers the distinct values of a column chunk, and gives up early on a column that has too many.

use std::hash::{BuildHasher, Hash, Hasher};

/// When the share of distinct values is first looked at. A dictionary that pays in a row group of a
/// few hundred thousand rows has shown some repeats by then.
const TRIAL_ROWS: usize = 16 << 10;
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
        let mut padded = [[0u8; 8]; N];
        match from.get(..8 * N) {
            Some(bytes) => padded.as_flattened_mut().copy_from_slice(bytes),
            None => padded.as_flattened_mut()[..length].copy_from_slice(&from[..length]),
        }
        let mask = MASKS.as_flattened()[64 - length..][..8 * N].as_chunks::<8>().0;
        let mut words: [u64; N] =
            std::array::from_fn(|at| u64::from_le_bytes(padded[at]) & u64::from_le_bytes(mask[at]));
        words[N - 1] |= (length as u64) << 56;
        Self(words)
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
    most: usize,
    hasher: ahash::RandomState,
}

impl<K: Copy + Eq + Hash> Dictionary<K> {
    /// For `rows` rows, of which at most `most` may be distinct.
    pub fn new(rows: usize, most: usize) -> Self {
        let (indices, slots) = (Vec::with_capacity(rows), vec![EMPTY; 1 << 10]);
        Self { values: Vec::new(), indices, slots, most, hasher: ahash::RandomState::new() }
    }

    /// Returns false once a dictionary is not worth having.
    pub fn extend(&mut self, keys: impl Iterator<Item = K>) -> bool {
        let mut keys = keys.peekable();
        let mut hashed: Vec<(K, usize)> = Vec::with_capacity(256);
        while keys.peek().is_some() {
            // Hashing a few ahead lets the lookups overlap their cache misses.
            hashed.clear();
            hashed.extend(
                keys.by_ref().take(256).map(|key| (key, BuildHasher::hash_one(&self.hasher, key) as usize)),
            );
            self.make_room(hashed.len());
            let (mask, was_on_trial) = (self.slots.len() - 1, self.indices.len() < TRIAL_ROWS);
            let (slots, values) = (&mut self.slots[..=mask], &mut self.values);
            self.indices.extend(hashed.iter().map(|&(key, hash)| {
                let mut slot = hash & mask;
                loop {
                    match values.get(slots[slot] as usize) {
                        Some(known) if *known == key => return slots[slot],
                        Some(_) => slot = (slot + 1) & mask,
                        None => break,
                    }
                }
                slots[slot] = values.len() as u32;
                values.push(key);
                slots[slot]
            }));
            let (distinct, rows) = (self.values.len(), self.indices.len());
            if distinct > self.most || (was_on_trial && rows >= TRIAL_ROWS && distinct * 20 > rows * 19) {
                return false;
            }
        }
        true
    }

    /// Keeps the table at most a quarter full, since every collision is a mispredicted branch.
    fn make_room(&mut self, more: usize) {
        let needed = (self.values.len() + more) * 4;
        if needed <= self.slots.len() {
            return;
        }
        self.slots = vec![EMPTY; needed.next_power_of_two()];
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
