//! A file that appears whole or not at all.
//!
//! It starts with no name (`O_TMPFILE`), so nothing is left even if the process is killed, and is linked
//! into place when complete. Where the file system cannot do that, it is a hidden file that is renamed.

use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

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
    Unnamed {
        target: PathBuf,
    },
    Hidden {
        hidden: TempPath,
        target: PathBuf,
    },
}

pub(crate) struct OutputFile {
    file: File,
    staging: Staging,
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
        let opened = match self {
            Self::Standard => {
                io::stdout().as_fd().try_clone_to_owned().map(|fd| (fd.into(), Staging::InPlace))
            }
            Self::Path(path) => stage(path),
        };
        let (file, staging) = opened.map_err(|cause| Error::io("create", self, &cause))?;
        Ok(OutputFile { file, staging, destination: self.clone() })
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
        Error::io("write", &self.destination, cause)
    }

    /// For encoders that write into a buffer, so that a failed write is reported as ours.
    pub fn append_and_clear(&mut self, buffer: &mut Vec<u8>) -> Result<()> {
        self.append(buffer)?;
        buffer.clear();
        Ok(())
    }

    /// Gives the file its name, in place of any earlier file.
    pub fn publish(self) -> Result<()> {
        let published = match self.staging {
            Staging::InPlace => Ok(()),
            Staging::Unnamed { target } => unnamed::link(&self.file, &target),
            Staging::Hidden { hidden, target } => hidden.persist(target).map_err(|failed| failed.error),
        };
        published.map_err(|cause| Error::io("write", &self.destination, &cause))
    }
}

fn stage(path: &Path) -> io::Result<(File, Staging)> {
    let existing = fs::metadata(path).ok();
    if let Some(existing) = &existing {
        // Opening also refuses a folder, and a file that the user may not change.
        let file = OpenOptions::new().write(true).open(path)?;
        if !existing.is_file() {
            return Ok((file, Staging::InPlace));
        }
    }
    let target = follow_links(path);
    let (file, staging) = match unnamed::create(folder_of(&target)) {
        Some(file) => (file, Staging::Unnamed { target }),
        None => {
            let mut hidden = tempfile::Builder::new();
            hidden.prefix(HIDDEN_PREFIX).permissions(fs::Permissions::from_mode(0o666));
            let (file, hidden) = hidden.tempfile_in(folder_of(&target))?.into_parts();
            (file, Staging::Hidden { hidden, target })
        }
    };
    if let Some(existing) = existing {
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, staging))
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

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, HIDDEN_PREFIX, Path, PathBuf, folder_of, io};

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub fn link(file: &File, target: &Path) -> io::Result<()> {
        let link =
            |name: &Path| Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        match link(target) {
            // A link cannot replace a file, but a rename can.
            Err::<(), io::Error>(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                let hidden =
                    tempfile::Builder::new().prefix(HIDDEN_PREFIX).make_in(folder_of(target), link)?;
                hidden.into_temp_path().persist(target).map_err(|failed| failed.error)
            }
            linked => linked,
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
