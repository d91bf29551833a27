//! Where each byte of a rebuilt record comes from, whichever clauses apply to it.

mod amounts;

use ironjoin_syntax::control::Target;

use self::amounts::Amounts;
use super::Act;
use super::item::Op;
use super::list::List;

/// What a stretch of a rebuilt record holds. The first four kinds cover the record, end to end. The others
/// say more of some of its bytes, and come behind them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    /// The input's bytes from this offset on.
    Moved(usize),
    Number(Target),
    /// Those bytes in some records, and in others a number or, with no target, text.
    Changed(usize, Option<Target>),
    Text,
    /// A number, in any form, that has the decimal point of this field of the input. It may have several.
    ValueOf {
        from: usize,
        length: usize,
        is_binary: bool,
    },
    /// A number, in any form, that is whole in some records or has a whole one added to it.
    WholeValue,
    /// The bytes from this offset on of an earlier record.
    Pushed(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    pub at: usize,
    pub length: usize,
    pub holds: Holds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Byte {
    From(usize),
    Changed(usize, Option<Target>),
    /// `item` is the item's offset and length.
    Made {
        item: (usize, usize),
        target: Option<Target>,
    },
    /// Padding, or different things in different records.
    Other,
}

impl Byte {
    fn or(self, other: Byte) -> Byte {
        use Byte::*;
        match (self, other) {
            _ if self == other => self,
            (From(from), Made { target, .. }) | (Made { target, .. }, From(from)) => Changed(from, target),
            (Changed(from, target), rest) | (rest, Changed(from, target))
                if rest == From(from) || matches!(rest, Made { target: made, .. } if made == target) =>
            {
                Changed(from, target)
            }
            _ => Other,
        }
    }

    fn is_followed_by(&self, next: &Byte) -> bool {
        match *self {
            Byte::From(from) => *next == Byte::From(from + 1),
            Byte::Changed(from, target) => *next == Byte::Changed(from + 1, target),
            _ => self == next,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Trace {
    bytes: Vec<Byte>,
    amounts: Amounts,
}

impl Trace {
    pub fn input(length: usize) -> Self {
        Self { bytes: (0..length).map(Byte::From).collect(), amounts: Amounts::default() }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn resize(&mut self, length: usize) {
        self.bytes.resize(length, Byte::Other);
    }

    /// What is true of the records of both.
    pub fn merged(&self, other: Option<&Trace>) -> Trace {
        let Some(other) = other else { return self.clone() };
        let byte = |at: usize| {
            self.bytes.get(at).zip(other.bytes.get(at)).map_or(Byte::Other, |(ours, &theirs)| ours.or(theirs))
        };
        let mut amounts = self.amounts.clone();
        amounts.add(&other.amounts);
        Trace { bytes: (0..self.len().max(other.len())).map(byte).collect(), amounts }
    }

    fn put(&mut self, list: &List, source: Option<&Trace>, moves: bool) {
        for entry in &list.entries {
            let (read, item) = (source.unwrap_or(self), (entry.at, entry.length));
            let bytes: Vec<Byte> = match &entry.op {
                Op::Copy(slot) if !slot.is_parsed && moves => {
                    let byte = |at| match read.bytes.get(at) {
                        Some(&Byte::Made { item: (from, length), target })
                            if from >= slot.offset && from + length <= slot.offset + slot.length =>
                        {
                            Byte::Made { item: (from - slot.offset + entry.at, length), target }
                        }
                        Some(&byte @ (Byte::From(_) | Byte::Changed(..))) => byte,
                        _ => Byte::Made { item, target: None },
                    };
                    (slot.offset..slot.offset + slot.length).map(byte).collect()
                }
                op => vec![
                    Byte::Made { item, target: op.writer().and_then(|writer| writer.target) };
                    entry.length
                ],
            };
            let amounts = read.amounts_made(&entry.op, entry.at, entry.length, moves);
            self.amounts.clear(entry.at..entry.at + entry.length);
            self.amounts.add(&amounts);
            self.bytes[entry.at..][..entry.length].copy_from_slice(&bytes);
        }
    }

    pub fn after(&self, act: &Act) -> Trace {
        let mut made = self.clone();
        match act {
            Act::Nothing => {}
            Act::Build(list) => {
                let length = list.lines.iter().map(|line| line.longest(self.len())).max().unwrap_or(0);
                made = Trace { bytes: vec![Byte::Other; length], amounts: Amounts::default() };
                if let ([line], false) = (&list.lines[..], list.has_varying_item()) {
                    made.put(list, Some(self), true);
                    if let Some((from, None)) = line.rest {
                        made.bytes[line.length..]
                            .iter_mut()
                            .zip(self.bytes.iter().skip(from))
                            .filter(|(_, byte)| matches!(byte, Byte::From(_)))
                            .for_each(|(to, byte)| *to = *byte);
                    }
                }
            }
            Act::Overlay(list) | Act::Push(list, _) => {
                made.resize(self.len().max(list.width()));
                // A pushed field is another record's.
                made.put(list, None, matches!(act, Act::Overlay(_)));
            }
            Act::Replace(replace) => {
                made.bytes.truncate(if replace.shifts() { replace.start } else { usize::MAX });
                made.amounts.clear(made.len()..self.len());
                made.resize(replace.limit);
            }
        }
        made
    }

    pub fn stretches(&self) -> Vec<Stretch> {
        let mut next = 0;
        let stretch = |bytes: &[Byte]| {
            let (at, length) = (next, bytes.len());
            next += length;
            let holds = match bytes[0] {
                Byte::From(from) => Holds::Moved(from),
                Byte::Changed(from, target) => Holds::Changed(from, target),
                Byte::Made { item, target: Some(target) } if item == (at, length) => Holds::Number(target),
                _ => Holds::Text,
            };
            Stretch { at, length, holds }
        };
        self.bytes
            .chunk_by(Byte::is_followed_by)
            .map(stretch)
            .chain(self.amounts.stretches(self.len()))
            .collect()
    }
}
