//! What INREC, OUTREC and OUTFIL make of a record. Positions and columns count from 1.

use super::{ConstantValue, Filter, Format};
use crate::Span;

/// A lone BUILD, OVERLAY or FINDREP is one clause that applies always.
#[derive(Clone, Debug)]
pub struct Rebuild {
    pub span: Span,
    pub clauses: Vec<Clause>,
    /// Whether the clauses are IFTHEN's, which read missing bytes as blanks.
    pub conditional: bool,
    /// IFOUTLEN.
    pub length: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub span: Span,
    pub when: When,
    pub parse: Vec<ParseField>,
    pub action: Option<Action>,
    pub hit_next: bool,
}

#[derive(Clone, Debug)]
pub enum When {
    Init,
    Group(Box<Group>),
    Condition(Filter),
    Any,
    None,
}

#[derive(Clone, Debug, Default)]
pub struct Group {
    pub begin: Option<Filter>,
    pub key: Option<Area>,
    pub end: Option<Filter>,
    pub records: Option<u64>,
    pub push: Vec<Item>,
}

#[derive(Clone, Debug)]
pub enum Action {
    Build(Vec<Item>),
    Overlay(Vec<Item>),
    Replace(Replace),
}

/// FINDREP.
#[derive(Clone, Debug, Default)]
pub struct Replace {
    pub pairs: Vec<(ConstantValue, ConstantValue)>,
    pub start: Option<usize>,
    pub end: Option<usize>,
    pub most: Option<usize>,
    pub length: Option<usize>,
    pub truncate: bool,
    pub in_place: bool,
}

#[derive(Clone, Debug, Default)]
pub struct ParseField {
    pub span: Span,
    /// `None` for `%`, which is passed over.
    pub number: Option<usize>,
    pub length: usize,
    pub position: Option<usize>,
    pub shift: isize,
    /// Each with whether the delimiter belongs to the field.
    pub starts: Vec<(Delimiter, bool)>,
    pub ends: Vec<(Delimiter, bool)>,
    pub pair: Option<char>,
}

#[derive(Clone, Debug)]
pub enum Delimiter {
    Constant(ConstantValue),
    AnyOf(String),
    Blanks,
    NonBlank,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    Field { position: usize, length: usize },
    Parsed(usize),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub span: Span,
    pub column: Option<usize>,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub enum Value {
    Copy(Area),
    Aligned(Area, usize),
    /// From a position to the end of a variable record.
    Rest(usize, Option<Translation>),
    /// Text or bytes.
    Constant(ConstantValue),
    Translate(Area, Translation),
    Change(Box<Change>),
    Justify(Box<Justify>),
    Number(Expression, Output),
    Date(Box<DateItem>),
    Sequence {
        output: Output,
        start: u64,
        step: u64,
        restart: Option<Area>,
    },
    /// `n/`
    NewLines(usize),
    /// In PUSH: ID and SEQ, with their lengths.
    GroupNumber(usize),
    NumberInGroup(usize),
    Page(Output),
    /// `running` is for SUBCOUNT and its kin, which cover the report so far.
    Count {
        offset: i64,
        running: bool,
        output: Output,
    },
    Statistic {
        kind: Statistic,
        running: bool,
        area: Area,
        format: Format,
        output: Output,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    Total,
    Min,
    Max,
    Average,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Translation {
    Upper,
    Lower,
    Altseq,
    ToAscii,
    ToEbcdic,
    Hex,
    Unhex,
    Bit,
    Unbit,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub area: Area,
    pub length: usize,
    pub table: Vec<(Find, Set)>,
    pub otherwise: Option<Set>,
}

#[derive(Clone, Debug)]
pub enum Find {
    Constant(ConstantValue),
    Bits { bits: u8, tested: u8 },
}

#[derive(Clone, Debug)]
pub enum Set {
    Constant(ConstantValue),
    Area(Area),
}

/// JFY or SQZ.
#[derive(Clone, Debug)]
pub struct Justify {
    pub area: Area,
    pub squeeze: bool,
    pub right: bool,
    pub length: Option<usize>,
    pub preblank: Option<ConstantValue>,
    pub lead: Option<ConstantValue>,
    pub middle: Option<ConstantValue>,
    pub trail: Option<ConstantValue>,
    pub pair: Option<char>,
    /// VL.
    pub varying: bool,
}

/// The parser bounds the depth.
#[derive(Clone, Debug)]
pub enum Expression {
    Field(Area, Format),
    Constant(i128),
    /// Worked from left to right.
    Chain(Box<Expression>, Vec<(Arithmetic, Expression)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Min,
    Max,
    Mul,
    Div,
    Mod,
    Add,
    Sub,
}

/// How a number is written.
#[derive(Clone, Debug, Default)]
pub struct Output {
    pub style: Style,
    pub length: Option<usize>,
    /// Leading plus and minus, then trailing plus and minus.
    pub signs: Option<[Option<char>; 4]>,
    pub sign_letter: Option<char>,
}

#[derive(Clone, Debug)]
pub enum Style {
    /// M0 to M26.
    Mask(usize),
    Pattern {
        text: String,
        insignificant: char,
        significant: char,
    },
    To(Target),
}

impl Default for Style {
    fn default() -> Self {
        Style::Mask(0)
    }
}

/// Zoned and packed targets carry their plus sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Zoned(u8),
    Packed(u8),
    Floating,
    Unsigned,
    Signed,
}

#[derive(Clone, Debug)]
pub struct DateItem {
    pub area: Area,
    pub format: Format,
    pub step: Option<DateStep>,
    pub output: DateOutput,
}

#[derive(Clone, Debug)]
pub enum DateStep {
    /// An amount, and the days that each unit of it adds.
    Days(Expression, i64),
    Months(Expression, i64),
    /// 0 is Sunday.
    Next(i64),
    Previous(i64),
    WeekEnd,
    /// The last day of a period of so many months.
    PeriodEnd(i64),
}

#[derive(Clone, Debug)]
pub enum DateOutput {
    /// With a four-digit year, and perhaps a separator.
    Widened(Option<char>),
    /// The widened digits as a number.
    Number(Output),
    Convert {
        format: Format,
        julian: bool,
        separator: Option<char>,
    },
    /// In 1, 3 or 9 bytes.
    Weekday(usize),
    Difference(Area, Format),
}

impl Output {
    pub fn of(style: Style, length: usize) -> Self {
        Self { style, length: Some(length), ..Self::default() }
    }
}

impl Rebuild {
    fn items(&self) -> impl Iterator<Item = &Item> {
        self.clauses.iter().flat_map(|clause| match &clause.action {
            Some(Action::Build(items) | Action::Overlay(items)) => &items[..],
            _ => &[],
        })
    }

    /// Whether it only copies fields and constants, so that no content of a record can stop it.
    pub fn only_moves(&self) -> bool {
        !self.clauses.iter().any(|clause| matches!(clause.action, Some(Action::Replace(_))))
            && !self
                .items()
                .any(|item| matches!(item.value, Value::Change(_) | Value::Number(..) | Value::Date(_)))
    }

    /// The last byte that its items read as text or as one number, or 0.
    pub fn last_position(&self) -> usize {
        let areas = self.items().filter_map(|item| match &item.value {
            Value::Copy(area)
            | Value::Aligned(area, _)
            | Value::Translate(area, _)
            | Value::Number(Expression::Field(area, _), _) => Some(*area),
            Value::Change(change) => Some(change.area),
            Value::Justify(justify) => Some(justify.area),
            Value::Date(date) => Some(date.area),
            _ => None,
        });
        areas
            .map(|area| if let Area::Field { position, length } = area { position + length - 1 } else { 0 })
            .max()
            .unwrap_or(0)
    }

    /// Whether a field may end up in another place.
    pub(super) fn moves_fields(&self) -> bool {
        self.clauses.iter().any(|clause| matches!(clause.action, Some(Action::Build(_) | Action::Replace(_))))
    }
}
