//! A file that appears whole or not at all.
//!
//! It starts with no name (`O_TMPFILE`), so nothing is left even if the process is killed, and is linked
//! into place when complete. Where the file system cannot do that, it is a hidden file that is renamed.

use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::claims::Claim;
use crate::error::{Error, ErrorKind, Result};

const HIDDEN_PREFIX: &str = ".ironjoin-";
const MOST_LINKS: usize = 40;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Standard,
    Path(PathBuf),
}

enum Staging {
    /// A pipe or a device.
    InPlace,
    Unnamed(Claim),
    Hidden(TempPath, Claim),
}

pub(crate) struct OutputFile {
    file: File,
    staging: Staging,
    destination: Destination,
    synced: bool,
}

impl Destination {
    pub fn at(path: &Path) -> Self {
        if path == Path::new("-") { Self::Standard } else { Self::Path(path.into()) }
    }

    pub fn is_terminal(&self) -> bool {
        *self == Self::Standard && io::stdout().is_terminal()
    }

    pub fn create(&self) -> Result<OutputFile> {
        let opened = match self {
            Self::Standard => {
                io::stdout().as_fd().try_clone_to_owned().map(|fd| (fd.into(), Staging::InPlace))
            }
            Self::Path(path) => stage(path),
        };
        let (file, staging) = opened.map_err(|cause| Error::io("create", self, &cause))?;
        Ok(OutputFile { file, staging, destination: self.clone(), synced: false })
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Standard => f.write_str("standard output"),
            Self::Path(path) => path.display().fmt(f),
        }
    }
}

impl OutputFile {
    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    pub fn handle(&self) -> &File {
        &self.file
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|cause| self.write_error(&cause))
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
        if let Staging::Unnamed(claim) | Staging::Hidden(_, claim) = &self.staging {
            claim.check().map_err(|cause| self.write_error(&cause))?;
        }
        self.synced = sync && !matches!(self.staging, Staging::InPlace);
        let synced = if self.synced { self.file.sync_all() } else { Ok(()) };
        synced.and_then(|()| close(self.file.try_clone()?)).map_err(|cause| self.write_error(&cause))
    }

    /// Gives the file its name, in place of any earlier file.
    pub fn publish(mut self) -> Result<()> {
        self.complete(self.synced)?;
        let (published, claim) = match self.staging {
            Staging::InPlace => return Ok(()),
            Staging::Unnamed(claim) => (unnamed::link(&self.file, &claim), claim),
            Staging::Hidden(hidden, claim) => {
                (hidden.persist(claim.target()).map_err(|failed| failed.error), claim)
            }
        };
        let sync_name =
            |()| if self.synced { File::open(folder_of(claim.target()))?.sync_all() } else { Ok(()) };
        published.and_then(sync_name).map_err(|cause| Error::io("write", &self.destination, &cause))
    }
}

/// Dropping a file would ignore an error.
#[allow(unsafe_code)]
fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor has just been taken from its only owner.
    if unsafe { libc::close(file.into_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn stage(path: &Path) -> io::Result<(File, Staging)> {
    let existing = fs::metadata(path).ok();
    if let Some(existing) = &existing {
        // Opening also refuses a folder, and a file that the user may not change.
        let file = OpenOptions::new().append(true).open(path)?;
        let names_a_descriptor =
            ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|at| path.starts_with(at));
        if !existing.is_file() || names_a_descriptor {
            return Ok((file, Staging::InPlace));
        }
    }
    let target = follow_links(path);
    let name = target.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
    let claim = Claim::new(fs::canonicalize(folder_of(&target))?.join(name))?;
    let folder = folder_of(claim.target());
    let (file, staging) = match unnamed::create(folder) {
        Some(file) => (file, Staging::Unnamed(claim)),
        None => {
            let mut hidden = tempfile::Builder::new();
            hidden.prefix(HIDDEN_PREFIX).permissions(fs::Permissions::from_mode(0o666));
            let (file, hidden) = claim.stand_in(|| hidden.tempfile_in(folder).map(with_path))?.into_parts();
            (file, Staging::Hidden(hidden, claim))
        }
    };
    if let Some(existing) = existing {
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, staging))
}

fn with_path<F>(file: NamedTempFile<F>) -> (NamedTempFile<F>, PathBuf) {
    let path = file.path().into();
    (file, path)
}

/// An output named by a symbolic link replaces the file that it points to, which need not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| fs::read_link(path).ok().map(|link| folder_of(path).join(link));
    std::iter::successors(Some(path.to_path_buf()), next).take(MOST_LINKS).last().unwrap_or_default()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use rustix::fs::{AtFlags, CWD};

    use super::{Claim, File, HIDDEN_PREFIX, Path, PathBuf, folder_of, io, with_path};

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path) -> Option<File> {
        let file = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        handle(&file).exists().then_some(file)
    }

    pub fn link(file: &File, claim: &Claim) -> io::Result<()> {
        let target = claim.target();
        let link =
            |name: &Path| Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        match link(target) {
            // A link cannot replace a file, but a rename can.
            Err::<(), io::Error>(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                let make = || {
                    tempfile::Builder::new()
                        .prefix(HIDDEN_PREFIX)
                        .make_in(folder_of(target), link)
                        .map(with_path)
                };
                let hidden = claim.stand_in(make)?;
                hidden.into_temp_path().persist(target).map_err(|failed| failed.error)
            }
            linked => linked,
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{Claim, File, Path, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Claim) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
