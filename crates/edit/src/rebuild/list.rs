//! A list of items, laid out in columns and lines.

use std::collections::HashMap;

use ironjoin_record::RDW_LENGTH;
use ironjoin_syntax::control::{Area, Expression, Item, Output, Style, Target, Value};
use ironjoin_syntax::{Diagnostic, Span};

use super::item::{Calculation, Memory, Op, Row, Slot};
use super::text::Translate;
use crate::condition::Context;
use crate::number::{Reader, Writer};
use crate::{Growth, Problem, Shape};

pub(crate) const LONGEST_RECORD: usize = 32_767;
const MOST_LINES: usize = 4096;

#[derive(Debug)]
pub(super) struct Entry {
    pub at: usize,
    pub length: usize,
    pub op: Op,
}

#[derive(Debug, Default)]
pub(crate) struct Line {
    entries: std::ops::Range<usize>,
    /// Without any rest.
    pub length: usize,
    /// The offset from which the rest of a variable record follows.
    pub(super) rest: Option<(usize, Option<Translate>)>,
    /// An empty line inside an `n/`, which a report makes with carriage control.
    pub is_skipped: bool,
}

#[derive(Debug)]
pub(crate) struct List {
    pub(super) entries: Vec<Entry>,
    pub lines: Vec<Line>,
    /// The length of a record that has every field.
    pub needed: usize,
    blank: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layout {
    /// Items go from left to right. In a variable record they start with the RDW.
    Build {
        variable: bool,
    },
    Overlay {
        variable: bool,
    },
}

pub(crate) struct Compiler<'a> {
    pub context: &'a Context<'a>,
    pub input: Shape,
    /// Whether a field past the input's length is a mistake.
    pub is_bounded: bool,
    pub(super) parsed: HashMap<usize, Slot>,
    needed: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(context: &'a Context<'a>, input: Shape, is_bounded: bool) -> Self {
        Self { context, input, is_bounded, parsed: HashMap::new(), needed: 0 }
    }

    pub(super) fn slot(&mut self, area: Area, span: Span) -> Result<Slot, Diagnostic> {
        match area {
            Area::Parsed(number) => self.parsed.get(&number).copied().ok_or_else(|| {
                self.context.error(span, format!("no PARSE before this defines %{number:02}"))
            }),
            Area::Field { position, length } => {
                let end = position + length - 1;
                if self.is_bounded && end > self.input.length {
                    let message = format!(
                        "this field ends at byte {end}, but the record has only {} bytes",
                        self.input.length
                    );
                    return Err(self
                        .context
                        .error(span, message)
                        .help("positions count in the record as the step before left it"));
                }
                self.needed = self.needed.max(end);
                Ok(Slot { offset: position - 1, length, is_parsed: false })
            }
        }
    }

    pub(super) fn calculation(
        &mut self,
        expression: &Expression,
        span: Span,
    ) -> Result<Calculation, Diagnostic> {
        Ok(match expression {
            Expression::Constant(value) => Calculation::Constant(*value),
            Expression::Field(area, format) => {
                let slot = self.slot(*area, span)?;
                Calculation::Field(
                    slot,
                    Reader::new(self.context, span, slot.offset + 1, slot.length, *format)?,
                )
            }
            Expression::Chain(first, rest) => {
                let first = Box::new(self.calculation(first, span)?);
                let rest = rest.iter().map(|(operator, term)| Ok((*operator, self.calculation(term, span)?)));
                Calculation::Chain(first, rest.collect::<Result<_, Diagnostic>>()?)
            }
        })
    }

    fn op(&mut self, value: &Value, span: Span) -> Result<(Op, usize), Diagnostic> {
        let context = self.context;
        let number = |output: &Output, digits, make: &mut dyn FnMut(Writer) -> Op| {
            Writer::new(context, span, output, digits)
                .map(|writer| (writer.length, writer))
                .map(|(length, writer)| (make(writer), length))
        };
        let zoned = |length| Output::of(Style::To(Target::Zoned(0xF)), length);
        match *value {
            Value::Copy(area) | Value::Aligned(area, _) => {
                self.slot(area, span).map(|slot| (Op::Copy(slot), slot.length))
            }
            Value::Constant(ref constant) => {
                context.bytes(constant, span).map(|bytes| (Op::Constant(bytes.clone()), bytes.len()))
            }
            Value::Translate(area, translation) => {
                let (slot, translate) = (self.slot(area, span)?, self.translate(translation, span)?);
                let length = translate.length(slot.length);
                Ok((Op::Translate(slot, translate), length))
            }
            Value::Change(ref change) => {
                Ok((Op::Change(Box::new(self.change(change, span)?)), change.length))
            }
            Value::Justify(ref justify) => {
                self.justify(justify, span).map(|(justify, length)| (Op::Justify(Box::new(justify)), length))
            }
            Value::Date(ref date) => {
                self.date(date, span).map(|(date, length)| (Op::Date(Box::new(date)), length))
            }
            Value::Number(ref expression, ref output) => {
                let calculation = self.calculation(expression, span)?;
                let writer = Writer::new(context, span, output, calculation.digits())?;
                let length = writer.length;
                Ok((Op::Number(calculation, writer), length))
            }
            Value::Sequence { ref output, start, step, restart } => {
                let restart = restart.map(|area| self.slot(area, span)).transpose()?;
                number(output, 15, &mut |writer| Op::Sequence { writer, start, step, restart })
            }
            Value::GroupNumber(length) => number(&zoned(length), 15, &mut |writer| Op::Given(0, writer)),
            Value::NumberInGroup(length) => number(&zoned(length), 15, &mut |writer| Op::Given(1, writer)),
            Value::Page(ref output) => number(output, 15, &mut |writer| Op::Given(0, writer)),
            Value::Count { offset, running, ref output } => {
                number(output, 15, &mut |writer| Op::Count { offset, running, writer })
            }
            Value::Statistic { kind, running, area, format, ref output } => {
                let slot = self.slot(area, span)?;
                let reader = Reader::new(context, span, slot.offset + 1, slot.length, format)?;
                let digits =
                    [[31, 15], [20, 10]][usize::from(reader.is_binary())][usize::from(reader.is_small())];
                let writer = Writer::new(context, span, output, digits)?;
                let length = writer.length;
                Ok((Op::Statistic { kind, running, field: Calculation::Field(slot, reader), writer }, length))
            }
            Value::Rest(..) | Value::NewLines(_) => {
                let error = context.error(
                    span,
                    "this item belongs only in a BUILD, and a position \
                    with no length only in that of variable records",
                );
                Err(error.help("give the field a length"))
            }
        }
    }

    pub fn list(&mut self, items: &[Item], layout: Layout) -> Result<List, Diagnostic> {
        let (context, mut entries, mut lines) = (self.context, Vec::<Entry>::new(), Vec::new());
        let (is_build, is_variable_build) =
            (matches!(layout, Layout::Build { .. }), layout == Layout::Build { variable: true });
        let (mut line, mut at) = (Line::default(), 0);
        self.needed = 0;
        if let Some(first) = items.first().filter(|_| is_variable_build)
            && (!matches!(
                first.value,
                Value::Copy(Area::Field { position: 1, length: RDW_LENGTH.. }) | Value::Rest(1, None)
            ) || first.column > Some(1))
        {
            return Err(context
                .error(first.span, "variable records must start with their RDW")
                .help("start the list with `1,4`; on OUTFIL, VTOF makes fixed records"));
        }
        for &Item { span, column, ref value } in items {
            if let (&Value::NewLines(count), true) = (value, is_build && lines.len() < MOST_LINES) {
                at = if is_variable_build { RDW_LENGTH } else { 0 };
                let empty = |is_skipped| Line {
                    entries: entries.len()..entries.len(),
                    length: at,
                    rest: None,
                    is_skipped,
                };
                lines.push(std::mem::replace(&mut line, empty(false)));
                lines.extend((1..count).map(|_| empty(true)));
                continue;
            }
            if line.rest.is_some() {
                return Err(context
                    .error(span, "nothing can follow a position with no length")
                    .help("give that field a length"));
            }
            if let Some(column) = column.filter(|&column| is_build && column <= at) {
                return Err(context.error(
                    span,
                    format!("column {column} overlaps the item before, which ends in column {at}"),
                ));
            }
            at = column.map_or(at, |column| column - 1);
            if let (&Value::Rest(position, translation), true) =
                (value, is_build && self.input.variable && is_variable_build)
            {
                line.length = at;
                line.rest = Some((
                    position - 1,
                    translation.map(|translation| self.translate(translation, span)).transpose()?,
                ));
                continue;
            }
            if layout == (Layout::Overlay { variable: true }) && at < RDW_LENGTH {
                return Err(context
                    .error(span, "the RDW, in columns 1 to 4, cannot be overlaid")
                    .help("start the item with `5:` or a later column"));
            }
            if let Value::Aligned(_, size) = *value {
                let length = at.next_multiple_of(size) - at;
                entries.push(Entry { at, length, op: Op::Constant(vec![0; length]) });
                at += length;
            }
            let (op, length) = self.op(value, span)?;
            entries.push(Entry { at, length, op });
            at += length;
            if at > LONGEST_RECORD {
                return Err(context.error(
                    span,
                    format!("this item ends in column {at}, and no record is longer than {LONGEST_RECORD}"),
                ));
            }
            (line.length, line.entries.end) = (line.length.max(at), entries.len());
        }
        lines.extend((!items.is_empty()).then_some(line));
        entries.shrink_to_fit();
        lines.shrink_to_fit();
        Ok(List { entries, lines, needed: self.needed, blank: context.code_page.blank() })
    }
}

impl Line {
    /// The most that it can be, for records of at most `input` bytes.
    pub fn longest(&self, input: usize) -> usize {
        let rest = self.rest.as_ref().map_or(0, |(from, translate)| {
            let length = input.saturating_sub(*from);
            translate.as_ref().map_or(length, |translate| translate.length(length))
        });
        (self.length + rest).min(LONGEST_RECORD)
    }

    /// The same, for records that `input` bounds.
    pub(super) fn growth(&self, input: Growth) -> Growth {
        let rest = match &self.rest {
            None => Growth::default(),
            Some((_, translate)) => {
                input.times(translate.as_ref().map_or(1, |translate| translate.length(1)))
            }
        };
        rest.plus(self.length).cut_to(LONGEST_RECORD)
    }
}

impl List {
    pub fn memory(&self) -> Vec<Memory> {
        vec![Memory::default(); self.entries.len()]
    }

    pub fn width(&self) -> usize {
        self.lines.iter().map(|line| line.length).max().unwrap_or(0)
    }

    pub fn has_varying_item(&self) -> bool {
        self.entries.iter().any(|entry| matches!(&entry.op, Op::Justify(justify) if justify.varying))
    }

    /// `record`, or if it is too short a copy in `room` filled with `fill`.
    pub fn padded<'a>(&self, record: &'a [u8], fill: u8, room: &'a mut Vec<u8>) -> &'a [u8] {
        if record.len() >= self.needed {
            return record;
        }
        record.clone_into(room);
        room.resize(self.needed, fill);
        room
    }

    /// Makes a line in `out`. `whole` is the record without its padding.
    pub fn build(
        &self,
        line: &Line,
        row: &Row,
        whole: &[u8],
        memory: &mut [Memory],
        out: &mut Vec<u8>,
    ) -> Result<(), Problem> {
        out.clear();
        out.resize(line.length, self.blank);
        // What VL items have left unused moves the later ones up.
        let mut unused = 0;
        for (entry, memory) in
            self.entries[line.entries.clone()].iter().zip(&mut memory[line.entries.clone()])
        {
            unused +=
                entry.length - entry.op.write(row, memory, &mut out[entry.at - unused..][..entry.length])?;
        }
        out.truncate(line.length - unused);
        if let Some((from, translate)) = &line.rest {
            let (rest, at) = (whole.get(*from..).unwrap_or_default(), out.len());
            match translate {
                None => out.extend_from_slice(rest),
                Some(translate) => {
                    out.resize(at + translate.length(rest.len()), 0);
                    translate.write(rest, &mut out[at..]);
                }
            }
            // Later clauses could otherwise multiply its length without end.
            out.truncate(LONGEST_RECORD);
        }
        Ok(())
    }

    /// Items read `record` as it changes, unless `row` has a record of its own.
    pub fn overlay(
        &self,
        record: &mut Vec<u8>,
        row: &Row,
        memory: &mut [Memory],
        room: &mut Vec<u8>,
    ) -> Result<(), Problem> {
        let length = record.len().max(self.width());
        record.resize(length.max(self.needed), self.blank);
        for (entry, memory) in self.entries.iter().zip(memory) {
            room.resize(entry.length, 0);
            entry.op.write(
                &Row { record: if row.record.is_empty() { record } else { row.record }, ..*row },
                memory,
                room,
            )?;
            record[entry.at..][..entry.length].copy_from_slice(room);
        }
        record.truncate(length);
        Ok(())
    }

    /// Adds a record to the counts and statistics.
    pub fn tally(&self, record: &[u8], memory: &mut [Memory], room: &mut Vec<u8>) -> Result<(), Problem> {
        let row = Row { record: self.padded(record, 0, room), ..Row::default() };
        self.entries.iter().zip(memory).try_for_each(|(entry, memory)| entry.op.tally(&row, memory))
    }

    /// Starts the counts and statistics afresh, but for the running ones.
    pub fn reset(&self, memory: &mut [Memory]) {
        let ended = self.entries.iter().zip(memory).filter(|(entry, _)| !entry.op.is_running());
        ended.for_each(|(_, memory)| *memory = Memory::default());
    }
}
