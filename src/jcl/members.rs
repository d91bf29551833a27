//! Finds a member of a library as people save it: in any letter case, and with or without an extension.

use std::path::{Path, PathBuf};

use ironjoin_syntax::Source;
use ironjoin_syntax::jcl::{Library, Name};

use super::catalog::Catalog;
use crate::{source, storage};

/// Of two files for one member, the one with the earlier extension wins.
const EXTENSIONS: &[&str] = &["", ".jcl", ".prc", ".proc", ".inc", ".txt", ".ctl", ".cntl", ".srt", ".sym"];

/// The name of the member's file, if the folder has one.
pub(super) fn file_in(folder: &Path, member: &str) -> Option<String> {
    let names = || EXTENSIONS.iter().map(|extension| format!("{member}{extension}"));
    // A folder may be one that can be read by name and not listed.
    let mut usual = names().flat_map(|name| [name.to_uppercase(), name.to_lowercase(), name]);
    if let Some(name) = usual.find(|name| storage::is_file(&folder.join(name))) {
        return Some(name);
    }
    let files = storage::files_in(folder).unwrap_or_default();
    let mut saved: Vec<&str> = files.iter().filter_map(|file| file.file_name()?.to_str()).collect();
    saved.sort_unstable();
    names()
        .find_map(|name| saved.iter().find(|own| own.eq_ignore_ascii_case(&name)))
        .map(|own| own.to_string())
}

/// Procedures and INCLUDE members: those of JCLLIB's libraries, and then those of `--proclib`.
pub(super) struct Members<'a> {
    pub catalog: &'a Catalog,
    pub folders: &'a [PathBuf],
}

impl Library for Members<'_> {
    fn member(&self, name: &str, libraries: &[String]) -> Result<Option<Source>, String> {
        if !name.chars().all(|part| part.is_ascii_alphanumeric() || "#$@_-".contains(part)) {
            return Err(format!("`{name}` is not the name of a member"));
        }
        let in_library = |library: &String| {
            let file = self.catalog.file_of(&Name::parse(&format!("{library}({name})"))).ok()?;
            self.catalog.path(&file).ok().filter(|path| path.is_file())
        };
        let in_folder = |folder: &PathBuf| file_in(folder, name).map(|file| folder.join(file));
        let found = libraries.iter().find_map(in_library).or_else(|| self.folders.iter().find_map(in_folder));
        found.map(|path| source::read_member(&path)).transpose()
    }
}
