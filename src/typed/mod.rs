//! Reads Parquet, Arrow, CSV and JSON Lines files, in order and on every core.

mod columnar;
mod csv;
mod csv_cells;
mod csv_title;
mod json;
mod json_array;
mod parquet;
mod text;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::LogicalPlan;
use futures::stream;
use ironjoin_record::Layout;

use crate::dataset::{DataSet, Format, InputFile};
use crate::engine::{Counter, Operator, Runtime, Work, plan};
use crate::error::{Error, Result};
use crate::operators::batch_of;
use crate::summary::{InputSummary, Summary};
use crate::text::counted;

/// Columns, and where each row is in the file.
type Rows = (Vec<ArrayRef>, UInt64Array);

trait Reader: Send + Sync {
    fn schema(&self) -> SchemaRef;

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>>;

    /// By column, the bytes of a value where the file says that they are greatest.
    fn value_bytes(&self) -> Vec<usize> {
        Vec::new()
    }
}

#[derive(Clone)]
pub(crate) struct TypedFile {
    pub file: InputFile,
    pub format: Format,
    reader: Arc<dyn Reader>,
    read: Counter,
    empty_rows: Counter,
    /// Why it may have been misread.
    doubts: Vec<String>,
    /// Of a CSV file: what parts its cells, and how many rows were taken for a title.
    pub delimiter: Option<u8>,
    title_rows: usize,
}

/// The column that numbers the rows. No name in a layout or a header starts with a blank.
pub(crate) fn place_field() -> Field {
    Field::new(" place", DataType::UInt64, false)
}

impl TypedFile {
    /// With a `layout` that the rows are meant for, JSON numbers stay text until their fields take them.
    /// `also` names the attributes that the caller acts on.
    pub fn open(data_set: &DataSet, layout: Option<&Layout>, also: &[&str]) -> Result<Self> {
        let format = data_set.format();
        let own: &[&str] = match format {
            Format::Csv => &["format", "compression", "ccsid", "delimiter", "title", "header", "trailer"],
            Format::JsonLines => &["format", "compression", "ccsid"],
            _ => &["format"],
        };
        data_set.allow_only(&[own, also].concat(), "this input")?;
        let ((file, head), empty_rows) = (InputFile::open(data_set)?, Counter::new());
        let text = || text::TextFile::new(file.clone(), &head, data_set.code_page);
        let mut doubts = Vec::new();
        let mut delimiter = None;
        let mut title_rows = 0;
        let reader: Arc<dyn Reader> = match format {
            Format::Parquet => Arc::new(self::parquet::Parquet::open(file.clone())?),
            Format::Arrow => Arc::new(columnar::Arrow::open(file.clone(), &head)?),
            Format::Csv => {
                let csv = csv::Csv::open(text()?, data_set, empty_rows.clone())?;
                doubts.clone_from(&csv.doubts);
                delimiter = Some(csv.delimiter);
                title_rows = csv.title_rows;
                Arc::new(csv)
            }
            Format::JsonLines => {
                let mut text = text()?;
                text.is_array = text.starts_array(&head);
                Arc::new(json::JsonLines::open(text, layout)?)
            }
            Format::Records => return Err(Error::internal("records are not a typed file")),
        };
        Ok(Self { file, format, reader, read: Counter::new(), empty_rows, doubts, delimiter, title_rows })
    }

    pub fn columns(&self) -> SchemaRef {
        self.reader.schema()
    }

    /// About what each of its columns takes for a row. It is empty if the format does not say.
    pub fn value_bytes(&self) -> Vec<usize> {
        self.reader.value_bytes()
    }

    /// Its columns, and then each row's place.
    pub fn plan(&self) -> Result<LogicalPlan> {
        plan(self.clone(), [])
    }

    pub fn describe_place(&self, place: u64) -> String {
        let unit = if matches!(self.format, Format::Csv | Format::JsonLines) { "line" } else { "row" };
        format!("{}, {unit} {place}", self.file)
    }

    pub fn report(&self, name: &str, summary: &mut Summary) -> Result<()> {
        let (files, read) = (vec![self.file.to_string()], self.read.value() as u64);
        summary.inputs.push(InputSummary { name: name.into(), files, read, ..InputSummary::default() });
        self.doubts.iter().for_each(|doubt| summary.warn(format!("{}: {doubt}", self.file)));
        if self.title_rows > 0 {
            summary
                .notes
                .push(format!("{name}: {} skipped as a title", counted(self.title_rows as u64, "row")));
        }
        if self.empty_rows.value() > 0 {
            summary
                .notes
                .push(format!("{name}: {} skipped", counted(self.empty_rows.value() as u64, "empty row")));
        }
        self.file.check_after_cluster()
    }
}

impl Operator for TypedFile {
    fn name(&self) -> &'static str {
        "TypedFileExec"
    }

    fn detail(&self) -> String {
        format!("{}, format={:?}", self.file, self.format)
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new([&self.columns().fields()[..], &[Arc::new(place_field())]].concat()))
    }

    fn start(self: Arc<Self>, _: Vec<Work<RecordBatch>>, runtime: Arc<Runtime>) -> Result<Work<RecordBatch>> {
        let schema = self.schema();
        let reader = self.reader.clone();
        // The file is opened when its turn comes.
        Ok(Work::after(async move { reader.rows(&runtime) }).map(move |(mut columns, places)| {
            let rows = places.len();
            self.read.add(rows);
            columns.push(Arc::new(places));
            batch_of(&schema, columns, rows)
        }))
    }
}

/// Takes the items one after another on the pool, so that later steps can work on several at once.
fn in_turn<T: Send + 'static>(
    items: impl Iterator<Item = Result<T>> + Send + 'static,
    runtime: &Runtime,
) -> Work<T> {
    let pool = runtime.pool.clone();
    Work::ready(stream::try_unfold(items, move |mut items| {
        pool.spawn(move || Ok(items.next().transpose()?.map(|item| (item, items))))
    }))
}
