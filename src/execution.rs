//! A checked command, ready to be explained or run.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::LogicalPlan;
use futures::future::{try_join, try_join_all};

use crate::dataset::StoredAttributes;
use crate::engine::{Engine, Operator, Progress, schema_of};
use crate::error::{Error, ErrorKind, Result};
use crate::request::Request;
use crate::route::Route;
use crate::sink::{Destination, OutputFile, Sink, Staged, Transaction, Written};
use crate::storage::{self, Access, Locks, Names, Stamp};
use crate::summary::{OutputSummary, SideOutputs, Summary};
use crate::text::printable;

/// Adds the command's own counts to the summary. If it fails, the output is not published.
pub(crate) type Report = Box<dyn FnOnce(&mut Summary) -> Result<()> + Send>;

pub(crate) struct Execution {
    pub plan: LogicalPlan,
    pub sink: Sink,
    pub output_name: String,
    /// What `--explain` prints after the plan.
    pub description: String,
    /// For the progress bar.
    pub input_bytes: Option<u64>,
    pub report: Report,
    /// With none, a cluster cannot plan it again.
    pub request: Option<Request>,
}

impl Execution {
    #[cfg(test)]
    pub fn run(self, engine: &Engine, started: Instant) -> Result<Summary> {
        RoutedExecution::from(self).run(engine, started)
    }
}

/// One of the outputs of a [`RoutedExecution`].
pub(crate) struct Output {
    pub name: String,
    pub sink: Sink,
    /// Of the rows that the sink gets.
    pub schema: SchemaRef,
    /// Turns the route's records into those rows.
    pub decode: Option<Arc<dyn Operator>>,
}

/// A command with any number of outputs. None is published until all are complete.
pub(crate) struct RoutedExecution {
    pub plan: LogicalPlan,
    pub route: Route,
    pub outputs: Vec<Output>,
    pub description: String,
    pub input_bytes: Option<u64>,
    pub report: Report,
    /// With none, a cluster cannot plan it again.
    pub request: Option<Request>,
}

impl From<Execution> for RoutedExecution {
    fn from(
        Execution { plan, sink, output_name, description, input_bytes, report, request }: Execution,
    ) -> Self {
        let outputs = vec![Output { name: output_name, sink, schema: schema_of(&plan), decode: None }];
        Self { plan, route: Route::default(), outputs, description, input_bytes, report, request }
    }
}

impl RoutedExecution {
    pub fn writes_to_terminal(&self) -> bool {
        self.outputs.iter().any(|output| output.sink.destination.is_terminal())
    }

    pub fn explain(self, engine: &Engine) -> Result<String> {
        engine.place(self)?.explain_placed(engine)
    }

    fn explain_placed(&self, engine: &Engine) -> Result<String> {
        let sinks = self
            .outputs
            .iter()
            .map(|output| format!("Sink: {} to {}", output.sink.encoding, output.sink.destination));
        let steps = self.route.steps.iter().rev().map(|step| format!("  {step}"));
        let above: String = sinks.chain(steps).map(|line| format!("{}\n", printable(&line))).collect();
        let plan: String = engine.explain(&self.plan)?.lines().map(|line| format!("  {line}\n")).collect();
        Ok(format!("Plan\n{above}{plan}\n{}", self.description))
    }

    /// Writes the outputs and names them, with new attributes for those that have some beside them.
    pub fn run(self, engine: &Engine, started: Instant) -> Result<Summary> {
        let mut targets = Vec::new();
        for Output { sink, .. } in self.outputs.iter().filter(|output| !output.sink.is_folder()) {
            if let Destination::Path(path) = &sink.destination {
                targets.push(Target {
                    path: path.clone(),
                    before: Stamp::at(path).ok().flatten(),
                    sink: sink.clone(),
                });
            }
        }
        let Finished { mut summary, outputs, side_outputs } = self.finish(engine)?;
        let mut transaction = Transaction::new(engine.runtime().sync);
        outputs
            .into_iter()
            .chain(side_outputs.into_iter().map(Staged::File))
            .for_each(|output| transaction.add(output));
        // Only now, since the job that holds a name may be the one that feeds this command.
        let _locks = lock(&targets, engine)?;
        targets.into_iter().try_for_each(|target| target.join(&mut transaction, &mut summary))?;
        transaction.commit()?;
        summary.seconds = started.elapsed().as_secs_f64();
        Ok(summary)
    }

    /// Writes the outputs, and leaves it to the caller to name them.
    pub fn finish(self, engine: &Engine) -> Result<Finished> {
        let Self { plan, route, outputs, input_bytes, report, .. } = engine.place(self)?;
        engine.runtime().progress.begin(Progress::READING, input_bytes);
        let parts = match &outputs[..] {
            [Output { sink, decode: None, .. }] if route.is_direct() => {
                engine.write_on_cluster(&plan, sink)?
            }
            _ => None,
        };
        let written = parts.map_or_else(|| write(&plan, route, &outputs, engine), |parts| Ok(vec![parts]))?;
        let side_outputs = SideOutputs::default();
        let mut summary = Summary { side_outputs: Some(side_outputs.clone()), ..Summary::default() };
        for (Output { name, sink, .. }, written) in outputs.into_iter().zip(&written) {
            summary.outputs.push(OutputSummary {
                name,
                file: sink.destination.to_string(),
                written: written.rows,
            });
        }
        report(&mut summary)?;
        summary.side_outputs = None;
        let outputs = written.into_iter().map(|written| written.staged).collect();
        let mut side_outputs = side_outputs.take();
        side_outputs.iter_mut().try_for_each(|file| file.complete(engine.runtime().sync))?;
        Ok(Finished { summary, outputs, side_outputs })
    }
}

/// A command whose outputs are complete, and not yet visible.
#[derive(Default)]
pub(crate) struct Finished {
    pub summary: Summary,
    /// In the order of the summary's.
    pub outputs: Vec<Staged>,
    /// Such as `rejects=`.
    pub side_outputs: Vec<OutputFile>,
}

/// A file that a command writes.
struct Target {
    path: PathBuf,
    /// What was there when the command started.
    before: Option<Stamp>,
    sink: Sink,
}

impl Target {
    /// Adds what must change, and what must not have changed, with this file.
    fn join(self, transaction: &mut Transaction, summary: &mut Summary) -> Result<()> {
        let real = |path: &Path| storage::real_path(path).unwrap_or(path.into());
        let own = real(&self.path);
        let mut inputs = summary.inputs.iter().flat_map(|input| &input.files);
        if storage::is_file(&self.path) && inputs.any(|file| real(Path::new(file)) == own) {
            transaction.expect(self.path.clone(), self.before);
        }
        let Some(stored) = StoredAttributes::beside(&self.path)? else { return Ok(()) };
        let rewritten = stored.rewritten(&self.sink.contents());
        rewritten.warning(&self.path.to_string_lossy()).into_iter().for_each(|warning| summary.warn(warning));
        if rewritten.is_changed { transaction.add_attributes(&stored.path, &rewritten.text) } else { Ok(()) }
    }
}

/// Waits for any job that is using one of the files.
fn lock(targets: &[Target], engine: &Engine) -> Result<Locks> {
    let mut names = Names::default();
    targets.iter().for_each(|target| names.add(&target.path, Access::Sole));
    let mut locks = Locks::default();
    let waiting = Waiting::default();
    locks.take(&names, |name| waiting.for_name(name, engine))?;
    Ok(locks)
}

/// Tells the user, once, why a run does not go on.
#[derive(Default)]
pub(crate) struct Waiting {
    pauses: Cell<usize>,
}

impl Waiting {
    /// About a second.
    const SILENT_PAUSES: usize = 30;

    /// Fails if the run has been cancelled.
    pub fn for_name(&self, name: &Path, engine: &Engine) -> Result<()> {
        self.pauses.update(|pauses| pauses + 1);
        if self.pauses.get() == Self::SILENT_PAUSES {
            engine
                .runtime()
                .progress
                .alert(format!("waiting for {}, which another job is using", name.display()));
        }
        engine.complete(async {
            tokio::task::yield_now().await;
            Ok(())
        })
    }
}

fn write(plan: &LogicalPlan, route: Route, outputs: &[Output], engine: &Engine) -> Result<Vec<Written>> {
    let runtime = &engine.runtime().shared_by(outputs.len());
    let (works, feed) = route.start(engine.start(plan)?, schema_of(plan), outputs.len(), &runtime.pool);
    let writes = outputs.iter().zip(works).map(|(output, work)| async {
        let work = match &output.decode {
            Some(decode) => decode.clone().start(vec![work], runtime.clone())?,
            None => work,
        };
        output.sink.write(work, output.schema.clone(), runtime).await
    });
    // A reader that leaves early is no failure, unless it takes other outputs down with it.
    let alone = |error: Error| match error.kind() {
        ErrorKind::ClosedPipe if outputs.len() > 1 => error.of_kind(ErrorKind::Io),
        _ => error,
    };
    Ok(engine.complete(try_join(try_join_all(writes), feed)).map_err(alone)?.0)
}
