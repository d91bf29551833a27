//! The two-cursor merge, and the joined rows that it describes.
//!
//! Merging notes which stretches of rows meet and makes no output. Rows are made afterwards, any
//! stretch at a time: in key order, the left side as the outer loop, unpaired rows at their key's place.

use std::cmp::Ordering;
use std::ops::Range;

use arrow_array::{ArrayRef, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};

use crate::keys::{Word, compare};
use crate::order::sorted_order;
use crate::{Error, Keys, Rows, gather};

const ABSENT: u32 = u32::MAX;

/// Which rows match, and which a join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd)]
pub struct JoinRule {
    /// How many leading words of the keys must be equal. Later words only order duplicates.
    pub matched_words: usize,
    pub pairs: bool,
    pub unpaired: [bool; 2],
}

/// What became of each side's rows, whether or not the rule keeps them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub paired: [usize; 2],
    pub unpaired: [usize; 2],
}

/// One side of a merge. Only its keys are moved into order: its columns are moved once, into the result.
#[derive(Debug)]
pub(crate) struct Sorted {
    keys: Keys,
    columns: Vec<ArrayRef>,
    order: Option<Vec<u32>>,
}

impl Sorted {
    pub fn sort(rows: Rows) -> Self {
        let order = sorted_order(rows.keys().whole());
        Self { keys: rows.take_keys(&order, None), columns: rows.into_parts().1, order: Some(order) }
    }

    pub fn as_given(rows: Rows) -> Self {
        let (keys, columns) = rows.into_parts();
        Self { keys, columns, order: None }
    }

    fn take(&self, mut rows: Vec<u32>, may_be_absent: bool) -> Result<Vec<ArrayRef>, Error> {
        let present = may_be_absent.then(|| BooleanBuffer::collect_bool(rows.len(), |at| rows[at] != ABSENT));
        for row in &mut rows {
            *row = match &self.order {
                _ if *row == ABSENT => 0,
                Some(order) => order[*row as usize],
                None => *row,
            };
        }
        let nulls = present.map(NullBuffer::new).filter(|nulls| nulls.null_count() > 0);
        let rows = UInt32Array::new(rows.into(), nulls);
        self.columns.iter().map(|column| gather::take(column, &rows, None)).collect()
    }
}

/// Rows of the two sides that meet. With none on one side, those of the other are unpaired.
#[derive(Clone, Copy, Debug)]
struct Group {
    start: [u32; 2],
    len: [u32; 2],
    /// The number of joined rows up to the end of this group.
    end: u64,
}

/// The result of merging a key range.
#[derive(Debug)]
pub struct Merged {
    sides: [Sorted; 2],
    rule: JoinRule,
    groups: Vec<Group>,
    tally: Tally,
}

impl Merged {
    pub(crate) fn whole(sides: [Sorted; 2], rule: JoinRule) -> Self {
        Self::new(sides, rule, [true, true])
    }

    /// Merges until a side runs out. If that side is `complete`, the rest of the other is unpaired;
    /// if not, the rest is left for later, and the tally tells how far the merge got.
    pub(crate) fn new(sides: [Sorted; 2], rule: JoinRule, complete: [bool; 2]) -> Self {
        let [left, right] = [0, 1].map(|side| sides[side].keys.leading(rule.matched_words));
        let mut notes = Notes { rule, groups: Vec::new(), tally: Tally::default(), end: 0 };
        let lens = [left.len(), right.len()];
        let at = match rule.matched_words {
            1 => walk(lens, &mut notes, |side, row| [left, right][side].word(row, 0)),
            _ => walk(lens, &mut notes, |side, row| Wide([left, right][side].get(row))),
        };
        for (side, other) in [(0, 1), (1, 0)] {
            if complete[other] && at[other] == lens[other] {
                notes.unpaired(side, at[side]..lens[side]);
            }
        }
        let Notes { groups, tally, .. } = notes;
        Self { sides, rule, groups, tally }
    }

    /// The number of joined rows.
    pub fn len(&self) -> u64 {
        self.groups.last().map_or(0, |group| group.end)
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// About how many bytes a joined row takes.
    pub fn row_bytes(&self) -> usize {
        let columns = self.sides.iter().flat_map(|side| &side.columns);
        columns.map(|column| gather::size_of(column) / column.len().max(1)).sum()
    }

    /// The matched words of each key that gives at least `least` pairs, with its rows on each side.
    pub fn keys_giving(&self, least: u64) -> impl Iterator<Item = (&[u8], [usize; 2])> {
        let groups = if self.len() < least { &[] } else { &self.groups[..] };
        let keys = self.sides[0].keys.leading(self.rule.matched_words);
        let large = groups
            .iter()
            .filter(move |group| u64::from(group.len[0]) * u64::from(group.len[1]) >= least.max(1));
        large.map(move |group| {
            (keys.get(group.start[0] as usize).as_flattened(), group.len.map(|len| len as usize))
        })
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// A stretch of the joined rows: the left side's columns, then the right's. An absent side is null.
    pub fn batch(&self, rows: Range<u64>) -> Result<Vec<ArrayRef>, Error> {
        let rows = rows.start.min(self.len())..rows.end.min(self.len());
        let count = rows.end.saturating_sub(rows.start) as usize;
        let (mut left, mut right) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let first = self.groups.partition_point(|group| group.end <= rows.start);
        let mut skip = rows.start - first.checked_sub(1).map_or(0, |before| self.groups[before].end);
        for group in &self.groups[first..] {
            let room = count - left.len();
            if room == 0 {
                break;
            }
            group.expand(std::mem::take(&mut skip), room, &mut left, &mut right);
        }
        let mut columns = self.sides[0].take(left, self.rule.unpaired[1])?;
        columns.extend(self.sides[1].take(right, self.rule.unpaired[0])?);
        Ok(columns)
    }
}

impl Group {
    /// Appends at most `room` of the group's row pairs, after skipping `skip`.
    #[inline]
    fn expand(&self, skip: u64, room: usize, left: &mut Vec<u32>, right: &mut Vec<u32>) {
        let stretch = |side: usize, skip: u64, room: usize| {
            let start = self.start[side] + skip as u32;
            start..start + (self.len[side] - skip as u32).min(u32::try_from(room).unwrap_or(u32::MAX))
        };
        match self.len {
            [1, 1] => {
                left.push(self.start[0]);
                right.push(self.start[1]);
            }
            [_, 0] => {
                left.extend(stretch(0, skip, room));
                right.resize(left.len(), ABSENT);
            }
            [0, _] => {
                right.extend(stretch(1, skip, room));
                left.resize(right.len(), ABSENT);
            }
            [_, inner] => {
                let full = left.len() + room;
                let (outer_done, mut inner_done) =
                    if skip == 0 { (0, 0) } else { (skip / u64::from(inner), skip % u64::from(inner)) };
                for outer in stretch(0, outer_done, room) {
                    right.extend(stretch(1, std::mem::take(&mut inner_done), full - right.len()));
                    left.resize(right.len(), outer);
                    if left.len() == full {
                        break;
                    }
                }
            }
        }
    }
}

struct Notes {
    rule: JoinRule,
    groups: Vec<Group>,
    tally: Tally,
    end: u64,
}

impl Notes {
    #[inline]
    fn unpaired(&mut self, side: usize, rows: Range<usize>) {
        self.tally.unpaired[side] += rows.len();
        if self.rule.unpaired[side] && !rows.is_empty() {
            let (mut start, mut len) = ([0; 2], [0; 2]);
            (start[side], len[side]) = (rows.start as u32, rows.len() as u32);
            self.end += rows.len() as u64;
            self.groups.push(Group { start, len, end: self.end });
        }
    }

    #[inline]
    fn paired(&mut self, start: [usize; 2], end: [usize; 2]) {
        let len = [end[0] - start[0], end[1] - start[1]];
        self.tally.paired[0] += len[0];
        self.tally.paired[1] += len[1];
        if self.rule.pairs {
            self.end += len[0] as u64 * len[1] as u64;
            self.groups.push(Group {
                start: start.map(|n| n as u32),
                len: len.map(|n| n as u32),
                end: self.end,
            });
        }
    }
}

/// Never looks ahead or back, so on rows that are out of order it misses the pairs that a mainframe's
/// merge would miss.
#[inline]
fn walk<K: Ord>(lens: [usize; 2], notes: &mut Notes, key: impl Fn(usize, usize) -> K) -> [usize; 2] {
    let mut at = [0, 0];
    while at[0] < lens[0] && at[1] < lens[1] {
        let (left, right) = (key(0, at[0]), key(1, at[1]));
        let end_of = |side: usize, goes_on: &dyn Fn(K) -> bool| {
            (at[side] + 1..lens[side]).find(|&row| !goes_on(key(side, row))).unwrap_or(lens[side])
        };
        let end = match left.cmp(&right) {
            Ordering::Less => [end_of(0, &|key| key < right), at[1]],
            Ordering::Greater => [at[0], end_of(1, &|key| key < left)],
            Ordering::Equal => [end_of(0, &|key| key == left), end_of(1, &|key| key == left)],
        };
        if end[1] == at[1] {
            notes.unpaired(0, at[0]..end[0]);
        } else if end[0] == at[0] {
            notes.unpaired(1, at[1]..end[1]);
        } else {
            notes.paired(at, end);
        }
        at = end;
    }
    at
}

/// A key of several words, compared without a call to `memcmp`.
#[derive(Eq)]
struct Wide<'a>(&'a [Word]);

impl Ord for Wide<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self.0, other.0)
    }
}

impl PartialOrd for Wide<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Wide<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}
