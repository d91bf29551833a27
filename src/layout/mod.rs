//! Reads the file that `layout=` names.

mod copybook;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ironjoin_record::Layout;

use crate::dataset::DataSet;
use crate::error::Result;
use crate::source;

pub(crate) fn of(data_set: &DataSet) -> Result<Option<Arc<Layout>>> {
    let Some(path) = &data_set.layout else { return Ok(None) };
    Ok(Some(Arc::new(copybook::layout(&source::read(path)?, path)?)))
}

/// The file of a member that a source refers to: beside the source, in any letter case, with one of
/// the extensions or none.
pub(crate) fn member_beside(path: &Path, member: &str, extensions: &[&str]) -> Option<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let rank = |file: &Path| {
        let name = file.file_name()?.to_str()?;
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let known = extensions.iter().position(|known| known.eq_ignore_ascii_case(extension));
        let rank = known.filter(|_| stem.eq_ignore_ascii_case(member));
        rank.or(name.eq_ignore_ascii_case(member).then_some(extensions.len()))
    };
    let files =
        std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).filter(|file| file.is_file());
    files.filter_map(|file| Some((rank(&file)?, file))).min().map(|(_, file)| file)
}
