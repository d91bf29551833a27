//! Reads a whole job before any step runs: what each step does, what it needs, and every mistake.

use std::collections::HashSet;

use ironjoin_syntax::jcl::{Allocation, Name, Place, Program, Status, Target, is_control_dd};
use ironjoin_syntax::utility::Command;

use super::catalog::as_generation;
use super::store::{Located, Store, is_job_local};
use super::work::{NOWHERE, Pass, Reader, Work};
use crate::dataset::{DataSet, Recfm};
use crate::error::{Error, Result};
use crate::text::table;

#[derive(Default)]
pub(super) struct Survey {
    pub errors: Vec<Error>,
    /// What stops the job only for as long as its data sets are as they are now.
    pub lacking: Vec<Error>,
    /// What the passes of the wanted steps read and write.
    pub uses: Vec<Use>,
    /// What IDCAMS deletes or defines.
    pub managed: Vec<Located>,
    /// The steps whose statements cannot be read yet.
    pub unread_steps: Vec<usize>,
    rows: Vec<Vec<String>>,
    /// The keys of the data sets that the steps so far may write.
    made: HashSet<String>,
    /// Every name that a binding may have.
    names: Vec<String>,
}

/// A data set that a step's program opens.
pub(super) struct Use {
    pub step: usize,
    pub located: Located,
    pub is_written: bool,
}

fn is_described(file: &DataSet) -> bool {
    file.lrecl.is_some() || file.layout.is_some() || file.recfm.is_some_and(|recfm| recfm != Recfm::Fixed)
}

impl Survey {
    pub fn of(store: &Store) -> Self {
        let mut survey = Self::default();
        for index in 0..store.job.steps.len() {
            survey.step(store, index);
        }
        survey
    }

    pub fn table(&self) -> String {
        table(&["step", "does", "DD", "data set", "status"], self.rows.clone(), &[])
    }

    fn row(&mut self, does: &str, located: &Located, status: &str) {
        let dd = located.label.rsplit_once('.').map_or("", |(_, dd)| dd);
        self.rows.push(["", does, dd, &located.part.target.to_string(), status].map(String::from).into());
    }

    fn step(&mut self, store: &Store, index: usize) {
        let (step, reader) = (&store.job.steps[index], Reader::new(store, index));
        let (Program::Named(program) | Program::MissingProcedure(program)) = &step.program;
        let is_sure = step.cond.is_empty() && step.guards.is_empty() && store.job.cond.is_empty();
        let (header, errors) = (self.rows.len(), self.errors.len());
        let status = match store.chosen[index] {
            false => "left out",
            true if is_sure => "runs",
            true => "runs if COND and IF allow",
        };
        self.rows.push([&step.name, program, "", "", status].map(String::from).into());
        let all: Vec<Located> = step.dds.iter().flat_map(|dd| store.locate(index, &dd.name)).collect();
        for dd in &step.dds {
            self.names.extend(store.labels(index, &dd.name).into_iter().chain([dd.name.clone()]));
            dd.parts.iter().for_each(|part| self.name(store, part));
        }
        if !store.chosen[index] {
            return;
        }
        let controls =
            step.dds.iter().filter(|dd| is_control_dd(&dd.name)).flat_map(|dd| store.locate(index, &dd.name));
        let mut is_readable =
            reader.program().map_err(|error| self.errors.push(error)).is_ok_and(|name| name != "IEFBR14");
        for located in
            controls.filter(|located| !matches!(located.part.target, Target::Sysout)).collect::<Vec<_>>()
        {
            if reader.program().is_ok() && !matches!(located.part.target, Target::InStream(_) | Target::Dummy)
            {
                is_readable &=
                    self.input(store, &located, is_sure, true) && !self.made.contains(&located.key);
            }
        }
        if is_readable {
            let result = reader.work().and_then(|work| self.work(&reader, &work, is_sure));
            self.errors.extend(result.err());
            for name in reader.asked.take() {
                self.names.extend(store.labels(index, &name).into_iter().chain([name]));
            }
        } else if program != "IEFBR14" {
            self.unread_steps.push(index);
            self.rows[header][4] += "; its statements are not checked yet";
            self.made.extend(all.iter().map(|located| located.key.clone()));
        }
        if self.errors.len() > errors {
            self.rows[header][4] = "cannot run".into();
        }
        for located in all.into_iter().filter(|located| located.part.status != Status::Old) {
            // The name of a group stands for its generations.
            self.made.extend(as_generation(&located.key).map(|(base, _)| base.to_owned()));
            self.made.insert(located.key);
        }
    }

    fn name(&mut self, store: &Store, part: &Allocation) {
        if matches!(part.target, Target::Named(_) | Target::Temporary(_)) {
            self.names.push(part.target.to_string());
        }
        if let Target::Named(name) = &part.target {
            self.names.extend(store.catalog.file_of(name).ok());
        }
    }

    fn work(&mut self, reader: &Reader, work: &Work, is_sure: bool) -> Result<()> {
        match work {
            Work::Nothing => Ok(()),
            Work::Sort(pass) | Work::Copy(pass) => self.pass(reader, pass, is_sure),
            Work::Tool(operators) => {
                let each = operators.iter().map(|(operator, pass)| {
                    self.pass(reader, pass, is_sure)?;
                    let Some(name) = &operator.count.write else { return Ok(()) };
                    let ends =
                        [&operator.from[0], name].map(|name| ironjoin_syntax::utility::End::Dd(name.clone()));
                    self.dds(reader, &reader.copy(&ends[0], &ends[1], "")?, false, is_sure)
                });
                Error::all(each).map(drop)
            }
            Work::Idcams(commands) => self.commands(reader, commands, is_sure),
        }
    }

    fn commands(&mut self, reader: &Reader, commands: &[Command], is_sure: bool) -> Result<()> {
        let named = |at: &Place, name: &Name| {
            reader.store.located(Allocation::of(at.clone(), Target::Named(name.clone()), Status::Old), "")
        };
        for command in commands {
            match command {
                Command::Repro(repro) => self.pass(reader, &reader.repro(repro)?, is_sure)?,
                Command::If { then, otherwise, .. } => {
                    self.commands(reader, then, false)?;
                    self.commands(reader, otherwise, false)?;
                }
                Command::Delete { at, names, .. } => {
                    for name in names {
                        self.managed.push(named(at, name));
                        self.names.push(name.to_string());
                        self.rows.push(["", "deletes", "", &name.to_string(), ""].map(String::from).into());
                    }
                }
                Command::DefineGroup { at, name, .. } => self.managed.push(named(at, name)),
                Command::Set { .. } => {}
            }
        }
        Ok(())
    }

    fn pass(&mut self, reader: &Reader, pass: &Pass, is_sure: bool) -> Result<()> {
        pass.extra.iter().for_each(|(_, part)| self.name(reader.store, part));
        Error::all([true, false].map(|reads| self.dds(reader, pass, reads, is_sure))).map(drop)
    }

    fn dds(
        &mut self,
        &Reader { store, index, .. }: &Reader,
        pass: &Pass,
        reads: bool,
        is_sure: bool,
    ) -> Result<()> {
        for (name, parts) in pass.dds(store, index, reads)?.into_iter().filter(|(name, _)| name != NOWHERE) {
            self.names.extend(store.labels(index, &name).into_iter().chain([name]));
            for located in &parts {
                store.dcb(located)?;
                self.uses.push(Use { step: index, located: located.clone(), is_written: !reads });
                if reads {
                    self.input(store, located, is_sure, false);
                    continue;
                }
                let obstacle = store.home(located).err();
                self.row("writes", located, obstacle.as_ref().map_or("", Error::headline));
                match located.part.target {
                    Target::InternalReader => self.errors.extend(obstacle),
                    _ => self.lacking.extend(obstacle.filter(|_| is_sure)),
                }
                self.made.insert(located.key.clone());
            }
        }
        Ok(())
    }

    /// Says whether the data set will be there.
    fn input(&mut self, store: &Store, located: &Located, is_sure: bool, is_text: bool) -> bool {
        let is_own = located.bound.is_empty()
            && (located.part.status != Status::Old
                || matches!(located.part.target, Target::InStream(_) | Target::Dummy))
            && !matches!(located.part.target, Target::Foreign(_));
        let is_stated = is_text || store.dcb_anywhere(located).is_ok_and(|dcb| dcb.lrecl.is_some());
        let absent = |file: &&DataSet| !file.is_standard_stream() && !crate::storage::exists(&file.path);
        let found = store.current(located).and_then(|stored| stored.ok_or_else(|| store.missing(located)));
        let found = found.and_then(|stored| match stored.files.iter().find(absent) {
            Some(file) => Err(Error::usage(format!(
                "{} does not exist, and {} reads it",
                file.path.display(),
                located.label
            ))),
            None => Ok(stored),
        });
        let status = match &found {
            _ if self.made.contains(&located.key) => "written earlier in the job",
            _ if is_own => "",
            Ok(stored) if is_stated || stored.files.first().is_some_and(is_described) => "found",
            Ok(_) => "found; needs recfm and lrecl",
            Err(_) if located.key.contains(['&', '%']) && !located.key.contains("&&") => {
                "needed; its symbols need --set"
            }
            Err(_) if is_stated => "needed",
            Err(_) => "needed, with recfm and lrecl",
        };
        self.row("reads", located, status);
        let is_needed = status.starts_with("needed");
        self.lacking.extend(found.err().filter(|_| is_needed && is_sure));
        !is_needed
    }

    /// Refuses a binding that nothing uses, or that stands for different data sets in different steps.
    pub fn check_bindings(&self, store: &Store) -> Result<()> {
        let bindings = &store.settings.bindings;
        for name in bindings.names().iter().map(|name| name.to_uppercase()) {
            let mut dds: Vec<_> = store
                .dds_named(&name)
                .filter(|(step, _)| store.bound_in_step(*step, &name).is_none())
                .collect();
            if !dds.iter().all(|(_, dd)| is_job_local(dd)) {
                dds.retain(|(_, dd)| !is_job_local(dd));
            }
            let targets: HashSet<String> = dds.iter().map(|(_, dd)| dd.parts[0].target.to_string()).collect();
            if targets.len() > 1 {
                let labels: Vec<_> =
                    dds.iter().map(|(step, _)| format!("{}.{name}", store.job.steps[*step].name)).collect();
                let error = Error::usage(format!("{name} stands for different data sets in different steps"));
                return Err(
                    error.help(format!("bind {}, or the names of the data sets", labels.join(" or ")))
                );
            }
        }
        let mut names: Vec<&str> = self.names.iter().map(String::as_str).collect();
        names.sort_unstable();
        names.dedup();
        if !self.unread_steps.is_empty() || !self.errors.is_empty() {
            Ok(())
        } else {
            bindings.allow_only(&names)
        }
    }
}
