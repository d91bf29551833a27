//! A JOINKEYS job: from control statements and bound data sets to a plan.

mod explain;
mod inputs;
mod keys;
mod lineage;
mod plan;
mod report;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ironjoin_edit::Reformatter;
use ironjoin_record::CodePage;
use ironjoin_syntax::Source;
use ironjoin_syntax::control::{Dialect, JoinJob, parse_join_job};

use self::lineage::Lineage;
use self::report::Counts;
use crate::dataset::{Bindings, DataSet, Input};
use crate::error::Result;
use crate::execution::Execution;
use crate::layout;
use crate::sink::{Destination, Encoding, RecordSink, RecordsMade, Sink};

const OUTPUT: &str = "SORTOUT";

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct JobOptions {
    pub dialect: Dialect,
    /// Text in ASCII files sorts and compares as it would in EBCDIC.
    pub ebcdic_order: bool,
}

/// A job that has been checked against its data sets.
struct Job {
    source: Source,
    statements: JoinJob,
    options: JobOptions,
    inputs: [Arc<Input>; 2],
    reformatter: Arc<Reformatter>,
    counts: Counts,
}

pub(crate) fn prepare(source: Source, bindings: &Bindings, options: JobOptions) -> Result<Execution> {
    let statements = parse_join_job(&source, options.dialect)?;
    let inputs = inputs::open(&statements, bindings)?;
    let shapes = inputs.each_ref().map(|input| input.shape);
    let mut mistakes = keys::check(&statements, &source, shapes);
    let reformatter =
        match Reformatter::compile(&statements, &source, shapes, inputs[0].code_page, options.dialect) {
            Ok(reformatter) if mistakes.is_empty() => Arc::new(reformatter),
            compiled => {
                mistakes.extend(compiled.err().unwrap_or_default());
                return Err(mistakes.into());
            }
        };
    let job = Job { source, statements, options, inputs, reformatter, counts: Counts::default() };

    let output = bindings.single(OUTPUT)?;
    let lineage = job.lineage(output.as_ref())?;
    let sink = job.sink(output.as_ref(), &lineage)?;
    let fitting = report::fitting(&job, &sink)?;
    let typed = !matches!(sink.encoding, Encoding::Records(_));
    Ok(Execution {
        plan: job.plan(typed.then_some(&lineage))?,
        description: explain::describe(&job, &lineage),
        input_bytes: job.inputs.iter().map(|input| input.size()).sum(),
        output_name: OUTPUT.into(),
        sink,
        report: Box::new(move |summary| report::complete(&job, fitting, summary)),
    })
}

impl Job {
    /// That of the joined record's constants.
    fn code_page(&self) -> CodePage {
        self.inputs[0].code_page
    }

    fn lineage(&self, output: Option<&DataSet>) -> Result<Lineage> {
        match output.map(|output| Ok::<_, crate::Error>((layout::of(output)?, output))).transpose()? {
            Some((Some(layout), output)) => Lineage::overridden(self, &layout, output),
            _ => Ok(Lineage::trace(self)),
        }
    }

    fn sink(&self, output: Option<&DataSet>, lineage: &Lineage) -> Result<Sink> {
        let Some(output) = output else { return Ok(Sink::standard()) };
        let with_layout: &[&str] = if output.layout.is_some() { &["layout", "invalid"] } else { &["layout"] };
        if let Some(sink) = Sink::typed(output, with_layout)? {
            return Ok(sink);
        }
        let made = RecordsMade {
            shape: self.reformatter.shape(),
            code_page: self.code_page(),
            lines: self.inputs.iter().all(|input| input.is_lines()),
            has_binary_fields: lineage.has_binary_fields(),
        };
        let mut records = RecordSink::new(output, made)?;
        records.cut_long_records = self.statements.options.cut_long_records;
        Ok(Sink { destination: Destination::at(&output.path), encoding: Encoding::Records(records) })
    }
}
