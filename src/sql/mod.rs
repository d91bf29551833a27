//! SQL over extracts, jobs and logical files: tables, table functions and the choice of join.

mod csv_numbers;
mod csv_types;
mod exact;
mod extract;
mod files;
mod functions;
mod group;
mod join;
mod keys;
mod parquet_table;
mod requested;
mod results;
mod rewrite;
mod rules;
pub(crate) mod session;
mod standard;
mod text;

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::catalog::TableProvider;

pub(crate) use self::exact::register_functions;
pub(crate) use self::join::Copartitioned;
pub(crate) use self::requested::TableRequest;
pub(crate) use self::results::{job_execution, job_table, logical_execution, logical_table};
pub(crate) use self::rules::{Rule, register};
use crate::dataset::{DataSet, Format, StoredAttributes};
use crate::error::{Error, Result};
use crate::execution::Report;
use crate::summary::Summary;
use crate::{recording, storage};

/// What the tables of a query have to say once it has run.
#[derive(Clone, Default)]
pub(crate) struct Reports(Arc<Mutex<Vec<Report>>>);

impl Reports {
    /// In a session that is not ours, nobody would collect them.
    fn add(session: &datafusion::prelude::SessionConfig, report: Report) {
        if let Some(reports) = session.get_extension::<Self>() {
            reports.0.lock().unwrap_or_else(PoisonError::into_inner).push(report);
        }
    }

    fn take(&self) -> Vec<Report> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn complete(&self, summary: &mut Summary) -> Result<()> {
        self.take().into_iter().try_for_each(|report| report(summary))
    }
}

/// Data sets of one format, one after another. `raw` adds where each record is, and its bytes.
pub(crate) fn table(name: &str, data_sets: &[DataSet], raw: bool) -> Result<Arc<dyn TableProvider>> {
    let data_sets = files_of(data_sets)?;
    let format = data_sets.first().ok_or_else(|| Error::usage(format!("{name} needs a data set")))?.format();
    if let Some(other) = data_sets.iter().find(|data_set| data_set.format() != format) {
        return Err(
            Error::usage(format!("the files of {name} are not all of one format")).at(other.path.display())
        );
    }
    match format {
        Format::Records => {
            let table = extract::table(name, &data_sets, raw)?;
            Ok(TableRequest::Records { name: name.into(), data_sets, raw }.answered_by(table))
        }
        _ if raw => Err(Error::usage(format!("{name} does not hold records, so it has no raw form"))),
        Format::Parquet if !files::has_repeats(&data_sets) => files::parquet(&data_sets),
        _ => files::other(name, data_sets),
    }
}

/// A table whose rows come in the order of the files.
pub(crate) fn ordered_table(data_sets: &[DataSet]) -> Result<Arc<dyn TableProvider>> {
    let first = data_sets.first().ok_or_else(|| Error::usage("there is no data set to read"))?;
    let name = first.path.to_string_lossy();
    let files = files_of(data_sets)?;
    if files.iter().all(|file| file.format() == Format::Parquet) {
        return files::other(&name, files);
    }
    table(&name, &files, is_only_raw(&files))
}

/// Records with no layout have only their raw columns.
fn is_only_raw(files: &[DataSet]) -> bool {
    files.iter().all(|file| file.format() == Format::Records && file.layout.is_none())
}

/// The files that the data sets stand for, each with the attributes that are stored beside it.
fn files_of(data_sets: &[DataSet]) -> Result<Vec<DataSet>> {
    expand_patterns(data_sets)?.iter().map(DataSet::as_input).collect()
}

/// A path that names no file may be a pattern, whose files come in the order of their names. A folder
/// stands for the Parquet files in it.
fn expand_patterns(data_sets: &[DataSet]) -> Result<Vec<DataSet>> {
    let mut expanded = Vec::new();
    for data_set in data_sets {
        let text = data_set.path.to_str().unwrap_or_default();
        let pattern = match text.contains(['*', '?', '[']) {
            _ if text.ends_with('/') => format!("{}*.parquet", glob::Pattern::escape(text)),
            true => text.into(),
            false => {
                expanded.push(data_set.clone());
                continue;
            }
        };
        let find = || match !text.ends_with('/') && storage::exists(&data_set.path) {
            true => Ok(vec![data_set.path.clone()]),
            false => storage::matching(&pattern).map_err(|cause| Error::io("list", &pattern, &cause)),
        };
        let mut paths = recording::remembered(|| format!("the files of {pattern}"), find)?;
        let attributes: HashSet<_> = paths.iter().map(|path| StoredAttributes::path_beside(path)).collect();
        paths.retain(|path| !attributes.contains(path));
        if paths.is_empty() {
            return Err(Error::usage(format!("no file matches {pattern}")));
        }
        for path in paths {
            expanded.push(data_set.clone());
            expanded.last_mut().into_iter().for_each(|copy| copy.path.clone_from(&path));
        }
    }
    Ok(expanded)
}
