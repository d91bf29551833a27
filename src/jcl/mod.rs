//! Runs JCL jobs.
//!
//! `survey` reads every step before the first runs, and `locking` then takes the job's data sets. `work` turns
//! each program's statements into passes of the sort, which `programs` runs. `store` keeps track of the data sets
//! between steps. A step's `writing` and its other `changes` reach the disk together, in `commit`.

mod append;
mod catalog;
mod changes;
mod cluster;
mod commit;
mod dcb;
mod idcams;
mod iebgener;
mod locking;
mod members;
mod programs;
mod scratch;
mod stale;
mod store;
mod survey;
mod text;
mod work;
mod writing;

use std::path::{Path, PathBuf};

use ironjoin_record::CodePage;
use ironjoin_syntax::Source;
use ironjoin_syntax::jcl::{Job, JobCode, JobStep, Outcome, Program, Status, parse_job};

use self::catalog::Catalog;
use self::changes::Changes;
use self::members::Members;
use self::programs::{Failure, Runner};
use self::stale::Lapse;
use self::store::Store;
use self::survey::{Survey, Use};
use crate::dataset::Bindings;
use crate::error::{Error, Result};
use crate::execution::{Finished, RoutedExecution};
use crate::job::JobOptions;
use crate::sink::Destination;
use crate::storage;
use crate::summary::{FAILURE, StepSummary, Summary, WARNING};
use crate::text::printable;

/// What a job needs from the program that runs it.
pub(crate) trait Host {
    /// Runs one pass over records, or explains it and gives no outputs.
    fn execute(&self, pass: RoutedExecution) -> Result<Finished>;

    /// Called between tries to lock a name that another job holds. An error ends the wait.
    fn pause_for(&self, name: &Path) -> Result<()>;

    /// Whether the user has asked for the whole job to stop.
    fn is_cancelled(&self) -> bool;
}

pub(crate) struct Settings {
    pub bindings: Bindings,
    pub options: JobOptions,
    pub catalog: PathBuf,
    pub procedure_folders: Vec<PathBuf>,
    pub symbols: Vec<(String, String)>,
    /// If there are any, only these run.
    pub steps: Vec<String>,
    pub skipped: Vec<String>,
    /// Of in-stream data.
    pub code_page: CodePage,
    pub temp_dir: PathBuf,
    pub sync: bool,
    pub has_cluster: bool,
}

fn read(source: &Source, settings: &Settings) -> Result<(Job, Catalog)> {
    let catalog = Catalog::new(&settings.catalog)?;
    let members = Members { catalog: &catalog, folders: &settings.procedure_folders };
    Ok((parse_job(source, &settings.symbols, &members)?, catalog))
}

fn store<'a>(job: &'a Job, settings: &'a Settings, catalog: &'a Catalog, is_dry: bool) -> Result<Store<'a>> {
    let is_named = |step: &JobStep, name: &String| {
        format!("{}.", step.name).starts_with(&format!("{}.", name.to_uppercase()))
    };
    let mut given = settings.steps.iter().chain(&settings.skipped);
    if let Some(name) = given.find(|name| !job.steps.iter().any(|step| is_named(step, name))) {
        let steps = job.steps.iter().map(|step| step.name.as_str());
        return Err(Error::usage(format!("the job has no step named {name}")).choices(name, steps));
    }
    let is_chosen = |step| {
        let is_among = |names: &[String]| names.iter().any(|name| is_named(step, name));
        (settings.steps.is_empty() || is_among(&settings.steps)) && !is_among(&settings.skipped)
    };
    Ok(Store::new(job, settings, catalog, job.steps.iter().map(is_chosen).collect(), is_dry))
}

/// What would run and what it needs, and whether it can run once it has that.
pub(crate) fn check(source: &Source, settings: &Settings) -> Result<(String, Result<()>)> {
    let (job, catalog) = read(source, settings)?;
    let store = store(&job, settings, &catalog, true)?;
    let survey = Survey::of(&store);
    let wanted = job.steps.iter().zip(&store.chosen).filter(|(_, is_chosen)| **is_chosen);
    let warnings = job.warnings.iter().chain(wanted.flat_map(|(step, _)| &step.warnings));
    let parts = [survey.table()].into_iter().chain(warnings.map(ToString::to_string));
    let text = parts.map(|part| format!("{part}\n")).collect();
    Ok((text, Error::all(survey.errors.into_iter().map(Err::<(), _>)).map(drop)))
}

/// With `explains`, every step is planned, and no file changes.
pub(crate) fn run(source: &Source, settings: &Settings, explains: bool, host: &dyn Host) -> Result<Summary> {
    let (job, catalog) = read(source, settings)?;
    let mut store = store(&job, settings, &catalog, explains)?;
    let mut survey = Survey::of(&store);
    if !explains {
        store.lock_all(&survey, host)?;
        // The job that held a name may have changed what is there.
        survey = Survey::of(&store);
    }
    let bindings = survey.check_bindings(&store);
    Error::all(survey.errors.iter().chain(&survey.lacking).cloned().map(Err).chain([bindings]))?;
    let print = |text: String| {
        if explains { Destination::Standard.create()?.append(text.as_bytes()) } else { Ok(()) }
    };
    print(format!("{}\n", survey.table()))?;

    store.tell(&job.warnings);
    let least_status = if store.has_doubt { WARNING } else { 0 };
    let mut summary = Summary::default();
    let mut outcomes = Vec::new();
    let mut has_ended = false;
    for (index, step) in job.steps.iter().enumerate() {
        let (Program::Named(program) | Program::MissingProcedure(program)) = &step.program;
        let mut report =
            StepSummary { name: step.name.clone(), program: program.clone(), ..StepSummary::default() };
        let uses: Vec<&Use> = survey.uses.iter().filter(|used| used.step == index).collect();
        let reason = if has_ended {
            Some("not run: the job had ended")
        } else {
            reason_to_skip(&job, step, &outcomes)
        };
        let outcome = if let Some(reason) = reason.filter(|_| !explains) {
            if store.chosen[index] {
                let lapse = if summary.error.is_some() { Lapse::SkippedAfterFailure } else { Lapse::Skipped };
                store.note_lapse(index, lapse, &uses);
            }
            report.state = reason;
            Outcome::NotRun
        } else if !store.chosen[index] {
            // The user stands in for the step, so what it would have made may exist again.
            let its_own = store.data_sets_of(index);
            store
                .known
                .retain(|key, stored| stored.is_some() || its_own.iter().all(|located| located.key != *key));
            report.state = "left out";
            Outcome::Code(0)
        } else {
            print(format!("\nStep {}: {}\n", printable(&step.name), printable(program)))?;
            match run_step(&mut store, index, host, &mut summary) {
                Ok(code) => {
                    report.code = Some(code);
                    report.state = "done";
                    Outcome::Code(code.into())
                }
                Err(failure) if host.is_cancelled() => return Err(failure.into_error()),
                Err(failure) => {
                    has_ended = matches!(failure, Failure::Allocation(_));
                    let outcome = report_failure(step, failure, &mut report);
                    summary.warnings.append(&mut store.warnings);
                    summary.warnings.extend(report.error.clone());
                    summary.outputs.retain(|output| !output.name.starts_with(&format!("{}.", step.name)));
                    store.changes = Changes::default();
                    let lapse = if outcome == Outcome::Abend { Lapse::Abended } else { Lapse::Failed };
                    store.note_lapse(index, lapse, &uses);
                    outcome
                }
            }
        };
        outcomes.push(outcome);
        summary.warnings.append(&mut store.warnings);
        summary.error = summary.error.take().or(report.error.clone());
        summary.steps.push(report);
    }
    warn_of_unwritten(&store, &survey, &mut summary);
    summary.status = status_of(job.code, &summary).max(least_status);
    Ok(summary)
}

/// Gives the step's code. Its changes are on disk only if it succeeds.
fn run_step(store: &mut Store, index: usize, host: &dyn Host, summary: &mut Summary) -> Result<u8, Failure> {
    store.running = index;
    store.has_doubt = false;
    store.tell(&store.job.steps[index].warnings);
    let code = Runner { store, index, host, summary }.run()?;
    store.dispose(index).and_then(|()| store.commit()).map_err(Failure::Allocation)?;
    Ok(code.max(if store.has_doubt { WARNING } else { 0 }))
}

fn report_failure(step: &JobStep, failure: Failure, report: &mut StepSummary) -> Outcome {
    let wants_abend = step.parm.as_ref().is_some_and(|parm| parm.split(',').any(|option| option == "ABEND"));
    let (outcome, state) = match failure {
        Failure::Code(code, _) if !wants_abend => (Outcome::Code(code.into()), "failed"),
        Failure::Code(..) | Failure::Abend(_) => (Outcome::Abend, "abend"),
        Failure::Allocation(_) => (Outcome::Code(FAILURE.into()), "failed, and ended the job"),
    };
    report.code = Some(if let Outcome::Code(code) = outcome { code as u8 } else { FAILURE });
    report.state = state;
    report.error = Some(failure.into_error().note(format!("in step {}", step.name)).to_string());
    outcome
}

/// A bound file is never emptied, so one that a step allocated and then passed over holds an earlier run's records.
fn warn_of_unwritten(store: &Store, survey: &Survey, summary: &mut Summary) {
    let outputs =
        survey.uses.iter().filter(|used| used.is_written && used.located.part.status == Status::New);
    for Use { located, .. } in outputs.filter(|_| !store.is_dry) {
        let stored = store.known.get(&located.key).and_then(Option::as_ref);
        let is_empty = stored.is_some_and(|stored| stored.scratch.is_some() && !stored.is_filled());
        for bound in located.bound.iter().filter(|_| is_empty) {
            let warning =
                format!("warning: {} was not written, and holds earlier records", bound.path.display());
            let warning = printable(&warning).into_owned();
            if matches!(storage::size(&bound.path), Ok(Some(1..))) && !summary.warnings.contains(&warning) {
                summary.warnings.push(warning);
            }
        }
    }
}

/// JOBRC does not hide a step that failed.
fn status_of(code: JobCode, summary: &Summary) -> u8 {
    let mut codes = summary.steps.iter().filter_map(|step| step.code);
    let highest = codes.clone().max().unwrap_or(0);
    match code {
        JobCode::Last if summary.error.is_none() => codes.next_back().unwrap_or(0),
        JobCode::Step(step) if summary.error.is_none() => summary.steps[step].code.unwrap_or(highest),
        _ => highest,
    }
}

fn reason_to_skip(job: &Job, step: &JobStep, earlier: &[Outcome]) -> Option<&'static str> {
    let guards = || step.guards.iter().map(|&(index, is_then)| (&job.ifs[index], is_then));
    let after_abend = earlier.contains(&Outcome::Abend);
    let expects_abend = after_abend && guards().any(|((expression, _), _)| expression.looks_past_abend());
    if job.cond.is_met(earlier) {
        Some("not run: the job's COND")
    } else if guards()
        .any(|((expression, before), is_then)| expression.is_true(&earlier[..*before]) != is_then)
    {
        Some("not run: IF")
    } else if !step.cond.allows(after_abend) && !expects_abend {
        Some(if after_abend { "not run: an earlier abend" } else { "not run: COND" })
    } else {
        step.cond.is_met(earlier).then_some("not run: COND")
    }
}
