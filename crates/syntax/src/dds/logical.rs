//! Logical files: simple, multiple-format and join.

use super::lines::Entry;
use super::logical_field::Scope;
use super::tree::{FileKind, FormatEntries, Tree};
use super::{
    BasedOn, Basis, Checked, Field, File, LogicalFile, RecordFormat, Resolver, Usage, Value, all, attributes,
    keys,
};
use crate::Span;

/// For all the PFILE keywords of a file together.
const MOST_FILES: usize = 32;
const ACCESS_KEYWORDS: [&str; 6] = ["ALTSEQ", "DYNSLT", "FIFO", "LIFO", "FCFO", "UNIQUE"];

impl Resolver<'_> {
    pub(super) fn logical(&mut self, name: &str, tree: &mut Tree) -> Option<LogicalFile> {
        self.borrow_access_path(tree)?;
        self.report(check_files(tree))?;
        let access = tree.access().clone();
        let formats = all(tree.formats.iter_mut().map(|format| self.record_format(&access, format)))?;
        let (join_defaults, dynamic_select) = (tree.file.has("JDFTVAL"), access.has("DYNSLT"));

        let mut checks = check_merged_keys(tree, &formats);
        if !dynamic_select {
            checks.extend(
                tree.formats
                    .iter()
                    .zip(&formats)
                    .map(|(entries, format)| check_static_select(entries, format, join_defaults)),
            );
        }
        let is_sound = all(checks.into_iter().map(|check| self.report(check)));
        let has_keys = formats
            .iter()
            .flat_map(|format| &format.bases)
            .any(|basis| basis.keys.iter().any(Option::is_some));
        let access = self.report(keys::access_path(&access, has_keys))?;
        is_sound.map(|_| LogicalFile {
            name: name.to_owned(),
            formats,
            access,
            join_defaults,
            dynamic_select,
        })
    }

    /// Carries out REFACCPTH, by copying the other file's lines into this one.
    fn borrow_access_path(&mut self, tree: &mut Tree) -> Option<()> {
        let file = &tree.file;
        let Some(parameter) = file.parameter("REFACCPTH") else { return Some(()) };
        if let Some(own) = ACCESS_KEYWORDS.iter().find_map(|name| file.keyword(name)) {
            return self
                .fail(file.error_at(own.span, format!("{} and REFACCPTH cannot both be given", own.name)));
        }
        if let Some(own) =
            tree.formats.iter().find_map(|format| format.keys.first().or(format.selects.first()))
        {
            return self.fail(own.error("a file with REFACCPTH has no K, S or O lines"));
        }
        let other = self.file(file, parameter)?;
        let problem = match &other.tree {
            Tree { kind: FileKind::Join, .. } => Some("is a join"),
            Tree { formats, .. } if formats.iter().all(|format| format.keys.is_empty()) => {
                Some("has no keys")
            }
            Tree { formats, .. } if formats.len() != tree.formats.len() => {
                Some("has another number of record formats")
            }
            _ => None,
        };
        if let Some(problem) = problem {
            return self.fail(file.error_at(
                parameter.span,
                format!("REFACCPTH cannot use {}, which {problem}", parameter.word()),
            ));
        }
        for (ours, theirs) in tree.formats.iter_mut().zip(&other.tree.formats) {
            (ours.keys, ours.selects) = (theirs.keys.clone(), theirs.selects.clone());
        }
        tree.borrowed_access = Some(other.tree.access().clone());
        Some(())
    }

    fn based_on(&mut self, record: &Entry) -> Option<Vec<BasedOn>> {
        let keyword = record.keyword("JFILE").or(record.keyword("PFILE"))?;
        all(keyword.parameters.iter().map(|parameter| {
            let File::Physical(file) = self.file(record, parameter)?.file.clone() else {
                let message = format!(
                    "{} takes physical files, and {} is a logical file",
                    keyword.name,
                    parameter.word()
                );
                return self.fail(record.error_at(parameter.span, message));
            };
            Some(BasedOn {
                library: self.report(record.qualified_name(parameter))?.0.map(str::to_owned),
                file,
            })
        }))
    }

    /// The fields of a physical format that a format with no field lines shares. FORMAT may instead
    /// name a logical file, whose field lines are then copied.
    fn shared_fields(&mut self, format: &mut FormatEntries, first: &BasedOn) -> Option<Vec<Field>> {
        let record = &format.record;
        let Some(parameter) = record.parameter("FORMAT") else {
            if !format.fields.is_empty() || record.has("JFILE") {
                return Some(Vec::new());
            }
            if record.name != first.file.format_name {
                let error = record.error(format!(
                    "with no fields, this format must have the name of {}'s",
                    first.file.name
                ));
                return self
                    .fail(error.help(format!("name it {}, or list its fields", first.file.format_name)));
            }
            return Some(first.file.fields.clone());
        };
        let shared = self.shared_format(format, parameter)?;
        if shared.tree.kind == FileKind::Join {
            return self.fail(record.error_at(parameter.span, "the format of a join cannot be shared"));
        }
        let index = shared.tree.formats.iter().position(|other| other.record.name == record.name)?;
        if shared.tree.kind == FileKind::Simple && !shared.tree.formats[index].fields.is_empty() {
            format.fields = shared.tree.formats[index].fields.clone();
            return Some(Vec::new());
        }
        Some(shared.file.formats()[index].1.to_vec())
    }

    fn record_format(&mut self, access: &Entry, format: &mut FormatEntries) -> Option<RecordFormat> {
        let files = self.based_on(&format.record)?;
        let shared = self.shared_fields(format, files.first()?)?;
        let record = &format.record;
        self.report(attributes::check_count(&format.fields))?;
        let groups = files.chunks(if record.has("JFILE") { files.len() } else { 1 });
        let scopes = all(groups.map(|files| {
            let mut scope = Scope { files, fields: Vec::new(), values: Vec::new() };
            all(shared.iter().map(|field| self.report(scope.share(record, field))))?;
            all(format.fields.iter().map(|entry| self.report(scope.define(entry))))?;
            Some(scope)
        }))?;

        // In a union the first file decides the attributes, and the others are converted to them.
        let mut fields = scopes.first()?.fields.clone();
        let record_length = self.report(attributes::place(record, &mut fields));
        let bases = all(scopes.into_iter().map(|mut scope| {
            let values = std::mem::take(&mut scope.values).into_iter().zip(&fields);
            scope.values =
                all(values.map(|(value, field)| self.report(scope.converted(record, value, field))))?;
            self.basis(access, format, scope)
        }));
        let text = self.report(record.description())?;
        Some(RecordFormat {
            name: record.name.clone(),
            text,
            fields,
            record_length: record_length?,
            bases: bases?,
        })
    }

    fn basis(&mut self, access: &Entry, format: &FormatEntries, scope: Scope) -> Option<Basis> {
        let find = |entry: &Entry, span, name: &str| find(&scope, &format.fields, entry, span, name);
        let joins = self.joins(&scope, format);
        let keys = self.keys(access, &format.keys, |entry| {
            let value = find(entry, entry.span, &entry.name)?;
            if value.file == 0 {
                return Ok(value);
            }
            let (ours, primary) = (&scope.files[value.file].file.name, &scope.files[0].file.name);
            let error = entry.error(format!("the key {} comes from the secondary file {ours}", entry.name));
            Err(error.help(format!(
                "the keys of a join come from its primary file, {primary}; JDUPSEQ orders the matches"
            )))
        });
        let selection = self.selection(&format.selects, &find);
        Some(Basis {
            files: scope.files.to_vec(),
            joins: joins?,
            keys: keys?,
            selection: selection?,
            values: scope.values,
        })
    }
}

/// The field that a key or select/omit line names. Outside a join it may be one inside CONCAT or RENAME.
fn find(scope: &Scope, fields: &[Entry], entry: &Entry, span: Span, name: &str) -> Checked<Value> {
    let keywords = fields.iter().flat_map(|field| &field.keywords);
    let mut inner_names = keywords
        .filter(|keyword| matches!(keyword.name, "CONCAT" | "RENAME"))
        .flat_map(|keyword| &keyword.parameters);
    match scope.logical(name) {
        Some((field, _)) if field.usage == Usage::Neither => {
            Err(entry
                .error_at(span, format!("{name} has usage N, so it cannot be a key or select/omit field")))
        }
        Some((_, value)) => Ok(value.clone()),
        None if !scope.is_join() && inner_names.any(|inner| inner.word() == name) => {
            scope.physical(entry, span, 0, name)
        }
        None => {
            let error = entry.error_at(span, format!("{name} is not a field of this record format"));
            Err(error.suggesting(name, scope.fields.iter().map(|field| &*field.name)))
        }
    }
}

fn check_files(tree: &Tree) -> Checked<()> {
    let names = tree
        .formats
        .iter()
        .filter_map(|format| format.record.keyword("PFILE"))
        .flat_map(|keyword| &keyword.parameters);
    if let Some(extra) = names.clone().nth(MOST_FILES) {
        return Err(tree
            .file
            .error_at(extra.span, format!("the PFILE keywords of a file name at most {MOST_FILES} files")));
    }
    match tree.formats.iter().find(|format| format.keys.is_empty()).filter(|_| names.count() > 1) {
        Some(format) => Err(format
            .record
            .error("with several formats or physical files, every record format needs a key")
            .help("add a K line; `K *NONE` counts")),
        None => Ok(()),
    }
}

/// Compares each key with the one at its position in the basis before. `*NONE` there, or a shorter key,
/// ends the merge.
fn check_merged_keys(tree: &Tree, formats: &[RecordFormat]) -> Vec<Checked<()>> {
    let bases = tree
        .formats
        .iter()
        .zip(formats)
        .flat_map(|(entries, format)| format.bases.iter().map(move |basis| (entries, basis)));
    let mut checks = Vec::new();
    for ((_, earlier), (entries, basis)) in bases.clone().zip(bases.skip(1)) {
        for ((first, key), entry) in earlier.keys.iter().zip(&basis.keys).zip(&entries.keys) {
            match (first, key) {
                (Some(first), Some(key)) => checks.push(keys::check_merge(entry, key, first)),
                (None, None) => {}
                _ => break,
            }
        }
    }
    checks
}

/// Without DYNSLT, select/omit must be something that an index can hold.
fn check_static_select(entries: &FormatEntries, format: &RecordFormat, join_defaults: bool) -> Checked<()> {
    let reason = match () {
        _ if entries.keys.is_empty() => "the format has no key",
        _ if join_defaults => "the join has JDFTVAL",
        _ if format.bases.iter().any(|basis| basis.selection.mixes_files()) => {
            "it mixes fields of several files"
        }
        _ => return Ok(()),
    };
    entries.selects.first().map_or(Ok(()), |first| {
        Err(first
            .error(format!("select/omit needs DYNSLT here, because {reason}"))
            .help("add DYNSLT above the R line"))
    })
}
