//! Files and S3 objects behind one set of calls. A path that starts with `s3://` names an object.

mod blocks;
mod journal;
mod listing;
mod locks;
mod object;
mod pattern;
mod s3;
mod stamp;
mod transport;
mod upload;

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub(crate) use self::blocks::Seekable;
pub(crate) use self::journal::{Journal, Spares, settle};
pub(crate) use self::listing::{Depth, Listing};
pub(crate) use self::locks::{Access, Locks, Names};
pub(crate) use self::object::{Object, Version};
pub(crate) use self::pattern::{FOLDER_MARKER, WAITING_PREFIX, matching};
pub(crate) use self::s3::{Stores, refuse_credentials, without_secrets};
pub(crate) use self::stamp::Stamp;
pub(crate) use self::upload::Upload;
use crate::recording;

pub(crate) const SCHEME: &str = "s3://";
/// Starts the name of every file and folder that ironjoin makes for its own use.
pub(crate) const HIDDEN_PREFIX: &str = ".ironjoin-";
/// Too long for a qualifier and in lower case, so it never ends a data set's name.
pub(crate) const ATTRIBUTES_SUFFIX: &str = ".attributes";
const MOST_LINKS: usize = 40;

/// Sixteen hexadecimal digits that no other process will choose.
pub(crate) fn random_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::time::SystemTime::now()))
}

pub(crate) fn is_object(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().starts_with(SCHEME.as_bytes())
}

/// Whether the path ends in `/`.
pub(crate) fn names_a_folder(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b"/")
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// What a symbolic link points to, which need not exist yet. Any other path stays as it is.
pub(crate) fn follow_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| fs::read_link(path).ok().map(|link| folder_of(path).join(link));
    std::iter::successors(Some(path.to_path_buf()), next).take(MOST_LINKS).last().unwrap_or_default()
}

/// The same for every spelling of a local file. Only its folder must exist.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    let target = follow_links(path);
    let name = target.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
    Ok(fs::canonicalize(folder_of(&target))?.join(name))
}

pub(crate) fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    match is_object(path) {
        true => Ok(Box::new(Object::at(path)?.open()?.reader())),
        false => Ok(Box::new(File::open(recording::resolve(path))?)),
    }
}

/// The size of an ordinary file or an object, and `None` if there is no such thing at the path.
pub(crate) fn size(path: &Path) -> io::Result<Option<u64>> {
    if !is_object(path) {
        let found = fs::metadata(recording::resolve(path)).ok();
        return Ok(found.filter(fs::Metadata::is_file).map(|found| found.len()));
    }
    match Object::at(path)?.open() {
        Ok(version) => Ok(Some(version.size)),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(cause),
    }
}

/// A store that cannot be asked is taken to have it, so that the read which follows says what is wrong.
pub(crate) fn is_file(path: &Path) -> bool {
    !matches!(size(path), Ok(None))
}

/// Also true of pipes, devices and folders.
pub(crate) fn exists(path: &Path) -> bool {
    if is_object(path) { is_file(path) } else { recording::resolve(path).exists() }
}

/// The ordinary files or the objects that are directly in a folder.
pub(crate) fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    if is_object(folder) {
        return Ok(Object::at(folder)?.list(Depth::Direct)?.objects);
    }
    let names = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    Ok(names.filter(|file| file.is_file()).collect())
}
