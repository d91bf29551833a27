//! A job has its data sets to itself, or shares those that it only reads, from its start to its end.

use std::path::Path;
use std::time::{Duration, Instant};

use ironjoin_syntax::jcl::{Disposition, Status, Target};

use super::Host;
use super::catalog::{Catalog, as_generation};
use super::store::{Located, Store};
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::storage::{Access, Names};

/// A job that holds some names and waits for another may be in a deadlock, so it does not wait long.
const LATE_PATIENCE: Duration = Duration::from_secs(60);

impl Store<'_> {
    /// Waits until every data set of the job is free.
    pub fn lock_all(&mut self, survey: &Survey, host: &dyn Host) -> Result<()> {
        let mut names = Names::default();
        for step in (0..self.job.steps.len()).filter(|step| self.chosen[*step]) {
            for located in self.data_sets_of(step) {
                let part = &located.part;
                let is_deleted = part.disposition == Some(Disposition::Delete) && located.bound.is_empty();
                let only_reads =
                    part.status == Status::Old && !is_deleted && !survey.unread_steps.contains(&step);
                self.add_names(&located, if only_reads { Access::Shared } else { Access::Sole }, &mut names);
            }
        }
        for used in &survey.uses {
            self.add_names(
                &used.located,
                if used.is_written { Access::Sole } else { Access::Shared },
                &mut names,
            );
        }
        survey.managed.iter().for_each(|located| self.add_names(located, Access::Sole, &mut names));
        self.locks.take(&names, |name| host.pause_for(name))?;
        self.catalog.forget_generations();
        names.settle()
    }

    /// For a name that only statements written by an earlier step have given. Any other is held already.
    pub fn lock_late(&mut self, located: &Located, access: Access, host: &dyn Host) -> Result<()> {
        if self.is_dry {
            return Ok(());
        }
        let mut names = Names::default();
        self.add_names(located, access, &mut names);
        let started = Instant::now();
        self.locks.take(&names, |name: &Path| match started.elapsed() < LATE_PATIENCE {
            true => host.pause_for(name),
            false => Err(Error::usage(format!("{} is in use by another job", name.display()))
                .help("name it in a DD too, so that this job waits for it before it starts")),
        })?;
        names.settle()
    }

    /// A generation takes the lock of its group, and a member that of its library.
    fn add_names(&self, located: &Located, access: Access, names: &mut Names) {
        for bound in &located.bound {
            names.add(&bound.path, access);
            let file = bound.path.file_name().and_then(|name| name.to_str());
            if let Some((base, _)) = file.and_then(as_generation) {
                names.add(&bound.path.with_file_name(base), access);
            }
        }
        if let (Target::Named(name), []) = (&located.part.target, &located.bound[..])
            && Catalog::check_name(name).is_ok()
        {
            let base = as_generation(&name.base).map_or(&*name.base, |(base, _)| base);
            names.add(&self.settings.catalog.join(base), access);
            if name.member.is_some() {
                names.add(&self.settings.catalog.join(&located.key), access);
            }
        }
    }
}
