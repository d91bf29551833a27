//! What the running step has written, deleted and defined. None of it is on disk until `commit`.

use std::collections::{BTreeMap, BTreeSet};

use ironjoin_syntax::jcl::{Disposition, Name, Organisation, Status, Target};
use ironjoin_syntax::utility::GenerationGroup;

use super::catalog::{Catalog, generation_name};
use super::store::{Located, Store, Stored};
use super::writing::{Home, Staged};
use crate::dataset::{DataSet, Format};
use crate::error::Result;
use crate::sink::OutputFile;
use crate::storage;

#[derive(Default)]
pub(super) struct Changes {
    pub written: Vec<Staged>,
    /// Such as `rejects=`.
    pub side_outputs: Vec<OutputFile>,
    /// The keys of the data sets that are gone for the rest of the job.
    pub hidden: BTreeSet<String>,
    /// The catalogue's files that are deleted.
    pub removed: BTreeSet<String>,
    /// The libraries whose folders go too, if that leaves them empty.
    pub emptied: Vec<String>,
    pub defined: BTreeMap<String, GenerationGroup>,
    /// For each group that keeps the files of generations that have left it, the first that has not.
    pub first_generations: BTreeMap<String, i32>,
}

impl Changes {
    pub fn staged(&self, key: &str) -> Option<&Staged> {
        self.written.iter().find(|staged| staged.key == key)
    }

    pub fn write(&mut self, staged: Staged) {
        self.hidden.remove(&staged.key);
        self.written.retain(|other| other.key != staged.key);
        self.written.push(staged);
    }

    /// A bound file is always written.
    fn hide(&mut self, key: &str) {
        self.written.retain(|staged| staged.key != key || matches!(staged.home, Home::Bound(_)));
        self.hidden.insert(key.into());
    }
}

impl Store<'_> {
    /// The definition of a generation group, as this step has left it.
    pub fn group(&self, base: &str) -> Result<Option<GenerationGroup>> {
        match self.changes.defined.get(base) {
            Some(group) => Ok(Some(*group)),
            None if self.changes.removed.contains(base) => Ok(None),
            None => Ok(self.catalog.stored(base)?.and_then(|stored| stored.group)),
        }
    }

    /// Also true of one that has generations and was never defined.
    pub fn is_group(&self, base: &str) -> Result<bool> {
        if base.contains('/') || self.is_on_disk(base)? {
            return Ok(false);
        }
        Ok(self.group(base)?.is_some() || !self.generation_files(base)?.is_empty())
    }

    /// Whether the catalogue has the file, and this step has not deleted it.
    pub fn is_on_disk(&self, file: &str) -> Result<bool> {
        Ok(!self.changes.removed.contains(file) && self.catalog.exists(file)?)
    }

    /// Every generation that this step has not deleted, with those that have left the group.
    pub fn generation_files(&self, base: &str) -> Result<Vec<String>> {
        let files =
            self.catalog.generations(base)?.on_disk.into_iter().map(|number| generation_name(base, number));
        Ok(files.filter(|file| !self.changes.hidden.contains(file)).collect())
    }

    /// A bound file and one that is not ours stay on disk, but are gone for the rest of the job.
    pub fn delete(&mut self, located: &Located) -> Result<()> {
        let is_bound = !located.bound.is_empty()
            || self.remembered(located).flatten().is_some_and(|stored| stored.origin.is_some());
        self.changes.hide(&located.key);
        let (Target::Named(name), false) = (&located.part.target, is_bound) else { return Ok(()) };
        if let Err(error) = Catalog::check_name(name) {
            self.doubt(&format!("{}: {name} was not deleted, because {}", located.label, error.headline()));
            return Ok(());
        }
        match self.catalog.file_of(name) {
            Ok(file) => self.remove(&file, &located.label)?,
            Err(error) => {
                self.warn(&format!(
                    "{}: {name} was not deleted, because {}",
                    located.label,
                    error.headline()
                ));
            }
        }
        Ok(())
    }

    /// Deletes a file of the catalogue, a library or the definition of a group.
    pub fn remove(&mut self, file: &str, label: &str) -> Result<()> {
        let deletion = self.catalog.deletion(file)?;
        if deletion.leaves_others {
            self.warn(&format!("{label}: {file} was not deleted, because ironjoin did not catalogue it"));
        }
        let as_library = format!("{file}/");
        let members = self.changes.written.iter().map(|staged| staged.key.clone());
        let members: Vec<String> = members.filter(|key| key.starts_with(&as_library)).collect();
        for key in deletion.files.iter().chain(&members).map(String::as_str).chain([file]) {
            self.changes.hide(key);
        }
        self.changes.defined.remove(file);
        self.changes.removed.extend(deletion.files);
        self.changes.emptied.push(file.into());
        Ok(())
    }

    /// Carries out the dispositions of a step that has done its work.
    pub fn dispose(&mut self, step: usize) -> Result<()> {
        let written: Vec<String> = self.changes.written.iter().map(|staged| staged.key.clone()).collect();
        for located in self.data_sets_of(step) {
            let part = &located.part;
            let is_written = written.contains(&located.key);
            match (part.status, part.disposition, &part.target) {
                (Status::New, None | Some(Disposition::Delete), _)
                    if located.bound.is_empty() && is_written =>
                {
                    self.discard(&located);
                }
                (Status::New, None | Some(Disposition::Delete), _) => {}
                (_, Some(Disposition::Delete), Target::Named(name))
                    if self.names_group(&located, name)? =>
                {
                    // The name of a group stands for its generations, and the group itself stays.
                    for number in self.catalog.generations(&name.base)?.active() {
                        self.remove(&generation_name(&name.base, *number), &located.label)?;
                    }
                }
                (_, Some(Disposition::Delete), _) => self.delete(&located)?,
                _ if !is_written => self.keep(&located)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether an unbound name is that of a whole group.
    pub fn names_group(&self, located: &Located, name: &Name) -> Result<bool> {
        let is_plain =
            name.member.is_none() && name.generation.is_none() && Catalog::check_name(name).is_ok();
        Ok(is_plain && located.bound.is_empty() && self.is_group(&name.base)?)
    }

    /// Drops a new data set that its DISP does not keep.
    fn discard(&mut self, located: &Located) {
        self.changes.written.retain(|staged| staged.key != located.key);
        self.changes.hidden.insert(located.key.clone());
        if let Target::Named(name) = &located.part.target {
            self.warn(&format!(
                "{}: {name} was not kept, because its DISP has no CATLG or KEEP",
                located.label
            ));
        }
    }

    /// Catalogues a data set that was passed, or allocates one that the program never opened.
    fn keep(&mut self, located: &Located) -> Result<()> {
        let key = located.key.clone();
        let part = &located.part;
        if let Some(passed) = self.remembered(located).flatten().cloned() {
            let is_due = passed.scratch.is_some()
                && passed.origin.is_none()
                && part.disposition == Some(Disposition::Keep);
            if is_due {
                let home = self.home(located)?;
                self.changes.write(Staged::new(key, passed, home));
            }
            return Ok(());
        }
        if part.status == Status::Old || self.earlier(located)?.is_some() {
            return Ok(());
        }
        let mut home = self.home(located)?;
        if matches!(&home, Home::Catalog(file) if self.is_group(file)?) {
            return Ok(());
        }
        let origin = located.bound.first().cloned();
        if let Some(bound) = origin.as_ref().filter(|bound| !bound.is_standard_stream())
            && (storage::exists(&bound.path) || bound.format() != Format::Records)
        {
            // It may be an extract that the user meant as an input, so it is not emptied.
            home = Home::Temporary;
        }
        let dcb = self.dcb(located).unwrap_or_default();
        let mut like = DataSet::of_records("".into());
        like.recfm = dcb.recfm;
        like.lrecl = dcb.lrecl;
        like.stands_alone = true;
        let stored = Stored {
            origin,
            has_carriage_control: dcb.has_carriage_control,
            is_sequential: part.organisation != Organisation::Vsam,
            ..Stored::in_scratch(self.scratch()?, &like)
        };
        self.changes.write(Staged::new(key, stored, home));
        Ok(())
    }
}
