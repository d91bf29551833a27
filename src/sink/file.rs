//! Where an output's bytes go: a file, an object or standard output.

use std::fmt;
use std::io::{self, IoSlice, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::claims::Claim;
use super::local::LocalFile;
use super::transaction::{Change, Staged, Transaction};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{self, Object, Upload};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Standard,
    Path(PathBuf),
}

enum Body {
    Local(LocalFile),
    Object(Box<Mutex<Upload>>, Claim),
}

/// It is not visible until it is published, unless it is a pipe or a device.
pub(crate) struct OutputFile {
    body: Body,
    destination: Destination,
}

impl Destination {
    pub fn at(path: &Path) -> Self {
        if path == Path::new("-") { Self::Standard } else { Self::Path(path.into()) }
    }

    pub fn is_terminal(&self) -> bool {
        *self == Self::Standard && io::stdout().is_terminal()
    }

    pub fn create(&self) -> Result<OutputFile> {
        let body = match self {
            Self::Standard => LocalFile::standard_output().map(Body::Local),
            Self::Path(path) if storage::names_a_folder(path) => {
                return Err(Error::usage(format!(
                    "{self} is a folder, which only Parquet can be written to"
                ))
                .help("name a file in it"));
            }
            Self::Path(path) if storage::is_object(path) => {
                storage::refuse_credentials(&path.to_string_lossy())?;
                upload(path)
            }
            Self::Path(path) => LocalFile::create(path).map(Body::Local),
        };
        Ok(OutputFile {
            body: body.map_err(|cause| Error::io("create", self, &cause))?,
            destination: self.clone(),
        })
    }
}

fn upload(path: &Path) -> io::Result<Body> {
    let (object, claim) = (Object::at(path)?, Claim::new(path.into())?);
    let upload = claim.undoing(|| {
        let upload = Upload::new(object)?;
        let abort = upload.aborter();
        Ok((upload, Box::new(abort) as _))
    })?;
    Ok(Body::Object(Box::new(Mutex::new(upload)), claim))
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Standard => f.write_str("standard output"),
            Self::Path(path) => path.display().fmt(f),
        }
    }
}

impl Write for &OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &self.body {
            Body::Local(local) => local.write(&[IoSlice::new(bytes)]),
            Body::Object(upload, _) => {
                upload.lock().unwrap_or_else(PoisonError::into_inner).append(bytes).map(|()| bytes.len())
            }
        }
    }

    fn write_vectored(&mut self, pieces: &[IoSlice]) -> io::Result<usize> {
        match &self.body {
            Body::Local(local) => local.write(pieces),
            Body::Object(..) => pieces.iter().map(|piece| self.write_all(piece).map(|()| piece.len())).sum(),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl OutputFile {
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    pub fn is_terminal(&self) -> bool {
        matches!(&self.body, Body::Local(local) if local.file.is_terminal())
    }

    /// Whether someone may be reading it as it is written.
    pub(super) fn is_in_place(&self) -> bool {
        matches!(&self.body, Body::Local(local) if local.is_in_place())
    }

    /// Whether a write only copies to the page cache, and so waits for no disk, reader or network.
    pub(super) fn goes_to_cache(&self) -> bool {
        matches!(&self.body, Body::Local(local) if local.goes_to_cache())
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        (&*self).write_all(bytes).map_err(|cause| self.write_error(&cause))
    }

    pub fn write_error(&self, cause: &io::Error) -> Error {
        let error = Error::io("write", &self.destination, cause);
        let reader_left =
            self.destination == Destination::Standard && cause.kind() == io::ErrorKind::BrokenPipe;
        if reader_left { error.of_kind(ErrorKind::ClosedPipe) } else { error }
    }

    /// For encoders that write into a buffer, so that a failed write is reported as ours.
    pub fn append_and_clear(&mut self, buffer: &mut Vec<u8>) -> Result<()> {
        self.append(buffer)?;
        buffer.clear();
        Ok(())
    }

    /// Learns of writes that failed late, as a network file system reports them. With `sync`, also waits
    /// until the file is on disk, and will do the same for its name.
    pub fn complete(&mut self, sync: bool) -> Result<()> {
        let completed = match &mut self.body {
            Body::Local(local) => local.complete(sync),
            Body::Object(upload, claim) => claim
                .check()
                .and_then(|()| upload.get_mut().unwrap_or_else(PoisonError::into_inner).complete()),
        };
        completed.map_err(|cause| self.write_error(&cause))
    }

    /// Gives the file its name, in place of any earlier file. Several outputs share a [`Transaction`].
    pub fn publish(self) -> Result<()> {
        let mut transaction = Transaction::new(matches!(&self.body, Body::Local(local) if local.is_synced()));
        transaction.add(Staged::File(self));
        transaction.commit()
    }

    pub(super) fn prepare(&mut self) -> Result<()> {
        match &mut self.body {
            Body::Local(local) => local.prepare().map_err(|cause| self.write_error(&cause)),
            Body::Object(..) => self.complete(false),
        }
    }

    /// `None` unless it appears by a rename.
    pub(super) fn change(&self) -> Option<Change<'_>> {
        let Body::Local(local) = &self.body else { return None };
        let (target, source) = local.renaming()?;
        Some(Change { target: target.into(), source: Some(source), shown: self.destination.to_string() })
    }

    /// Makes it appear in any other way.
    pub(super) fn deliver(self) -> Result<()> {
        let delivered = match self.body {
            Body::Local(local) => local.deliver(),
            Body::Object(upload, _claim) => {
                upload.into_inner().unwrap_or_else(PoisonError::into_inner).publish()
            }
        };
        delivered.map_err(|cause| Error::io("write", &self.destination, &cause))
    }
}
