//! PARSE and FINDREP, which search a record.

use ironjoin_syntax::control::{self as syntax, Delimiter};
use ironjoin_syntax::{Diagnostic, Span};

use super::item::Slot;
use super::list::Compiler;
use crate::{Growth, Problem};

#[derive(Debug)]
enum Mark {
    Bytes(Vec<u8>),
    AnyOf(Vec<u8>),
    Blanks,
    NonBlank,
}

#[derive(Debug)]
pub(super) struct ParseField {
    slot: Option<Slot>,
    length: usize,
    position: Option<usize>,
    shift: isize,
    starts: Vec<(Mark, bool)>,
    ends: Vec<(Mark, bool)>,
    pair: Option<u8>,
    blank: u8,
}

impl ParseField {
    /// The start and end of the nearest mark, and whether it belongs to the field.
    fn find(&self, marks: &[(Mark, bool)], record: &[u8], from: usize) -> Option<(usize, usize, bool)> {
        let mut quoted = false;
        (from..record.len()).find_map(|at| {
            let (rest, was_quoted) = (&record[at..], quoted);
            quoted ^= Some(rest[0]) == self.pair;
            marks.iter().filter(|_| !(was_quoted && quoted)).find_map(|(mark, included)| {
                let length = match mark {
                    Mark::Bytes(bytes) => {
                        (rest[0] == bytes[0] && rest.starts_with(bytes)).then_some(bytes.len())
                    }
                    Mark::AnyOf(set) => set.contains(&rest[0]).then_some(1),
                    Mark::Blanks => Some(rest.iter().take_while(|&&byte| byte == self.blank).count())
                        .filter(|&run| run > 0),
                    Mark::NonBlank => (rest[0] != self.blank).then_some(0),
                };
                Some((at, at + length?, *included))
            })
        })
    }
}

/// `parsed` starts blank. `first` is the offset of the record's data.
pub(super) fn parse(fields: &[ParseField], record: &[u8], first: usize, parsed: &mut [u8]) {
    let mut cursor = first;
    for field in fields {
        cursor = field
            .position
            .map_or(cursor, |position| position - 1)
            .saturating_add_signed(field.shift)
            .max(first);
        let mut start = cursor;
        if !field.starts.is_empty() {
            let Some((at, after, included)) = field.find(&field.starts, record, cursor) else { return };
            (start, cursor) = (if included { at } else { after }, after);
        }
        let (end, next) = match field.find(
            &field.ends,
            record,
            if field.ends.is_empty() { record.len() } else { cursor },
        ) {
            Some((at, after, included)) => (if included { after } else { at }, after),
            None if field.ends.is_empty() => (start + field.length, cursor.max(start + field.length)),
            None => (record.len(), record.len()),
        };
        if let Some(slot) = field.slot {
            let text = record.get(start..end.min(record.len()).min(start + slot.length)).unwrap_or_default();
            parsed[slot.offset..][..text.len()].copy_from_slice(text);
        }
        cursor = next;
    }
}

#[derive(Debug)]
pub(super) struct Replace {
    pairs: Vec<(Vec<u8>, Vec<u8>)>,
    pub start: usize,
    end: usize,
    most: usize,
    /// Fixed records are padded to this first.
    padded_to: usize,
    pub limit: usize,
    truncate: bool,
    in_place: bool,
    blank: u8,
}

impl Replace {
    pub fn shifts(&self) -> bool {
        !self.in_place && self.pairs.iter().any(|(from, to)| from.len() != to.len())
    }

    pub fn growth(&self, before: Growth) -> Growth {
        let factor = self.pairs.iter().map(|(from, to)| to.len().div_ceil(from.len())).max().unwrap_or(1);
        before.or(Growth::per_row(self.padded_to)).times(factor.max(1)).cut_to(self.limit)
    }

    pub fn apply(&self, record: &[u8], room: &mut Vec<u8>, out: &mut Vec<u8>) -> Result<(), Problem> {
        record.clone_into(room);
        room.resize(record.len().max(self.padded_to), self.blank);
        let (end, mut at, mut copied, mut left) = (self.end.min(room.len()), self.start, 0, self.most);
        out.clear();
        while at < end && left > 0 {
            let rest = &room[at..end];
            let Some((from, to)) =
                self.pairs.iter().find(|(from, _)| rest[0] == from[0] && rest.starts_with(from))
            else {
                at += 1;
                continue;
            };
            out.extend_from_slice(&room[copied..at]);
            out.extend_from_slice(to);
            copied = (at + if self.in_place { to.len() } else { from.len() }).min(room.len());
            (at, left) = (copied.max(at + from.len()), left - 1);
            self.cut(out)?;
        }
        out.extend_from_slice(&room[copied..]);
        self.cut(out)
    }

    fn cut(&self, out: &mut Vec<u8>) -> Result<(), Problem> {
        if !self.truncate && out.iter().skip(self.limit).any(|&byte| byte != self.blank) {
            return Err(Problem::Overrun { limit: self.limit });
        }
        out.truncate(self.limit);
        Ok(())
    }
}

impl Compiler<'_> {
    pub(super) fn parsed_length(&self) -> usize {
        self.parsed.values().map(|slot| slot.length).sum()
    }

    pub(super) fn parse_field(&mut self, field: &syntax::ParseField) -> Result<ParseField, Diagnostic> {
        let (context, span) = (self.context, field.span);
        let slot = Slot { offset: self.parsed_length(), length: field.length, is_parsed: true };
        if let Some(number) = field.number.filter(|&number| self.parsed.insert(number, slot).is_some()) {
            return Err(context.error(span, format!("%{number:02} is defined twice")));
        }
        if slot.offset + slot.length > 2 * super::list::LONGEST_RECORD {
            return Err(context.error(span, "the parsed fields take more than 65,534 bytes"));
        }
        let mark = |(delimiter, included): &(Delimiter, bool)| {
            Ok(match delimiter {
                Delimiter::Constant(constant) => (Mark::Bytes(context.bytes(constant, span)?), *included),
                Delimiter::AnyOf(set) => (Mark::AnyOf(context.encode(set, span)?), *included),
                Delimiter::Blanks => (Mark::Blanks, *included),
                Delimiter::NonBlank => (Mark::NonBlank, *included),
            })
        };
        Ok(ParseField {
            slot: field.number.map(|_| slot),
            length: field.length,
            position: field.position,
            shift: field.shift,
            starts: field.starts.iter().map(mark).collect::<Result<_, Diagnostic>>()?,
            ends: field.ends.iter().map(mark).collect::<Result<_, Diagnostic>>()?,
            pair: field.pair.map(|pair| context.byte(pair, span)).transpose()?,
            blank: context.code_page.blank(),
        })
    }

    /// `length` is that of the records at this point.
    pub(super) fn replace(
        &self,
        replace: &syntax::Replace,
        length: usize,
        span: Span,
    ) -> Result<Replace, Diagnostic> {
        let (context, first) = (self.context, self.input.data_start());
        let pairs =
            replace.pairs.iter().map(|(from, to)| Ok((context.bytes(from, span)?, context.bytes(to, span)?)));
        Ok(Replace {
            pairs: pairs.collect::<Result<_, Diagnostic>>()?,
            start: replace.start.map_or(0, |start| start - 1).max(first),
            end: replace.end.unwrap_or(usize::MAX),
            most: replace.most.unwrap_or(usize::MAX),
            padded_to: if self.input.variable { 0 } else { length },
            limit: replace.length.unwrap_or(length).max(first),
            truncate: replace.truncate,
            in_place: replace.in_place,
            blank: context.code_page.blank(),
        })
    }
}
