//! Notices that a file has changed since it was first looked at.

use std::fs::File;
use std::io::{self, Read};
use std::{error, fmt};

use crate::storage::Stamp;

/// The cause of a read that failed because its file has changed.
#[derive(Debug)]
pub(super) struct Changed;

/// An open file, whose reads fail once it has changed. One that is replaced under its name is still whole.
pub(super) struct Watched {
    pub file: File,
    pub stamp: Stamp,
}

/// Fails unless the file is still as it was stamped. Asked after a read, it vouches for the bytes read.
pub(super) fn check(file: &File, stamp: &Stamp) -> io::Result<()> {
    if Stamp::of(&file.metadata()?) == *stamp { Ok(()) } else { Err(io::Error::other(Changed)) }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        check(&self.file, &self.stamp)?;
        Ok(count)
    }
}

impl fmt::Display for Changed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("it changed while it was being read")
    }
}

impl error::Error for Changed {}
