//! `select=`: tells the records of one type from the others.

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, Scalar, StringArray};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp;
use arrow::datatypes::DataType;
use ironjoin_edit::records_of;
use ironjoin_record::{
    Column, DecodeOptions, EncodeOptions, Invalid, Item, Layout, LayoutOptions, RecordDecoder, RecordEncoder,
    Records,
};
use ironjoin_syntax::copybook::{Literal, ValueRange};

use crate::error::{Error, Result};
use crate::layout::Condition;

enum Test {
    /// By value, whatever the sign or padding.
    Between([Scalar<ArrayRef>; 2]),
    /// In the code page's order, as COBOL compares text.
    BetweenBytes([Vec<u8>; 2]),
}

/// Reads one field. A bad value is null, since records of other types hold anything there.
pub(crate) struct FieldReader {
    pub field: Column,
    decoder: RecordDecoder,
    start: usize,
}

impl FieldReader {
    pub fn new(field: &Column, options: DecodeOptions) -> Result<Self> {
        let decoder = RecordDecoder::new([field], &DecodeOptions { invalid: Invalid::Null, ..options })?;
        Ok(Self { field: field.clone(), decoder, start: options.start })
    }

    pub fn values(&self, records: &Records) -> Result<ArrayRef> {
        Ok(self.decoder.decode(records, None).map_err(Error::data)?.arrays.swap_remove(0))
    }

    pub fn bytes<'a>(&self, record: &'a [u8]) -> Option<&'a [u8]> {
        record.get(self.start + self.field.offset()..)?.get(..self.field.length())
    }
}

pub(crate) struct Selection(Vec<(FieldReader, Vec<Test>)>);

impl Selection {
    pub fn compile(conditions: &[Condition], options: DecodeOptions) -> Result<Self> {
        let compile = |Condition { field, values }: &Condition| {
            let tests = values.iter().map(|range| test(field, range, options));
            Ok((FieldReader::new(field, options)?, tests.collect::<Result<_>>()?))
        };
        conditions.iter().map(compile).collect::<Result<_>>().map(Self)
    }

    pub fn matches(&self, records: &ArrayRef) -> Result<BooleanArray> {
        let records = records_of(records)?;
        let mut all = BooleanBuffer::new_set(records.len());
        for (reader, tests) in &self.0 {
            let (values, mut any) = (reader.values(&records)?, BooleanBuffer::new_unset(records.len()));
            for test in tests {
                let holds = match test {
                    Test::Between([low, high]) => {
                        let within = cmp::gt_eq(&values, low)?.values() & cmp::lt_eq(&values, high)?.values();
                        values.nulls().map_or(within.clone(), |nulls| &within & nulls.inner())
                    }
                    Test::BetweenBytes([low, high]) => BooleanBuffer::collect_bool(records.len(), |row| {
                        reader
                            .bytes(records.get(row))
                            .is_some_and(|bytes| (&low[..]..=&high[..]).contains(&bytes))
                    }),
                };
                any = &any | &holds;
            }
            all = &all & &any;
        }
        Ok(BooleanArray::new(all, None))
    }
}

fn test(field: &Column, range: &ValueRange, options: DecodeOptions) -> Result<Test> {
    let last = range.last.as_ref().unwrap_or(&range.first);
    let ends = [bytes_of(field, &range.first, options)?, bytes_of(field, last, options)?];
    let is_text = field.field().data_type() == &DataType::Utf8;
    let by_value = |literal: &Literal| match literal {
        Literal::Text(_) | Literal::Number(_) | Literal::Zero => !is_text || range.last.is_none(),
        _ => false,
    };
    if !by_value(&range.first) || !by_value(last) {
        return Ok(Test::BetweenBytes(ends));
    }
    let reader = FieldReader::new(&field.moved_to(0), DecodeOptions { start: 0, ..options })?;
    let value = |data: &[u8]| reader.values(&Records::Fixed { data, length: data.len() }).map(Scalar::new);
    Ok(Test::Between([value(&ends[0])?, value(&ends[1])?]))
}

/// The field's bytes when it holds the literal.
pub(super) fn bytes_of(field: &Column, literal: &Literal, options: DecodeOptions) -> Result<Vec<u8>> {
    let (length, DecodeOptions { code_page, overpunch, .. }) = (field.length(), options);
    let field_type = field.field_type().ok_or_else(|| Error::internal("a table has no one value"))?;
    let repeated = |unit: &[u8]| unit.iter().copied().cycle().take(length).collect();
    let encoded = |text: &str| field_type.code_page.unwrap_or(code_page).encode(text).map_err(Error::usage);
    let text = match literal {
        Literal::Text(text) | Literal::Number(text) => text,
        Literal::Zero if field_type.data_type().is_numeric() => "0",
        Literal::Zero => return Ok(repeated(&encoded("0")?)),
        Literal::Space => return Ok(repeated(&encoded(" ")?)),
        Literal::Quote => return Ok(repeated(&encoded("\"")?)),
        Literal::LowValue => return Ok(vec![0; length]),
        Literal::HighValue => return Ok(vec![0xFF; length]),
        Literal::All(unit) => {
            return match unit.as_ref() {
                Literal::Text(text) => Ok(repeated(&encoded(text)?)),
                Literal::Bytes(bytes) => Ok(repeated(bytes)),
                figurative => bytes_of(field, figurative, options),
            };
        }
        Literal::Bytes(bytes) if bytes.len() > length => {
            return Err(Error::usage(format!("{} cannot hold {} bytes", field.source_name(), bytes.len())));
        }
        Literal::Bytes(bytes) => {
            return Ok([&bytes[..], &vec![code_page.blank(); length - bytes.len()]].concat());
        }
    };
    let layout =
        Layout::new(vec![Item::field(field.source_name(), 0, field_type.clone())], LayoutOptions::default())?;
    let value: ArrayRef = std::sync::Arc::new(StringArray::from(vec![text]));
    let batch = RecordBatch::try_from_iter([(field.source_name(), value)])?;
    let encoder = RecordEncoder::new(&layout, &EncodeOptions { code_page, overpunch, ..Default::default() })?;
    Ok(records_of(&encoder.encode(&batch).map_err(Error::usage)?)?.get(0).to_vec())
}
