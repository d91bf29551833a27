//! Whole numbers of up to 31 digits: reading them from fields, and arithmetic.

pub(crate) mod float;
mod write;

use ironjoin_syntax::control::{Arithmetic, Field, Format};
use ironjoin_syntax::{Diagnostic, Span};

pub(crate) use self::write::Writer;
use crate::Problem;
use crate::condition::{Context, Decimal, DecimalField};

pub(crate) const MOST_DIGITS: usize = 31;
const LIMIT: u128 = 10_u128.pow(MOST_DIGITS as u32);

/// The sign stands apart, since minus zero can show.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Number {
    pub negative: bool,
    pub size: u128,
}

impl Number {
    pub fn value(self) -> i128 {
        if self.negative { -(self.size as i128) } else { self.size as i128 }
    }
}

impl From<i128> for Number {
    fn from(value: i128) -> Self {
        Self { negative: value < 0, size: value.unsigned_abs() }
    }
}

/// Reads the bytes of one field.
#[derive(Clone, Debug)]
pub(crate) struct Reader {
    format: Format,
    decimal: Option<DecimalField>,
    /// For messages.
    position: usize,
    /// How many digits its edited form has.
    pub digits: usize,
}

impl Reader {
    pub fn new(
        context: &Context,
        span: Span,
        position: usize,
        length: usize,
        format: Format,
    ) -> Result<Self, Diagnostic> {
        let (lengths, digits) = match format {
            Format::Zd => (1..=31, length),
            Format::Pd => (1..=16, 2 * length - 1),
            Format::Pd0 => (2..=8, 2 * length - 2),
            Format::Bi | Format::Fi => (1..=8, [3, 5, 8, 10, 13, 15, 17, 20][length.min(8) - 1]),
            Format::Fs => (1..=32, length.min(if length <= 16 { 15 } else { MOST_DIGITS })),
            Format::Uff | Format::Sff | Format::Auf | Format::Asf => (1..=44, length.min(MOST_DIGITS)),
            Format::Ls | Format::Ts | Format::Asl | Format::Ast => (2..=32, length - 1),
            Format::Ol | Format::Ot => (1..=31, length),
            Format::Fl => (4..=8, 20),
            _ => {
                return Err(context
                    .error(span, format!("{format} is not a format of numbers"))
                    .help("to copy bytes, give only their position and length"));
            }
        };
        if !lengths.contains(&length) {
            return Err(context.error(
                span,
                format!("a number in {format} has {} to {} bytes", lengths.start(), lengths.end()),
            ));
        }
        Ok(Self {
            format,
            decimal: context.decimal(Field { span, position: 1, length, format }),
            position,
            digits,
        })
    }

    pub fn is_binary(&self) -> bool {
        self.decimal.is_none()
    }

    /// Whether sums and expressions of it have 15 digits, and not 31.
    pub fn is_small(&self) -> bool {
        self.digits <= if self.is_binary() { 10 } else { 15 }
    }

    pub fn refusal(&self, bytes: &[u8]) -> Problem {
        Problem::NotANumber { position: self.position, bytes: bytes.to_vec() }
    }

    pub fn read(&self, bytes: &[u8], scratch: &mut Decimal) -> Result<Number, Problem> {
        if let Some(field) = &self.decimal {
            if let Some((negative, size)) = field.short_value(bytes) {
                return Ok(Number { negative, size: size.into() });
            }
            field.read(bytes, scratch);
            let digits = &scratch.digits[scratch.digits.len().saturating_sub(MOST_DIGITS)..];
            let size =
                digits.iter().try_fold(0, |size, &digit| (digit <= 9).then(|| size * 10 + u128::from(digit)));
            return Ok(Number { negative: scratch.negative, size: size.ok_or_else(|| self.refusal(bytes))? });
        }
        let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word << 8 | i128::from(byte));
        let negative = bytes[0] >= 0x80;
        Ok(match self.format {
            Format::Fi if negative => (word(bytes) - (1 << (8 * bytes.len()))).into(),
            Format::Fl => {
                // The whole part, held at the limits of eight bytes.
                let shift = 4 * (i32::from(bytes[0] & 0x7F) - 64) - 8 * (bytes.len() as i32 - 1);
                let size = if shift < 0 {
                    word(&bytes[1..]) >> (-shift).min(127)
                } else {
                    word(&bytes[1..]) << shift.min(64)
                };
                (if negative { -size } else { size }).clamp(i64::MIN.into(), i64::MAX.into()).into()
            }
            _ => word(bytes).into(),
        })
    }
}

/// Digits past the 31st are lost, and dividing by zero gives zero.
pub(crate) fn calculate(left: i128, operator: Arithmetic, right: i128) -> i128 {
    let result = match operator {
        Arithmetic::Min => left.min(right),
        Arithmetic::Max => left.max(right),
        Arithmetic::Add => left + right,
        Arithmetic::Sub => left - right,
        Arithmetic::Div => left.checked_div(right).unwrap_or(0),
        Arithmetic::Mod => left.checked_rem(right).unwrap_or(0),
        Arithmetic::Mul => left.checked_mul(right).unwrap_or_else(|| {
            // The product of the two high halves lies wholly past the limit.
            const HALF: i128 = 10_i128.pow(16);
            let middle = (left / HALF * (right % HALF) + left % HALF * (right / HALF)) % HALF;
            middle * HALF + left % HALF * (right % HALF)
        }),
    };
    if result.unsigned_abs() < LIMIT { result } else { result % LIMIT as i128 }
}
