//! Parquet, Arrow, CSV and JSON Lines files as tables.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::csv_types::{self, Findings, Style};
use super::parquet_table::ParquetTable;
use super::{Reports, TableRequest};
use crate::dataset::{DataSet, Format, InputFile};
use crate::engine::{physical_plan, plan};
use crate::error::{Error, Result};
use crate::operators::{Concat, Map};
use crate::recording;
use crate::storage::SCHEME;
use crate::summary::Summary;
use crate::typed::TypedFile;

/// Opens the files, and checks that they have the same columns.
fn open(data_sets: &[DataSet]) -> Result<Vec<TypedFile>> {
    let open = |data_set: &DataSet| {
        TypedFile::open(
            data_set,
            None,
            if data_set.format() == Format::Csv { csv_types::ATTRIBUTES } else { &[] },
        )
    };
    let files = data_sets.iter().map(open).collect::<Result<Vec<_>>>()?;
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
    let (schema, findings) = schema_of(name, &data_sets, &files)?;
    let request = TableRequest::Typed { name: name.into(), data_sets: data_sets.clone() };
    Ok(request.answered_by(Arc::new(Files {
        name: name.into(),
        data_sets,
        first_opened: files.iter().map(|file| file.file.clone()).collect(),
        opened: Mutex::new(Some(files)),
        schema,
        findings,
    })))
}

/// What suggests that the files of a CSV table are misread. A pipe cannot be read again to tell.
pub(super) fn doubts(data_sets: &[DataSet]) -> Vec<String> {
    let is_pipe = |data_set: &DataSet| {
        data_set.is_standard_stream() || (data_set.path.exists() && !data_set.path.is_file())
    };
    if data_sets.iter().any(is_pipe) {
        return Vec::new();
    }
    let find = |files: Vec<TypedFile>| {
        let all: Vec<usize> = (0..files[0].columns().fields().len()).collect();
        Ok(Findings::of(&files, data_sets)?.doubts_for(&all))
    };
    open(data_sets).and_then(find).unwrap_or_default()
}

fn schema_of(name: &str, data_sets: &[DataSet], files: &[TypedFile]) -> Result<(SchemaRef, Findings)> {
    let mut findings = Findings::default();
    if files[0].format == Format::Csv && !files.iter().any(|file| file.file.is_pipe()) {
        let find = || Findings::of(&open(data_sets)?, data_sets);
        findings = recording::remembered(|| format!("the types of {name}"), find)?;
    } else if let Some(name) = data_sets.iter().find_map(|data_set| data_set.any_of(&["decimal-point"])) {
        let error = Error::usage(format!("`{name}=` does not apply to a pipe, whose columns are all text"));
        return Err(error.help("save it to a file"));
    }
    let mut fields = nullable_fields(&files[0]);
    fields.iter_mut().zip(findings.types()).for_each(|(field, kind)| field.set_data_type(kind));
    Ok((Arc::new(Schema::new(fields)), findings))
}

struct Files {
    name: String,
    data_sets: Vec<DataSet>,
    /// For the first scan, since a pipe cannot be opened again.
    opened: Mutex<Option<Vec<TypedFile>>>,
    /// The versions that the schema is of.
    first_opened: Vec<InputFile>,
    schema: SchemaRef,
    findings: Findings,
}

impl Files {
    /// For a later scan. A file that has been written since must still have the same columns and types, or
    /// its values would be rounded to the old ones or land in the wrong column.
    fn reopen(&self) -> Result<Vec<TypedFile>> {
        let files = open(&self.data_sets)?;
        let mut pairs = files.iter().zip(&self.first_opened);
        match pairs.find(|(now, first)| !now.file.is_same_version(first)) {
            Some((now, _)) if schema_of(&self.name, &self.data_sets, &files)?.0 != self.schema => {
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
        for (file, data_set) in opened.map_or_else(|| self.reopen(), Ok)?.into_iter().zip(&self.data_sets) {
            let style = Style::of(data_set);
            let fields: Vec<Field> = schema.fields().iter().map(|field| Field::clone(field)).collect();
            let typed: Vec<_> =
                wanted.iter().copied().zip(fields.iter().map(|field| field.data_type().clone())).collect();
            let columns = move |batch: &RecordBatch| {
                typed.iter().map(|(index, kind)| style.typed(batch.column(*index), kind)).collect()
            };
            parts.push(plan(Map::new("ProjectExec", self.name.clone(), fields, columns), [file.plan()?])?);
            let name = self.name.clone();
            Reports::add(session.config(), Box::new(move |summary| file.report(&name, summary)));
        }
        let doubts = self.findings.doubts_for(&wanted);
        let warn = move |summary: &mut Summary| {
            doubts.into_iter().for_each(|doubt| summary.warn(doubt));
            Ok(())
        };
        Reports::add(session.config(), Box::new(warn));
        physical_plan(&plan(Concat(schema), parts)?, session).await
    }
}
