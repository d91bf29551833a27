//! The JOB statement.

use super::cards::Statement;
use super::expand::{Draft, Expander, Frame, steps_named};
use super::operands::{split, unbracketed};
use super::{Job, JobCode, Name, Place, Target};
use crate::Diagnostic;

/// The operands that can be settled only when all the steps are known.
#[derive(Default)]
pub(super) struct JobOperands {
    /// The step that JOBRC names, and the statement.
    code_step: Option<(String, Place)>,
    /// The statement, if it has GDGBIAS=STEP.
    counts_by_step: Option<Place>,
}

impl JobOperands {
    /// Gives the mistakes.
    pub fn settle(self, drafts: &[Draft], job: &mut Job) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        if let Some((name, at)) = self.code_step {
            match steps_named(drafts, "", &name).as_deref() {
                Ok(&[step]) => job.code = JobCode::Step(step),
                _ => errors.push(at.error(format!("JOBRC names {name}, which is not one step of this job"))),
            }
        }
        if let Some((at, base)) = self.counts_by_step.zip(group_used_after_adding(job)) {
            let error = at
                .error(format!("GDGBIAS=STEP is not supported, and would change the generations of {base}"));
            errors.push(error.help("remove it, and count generations from the start of the job"));
        }
        errors
    }
}

/// A group that one step adds a generation to, and that a later step names by a relative number.
fn group_used_after_adding(job: &Job) -> Option<String> {
    let mut added = Vec::new();
    for step in &job.steps {
        let targets = step.dds.iter().flat_map(|dd| &dd.parts).map(|part| &part.target);
        let names =
            targets.filter_map(|target| if let Target::Named(name) = target { Some(name) } else { None });
        let relative: Vec<&Name> = names.filter(|name| name.generation.is_some()).collect();
        if let Some(name) = relative.iter().find(|name| added.contains(&&name.base)) {
            return Some(name.base.clone());
        }
        added.extend(relative.iter().filter(|name| name.generation > Some(0)).map(|name| &name.base));
    }
    None
}

impl Expander<'_> {
    pub fn job_statement(&mut self, statement: &Statement, frame: &Frame) -> Result<(), Diagnostic> {
        let at = &statement.at;
        for (key, text) in split(&self.replaced(statement, frame)?.to_uppercase()) {
            match (key.as_str(), text.as_str()) {
                ("COND", _) => self.job.cond = self.cond(&text, at, 0, "")?,
                ("RESTART", "*") | ("TYPRUN", "HOLD" | "JCLHOLD") | ("JOBRC", "MAXRC") => {}
                ("RESTART" | "TYPRUN", _) => {
                    let error = at.error(format!("{key} is not supported"));
                    return Err(
                        error.help("remove it; --step and --skip choose steps, and --check runs none")
                    );
                }
                ("JOBRC", "LASTRC") => self.job.code = JobCode::Last,
                ("JOBRC", _) => {
                    let step = unbracketed(&text).strip_prefix("STEP,");
                    let step = step.ok_or_else(|| at.error("JOBRC is MAXRC, LASTRC or (STEP,name)"))?;
                    self.job_operands.code_step = Some((step.into(), at.clone()));
                }
                ("GDGBIAS", "STEP") => self.job_operands.counts_by_step = Some(at.clone()),
                _ => {}
            }
        }
        Ok(())
    }
}
