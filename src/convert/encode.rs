//! Typed columns to records.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::datatypes::{Field, Schema, SchemaRef, UInt64Type};
use datafusion::logical_expr::LogicalPlan;
use futures::StreamExt;
use ironjoin_edit::{Shape, records_of};
use ironjoin_record::{
    CodePage, DecodeOptions, EncodeError, EncodeOptions, RecordDecoder, RecordEncoder, RecordFormat, Unfit,
};

use crate::dataset::DataSet;
use crate::engine::{Growth, Operator, Runtime, Work, plan, schema_of};
use crate::error::{Error, Result};
use crate::layout::Described;
use crate::operators::{Map, batch_of, exactly};
use crate::table::Table;
use crate::typed::place_field;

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
        let encode = self.encoder(places_in(source), schema_of(&rows))?;
        let map =
            Map::new("EncodeExec", self.shape.to_string(), fields, move |batch| Ok(vec![encode(batch)?]));
        plan(map.growing(self.growth()), [rows])
    }

    /// A row of a few bytes can become a whole record.
    fn growth(&self) -> Growth {
        let length = if self.shape.variable { self.described.layout.length() } else { self.shape.length };
        Growth::per_row(self.shape.data_start() + length)
    }

    /// For the result of a query, whose rows have no places.
    pub fn query_records(&self, columns: &SchemaRef) -> Result<impl Operator + use<>> {
        let numbered = Arc::new(Schema::new([&columns.fields()[..], &[Arc::new(place_field())]].concat()));
        let encode = self.encoder(Box::new(|row| format!("row {row}")), numbered.clone())?;
        let fields = vec![Field::new("record", self.shape.data_type(), false)];
        let map =
            Map::new("EncodeExec", self.shape.to_string(), fields, move |batch| Ok(vec![encode(batch)?]));
        Ok(Numbered { numbered, encode: Arc::new(map.growing(self.growth())) })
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
        let (encode, decoder) = (
            self.encoder(places_in(source), schema_of(&rows))?,
            RecordDecoder::new(layout.columns(), &options)?,
        );
        let growth = self.growth().plus(decoder.row_size());
        let columns = move |batch: &RecordBatch| {
            Ok(decoder.decode(&records_of(&encode(batch)?)?, None).map_err(Error::data)?.arrays)
        };
        let fields = layout.columns().iter().map(|column| column.field()).collect();
        plan(Map::new("RetypeExec", "by the layout".into(), fields, columns).growing(growth), [rows])
    }

    fn encoder(
        &self,
        describe: Describe,
        numbered: SchemaRef,
    ) -> Result<impl Fn(&RecordBatch) -> Result<ArrayRef> + use<>> {
        let (encoder, shape) = (RecordEncoder::new(&self.described.layout, &self.options)?, self.shape);
        let empty = RecordBatch::new_empty(numbered);
        let given: Vec<String> =
            empty.schema().fields().iter().rev().skip(1).rev().map(|field| field.name().clone()).collect();
        let encode = move |batch: &RecordBatch| {
            let mut columns = batch.clone();
            let places = columns.remove_column(batch.num_columns() - 1);
            let place = |row| describe(places.as_primitive::<UInt64Type>().value(row));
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

type Describe = Box<dyn Fn(u64) -> String + Send + Sync>;

fn places_in(source: &Table) -> Describe {
    let source = source.clone();
    Box::new(move |place| source.describe_place(place))
}

/// Numbers the rows in order, and then encodes them on every core.
struct Numbered {
    numbered: SchemaRef,
    encode: Arc<Map>,
}

impl Operator for Numbered {
    fn name(&self) -> &'static str {
        self.encode.name()
    }

    fn detail(&self) -> String {
        self.encode.detail()
    }

    fn schema(&self) -> SchemaRef {
        self.encode.schema()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let ([input], encode, mut before) = (exactly(inputs)?, self.encode.clone(), 0);
        let numbered = input.run(&runtime.pool).map(move |batch| {
            let (batch, first) = (batch?, before + 1);
            before += batch.num_rows() as u64;
            let places: ArrayRef = Arc::new(UInt64Array::from_iter_values(first..=before));
            batch_of(&self.numbered, [batch.columns(), &[places]].concat(), batch.num_rows())
        });
        encode.start(vec![Work::ready(numbered)], runtime)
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
                "the names must be the layout's, in a CSV file's first row; give \
                    the filler=, occurs= and view= that the data was made with",
            )
        }
    }
}
