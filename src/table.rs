//! Any data set as a plan of typed columns.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::logical_expr::LogicalPlan;
use ironjoin_record::{Column, Layout, RecordDecoder};

use crate::dataset::{DataSet, Format, Hints, Input, Places};
use crate::engine::{Counter, plan, schema_of};
use crate::error::{Error, Result};
use crate::operators::{BadValues, ColumnGroup, Decode, Map, Presence};
use crate::scan::{self, PLACE, RECORD};
use crate::summary::Summary;
use crate::typed::{TypedFile, place_field};

#[derive(Clone)]
pub(crate) struct RecordTable {
    pub input: Arc<Input>,
    pub read: Counter,
    pub bad_values: BadValues,
}

#[derive(Clone)]
pub(crate) enum Table {
    Records(RecordTable),
    Typed { name: String, file: Box<TypedFile> },
}

impl RecordTable {
    /// Several data sets are read one after another.
    pub fn open(name: &str, data_sets: &[DataSet]) -> Result<Self> {
        Input::open(name, data_sets, Hints::default()).map(Self::of)
    }

    pub fn of(input: Input) -> Self {
        Self { input: Arc::new(input), read: Counter::new(), bad_values: BadValues::default() }
    }

    pub fn layout(&self) -> Result<&Arc<Layout>> {
        self.input.layout.as_ref().ok_or_else(|| {
            Error::usage(format!(
                "the records of {} have no layout, so they have no columns",
                self.input.name
            ))
            .at(self.input.file_names().join(", "))
            .help("add layout=COPYBOOK")
        })
    }

    /// The records as bytes, and their places.
    pub fn records(&self) -> Result<LogicalPlan> {
        scan::plan(&self.input, &self.read)
    }

    /// Reads `columns` from batches that hold the records in column `bytes` and their places in the next.
    pub fn decoder(&self, columns: &[Column], bytes: usize) -> Result<ColumnGroup> {
        if !columns.is_empty() {
            self.input.will_decode(columns)?;
        }
        Ok(ColumnGroup {
            decoder: RecordDecoder::new(columns, &self.input.decode_options())?,
            bytes,
            presence: Presence::With(bytes),
            places: Places::one(bytes + (PLACE - RECORD), &self.input),
            shift: Some(self.input.shape.data_start() as isize),
        })
    }

    /// Any choice of the layout's columns, and then each record's place. No other field is looked at.
    pub fn numbered(&self, columns: &[Column]) -> Result<LogicalPlan> {
        let decode = Decode::new(vec![self.decoder(columns, RECORD)?], self.bad_values.clone());
        plan(decode.keeping([(PLACE, place_field())]), [self.records()?])
    }
}

impl Table {
    /// `layout` and `also` are for a typed file, as in [`TypedFile::open`].
    pub fn open(name: &str, data_set: &DataSet, layout: Option<&Layout>, also: &[&str]) -> Result<Self> {
        let data_set = &data_set.as_input()?;
        Ok(match data_set.format() {
            Format::Records => Self::Records(RecordTable::open(name, std::slice::from_ref(data_set))?),
            _ => Self::Typed { name: name.into(), file: Box::new(TypedFile::open(data_set, layout, also)?) },
        })
    }

    /// Every column, and then each row's place.
    pub fn numbered(&self) -> Result<LogicalPlan> {
        match self {
            Self::Records(table) => table.numbered(table.layout()?.columns()),
            Self::Typed { file, .. } => file.plan(),
        }
    }

    pub fn describe_place(&self, place: u64) -> String {
        match self {
            Self::Records(table) => table.input.describe_place(place),
            Self::Typed { file, .. } => file.describe_place(place),
        }
    }

    /// The bytes that progress is measured in, if they are known.
    pub fn size(&self) -> Option<u64> {
        if let Self::Records(table) = self { table.input.size() } else { None }
    }

    /// For when the command has succeeded.
    pub fn report(&self, summary: &mut Summary) -> Result<()> {
        match self {
            Self::Records(RecordTable { input, read, bad_values }) => {
                for (field, count) in bad_values.by_field() {
                    *summary.bad_values.entry(field).or_default() += count;
                }
                summary.add_input(input, read.value(), 0, None)
            }
            Self::Typed { name, file } => file.report(name, summary),
        }
    }
}

/// Drops the last column of a numbered plan.
pub(crate) fn without_places(numbered: LogicalPlan) -> Result<LogicalPlan> {
    let mut fields: Vec<_> =
        schema_of(&numbered).fields().iter().map(|field| field.as_ref().clone()).collect();
    fields.pop();
    let count = fields.len();
    let columns = move |batch: &RecordBatch| Ok(batch.columns()[..count].to_vec());
    plan(Map::new("ProjectExec", "columns".into(), fields, columns), [numbered])
}
