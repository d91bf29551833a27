//! IBM i database files, checked, and with every name resolved to an index.
//!
//! ```text
//! LogicalFile
//!   RecordFormat        what a program sees: fields, offsets, length
//!     Basis             where its records come from: one file of PFILE, or the files of JFILE
//!       BasedOn         a physical file
//!       Join            one for each file after the first
//!       Value           one for each field: an expression over one file's fields
//!       Key, Selection  order and filter, over values of their own
//! ```
//!
//! Names are in upper case. Offsets and indexes count from 0.

use std::sync::Arc;

pub use crate::control::Comparison;
use crate::{Source, Span};

#[derive(Clone, Debug)]
pub enum File {
    Physical(Arc<PhysicalFile>),
    Logical(Arc<LogicalFile>),
}

#[derive(Clone, Debug)]
pub struct PhysicalFile {
    pub name: String,
    pub format_name: String,
    pub text: Option<String>,
    pub fields: Vec<Field>,
    pub record_length: usize,
    /// Major to minor, over file 0. With none, records are read in arrival order.
    pub keys: Vec<Key>,
    pub access: AccessPath,
}

#[derive(Clone, Debug)]
pub struct LogicalFile {
    pub name: String,
    /// A join has one. The records of several are merged by key position.
    pub formats: Vec<RecordFormat>,
    pub access: AccessPath,
    /// JDFTVAL: a record with no match is joined to a record of default values.
    pub join_defaults: bool,
    /// DYNSLT. It does not change the result.
    pub dynamic_select: bool,
}

/// The file-level keywords that bear on key order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AccessPath {
    pub duplicates: Duplicates,
    /// The table named by ALTSEQ, without its library.
    pub alternate_sequence: Option<String>,
}

/// The order of records with equal keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Duplicates {
    /// No order is promised.
    #[default]
    Unspecified,
    Fifo,
    Lifo,
    /// The order in which the keys were last set.
    Fcfo,
    /// There are none. Keys with nulls are exempt under `UNIQUE(*EXCNULL)`.
    Unique {
        exempt_nulls: bool,
    },
}

#[derive(Clone, Debug)]
pub struct RecordFormat {
    pub name: String,
    pub text: Option<String>,
    pub fields: Vec<Field>,
    pub record_length: usize,
    /// One for each file of PFILE, whose records form a union. A join has one.
    pub bases: Vec<Basis>,
}

#[derive(Clone, Debug)]
pub struct Basis {
    /// One file, or those of JFILE with the primary first. A file may be here more than once.
    pub files: Vec<BasedOn>,
    /// `joins[i]` brings in `files[i + 1]`.
    pub joins: Vec<Join>,
    /// `values[i]` gives the format's field `i`, and has its attributes.
    pub values: Vec<Value>,
    /// Major to minor, all over file 0. `None` is `K *NONE`.
    pub keys: Vec<Option<Key>>,
    pub selection: Selection,
}

#[derive(Clone, Debug)]
pub struct BasedOn {
    /// As written, `*LIBL` and `*CURLIB` too. Files of one name in two libraries share one source.
    pub library: Option<String>,
    pub file: Arc<PhysicalFile>,
}

/// A field of a record format, physical or logical.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    /// Where the field is defined, which under FORMAT is another file's source.
    pub source: Source,
    pub span: Span,
    pub attributes: Attributes,
    pub offset: usize,
    /// The bytes that it takes in the record: none for [`Usage::Neither`].
    pub size: usize,
    pub usage: Usage,
    /// DFT, in a physical file.
    pub default: Option<Constant>,
    pub alias: Option<String>,
    pub text: Option<String>,
    pub headings: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Both,
    Input,
    /// Only for joining: not in the record.
    Neither,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attributes {
    pub data_type: DataType,
    /// Digits for a number, double-byte characters for `Graphic`, and otherwise bytes.
    pub length: usize,
    pub decimals: usize,
    /// VARLEN: a 2-byte length comes first, and then room for the longest value.
    pub varying: bool,
    /// ALWNULL. It takes no room.
    pub nullable: bool,
    /// `None` if the source does not say.
    pub ccsid: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataType {
    /// `A`
    Character,
    /// `H`
    Hexadecimal,
    /// `5`
    BinaryCharacter,
    /// `G`
    Graphic,
    /// `O`: single-byte and double-byte text, with shift bytes.
    DbcsOpen,
    /// `J`
    DbcsOnly,
    /// `E`
    DbcsEither,
    /// `P`
    Packed,
    /// `S`
    Zoned,
    /// `B`
    Binary,
    /// `F`: IEEE 754, in 4 or 8 bytes.
    Float { double: bool },
    /// `L`. The separator is that of the format, unless DATSEP gives another.
    Date { format: DateFormat, separator: char },
    /// `T`
    Time { format: TimeFormat, separator: char },
    /// `Z`: `yyyy-mm-dd-hh.mm.ss.uuuuuu`.
    Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateFormat {
    Iso,
    Jis,
    Usa,
    Eur,
    /// This and the next three have two-digit years, from 1940 to 2039.
    Mdy,
    Dmy,
    Ymd,
    Julian,
    /// The source does not say which format the job had.
    Job,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeFormat {
    Iso,
    Jis,
    /// `hh:mm AM`
    Usa,
    Eur,
    Hms,
}

/// An expression over the fields of `Basis::files[file]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    pub file: usize,
    pub expression: Expression,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expression {
    /// Those of the result.
    pub attributes: Attributes,
    pub operation: Operation,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// The physical field with this index, as it is.
    Field(usize),
    /// CONCAT of physical fields. Packed and binary ones are first made zoned.
    Concatenate(Vec<usize>),
    /// SST: the result's length in characters or digits, from `start`.
    Substring { of: Box<Expression>, start: usize },
    /// A redefinition, to the result's attributes. A date that becomes a number or text is laid out
    /// as `date_pattern`, such as `mmddyy`, `yyyyddd` or `cyymmdd` (`c` counts centuries from 1900).
    Convert { of: Box<Expression>, date_pattern: Option<&'static str> },
    /// TRNTBL, with the table's name and not its library.
    Translate { of: Box<Expression>, table: String },
}

/// A `J` specification. `from` is less than `to`, and both index `Basis::files`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Join {
    pub from: usize,
    pub to: usize,
    /// JFLD: the from value and the to value. They have one type, and only text differs in length.
    pub fields: Vec<(Value, Value)>,
    /// JDUPSEQ, major to minor, over the to file.
    pub duplicate_order: Vec<DuplicateOrder>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DuplicateOrder {
    pub value: Value,
    pub descending: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key {
    pub name: String,
    pub value: Value,
    pub descending: bool,
    /// With the default filled in.
    pub sequence: Sequence,
    /// Whether the file's ALTSEQ table applies to this key.
    pub alternate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequence {
    /// By value.
    Signed,
    /// By the bytes; dates and times by time.
    Unsigned,
    AbsoluteValue,
    /// By the low half of each byte.
    Digit,
    /// By the high half of each byte.
    Zone,
}

/// The first rule whose tests all hold decides. With no rules, `otherwise` is `Select`.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub rules: Vec<Rule>,
    pub otherwise: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Select,
    Omit,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub action: Action,
    pub tests: Vec<Test>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Test {
    pub value: Value,
    pub predicate: Predicate,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Predicate {
    /// The constant is `Null` only with `Eq` or `Ne`.
    Constant(Comparison, Constant),
    Field(Comparison, Value),
    /// Both ends included.
    Range(Constant, Constant),
    Values(Vec<Constant>),
}

/// A constant that suits its field, and fits it.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Constant {
    Null,
    /// Not padded.
    Text(String),
    /// The field's own bytes. Only for a VARLEN field can they be fewer than its length.
    Bytes(Vec<u8>),
    /// ASCII digits with no leading zeros, scaled like the field: 1.2 with two decimals is `120`.
    Number {
        negative: bool,
        digits: String,
    },
    Float(f64),
    Date(Date),
    Time(Time),
    Timestamp {
        date: Date,
        time: Time,
        microsecond: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date {
    pub year: u16,
    pub month: u8,
    pub day: u8,
}

/// The hour is 24 only in 24:00:00.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
}
