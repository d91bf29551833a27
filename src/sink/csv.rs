//! Rows as CSV. Null is an empty cell and empty text is `""`, so that each reads back as it was.

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, FieldRef, Schema};
use arrow::json::writer::make_encoder;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use super::text::json_options;
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub(crate) struct CsvStyle {
    pub delimiter: u8,
    /// Whether text that a spreadsheet would run as a formula gets an apostrophe in front.
    pub for_spreadsheet: bool,
}

impl Default for CsvStyle {
    fn default() -> Self {
        Self { delimiter: b',', for_spreadsheet: false }
    }
}

type WriteValue<'a> = Box<dyn FnMut(usize, &mut String) -> Result<()> + 'a>;

/// A list or a struct is written as JSON.
fn writer_of<'a>(
    field: &'a FieldRef,
    array: &'a ArrayRef,
    json: &'a arrow::json::EncoderOptions,
) -> Result<WriteValue<'a>> {
    if field.data_type().is_nested() {
        let (mut encoder, mut bytes) = (make_encoder(field, array, json)?, Vec::new());
        return Ok(Box::new(move |row, cell| {
            bytes.clear();
            encoder.encode(row, &mut bytes);
            cell.push_str(&String::from_utf8_lossy(&bytes));
            Ok(())
        }));
    }
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new())?;
    Ok(Box::new(move |row, cell| Ok(formatter.value(row).write(cell)?)))
}

impl CsvStyle {
    pub(super) fn header(self, schema: &Schema) -> Vec<u8> {
        // Without the mark, Excel reads the file in the system's own code page.
        let mut out = if self.for_spreadsheet { "\u{FEFF}".into() } else { Vec::new() };
        for (index, field) in schema.fields().iter().enumerate() {
            out.extend((index > 0).then_some(self.delimiter));
            self.cell(field.name(), true, &mut out);
        }
        out.push(b'\n');
        out
    }

    pub(super) fn rows(self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let (json, mut columns) = (json_options(), Vec::new());
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let is_text = !field.data_type().is_numeric() && field.data_type() != &DataType::Null;
            columns.push((writer_of(field, array, &json)?, array.logical_nulls(), is_text));
        }
        let (mut out, mut cell) = (Vec::new(), String::new());
        for row in 0..batch.num_rows() {
            let start = out.len();
            for (index, (write, nulls, is_text)) in columns.iter_mut().enumerate() {
                out.extend((index > 0).then_some(self.delimiter));
                if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                    cell.clear();
                    write(row, &mut cell)?;
                    self.cell(&cell, *is_text, &mut out);
                }
            }
            // A row of nulls must not pass for an empty row, which readers skip.
            if out.len() - start < columns.len() {
                out.extend_from_slice(b"\"\"");
            }
            out.push(b'\n');
        }
        Ok(out)
    }

    fn cell(self, text: &str, is_text: bool, out: &mut Vec<u8>) {
        let starts_formula = |text: &str| {
            let visible = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
            text.starts_with(['\t', '\r', '\n'])
                || visible.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        };
        let guarded = self.for_spreadsheet && (is_text || text == "-inf");
        let is_special = |byte: u8| byte == self.delimiter || matches!(byte, b'"' | b'\n' | b'\r');
        if !guarded && !text.trim_ascii().is_empty() && !text.bytes().any(is_special) {
            return out.extend_from_slice(text.as_bytes());
        }
        // A spreadsheet that expects another delimiter starts a cell after each of them, quotes or not.
        let pieces = text.split_inclusive(|c| guarded && matches!(c, ',' | ';' | '\t' | '\r' | '\n'));
        out.push(b'"');
        for piece in pieces {
            out.extend((guarded && starts_formula(piece.trim_start_matches('"'))).then_some(b'\''));
            out.extend_from_slice(piece.replace('"', "\"\"").as_bytes());
        }
        out.push(b'"');
    }
}
