//! Reads the file that `layout=` names.

mod copybook;
pub(crate) mod dds;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ironjoin_record::{CodePage, Column, Layout, Storage};

use crate::dataset::DataSet;
use crate::error::Result;
use crate::source;

pub(crate) fn of(data_set: &DataSet) -> Result<Option<Arc<Layout>>> {
    let Some(path) = &data_set.layout else { return Ok(None) };
    let text = source::read(path)?;
    let layout = match dds::is_dds(&text, path) {
        true => dds::layout(&text, path, data_set.code_page.unwrap_or_default())?,
        false => copybook::layout(&text, path)?,
    };
    Ok(Some(Arc::new(layout)))
}

/// Whether a column survives being translated to another code page byte by byte.
pub(crate) fn is_characters(column: &Column) -> bool {
    column.field_type().is_some_and(|kind| {
        let is_plain = kind.varying.is_none() && kind.code_page.is_none_or(CodePage::is_single_byte);
        is_plain && matches!(kind.storage, Storage::Text { .. } | Storage::Zoned { .. } | Storage::Edited(_))
    })
}

/// The file of a member that a source refers to: beside the source, in any letter case, with one of
/// the extensions or none. Failing that, one with a description after its name and a `-`.
pub(crate) fn member_beside(path: &Path, member: &str, extensions: &[&str]) -> Option<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let rank = |file: &Path| {
        let name = file.file_name()?.to_str()?;
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let known = extensions.iter().position(|known| known.eq_ignore_ascii_case(extension));
        let described = stem.split_once('-').is_some_and(|(name, _)| name.eq_ignore_ascii_case(member));
        let exact = known.filter(|_| stem.eq_ignore_ascii_case(member));
        let bare = name.eq_ignore_ascii_case(member).then_some(extensions.len());
        exact.or(known.filter(|_| described).map(|_| extensions.len() + 1)).or(bare)
    };
    let files =
        std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).filter(|file| file.is_file());
    files.filter_map(|file| Some((rank(&file)?, file))).min().map(|(_, file)| file)
}
