//! Carries out a step's changes as one transaction: its outputs, their attributes and its deletions.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::append;
use super::catalog::{as_generation, generation_name};
use super::changes::Changes;
use super::store::{Store, Stored};
use super::writing::{Expected, Home, Staged};
use crate::dataset::{Compression, Contents, Format, StoredAttributes};
use crate::error::{Error, ErrorKind, Result};
use crate::sink::{self, Destination, Transaction};
use crate::storage;

/// A transaction that is being put together.
struct Commit {
    transaction: Transaction,
    /// The paths that get a new file, and so need no deleting.
    replaced: BTreeSet<PathBuf>,
    new_libraries: NewLibraries,
    warnings: Vec<String>,
}

/// A member needs its folder before the commit. The folder goes again if it gets none.
#[derive(Default)]
struct NewLibraries(Vec<PathBuf>);

impl Drop for NewLibraries {
    fn drop(&mut self) {
        self.0.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

impl Commit {
    fn put_attributes(&mut self, path: PathBuf, text: &str) -> Result<()> {
        self.transaction.add_attributes(&path, text)?;
        self.replaced.insert(path);
        Ok(())
    }

    fn rewrite(
        &mut self,
        earlier: &StoredAttributes,
        path: PathBuf,
        staged: &Staged,
        shown: &str,
    ) -> Result<()> {
        let data_set = &staged.stored.files[0];
        let contents = match data_set.format() {
            Format::Records => Contents {
                data_set: data_set.clone(),
                has_carriage_control: staged.stored.has_carriage_control,
                is_appended: staged.kept_bytes.is_some(),
            },
            format => Contents::of_format(format, data_set.delimiter),
        };
        let rewritten = earlier.rewritten(&contents);
        self.warnings.extend(rewritten.warning(shown));
        if rewritten.is_changed || !storage::exists(&path) {
            return self.put_attributes(path, &rewritten.text);
        }
        self.replaced.insert(path);
        Ok(())
    }
}

impl Store<'_> {
    /// If this fails, the files are as they were before the step.
    pub fn commit(&mut self) -> Result<()> {
        self.roll_off()?;
        let mut changes = std::mem::take(&mut self.changes);
        if !self.is_dry {
            self.carry_out(&mut changes)?;
        }
        for staged in changes.written {
            let stored = if self.is_dry { staged.stored } else { self.as_kept(staged.stored, &staged.home)? };
            self.stale.forget(&staged.key, stored.origin.as_ref());
            self.known.insert(staged.key, Some(stored));
        }
        for key in changes.hidden {
            self.stale.forget(&key, None);
            self.known.insert(key, None);
        }
        // A group that is defined again, or that has a generation again, is no longer gone.
        let written = self.known.iter().filter(|(_, stored)| stored.is_some());
        let groups: Vec<String> = written.filter_map(|(key, _)| Some(as_generation(key)?.0.into())).collect();
        for base in groups.iter().chain(changes.defined.keys()) {
            self.known.remove(base);
        }
        Ok(())
    }

    /// Makes room in each group that gets a generation. A NOSCRATCH group keeps the files of those that leave.
    fn roll_off(&mut self) -> Result<()> {
        let added: Vec<(String, i32)> = (self.changes.written.iter())
            .filter(|staged| matches!(staged.home, Home::Catalog(_)))
            .filter_map(|staged| as_generation(&staged.key).map(|(base, number)| (base.into(), number)))
            .collect();
        for base in added.iter().map(|(base, _)| base).collect::<BTreeSet<_>>() {
            let Some(group) = self.group(base)? else { continue };
            let mut generations = self.catalog.generations(base)?;
            generations
                .on_disk
                .retain(|number| !self.changes.hidden.contains(&generation_name(base, *number)));
            generations.on_disk.extend(added.iter().filter(|(own, _)| own == base).map(|(_, number)| number));
            generations.on_disk.sort_unstable();
            generations.on_disk.dedup();
            generations.limit_to(group);
            let gone = generations.on_disk.len() - generations.active().len();
            let mut keeps_files = gone > 0 && !group.scratch;
            for number in generations.on_disk[..gone].iter().filter(|_| group.scratch) {
                let file = generation_name(base, *number);
                let deletion = self.catalog.deletion(&file)?;
                keeps_files |= deletion.leaves_others;
                self.changes.written.retain(|staged| staged.key != file);
                self.changes.removed.extend(deletion.files);
                self.changes.hidden.insert(file);
            }
            if keeps_files {
                self.changes.first_generations.insert(base.clone(), generations.first);
            }
        }
        Ok(())
    }

    fn carry_out(&mut self, changes: &mut Changes) -> Result<()> {
        let mut commit = Commit {
            transaction: Transaction::new(self.settings.sync),
            replaced: BTreeSet::new(),
            new_libraries: NewLibraries::default(),
            warnings: Vec::new(),
        };
        for staged in &mut changes.written {
            self.stage(staged, &mut commit)?;
        }
        changes.side_outputs.drain(..).for_each(|file| commit.transaction.add(sink::Staged::File(file)));
        for (base, group) in &changes.defined {
            commit.put_attributes(
                self.catalog.attributes_path(base)?,
                &StoredAttributes::text_of_group(*group),
            )?;
        }
        for (base, first) in
            changes.first_generations.iter().filter(|(base, _)| !changes.defined.contains_key(*base))
        {
            if let Some(stored) = self.catalog.stored(base)?.filter(|stored| stored.is_ours) {
                commit.put_attributes(stored.path.clone(), &stored.text_from_generation(*first))?;
            }
        }
        let mut deleted = Vec::new();
        for file in &changes.removed {
            deleted.extend(self.catalog.stored(file)?.map(|stored| (file.clone(), stored)));
            // The records go first, so that they are never there without their attributes.
            for path in [self.catalog.path(file)?, self.catalog.attributes_path(file)?] {
                if path.is_file() && !commit.replaced.contains(&path) {
                    commit.transaction.remove(path);
                }
            }
        }
        commit.transaction.commit()?;
        for library in &changes.emptied {
            drop(fs::remove_dir(self.catalog.path(library)?));
        }
        commit.warnings.iter().for_each(|warning| self.warn(warning));
        self.deleted_attributes.extend(deleted);
        Ok(())
    }

    fn stage(&self, staged: &mut Staged, commit: &mut Commit) -> Result<()> {
        let path = match &staged.home {
            Home::Bound(bound) => {
                if let Some(earlier) = StoredAttributes::beside(&bound.path)? {
                    commit.rewrite(&earlier, earlier.path.clone(), staged, &bound.path.to_string_lossy())?;
                }
                bound.path.clone()
            }
            Home::Catalog(file) => {
                self.make_library_of(file, commit)?;
                // A job that deletes its output and then writes it again does not lose what a person added.
                let earlier =
                    self.catalog.stored(file)?.or_else(|| self.deleted_attributes.get(file).cloned());
                let earlier = earlier.unwrap_or_else(StoredAttributes::of_new_entry);
                commit.rewrite(&earlier, self.catalog.attributes_path(file)?, staged, file)?;
                self.catalog.path(file)?
            }
            _ => return Ok(()),
        };
        match staged.expected.clone() {
            Expected::Anything => {}
            Expected::Absent => commit.transaction.expect(path.clone(), None),
            Expected::Unchanged(stamp) => commit.transaction.expect(path.clone(), Some(stamp)),
        }
        let file = staged.file.take().map_or_else(|| self.copy_beside(staged, &path), Ok)?;
        commit.transaction.add(file);
        commit.replaced.insert(path);
        Ok(())
    }

    /// Makes a complete output from a temporary file.
    fn copy_beside(&self, staged: &Staged, target: &Path) -> Result<sink::Staged> {
        // What a pipe was given by an earlier step is not given again.
        let start = staged.kept_bytes.filter(|_| !storage::is_file(target)).unwrap_or(0);
        let mut output = Destination::at(target).create()?;
        match append::copy(&staged.stored.files[0].path, start, &output, |cause| output.write_error(cause)) {
            Err(error) if error.kind() == ErrorKind::ClosedPipe => {}
            copied => copied?,
        }
        output.complete(self.settings.sync)?;
        Ok(sink::Staged::File(output))
    }

    /// A library that an earlier step allocated is an empty file until it gets its first member.
    fn make_library_of(&self, file: &str, commit: &mut Commit) -> Result<()> {
        let Some((library, _)) = file.split_once('/') else { return Ok(()) };
        let path = self.catalog.path(library)?;
        let failed = |cause| Error::io("create the library", path.display(), &cause);
        if path.is_dir() {
            return Ok(());
        }
        if path.metadata().is_ok_and(|found| found.len() == 0) && self.catalog.is_ours(library)? {
            // An empty folder means the same, so it stays whatever becomes of the step.
            fs::remove_file(&path).map_err(failed)?;
            fs::create_dir(&path).map_err(failed)?;
            return fs::remove_file(self.catalog.attributes_path(library)?).map_err(failed);
        }
        fs::create_dir(&path).map_err(failed)?;
        commit.new_libraries.0.push(path);
        Ok(())
    }

    /// An output as later steps read it, which is as a later job would.
    fn as_kept(&self, stored: Stored, home: &Home) -> Result<Stored> {
        let mut data_set = match home {
            Home::Catalog(file) => self.in_catalog(file)?.0,
            Home::Bound(bound) if storage::is_file(&bound.path) => {
                let mut written = stored.files[0].moved_to(&bound.path);
                written.stands_alone = false;
                written.with_stored_attributes()?
            }
            _ => return Ok(stored),
        };
        data_set.compression = Some(Compression::None);
        data_set.stands_alone = true;
        Ok(Stored { files: vec![data_set], scratch: None, ..stored })
    }
}
