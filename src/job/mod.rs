//! A sort step: from control statements and data sets to a plan and its outputs.
//!
//! [`parse`] needs no data and gives a [`Step`], which a caller may amend. [`prepare_step`] checks a step
//! against its data sets.

mod explain;
mod flow;
mod inputs;
mod join;
mod keys;
mod lineage;
mod names;
mod options;
mod outfil;
mod outputs;
mod pairing;
mod report;
mod summing;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ironjoin_edit::Shape;
use ironjoin_record::CodePage;
use ironjoin_syntax::Source;
use ironjoin_syntax::control::Step;

pub(crate) use self::names::{DdNames, parse, parse_tool};
pub(crate) use self::options::JobOptions;
use self::report::Counts;
use crate::dataset::{Bindings, Input};
use crate::error::Result;
use crate::execution::RoutedExecution;
use crate::request::{Request, Text};

/// The records of an output, as they are written.
#[derive(Clone, Debug)]
pub(crate) struct OutputFormat {
    pub name: String,
    pub shape: Shape,
    pub code_page: CodePage,
    pub has_carriage_control: bool,
}

pub(crate) struct PreparedStep {
    pub execution: RoutedExecution,
    /// In the order of the execution's outputs.
    pub formats: Vec<OutputFormat>,
}

/// A step with its inputs open.
struct Job {
    step: Step,
    options: JobOptions,
    /// Two for a join, and otherwise one.
    inputs: Vec<Arc<Input>>,
    counts: Counts,
    /// That of the records which the main task is given: the input's, or the joined ones.
    main_length: usize,
}

/// A step whose DDs are all bound on the command line.
pub(crate) fn prepare(source: Source, bindings: &Bindings, options: JobOptions) -> Result<RoutedExecution> {
    let (step, controls) = parse(&source, None, bindings, options)?;
    let controls = controls.iter().map(String::as_str).collect();
    bindings.allow_only(&[step.reads(), step.writes(), controls].concat())?;
    let PreparedStep { mut execution, formats } = prepare_step(step, bindings, options)?;
    execution.description += &explain::formats(&formats);
    execution.request =
        Some(Request::Job { statements: Text::of(&source), bindings: bindings.clone(), options });
    Ok(execution)
}

pub(crate) fn prepare_step(step: Step, names: &dyn DdNames, options: JobOptions) -> Result<PreparedStep> {
    let inputs = inputs::open(&step, names)?;
    let mut job = Job { step, options, inputs, counts: Counts::default(), main_length: 0 };
    let bound = job.bound_outputs(names)?;
    // Places cost 8 bytes a record, so they are carried only if a column or a message may need them.
    let traced = bound.iter().any(outputs::Bound::is_typed) || job.may_refuse_a_record();
    let (flow, keys) = match &job.step.join {
        Some(join) => job.joined(join, traced)?,
        None => (job.read(traced)?, String::new()),
    };
    job.main_length = flow.stream.shape.length;
    let outputs::Planned { plan, route, outputs, formats, records, fittings } =
        job.outputs(job.main_task(flow)?, bound)?;
    let input_bytes = job.inputs.iter().map(|input| input.size()).sum();
    let report = Box::new(move |summary: &mut _| report::complete(&job, fittings, summary));
    Ok(PreparedStep {
        execution: RoutedExecution {
            plan,
            route,
            outputs,
            description: keys + &records,
            input_bytes,
            report,
            request: None,
        },
        formats,
    })
}

impl Job {
    /// That of the main task's constants.
    fn code_page(&self) -> CodePage {
        self.inputs[0].code_page
    }

    fn may_refuse_a_record(&self) -> bool {
        let Step { main, outfils, .. } = &self.step;
        let rebuilds = [&main.inrec, &main.outrec].into_iter().flatten().map(|rebuild| &rebuild.value);
        let rebuilds = rebuilds.chain(outfils.iter().filter_map(|outfil| outfil.rebuild.as_ref()));
        self.inputs.iter().any(|input| input.shape.variable)
            || main.duplicates.as_ref().is_some_and(|duplicates| !duplicates.fields.is_empty())
            || outfils.iter().any(|outfil| outfil.report.is_some())
            || rebuilds.into_iter().any(|rebuild| !rebuild.only_moves())
    }
}
