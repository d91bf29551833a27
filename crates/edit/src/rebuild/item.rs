//! The compiled items of a list. Each writes its own stretch of a record.

use ironjoin_syntax::control::{Arithmetic, Statistic};

use super::date::DateOp;
use super::text::{Change, Justify, Translate};
use crate::Problem;
use crate::condition::Decimal;
use crate::number::{Number, Reader, Writer, calculate};

/// What an item reads.
#[derive(Clone, Copy, Default)]
pub(crate) struct Row<'a> {
    /// Padded to hold every field of the list.
    pub record: &'a [u8],
    pub parsed: &'a [u8],
    /// The number of the page or of the group, and of the record in its group.
    pub numbers: [u64; 2],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub offset: usize,
    pub length: usize,
    pub is_parsed: bool,
}

impl Slot {
    #[inline]
    pub fn of<'a>(self, row: &Row<'a>) -> &'a [u8] {
        &(if self.is_parsed { row.parsed } else { row.record })[self.offset..][..self.length]
    }
}

#[derive(Debug)]
pub(super) enum Calculation {
    Field(Slot, Reader),
    Constant(i128),
    Chain(Box<Calculation>, Vec<(Arithmetic, Calculation)>),
}

impl Calculation {
    pub fn number(&self, row: &Row, scratch: &mut Decimal) -> Result<Number, Problem> {
        match self {
            Self::Field(slot, reader) => reader.read(slot.of(row), scratch),
            Self::Constant(value) => Ok((*value).into()),
            Self::Chain(first, rest) => {
                let mut value = first.number(row, scratch)?.value();
                for (operator, term) in rest {
                    value = calculate(value, *operator, term.number(row, scratch)?.value());
                }
                Ok(value.into())
            }
        }
    }

    fn is_small(&self) -> bool {
        match self {
            Self::Field(_, reader) => reader.is_small(),
            Self::Constant(value) => value.unsigned_abs() < 10_u128.pow(15),
            Self::Chain(first, rest) => first.is_small() && rest.iter().all(|(_, term)| term.is_small()),
        }
    }

    pub fn digits(&self) -> usize {
        match self {
            Self::Field(_, reader) => reader.digits,
            _ if self.is_small() => 15,
            _ => 31,
        }
    }
}

#[derive(Debug)]
pub(super) enum Op {
    Copy(Slot),
    Constant(Vec<u8>),
    Translate(Slot, Translate),
    Change(Box<Change>),
    Justify(Box<Justify>),
    Number(Calculation, Writer),
    Date(Box<DateOp>),
    Sequence {
        writer: Writer,
        start: u64,
        step: u64,
        restart: Option<Slot>,
    },
    /// One of the row's `numbers`.
    Given(usize, Writer),
    Count {
        offset: i64,
        running: bool,
        writer: Writer,
    },
    Statistic {
        kind: Statistic,
        running: bool,
        field: Calculation,
        writer: Writer,
    },
}

/// What an item remembers of earlier records.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    count: u64,
    value: i128,
    key: Vec<u8>,
    scratch: Decimal,
}

impl Op {
    /// Returns how much of `out` it used.
    pub fn write(&self, row: &Row, memory: &mut Memory, out: &mut [u8]) -> Result<usize, Problem> {
        match self {
            Op::Copy(slot) => out.copy_from_slice(slot.of(row)),
            Op::Constant(bytes) => out.copy_from_slice(bytes),
            Op::Translate(slot, translate) => translate.write(slot.of(row), out),
            Op::Change(change) => change.write(row, out)?,
            Op::Justify(justify) => return Ok(justify.write(row, &mut memory.key, out)),
            Op::Number(calculation, writer) => {
                writer.write(calculation.number(row, &mut memory.scratch)?, out)
            }
            Op::Date(date) => date.write(row, &mut memory.scratch, out)?,
            Op::Sequence { writer, start, step, restart } => {
                if let Some(key) = restart.map(|slot| slot.of(row)).filter(|key| *key != memory.key) {
                    key.clone_into(&mut memory.key);
                    memory.count = 0;
                }
                writer.write((i128::from(*start) + i128::from(memory.count) * i128::from(*step)).into(), out);
                memory.count += 1;
            }
            Op::Given(index, writer) => writer.write(i128::from(row.numbers[*index]).into(), out),
            Op::Count { offset, writer, .. } => {
                writer.write((i128::from(memory.count) + i128::from(*offset)).into(), out)
            }
            Op::Statistic { kind, writer, .. } => {
                let divisor = if *kind == Statistic::Average { memory.count.max(1) } else { 1 };
                writer.write((memory.value / i128::from(divisor)).into(), out);
            }
        }
        Ok(out.len())
    }

    /// Adds a record to a count or a statistic.
    pub fn tally(&self, row: &Row, memory: &mut Memory) -> Result<(), Problem> {
        if let Op::Statistic { kind, field, .. } = self {
            let value = field.number(row, &mut memory.scratch)?.value();
            memory.value = match kind {
                _ if memory.count == 0 => value,
                Statistic::Min => memory.value.min(value),
                Statistic::Max => memory.value.max(value),
                Statistic::Total | Statistic::Average => calculate(memory.value, Arithmetic::Add, value),
            };
        }
        memory.count += 1;
        Ok(())
    }

    pub fn is_running(&self) -> bool {
        matches!(self, Op::Count { running: true, .. } | Op::Statistic { running: true, .. })
    }

    pub fn writer(&self) -> Option<&Writer> {
        if let Op::Number(_, writer) | Op::Sequence { writer, .. } | Op::Given(_, writer) = self {
            Some(writer)
        } else {
            None
        }
    }
}
