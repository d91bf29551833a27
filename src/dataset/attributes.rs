//! The attributes that say how a layout is read and which records are data, as typed.

use std::path::PathBuf;

use ironjoin_record::{
    ByteOrder, CodePage, DatePattern, FloatFormat, Newline, NullIndicator, Overpunch, Varying,
};
use ironjoin_syntax::copybook::BinarySizes;

use super::spec::{choose, number};
use crate::error::{Error, Result};

/// They mean something only to a copybook.
pub(crate) const OF_COPYBOOK: &[&str] =
    &["replacing", "odo", "float", "binary", "binary-size", "pointer", "sync", "decimal-point", "varchar"];
/// They shape the columns of any layout, for reading and for writing.
pub(crate) const OF_COLUMNS: &[&str] = &[
    "filler",
    "occurs",
    "overpunch",
    "null-before",
    "null-after",
    "field-ccsid",
    "raw",
    "date",
    "century",
    "view",
];
/// They name fields of an input.
pub(crate) const OF_FIELDS: &[&str] = &["select", "length", "trailer-count", "trailer-total"];
/// They apply to any input of records.
pub(super) const OF_INPUT: &[&str] =
    &["header", "trailer", "header-bytes", "trailer-bytes", "low-values", "rejects", "newline"];
pub(super) const REPEATABLE: &[&str] = &[
    "replacing",
    "null-before",
    "null-after",
    "field-ccsid",
    "raw",
    "date",
    "view",
    "select",
    "null",
    "text",
];
/// They apply only to a CSV input.
pub(super) const OF_CSV: &[&str] = &["title", "null", "text"];

const FLOATS: &[(&str, FloatFormat)] = &[
    ("hex", FloatFormat::Hexadecimal),
    ("ieee", FloatFormat::Ieee(ByteOrder::Big)),
    ("ieee-le", FloatFormat::Ieee(ByteOrder::Little)),
];
const BYTE_ORDERS: &[(&str, [ByteOrder; 2])] = &[
    ("be", [ByteOrder::Big; 2]),
    ("le", [ByteOrder::Little; 2]),
    ("comp-5-le", [ByteOrder::Big, ByteOrder::Little]),
];
const BINARY_SIZES: &[(&str, BinarySizes)] =
    &[("ibm", BinarySizes::Ibm), ("one-byte", BinarySizes::OneByte), ("smallest", BinarySizes::Smallest)];
const OVERPUNCHES: &[(&str, Overpunch)] = &[
    ("translated", Overpunch::Translated),
    ("microfocus", Overpunch::MicroFocus),
    ("fujitsu", Overpunch::Fujitsu),
];
const NEWLINES: &[(&str, Newline)] = &[("any", Newline::Any), ("crlf", Newline::Crlf)];
const VARCHARS: &[(&str, Varying)] = &[("padded", Varying::Padded), ("unpadded", Varying::Unpadded)];
/// What is held back to find the end of a stream stays small.
const MOST_IN_TRAILER: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FieldChange {
    CodePage(CodePage),
    Raw,
    Date(DatePattern),
    Nullable(NullIndicator),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LayoutAttributes {
    pub replacing: Vec<(String, String)>,
    pub keep_filler: Option<bool>,
    pub spread_occurs: Option<bool>,
    /// Unless it is said, tables are taken to be shifted, and the records are checked against that.
    pub full_size_tables: Option<bool>,
    pub float: FloatFormat,
    /// Of COMP, and of COMP-5.
    pub byte_orders: [ByteOrder; 2],
    pub binary_sizes: BinarySizes,
    pub long_pointers: bool,
    pub align_long_binary: bool,
    /// Unless it is said, each edited picture shows it.
    pub decimal_comma: Option<bool>,
    pub varchar: Option<Varying>,
    pub overpunch: Overpunch,
    pub changes: Vec<(String, FieldChange)>,
    /// The first of the hundred years that two digits stand for.
    pub century: Option<u16>,
    /// A field and its values, or a condition name and none.
    pub select: Vec<(String, Vec<String>)>,
    pub views: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LengthAttribute {
    Layout,
    /// The field, perhaps with `+N` or `-N` behind it. Only the layout can tell that from a name.
    Field(String),
    ByType(String, Vec<(String, usize)>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct InputAttributes {
    pub length: Option<LengthAttribute>,
    pub header: usize,
    pub trailer: usize,
    pub header_bytes: usize,
    pub trailer_bytes: usize,
    pub trailer_count: Option<String>,
    /// The trailer's field, and the field that it is the sum of.
    pub trailer_total: Option<(String, String)>,
    pub low_value: char,
    pub rejects: Option<PathBuf>,
    pub newline: Option<Newline>,
    /// Of a CSV file: the rows above its names, the cells that mean null, and the columns that are text.
    pub title: Option<usize>,
    pub null_words: Vec<String>,
    pub text_columns: Vec<String>,
}

fn either(name: &str, value: &str, no: &str, yes: &str) -> Result<bool> {
    choose(name, value, &[(no, false), (yes, true)])
}

fn pair<'a>(name: &str, value: &'a str, between: char, example: &str) -> Result<(&'a str, &'a str)> {
    value.split_once(between).filter(|(first, _)| !first.is_empty()).ok_or_else(|| {
        Error::usage(format!("`{name}={value}` needs two parts with `{between}` between them"))
            .help(format!("write it as in {name}={example}"))
    })
}

impl LayoutAttributes {
    /// Says whether the attribute is one of these.
    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<bool> {
        let mut change = |field: &str, change| self.changes.push((field.into(), change));
        match name {
            "raw" => change(value, FieldChange::Raw),
            "null-before" => change(value, FieldChange::Nullable(NullIndicator::Before)),
            "null-after" => change(value, FieldChange::Nullable(NullIndicator::After)),
            "field-ccsid" => {
                let (field, page) = pair(name, value, ':', "CUST-NAME:273")?;
                change(field, FieldChange::CodePage(page.parse().map_err(Error::usage)?));
            }
            "date" => {
                let (field, pattern) = pair(name, value, ':', "OPENED:yyyymmdd")?;
                change(field, FieldChange::Date(DatePattern::new(pattern).map_err(Error::usage)?));
            }
            "replacing" => {
                let (from, to) = pair(name, value, '=', ":TAG:=CUST")?;
                self.replacing.push((from.into(), to.into()));
            }
            "filler" => self.keep_filler = Some(either(name, value, "drop", "keep")?),
            "occurs" => self.spread_occurs = Some(either(name, value, "list", "columns")?),
            "odo" => self.full_size_tables = Some(either(name, value, "shifted", "full")?),
            "float" => self.float = choose(name, value, FLOATS)?,
            "binary" => self.byte_orders = choose(name, value, BYTE_ORDERS)?,
            "binary-size" => self.binary_sizes = choose(name, value, BINARY_SIZES)?,
            "pointer" => self.long_pointers = either(name, value, "4", "8")?,
            "sync" => self.align_long_binary = either(name, value, "4", "8")?,
            "decimal-point" => self.decimal_comma = Some(either(name, value, "period", "comma")?),
            "varchar" => self.varchar = Some(choose(name, value, VARCHARS)?),
            "overpunch" => self.overpunch = choose(name, value, OVERPUNCHES)?,
            "century" => self.century = Some(number(name, value, 1..=9900)? as u16),
            "view" => self.views.push(value.into()),
            "select" => self.select.push(match value.split_once(':') {
                Some((field, values)) => (field.into(), values.split('/').map(String::from).collect()),
                None => (value.into(), Vec::new()),
            }),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

impl InputAttributes {
    /// Says whether the attribute is one of these.
    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<bool> {
        match name {
            "length" => self.length = Some(length(value)?),
            "header" => self.header = number(name, value, 0..=u32::MAX as usize)?,
            "header-bytes" => self.header_bytes = number(name, value, 0..=u32::MAX as usize)?,
            "trailer" => self.trailer = number(name, value, 0..=1000)?,
            "trailer-bytes" => self.trailer_bytes = number(name, value, 0..=MOST_IN_TRAILER)?,
            "trailer-count" => self.trailer_count = Some(value.into()),
            "trailer-total" => {
                let (total, amount) = pair(name, value, ':', "TRL-TOTAL:AMOUNT")?;
                self.trailer_total = Some((total.into(), amount.into()));
            }
            "low-values" => {
                self.low_value = value
                    .parse()
                    .or_else(|_| choose(name, value, &[("keep", '\0'), ("space", ' ')]))
                    .map_err(|error| error.help("or give the one character that replaces them"))?;
            }
            "newline" => self.newline = Some(choose(name, value, NEWLINES)?),
            "title" => self.title = Some(number(name, value, 0..=1000)?),
            "null" => self.null_words.push(value.into()),
            "text" => self.text_columns.push(value.into()),
            "rejects" => self.rejects = Some(value.into()),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn length(value: &str) -> Result<LengthAttribute> {
    let of_type = |entry| {
        let (kind, length) = pair("length", entry, '=', "REC-TYPE:H=20/D=80")?;
        Ok((kind.to_string(), number("length", length, 1..=32_756)?))
    };
    Ok(match value.split_once(':') {
        Some((field, list)) => {
            LengthAttribute::ByType(field.into(), list.split('/').map(of_type).collect::<Result<_>>()?)
        }
        None if value == "layout" => LengthAttribute::Layout,
        None => LengthAttribute::Field(value.into()),
    })
}
