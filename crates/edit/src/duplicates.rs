//! SUM, DUPKEYS, SELECT and SPLICE, on batches that hold whole groups of equal keys, or a part of one.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use ironjoin_record::Records;
use ironjoin_syntax::Diagnostic;
use ironjoin_syntax::control::{
    Duplicates, Field, Format, Output, ShortFields, Statistic, Style, Survivors, Target,
};

use crate::condition::{Context, Decimal};
use crate::number::{Reader, Writer, float};
use crate::splice::{Spliced, Splicer};
use crate::{Fault, Problem, Shape, VariableRecords};

#[derive(Debug)]
pub struct Reducer {
    keep: Survivors,
    fields: Vec<Reduced>,
    splicer: Option<Splicer>,
    shape: Shape,
    needed: usize,
    /// VLSHRT leaves a short record unsummed.
    passes_short: bool,
}

#[derive(Debug)]
struct Reduced {
    kind: Statistic,
    bytes: Range<usize>,
    /// `None` for bytes, which MIN and MAX compare as they are and a total adds as floating point.
    number: Option<(Reader, Writer, Range<i128>)>,
    /// Where the sign is in the last byte, as a shift, if it must be from A to F.
    sign_at: Option<u8>,
}

#[derive(Debug)]
pub struct Reduction {
    /// The rows that survive.
    pub keep: BooleanBuffer,
    /// Their records, if any field was changed.
    pub records: Option<ArrayRef>,
    pub overflows: usize,
}

/// What a [`Reducer`] remembers from one part of a key's records to the next.
#[derive(Debug, Default)]
pub struct KeyState {
    seen: usize,
    sum: Sum,
    spliced: Spliced,
}

/// A [`Reduction`] in the making.
struct Reducing {
    keep: BooleanBufferBuilder,
    made: VariableRecords,
    overflows: usize,
}

/// What came of adding a record to a sum.
#[derive(PartialEq, Eq)]
enum Addition {
    Added,
    Overflow,
    TooShort,
}

/// The rows of each run of equal keys.
pub fn groups<'a>(keys: &'a Records) -> impl Iterator<Item = Range<usize>> + 'a {
    let mut start = 0;
    std::iter::from_fn(move || {
        let first = start;
        start = (first + 1..keys.len()).find(|&row| keys.get(row) != keys.get(first)).unwrap_or(keys.len());
        (first < start).then_some(first..start)
    })
}

impl Reducer {
    pub fn compile(
        duplicates: &Duplicates,
        context: &Context,
        shape: Shape,
        printable: bool,
    ) -> Result<Self, Diagnostic> {
        let field = |&(kind, Field { span, position, length, format }): &(Statistic, Field)| {
            let bytes = position - 1..position - 1 + length;
            if bytes.end > shape.length || bytes.start < shape.data_start() {
                return Err(context.error(
                    span,
                    format!("this field lies outside the data of its records, which are {shape}"),
                ));
            }
            let decimal = |digits: usize| 1 - 10_i128.pow(digits as u32)..10_i128.pow(digits as u32);
            let (target, range, sign_at) = match format {
                Format::Pd => (Target::Packed(0xC), decimal(2 * length - 1), Some(0)),
                Format::Zd => (
                    Target::Zoned(if printable { 0xF } else { 0xC }),
                    decimal(length),
                    context.code_page.is_ebcdic().then_some(4),
                ),
                Format::Fi => (Target::Signed, -(1 << (8 * length - 1))..1 << (8 * length - 1), None),
                Format::Bi if matches!(kind, Statistic::Total | Statistic::Average) => {
                    (Target::Unsigned, 0..1 << (8 * length), None)
                }
                _ => return Ok(Reduced { kind, bytes, number: None, sign_at: None }),
            };
            let writer = Writer::new(context, span, &Output::of(Style::To(target), length), length)?;
            Ok(Reduced {
                kind,
                bytes,
                number: Some((Reader::new(context, span, position, length, format)?, writer, range)),
                sign_at,
            })
        };
        let fields: Vec<Reduced> = duplicates.fields.iter().map(field).collect::<Result<_, _>>()?;
        let needed = fields.iter().map(|field| field.bytes.end).max().unwrap_or(0);
        let with = fields.iter().map(|field| field.bytes.clone()).collect();
        let splicer = match duplicates.keep {
            Survivors::Spliced(splice) => {
                Some(Splicer { splice, with, shape, blank: context.code_page.blank() })
            }
            _ => None,
        };
        Ok(Self {
            keep: duplicates.keep,
            splicer,
            fields,
            shape,
            needed,
            passes_short: context.short_fields != ShortFields::Stop,
        })
    }

    /// Reduces whole groups.
    pub fn run(&self, keys: &Records, records: &Records) -> Result<Reduction, Fault> {
        let mut out = Reducing::new(records.len());
        let mut state = KeyState::default();
        for group in groups(keys) {
            state.seen = 0;
            self.reduce(records, group.clone(), group.len(), &mut state, &mut out)?;
        }
        self.finish(out)
    }

    /// Once a key is known to have more records than this, their number no longer decides which survive.
    pub fn decisive_count(&self) -> u64 {
        match self.keep {
            Survivors::Counted { least, most: u64::MAX, .. } => least,
            Survivors::Counted { most, .. } => most,
            _ => 1,
        }
    }

    /// Reduces the next records of one key, which has `total` in all. Before the last part, `total` may be any
    /// count that lies past this part and above [`Self::decisive_count`].
    ///
    /// The record of a sum's survivor comes with the part in which the sum ends.
    pub fn run_part(
        &self,
        records: &Records,
        total: usize,
        state: &mut KeyState,
    ) -> Result<Reduction, Fault> {
        let mut out = Reducing::new(records.len());
        if !records.is_empty() {
            self.reduce(records, 0..records.len(), total, state, &mut out)?;
        }
        self.finish(out)
    }

    fn finish(&self, Reducing { mut keep, made, overflows }: Reducing) -> Result<Reduction, Fault> {
        let records = (!self.fields.is_empty()).then(|| made.fitted(self.shape, 0)).transpose()?;
        Ok(Reduction { keep: keep.finish(), records, overflows })
    }

    /// `rows` is not empty.
    #[inline]
    fn reduce(
        &self,
        records: &Records,
        rows: Range<usize>,
        total: usize,
        state: &mut KeyState,
        out: &mut Reducing,
    ) -> Result<(), Fault> {
        let before = state.seen;
        state.seen += rows.len();
        match self.keep {
            Survivors::Chosen { unique, .. } if total == 1 => out.keep.append(unique),
            Survivors::Chosen { first, middle, last, .. } => {
                let firsts = usize::from(before == 0);
                let lasts = usize::from(state.seen == total);
                out.keep.append_n(firsts, first);
                out.keep.append_n(rows.len() - firsts - lasts, middle);
                out.keep.append_n(lasts, last);
            }
            Survivors::Counted { least, most, first } => {
                let wanted = if (least..=most).contains(&(total as u64)) { first } else { 0 };
                out.keep_first(wanted.saturating_sub(before as u64), rows.len());
            }
            Survivors::One if self.fields.is_empty() => out.keep_first(u64::from(before == 0), rows.len()),
            Survivors::One => {
                for (row, count) in rows.zip(before + 1..) {
                    self.sum(records.get(row), total - count, &mut state.sum, out)
                        .map_err(|problem| problem.at(row))?;
                }
            }
            Survivors::Spliced(_) => {
                let Some(splicer) = &self.splicer else { return Ok(()) };
                for (row, before) in rows.zip(before..) {
                    let record =
                        splicer.next(records.get(row), before, total - before - 1, &mut state.spliced);
                    out.keep.append(record.is_some());
                    record.into_iter().for_each(|record| out.made.push(record, false));
                }
            }
        }
        Ok(())
    }

    /// Adds a record to the open sum or, if it does not fit, starts another. `after` more of its key follow.
    fn sum(&self, next: &[u8], after: usize, sum: &mut Sum, out: &mut Reducing) -> Result<(), Problem> {
        let addition = if sum.count > 0 { Some(self.add(next, sum)?) } else { None };
        let is_added = addition == Some(Addition::Added);
        out.keep.append(!is_added);
        out.overflows += usize::from(addition == Some(Addition::Overflow));
        if sum.count > 0 && (!is_added || after == 0) {
            self.close(sum, &mut out.made);
        }
        // A record that has nothing to be added to it is not read, and so may hold anything.
        if !is_added && (after == 0 || self.add(next, sum)? != Addition::Added) {
            out.made.push(next, false);
        }
        Ok(())
    }

    #[inline]
    fn add(&self, next: &[u8], sum: &mut Sum) -> Result<Addition, Problem> {
        let Sum { count, record, changed, totals, values, scratch } = sum;
        match next.len() < self.needed {
            true if self.passes_short => return Ok(Addition::TooShort),
            true => return Err(Problem::Short { length: next.len(), needed: self.needed }),
            false => values.clear(),
        }
        let mut overflowed = false;
        for (index, field) in self.fields.iter().enumerate() {
            let value = field.read(next, scratch)?;
            values.push(match field.kind {
                _ if *count == 0 => value,
                Statistic::Min => totals[index].min(value),
                Statistic::Max => totals[index].max(value),
                Statistic::Total | Statistic::Average => totals[index].saturating_add(value),
            });
            overflowed |= field.kind == Statistic::Total
                && field.number.as_ref().is_some_and(|(.., range)| !range.contains(&values[index]));
        }
        if *count == 0 {
            next.clone_into(record);
        } else if !overflowed && self.fields.iter().any(|field| field.number.is_none()) {
            changed.clone_from(record);
            overflowed = !self.fields.iter().all(|field| field.combine_bytes(changed, next));
            if !overflowed {
                std::mem::swap(record, changed);
            }
        }
        if overflowed {
            return Ok(Addition::Overflow);
        }
        std::mem::swap(totals, values);
        *count += 1;
        Ok(Addition::Added)
    }

    fn close(&self, sum: &mut Sum, made: &mut VariableRecords) {
        let count = std::mem::take(&mut sum.count);
        // A record that was never summed keeps its own sign.
        for (field, total) in self.fields.iter().zip(&sum.totals).filter(|_| count > 1) {
            if let Some((_, writer, _)) = &field.number {
                let divisor = if field.kind == Statistic::Average { count } else { 1 };
                writer.write((*total / divisor as i128).into(), &mut sum.record[field.bytes.clone()]);
            }
        }
        made.push(&sum.record, false);
    }
}

impl Reducing {
    fn new(rows: usize) -> Self {
        Self {
            keep: BooleanBufferBuilder::new(rows),
            made: VariableRecords::with_capacity(0, 0),
            overflows: 0,
        }
    }

    fn keep_first(&mut self, wanted: u64, rows: usize) {
        let kept = wanted.min(rows as u64) as usize;
        self.keep.append_n(kept, true);
        self.keep.append_n(rows - kept, false);
    }
}

/// The surviving record, and room to work in.
#[derive(Debug, Default)]
struct Sum {
    /// How many records are in it. With none, no sum is open.
    count: usize,
    record: Vec<u8>,
    changed: Vec<u8>,
    totals: Vec<i128>,
    values: Vec<i128>,
    scratch: Decimal,
}

impl Reduced {
    /// For a field that is no whole number. Returns false on overflow.
    fn combine_bytes(&self, record: &mut [u8], next: &[u8]) -> bool {
        let (ours, theirs) = (&mut record[self.bytes.clone()], &next[self.bytes.clone()]);
        match self.kind {
            _ if self.number.is_some() => {}
            Statistic::Total => return float::add(ours, theirs),
            kind if (*theirs < *ours) == (kind == Statistic::Min) => ours.copy_from_slice(theirs),
            _ => {}
        }
        true
    }

    fn read(&self, record: &[u8], scratch: &mut Decimal) -> Result<i128, Problem> {
        let (Some((reader, ..)), bytes) = (&self.number, &record[self.bytes.clone()]) else { return Ok(0) };
        if self.sign_at.is_some_and(|shift| bytes[bytes.len() - 1] >> shift & 0xF <= 9) {
            return Err(reader.refusal(bytes));
        }
        Ok(reader.read(bytes, scratch)?.value())
    }
}
