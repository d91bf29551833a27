//! Temporary data sets. They have no name, so they vanish even if the process is killed.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

pub(super) struct Scratch {
    pub path: PathBuf,
    folder: PathBuf,
    _file: File,
    /// Only where an open file cannot be reached through `/proc`.
    _name: Option<TempPath>,
}

impl Scratch {
    pub fn new(folder: &Path) -> Result<Self> {
        let failed = |cause| write_error(folder, &cause);
        let (mut file, mut name) = (tempfile::tempfile_in(folder).map_err(failed)?, None);
        let mut path = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        if !path.exists() {
            let named = tempfile::Builder::new().prefix(".ironjoin-").tempfile_in(folder).map_err(failed)?;
            let (opened, own) = named.into_parts();
            (file, path, name) = (opened, own.to_path_buf(), Some(own));
        }
        Ok(Self { path, folder: folder.into(), _file: file, _name: name })
    }

    /// For writing behind what it holds.
    pub fn end(&self) -> io::Result<File> {
        File::options().append(true).open(&self.path)
    }

    pub fn write_error(&self, cause: &io::Error) -> Error {
        write_error(&self.folder, cause)
    }
}

fn write_error(folder: &Path, cause: &io::Error) -> Error {
    Error::io("write a temporary file in", folder.display(), cause).help("name another in --temp-dir")
}
