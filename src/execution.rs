//! A checked command, ready to be explained or run.

use std::time::Instant;

use datafusion::logical_expr::LogicalPlan;

use crate::engine::{Engine, Progress, schema_of};
use crate::error::Result;
use crate::sink::Sink;
use crate::summary::{OutputSummary, Summary};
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
}

impl Execution {
    pub fn explain(&self, engine: &Engine) -> Result<String> {
        let sink = format!("Sink: {} to {}", self.sink.encoding, self.sink.destination);
        let plan: String = engine.explain(&self.plan)?.lines().map(|line| format!("  {line}\n")).collect();
        Ok(format!("Plan\n{}\n{plan}\n{}", printable(&sink), self.description))
    }

    pub fn run(self, engine: &Engine, started: Instant) -> Result<Summary> {
        let runtime = engine.runtime();
        runtime.progress.begin(Progress::READING, self.input_bytes);
        let (work, schema) = (engine.start(&self.plan)?, schema_of(&self.plan));
        let written = engine.block_on(self.sink.write(work, schema, runtime))?;
        let file = self.sink.destination.to_string();
        let mut summary = Summary::default();
        summary.outputs.push(OutputSummary { name: self.output_name, file, written: written.rows });
        (self.report)(&mut summary)?;
        written.file.publish()?;
        summary.seconds = started.elapsed().as_secs_f64();
        Ok(summary)
    }
}
