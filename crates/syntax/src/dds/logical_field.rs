//! The fields of a logical file: RENAME, CONCAT, SST, TRNTBL and redefinition.

use super::DataType::{self, *};
use super::keywords::{Keyword, Parameter};
use super::lines::{Entry, Size};
use super::{Attributes, BasedOn, Checked, Expression, Field, Operation, Usage, Value, attributes, temporal};
use crate::{Diagnostic, Span};

/// An SST may be of an earlier SST, and whatever evaluates the result will recurse.
const DEEPEST_EXPRESSION: usize = 32;

/// The names that a line of a record format can use: its fields so far, and those of its files.
pub(super) struct Scope<'a> {
    pub files: &'a [BasedOn],
    pub fields: Vec<Field>,
    pub values: Vec<Value>,
}

impl Value {
    pub(super) fn of_field(file: usize, index: usize, field: &Field) -> Value {
        Value {
            file,
            expression: Expression { attributes: field.attributes, operation: Operation::Field(index) },
        }
    }

    pub fn attributes(&self) -> &Attributes {
        &self.expression.attributes
    }

    fn then(self, attributes: Attributes, operation: impl FnOnce(Box<Expression>) -> Operation) -> Value {
        Value {
            file: self.file,
            expression: Expression { attributes, operation: operation(Box::new(self.expression)) },
        }
    }
}

impl Expression {
    /// The expression that this one is made from, unless it is made from physical fields.
    pub fn input(&self) -> Option<&Expression> {
        match &self.operation {
            Operation::Field(_) | Operation::Concatenate(_) => None,
            Operation::Substring { of, .. }
            | Operation::Convert { of, .. }
            | Operation::Translate { of, .. } => Some(of),
        }
    }
}

impl Scope<'_> {
    pub fn is_join(&self) -> bool {
        self.files.len() > 1
    }

    pub fn logical(&self, name: &str) -> Option<(&Field, &Value)> {
        self.fields.iter().zip(&self.values).find(|(field, _)| field.name == name)
    }

    fn position(&self, file: usize, name: &str) -> Option<usize> {
        self.files[file].file.fields.iter().position(|field| field.name == name)
    }

    fn index(&self, entry: &Entry, span: Span, file: usize, name: &str) -> Checked<usize> {
        self.position(file, name).ok_or_else(|| {
            let file = &self.files[file].file;
            let error = entry.error_at(span, format!("{} has no field {name}", file.name));
            error.suggesting(name, file.fields.iter().map(|field| &*field.name))
        })
    }

    pub fn physical(&self, entry: &Entry, span: Span, file: usize, name: &str) -> Checked<Value> {
        let index = self.index(entry, span, file, name)?;
        Ok(Value::of_field(file, index, &self.files[file].file.fields[index]))
    }

    /// A file of JFILE, by its name or its number.
    pub fn file(&self, entry: &Entry, parameter: &Parameter) -> Checked<usize> {
        if parameter.word().starts_with(|first: char| first.is_ascii_digit()) {
            return Ok(entry.number_in(parameter, self.files.len())? - 1);
        }
        let (_, name) = entry.qualified_name(parameter)?;
        let mut found = (0..self.files.len()).filter(|&file| self.files[file].file.name == name);
        let error = |message: String| entry.error_at(parameter.span, message);
        match (found.next(), found.next()) {
            (Some(file), None) => Ok(file),
            (Some(first), Some(second)) => Err(error(format!("{name} is in JFILE more than once"))
                .help(format!("give its number, such as {} or {}", first + 1, second + 1))),
            (None, _) => Err(error(format!("{name} is not in JFILE"))
                .suggesting(name, self.files.iter().map(|based| &*based.file.name))),
        }
    }

    /// The file that a field line takes the physical field `name` from.
    fn owner(&self, entry: &Entry, span: Span, name: &str) -> Checked<usize> {
        if let Some(file) = entry.parameter("JREF") {
            return self.file(entry, file);
        }
        let mut found = (0..self.files.len()).filter(|&file| self.position(file, name).is_some());
        match (found.next(), found.next()) {
            (Some(file), None) => Ok(file),
            (Some(first), Some(second)) => {
                let (one, other) = (&self.files[first].file.name, &self.files[second].file.name);
                let error =
                    entry.error_at(span, format!("{name} is in both {one} and {other}, so it needs JREF"));
                Err(error.help(format!("add JREF({}) or JREF({})", first + 1, second + 1)))
            }
            (None, _) if self.is_join() => {
                let names = self.files.iter().flat_map(|based| &based.file.fields).map(|field| &*field.name);
                Err(entry
                    .error_at(span, format!("no file of JFILE has a field {name}"))
                    .suggesting(name, names))
            }
            (None, _) => Ok(0),
        }
    }

    fn named(&self, entry: &Entry, span: Span, name: &str) -> Checked<Value> {
        self.physical(entry, span, self.owner(entry, span, name)?, name)
    }

    /// Adds the field that a field line defines.
    pub fn define(&mut self, entry: &Entry) -> Checked<()> {
        let usage = match (entry.usage.map(|usage| usage.value), self.is_join()) {
            (Some('B'), true) => {
                return Err(entry.error_in(entry.usage, "a join is read-only, so the usage is I, N or blank"));
            }
            (Some('N'), false) => return Err(entry.error_in(entry.usage, "usage N is valid only in a join")),
            (Some('N'), true) => Usage::Neither,
            (Some('I'), _) | (None, true) => Usage::Input,
            _ => Usage::Both,
        };
        if let Some(keyword) = entry.one_of(&["SST", "TRNTBL"])?.filter(|_| usage == Usage::Both) {
            return Err(entry.error_at(
                keyword.span,
                format!("a field with {} needs usage I in column 38", keyword.name),
            ));
        }
        let base = match entry.one_of(&["RENAME", "CONCAT", "SST"])? {
            None => self.named(entry, entry.span, &entry.name)?,
            Some(keyword) if keyword.name == "CONCAT" => self.concatenation(entry, keyword)?,
            Some(keyword) if keyword.name == "SST" => self.substring(entry, keyword)?,
            Some(Keyword { parameters, .. }) => {
                self.named(entry, parameters[0].span, entry.name_in(&parameters[0])?)?
            }
        };
        // An alias stays with the field's own name, or a field renamed twice would repeat it.
        let model = match base.expression.operation {
            Operation::Field(index) => Some(self.files[base.file].file.fields[index].clone()),
            _ => None,
        };
        let model = model.map(|model| Field { alias: model.alias.filter(|_| !entry.has("RENAME")), ..model });
        let mut value = redefine(entry, base)?;
        if let Some(table) = entry.parameter("TRNTBL") {
            let (attributes, (_, name)) = (*value.attributes(), entry.qualified_name(table)?);
            if attributes.data_type != Character {
                return Err(entry.error_at(table.span, "TRNTBL is valid only for type A"));
            }
            value = value.then(attributes, |of| Operation::Translate { of, table: name.to_owned() });
        }
        if std::iter::successors(Some(&value.expression), |outer| outer.input()).count() > DEEPEST_EXPRESSION
        {
            return Err(entry
                .error(format!("{} is derived through more than {DEEPEST_EXPRESSION} steps", entry.name)));
        }
        self.fields.push(attributes::field(entry, *value.attributes(), usage, model.as_ref())?);
        self.values.push(value);
        Ok(())
    }

    /// Adds a field of a physical file's format that the logical file shares.
    pub fn share(&mut self, record: &Entry, field: &Field) -> Checked<()> {
        let value = self.physical(record, record.span, 0, &field.name)?;
        self.values.push(self.converted(record, value, field)?);
        self.fields.push(Field { default: None, ..field.clone() });
        Ok(())
    }

    /// Gives a value the attributes that the record format has for its field.
    pub fn converted(&self, record: &Entry, value: Value, field: &Field) -> Checked<Value> {
        let (from, to) = (*value.attributes(), field.attributes);
        if from == to {
            return Ok(value);
        }
        if !can_become(&from, &to) || (from.data_type.is_one_of("L") && !to.data_type.is_one_of("L")) {
            let file = &self.files[value.file].file.name;
            return Err(record.error(format!("{} is {from} in {file}, and cannot become {to}", field.name)));
        }
        Ok(value.then(to, |of| Operation::Convert { of, date_pattern: None }))
    }

    fn concatenation(&self, entry: &Entry, Keyword { parameters, span, .. }: &Keyword) -> Checked<Value> {
        let file = self.owner(entry, parameters[0].span, entry.name_in(&parameters[0])?)?;
        let (mut indexes, mut parts) = (Vec::new(), Vec::<Attributes>::new());
        for parameter in parameters {
            let name = entry.name_in(parameter)?;
            let index = self.index(entry, parameter.span, file, name)?;
            let part = self.files[file].file.fields[index].attributes;
            let kind = |part: &Attributes| {
                (part.data_type == BinaryCharacter, part.data_type == Graphic, part.is_unicode())
            };
            if part.decimals > 0 || part.data_type.is_one_of("FLTZ") {
                let error =
                    entry.error_at(parameter.span, format!("{name} is {part}, and cannot be part of CONCAT"));
                return Err(error.note("CONCAT takes no decimal positions, floats, dates or times"));
            }
            if parts.first().is_some_and(|first| kind(first) != kind(&part)) {
                let error = entry.error_at(
                    parameter.span,
                    format!("{name} cannot be concatenated with the fields before it"),
                );
                return Err(error.note(
                    "binary character, graphic and Unicode fields each combine only with their own kind",
                ));
            }
            indexes.push(index);
            parts.push(part);
        }
        let has = |letters| parts.iter().any(|part| part.data_type.is_one_of(letters));
        let data_type = match parts[0].data_type {
            first @ (BinaryCharacter | Graphic) => first,
            _ if !has("AHOEPSB") => DbcsOnly,
            _ if has("OJE") => DbcsOpen,
            _ if has("H") => Hexadecimal,
            _ if has("A") => Character,
            _ => Zoned,
        };
        let attributes = Attributes {
            varying: parts.iter().any(|part| part.varying),
            nullable: parts.iter().any(|part| part.nullable),
            ccsid: parts.iter().find_map(|part| part.ccsid).filter(|_| data_type != Hexadecimal),
            ..Attributes::new(data_type, parts.iter().map(|part| part.length).sum())
        };
        if data_type == Zoned && attributes.length > 63 {
            return Err(entry
                .error_at(*span, format!("CONCAT gives {} digits, and the limit is 63", attributes.length)));
        }
        Ok(Value { file, expression: Expression { attributes, operation: Operation::Concatenate(indexes) } })
    }

    fn substring(&self, entry: &Entry, Keyword { parameters, .. }: &Keyword) -> Checked<Value> {
        let (name, span) = (entry.name_in(&parameters[0])?, parameters[0].span);
        let file = entry.parameter("JREF").map(|file| self.file(entry, file)).transpose()?;
        let whole = match self.logical(name).filter(|(_, value)| file.is_none_or(|file| file == value.file)) {
            Some((_, value)) => value.clone(),
            None => self.named(entry, span, name)?,
        };
        let from = *whole.attributes();
        if !from.data_type.is_one_of("AHSG5") {
            let error = entry
                .error_at(span, format!("SST takes a field of type A, H, S, G or 5, and {name} is {from}"));
            return Err(if from.data_type == Packed {
                error.help("redefine it as S on an earlier line")
            } else {
                error
            });
        }
        let start = entry.number_in(&parameters[1], from.length)? - 1;
        let room = from.length - start;
        let length = match (
            parameters.get(2).map(|length| entry.number_in(length, room)).transpose()?,
            entry.length,
        ) {
            (length, None) => length.unwrap_or(room),
            (length, Some(given)) => match given.value {
                Size::Absolute(given) if length.unwrap_or(given) == given && (1..=room).contains(&given) => {
                    given
                }
                _ => {
                    return Err(entry.error_at(
                        given.span,
                        format!("the length must be that of SST, and lie within {name}"),
                    ));
                }
            },
        };
        let data_type = if from.data_type == Zoned { Character } else { from.data_type };
        let attributes = Attributes { data_type, length, decimals: 0, varying: false, ..from };
        Ok(whole.then(attributes, |of| Operation::Substring { of, start }))
    }
}

/// Applies columns 30-37, and the keywords that change attributes.
fn redefine(entry: &Entry, value: Value) -> Checked<Value> {
    let from = *value.attributes();
    let loses_separators = entry.data_type.is_some_and(|given| "SPA".contains(given.value));
    let (date_pattern, digits) = match from.data_type {
        Date { format, .. } if loses_separators => {
            let pattern = temporal::date_pattern(entry, format)?;
            (Some(pattern), Some(pattern.len()))
        }
        Time { .. } if loses_separators => (None, Some("hhmmss".len())),
        _ => (None, None),
    };
    let varying = from.varying && entry.length.is_none();
    let to =
        attributes::of(entry, Some(Attributes { length: digits.unwrap_or(from.length), varying, ..from }))?;
    // A packed field may count its spare half-byte as a digit.
    let holds = |digits: usize| to.length == digits || (to.data_type == Packed && to.length == digits | 1);
    if !can_become(&from, &to) || !digits.is_none_or(holds) {
        return Err(cannot_become(entry, &from, &to));
    }
    if from.data_type.is_one_of("F")
        && !to.data_type.is_one_of("F")
        && (entry.length.is_none() || entry.decimals.is_none())
    {
        return Err(entry.error_in(
            entry.data_type,
            "a float that becomes another type needs a length and decimal positions",
        ));
    }
    attributes::check_limits(entry, &to)?;
    Ok(if to == from { value } else { value.then(to, |of| Operation::Convert { of, date_pattern }) })
}

fn cannot_become(entry: &Entry, from: &Attributes, to: &Attributes) -> Diagnostic {
    let error =
        entry.error_in(entry.data_type, format!("{} is {from}, and cannot be redefined as {to}", entry.name));
    match from.data_type.is_one_of("PBF") {
        true => error.note("packed, binary and float fields become only other numbers"),
        false => {
            error.note("between text, zoned numbers and dates, the number of characters must stay the same")
        }
    }
}

fn can_become(from: &Attributes, to: &Attributes) -> bool {
    let is = |old: &str, new: &str| from.data_type.is_one_of(old) && to.data_type.is_one_of(new);
    let is_graphic_and_text = (from.data_type == DataType::Graphic) != (to.data_type == DataType::Graphic);
    match () {
        _ if is("AH", "S") || is("S", "AH") => from.length == to.length,
        _ if is_graphic_and_text && (is("A", "G") || is("G", "A")) => from.is_unicode() || to.is_unicode(),
        _ => {
            is("PSBF", "PSBF")
                || is("AH5OJE", "AH5OJE")
                || is("GOJE", "GOJE")
                || is("L", "LSPA")
                || is("T", "TS")
                || is("Z", "ZLT")
        }
    }
}
