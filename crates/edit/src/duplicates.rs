//! SUM, DUPKEYS, SELECT and SPLICE, on batches that hold whole groups of equal keys.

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
use crate::splice::Splicer;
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

    pub fn run(&self, keys: &Records, records: &Records) -> Result<Reduction, Fault> {
        let (mut keep, mut overflows) = (BooleanBufferBuilder::new(records.len()), 0);
        let (mut made, mut sum) = (VariableRecords::with_capacity(0, 0), Sum::default());
        for group in groups(keys) {
            let mut start = group.start;
            match self.keep {
                Survivors::Chosen { unique, .. } if group.len() == 1 => keep.append(unique),
                Survivors::Chosen { first, middle, last, .. } => {
                    keep.append(first);
                    keep.append_n(group.len() - 2, middle);
                    keep.append(last);
                }
                Survivors::Counted { least, most, first } => {
                    let times = group.len() as u64;
                    let kept = if (least..=most).contains(&times) { times.min(first) as usize } else { 0 };
                    keep.append_n(kept, true);
                    keep.append_n(group.len() - kept, false);
                }
                Survivors::Spliced(_) => self.splicer.iter().for_each(|splicer| {
                    splicer.group(records, group.clone(), |record| {
                        keep.append(record.is_some());
                        record.into_iter().for_each(|record| made.push(record, false));
                    });
                }),
                Survivors::One => {
                    while start < group.end {
                        let (end, overflowed) = if self.fields.is_empty() {
                            (group.end, false)
                        } else {
                            self.sum(records, start..group.end, &mut sum)?
                        };
                        made.push(&sum.record, false);
                        keep.append(true);
                        keep.append_n(end - start - 1, false);
                        (start, overflows) = (end, overflows + usize::from(overflowed));
                    }
                }
            }
        }
        let records = (!self.fields.is_empty()).then(|| made.fitted(self.shape, 0)).transpose()?;
        Ok(Reduction { keep: keep.finish(), records, overflows })
    }

    /// Adds records to the first until one does not fit. Returns that row, and whether it overflowed.
    fn sum(&self, records: &Records, rows: Range<usize>, sum: &mut Sum) -> Result<(usize, bool), Fault> {
        let Sum { record, changed, totals, values, scratch } = sum;
        records.get(rows.start).clone_into(record);
        let (mut end, mut overflowed) = (rows.start, false);
        for row in rows.clone().filter(|_| rows.len() > 1) {
            let next = records.get(row);
            match next.len() < self.needed {
                true if self.passes_short => break,
                true => return Err(Problem::Short { length: next.len(), needed: self.needed }.at(row)),
                false => values.clear(),
            }
            for (index, field) in self.fields.iter().enumerate() {
                let value = field.read(next, scratch).map_err(|problem| problem.at(row))?;
                let total = if row == rows.start { None } else { Some(totals[index]) };
                values.push(match (field.kind, total) {
                    (_, None) => value,
                    (Statistic::Min, Some(total)) => total.min(value),
                    (Statistic::Max, Some(total)) => total.max(value),
                    (_, Some(total)) => total.saturating_add(value),
                });
                overflowed |= field.kind == Statistic::Total
                    && field.number.as_ref().is_some_and(|(.., range)| !range.contains(&values[index]));
            }
            if row > rows.start && self.fields.iter().any(|field| field.number.is_none()) {
                changed.clone_from(record);
                overflowed |= !self.fields.iter().all(|field| field.combine_bytes(changed, next));
                if !overflowed {
                    std::mem::swap(record, changed);
                }
            }
            if overflowed {
                break;
            }
            std::mem::swap(totals, values);
            end = row + 1;
        }
        // A record that was never summed keeps its own sign.
        for (field, total) in self.fields.iter().zip(totals).filter(|_| end > rows.start + 1) {
            if let Some((_, writer, _)) = &field.number {
                let count = if field.kind == Statistic::Average { end - rows.start } else { 1 };
                writer.write((*total / count as i128).into(), &mut record[field.bytes.clone()]);
            }
        }
        Ok((end.max(rows.start + 1), overflowed))
    }
}

/// The surviving record, and room to work in.
#[derive(Default)]
struct Sum {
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
