//! A hash table over one side, for joins that promise no order. The other side streams past it, and so
//! is never copied to memory or sorted.

use std::hash::{BuildHasher, Hasher};

use arrow_array::{ArrayRef, UInt32Array};
use arrow_buffer::NullBuffer;

use crate::keys::{KeyView, Word, compare};
use crate::rows::Batches;
use crate::{Error, Rows, copy, gather};

const NONE: u32 = u32::MAX;
/// Lookups go in stages of this many, so that their cache misses overlap.
const CHUNK: usize = 64;

#[derive(Debug)]
pub struct Lookup {
    rows: Rows,
    /// Open addressing. Each holds the first row of a key, under the high half of the key's hash.
    slots: Vec<u64>,
    /// By row, the next with the same key. Empty if all keys differ.
    next: Vec<u32>,
    hasher: ahash::RandomState,
}

/// The rows of a batch that have been looked up, and how far their pairs have been given.
#[derive(Debug)]
pub struct Probe {
    rows: Rows,
    /// By row, its next partner in the table.
    partners: Vec<u32>,
    done: usize,
}

impl Lookup {
    /// The memory that a table takes for each row, beside the row.
    pub const BYTES_PER_ROW: usize = 36;

    pub fn build(like: &Rows, batches: &[Rows]) -> Result<Self, Error> {
        let whole: Vec<_> = batches.iter().map(|rows| 0..rows.len()).enumerate().collect();
        let rows = Batches::new(like, batches)?.concat(&whole)?;
        let slots = vec![u64::from(NONE); (rows.len() * 3 / 2 + 1).next_power_of_two().max(2)];
        let mut table =
            Self { rows: rows.clone(), slots, next: Vec::new(), hasher: ahash::RandomState::new() };
        let keys = rows.keys().whole();
        // From the last row, so that a key's rows are chained in their input order.
        for start in (0..rows.len()).step_by(CHUNK).rev() {
            let hashes = table.hashes(keys, start);
            for row in (start..rows.len().min(start + CHUNK)).rev() {
                let slot = table.slot_of(hashes[row - start], keys.get(row));
                let later = table.slots[slot] as u32;
                if later != NONE {
                    table.next.resize(rows.len(), NONE);
                    table.next[row] = later;
                }
                table.slots[slot] = hashes[row - start] >> 32 << 32 | row as u64;
            }
        }
        Ok(table)
    }

    /// Those of a chunk of keys. Their slots are asked for.
    #[inline]
    fn hashes(&self, keys: KeyView, start: usize) -> [u64; CHUNK] {
        let mut hashes = [0; CHUNK];
        for (hash, row) in hashes.iter_mut().zip(start..keys.len()) {
            let mut hasher = self.hasher.build_hasher();
            keys.get(row).iter().for_each(|word| hasher.write_u64(u64::from_ne_bytes(*word)));
            *hash = hasher.finish();
            copy::prefetch(&self.slots, *hash as usize & (self.slots.len() - 1));
        }
        hashes
    }

    /// The first slot from `slot` on that is empty or has this hash.
    #[inline]
    fn candidate(&self, hash: u64, mut slot: usize) -> usize {
        let mask = self.slots.len() - 1;
        while self.slots[slot & mask] as u32 != NONE && (self.slots[slot & mask] ^ hash) >> 32 != 0 {
            slot += 1;
        }
        slot & mask
    }

    /// The slot that has this key, or else the empty one where it belongs.
    #[inline]
    fn slot_of(&self, hash: u64, key: &[Word]) -> usize {
        let (keys, mut slot) = (self.rows.keys().whole(), self.candidate(hash, hash as usize));
        while self.slots[slot] as u32 != NONE
            && compare(keys.get(self.slots[slot] as u32 as usize), key).is_ne()
        {
            slot = self.candidate(hash, slot + 1);
        }
        slot
    }

    pub fn probe(&self, rows: Rows) -> Result<Probe, Error> {
        let (keys, own) = (rows.keys().whole(), self.rows.keys().whole());
        if keys.words() != own.words() {
            return Err(Error::Mismatch);
        }
        let mut partners = Vec::with_capacity(rows.len());
        for start in (0..rows.len()).step_by(CHUNK) {
            let hashes = self.hashes(keys, start);
            let hashes = &hashes[..CHUNK.min(rows.len() - start)];
            partners.extend(hashes.iter().map(|&hash| {
                let partner = self.slots[self.candidate(hash, hash as usize)] as u32;
                copy::prefetch(
                    self.rows.keys().bytes(),
                    partner.wrapping_add(1).saturating_sub(1) as usize * own.words() * 8,
                );
                partner
            }));
            for ((row, partner), &hash) in (start..).zip(&mut partners[start..]).zip(hashes) {
                if *partner != NONE && compare(own.get(*partner as usize), keys.get(row)).is_ne() {
                    *partner = self.slots[self.slot_of(hash, keys.get(row))] as u32;
                }
            }
        }
        Ok(Probe { rows, partners, done: 0 })
    }

    /// At most `most` more joined rows: the table's columns, then the probe's. With `keep_unpaired`, a
    /// row of the probe with no partner is given with nulls. Also gives their number.
    pub fn pairs(
        &self,
        probe: &mut Probe,
        keep_unpaired: bool,
        most: usize,
    ) -> Result<(Vec<ArrayRef>, usize), Error> {
        let room = most.min(probe.rows.len() - probe.done);
        let (mut left, mut right) = (Vec::with_capacity(room), Vec::with_capacity(room));
        while left.len() < most && !probe.is_done() {
            let partner = &mut probe.partners[probe.done];
            if *partner != NONE || keep_unpaired {
                left.push(*partner);
                right.push(probe.done as u32);
            }
            *partner = self.next.get(*partner as usize).copied().unwrap_or(NONE);
            probe.done += usize::from(*partner == NONE);
        }
        let nulls = keep_unpaired.then(|| left.iter().map(|&row| row != NONE).collect::<NullBuffer>());
        left.iter_mut().for_each(|row| *row = if *row == NONE { 0 } else { *row });
        let (left, right) = (UInt32Array::new(left.into(), nulls), UInt32Array::from(right));
        let own = self.rows.columns().iter().map(|column| gather::take(column, &left, None));
        let probed = probe.rows.columns().iter().map(|column| gather::take(column, &right, None));
        Ok((own.chain(probed).collect::<Result<_, _>>()?, right.len()))
    }
}

impl Probe {
    pub fn is_done(&self) -> bool {
        self.done == self.rows.len()
    }

    /// The columns of the rows that have a partner, or of those that have none, and their number.
    pub fn select(&self, paired: bool) -> Result<(Vec<ArrayRef>, usize), Error> {
        let rows = (0..).zip(&self.partners).filter(|(_, partner)| (**partner != NONE) == paired);
        let rows = UInt32Array::from_iter_values(rows.map(|(row, _)| row));
        let columns = self.rows.columns().iter().map(|column| gather::take(column, &rows, None));
        Ok((columns.collect::<Result<_, _>>()?, rows.len()))
    }
}
