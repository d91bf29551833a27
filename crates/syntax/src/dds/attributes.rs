//! Data types and their sizes, and how a field line overrides the attributes that it starts from.

use std::collections::HashSet;
use std::fmt;

use super::DataType::{self, *};
use super::lines::{Entry, Size, Spanned};
use super::{Attributes, Checked, DateFormat, Field, TimeFormat, Usage, temporal};

const LONGEST_RECORD: usize = 32_766;
const LONGEST_WITH_VARLEN: usize = 32_740;
const MOST_FIELDS: usize = 8000;
const UTF_8: u16 = 1208;

const ISO_DATE: DataType = Date { format: DateFormat::Iso, separator: '-' };
const ISO_TIME: DataType = Time { format: TimeFormat::Iso, separator: '.' };

const LETTERS: [(char, DataType); 14] = [
    ('A', Character),
    ('H', Hexadecimal),
    ('5', BinaryCharacter),
    ('G', Graphic),
    ('O', DbcsOpen),
    ('J', DbcsOnly),
    ('E', DbcsEither),
    ('P', Packed),
    ('S', Zoned),
    ('B', Binary),
    ('F', Float { double: false }),
    ('L', ISO_DATE),
    ('T', ISO_TIME),
    ('Z', Timestamp),
];

impl DataType {
    /// What stands in column 35.
    pub fn letter(self) -> char {
        let is_same = |other: &DataType| std::mem::discriminant(other) == std::mem::discriminant(&self);
        LETTERS.iter().find(|(_, other)| is_same(other)).map_or('A', |&(letter, _)| letter)
    }

    pub fn is_numeric(self) -> bool {
        self.is_one_of("PSBF")
    }

    /// Whether this is a string of characters or bytes.
    pub fn is_string(self) -> bool {
        self.is_one_of("AH5GOJE")
    }

    pub(super) fn is_one_of(self, letters: &str) -> bool {
        letters.contains(self.letter())
    }

    /// The length of the types that have only one.
    fn own_length(self) -> Option<usize> {
        match self {
            Date { format: DateFormat::Julian, .. } => Some(6),
            Date { format, .. } => Some(format.pattern().len() + 2),
            Time { .. } => Some(8),
            Timestamp => Some(26),
            _ => None,
        }
    }
}

impl Attributes {
    pub(super) fn new(data_type: DataType, length: usize) -> Attributes {
        Attributes { data_type, length, decimals: 0, varying: false, nullable: false, ccsid: None }
    }

    /// The bytes in a record.
    pub fn size(&self) -> usize {
        self.data_size() + if self.varying { 2 } else { 0 }
    }

    /// The bytes in a record, without the length that VARLEN adds.
    pub fn data_size(&self) -> usize {
        match (self.data_type, self.length) {
            (Packed, digits) => digits / 2 + 1,
            (Binary, ..=4) => 2,
            (Binary, ..=9) | (Float { double: false }, _) => 4,
            (Binary | Float { double: true }, _) => 8,
            (Graphic, characters) => 2 * characters,
            (_, bytes) => bytes,
        }
    }

    pub(super) fn is_unicode(&self) -> bool {
        matches!(self.ccsid, Some(1200 | UTF_8 | 13488))
    }

    /// Whether type, length and decimals agree.
    pub(super) fn is_like(&self, other: &Attributes) -> bool {
        self.data_type.letter() == other.data_type.letter()
            && (self.data_type.own_length().is_some()
                || (self.length, self.decimals) == (other.length, other.decimals))
    }
}

/// As in the columns of a field line: `7P 2`.
impl fmt::Display for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = self.data_type.letter();
        match self.data_type.own_length() {
            Some(_) => write!(f, "{letter}"),
            None if self.data_type.is_numeric() => write!(f, "{}{letter} {}", self.length, self.decimals),
            None => write!(f, "{}{letter}", self.length),
        }
    }
}

/// The attributes of a field line, with `base` supplying what it leaves blank.
pub(super) fn of(entry: &Entry, base: Option<Attributes>) -> Checked<Attributes> {
    let data_type = data_type(entry, base.map(|base| base.data_type))?;
    let letter = data_type.letter();
    let length = match (data_type.own_length(), entry.length) {
        (Some(_), Some(given)) => {
            return Err(entry.error_at(given.span, format!("type {letter} takes no length")));
        }
        (Some(length), None) => length,
        (None, given) => size(entry, given, base.map(|base| base.length))?
            .ok_or_else(|| entry.error(format!("{} needs a length in columns 30-34", entry.name)))?,
    };
    let decimals = match entry.decimals {
        given if data_type.is_numeric() => size(entry, given, base.map(|base| base.decimals))?.unwrap_or(0),
        Some(given) => {
            return Err(entry.error_at(given.span, format!("type {letter} takes no decimal positions")));
        }
        None => 0,
    };
    only_for(entry, "VARLEN", data_type, "AH5GOJE")?;
    only_for(entry, "CCSID", data_type, "AHGOJELTZ")?;
    let same_kind = base.filter(|base| base.data_type.is_string() && data_type.is_string());
    let ccsid = entry.parameter("CCSID").map(|ccsid| entry.number_in(ccsid, u16::MAX.into())).transpose()?;
    let keeps_ccsid = |base: &Attributes| {
        (base.data_type == Graphic) == (data_type == Graphic) && !data_type.is_one_of("H5")
    };
    Ok(Attributes {
        data_type,
        length,
        decimals,
        varying: entry.has("VARLEN") || same_kind.is_some_and(|base| base.varying),
        nullable: entry.has("ALWNULL") || base.is_some_and(|base| base.nullable),
        ccsid: ccsid.map(|ccsid| ccsid as u16).or(same_kind.filter(keeps_ccsid).and_then(|base| base.ccsid)),
    })
}

fn size(entry: &Entry, given: Option<Spanned<Size>>, base: Option<usize>) -> Checked<Option<usize>> {
    match (given.map(|given| given.value), base) {
        (None, base) => Ok(base),
        (Some(Size::Absolute(size)), _) => Ok(Some(size)),
        (Some(Size::Relative(change)), Some(base)) => base
            .checked_add_signed(change)
            .map(Some)
            .ok_or_else(|| entry.error_in(given, format!("this takes {base} below 0"))),
        (Some(Size::Relative(_)), None) => {
            Err(entry.error_in(given, "`+` and `-` need a field to refer to, and R in column 29"))
        }
    }
}

fn only_for(entry: &Entry, keyword: &str, data_type: DataType, letters: &str) -> Checked<()> {
    match entry.keyword(keyword).filter(|_| !data_type.is_one_of(letters)) {
        Some(found) => {
            Err(entry.error_at(found.span, format!("{keyword} is not valid for type {}", data_type.letter())))
        }
        None => Ok(()),
    }
}

fn data_type(entry: &Entry, base: Option<DataType>) -> Checked<DataType> {
    let given = entry.data_type.and_then(|given| LETTERS.iter().find(|(letter, _)| *letter == given.value));
    let data_type = match (given, base) {
        (Some(&(letter, given)), base) => base.filter(|base| base.letter() == letter).unwrap_or(given),
        (None, Some(base)) => base,
        (None, None) if entry.decimals.is_some() => Packed,
        (None, None) => Character,
    };
    // A date that becomes a number or text keeps DATFMT, for its layout.
    only_for(entry, "DATFMT", base.filter(|base| base.is_one_of("L")).unwrap_or(data_type), "L")?;
    for (keyword, letters) in [("DATSEP", "L"), ("TIMFMT", "T"), ("TIMSEP", "T"), ("FLTPCN", "F")] {
        only_for(entry, keyword, data_type, letters)?;
    }
    Ok(match data_type {
        Date { format, separator } => temporal::date_type(entry, format, separator)?,
        Time { format, separator } => temporal::time_type(entry, format, separator)?,
        Float { double } => {
            let precision = |given| entry.choice_in(given, &[("*SINGLE", false), ("*DOUBLE", true)]);
            Float { double: entry.parameter("FLTPCN").map(precision).transpose()?.unwrap_or(double) }
        }
        other => other,
    })
}

pub(super) fn check_limits(entry: &Entry, attributes: &Attributes) -> Checked<()> {
    let &Attributes { data_type, length, decimals, varying, nullable, ccsid } = attributes;
    let most_bytes = if varying { LONGEST_WITH_VARLEN } else { LONGEST_RECORD } - usize::from(nullable);
    let (least, most) = match data_type {
        Packed | Zoned => (1, 63),
        Binary => (1, 18),
        Float { double } => (1, if double { 17 } else { 9 }),
        Graphic => (1, most_bytes / 2),
        DbcsOpen | DbcsOnly | DbcsEither => (4, most_bytes),
        _ => (1, most_bytes),
    };
    let letter = data_type.letter();
    if !(least..=most).contains(&length) {
        let error = entry.error_in(
            entry.length,
            format!("this type {letter} field takes a length of {least} to {most}, not {length}"),
        );
        return Err(if data_type == (Float { double: false }) {
            error.help("FLTPCN(*DOUBLE) allows 17")
        } else {
            error
        });
    }
    if data_type.is_one_of("JE") && length % 2 == 1 {
        return Err(entry.error_in(entry.length, format!("type {letter} takes an even length")));
    }
    if decimals > length {
        return Err(entry.error_in(
            entry.decimals,
            format!("{decimals} decimal positions do not fit in {length} digits"),
        ));
    }
    if data_type == Binary && length > 9 && decimals > 0 {
        return Err(
            entry.error_in(entry.decimals, "a binary field of more than 9 digits takes no decimal positions")
        );
    }
    if attributes.is_unicode() && data_type != if ccsid == Some(UTF_8) { Character } else { Graphic } {
        let span = entry.keyword("CCSID").map_or(entry.span, |keyword| keyword.span);
        return Err(entry.error_at(span, "CCSID 1208 needs type A, and CCSIDs 1200 and 13488 need type G"));
    }
    Ok(())
}

/// A field that is not yet placed. `model` supplies the descriptions that the line does not give.
pub(super) fn field(
    entry: &Entry,
    attributes: Attributes,
    usage: Usage,
    model: Option<&Field>,
) -> Checked<Field> {
    let alias = entry.parameter("ALIAS").map(|alias| {
        let is_alias = |name: &str| {
            name.len() <= 30
                && name.starts_with(|first: char| !first.is_ascii_digit())
                && name.chars().all(|next| next.is_alphanumeric() || "_@#$".contains(next))
        };
        let name = Some(alias.word().to_owned()).filter(|name| is_alias(name));
        name.ok_or_else(|| entry.error_at(alias.span, "an alias is up to 30 letters, digits and `_`"))
    });
    let headings = entry
        .keyword("COLHDG")
        .map(|given| given.parameters.iter().map(|line| entry.text_in(line)).collect());
    Ok(Field {
        name: entry.name.clone(),
        source: entry.source.clone(),
        span: entry.span,
        attributes,
        offset: 0,
        size: if usage == Usage::Neither { 0 } else { attributes.size() },
        usage,
        default: None,
        alias: alias.transpose()?.or_else(|| model?.alias.clone()),
        text: entry.description()?.or_else(|| model?.text.clone()),
        headings: headings.transpose()?.or_else(|| Some(model?.headings.clone())).unwrap_or_default(),
    })
}

/// Gives the fields their offsets, and the record its length.
pub(super) fn place(record: &Entry, fields: &mut [Field]) -> Checked<usize> {
    let (mut length, mut names, mut aliases) = (0, HashSet::new(), HashSet::new());
    for field in fields.iter_mut() {
        field.offset = length;
        length += field.size;
    }
    let error = |field: &Field, message| crate::Diagnostic::error(&field.source, field.span, message);
    if let Some(field) = fields.iter().find(|field| !names.insert(&field.name)) {
        return Err(error(field, format!("{} is defined twice in this record format", field.name)));
    }
    for (field, alias) in fields.iter().filter_map(|field| Some((field, field.alias.as_ref()?))) {
        if !aliases.insert(alias) || (*alias != field.name && names.contains(alias)) {
            return Err(error(field, format!("the alias {alias} is the name or alias of another field")));
        }
    }
    let most = if fields.iter().any(|field| field.attributes.varying) {
        LONGEST_WITH_VARLEN + 2
    } else {
        LONGEST_RECORD
    };
    match length {
        0 => {
            Err(record
                .error(format!("the record format {} has no fields that a program can read", record.name)))
        }
        _ if length > most => {
            Err(record.error(format!("the record has {length} bytes, and the limit is {most}")))
        }
        _ => Ok(length),
    }
}

/// Checked before fields are looked up, which takes time in proportion to their number.
pub(super) fn check_count(fields: &[Entry]) -> Checked<()> {
    fields
        .get(MOST_FIELDS)
        .map_or(Ok(()), |extra| Err(extra.error(format!("a record format has at most {MOST_FIELDS} fields"))))
}
