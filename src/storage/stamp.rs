//! Tells one state of a file or an object from another.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Object, is_object};

/// It stays the same when a file gets another name, and changes when the file is written or replaced.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stamp {
    File { inode: u64, size: u64, seconds: i64, nanoseconds: i64 },
    Folder { inode: u64 },
    Object { tag: Option<String>, size: u64 },
}

impl Stamp {
    pub fn of(found: &Metadata) -> Self {
        let inode = found.ino();
        match found.is_dir() {
            true => Self::Folder { inode },
            false => Self::File {
                inode,
                size: found.len(),
                seconds: found.mtime(),
                nanoseconds: found.mtime_nsec(),
            },
        }
    }

    /// `None` if there is nothing at the path.
    pub fn at(path: &Path) -> io::Result<Option<Self>> {
        let found = match is_object(path) {
            true => {
                Object::at(path)?.open().map(|version| Self::Object { size: version.size, tag: version.tag })
            }
            false => path.metadata().map(|found| Self::of(&found)),
        };
        match found {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            found => found.map(Some),
        }
    }
}
