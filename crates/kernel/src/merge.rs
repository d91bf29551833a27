//! The two-cursor merge, and the joined rows that it describes.
//!
//! Merging notes which stretches of rows meet and makes no output. Rows are made afterwards, any
//! stretch at a time: in key order, the left side as the outer loop, unpaired rows at their key's place.

use std::cmp::Ordering;
use std::ops::Range;

use arrow_array::ArrayRef;

use crate::keys::compare;
use crate::sorted::{ABSENT, Sorted};
use crate::{Error, Keys, Rows};

/// Which rows match, and which a join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd)]
pub struct JoinRule {
    /// How many leading words of the keys must be equal. Later words only order duplicates.
    pub matched_words: usize,
    pub pairs: bool,
    pub unpaired: [bool; 2],
    /// A side whose paired rows are given once each, with the other side absent, in place of pairs.
    pub semi: Option<usize>,
}

impl JoinRule {
    pub fn may_be_absent(self, side: usize) -> bool {
        self.unpaired[1 - side] || self.semi == Some(1 - side)
    }
}

/// What became of each side's rows, whether or not the rule keeps them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub paired: [usize; 2],
    pub unpaired: [usize; 2],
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
    /// Merges all of two sides that were gathered from runs.
    pub(crate) fn of_runs(sides: [Sorted; 2], rule: JoinRule) -> Self {
        let (heads, rests) = (
            sides.each_ref().map(|side| &side.heads[..]),
            sides.each_ref().map(|side| side.rests(rule.matched_words)),
        );
        let (lens, complete) = (heads.map(<[u64]>::len), [true, true]);
        let Notes { groups, tally, .. } = match rule.matched_words {
            1 => walk(
                lens,
                rule,
                complete,
                #[inline(always)]
                |a, i, b, j| heads[a][i].cmp(&heads[b][j]),
            ),
            _ => walk(
                lens,
                rule,
                complete,
                #[inline(always)]
                |a, i, b, j| {
                    if heads[a][i] == heads[b][j] {
                        compare(rests[a](i), rests[b](j))
                    } else {
                        heads[a][i].cmp(&heads[b][j])
                    }
                },
            ),
        };
        drop(rests);
        Self { sides, rule, groups, tally }
    }

    /// Merges rows as they are, until a side runs out. If that side is `complete`, the rest of the other is
    /// unpaired; if not, the rest is left for later, and the tally tells how far the merge got.
    pub(crate) fn in_order(sides: [Rows; 2], rule: JoinRule, complete: [bool; 2]) -> Self {
        let keys = sides.each_ref().map(|side| side.keys().leading(rule.matched_words));
        let Notes { groups, tally, .. } = walk(
            sides.each_ref().map(Rows::len),
            rule,
            complete,
            #[inline(always)]
            |a, i, b, j| match [keys[a].word(i, 0), keys[b].word(j, 0)] {
                [first, second] if first == second => compare(&keys[a].get(i)[1..], &keys[b].get(j)[1..]),
                [first, second] => first.cmp(&second),
            },
        );
        Self { sides: sides.map(Sorted::as_given), rule, groups, tally }
    }

    /// The number of joined rows.
    pub fn len(&self) -> u64 {
        self.groups.last().map_or(0, |group| group.end)
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// About how many bytes a joined row takes. A long row that is paired many times outweighs the average.
    pub fn row_bytes(&self) -> usize {
        const MANY_TIMES: u32 = 8;
        let of_side = |side: usize| {
            let repeated = self.groups.iter().filter(|group| group.len[1 - side] > MANY_TIMES);
            let positions = repeated.flat_map(|group| group.start[side]..group.start[side] + group.len[side]);
            self.sides[side].row_bytes(positions)
        };
        of_side(0) + of_side(1)
    }

    /// The matched words of each key that gives at least `least` pairs, with its rows on each side.
    pub fn keys_giving(&self, least: u64) -> impl Iterator<Item = (&[u8], [usize; 2])> {
        let groups = if self.len() < least { &[] } else { &self.groups[..] };
        let key = |group: &Group| self.sides[0].key(group.start[0] as usize, self.rule.matched_words);
        let large = groups
            .iter()
            .filter(move |group| u64::from(group.len[0]) * u64::from(group.len[1]) >= least.max(1));
        large.map(move |group| (key(group).as_flattened(), group.len.map(|len| len as usize)))
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// A stretch of the joined rows: the left side's columns, then the right's. An absent side is null.
    pub fn batch(&self, rows: Range<u64>) -> Result<Vec<ArrayRef>, Error> {
        let (left, right) = self.positions(rows);
        let mut columns = self.sides[0].take(left, self.rule.may_be_absent(0))?;
        columns.extend(self.sides[1].take(right, self.rule.may_be_absent(1))?);
        Ok(columns)
    }

    /// The matched words of the key of each of these joined rows.
    pub fn keys(&self, rows: Range<u64>) -> Keys {
        let ((left, right), words) = (self.positions(rows), self.rule.matched_words);
        let mut keys = Vec::with_capacity(left.len() * words);
        for (left, right) in left.into_iter().zip(right) {
            let (side, position) = if left == ABSENT { (1, right) } else { (0, left) };
            keys.extend(
                self.sides[side].key(position as usize, words).iter().map(|word| u64::from_ne_bytes(*word)),
            );
        }
        Keys::new(keys.into(), words)
    }

    fn positions(&self, rows: Range<u64>) -> (Vec<u32>, Vec<u32>) {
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
        (left, right)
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
        if self.rule.unpaired[side] {
            self.alone(side, rows);
        }
    }

    #[inline]
    fn alone(&mut self, side: usize, rows: Range<usize>) {
        if !rows.is_empty() {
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
        if let Some(side) = self.rule.semi {
            self.alone(side, start[side]..end[side]);
        } else if self.rule.pairs {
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
/// merge would miss. `compare` takes a side and a position in it, twice.
#[inline]
fn walk(
    lens: [usize; 2],
    rule: JoinRule,
    complete: [bool; 2],
    compare: impl Fn(usize, usize, usize, usize) -> Ordering,
) -> Notes {
    // Each row of the shorter side starts at most one group, and the other side's unpaired rows lie between them.
    let most = lens[0].min(lens[1]) * if rule.unpaired == [false; 2] { 1 } else { 2 } + 1;
    let mut notes = Notes { rule, groups: Vec::with_capacity(most), tally: Tally::default(), end: 0 };
    let mut at = [0, 0];
    while at[0] < lens[0] && at[1] < lens[1] {
        match compare(0, at[0], 1, at[1]) {
            Ordering::Less => {
                let end = end_of(0, Ordering::Less, 1, at, lens, &compare);
                notes.unpaired(0, std::mem::replace(&mut at[0], end)..end);
            }
            Ordering::Greater => {
                let end = end_of(1, Ordering::Less, 0, at, lens, &compare);
                notes.unpaired(1, std::mem::replace(&mut at[1], end)..end);
            }
            Ordering::Equal => {
                let end = [
                    end_of(0, Ordering::Equal, 0, at, lens, &compare),
                    end_of(1, Ordering::Equal, 1, at, lens, &compare),
                ];
                notes.paired(std::mem::replace(&mut at, end), end);
            }
        }
    }
    for (side, other) in [(0, 1), (1, 0)] {
        if complete[other] && at[other] == lens[other] {
            notes.unpaired(side, at[side]..lens[side]);
        }
    }
    notes
}

/// Where a side's keys stop standing in this order to the key at the cursor of `other`.
#[inline(always)]
fn end_of(
    side: usize,
    order: Ordering,
    other: usize,
    at: [usize; 2],
    lens: [usize; 2],
    compare: &impl Fn(usize, usize, usize, usize) -> Ordering,
) -> usize {
    let mut end = at[side] + 1;
    while end < lens[side] && compare(side, end, other, at[other]) == order {
        end += 1;
    }
    end
}
