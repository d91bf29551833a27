//! Text columns: a dictionary where values repeat, and otherwise packed lengths followed by the bytes.

use std::hash::Hash;

use arrow::array::{ArrayRef, AsArray, StringArray};
use parquet::basic::Encoding;
use parquet::data_type::ByteArray;
use parquet::errors::Result;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::bits;
use super::dictionary::{Dictionary, Short};
use super::pages::{Pages, valid_ranges};

const LONGEST_BOUND: usize = 64;

/// Values that lie end to end: all the bytes of their array, and where each starts and the last ends.
type Stretch<'a> = (&'a [u8], &'a [i32]);

pub(super) fn encode(arrays: &[&ArrayRef], pages: &mut Pages) -> Result<Statistics> {
    fn stretches(array: &StringArray) -> impl Iterator<Item = Stretch<'_>> {
        valid_ranges(array)
            .into_iter()
            .map(|rows| (array.value_data(), &array.value_offsets()[rows.start..=rows.end]))
    }
    let stretches: Vec<Stretch> =
        arrays.iter().filter_map(|array| array.as_string_opt()).flat_map(stretches).collect();
    let longest_in =
        |offsets: &[i32]| offsets.iter().zip(&offsets[1..]).fold(0, |most, (a, b)| most.max(b - a));
    let mut bounds = Bounds::default();
    let done = match stretches.iter().map(|(_, offsets)| longest_in(offsets)).max() {
        None => false,
        Some(..8) => short_dictionary::<1>(&stretches, pages, &mut bounds)?,
        Some(8..16) => short_dictionary::<2>(&stretches, pages, &mut bounds)?,
        Some(16..32) => short_dictionary::<4>(&stretches, pages, &mut bounds)?,
        Some(32..64) => short_dictionary::<8>(&stretches, pages, &mut bounds)?,
        Some(_) => {
            dictionary(&stretches, pages, &mut bounds, |from, length| &from[..length], |key, add| add(key))?
        }
    };
    if !done {
        lengths_and_bytes(&stretches, pages, &mut bounds)?;
    }
    Ok(bounds.statistics(pages.null_count()))
}

fn short_dictionary<const N: usize>(
    stretches: &[Stretch],
    pages: &mut Pages,
    bounds: &mut Bounds,
) -> Result<bool> {
    dictionary(stretches, pages, bounds, Short::<N>::new, |key, add| key.with_bytes(add))
}

/// Returns false, having written nothing, if too many values are distinct.
fn dictionary<'a, K: Copy + Eq + Hash>(
    stretches: &[Stretch<'a>],
    pages: &mut Pages,
    bounds: &mut Bounds,
    key_of: impl Fn(&'a [u8], usize) -> K,
    read: impl Fn(&K, &mut dyn FnMut(&[u8])),
) -> Result<bool> {
    let mut dictionary = Dictionary::new(pages.value_count(), pages.value_count() * 2 / 3);
    let mut add = |&(data, offsets): &Stretch<'a>| {
        dictionary.add(offsets.len() - 1, |row| {
            key_of(&data[offsets[row] as usize..], (offsets[row + 1] - offsets[row]) as usize)
        })
    };
    if !(stretches.iter().all(&mut add) && dictionary.finish()) {
        return Ok(false);
    }
    let mut plain = Vec::with_capacity(dictionary.values.len() * (size_of::<K>() + 4));
    for key in &dictionary.values {
        read(key, &mut |bytes| {
            plain.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
            plain.extend_from_slice(bytes);
            bounds.add(bytes);
        });
    }
    pages.write_dictionary(&plain, dictionary.values.len(), &dictionary.indices).map(|()| true)
}

fn lengths_and_bytes(stretches: &[Stretch], pages: &mut Pages, bounds: &mut Bounds) -> Result<()> {
    let mut lengths: Vec<i64> = Vec::with_capacity(pages.value_count());
    let mut texts = Vec::with_capacity(stretches.len());
    for &(data, offsets) in stretches {
        lengths.extend(offsets.windows(2).map(|ends| i64::from(ends[1] - ends[0])));
        offsets.windows(2).for_each(|ends| bounds.add(&data[ends[0] as usize..ends[1] as usize]));
        texts.push(&data[offsets[0] as usize..offsets[offsets.len() - 1] as usize]);
    }
    let average = texts.iter().map(|text| text.len()).sum::<usize>() / lengths.len().max(1);
    let (mut texts, mut text) = (texts.into_iter(), &[][..]);
    pages.write_values(Encoding::DELTA_LENGTH_BYTE_ARRAY, average + 1, |range, page| {
        bits::deltas(&lengths[range.clone()], true, page);
        let mut wanted = lengths[range].iter().sum::<i64>() as usize;
        while wanted > 0 {
            if text.is_empty() {
                let Some(next) = texts.next() else { break };
                text = next;
            }
            let (taken, rest) = text.split_at(wanted.min(text.len()));
            page.extend_from_slice(taken);
            (text, wanted) = (rest, wanted - taken.len());
        }
    })
}

/// The least and the greatest value, each with its first eight bytes as a number for a quick comparison.
#[derive(Default)]
struct Bounds(Option<[(u64, Vec<u8>); 2]>);

impl Bounds {
    #[inline]
    fn add(&mut self, value: &[u8]) {
        let head = match value.first_chunk() {
            Some(head) => u64::from_be_bytes(*head),
            None => {
                value.iter().zip((0..8).rev()).fold(0, |head, (&byte, at)| head | u64::from(byte) << (8 * at))
            }
        };
        let [min, max] = self.0.get_or_insert_with(|| [(head, value.to_vec()), (head, value.to_vec())]);
        let bound = match (head, value) {
            own if own > (max.0, &max.1) => max,
            own if own < (min.0, &min.1) => min,
            _ => return,
        };
        bound.0 = head;
        value.clone_into(&mut bound.1);
    }

    /// Long bounds are cut, to a value that is still below, or above, all the others.
    fn statistics(self, nulls: u64) -> Statistics {
        let Some(bounds) = self.0 else {
            return ValueStatistics::<ByteArray>::new(None, None, None, Some(nulls), false).into();
        };
        let [min, max] = bounds.map(|(_, bytes)| String::from_utf8_lossy(&bytes).into_owned());
        let low = &min[..min.floor_char_boundary(LONGEST_BOUND)];
        let raised =
            max[..max.floor_char_boundary(LONGEST_BOUND)].char_indices().rev().find_map(|(at, last)| {
                char::from_u32(u32::from(last) + 1).map(|next| format!("{}{next}", &max[..at]))
            });
        let high = raised.filter(|_| max.len() > LONGEST_BOUND).unwrap_or_else(|| max.clone());
        ValueStatistics::<ByteArray>::new(
            Some(low.into()),
            Some(high.as_str().into()),
            None,
            Some(nulls),
            false,
        )
        .with_min_is_exact(low == min)
        .with_max_is_exact(high == max)
        .into()
    }
}
