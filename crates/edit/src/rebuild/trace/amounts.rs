//! Which fields of the input give their value to each number that a rebuilt record holds.
//!
//! A sort knows no decimal point. A number that is only converted, edited, negated, added or chosen by MIN
//! or MAX still has that of its fields, and a layout knows where it is.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ironjoin_syntax::control::Arithmetic;

use super::{Byte, Holds, Stretch, Trace};
use crate::rebuild::item::{Calculation, Op, Slot};

/// No number is written in more bytes.
const LONGEST_NUMBER: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Field {
        from: usize,
        length: usize,
        is_binary: bool,
    },
    /// A count, a product, a quotient, or bytes that no field is known to have given.
    Whole,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Amounts {
    /// By offset and length. A constant has no source, since it suits any decimal point.
    numbers: BTreeMap<(usize, usize), BTreeSet<Source>>,
    /// For each byte that was pushed from another record, its offset in that record.
    pushed: BTreeMap<usize, usize>,
}

impl Amounts {
    /// Forgets what lay in these bytes.
    pub fn clear(&mut self, bytes: Range<usize>) {
        let near = (bytes.start.saturating_sub(LONGEST_NUMBER), 0)..(bytes.end, 0);
        let keys = self.numbers.range(near).map(|(&key, _)| key);
        for key in keys.filter(|(at, length)| at + length > bytes.start).collect::<Vec<_>>() {
            self.numbers.remove(&key);
        }
        for at in self.pushed.range(bytes).map(|(&at, _)| at).collect::<Vec<_>>() {
            self.pushed.remove(&at);
        }
    }

    /// Takes on what other bytes hold, or what the same ones hold in other records.
    pub fn add(&mut self, other: &Self) {
        for (&key, sources) in &other.numbers {
            self.numbers.entry(key).or_default().extend(sources);
        }
        self.pushed.extend(&other.pushed);
    }

    /// For a record of `end` bytes.
    pub fn stretches(&self, end: usize) -> Vec<Stretch> {
        let mut stretches = Vec::new();
        for (&(at, length), sources) in self.numbers.iter().filter(|((at, length), _)| at + length <= end) {
            stretches.extend(sources.iter().map(|source| match *source {
                Source::Field { from, length: size, is_binary } => {
                    Stretch { at, length, holds: Holds::ValueOf { from, length: size, is_binary } }
                }
                Source::Whole => Stretch { at, length, holds: Holds::WholeValue },
            }));
        }
        let pushed: Vec<(usize, usize)> = self.pushed.range(..end).map(|(&at, &from)| (at, from)).collect();
        for run in pushed.chunk_by(|&(at, from), &next| next == (at + 1, from + 1)) {
            let (at, from) = run[0];
            stretches.push(Stretch { at, length: run.len(), holds: Holds::Pushed(from) });
        }
        stretches
    }
}

impl Trace {
    /// What an item that reads this record puts at `at`. Unless it `moves` bytes, it pushes them.
    pub(super) fn amounts_made(&self, op: &Op, at: usize, length: usize, moves: bool) -> Amounts {
        let mut made = Amounts::default();
        match op {
            Op::Copy(slot) if !slot.is_parsed => {
                let end = slot.offset + slot.length;
                let numbers = self.amounts.numbers.range((slot.offset, 0)..(end, 0));
                for (&(start, length), sources) in
                    numbers.filter(|((start, length), _)| start + length <= end)
                {
                    made.numbers.insert((at + start - slot.offset, length), sources.clone());
                }
                let pushed = (slot.offset..end).filter_map(|offset| {
                    let from =
                        if moves { self.amounts.pushed.get(&offset).copied() } else { self.origin(offset) };
                    Some((at + offset - slot.offset, from?))
                });
                made.pushed.extend(pushed);
            }
            Op::Number(calculation, _) => drop(made.numbers.insert((at, length), self.sources(calculation))),
            Op::Sequence { .. } | Op::Given(..) => {
                drop(made.numbers.insert((at, length), [Source::Whole].into()))
            }
            _ => {}
        }
        made
    }

    /// The offset in an input record that a byte comes from, in some records at least.
    fn origin(&self, at: usize) -> Option<usize> {
        match self.bytes.get(at)? {
            &(Byte::From(from) | Byte::Changed(from, _)) => Some(from),
            _ => self.amounts.pushed.get(&at).copied(),
        }
    }

    fn sources(&self, calculation: &Calculation) -> BTreeSet<Source> {
        let (first, rest) = match calculation {
            Calculation::Constant(_) => return BTreeSet::new(),
            Calculation::Field(slot, reader) => return self.sources_of_field(*slot, reader.is_binary()),
            Calculation::Chain(first, rest) => (first, rest),
        };
        let is_unit = |term: &Calculation| matches!(term, Calculation::Constant(1 | -1));
        let mut sources = self.sources(first);
        for (index, (operator, term)) in rest.iter().enumerate() {
            match operator {
                Arithmetic::Add | Arithmetic::Sub | Arithmetic::Min | Arithmetic::Max => {
                    sources.extend(self.sources(term));
                }
                Arithmetic::Mul | Arithmetic::Div if is_unit(term) => {}
                Arithmetic::Mul if index == 0 && is_unit(first) => sources = self.sources(term),
                // Jobs multiply and divide both to change an amount and to move its decimal point.
                _ if sources.is_empty() && self.sources(term).is_empty() => {}
                _ => sources = [Source::Whole].into(),
            }
        }
        sources
    }

    fn sources_of_field(&self, slot: Slot, is_binary: bool) -> BTreeSet<Source> {
        if slot.is_parsed {
            return [Source::Whole].into();
        }
        let is_whole =
            |from: &usize| (0..slot.length).all(|at| self.origin(slot.offset + at) == Some(from + at));
        let field = self.origin(slot.offset).filter(is_whole);
        let field = field.map(|from| Source::Field { from, length: slot.length, is_binary });
        match self.amounts.numbers.get(&(slot.offset, slot.length)) {
            Some(made) => made.iter().copied().chain(field).collect(),
            None => [field.unwrap_or(Source::Whole)].into(),
        }
    }
}
