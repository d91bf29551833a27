//! Reads every record, shows the chosen ones beside their bytes, and counts bad values.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::UInt64Type;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use futures::TryStreamExt;
use ironjoin_edit::records_of;
use ironjoin_record::{BadValue, Column, DecodeOptions, Hex, Invalid, RecordDecoder, Records};

use super::{Print, Wanted};
use crate::dataset::Input;
use crate::engine::{Engine, Growth};
use crate::error::{Error, Result};
use crate::scan::{PLACE, RECORD};
use crate::summary::Summary;
use crate::table::RecordTable;
use crate::text::{counted, printable, table};

const BYTES_PER_LINE: usize = 16;
const MOST_WARNINGS: usize = 20;

/// By field: how many values are bad, and the first with its record's number.
type Damage = BTreeMap<Arc<str>, (u64, u64, BadValue)>;

/// The scan has one file, so a place is a count of the records before it.
fn number(batch: &RecordBatch, row: usize) -> u64 {
    batch.column(PLACE).as_primitive::<UInt64Type>().value(row) + 1
}

pub(super) fn read(
    source: &RecordTable,
    wanted: &Wanted,
    engine: &Engine,
    print: Print,
    summary: &mut Summary,
) -> Result<()> {
    let input = &source.input;
    if input.rules.rejects.is_some() {
        return Err(
            Error::usage("`inspect` writes no rejects file").help("remove rejects=, or use `convert`")
        );
    }
    let columns = input.layout.as_ref().map_or(&[][..], |layout| layout.columns());
    input.will_decode(columns)?;
    let decoder = Arc::new(RecordDecoder::new(
        columns,
        &DecodeOptions { invalid: Invalid::Null, ..input.decode_options() },
    )?);
    let checker = decoder.clone();
    let batches = engine.start(&source.records()?)?;
    let checked =
        batches.in_pieces(Growth::per_row(decoder.row_size()), &engine.runtime().pool).map(move |batch| {
            let bad = checker.decode(&records_of(batch.column(RECORD))?, None).map_err(Error::data)?.nulled;
            Ok((batch, bad))
        });
    let (mut batches, mut damage, mut read, mut last) =
        (checked.run(&engine.runtime().pool), Damage::new(), 0, 0);
    while let Some((batch, bad_values)) = engine.block_on(batches.try_next())? {
        let records = records_of(batch.column(RECORD))?;
        for row in 0..records.len() {
            last = number(&batch, row);
            if wanted.includes(last, read) {
                let record = records.slice(row, 1);
                let body = if columns.is_empty() {
                    dump(input, record.get(0))
                } else {
                    fields(columns, &decoder, &record)?
                };
                print(&format!(
                    "\nRecord {last}: {}\n{body}\n",
                    counted(record.get(0).len() as u64, "byte")
                ))?;
            }
            read += 1;
        }
        for bad in bad_values {
            damage.entry(bad.field.clone()).or_insert((0, number(&batch, bad.row), bad)).0 += 1;
        }
    }
    wanted.warn_of_missing(last, summary);
    let mut damage: Vec<_> = damage.into_values().collect();
    damage.sort_by_key(|(_, _, bad)| bad.offset);
    for (count, record, bad) in damage.iter().take(MOST_WARNINGS) {
        summary.warn(format!("{}, first in record {record}: {bad}", counted(*count, "bad value")));
    }
    if damage.len() > MOST_WARNINGS {
        summary.warn(format!(
            "{} with bad values",
            counted((damage.len() - MOST_WARNINGS) as u64, "more field")
        ));
    }
    if damage.iter().any(|(count, ..)| 2 * count > read) {
        summary
            .notes
            .push("a field is bad in most records, so the layout, lrecl or ccsid is likely wrong".into());
    }
    Ok(())
}

fn fields(columns: &[Column], decoder: &RecordDecoder, record: &Records) -> Result<String> {
    let (decoded, options) =
        (decoder.decode(record, None).map_err(Error::data)?, FormatOptions::new().with_null("null"));
    let (bytes, mut rows) = (record.get(0), Vec::new());
    let start = if matches!(record, Records::Variable { .. }) { ironjoin_record::RDW_LENGTH } else { 0 };
    for ((column, array), span) in columns.iter().zip(&decoded.arrays).zip(decoder.spans(bytes)) {
        let Some(span) = span else { continue };
        let is_its_own =
            |bad: &&BadValue| *bad.field == *column.source_name() && start + bad.offset == span.start;
        let value = match decoded.nulled.iter().find(is_its_own) {
            Some(bad) => format!("BAD: {}", bad.problem),
            None => ArrayFormatter::try_new(array, &options)?.value(0).to_string(),
        };
        let mut lead = vec![(span.start + 1).to_string(), column.name().into()];
        let mut value = Some(value);
        for line in bytes[span].chunks(BYTES_PER_LINE) {
            let mut row = std::mem::replace(&mut lead, vec![String::new(); 2]);
            row.extend([Hex(line).to_string(), value.take().unwrap_or_default()]);
            rows.push(row);
        }
    }
    Ok(table(&["position", "column", "bytes", "value"], rows, &[0]))
}

fn dump(input: &Input, record: &[u8]) -> String {
    let rows = record.chunks(BYTES_PER_LINE).enumerate().map(|(line, bytes)| {
        let shown =
            |c: char| if printable(c.encode_utf8(&mut [0; 4])).len() == c.len_utf8() { c } else { '.' };
        let text = input.code_page.decode(bytes).chars().map(shown).collect();
        vec![(line * BYTES_PER_LINE + 1).to_string(), Hex(bytes).to_string(), text]
    });
    table(&["position", "bytes", "text"], rows, &[0])
}
