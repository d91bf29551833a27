//! A folder of Parquet parts that appears whole or not at all.
//!
//! Parts are written under names of their own in a hidden folder, by whoever makes them. Only those that
//! are then named are published, so a part from a task that was tried again does no harm.

use std::path::{Path, PathBuf};
use std::{fs, io};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use serde::{Deserialize, Serialize};

use super::claims::Claim;
use super::transaction::{Change, Source};
use super::{Destination, OutputFile, parquet};
use crate::dataset::Compression;
use crate::engine::{Runtime, Work};
use crate::error::{Error, Result};
use crate::storage::{
    self, Depth, FOLDER_MARKER, HIDDEN_PREFIX, Object, Upload, WAITING_PREFIX, random_name,
};

pub(crate) struct Folder {
    claim: Claim,
    hidden: PathBuf,
    shown: PathBuf,
    parts: Vec<String>,
    /// In S3, a part that one machine writes goes straight to its name, since a copy stops at 5 GB.
    only_object: Option<Box<OutputFile>>,
    sync: bool,
}

/// All that a process needs to write a part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PartWriter {
    folder: PathBuf,
    compression: Compression,
    sync: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    name: String,
    rows: u64,
}

fn part_name(number: usize) -> String {
    format!("part-{number:05}.parquet")
}

/// What a killed run left in a local folder does not count.
fn is_taken(path: &Path) -> io::Result<bool> {
    if storage::is_object(path) {
        return Ok(!Object::at(path)?.list(Depth::Any)?.objects.is_empty());
    }
    // A new volume has `lost+found`.
    let is_data = |entry: fs::DirEntry| {
        let name = entry.file_name();
        !name.as_encoded_bytes().starts_with(HIDDEN_PREFIX.as_bytes()) && name != "lost+found"
    };
    Ok(fs::read_dir(path).map_or(path.components().as_path().exists(), |all| all.flatten().any(is_data)))
}

fn refuse_taken(path: &Path) -> Result<()> {
    storage::settle(path)?;
    if is_taken(path).map_err(|cause| Error::io("create", path.display(), &cause))? {
        return Err(Error::usage(format!("{} exists, and is not an empty folder", path.display()))
            .help("a folder is never replaced: remove it, or name another"));
    }
    Ok(())
}

impl Folder {
    pub fn create(path: &Path, sync: bool) -> Result<Self> {
        storage::settle(storage::folder_of(path))?;
        refuse_taken(path)?;
        let (claim, hidden) = stage(path).map_err(|cause| Error::io("create", path.display(), &cause))?;
        Ok(Self { claim, hidden, shown: path.into(), parts: Vec::new(), only_object: None, sync })
    }

    pub fn writer(&self, compression: Compression) -> PartWriter {
        PartWriter { folder: self.hidden.clone(), compression, sync: self.sync }
    }

    /// Takes the parts in their order, and gives their rows. An empty one is kept only for its columns.
    pub fn keep(&mut self, mut parts: Vec<Part>) -> u64 {
        let rows = parts.iter().map(|part| part.rows).sum();
        if rows == 0 {
            parts.truncate(1)
        } else {
            parts.retain(|part| part.rows > 0)
        }
        self.parts = parts.into_iter().map(|part| part.name).collect();
        rows
    }

    /// Writes all the rows as one part, and gives their number.
    pub(super) async fn write_one_part(
        &mut self,
        work: Work<RecordBatch>,
        schema: SchemaRef,
        compression: Compression,
        runtime: &Runtime,
    ) -> Result<u64> {
        if !storage::is_object(&self.hidden) {
            let part = self.writer(compression).write(work, schema, runtime).await?;
            return Ok(self.keep(vec![part]));
        }
        let mut file = Destination::Path(self.claim.target().join(part_name(0))).create()?;
        let rows = parquet::write(work, schema, compression, &mut file, runtime).await?;
        file.complete(self.sync)?;
        self.only_object = Some(Box::new(file));
        Ok(rows)
    }

    fn error(&self, cause: &io::Error) -> Error {
        Error::io("write", self.shown.display(), cause)
    }

    fn moves(&self, to: &Path) -> impl Iterator<Item = [PathBuf; 2]> {
        let numbered = self.parts.iter().enumerate();
        numbered.map(move |(number, name)| [self.hidden.join(name), to.join(part_name(number))])
    }

    /// Whether the parts wait within the folder that they are for.
    fn is_filled_in_place(&self) -> bool {
        self.hidden.starts_with(self.claim.target())
    }

    /// Where the parts of a new folder are gathered under their names.
    fn whole(&self) -> PathBuf {
        self.hidden.join("whole")
    }

    /// Does all that can fail before anything appears. Another run may have filled the folder meanwhile.
    pub(super) fn prepare(&self) -> Result<()> {
        self.claim.check().map_err(|cause| self.error(&cause))?;
        if storage::is_object(&self.hidden) {
            let found = Object::at(&self.shown).and_then(|folder| folder.list(Depth::Direct));
            let is_free = found.map_err(|cause| self.error(&cause))?.objects.is_empty();
            return if is_free { Ok(()) } else { refuse_taken(&self.shown) };
        }
        refuse_taken(&self.shown)?;
        let gather = || {
            let whole = self.whole();
            fs::create_dir(&whole)?;
            self.moves(&whole).try_for_each(|[from, to]| fs::rename(from, to))?;
            if self.sync { fs::File::open(whole)?.sync_all() } else { Ok(()) }
        };
        if self.is_filled_in_place() { Ok(()) } else { gather().map_err(|cause| self.error(&cause)) }
    }

    /// The renames that make a local folder appear.
    pub(super) fn changes(&self) -> Vec<Change<'_>> {
        let change = |[from, target]: [PathBuf; 2]| Change {
            target,
            source: Some(Source::Hidden(from)),
            shown: self.shown.display().to_string(),
        };
        match (storage::is_object(&self.hidden), self.is_filled_in_place()) {
            (true, _) => Vec::new(),
            (false, true) => self.moves(self.claim.target()).map(change).collect(),
            (false, false) => vec![change([self.whole(), self.claim.target().into()])],
        }
    }

    /// Makes a folder of S3 appear: the parts, and then the marker.
    pub(super) fn publish_objects(mut self) -> Result<()> {
        let only_object = self.only_object.take();
        let count = self.parts.len() + usize::from(only_object.is_some());
        only_object.map_or(Ok(()), |file| file.deliver())?;
        let target = self.claim.target();
        let copied =
            self.moves(target).try_for_each(|[from, to]| Object::at(&from)?.copy_to(Object::at(&to)?));
        let marked = copied.and_then(|()| Upload::new(Object::at(&target.join(FOLDER_MARKER))?)?.publish());
        if marked.is_err() {
            for number in 0..count {
                drop(Object::at(&target.join(part_name(number))).and_then(Object::delete));
            }
        }
        marked.map_err(|cause| self.error(&cause))
    }
}

/// The hidden folder lies within a target that exists. That may be a mount point, or all that the user can write
/// to, and it keeps its owner and mode.
fn stage(path: &Path) -> io::Result<(Claim, PathBuf)> {
    let (target, hidden) = if storage::is_object(path) {
        (path.to_path_buf(), path.join(format!("{WAITING_PREFIX}{}", random_name())))
    } else {
        let name = format!("{HIDDEN_PREFIX}{}", random_name());
        match fs::canonicalize(path) {
            Ok(target) => (target.clone(), target.join(name)),
            Err(_) => storage::real_path(path).map(|target| (target.clone(), target.with_file_name(name)))?,
        }
    };
    let claim = Claim::new(target)?;
    claim.undoing(|| {
        let made = if storage::is_object(&hidden) { Ok(()) } else { fs::create_dir(&hidden) };
        let hidden = hidden.clone();
        made.map(|()| ((), Box::new(move || remove(&hidden)) as _))
    })?;
    Ok((claim, hidden))
}

fn remove(hidden: &Path) {
    if storage::is_object(hidden) {
        let parts = Object::at(hidden).and_then(|folder| folder.list(Depth::Any)).unwrap_or_default();
        parts.objects.iter().for_each(|part| drop(Object::at(part).and_then(Object::delete)));
    } else {
        drop(fs::remove_dir_all(hidden));
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        remove(&self.hidden);
    }
}

impl PartWriter {
    pub async fn write(&self, work: Work<RecordBatch>, schema: SchemaRef, runtime: &Runtime) -> Result<Part> {
        let name = random_name();
        let mut file = Destination::Path(self.folder.join(&name)).create()?;
        let rows =
            parquet::write(super::checked(work, &schema), schema, self.compression, &mut file, runtime)
                .await?;
        file.complete(self.sync)?;
        file.publish().map(|()| Part { name, rows })
    }
}
