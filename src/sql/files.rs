//! Parquet, Arrow, CSV and JSON Lines files as tables.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};

use super::parquet_table::ParquetTable;
use super::{Reports, TableRequest};
use crate::dataset::{DataSet, Format, InputFile};
use crate::engine::{Operator, Runtime, physical_plan, plan};
use crate::error::{Error, Result};
use crate::operators::{Concat, Map};
use crate::recording;
use crate::storage::SCHEME;
use crate::typed::TypedFile;

/// Opens the files, and checks that they have the same columns.
fn open(data_sets: &[DataSet]) -> Result<Vec<TypedFile>> {
    let files =
        data_sets.iter().map(|data_set| TypedFile::open(data_set, None, &[])).collect::<Result<Vec<_>>>()?;
    let columns = |file: &TypedFile| {
        file.columns()
            .fields()
            .iter()
            .map(|field| format!("{} {}", field.name(), field.data_type()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    match files.iter().find(|file| columns(file) != columns(&files[0])) {
        Some(other) => {
            Err(Error::data(format!("{} and {} differ in their columns", files[0].file, other.file))
                .found(columns(&files[0]))
                .found(columns(other))
                .help("bind them to two names, and put them together with UNION ALL BY NAME"))
        }
        None => Ok(files),
    }
}

fn nullable_fields(file: &TypedFile) -> Vec<Field> {
    file.columns().fields().iter().map(|field| Field::clone(field).with_nullable(true)).collect()
}

/// DataFusion's reader would take a repeated file only once.
pub(super) fn has_repeats(data_sets: &[DataSet]) -> bool {
    let identity =
        |data_set: &DataSet| std::fs::canonicalize(&data_set.path).unwrap_or(data_set.path.clone());
    data_sets.iter().map(identity).collect::<HashSet<_>>().len() < data_sets.len()
}

/// DataFusion's own reader, which skips columns and row groups.
pub(super) fn parquet(data_sets: &[DataSet]) -> Result<Arc<dyn TableProvider>> {
    let files = open(data_sets)?;
    let schema = Arc::new(Schema::new(nullable_fields(&files[0])));
    let larger =
        |ours: Vec<usize>, theirs: Vec<usize>| ours.into_iter().zip(theirs).map(|(a, b)| a.max(b)).collect();
    let value_bytes = files.iter().map(TypedFile::value_bytes).reduce(larger).unwrap_or_default();
    let url = |data_set: &DataSet| {
        let in_bucket = data_set.path.to_str().and_then(|text| text.strip_prefix(SCHEME)?.split_once('/'));
        let (start, path) = match in_bucket {
            Some((bucket, key)) => (format!("{SCHEME}{bucket}/"), key.into()),
            None => {
                let path = std::fs::canonicalize(&data_set.path);
                ("file://".into(), path.map_err(|cause| Error::io("read", data_set.path.display(), &cause))?)
            }
        };
        // As a URL, so that no character of the name is taken for a pattern.
        let escaped = path.as_os_str().as_encoded_bytes().iter().map(|&byte| match byte {
            b'/' => "/".to_string(),
            _ => format!("%{byte:02X}"),
        });
        Ok(ListingTableUrl::parse(format!("{start}{}", escaped.collect::<String>()))?)
    };
    let options = ListingOptions::new(Arc::new(ParquetFormat::new())).with_file_extension("");
    let config = ListingTableConfig::new_with_multi_paths(data_sets.iter().map(url).collect::<Result<_>>()?);
    let table = Arc::new(ListingTable::try_new(config.with_listing_options(options).with_schema(schema))?);
    let paths = data_sets.iter().map(|data_set| data_set.path.clone()).collect();
    Ok(Arc::new(ParquetTable { table, paths, value_bytes }))
}

/// The readers that `convert` uses, which take files as people save them.
pub(super) fn other(name: &str, data_sets: Vec<DataSet>) -> Result<Arc<dyn TableProvider>> {
    let files = open(&data_sets)?;
    let schema = schema_of(name, &data_sets, &files)?;
    let request = TableRequest::Typed { name: name.into(), data_sets: data_sets.clone() };
    Ok(request.answered_by(Arc::new(Files {
        name: name.into(),
        data_sets,
        first_opened: files.iter().map(|file| file.file.clone()).collect(),
        opened: Mutex::new(Some(files)),
        schema,
    })))
}

fn schema_of(name: &str, data_sets: &[DataSet], files: &[TypedFile]) -> Result<SchemaRef> {
    let mut fields = nullable_fields(&files[0]);
    if files[0].format == Format::Csv && !files.iter().any(|file| file.file.is_pipe()) {
        let guesses =
            recording::remembered(|| format!("the types of {name}"), || guess_types(open(data_sets)?))?;
        for (field, guess) in fields.iter_mut().zip(guesses) {
            field.set_data_type(guess.data_type());
        }
    }
    Ok(Arc::new(Schema::new(fields)))
}

/// What all the values of a column of text could be. A number with a leading zero is a code, and stays text.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Guess {
    any: bool,
    not_numbers: bool,
    not_dates: bool,
    whole_digits: usize,
    decimals: usize,
}

impl Guess {
    fn see(&mut self, text: &str) {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        self.any = true;
        self.not_numbers |=
            !is_digits(whole) || !is_digits(fraction) || (whole.len() > 1 && whole.starts_with('0'));
        self.not_dates = self.not_dates || text.len() != 10 || text.parse::<chrono::NaiveDate>().is_err();
        self.whole_digits = self.whole_digits.max(whole.len());
        self.decimals = self.decimals.max(unsigned.len().saturating_sub(whole.len() + 1));
    }

    fn data_type(self) -> DataType {
        match (self.whole_digits + self.decimals, self.decimals) {
            _ if !self.any => DataType::Utf8,
            _ if !self.not_dates => DataType::Date32,
            _ if self.not_numbers => DataType::Utf8,
            (..=18, 0) => DataType::Int64,
            (digits @ ..=38, decimals) => DataType::Decimal128(digits as u8, decimals as i8),
            _ => DataType::Utf8,
        }
    }
}

/// Reads every row, so that no later one can contradict the guess.
fn guess_types(files: Vec<TypedFile>) -> Result<Vec<Guess>> {
    let (mut guesses, runtime) =
        (vec![Guess::default(); files[0].columns().fields().len()], Arc::new(Runtime::default()));
    for file in files {
        let batches = Arc::new(file).start(Vec::new(), runtime.clone())?.run(&runtime.pool);
        futures::executor::block_on(batches.try_for_each(|batch| {
            for (guess, texts) in guesses
                .iter_mut()
                .zip(batch.columns().iter().filter_map(|column| column.as_string_opt::<i32>()))
            {
                texts.iter().flatten().filter(|text| !text.is_empty()).for_each(|text| guess.see(text));
            }
            futures::future::ok(())
        }))?;
    }
    Ok(guesses)
}

struct Files {
    name: String,
    data_sets: Vec<DataSet>,
    /// For the first scan, since a pipe cannot be opened again.
    opened: Mutex<Option<Vec<TypedFile>>>,
    /// The versions that the schema is of.
    first_opened: Vec<InputFile>,
    schema: SchemaRef,
}

impl Files {
    /// For a later scan. A file that has been written since must still have the same columns and types, or
    /// its values would be rounded to the old ones or land in the wrong column.
    fn reopen(&self) -> Result<Vec<TypedFile>> {
        let files = open(&self.data_sets)?;
        let mut pairs = files.iter().zip(&self.first_opened);
        match pairs.find(|(now, first)| !now.file.is_same_version(first)) {
            Some((now, _)) if schema_of(&self.name, &self.data_sets, &files)? != self.schema => {
                Err(now.file.changed().note("its columns or their types are no longer those of the table"))
            }
            _ => Ok(files),
        }
    }
}

impl fmt::Debug for Files {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[async_trait]
impl TableProvider for Files {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner).take();
        let wanted = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let (schema, mut parts) = (Arc::new(self.schema.project(&wanted)?), Vec::new());
        for file in opened.map_or_else(|| self.reopen(), Ok)? {
            let fields: Vec<Field> = schema.fields().iter().map(|field| Field::clone(field)).collect();
            let typed: Vec<_> =
                wanted.iter().copied().zip(fields.iter().map(|field| field.data_type().clone())).collect();
            let columns = move |batch: &RecordBatch| {
                typed.iter().map(|(index, kind)| retype(batch, *index, kind)).collect()
            };
            parts.push(plan(Map::new("ProjectExec", self.name.clone(), fields, columns), [file.plan()?])?);
            let name = self.name.clone();
            Reports::add(session.config(), Box::new(move |summary| file.report(&name, summary)));
        }
        physical_plan(&plan(Concat(schema), parts)?, session).await
    }
}

fn retype(batch: &RecordBatch, index: usize, kind: &DataType) -> Result<arrow::array::ArrayRef> {
    let column = batch
        .columns()
        .get(index)
        .ok_or_else(|| Error::data("a file's columns have changed since it was bound"))?;
    let column = match column.as_string_opt::<i32>().filter(|_| kind != column.data_type()) {
        Some(texts) => {
            &arrow::compute::nullif(texts, &texts.iter().map(|text| text.map(str::is_empty)).collect())?
        }
        None => column,
    };
    Ok(cast_with_options(column, kind, &CastOptions { safe: false, ..CastOptions::default() })?)
}
