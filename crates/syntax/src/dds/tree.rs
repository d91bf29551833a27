//! Groups entries into record formats, and checks their order.

use super::keywords::check_places;
use super::lines::{self, Entry, Kind};
use crate::{Diagnostic, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileKind {
    Physical,
    /// A simple or multiple-format logical file.
    Simple,
    Join,
}

pub(super) struct Tree {
    pub kind: FileKind,
    pub file: Entry,
    /// At least one, and only one unless the kind is `Simple`.
    pub formats: Vec<FormatEntries>,
    /// The file-level entry that holds the access path's keywords, if REFACCPTH makes it another file's.
    pub borrowed_access: Option<Entry>,
}

pub(super) struct FormatEntries {
    pub record: Entry,
    pub joins: Vec<Entry>,
    pub fields: Vec<Entry>,
    pub keys: Vec<Entry>,
    pub selects: Vec<Entry>,
}

impl Tree {
    pub fn access(&self) -> &Entry {
        self.borrowed_access.as_ref().unwrap_or(&self.file)
    }
}

pub(super) fn read(source: &Source, errors: &mut Vec<Diagnostic>) -> Option<Tree> {
    let errors_before = errors.len();
    let entries = lines::entries(source, errors);
    // After a line that could not be read, the rest would only seem to be out of place.
    if errors.len() > errors_before {
        return None;
    }
    let has = |keyword| entries.iter().any(|entry| entry.has(keyword));
    let kind = match (has("JFILE"), has("PFILE")) {
        (true, _) => FileKind::Join,
        (false, true) => FileKind::Simple,
        (false, false) => FileKind::Physical,
    };
    let mut entries = entries.into_iter();
    let mut tree = Tree { kind, file: entries.next()?, formats: Vec::new(), borrowed_access: None };
    check_places(&tree.file, kind, errors);
    let mut previous = Kind::File;
    for mut entry in entries {
        if entry.kind == Kind::Field && rank(previous) == rank(Kind::Select) {
            entry.kind = Kind::And;
        }
        check_places(&entry, kind, errors);
        errors.extend(misplaced(&entry, previous, &tree).map(|message| entry.error(message)));
        previous = entry.kind;
        tree.add(entry);
    }
    if tree.formats.is_empty() && errors.len() == errors_before {
        let error = tree.file.error("this DDS source has no record format");
        errors.push(error.help("a format has R in column 17 and its name in column 19"));
    }
    (errors.len() == errors_before).then_some(tree)
}

fn rank(kind: Kind) -> u8 {
    (kind as u8).min(Kind::Select as u8)
}

fn misplaced(entry: &Entry, previous: Kind, tree: &Tree) -> Option<&'static str> {
    let has_attributes = entry.length.is_some() || entry.data_type.is_some() || entry.decimals.is_some();
    Some(match entry.kind {
        Kind::Record if tree.kind != FileKind::Simple && !tree.formats.is_empty() => {
            "a physical file or a join has only one record format"
        }
        Kind::Record if tree.formats.iter().any(|format| format.record.name == entry.name) => {
            "an earlier record format has this name"
        }
        Kind::Record if tree.kind == FileKind::Simple && !entry.has("PFILE") => {
            "this record format needs PFILE"
        }
        Kind::Record => return None,
        _ if previous == Kind::File => "a record format, with R in column 17, must come before this line",
        Kind::Join if tree.kind != FileKind::Join => "a J line needs JFILE on its record format",
        Kind::Select | Kind::Omit if tree.kind == FileKind::Physical => {
            "a physical file cannot select or omit records"
        }
        Kind::And if has_attributes => "a field cannot follow select/omit lines",
        kind if rank(kind) < rank(previous) => "the order of lines is: R, J, fields, K, then S and O",
        _ => return None,
    })
}

impl Tree {
    fn add(&mut self, entry: Entry) {
        match (entry.kind, self.formats.last_mut()) {
            (Kind::Record, _) => self.formats.push(FormatEntries {
                record: entry,
                joins: Vec::new(),
                fields: Vec::new(),
                keys: Vec::new(),
                selects: Vec::new(),
            }),
            (Kind::File, _) | (_, None) => {}
            (Kind::Join, Some(format)) => format.joins.push(entry),
            (Kind::Field, Some(format)) => format.fields.push(entry),
            (Kind::Key, Some(format)) => format.keys.push(entry),
            (Kind::Select | Kind::Omit | Kind::And, Some(format)) => format.selects.push(entry),
        }
    }
}
