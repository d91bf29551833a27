//! CSV and JSON Lines, in UTF-8.

use std::sync::Arc;

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::json::writer::NullableEncoder;
use arrow::json::{self, Encoder, EncoderFactory, EncoderOptions};
use arrow::util::display::{ArrayFormatter, FormatOptions};

use super::CsvStyle;
use super::append::Pieces;
use crate::engine::{Growth, Work};
use crate::error::Result;
use crate::text::printable;

/// JSON has no NaN or infinity, and Arrow would write null for them. These are written as strings.
#[derive(Debug)]
struct Floats;

struct FloatEncoder<'a>(ArrayFormatter<'a>);

impl EncoderFactory for Floats {
    fn make_default_encoder<'a>(
        &self,
        _: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let encoder = FloatEncoder(ArrayFormatter::try_new(array, &FormatOptions::new())?);
        Ok(Some(NullableEncoder::new(Box::new(encoder), array.nulls().cloned())))
    }
}

impl Encoder for FloatEncoder<'_> {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let text = self.0.value(row).to_string();
        let quote = if text.ends_with(|last: char| last.is_ascii_digit()) { "" } else { "\"" };
        out.extend([quote, &text, quote].concat().bytes());
    }
}

/// About what a row takes in JSON Lines, where even a null has its column's name.
pub(super) fn json_growth(schema: &Schema) -> Growth {
    const MARKS_AND_VALUE: usize = 16;
    let fields = schema.flattened_fields();
    Growth::per_row(fields.iter().map(|field| field.name().len() + MARKS_AND_VALUE).sum())
}

pub(super) fn json_options() -> EncoderOptions {
    EncoderOptions::default().with_explicit_nulls(true).with_encoder_factory(Arc::new(Floats))
}

pub(super) fn csv(
    work: Work<RecordBatch>,
    schema: &SchemaRef,
    style: CsvStyle,
    for_terminal: bool,
) -> Pieces {
    lines(work, style.header(schema), move |batch| style.rows(batch), for_terminal)
}

pub(super) fn json_lines(work: Work<RecordBatch>, for_terminal: bool) -> Pieces {
    fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
        let builder =
            json::WriterBuilder::new().with_explicit_nulls(true).with_encoder_factory(Arc::new(Floats));
        let mut writer = builder.build::<_, json::writer::LineDelimited>(Vec::new());
        writer.write(batch)?;
        writer.finish()?;
        Ok(writer.into_inner())
    }
    lines(work, Vec::new(), encode, for_terminal)
}

fn lines(
    work: Work<RecordBatch>,
    header: Vec<u8>,
    encode: impl Fn(&RecordBatch) -> Result<Vec<u8>> + Send + Sync + 'static,
    for_terminal: bool,
) -> Pieces {
    let shown = move |bytes: Vec<u8>| if for_terminal { escaped(&bytes) } else { bytes };
    let body = work.map(move |batch| Ok((shown(encode(&batch)?).into(), batch.num_rows())));
    Pieces { header: shown(header), body }
}

fn escaped(lines: &[u8]) -> Vec<u8> {
    let text = String::from_utf8_lossy(lines);
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n").into_bytes()
}
