//! The DDS of an IBM i file: reading it, and its record format as a layout.

use std::path::{Path, PathBuf};

use ironjoin_edit::dds::Cell;
use ironjoin_record::{CodePage, Item, Layout, LayoutOptions};
use ironjoin_syntax::dds::{self, Field, File, Usage};
use ironjoin_syntax::{Diagnostic, Source};

use super::member_beside;
use crate::error::{Error, ErrorKind, Result};
use crate::source;

const EXTENSIONS: &[&str] = &["pf", "lf", "dds", "pf38", "lf38", "mbr", "src", "txt"];

/// By its extension, or else by an `R` alone in column 17, where no COBOL entry has one.
pub(super) fn is_dds(text: &Source, path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let is_format_line = |line: &str| {
        let numbered = line.len() > 12 && line.bytes().take(12).all(|byte| byte.is_ascii_digit());
        let columns: String = line.chars().skip(if numbered { 18 } else { 6 }).take(12).collect();
        columns.eq_ignore_ascii_case("          R ")
    };
    EXTENSIONS[..5].iter().any(|known| extension.eq_ignore_ascii_case(known))
        || text.text().lines().any(is_format_line)
}

/// Reads a file and those it refers to. `named` gives the sources that the user has pointed to, and
/// others are sought beside any of these.
pub(crate) fn read(text: &Source, path: &Path, named: &[(String, PathBuf)]) -> Result<File> {
    let load = |name: &str| {
        let given =
            named.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, path)| path.clone());
        let mut neighbours = [path].into_iter().chain(named.iter().map(|(_, path)| path.as_path()));
        let found =
            given.or_else(|| neighbours.find_map(|neighbour| member_beside(neighbour, name, EXTENSIONS)));
        source::read_member(&found.ok_or(format!("there is no {name}.pf beside {}", path.display()))?)
    };
    // A member is saved as NAME.pf, or as NAME-Its_description.pf.
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    Ok(dds::parse(file_name.split(['.', '-']).next().unwrap_or_default(), text, &load)?)
}

pub(super) fn layout(text: &Source, path: &Path, code_page: CodePage) -> Result<Layout> {
    let file = read(text, path, &[])?;
    let [(_, fields)] = file.formats()[..] else {
        return Err(Error::usage("a layout must have one record format, and this logical file has several")
            .at(path.display()));
    };
    let in_record = fields.iter().filter(|field| field.usage != Usage::Neither);
    let items = in_record.map(|field| Ok(item(field, &field.name, field.offset, &cell(field, code_page)?)));
    of_items(items.collect::<Result<_>>()?)
}

pub(crate) fn cell(field: &Field, code_page: CodePage) -> Result<Cell> {
    let unreadable =
        |reason| Diagnostic::error(&field.source, field.span, format!("{}: {reason}", field.name)).into();
    Cell::new(field.attributes, code_page).map_err(unreadable)
}

pub(crate) fn item(field: &Field, name: &str, offset: usize, cell: &Cell) -> Item {
    let headings = (!field.headings.is_empty()).then(|| field.headings.join("\n"));
    let notes = [("alias", field.alias.clone()), ("text", field.text.clone()), ("colhdg", headings)];
    let metadata = notes.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect();
    Item { metadata, ..Item::field(name, offset, cell.field_type()) }
}

pub(crate) fn of_items(items: Vec<Item>) -> Result<Layout> {
    Layout::new(items, LayoutOptions::default()).map_err(|error| Error::new(ErrorKind::Source, error))
}
