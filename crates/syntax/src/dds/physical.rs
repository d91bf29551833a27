//! Physical files, and the references of their fields to others.

use std::rc::Rc;

use super::keywords::Parameter;
use super::lines::Entry;
use super::tree::{FormatEntries, Tree};
use super::{
    Attributes, Checked, Constant, DataType, Field, File, PhysicalFile, Resolved, Resolver, Usage, Value,
    attributes, constant, keys,
};

impl Resolver<'_> {
    pub(super) fn physical(&mut self, name: &str, tree: &Tree) -> Option<PhysicalFile> {
        let format = tree.formats.first()?;
        let mut fields = match format.record.parameter("FORMAT") {
            Some(file) => match &self.shared_format(format, file)?.file {
                File::Physical(shared) => shared.fields.clone(),
                File::Logical(_) => {
                    return self.fail(
                        format
                            .record
                            .error_at(file.span, "a physical file shares only a physical file's format"),
                    );
                }
            },
            None => self.physical_fields(&tree.file, &format.fields)?,
        };
        let record_length = self.report(attributes::place(&format.record, &mut fields));
        let keys = self.keys(&tree.file, &format.keys, |entry| {
            let index = fields.iter().position(|field| field.name == entry.name);
            index.map(|index| Value::of_field(0, index, &fields[index])).ok_or_else(|| {
                let error = entry.error(format!("the key {} is not a field of this file", entry.name));
                error.suggesting(&entry.name, fields.iter().map(|field| &*field.name))
            })
        });
        if let Some(none) = format.keys.iter().find(|key| key.name == "*NONE") {
            return self.fail(none.error("*NONE is a key only in a logical file"));
        }
        let access = self.report(keys::access_path(&tree.file, !format.keys.is_empty()));
        Some(PhysicalFile {
            name: name.to_owned(),
            format_name: format.record.name.clone(),
            text: self.report(format.record.description())?,
            record_length: record_length?,
            keys: keys?.into_iter().flatten().collect(),
            access: access?,
            fields,
        })
    }

    /// The file that FORMAT names, which has a format of this one's name.
    pub(super) fn shared_format(&mut self, format: &FormatEntries, file: &Parameter) -> Option<Rc<Resolved>> {
        if let Some(field) = format.fields.first() {
            return self.fail(field.error("a record format with FORMAT lists no fields"));
        }
        let (record, shared) = (&format.record, self.file(&format.record, file)?);
        if !shared.tree.formats.iter().any(|other| other.record.name == record.name) {
            return self.fail(record.error(format!("{} has no record format {}", file.word(), record.name)));
        }
        Some(shared)
    }

    fn physical_fields(&mut self, file: &Entry, entries: &[Entry]) -> Option<Vec<Field>> {
        self.report(attributes::check_count(entries))?;
        let ccsid = self.report(
            file.parameter("CCSID").map(|ccsid| file.number_in(ccsid, u16::MAX.into())).transpose(),
        )?;
        let mut fields = Vec::new();
        for entry in entries {
            let referenced = match (entry.reference, entry.keyword("REFFLD")) {
                (Some(_), _) => self.referenced(file, entry, entries, &fields).map(Some),
                (None, Some(keyword)) => {
                    self.fail(entry.error_at(keyword.span, "REFFLD needs R in column 29"))
                }
                (None, None) => Some(None),
            };
            let field = referenced.map(|referenced| {
                physical_field(entry, referenced.as_ref(), ccsid.map(|ccsid| ccsid as u16))
            });
            fields.push(field.and_then(|field| self.report(field)));
        }
        fields.into_iter().collect()
    }

    /// The field that R in column 29 refers to. `earlier` has a place for each of `entries` so far.
    fn referenced(
        &mut self,
        file: &Entry,
        entry: &Entry,
        entries: &[Entry],
        earlier: &[Option<Field>],
    ) -> Option<Field> {
        let parameters = entry.keyword("REFFLD").map_or(&[][..], |keyword| &keyword.parameters);
        let ((mut format, name), span) = match parameters.first() {
            Some(field) => (self.report(entry.qualified_name(field))?, field.span),
            None => ((None, entry.name.as_str()), entry.span),
        };
        let (owner, other) = match (parameters.get(1), file.keyword("REF")) {
            (Some(other), _) if other.word() != "*SRC" => (entry, other),
            (None, Some(reference)) => {
                format = format.or(reference.parameters.get(1).map(Parameter::word));
                (file, reference.parameters.first()?)
            }
            (None, None) if parameters.is_empty() => {
                return self.fail(
                    entry.error_at(entry.reference?, "R in column 29 needs REFFLD, or REF at the file level"),
                );
            }
            _ => {
                let names = entries.iter().take(earlier.len()).map(|entry| entry.name.as_str());
                let Some(index) = names.clone().position(|earlier| earlier == name) else {
                    let error = entry.error_at(span, format!("no field {name} comes earlier in this source"));
                    return self.fail(error.suggesting(name, names));
                };
                return earlier[index].clone();
            }
        };
        let resolved = self.file(owner, other)?;
        let formats = resolved.file.formats();
        let fields = formats
            .iter()
            .filter(|(name, _)| format.is_none_or(|format| format == *name))
            .flat_map(|(_, fields)| *fields);
        fields.clone().find(|field| field.name == name).cloned().or_else(|| {
            let place = format.map(|format| format!(" in a record format {format}")).unwrap_or_default();
            let error = entry.error_at(span, format!("{} has no field {name}{place}", other.word()));
            self.fail(error.suggesting(name, fields.map(|field| &*field.name)))
        })
    }
}

fn physical_field(entry: &Entry, referenced: Option<&Field>, file_ccsid: Option<u16>) -> Checked<Field> {
    if entry.usage.is_some_and(|usage| usage.value != 'B') {
        return Err(entry.error_in(entry.usage, "in a physical file the usage is B or blank"));
    }
    // A reference copies neither ALWNULL nor CCSID.
    let base = referenced.map(|field| Attributes { nullable: false, ccsid: None, ..field.attributes });
    let mut attributes = attributes::of(entry, base)?;
    let takes_file_ccsid = if matches!(file_ccsid, Some(1200 | 13488)) { "G" } else { "AOJE" };
    attributes.ccsid =
        attributes.ccsid.or(file_ccsid.filter(|_| attributes.data_type.is_one_of(takes_file_ccsid)));
    attributes::check_limits(entry, &attributes)?;
    Ok(Field {
        default: default(entry, &attributes)?,
        ..attributes::field(entry, attributes, Usage::Both, referenced)?
    })
}

fn default(entry: &Entry, attributes: &Attributes) -> Checked<Option<Constant>> {
    let allocated =
        entry.parameter("VARLEN").map(|given| entry.number_in(given, attributes.length)).transpose()?;
    let given = entry.parameter("DFT");
    let has_short_year = matches!(attributes.data_type, DataType::Date { format, .. } if format.is_short());
    if has_short_year && attributes.nullable && given.is_none_or(|given| given.word() == "*NULL") {
        return Err(entry.error("a date with ALWNULL and a two-digit year needs a date in DFT"));
    }
    let Some(given) = given else { return Ok(None) };
    if given.word() == "*NULL" {
        let error = || entry.error_at(given.span, "DFT(*NULL) needs ALWNULL");
        return attributes.nullable.then_some(Some(Constant::Null)).ok_or_else(error);
    }
    let default = constant::parse(entry, given, attributes)?;
    let length = match &default {
        Constant::Text(text) => text.chars().count(),
        Constant::Bytes(bytes) => bytes.len() * attributes.length / attributes.data_size(),
        _ => 0,
    };
    if entry.has("VARLEN") && length > allocated.unwrap_or(0) {
        let error =
            entry.error_at(given.span, "the default of a VARLEN field must fit in its allocated length");
        return Err(error.help(format!("write VARLEN({length})")));
    }
    Ok(Some(default))
}
