//! Reads the file that `layout=` names.

mod clues;
mod copybook;
pub(crate) mod dds;
mod described;
mod fields;
mod views;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ironjoin_record::{CodePage, Column, FieldType, Layout, PlusSign, Storage};

use self::described::Declared;
pub(crate) use self::described::{Condition, Described, literal};
pub(crate) use self::fields::{children, element_size, walk};
use crate::dataset::{DataSet, OF_COPYBOOK};
use crate::error::{Error, Result};
use crate::{recording, source, storage};

pub(crate) fn of(data_set: &DataSet) -> Result<Option<Arc<Layout>>> {
    Ok(describe(data_set)?.map(|described| described.layout))
}

pub(crate) fn describe(data_set: &DataSet) -> Result<Option<Described>> {
    let Some(path) = &data_set.layout else { return Ok(None) };
    let text = source::read(path)?;
    let declared = if !dds::is_dds(&text, path) {
        copybook::declared(&text, path, &data_set.columns)?
    } else if let Some(name) = data_set.any_of(OF_COPYBOOK) {
        return Err(Error::usage(format!("`{name}=` applies only to a copybook, and this is DDS"))
            .at(path.display())
            .help("remove it"));
    } else {
        let items = dds::layout(&text, path, data_set.code_page.unwrap_or_default())?.items().to_vec();
        Declared { items, language: "DDS".into(), plus_sign: PlusSign::F, ..Declared::default() }
    };
    let described = Described::new(declared, &data_set.columns);
    described.map(Some).map_err(|error| error.note(format!("the layout is {}", path.display())))
}

/// Whether the name is that of a layout, and not of data.
pub(crate) fn has_source_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["cpy", "cob", "cbl", "copy", "cpb", "pf", "lf", "dds"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}

/// Whether a column survives being translated to another code page byte by byte.
pub(crate) fn is_characters(column: &Column) -> bool {
    column.field_type().is_some_and(holds_characters)
}

pub(crate) fn holds_characters(kind: &FieldType) -> bool {
    let is_plain = kind.varying.is_none()
        && kind.null_indicator.is_none()
        && kind.code_page.is_none_or(CodePage::is_single_byte);
    is_plain && matches!(kind.storage, Storage::Text { .. } | Storage::Zoned { .. } | Storage::Edited(_))
}

/// The file of a member that a source refers to: beside the source, in any letter case, with one of
/// the extensions or none. Failing that, one with a description after its name and a `-`.
pub(crate) fn member_beside(path: &Path, member: &str, extensions: &[&str]) -> Option<PathBuf> {
    let folder = storage::folder_of(path);
    let rank = |file: &Path| {
        let name = file.file_name()?.to_str()?;
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let known = extensions.iter().position(|known| known.eq_ignore_ascii_case(extension));
        let described = stem.split_once('-').is_some_and(|(name, _)| name.eq_ignore_ascii_case(member));
        let exact = known.filter(|_| stem.eq_ignore_ascii_case(member));
        let bare = name.eq_ignore_ascii_case(member).then_some(extensions.len());
        exact.or(known.filter(|_| described).map(|_| extensions.len() + 1)).or(bare)
    };
    let find = || {
        let files = storage::files_in(folder).unwrap_or_default().into_iter();
        Ok(files.filter_map(|file| Some((rank(&file)?, file))).min().map(|(_, file)| file))
    };
    recording::remembered(|| format!("the file of {member} beside {}", path.display()), find).ok()?
}
