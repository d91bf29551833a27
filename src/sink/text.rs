//! CSV and JSON Lines, in UTF-8.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::{csv, json};

use super::{OutputFile, append};
use crate::engine::{Pool, Work};
use crate::error::Result;
use crate::text::printable;

pub(super) async fn write_csv(
    work: Work<RecordBatch>,
    schema: SchemaRef,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    fn encode(batch: &RecordBatch, header: bool) -> Result<Vec<u8>> {
        let mut writer = csv::WriterBuilder::new().with_header(header).build(Vec::new());
        writer.write(batch)?;
        Ok(writer.into_inner())
    }
    let header = encode(&RecordBatch::new_empty(schema), true)?;
    write_lines(work, header, |batch| encode(batch, false), file, pool).await
}

pub(super) async fn write_json_lines(
    work: Work<RecordBatch>,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
        let builder = json::WriterBuilder::new().with_explicit_nulls(true);
        let mut writer = builder.build::<_, json::writer::LineDelimited>(Vec::new());
        writer.write(batch)?;
        writer.finish()?;
        Ok(writer.into_inner())
    }
    write_lines(work, Vec::new(), encode, file, pool).await
}

async fn write_lines(
    work: Work<RecordBatch>,
    header: Vec<u8>,
    encode: fn(&RecordBatch) -> Result<Vec<u8>>,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    let for_terminal = file.is_terminal();
    let pieces = work.map(move |batch| {
        let bytes = encode(&batch)?;
        Ok((if for_terminal { escaped(&bytes) } else { bytes }, batch.num_rows()))
    });
    append(header, pieces, file, pool).await
}

fn escaped(lines: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(lines);
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n").into_bytes()
}
