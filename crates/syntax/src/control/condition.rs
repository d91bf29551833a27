//! The checked condition of an INCLUDE or OMIT. `Display` writes it back as statement text.

use std::cmp::Ordering;
use std::fmt;

use super::Format;
use crate::Span;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    pub span: Span,
    /// Whether the records that meet the condition are dropped, and not kept.
    pub omit: bool,
    pub condition: Condition,
}

/// The parser bounds the depth, so recursion over a condition is safe.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Condition {
    /// ALL or NONE.
    Always(bool),
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Test(Test),
}

/// The parser has checked that the predicate suits the field's format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Test {
    pub field: Field,
    pub predicate: Predicate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub span: Span,
    /// From 1.
    pub position: usize,
    pub length: usize,
    pub format: Format,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Predicate {
    Field(Comparison, Field),
    /// With an SS field the comparison is EQ or NE, and means a search.
    Constant(Comparison, Constant),
    /// `EQ,NUM`, or `NE,NUM` if negated.
    Numeric {
        negated: bool,
    },
    Characters {
        negated: bool,
        set: CharacterSet,
    },
    Mask {
        negated: bool,
        test: BitTest,
        mask: Vec<u8>,
    },
    /// `B'1.0.....'`: the bits of `tested` must be as in `bits`.
    Pattern {
        negated: bool,
        bits: Vec<u8>,
        tested: Vec<u8>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    Ne,
    Gt,
    Ge,
    Lt,
    Le,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constant {
    pub span: Span,
    pub value: ConstantValue,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConstantValue {
    Text(String),
    Bytes(Vec<u8>),
    /// `Y'...'`: digits with the year first, or LOW, BLANKS or HIGH.
    Year(String),
    /// The digits are ASCII. For a BI or FI field the value fits 64 bits.
    Decimal {
        negative: bool,
        digits: String,
    },
}

/// UC, LC and MC, or with digits UN, LN and MN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CharacterSet {
    pub upper: bool,
    pub lower: bool,
    pub digits: bool,
}

/// How many of a mask's bits are on in the field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitTest {
    All,
    /// Some, but not all.
    Some,
    None,
}

impl CharacterSet {
    pub fn characters(self) -> String {
        let ranges = [(self.upper, 'A'..='Z'), (self.lower, 'a'..='z'), (self.digits, '0'..='9')];
        ranges.into_iter().filter(|(wanted, _)| *wanted).flat_map(|(_, range)| range).collect()
    }
}

impl Filter {
    /// The position of the last byte that the condition reads, or 0 if it reads none.
    pub fn last_position(&self) -> usize {
        self.condition.tests().into_iter().map(Test::last_position).max().unwrap_or(0)
    }
}

impl Condition {
    /// Every test, from left to right.
    pub fn tests(&self) -> Vec<&Test> {
        match self {
            Condition::Always(_) => Vec::new(),
            Condition::And(parts) | Condition::Or(parts) => parts.iter().flat_map(Condition::tests).collect(),
            Condition::Test(test) => vec![test],
        }
    }
}

impl Test {
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        let other = if let Predicate::Field(_, other) = self.predicate { Some(other) } else { None };
        [self.field].into_iter().chain(other)
    }

    pub fn last_position(&self) -> usize {
        self.fields().map(|field| field.last_position()).max().unwrap_or(0)
    }
}

impl Field {
    pub fn last_position(&self) -> usize {
        self.position + self.length - 1
    }
}

impl Comparison {
    /// Whether the comparison is true of a left side that is in this order to the right side.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Comparison::Eq => order.is_eq(),
            Comparison::Ne => order.is_ne(),
            Comparison::Gt => order.is_gt(),
            Comparison::Ge => order.is_ge(),
            Comparison::Lt => order.is_lt(),
            Comparison::Le => order.is_le(),
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}=({})", if self.omit { "OMIT" } else { "INCLUDE" }, self.condition)
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (parts, connector) = match self {
            Condition::Always(true) => return f.write_str("ALL"),
            Condition::Always(false) => return f.write_str("NONE"),
            Condition::Test(test) => return write!(f, "{},{}", test.field, test.predicate),
            Condition::And(parts) => (parts, ",AND,"),
            Condition::Or(parts) => (parts, ",OR,"),
        };
        for (index, part) in parts.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { connector })?;
            match part {
                Condition::Test(_) => write!(f, "{part}")?,
                _ => write!(f, "({part})")?,
            }
        }
        Ok(())
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{},{}", self.position, self.length, self.format)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["EQ", "NE", "GT", "GE", "LT", "LE"][*self as usize])
    }
}

impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let equality = |negated: &bool| if *negated { Comparison::Ne } else { Comparison::Eq };
        match self {
            Predicate::Field(comparison, field) => write!(f, "{comparison},{field}"),
            Predicate::Constant(comparison, constant) => write!(f, "{comparison},{}", constant.value),
            Predicate::Numeric { negated } => write!(f, "{},NUM", equality(negated)),
            Predicate::Characters { negated, set } => {
                let letters = match (set.upper, set.lower) {
                    (true, true) => 'M',
                    (true, false) => 'U',
                    _ => 'L',
                };
                write!(f, "{},{letters}{}", equality(negated), if set.digits { 'N' } else { 'C' })
            }
            Predicate::Mask { negated, test, mask } => {
                let (not, test) =
                    (if *negated { "NOT" } else { "" }, ["ALL", "SOME", "NONE"][*test as usize]);
                write!(f, "{not}{test},{}", ConstantValue::Bytes(mask.clone()))
            }
            Predicate::Pattern { negated, bits, tested } => {
                write!(f, "{},B'", equality(negated))?;
                for (bits, tested) in bits.iter().zip(tested) {
                    for shift in (0..8).rev() {
                        match tested >> shift & 1 {
                            0 => f.write_str(".")?,
                            _ => write!(f, "{}", bits >> shift & 1)?,
                        }
                    }
                }
                f.write_str("'")
            }
        }
    }
}

impl fmt::Display for ConstantValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ConstantValue::Text(text) => {
                write!(f, "C'{}'", text.replace('\'', "''").replace(char::is_control, "\u{FFFD}"))
            }
            ConstantValue::Year(text) => write!(f, "Y'{text}'"),
            ConstantValue::Bytes(bytes) => {
                f.write_str("X'")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}"))?;
                f.write_str("'")
            }
            ConstantValue::Decimal { negative, digits } => {
                write!(f, "{}{digits}", if *negative { "-" } else { "" })
            }
        }
    }
}
