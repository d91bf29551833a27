//! Runs IDCAMS commands.

use ironjoin_syntax::jcl::{Allocation, Name, Place, Status, Target};
use ironjoin_syntax::utility::{Command, Entries, GenerationGroup, Repro};

use super::programs::{Ended, Failure, NOT_FOUND, PassKind, Runner, UTILITY_ERROR};
use super::store::Located;
use super::work::Reader;
use crate::storage::{self, Access};
use crate::summary::FAILURE;

/// LASTCC and MAXCC. Only SET can lower MAXCC.
#[derive(Default)]
struct ConditionCodes {
    last: u8,
    highest: u8,
}

impl Runner<'_, '_> {
    /// Gives the step's code.
    pub fn idcams(&mut self, commands: &[Command]) -> Ended<u8> {
        let mut codes = ConditionCodes::default();
        self.commands(commands, &mut codes)?;
        Ok(codes.highest)
    }

    fn commands(&mut self, commands: &[Command], codes: &mut ConditionCodes) -> Ended<()> {
        for command in commands {
            let result = match command {
                _ if codes.highest >= FAILURE => break,
                Command::Set { highest: true, code } => {
                    codes.highest = *code as u8;
                    continue;
                }
                Command::Set { code, .. } => Ok(*code as u8),
                Command::If { highest, test, code, then, otherwise } => {
                    let tested = if *highest { codes.highest } else { codes.last };
                    self.commands(
                        if test.holds(u16::from(tested), *code) { then } else { otherwise },
                        codes,
                    )?;
                    continue;
                }
                Command::Delete { at, names, entries, force } => names
                    .iter()
                    .try_fold(0, |code, name| Ok(self.delete(at, name, *entries, *force)?.max(code))),
                Command::DefineGroup { at, name, group } => self.define(at, name, *group),
                Command::Repro(repro) => self.repro(repro),
            };
            codes.last = match result {
                Err(Failure::Code(_, error)) => {
                    self.store.warnings.push(error.to_string());
                    UTILITY_ERROR
                }
                other => other?,
            };
            codes.highest = codes.highest.max(codes.last);
        }
        Ok(())
    }

    /// A data set that a command names, locked for this job alone.
    fn named(&mut self, at: &Place, name: &Name) -> Ended<Located> {
        let part = Allocation::of(at.clone(), Target::Named(name.clone()), Status::Old);
        let located = self.store.located(part, &self.store.job.steps[self.index].name);
        self.store.lock_late(&located, Access::Sole, self.host).map_err(Failure::Allocation)?;
        Ok(located)
    }

    fn note(&mut self, text: &str) {
        self.summary.notes.push(format!("{}: {text}", self.store.job.steps[self.index].name));
    }

    fn define(&mut self, at: &Place, name: &Name, group: GenerationGroup) -> Ended<u8> {
        self.named(at, name)?;
        let base = self.store.catalog.file_of(name)?;
        if self.store.group(&base)?.is_some() || self.store.is_on_disk(&base)? {
            self.note(&format!("{name} is defined already"));
            return Ok(UTILITY_ERROR);
        }
        self.store.catalog.check_writable(&base)?;
        self.store.changes.hidden.remove(&base);
        self.store.changes.defined.insert(base, group);
        Ok(0)
    }

    fn repro(&mut self, repro: &Repro) -> Ended<u8> {
        let pass = Reader::new(self.store, self.index).repro(repro)?;
        for output in pass.locate(self.store, self.index, &pass.step.output) {
            self.store.check_repro(&output, repro)?;
        }
        Ok(self.pass(pass, PassKind::OneOfSeveral)?.code)
    }

    fn delete(&mut self, at: &Place, name: &Name, entries: Entries, force: bool) -> Ended<u8> {
        let located = self.named(at, name)?;
        let is_group = self.store.names_group(&located, name)?;
        let is_part = name.member.is_some() || name.generation.is_some();
        let is_of_kind = match entries {
            Entries::Any => true,
            Entries::Groups => is_group,
            Entries::Clusters => !is_group && !is_part,
            Entries::NonVsam => !is_group,
        };
        let exists = match (self.store.remembered(&located), self.store.catalog.file_of(name)) {
            _ if is_group => true,
            (Some(remembered), _) => remembered.is_some(),
            (None, Ok(file)) if located.bound.is_empty() => self.store.catalog.exists(&file)?,
            (None, _) => located.bound.iter().any(|bound| storage::exists(&bound.path)),
        };
        if !exists || !is_of_kind {
            let what = if exists { "is another kind of entry" } else { "was not found" };
            self.note(&format!("{name} {what}, so DELETE gives {NOT_FOUND}"));
            return Ok(NOT_FOUND);
        }
        if is_group {
            let generations = self.store.generation_files(&name.base)?;
            if !generations.is_empty() && !force {
                self.note(&format!("{name} still has generations, so it needs FORCE"));
                return Ok(NOT_FOUND);
            }
            generations.iter().try_for_each(|file| self.store.remove(file, &located.label))?;
        }
        self.store.delete(&located)?;
        Ok(0)
    }
}
