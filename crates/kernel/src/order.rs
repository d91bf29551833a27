//! The stable sort: from keys to the order of their rows.
//!
//! Real keys are mostly bits that never change: leading zeros, the zones of digits, a common prefix.
//! So the first few bits that do vary are packed beside the row number and radix sorted. Rows that tie
//! on them are sorted the same way on the bits that follow, or by comparison when they are few.

use crate::keys::{KeyView, compare};

/// Two passes of the radix sort, which tell apart most of a run or a range.
const PREFIX_BITS: u32 = 24;
const MAX_DIGIT_BITS: u32 = 12;
/// Below this many rows, counting buckets costs more than comparing keys.
const FEW_ROWS: usize = 96;

/// A prefix in the high half and a row number in the low half.
type Entry = u64;

fn row_of(entry: Entry) -> usize {
    entry as u32 as usize
}

/// The rows of `keys` in key order, ties in row order. There must be fewer than 2^32 of them.
pub(crate) fn sorted_order(keys: KeyView) -> Vec<u32> {
    let mut entries: Vec<Entry> = (0..keys.len() as u64).collect();
    let mut scratch = Vec::new();
    // A work list, because 4,080-byte keys could nest a thousand deep.
    let mut unsorted = vec![(0..entries.len(), 0)];
    while let Some((range, first_word)) = unsorted.pop() {
        let group = &mut entries[range.clone()];
        if group.len() <= FEW_ROWS {
            sort_by_comparing(group, keys, first_word);
            continue;
        }
        let prefix = fill_prefixes(group, keys, first_word);
        radix_sort(group, &mut scratch, prefix.bits);
        let Some(next_word) = prefix.unfinished_word else { continue };
        // Most ties are duplicates, which are in order already. Looking only for descents skips them
        // without a mispredicted branch.
        let key = |entry: Entry| &keys.get(row_of(entry))[first_word..];
        let mut at = 1;
        while let Some(found) =
            group[at - 1..].windows(2).position(|pair| compare(key(pair[0]), key(pair[1])).is_gt())
        {
            let descent = at + found;
            let is_tied = |entry: &&Entry| (**entry ^ group[descent]) >> 32 == 0;
            let start = descent - group[..descent].iter().rev().take_while(is_tied).count();
            at = descent + group[descent..].iter().take_while(is_tied).count();
            match at - start {
                ..=FEW_ROWS => sort_by_comparing(&mut group[start..at], keys, next_word),
                _ => unsorted.push((range.start + start..range.start + at, next_word)),
            }
        }
    }
    entries.iter().map(|&entry| entry as u32).collect()
}

fn sort_by_comparing(group: &mut [Entry], keys: KeyView, first_word: usize) {
    let rest = |entry| &keys.get(row_of(entry))[first_word..];
    group.sort_unstable_by(|&a, &b| compare(rest(a), rest(b)).then(row_of(a).cmp(&row_of(b))));
}

struct Prefix {
    bits: u32,
    /// The first word that the prefix does not wholly account for.
    unfinished_word: Option<usize>,
}

fn fill_prefixes(group: &mut [Entry], keys: KeyView, first_word: usize) -> Prefix {
    let mut bits = 0;
    for index in first_word..keys.words() {
        if bits == PREFIX_BITS {
            return Prefix { bits, unfinished_word: Some(index) };
        }
        let word = |entry: Entry| keys.word(row_of(entry), index);
        let first = word(group[0]);
        let mut varying = group.iter().fold(0, |varying, &entry| varying | (word(entry) ^ first));
        if varying == 0 {
            continue;
        }
        let earlier = if bits == 0 { 0 } else { u64::MAX };
        let (mut stretches, mut taken) = (Vec::new(), 0);
        while varying != 0 && bits + taken < PREFIX_BITS {
            let above = varying.leading_zeros();
            let length = (varying << above).leading_ones().min(PREFIX_BITS - bits - taken);
            let mask = ((1 << length) - 1) << (64 - above - length);
            stretches.push((mask, above - taken));
            varying &= !mask;
            taken += length;
        }
        for entry in group.iter_mut() {
            let word = word(*entry);
            let packed = stretches.iter().fold(0, |packed, (mask, left)| packed | (word & mask) << left);
            let prefix = ((*entry & earlier) >> 32) << taken | packed >> (64 - taken);
            *entry = prefix << 32 | row_of(*entry) as u64;
        }
        bits += taken;
        if varying != 0 {
            return Prefix { bits, unfinished_word: Some(index) };
        }
    }
    Prefix { bits, unfinished_word: None }
}

/// Sorts on the low `bits` bits of the prefixes, least significant digit first.
fn radix_sort(group: &mut [Entry], scratch: &mut Vec<Entry>, bits: u32) {
    if bits == 0 || group.is_sorted() {
        return;
    }
    let widest = MAX_DIGIT_BITS.min(group.len().ilog2());
    let passes = bits.div_ceil(widest);
    let digit_bits = bits.div_ceil(passes);
    scratch.resize(group.len().max(scratch.len()), 0);
    let scratch = &mut scratch[..group.len()];
    let (mut from, mut to) = (group, scratch);
    for pass in 0..passes {
        scatter(from, to, 32 + pass * digit_bits, digit_bits);
        (from, to) = (to, from);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
}

fn scatter(from: &[Entry], to: &mut [Entry], shift: u32, digit_bits: u32) {
    const BUCKETS: usize = 1 << MAX_DIGIT_BITS;
    let mask = ((1 << digit_bits) - 1) % BUCKETS;
    let digit = |entry: Entry| (entry >> shift) as usize & mask;
    let mut next = [0u32; BUCKETS];
    for &entry in from {
        next[digit(entry)] += 1;
    }
    let mut total = 0;
    for slot in &mut next[..=mask] {
        (*slot, total) = (total, total + *slot);
    }
    for &entry in from {
        let slot = &mut next[digit(entry)];
        to[*slot as usize] = entry;
        *slot += 1;
    }
}

#[cfg(test)]
mod tests {
    use arrow_buffer::Buffer;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Keys;

    /// Keys in which only some bits vary, drawn from a pool so that there are long ties.
    fn keys() -> impl Strategy<Value = Vec<Vec<u8>>> {
        let mask = prop_oneof![Just(0u8), Just(0x0F), Just(0xFF), Just(0x81), any::<u8>()];
        let masks = (1..4usize).prop_flat_map(move |words| prop::collection::vec(mask.clone(), words * 8));
        (masks, 1..400usize).prop_flat_map(|(masks, distinct)| {
            let pool = prop::collection::vec(prop::collection::vec(any::<u8>(), masks.len()), distinct);
            let picks = prop::collection::vec((0..3usize, 0..distinct), 1..1200);
            (pool, picks).prop_map(move |(pool, picks)| {
                let byte = |head: usize, tail: usize, at: usize| {
                    let from = if at < masks.len() / 2 { head % pool.len() } else { tail };
                    pool[from][at] & masks[at] | 0x40
                };
                picks.iter().map(|&(h, t)| (0..masks.len()).map(|at| byte(h, t, at)).collect()).collect()
            })
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 120, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn agrees_with_the_standard_stable_sort(rows in keys()) {
            let mut expected: Vec<u32> = (0..rows.len() as u32).collect();
            expected.sort_by_key(|&row| &rows[row as usize]);
            let keys = Keys::new(Buffer::from_vec(rows.concat()), rows[0].len() / 8);
            prop_assert_eq!(sorted_order(keys.whole()), expected);
        }
    }
}
