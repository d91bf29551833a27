//! Typed columns to records.

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Field, UInt64Type};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::{Shape, records_of};
use ironjoin_record::{
    CodePage, DecodeOptions, EncodeError, EncodeOptions, RecordDecoder, RecordEncoder, RecordFormat, Unfit,
};

use crate::dataset::DataSet;
use crate::engine::{plan, schema_of};
use crate::error::{Error, Result};
use crate::layout::Described;
use crate::operators::Map;
use crate::table::Table;

/// The records that rows are to become.
pub(super) struct Target<'a> {
    described: &'a Described,
    shape: Shape,
    options: EncodeOptions,
}

impl<'a> Target<'a> {
    pub fn new(described: &'a Described, shape: Shape, code_page: CodePage, data_set: &DataSet) -> Self {
        let format = if shape.variable {
            RecordFormat::Variable
        } else {
            RecordFormat::Padded { length: shape.length }
        };
        let (plus_sign, overpunch) = (described.plus_sign, data_set.columns.overpunch);
        Self { described, shape, options: EncodeOptions { code_page, format, plus_sign, overpunch } }
    }

    pub fn records(&self, source: &Table) -> Result<LogicalPlan> {
        let (rows, fields) = (source.numbered()?, vec![Field::new("record", self.shape.data_type(), false)]);
        let encode = self.encoder(source, &rows)?;
        plan(
            Map::new("EncodeExec", self.shape.to_string(), fields, move |batch| Ok(vec![encode(batch)?])),
            [rows],
        )
    }

    /// The rows with the layout's names and types.
    pub fn retype(&self, source: &Table) -> Result<LogicalPlan> {
        let (rows, layout) = (source.numbered()?, &self.described.layout);
        let EncodeOptions { code_page, overpunch, .. } = self.options;
        let options = DecodeOptions {
            code_page,
            overpunch,
            start: self.shape.data_start(),
            ..DecodeOptions::default()
        };
        let (encode, decoder) =
            (self.encoder(source, &rows)?, RecordDecoder::new(layout.columns(), &options)?);
        let columns = move |batch: &RecordBatch| {
            Ok(decoder.decode(&records_of(&encode(batch)?)?, None).map_err(Error::data)?.arrays)
        };
        let fields = layout.columns().iter().map(|column| column.field()).collect();
        plan(Map::new("RetypeExec", "by the layout".into(), fields, columns), [rows])
    }

    fn encoder(
        &self,
        source: &Table,
        rows: &LogicalPlan,
    ) -> Result<impl Fn(&RecordBatch) -> Result<ArrayRef> + use<>> {
        let (encoder, source, shape) =
            (RecordEncoder::new(&self.described.layout, &self.options)?, source.clone(), self.shape);
        let empty = RecordBatch::new_empty(schema_of(rows));
        let given: Vec<String> =
            empty.schema().fields().iter().rev().skip(1).rev().map(|field| field.name().clone()).collect();
        let encode = move |batch: &RecordBatch| {
            let mut columns = batch.clone();
            let places = columns.remove_column(batch.num_columns() - 1);
            let place = |row| source.describe_place(places.as_primitive::<UInt64Type>().value(row));
            let records = encoder.encode(&columns).map_err(|error| explain(&error, place, &given))?;
            let too_long = records_of(&records)?
                .iter()
                .map(<[u8]>::len)
                .enumerate()
                .find(|(_, length)| *length > shape.length);
            too_long.map_or(Ok(records), |(row, length)| {
                Err(explain(
                    &EncodeError::RecordTooLong { row, length, max_length: shape.length },
                    place,
                    &given,
                ))
            })
        };
        // Columns that do not match the layout are refused before anything is read.
        encode(&empty)?;
        Ok(encode)
    }
}

fn explain(error: &EncodeError, place: impl Fn(usize) -> String, given: &[String]) -> Error {
    match error {
        EncodeError::Value { row, reason, .. } => Error::data(error).at(place(*row)).help(match reason {
            Unfit::NotA("number") => {
                "write a number as in -1234.5, with a period and no separators or currency sign"
            }
            Unfit::NotA("date or time") => "write a date as in 2024-12-31, and a time as in 23:59:59",
            Unfit::Character(missing) if ('\u{300}'..='\u{36F}').contains(&missing.character) => {
                "this accent is saved apart from its letter: save the file in Unicode's composed form (NFC)"
            }
            Unfit::Character(_) => "give the records a ccsid= that has this character",
            _ => "correct the value or the layout: nothing is cut or rounded",
        }),
        EncodeError::RecordTooLong { row, .. } => {
            Error::data(error).at(place(*row)).help("raise lrecl, or leave it out")
        }
        _ => {
            let shown = given.iter().take(12).map(String::as_str).chain((given.len() > 12).then_some("..."));
            Error::usage(error).found(format!("the columns {}", shown.collect::<Vec<_>>().join(", "))).help(
                "the names must be the layout's, in a CSV file's first row; give the filler=, occurs= and view= that the data was made with",
            )
        }
    }
}
