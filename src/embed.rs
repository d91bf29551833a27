//! What the Python package and the binary call. It is no part of the promised interface, and may change in any release.
//!
//! Options are those of the command line, and a summary is the JSON of `--report`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use futures::TryStreamExt;
use futures::stream::BoxStream;
use ironjoin_syntax::Source;

use crate::dataset::{Bindings, DataSet};
use crate::engine::{Engine, schema_of};
use crate::error::Result;
use crate::sink::check_batch;
use crate::sql::session::Session;
use crate::summary::Summary;
use crate::{cli, sql};

pub struct Host {
    /// Such as `--threads=4`.
    pub options: Vec<String>,
    /// Asked several times a second, on the calling thread.
    pub is_interrupted: fn() -> bool,
}

/// Says how to get some rows, and holds nothing open.
#[derive(Clone, Debug)]
pub enum Rows {
    DataSets(Vec<String>),
    Job { path: PathBuf, arguments: Vec<String> },
    Dds { path: PathBuf, arguments: Vec<String> },
    Query { text: String, bindings: Vec<String>, tables: Vec<(String, Rows)> },
    Batches { schema: SchemaRef, batches: Vec<RecordBatch> },
}

/// Gives rows in order. Nothing runs until the first batch is asked for.
pub struct Reader {
    batches: Option<BoxStream<'static, Result<RecordBatch>>>,
    plan: LogicalPlan,
    session: Session,
    engine: Engine,
    started: Instant,
}

impl Host {
    /// Runs a command line, given without the program's name.
    pub fn command(&self, arguments: &[String]) -> Result<String> {
        cli::hosted::command(self, arguments)?.to_json()
    }

    /// Only a query needs an engine to know its columns.
    pub fn schema(&self, rows: &Rows) -> Result<SchemaRef> {
        Ok(self.table(rows)?.schema())
    }

    pub fn read(&self, rows: &Rows) -> Result<Reader> {
        let (started, mut engine) = (Instant::now(), cli::hosted::engine(self)?);
        // A cluster reads a table as it does a query.
        if matches!(rows, Rows::Query { .. }) || engine.cluster().is_some() {
            engine = engine.for_sql();
        }
        let bindings = match rows {
            Rows::Query { bindings, .. } => Bindings::parse(bindings)?,
            _ => Bindings::default(),
        };
        let session = engine.with_context(|context| Session::new(context, &bindings))?;
        let plan = match rows {
            Rows::Query { text, tables, .. } => {
                tables.iter().try_for_each(|(name, rows)| session.add_table(name, self.table(rows)?))?;
                engine.complete(session.last_query(&Source::new("query", text.clone())))?
            }
            _ => LogicalPlanBuilder::scan("rows", provider_as_source(self.table(rows)?), None)?.build()?,
        };
        Ok(Reader { batches: None, plan, session, engine, started })
    }

    pub fn write(&self, rows: &Rows, output: &str) -> Result<String> {
        let started = Instant::now();
        // A job and a logical file have records of their own, which an output with no layout takes.
        let execution = match rows {
            Rows::Job { path, arguments } => sql::job_execution(path, &borrowed(arguments), output)?,
            Rows::Dds { path, arguments } => sql::logical_execution(path, &borrowed(arguments), output)?,
            _ => {
                let Reader { plan, session, engine, .. } = self.read(rows)?;
                let summary = session.query(plan, Some(&output.parse()?))?.run(&engine, started)?;
                return summary.with_resources_of(&engine).to_json();
            }
        };
        let engine = cli::hosted::engine(self)?;
        execution.run(&engine, started)?.with_resources_of(&engine).to_json()
    }

    fn table(&self, rows: &Rows) -> Result<Arc<dyn TableProvider>> {
        match rows {
            Rows::DataSets(data_sets) => {
                let parsed = data_sets.iter().map(|text| text.parse()).collect::<Result<Vec<DataSet>>>()?;
                sql::ordered_table(&parsed)
            }
            Rows::Job { path, arguments } => sql::job_table(path, &borrowed(arguments)),
            Rows::Dds { path, arguments } => sql::logical_table(path, &borrowed(arguments)),
            Rows::Query { .. } => Ok(Arc::new(ViewTable::new(self.read(rows)?.plan, None))),
            Rows::Batches { schema, batches } => {
                Ok(Arc::new(MemTable::try_new(schema.clone(), vec![batches.clone()])?))
            }
        }
    }
}

impl Reader {
    pub fn schema(&self) -> SchemaRef {
        schema_of(&self.plan)
    }

    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let batches = match &mut self.batches {
            Some(batches) => batches,
            None => self.batches.insert(self.engine.start(&self.plan)?.run(&self.engine.runtime().pool)),
        };
        let batch = self.engine.complete(batches.try_next())?;
        batch.iter().try_for_each(|batch| check_batch(batch, &self.schema()))?;
        Ok(batch)
    }

    /// For after the last batch. It makes the checks that need all the rows, so it may fail.
    pub fn finish(self) -> Result<String> {
        let mut summary = Summary { seconds: self.started.elapsed().as_secs_f64(), ..Summary::default() };
        self.session.complete(&mut summary)?;
        summary.with_resources_of(&self.engine).to_json()
    }
}

/// For a process that is ironjoin alone, before it allocates anything.
pub fn start_with_small_pages() {
    crate::engine::allocator::start_with_small_pages();
}

/// Escapes what a terminal would act on.
pub fn printable(text: &str) -> String {
    crate::text::printable(text).into_owned()
}

fn borrowed(arguments: &[String]) -> Vec<&str> {
    arguments.iter().map(String::as_str).collect()
}
