//! Data sets that a step should have written and did not.
//!
//! A step that fails changes no file, so the file may hold an earlier run's records. No later step takes those
//! for this run's in silence.

use std::collections::HashMap;

use ironjoin_syntax::jcl::{Disposition, Program, Status};

use super::store::{Located, Store, Stored};
use super::survey::Use;
use crate::dataset::DataSet;
use crate::error::Result;
use crate::storage;

/// Why a step did not do its work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lapse {
    Failed,
    Abended,
    /// COND or IF passed over it after an earlier step had failed.
    SkippedAfterFailure,
    Skipped,
}

/// What becomes of a later step that uses the data set.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Refused,
    /// A step with a COND or an IF may be there for just this case.
    RefusedUnlessGuarded,
    Doubted,
}

/// By the data set's key, and by the path of a bound file.
#[derive(Default)]
pub(super) struct Stale(HashMap<String, (Verdict, String)>);

fn key_of_file(file: &DataSet) -> String {
    format!("file {}", storage::real_path(&file.path).unwrap_or(file.path.clone()).display())
}

impl Stale {
    /// For a data set that has now been written or deleted.
    pub fn forget(&mut self, key: &str, bound: Option<&DataSet>) {
        self.0.remove(key);
        bound.into_iter().for_each(|bound| drop(self.0.remove(&key_of_file(bound))));
    }

    fn add(&mut self, located: &Located, verdict: Verdict, why: String) {
        for key in located.bound.iter().map(key_of_file).chain([located.key.clone()]) {
            self.0.insert(key, (verdict, why.clone()));
        }
    }

    fn of(&self, located: &Located) -> Option<&(Verdict, String)> {
        let by_name = self.0.get(&located.key).filter(|_| !located.is_bound_by_dd);
        by_name.or_else(|| located.bound.iter().find_map(|file| self.0.get(&key_of_file(file))))
    }
}

impl Store<'_> {
    /// Takes note of what a step leaves undone. `uses` are what it would have done.
    pub fn note_lapse(&mut self, step: usize, lapse: Lapse, uses: &[&Use]) {
        self.mark(self.data_sets_of(step), step, lapse, uses);
    }

    /// The same for one pass of a step that may go on.
    pub fn note_failed_pass(&mut self, step: usize, uses: &[&Use]) {
        // If the step ends well, a new data set of the catalogue is there and is empty.
        let is_kept =
            |used: &&&Use| used.located.part.status != Status::New || !used.located.bound.is_empty();
        self.mark(Vec::new(), step, Lapse::Failed, &uses.iter().filter(is_kept).copied().collect::<Vec<_>>());
    }

    fn mark(&mut self, mut all: Vec<Located>, step: usize, lapse: Lapse, uses: &[&Use]) {
        let own = &self.job.steps[step];
        // An IEFBR14 that is passed over is how a job allocates a data set only if it is missing.
        if lapse == Lapse::Skipped && own.program == Program::Named("IEFBR14".into()) {
            return;
        }
        let happened = if matches!(lapse, Lapse::Failed | Lapse::Abended) { "failed" } else { "did not run" };
        let is_used = |located: &Located, written| {
            uses.iter().any(|used| used.is_written == written && used.located.key == located.key)
        };
        all.extend(uses.iter().filter(|used| used.is_written).map(|used| used.located.clone()));
        for located in all.iter().filter(|located| self.has_earlier_records(located)).collect::<Vec<_>>() {
            let part = &located.part;
            let is_deleted = match lapse {
                Lapse::Abended => part.after_abend.or(part.disposition) == Some(Disposition::Delete),
                _ => lapse == Lapse::Failed && part.disposition == Some(Disposition::Delete),
            };
            let is_replaced = is_used(located, true) && !is_used(located, false);
            let (verdict, task) = match (part.status, lapse) {
                (Status::New, Lapse::Skipped) => (Verdict::Doubted, "makes"),
                (_, Lapse::Skipped) => continue,
                (Status::New, _) => (Verdict::Refused, "makes"),
                (Status::Old, _) if is_replaced => (Verdict::RefusedUnlessGuarded, "writes"),
                _ if is_used(located, true) => (Verdict::Doubted, "adds to"),
                _ if is_deleted => (Verdict::Doubted, "deletes"),
                _ => continue,
            };
            let name = located
                .bound
                .first()
                .map_or(part.target.to_string(), |bound| bound.path.display().to_string());
            let why = format!(
                "{name} holds earlier records, because step {}, which {task} it, {happened}",
                own.name
            );
            let is_told = self.stale.of(located).is_some_and(|(_, told)| *told == why);
            if verdict != Verdict::Doubted && !is_told {
                self.warn(&why);
            }
            self.stale.add(located, verdict, why);
        }
    }

    fn has_earlier_records(&self, located: &Located) -> bool {
        let mut as_input = located.clone();
        as_input.part.status = Status::Old;
        let is_of_this_run = located.part.status == Status::New && self.known.contains_key(&located.key);
        !is_of_this_run
            && self.current(&as_input).is_ok_and(|found| found.as_ref().is_some_and(Stored::is_filled))
    }

    /// For a data set that the running step is about to read or to append to.
    pub fn check_fresh(&mut self, located: &Located) -> Result<()> {
        let stale = self.stale.of(located).filter(|_| self.changes.staged(&located.key).is_none());
        let Some((verdict, why)) = stale.cloned() else { return Ok(()) };
        let step = &self.job.steps[self.running];
        let is_guarded = !step.cond.is_empty() || step.cond.allows(true) || !step.guards.is_empty();
        if verdict == Verdict::Refused || verdict == Verdict::RefusedUnlessGuarded && !is_guarded {
            let error =
                located.part.at.error(format!("{} may not use {}", located.label, located.part.target));
            let help =
                "mend that step and run the job again; to use the earlier records, leave it out with --skip";
            return Err(error.note(why).help(help).into());
        }
        self.doubt(&format!("{}: {why}", located.label));
        Ok(())
    }
}
