//! How one elementary field is stored, and which Arrow type it becomes.

use std::fmt;

use arrow_schema::{DataType, TimeUnit};

use crate::codec::MAX_DIGITS;
use crate::{ByteOrder, CodePage, DatePattern, EditedPicture, FloatFormat, Sign, TemporalKind};

/// No record is longer, and sizes below it multiply without overflow.
pub(super) const MAX_LENGTH: usize = 1 << 30;

/// The bytes of a value.
///
/// `length` is in bytes and `digits` counts the 9s of the picture. The value is the digits divided by
/// ten to the `scale`, so `9(5)PPP` has scale -3 and `PPP9(5)` has scale 8.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Characters. `PIC N` and `PIC U` are text with a code page of their own.
    Text {
        length: usize,
    },
    /// Double-byte characters with no shifts (`PIC G`), in the graphic half of the code page.
    Graphic {
        length: usize,
    },
    /// Never converted.
    Bytes {
        length: usize,
    },
    Zoned {
        digits: usize,
        scale: i32,
        sign: Sign,
    },
    Packed {
        digits: usize,
        scale: i32,
        signed: bool,
    },
    /// `COMP-6`.
    SignlessPacked {
        digits: usize,
        scale: i32,
    },
    /// 1 to 8 bytes. The column is sized by the bytes, since values may exceed the picture.
    Binary {
        length: usize,
        scale: i32,
        signed: bool,
        order: ByteOrder,
    },
    /// 4 or 8 bytes.
    Float {
        length: usize,
        format: FloatFormat,
    },
    Edited(EditedPicture),
}

impl Storage {
    pub fn length(&self) -> usize {
        match *self {
            Self::Text { length }
            | Self::Graphic { length }
            | Self::Bytes { length }
            | Self::Binary { length, .. }
            | Self::Float { length, .. } => length,
            Self::Zoned { digits, sign, .. } => digits.saturating_add(usize::from(sign.is_separate())),
            Self::Packed { digits, .. } => digits / 2 + 1,
            Self::SignlessPacked { digits, .. } => digits.div_ceil(2),
            Self::Edited(ref picture) => picture.length(),
        }
    }

    /// The most digits that an exact number can have, and its scale.
    pub fn digits_and_scale(&self) -> Option<(usize, i32)> {
        match *self {
            Self::Zoned { digits, scale, .. }
            | Self::Packed { digits, scale, .. }
            | Self::SignlessPacked { digits, scale } => Some((digits, scale)),
            Self::Binary { length, scale, signed, .. } => {
                let bits = 8 * length.clamp(1, 8) - usize::from(signed);
                Some(((1_u128 << bits).ilog10() as usize + 1, scale))
            }
            Self::Edited(ref picture) => Some((picture.digits(), picture.scale())),
            Self::Text { .. } | Self::Graphic { .. } | Self::Bytes { .. } | Self::Float { .. } => None,
        }
    }

    fn data_type(&self) -> DataType {
        match *self {
            Self::Bytes { .. } => DataType::Binary,
            Self::Float { length: 4, format: FloatFormat::Ieee(_) } => DataType::Float32,
            Self::Float { .. } => DataType::Float64,
            Self::Binary { length: 4, scale: 0, signed: true, .. } => DataType::Int32,
            Self::Binary { length: 8, scale: 0, signed: true, .. } => DataType::Int64,
            _ => {
                match self.digits_and_scale().map(|(digits, scale)| (precision(digits, scale), scale.max(0)))
                {
                    None => DataType::Utf8,
                    Some((..=9, 0)) => DataType::Int32,
                    Some((..=18, 0)) => DataType::Int64,
                    Some((precision @ ..=38, scale)) => DataType::Decimal128(precision as u8, scale as i8),
                    Some((precision, scale)) => DataType::Decimal256(precision as u8, scale as i8),
                }
            }
        }
    }
}

fn precision(digits: usize, scale: i32) -> usize {
    let places = scale.unsigned_abs() as usize;
    if scale < 0 { digits.saturating_add(places) } else { digits.max(places) }
}

/// The extra byte of a nullable column in a Db2 unload. It is X'00' when there is a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NullIndicator {
    /// X'FF' in front of the value, as UNLOAD writes.
    Before,
    /// X'6F' behind the value, as DSNTIAUL writes.
    After,
}

/// Text or bytes behind a two-byte big-endian length: Db2's VARCHAR, and VARLEN in DDS.
/// The length counts two-byte units in graphic and UTF-16 text, and bytes otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Varying {
    /// Room for the longest value follows.
    Padded,
    /// Only the value follows, and later fields move up.
    Unpadded,
}

/// A [`Storage`] and what surrounds it. Start from `FieldType::from(storage)`.
///
/// ```text
/// [null indicator] [length] storage [null indicator]
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldType {
    pub storage: Storage,
    /// In place of the data set's.
    pub code_page: Option<CodePage>,
    pub varying: Option<Varying>,
    pub null_indicator: Option<NullIndicator>,
    /// Blanks are zero and not null.
    pub blank_when_zero: bool,
    /// Reads the text, or the digits of the whole number, as a date or time.
    pub date: Option<DatePattern>,
}

impl From<Storage> for FieldType {
    fn from(storage: Storage) -> Self {
        Self {
            storage,
            code_page: None,
            varying: None,
            null_indicator: None,
            blank_when_zero: false,
            date: None,
        }
    }
}

impl FieldType {
    /// Text that holds just a date or time, as the DDS types L, T and Z do.
    pub fn temporal(pattern: DatePattern) -> Self {
        let storage = Storage::Text { length: pattern.length() };
        Self { date: Some(pattern), ..storage.into() }
    }

    /// In bytes, with any length prefix and null indicator.
    pub fn length(&self) -> usize {
        let around = usize::from(self.null_indicator.is_some()) + 2 * usize::from(self.varying.is_some());
        self.storage.length().saturating_add(around)
    }

    pub fn data_type(&self) -> DataType {
        match self.date.as_ref().map(DatePattern::kind) {
            Some(TemporalKind::Date) => DataType::Date32,
            Some(TemporalKind::Time) => DataType::Time64(TimeUnit::Microsecond),
            Some(TemporalKind::Timestamp) => DataType::Timestamp(TimeUnit::Microsecond, None),
            None => self.storage.data_type(),
        }
    }

    /// Where the storage starts.
    pub fn prefix_length(&self) -> usize {
        usize::from(self.null_indicator == Some(NullIndicator::Before))
            + 2 * usize::from(self.varying.is_some())
    }

    /// The bytes that the length prefix counts as one.
    pub(crate) fn varying_unit(&self) -> usize {
        let graphic = matches!(self.storage, Storage::Graphic { .. });
        if graphic || self.code_page.is_some_and(CodePage::is_double_byte) { 2 } else { 1 }
    }

    /// Says what makes the type impossible.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let number = self.storage.digits_and_scale();
        let is_float = matches!(self.storage, Storage::Float { .. });
        let holds_date = |pattern: &DatePattern| match self.storage {
            Storage::Text { length } => length >= pattern.length(),
            _ => pattern.is_all_digits() && number.is_some_and(|(_, scale)| scale == 0),
        };
        match self.storage {
            _ if !(1..=MAX_LENGTH).contains(&self.storage.length()) => Err("its length is 0 or above 1 GiB"),
            Storage::Binary { length: 9.., .. } => Err("a binary field has at most 8 bytes"),
            Storage::Float { length, .. } if length != 4 && length != 8 => Err("a float has 4 or 8 bytes"),
            _ if number
                .is_some_and(|(digits, scale)| digits == 0 || precision(digits, scale) > MAX_DIGITS) =>
            {
                Err("a number has 1 to 76 digits")
            }
            _ if self.varying.is_some() && (number.is_some() || is_float) => {
                Err("a number cannot vary in length")
            }
            _ if self.date.as_ref().is_some_and(|pattern| !holds_date(pattern)) => {
                Err("a date needs text as long as its pattern, or a whole number and a pattern of digits")
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Storage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, size, scale) = match *self {
            Self::Text { length } => ("text", length, 0),
            Self::Graphic { length } => ("graphic", length / 2, 0),
            Self::Bytes { length } => ("bytes", length, 0),
            Self::Zoned { digits, scale, .. } => ("zoned", digits, scale),
            Self::Packed { digits, scale, .. } => ("packed", digits, scale),
            Self::SignlessPacked { digits, scale } => ("signless packed", digits, scale),
            Self::Binary { length, scale, .. } => ("binary", length, scale),
            Self::Float { length, format: FloatFormat::Hexadecimal } => ("hexadecimal float", length, 0),
            Self::Float { length, .. } => ("float", length, 0),
            Self::Edited(ref picture) => return write!(formatter, "edited({picture})"),
        };
        if scale == 0 {
            write!(formatter, "{kind}({size})")
        } else {
            write!(formatter, "{kind}({size},{scale})")
        }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", if self.varying.is_some() { "varying " } else { "" }, self.storage)?;
        if let Some(code_page) = self.code_page {
            write!(formatter, " in {code_page}")?;
        }
        if let Some(pattern) = &self.date {
            write!(formatter, " as {pattern}")?;
        }
        formatter.write_str(if self.null_indicator.is_some() { " or null" } else { "" })
    }
}
