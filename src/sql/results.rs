//! The result of a job or a logical file as a table. It runs anew for each scan, with its own rules for
//! keys and padding, and writes no file.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use futures::{FutureExt, StreamExt, TryStreamExt, future, stream};
use ironjoin_syntax::control::Dialect;

use super::{Reports, TableRequest};
use crate::dataset::Bindings;
use crate::engine::{Counter, Operator, Runtime, Work, physical_plan, plan, schema_of};
use crate::error::{Error, Result};
use crate::execution::{Output, Report, RoutedExecution};
use crate::job::{self, JobOptions};
use crate::operators::{Map, exactly};
use crate::route::Route;
use crate::summary::{OutputSummary, Summary};
use crate::{dds, source};

/// Asks for typed columns. Nothing is ever written to it.
const TYPED: &str = "-,format=arrow";

type Prepare = dyn Fn() -> Result<RoutedExecution> + Send + Sync;

/// Names and values.
type Options<'a> = Vec<(&'a str, &'a str)>;

/// The options and the bindings.
fn split<'a>(arguments: &[&'a str], known: &[&str]) -> Result<(Options<'a>, Vec<String>)> {
    let (options, bindings): (Vec<&str>, Vec<&str>) =
        arguments.iter().partition(|argument| argument.starts_with("--"));
    let options: Vec<_> =
        options.iter().map(|option| option.split_once('=').unwrap_or((option, ""))).collect();
    match options.iter().find(|(name, _)| !known.contains(name)) {
        Some((name, _)) => {
            Err(Error::usage(format!("`{name}` is not an option here")).choices(name, known.iter().copied()))
        }
        None => Ok((options, bindings.into_iter().map(String::from).collect())),
    }
}

pub(crate) fn job_table(path: &Path, arguments: &[&str]) -> Result<Arc<dyn TableProvider>> {
    let (chosen, prepare) = job_to(path, arguments, TYPED)?;
    let request = TableRequest::Job { path: path.into(), arguments: owned(arguments) };
    Ok(request.answered_by(ResultTable::open(&chosen, prepare)?))
}

/// The job of [`job_table`], with its chosen output going to a data set.
pub(crate) fn job_execution(path: &Path, arguments: &[&str], to: &str) -> Result<RoutedExecution> {
    job_to(path, arguments, to)?.1()
}

/// Also gives the name of the chosen output.
fn job_to(path: &Path, arguments: &[&str], to: &str) -> Result<(String, Box<Prepare>)> {
    let (given, mut bindings) = split(arguments, &["--dialect", "--ebcdic-order", "--run-date", "--output"])?;
    let value = |wanted: &str| given.iter().rev().find(|(name, _)| *name == wanted).map(|(_, value)| *value);
    let dialect = match value("--dialect").unwrap_or("dfsort").to_ascii_lowercase().as_str() {
        "dfsort" => Dialect::Dfsort,
        "mfx" => Dialect::Mfx,
        other => {
            return Err(Error::usage(format!("`{other}` is not a dialect")).choices(other, ["dfsort", "mfx"]));
        }
    };
    let run_date = crate::cli::run_date::of(value("--run-date"))?;
    let options = JobOptions { dialect, ebcdic_order: value("--ebcdic-order").is_some(), run_date };

    let (text, inputs) = (source::read(path)?, Bindings::parse(&bindings)?);
    let (step, _) = job::parse(&text, None, &inputs, options)?;
    let (outputs, chosen) = (step.writes(), value("--output").unwrap_or(&step.output));
    if !outputs.iter().any(|output| output.eq_ignore_ascii_case(chosen)) {
        return Err(Error::usage(format!("the job has no output {chosen}")).choices(chosen, outputs));
    }
    for output in outputs {
        if !inputs.get(output).is_empty() {
            return Err(Error::usage(format!(
                "{output} is bound, and a query writes none of a job's outputs"
            ))
            .help(format!("to query it, give '--output={output}'")));
        }
        bindings
            .push(format!("{output}={}", if output.eq_ignore_ascii_case(chosen) { to } else { "/dev/null" }));
    }
    let bindings = Bindings::parse(&bindings)?;
    Ok((chosen.into(), Box::new(move || job::prepare(text.clone(), &bindings, options))))
}

pub(crate) fn logical_table(path: &Path, arguments: &[&str]) -> Result<Arc<dyn TableProvider>> {
    let request = TableRequest::Dds { path: path.into(), arguments: owned(arguments) };
    Ok(request.answered_by(ResultTable::open("", logical_to(path, arguments, TYPED)?)?))
}

fn owned(arguments: &[&str]) -> Vec<String> {
    arguments.iter().map(|&argument| argument.into()).collect()
}

pub(crate) fn logical_execution(path: &Path, arguments: &[&str], to: &str) -> Result<RoutedExecution> {
    logical_to(path, arguments, to)?()
}

fn logical_to(path: &Path, arguments: &[&str], to: &str) -> Result<Box<Prepare>> {
    let (keys, bindings) = split(arguments, &["--key"])?;
    let key: Vec<String> = keys.iter().map(|(_, value)| value.to_string()).collect();
    let (path, bindings, output) = (path.to_path_buf(), Bindings::parse(&bindings)?, to.parse()?);
    Ok(Box::new(move || Ok(dds::prepare(&path, &bindings, Some(&output), &key)?.into())))
}

struct ResultTable {
    prepare: Arc<Prepare>,
    /// For the first scan, since a pipe cannot be opened again.
    prepared: Mutex<Option<RoutedExecution>>,
    output: usize,
    schema: SchemaRef,
}

impl ResultTable {
    fn open(output: &str, prepare: Box<Prepare>) -> Result<Arc<dyn TableProvider>> {
        let prepared = prepare()?;
        let output =
            prepared.outputs.iter().position(|known| known.name.eq_ignore_ascii_case(output)).unwrap_or(0);
        let schema =
            prepared.outputs.get(output).ok_or_else(|| Error::usage("the job has no output"))?.schema.clone();
        Ok(Arc::new(Self { prepare: prepare.into(), prepared: Mutex::new(Some(prepared)), output, schema }))
    }
}

impl fmt::Debug for ResultTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("ResultTable")
    }
}

#[async_trait]
impl TableProvider for ResultTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let prepared = self.prepared.lock().unwrap_or_else(PoisonError::into_inner).take();
        let RoutedExecution { plan: records, route, outputs, report, .. } =
            prepared.map_or_else(&*self.prepare, Ok)?;
        let findings = Arc::new(Mutex::new(Summary::default()));
        let (records_schema, pending) = (schema_of(&records), Mutex::new(Some((route, report))));
        let rows = plan(
            Chosen {
                records_schema,
                pending,
                prepare: self.prepare.clone(),
                outputs,
                chosen: self.output,
                findings: findings.clone(),
            },
            [records],
        )?;
        Reports::add(
            session.config(),
            Box::new(move |summary| {
                summary.absorb(std::mem::take(&mut findings.lock().unwrap_or_else(PoisonError::into_inner)));
                Ok(())
            }),
        );
        let wanted = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let fields = wanted.iter().map(|&index| self.schema.field(index).clone()).collect();
        let columns =
            move |batch: &RecordBatch| Ok(wanted.iter().map(|&index| batch.column(index).clone()).collect());
        physical_plan(&plan(Map::new("ProjectExec", "columns".into(), fields, columns), [rows])?, session)
            .await
    }
}

/// One output of a command. When its rows end, the command's own checks are made.
struct Chosen {
    records_schema: SchemaRef,
    pending: Mutex<Option<(Route, Report)>>,
    prepare: Arc<Prepare>,
    outputs: Vec<Output>,
    chosen: usize,
    findings: Arc<Mutex<Summary>>,
}

impl Operator for Chosen {
    fn name(&self) -> &'static str {
        "ResultExec"
    }

    fn detail(&self) -> String {
        self.outputs[self.chosen].name.clone()
    }

    fn schema(&self) -> SchemaRef {
        self.outputs[self.chosen].schema.clone()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let [records] = exactly(inputs)?;
        let pending = self.pending.lock().unwrap_or_else(PoisonError::into_inner).take();
        // A recursive query starts its plan once for each round. The first has made the checks.
        let is_first = pending.is_some();
        let again =
            || Ok::<_, Error>(((self.prepare)()?.route, Box::new(|_: &mut Summary| Ok(())) as Report));
        let (route, report) = pending.map_or_else(again, Ok)?;
        let (mut works, feed) =
            route.start(records, self.records_schema.clone(), self.outputs.len(), &runtime.pool);
        let mut rows = works.swap_remove(self.chosen);
        if let Some(decode) = &self.outputs[self.chosen].decode {
            rows = decode.clone().start(vec![rows], runtime.clone())?;
        }
        let written = Counter::new();
        let counted = written.clone();
        let rows = rows.run(&runtime.pool).inspect_ok(move |batch| counted.add(batch.num_rows()));
        let failure = feed.into_stream().filter_map(|fed| future::ready(fed.err().map(Err)));
        let checks = stream::once(async move {
            let output =
                OutputSummary { name: self.detail(), file: String::new(), written: written.value() as u64 };
            let mut summary = Summary { outputs: vec![output], ..Summary::default() };
            report(&mut summary)?;
            if is_first {
                *self.findings.lock().unwrap_or_else(PoisonError::into_inner) = summary;
            }
            Ok(RecordBatch::new_empty(self.schema()))
        });
        Ok(Work::ready(stream::select(rows, failure).chain(checks)))
    }
}
