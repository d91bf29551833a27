//! All that a command or a step writes and deletes takes effect together, or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::{Destination, Folder, OutputFile, claims, local};
use crate::error::{Error, Result};
use crate::storage::{self, HIDDEN_PREFIX, Journal, Spares, Stamp};

/// A complete output that is not yet visible.
pub(crate) enum Staged {
    File(OutputFile),
    Folder(Folder),
}

/// What a name is about to stand for.
pub(super) enum Source<'a> {
    Unnamed(&'a File),
    /// A hidden file or folder, on the same file system.
    Hidden(PathBuf),
}

/// One name of a local folder that changes.
pub(super) struct Change<'a> {
    /// Canonical.
    pub target: PathBuf,
    /// With none, the name is removed.
    pub source: Option<Source<'a>>,
    pub shown: String,
}

/// Outputs and deletions that wait to be carried out. Dropping it leaves everything as it was.
#[derive(Default)]
pub(crate) struct Transaction {
    outputs: Vec<Staged>,
    removals: Vec<PathBuf>,
    expected: Vec<(PathBuf, Option<Stamp>)>,
    sync: bool,
}

impl Transaction {
    /// With `sync`, the changes are on disk when it has been committed.
    pub fn new(sync: bool) -> Self {
        Self { sync, ..Self::default() }
    }

    pub fn add(&mut self, output: Staged) {
        self.outputs.push(output);
    }

    /// Adds a small file. It is named before all others, so that data is never there without its attributes.
    pub fn add_attributes(&mut self, path: &Path, text: &str) -> Result<()> {
        let mut file = Destination::Path(path.into()).create()?;
        file.append(text.as_bytes())?;
        file.complete(self.sync)?;
        self.outputs.insert(0, Staged::File(file));
        Ok(())
    }

    /// Files are removed last, in the order given.
    pub fn remove(&mut self, path: PathBuf) {
        self.removals.push(path);
    }

    /// The commit fails unless the path still has this stamp or, with none, is still free. That keeps what a
    /// writer whom no lock stops has put there.
    pub fn expect(&mut self, path: PathBuf, stamp: Option<Stamp>) {
        self.expected.push((path, stamp));
    }

    pub fn commit(mut self) -> Result<()> {
        let mut outputs = std::mem::take(&mut self.outputs);
        outputs.iter_mut().try_for_each(Staged::prepare)?;
        // A pipe has had its bytes, and a mounted file or an object cannot be taken back. So they come last.
        let (named, others): (Vec<_>, Vec<_>) = outputs.into_iter().partition(Staged::is_renamed);
        let mut changes: Vec<Change> = named.iter().flat_map(Staged::changes).collect();
        for path in &self.removals {
            let target =
                storage::real_path(path).map_err(|cause| Error::io("delete", path.display(), &cause))?;
            changes.push(Change { target, source: None, shown: path.display().to_string() });
        }
        let publish_others = |others: Vec<Staged>| others.into_iter().try_for_each(Staged::publish);
        if changes.is_empty() {
            return self.check_expected().and_then(|()| publish_others(others));
        }
        if let ([only], true) = (&changes[..], others.is_empty() && self.expected.is_empty()) {
            return claims::uninterrupted(|| only.apply_alone(self.sync).map_err(|cause| only.error(&cause)));
        }
        claims::uninterrupted(|| {
            let stamps = changes.iter().map(|change| Ok((&*change.target, change.stamp()?)));
            let journal = Journal::begin(&stamps.collect::<Result<Vec<_>>>()?, self.sync)?;
            self.check_expected()?;
            for change in &changes {
                let spares =
                    journal.spares(&change.target).ok_or_else(|| Error::internal("a change has no entry"))?;
                change.apply(&spares).map_err(|cause| change.error(&cause))?;
            }
            publish_others(others)?;
            journal.commit()
        })
    }

    fn check_expected(&self) -> Result<()> {
        for (path, stamp) in &self.expected {
            if Stamp::at(path).map_err(|cause| Error::io("read", path.display(), &cause))? != *stamp {
                return Err(Error::data(format!(
                    "{} was changed by another program meanwhile",
                    path.display()
                ))
                .note("it is left as that program wrote it")
                .help("run this again when nothing else is writing to it"));
            }
        }
        Ok(())
    }
}

impl Staged {
    /// Does all that can fail before the first name changes.
    fn prepare(&mut self) -> Result<()> {
        match self {
            Self::File(file) => file.prepare(),
            Self::Folder(folder) => folder.prepare(),
        }
    }

    fn is_renamed(&self) -> bool {
        !self.changes().is_empty()
    }

    fn changes(&self) -> Vec<Change<'_>> {
        match self {
            Self::File(file) => file.change().into_iter().collect(),
            Self::Folder(folder) => folder.changes(),
        }
    }

    /// For an output that does not appear by a rename.
    fn publish(self) -> Result<()> {
        match self {
            Self::File(file) => file.deliver(),
            Self::Folder(folder) => folder.publish_objects(),
        }
    }
}

impl Change<'_> {
    fn error(&self, cause: &io::Error) -> Error {
        Error::io(if self.source.is_some() { "write" } else { "delete" }, &self.shown, cause)
    }

    fn stamp(&self) -> Result<Option<Stamp>> {
        let found = self.source.as_ref().map(|source| match source {
            Source::Unnamed(file) => file.metadata(),
            Source::Hidden(path) => path.metadata(),
        });
        Ok(found.transpose().map_err(|cause| self.error(&cause))?.as_ref().map(Stamp::of))
    }

    /// Keeps the file that the name had, so that the journal can put it back.
    fn apply(&self, spares: &Spares) -> io::Result<()> {
        match self.target.symlink_metadata() {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            Err(cause) => return Err(cause),
            Ok(found) if found.is_dir() => return Err(ErrorKind::AlreadyExists.into()),
            // With a second link the name is never missing, but some file systems have none.
            Ok(_) if self.source.is_some() && fs::hard_link(&self.target, &spares.old).is_ok() => {}
            Ok(_) => fs::rename(&self.target, &spares.old)?,
        }
        self.place(&spares.new)
    }

    /// One rename is all or nothing by itself.
    fn apply_alone(&self, sync: bool) -> io::Result<()> {
        let spare = self.target.with_file_name(format!("{HIDDEN_PREFIX}{}", storage::random_name()));
        match self.source {
            Some(_) => self.place(&spare).inspect_err(|_| drop(fs::remove_file(&spare)))?,
            None => fs::remove_file(&self.target)?,
        }
        if sync { File::open(storage::folder_of(&self.target))?.sync_all() } else { Ok(()) }
    }

    fn place(&self, spare: &Path) -> io::Result<()> {
        match &self.source {
            None => Ok(()),
            Some(Source::Hidden(path)) => fs::rename(path, &self.target),
            Some(Source::Unnamed(file)) => match local::link(file, &self.target) {
                // A link cannot replace a file, but a rename can.
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                    local::link(file, spare)?;
                    fs::rename(spare, &self.target)
                }
                linked => linked,
            },
        }
    }
}
