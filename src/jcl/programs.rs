//! Runs the work of one step.

use std::collections::HashMap;

use ironjoin_syntax::control::{Count, Mode, Operation, ToolOperator};
use ironjoin_syntax::jcl::{Allocation, InStream, Place, Status, Target, is_control_dd};
use ironjoin_syntax::utility::End;

use super::store::{Located, Store, Stored};
use super::survey::Use;
use super::text::CARD_LENGTH;
use super::work::{NOWHERE, Pass, Reader, Work};
use super::writing::Manner;
use super::{Host, cluster};
use crate::dataset::{DataSet, Recfm};
use crate::error::{Error, ErrorKind, Result};
use crate::execution::Finished;
use crate::job::{self, PreparedStep};
use crate::request::{Dds, Request};
use crate::sink::Destination;
use crate::storage::Access;
use crate::summary::{FAILURE, Summary};

pub(super) const NOT_FOUND: u8 = 8;
pub(super) const UTILITY_ERROR: u8 = 12;

/// What a pass is to its step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PassKind {
    Only,
    OneOfSeveral,
    /// It writes the one record of a COUNT, which keeps its length whatever the DD says.
    CountRecord,
}

/// What a pass ended with.
pub(super) struct Passed {
    pub code: u8,
    /// In its first output.
    records: u64,
}

/// Why a step did not do its work.
pub(super) enum Failure {
    /// The program ended with this code, and the job goes on.
    Code(u8, Error),
    Abend(Error),
    /// A data set cannot be had, which ends the job.
    Allocation(Error),
}

pub(super) struct Runner<'a, 'b> {
    pub store: &'b mut Store<'a>,
    pub index: usize,
    pub host: &'b dyn Host,
    pub summary: &'b mut Summary,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Io | ErrorKind::Internal | ErrorKind::ClosedPipe => Self::Abend(error),
            _ => Self::Code(FAILURE, error),
        }
    }
}

impl Failure {
    pub fn into_error(self) -> Error {
        let (Self::Code(_, error) | Self::Abend(error) | Self::Allocation(error)) = self;
        error
    }

    fn of_utility(self) -> Self {
        if let Self::Code(_, error) = self { Self::Code(UTILITY_ERROR, error) } else { self }
    }
}

pub(super) type Ended<T> = Result<T, Failure>;

/// The files of a DD. Each data set keeps its own attributes, and one with none is taken to be like the first.
fn concatenation(data_sets: &[Stored]) -> Result<Vec<DataSet>> {
    let mut files: Vec<DataSet> = Vec::new();
    for stored in data_sets {
        for (index, file) in stored.files.iter().enumerate() {
            let mut own = if index > 0 { file.inheriting(&stored.files[0])? } else { file.clone() };
            if let Some(first) = files.first().filter(|_| !own.stands_alone) {
                own.code_page = own.code_page.or(first.code_page);
                if let (None, Some(style)) = (own.rdw, first.attribute("rdw").filter(|_| own.recfm.is_none()))
                {
                    own.set("rdw", style)?;
                }
            }
            own.stands_alone = true;
            files.push(own);
        }
    }
    Ok(files)
}

impl Runner<'_, '_> {
    /// Gives the step's code.
    pub fn run(&mut self) -> Ended<u8> {
        let mut controls = self.store.data_sets_of(self.index);
        controls.retain(|located| is_control_dd(&located.label) && located.part.status == Status::Old);
        controls
            .iter()
            .try_for_each(|located| self.store.check_fresh(located))
            .map_err(Failure::Allocation)?;
        let work = Reader::new(self.store, self.index).work()?;
        match work {
            Work::Nothing => Ok(0),
            Work::Sort(pass) => self.only_pass(*pass),
            Work::Copy(pass) => self.only_pass(*pass).map_err(Failure::of_utility),
            Work::Tool(operators) => self.tool(operators),
            Work::Idcams(commands) => self.idcams(&commands),
        }
    }

    fn only_pass(&mut self, pass: Pass) -> Ended<u8> {
        match self.pass(pass, PassKind::Only) {
            // Standard output was its one output, and the reader has all that it wanted.
            Err(Failure::Abend(error)) if error.kind() == ErrorKind::ClosedPipe => Ok(0),
            passed => Ok(passed?.code),
        }
    }

    /// The records of a DD. With none, an empty file stands in.
    fn input(&mut self, parts: &[Located], is_join: bool) -> Result<Vec<Stored>> {
        for located in parts {
            self.store.lock_late(located, Access::Shared, self.host)?;
            self.store.check_fresh(located)?;
        }
        let found =
            parts.iter().filter_map(|part| self.store.input(part).transpose()).collect::<Result<Vec<_>>>()?;
        let Some(first) = parts.first().filter(|_| found.is_empty()) else { return Ok(found) };
        let dcb = self.store.dcb_anywhere(first)?;
        let mut like = DataSet::written(
            dcb.recfm.unwrap_or(Recfm::Fixed),
            dcb.lrecl.unwrap_or(CARD_LENGTH),
            self.store.settings.code_page,
        );
        if is_join && dcb.lrecl.is_none() && like.recfm == Some(Recfm::Fixed) {
            // Lines are as long as the statements need.
            (like.recfm, like.lrecl) = (Some(Recfm::Lines), None);
        }
        Ok(vec![Stored::in_scratch(self.store.scratch()?, &like)])
    }

    /// Runs one pass. If it fails and the step goes on, its outputs are stale.
    pub fn pass(&mut self, pass: Pass, kind: PassKind) -> Ended<Passed> {
        let mut uses = Vec::new();
        for is_written in [false, true] {
            let parts =
                pass.dds(self.store, self.index, !is_written)?.into_iter().flat_map(|(_, parts)| parts);
            uses.extend(parts.map(|located| Use { step: self.index, located, is_written }));
        }
        let abends = pass.step.main.options.abends;
        let passed = self.try_pass(pass, kind).map_err(|failure| match failure {
            Failure::Code(_, error) if abends => Failure::Abend(error),
            other => other,
        });
        if passed.is_err() && kind != PassKind::Only {
            self.store.note_failed_pass(self.index, &uses.iter().collect::<Vec<_>>());
        }
        passed
    }

    fn try_pass(&mut self, mut pass: Pass, kind: PassKind) -> Ended<Passed> {
        let has_own_length = kind == PassKind::CountRecord;
        let (mut opened, mut inputs, mut outputs) = (Dds::default(), Vec::new(), Vec::new());
        let mut shown = HashMap::new();
        for (name, parts) in pass.dds(self.store, self.index, true)? {
            let stored = self.input(&parts, pass.step.join.is_some()).map_err(Failure::Allocation)?;
            cluster::check_input(&parts[0], &stored, &pass.step.main, pass.record_type(&name))?;
            for scratch in stored.iter().filter_map(|stored| stored.scratch.as_ref()) {
                shown.insert(scratch.path.display().to_string(), parts[0].part.target.to_string());
            }
            opened.data_sets.insert(name, concatenation(&stored)?);
            inputs.extend(stored);
        }
        // Of two passes that list their bad values in one file, the later one's list stays.
        for path in opened.data_sets.values().flatten().filter_map(|file| file.input.rejects.as_ref()) {
            self.store.changes.side_outputs.retain(|file| *file.destination() != Destination::at(path));
        }
        let reads_lines = opened
            .data_sets
            .values()
            .all(|files| files.iter().all(|file| file.recfm.or(files[0].recfm) == Some(Recfm::Lines)));
        let manner = Manner { is_only_pass: kind == PassKind::Only, reads_lines, has_own_length };
        let mut keys = Vec::new();
        for (name, parts) in pass.dds(self.store, self.index, false)? {
            let (first, refuse) =
                (&parts[0], |why: &str| Error::from(parts[0].part.at.error(format!("{name} {why}"))));
            if opened.data_sets.contains_key(&name) || keys.contains(&first.key) {
                return Err(refuse("is written while the same pass reads or writes it elsewhere").into());
            }
            keys.push(first.key.clone());
            self.store.lock_late(first, Access::Sole, self.host).map_err(Failure::Allocation)?;
            self.store.check_cluster_output(first, &pass.step.main)?;
            let pending = self.store.output(first, manner).map_err(Failure::Allocation)?;
            shown.insert(pending.data_set().path.display().to_string(), pending.shown.clone());
            opened.data_sets.insert(name.clone(), vec![pending.data_set().clone()]);
            outputs.push((name, pending));
        }
        self.store.tell(&std::mem::take(&mut pass.step.warnings));
        let renamed = |error: Error| error.renaming(&shown);
        let options = self.store.settings.options;
        let PreparedStep { mut execution, formats } =
            job::prepare_step(pass.step, &opened, options).map_err(renamed)?;
        // No other process can read a temporary data set.
        let statements = pass.statements.filter(|_| inputs.iter().all(|stored| stored.scratch.is_none()));
        execution.request = statements.map(|statements| Request::Step { statements, opened, options });
        let stays_here = self.store.settings.has_cluster && execution.request.is_none();
        let Finished { summary: mut done, outputs: files, side_outputs } =
            self.host.execute(execution).map_err(renamed)?;
        self.store.changes.side_outputs.extend(side_outputs);
        let mut files: HashMap<String, _> =
            done.outputs.iter().map(|output| output.name.clone()).zip(files).collect();
        done.notes.extend(
            stays_here.then(|| "ran in the client: a cluster takes only sort steps that read files".into()),
        );
        for (name, pending) in outputs {
            let format = formats.iter().find(|format| format.name == name);
            let format = format.ok_or_else(|| Error::internal(format!("{name} was not written")))?;
            done.outputs
                .iter_mut()
                .filter(|output| output.name == name)
                .for_each(|output| output.file.clone_from(&pending.shown));
            self.store.written(pending, files.remove(&name), format, manner)?;
        }
        let result =
            Passed { code: done.status, records: done.outputs.first().map_or(0, |output| output.written) };
        done.outputs.retain(|output| output.name != NOWHERE);
        done.inputs.retain(|_| !has_own_length);
        for file in done.inputs.iter_mut().flat_map(|input| &mut input.files) {
            *file = shown.get(file).unwrap_or(file).clone();
        }
        self.summary.add_step_work(&self.store.job.steps[self.index].name, done);
        Ok(result)
    }

    fn tool(&mut self, operators: Vec<(ToolOperator, Pass)>) -> Ended<u8> {
        let kind = if operators.len() == 1 && operators[0].0.new_mode.is_none() {
            PassKind::Only
        } else {
            PassKind::OneOfSeveral
        };
        let mut mode = Mode::Stop;
        let mut highest = 0;
        for (operator, pass) in operators {
            mode = operator.new_mode.unwrap_or(mode);
            if mode == Mode::Scan {
                let line = operator.at.source.line_column(operator.at.value).0;
                let step = &self.store.job.steps[self.index].name;
                self.summary.notes.push(format!("{step}: the operator on line {line} was only checked"));
                continue;
            }
            let result = self.pass(pass, kind).and_then(|Passed { code, records }| match operator.action {
                Operation::Count => Ok(code.max(self.count(&operator.count, records, &operator.at)?)),
                _ => Ok(code),
            });
            let code = match result {
                Err(Failure::Code(code, error)) if mode == Mode::Continue => {
                    self.store.warnings.push(error.to_string());
                    code
                }
                other => other?,
            };
            highest = highest.max(code);
            if mode == Mode::Stop && code >= NOT_FOUND && !self.store.is_dry {
                mode = Mode::Scan;
            }
        }
        Ok(highest)
    }

    fn count(&mut self, count: &Count, records: u64, at: &Place) -> Ended<u8> {
        let records = records.saturating_add_signed(count.added);
        let step = &self.store.job.steps[self.index].name;
        self.summary.notes.push(format!("{step}: COUNT gives {records}"));
        if let Some(output) = &count.write {
            let digits = count.digits.unwrap_or(15);
            let (line, needed) =
                (format!("{}{records:0digits$}", count.text), count.text.chars().count() + digits);
            let length = count.width.unwrap_or(needed);
            if line.chars().count() > needed.min(length) {
                let error = at.error(format!("the count of {records} does not fit in DIGITS and WIDTH"));
                return Err(Failure::Code(UTILITY_ERROR, error.into()));
            }
            let ends = [NOWHERE, output].map(|name| End::Dd(name.into()));
            let mut pass = Reader::new(self.store, self.index).copy(&ends[0], &ends[1], "")?;
            let first_line = at.source.line_column(at.value).0;
            let data = Target::InStream(InStream {
                file: at.source.name().into(),
                first_line,
                text: format!("{line}\n").into(),
            });
            pass.extra.push((
                NOWHERE.into(),
                Allocation { lrecl: Some(length), ..Allocation::of(at.clone(), data, Status::Old) },
            ));
            self.pass(pass, PassKind::CountRecord)?;
        }
        let is_true = count.test.is_some_and(|(test, limit)| test.holds(records, limit));
        Ok(if is_true { count.code.map_or(UTILITY_ERROR, |code| code as u8) } else { 0 })
    }
}
