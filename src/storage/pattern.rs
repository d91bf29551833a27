//! The files or objects that a pattern stands for.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use super::{ATTRIBUTES_SUFFIX, Depth, HIDDEN_PREFIX, Listing, Object, folder_of, is_object, settle};

/// S3 cannot rename a folder, so this object is written last, as Spark and Hive do.
pub(crate) const FOLDER_MARKER: &str = "_SUCCESS";
/// Starts the name of the folder, within a folder of S3, where parts wait until all are there.
pub(crate) const WAITING_PREFIX: &str = "_ironjoin-";

/// The data that a pattern with `*`, `?` or `[` matches, in the order of their names.
pub(crate) fn matching(pattern: &str) -> io::Result<Vec<PathBuf>> {
    let literal = &pattern[..pattern.find(['*', '?', '[']).unwrap_or(pattern.len())];
    let folder = &literal[..literal.rfind('/').unwrap_or(0)];
    let found =
        if is_object(Path::new(pattern)) { objects(pattern, folder)? } else { files(pattern, folder)? };
    let all: HashSet<&Path> = found.iter().map(PathBuf::as_path).collect();
    let describes_another = |path: &Path| {
        let data = path.to_str().and_then(|text| text.strip_suffix(ATTRIBUTES_SUFFIX));
        data.is_some_and(|data| all.contains(Path::new(data)))
    };
    let is_hidden = |path: &Path| path.iter().any(|name| starts_with(name, HIDDEN_PREFIX));
    Ok(found.iter().filter(|path| !describes_another(path) && !is_hidden(path)).cloned().collect())
}

fn starts_with(name: &std::ffi::OsStr, prefix: &str) -> bool {
    name.as_encoded_bytes().starts_with(prefix.as_bytes())
}

fn files(pattern: &str, folder: &str) -> io::Result<Vec<PathBuf>> {
    settle(Path::new(if folder.is_empty() { "." } else { folder })).map_err(io::Error::other)?;
    let found = glob::glob(pattern).map_err(io::Error::other)?;
    found.map(|path| path.map_err(io::Error::from)).collect()
}

fn objects(pattern: &str, folder: &str) -> io::Result<Vec<PathBuf>> {
    let depth = if pattern[folder.len()..].matches('/').count() > 1 { Depth::Any } else { Depth::Direct };
    let compiled = glob::Pattern::new(pattern).map_err(io::Error::other)?;
    let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
    let listing = Object::at(Path::new(folder))?.list(depth)?;
    let mut paths = listing.objects.clone();
    paths.retain(|path| compiled.matches_path_with(path, options));
    paths.sort();
    let unfinished = unfinished_folders(&listing);
    match paths.iter().map(|path| folder_of(path)).find(|folder| unfinished.contains(folder)) {
        Some(folder) => Err(io::Error::other(format!(
            "{}/ has no {FOLDER_MARKER}, and some of its parts still wait under {WAITING_PREFIX}*; \
            wait for the run that writes it or, if that has died, empty the folder and run it again",
            folder.display()
        ))),
        None => Ok(paths),
    }
}

/// The folders that ironjoin has begun to publish and has not marked as whole.
fn unfinished_folders(listing: &Listing) -> HashSet<&Path> {
    let below = listing.objects.iter().map(|object| folder_of(object));
    let all = listing.folders.iter().map(PathBuf::as_path).chain(below);
    let waiting =
        all.filter(|folder| folder.file_name().is_some_and(|name| starts_with(name, WAITING_PREFIX)));
    let mut unfinished: HashSet<&Path> = waiting.map(folder_of).collect();
    for marker in listing.objects.iter().filter(|object| object.ends_with(FOLDER_MARKER)) {
        unfinished.remove(folder_of(marker));
    }
    unfinished
}
