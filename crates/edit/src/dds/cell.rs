//! A DDS data type settled against a code page: how one value lies in a record.

use arrow_buffer::i256;
use ironjoin_record::temporal::{MICROSECONDS_PER_DAY, days_from_civil};
use ironjoin_record::zoned::Zones;
use ironjoin_record::{
    ByteOrder, CodePage, DatePattern, FieldType, FloatFormat, Overpunch, PlusSign, Sign, Storage, Varying,
    binary, float, packed, zoned,
};
use ironjoin_syntax::dds::{Attributes, Constant, DataType, Date, DateFormat, Time, TimeFormat};

/// The CCSID that means "do not convert", which old files have on ordinary text.
const UNCONVERTED: u16 = 65535;
const IEEE: FloatFormat = FloatFormat::Ieee(ByteOrder::Big);

/// What is wrong with a value.
pub(super) type Fit<T> = Result<T, String>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell {
    pub attributes: Attributes,
    /// For graphic text, the double-byte page.
    pub code_page: CodePage,
    /// For dates, times and timestamps.
    pub(super) pattern: Option<DatePattern>,
}

impl Cell {
    /// `data_page` serves where the source gives no CCSID.
    pub fn new(attributes: Attributes, data_page: CodePage) -> Result<Self, String> {
        let own = attributes.ccsid.filter(|&ccsid| ccsid != UNCONVERTED && attributes.data_type.is_string());
        let mut code_page =
            own.map_or(Ok(data_page), |ccsid| CodePage::from_ccsid(ccsid.into()).map_err(text))?;
        if attributes.data_type == DataType::Graphic {
            code_page = code_page.graphic().ok_or(format!(
                "it is graphic, and code page {code_page} has no double-byte characters; give a ccsid such as 930"
            ))?;
        }
        let pattern = match attributes.data_type {
            DataType::Date { format, separator } => Some(date_pattern(format, &separator.to_string())),
            DataType::Time { format: TimeFormat::Usa, .. } => Some("hh:mm AM".into()),
            DataType::Time { separator, .. } => Some(format!("hh{separator}mm{separator}ss")),
            DataType::Timestamp => Some("yyyy-mm-dd-hh.mm.ss.ffffff".into()),
            _ => None,
        };
        let pattern = pattern.map(|pattern| DatePattern::new(&pattern).map_err(text)).transpose()?;
        Ok(Self { attributes, code_page, pattern })
    }

    pub fn size(&self) -> usize {
        self.attributes.size()
    }

    /// The same type in a record layout.
    pub fn field_type(&self) -> FieldType {
        let Attributes { data_type, length: digits, decimals, varying, .. } = self.attributes;
        let (length, scale) = (self.attributes.data_size(), decimals as i32);
        let storage = match data_type {
            DataType::Packed => Storage::Packed { digits, scale, signed: true },
            DataType::Zoned => Storage::Zoned { digits, scale, sign: Sign::Trailing },
            DataType::Binary => Storage::Binary { length, scale, signed: true, order: ByteOrder::Big },
            DataType::Float { .. } => Storage::Float { length, format: IEEE },
            _ if self.is_raw() => Storage::Bytes { length },
            _ => Storage::Text { length },
        };
        let code_page = matches!(storage, Storage::Text { .. }).then_some(self.code_page);
        FieldType {
            code_page,
            varying: varying.then_some(Varying::Padded),
            date: self.pattern.clone(),
            ..storage.into()
        }
    }

    /// Whether this is a string that is never converted.
    pub(super) fn is_raw(&self) -> bool {
        matches!(self.attributes.data_type, DataType::Hexadecimal | DataType::BinaryCharacter)
    }

    pub(super) fn is_decimal(&self) -> bool {
        matches!(self.attributes.data_type, DataType::Packed | DataType::Zoned)
    }

    /// The bytes of one character.
    pub(super) fn unit(&self) -> usize {
        if self.attributes.data_type == DataType::Graphic { 2 } else { 1 }
    }

    /// Two bytes of what a string is padded with.
    pub(super) fn padding(&self) -> [u8; 2] {
        match self.attributes.data_type {
            DataType::BinaryCharacter => [0; 2],
            _ if self.code_page == CodePage::UTF16 => [0, b' '],
            _ => [self.code_page.blank(); 2],
        }
    }

    /// A string's bytes, without the length and the unused room of a VARLEN field.
    pub(super) fn content<'a>(&self, bytes: &'a [u8]) -> Fit<&'a [u8]> {
        let Some((length, room)) = bytes.split_first_chunk().filter(|_| self.attributes.varying) else {
            return Ok(bytes);
        };
        let length = usize::from(u16::from_be_bytes(*length));
        room.get(..length * self.unit())
            .ok_or_else(|| format!("its length is {length}, which is more than the field holds"))
    }

    /// Pads a string, or drops trailing blanks that there is no room for.
    pub(super) fn store(&self, content: &[u8], out: &mut [u8]) -> Fit<()> {
        let (prefix, room) = out.split_at_mut(if self.attributes.varying { 2 } else { 0 });
        let (kept, lost) = content.split_at(content.len().min(room.len()));
        if !lost.iter().zip(self.padding().iter().cycle()).all(|(byte, pad)| byte == pad) {
            return Err(format!("it does not fit in {} bytes", room.len()));
        }
        prefix
            .iter_mut()
            .zip(((kept.len() / self.unit()) as u16).to_be_bytes())
            .for_each(|(out, byte)| *out = byte);
        let (filled, rest) = room.split_at_mut(kept.len());
        filled.copy_from_slice(kept);
        rest.iter_mut().zip(self.padding().into_iter().cycle()).for_each(|(out, pad)| *out = pad);
        Ok(())
    }

    fn zones(&self) -> Zones {
        Zones::of(CodePage::EBCDIC_037, Overpunch::default())
    }

    /// A packed, zoned or binary number, with no decimal point.
    pub(super) fn number(&self, bytes: &[u8]) -> Fit<i256> {
        match self.attributes.data_type {
            DataType::Packed => packed::decode(bytes).map_err(text),
            DataType::Binary => Ok(i256::from_i128(binary::decode(bytes, true, ByteOrder::Big))),
            _ => zoned::decode(bytes, Sign::Trailing, self.zones()).map_err(text),
        }
    }

    pub(super) fn store_number(&self, value: i256, out: &mut [u8]) -> Fit<()> {
        let stored = match self.attributes.data_type {
            DataType::Binary => {
                value.to_i128().is_some_and(|value| binary::encode(value, true, ByteOrder::Big, out).is_ok())
            }
            // An even number of digits leaves a half-byte that must stay zero.
            DataType::Packed => {
                packed::encode(value, PlusSign::F, out).is_ok()
                    && (self.attributes.length % 2 == 1 || out[0] < 0x10)
            }
            _ => zoned::encode(value, Sign::Trailing, self.zones(), PlusSign::F, out).is_ok(),
        };
        if stored { Ok(()) } else { Err(format!("it has too many digits for {}", self.attributes)) }
    }

    pub(super) fn float(bytes: &[u8]) -> f64 {
        float::decode(bytes, IEEE)
    }

    pub(super) fn store_float(value: f64, out: &mut [u8]) -> Fit<()> {
        float::encode(value, IEEE, out).map_err(|_| "it is too large for a single-precision float".into())
    }

    /// Microseconds since 1970 or since midnight. A field that was never set has none.
    pub(super) fn moment(&self, bytes: &[u8]) -> Fit<Option<i64>> {
        match &self.pattern {
            Some(pattern) if !is_unset(bytes) => {
                pattern.decode(self.code_page.decode(bytes).as_bytes()).map_err(text)
            }
            _ => Ok(None),
        }
    }

    pub(super) fn store_moment(&self, pattern: &DatePattern, moment: i64, out: &mut [u8]) -> Fit<()> {
        let mut ascii = vec![0; pattern.length()];
        pattern.encode(moment, &mut ascii).map_err(|_| format!("it cannot be written as {pattern}"))?;
        let ascii = String::from_utf8_lossy(&ascii);
        match self.attributes.data_type.is_numeric() {
            true => self.store_number(i256::from_string(&ascii).unwrap_or_default(), out),
            false => self.store(&self.code_page.encode(&ascii).map_err(text)?, out),
        }
    }

    /// A constant of the source, as the field would hold it. Null, like no constant, gives blanks or zero.
    pub(super) fn constant(&self, constant: Option<&Constant>) -> Fit<Vec<u8>> {
        let day = |date: &Date| {
            days_from_civil(date.year.into(), date.month.into(), date.day.into()) * MICROSECONDS_PER_DAY
        };
        let clock = |time: &Time| {
            ((i64::from(time.hour) * 60 + i64::from(time.minute)) * 60 + i64::from(time.second)) * 1_000_000
        };
        let mut out = vec![0; self.size()];
        let stored = match (constant, &self.pattern) {
            (Some(Constant::Text(characters)), _) => {
                self.store(&self.code_page.encode(characters).map_err(text)?, &mut out)
            }
            (Some(Constant::Bytes(bytes)), _) => self.store(bytes, &mut out),
            (Some(Constant::Number { negative, digits }), _) => {
                let value = i256::from_string(digits).unwrap_or_default();
                self.store_number(if *negative { -value } else { value }, &mut out)
            }
            (Some(Constant::Float(value)), _) => Self::store_float(*value, &mut out),
            (Some(Constant::Date(date)), Some(pattern)) => self.store_moment(pattern, day(date), &mut out),
            (Some(Constant::Time(time)), Some(pattern)) => self.store_moment(pattern, clock(time), &mut out),
            (Some(Constant::Timestamp { date, time, microsecond }), Some(pattern)) => {
                self.store_moment(pattern, day(date) + clock(time) + i64::from(*microsecond), &mut out)
            }
            // The earliest value that the format can hold.
            (_, Some(pattern)) => {
                [day(&Date { year: 1, month: 1, day: 1 }), day(&Date { year: 1940, month: 1, day: 1 }), 0]
                    .into_iter()
                    .filter(|&moment| {
                        moment == 0 || !matches!(self.attributes.data_type, DataType::Time { .. })
                    })
                    .find_map(|moment| self.store_moment(pattern, moment, &mut out).ok())
                    .ok_or("it has no default value".into())
            }
            _ if self.is_decimal() => self.store_number(i256::ZERO, &mut out),
            _ if self.attributes.data_type.is_numeric() => Ok(()),
            _ => self.store(&[], &mut out),
        };
        stored.map(|()| out)
    }
}

fn date_pattern(format: DateFormat, separator: &str) -> String {
    let parts: &[&str] = match format {
        DateFormat::Iso | DateFormat::Jis | DateFormat::Job => &["yyyy", "mm", "dd"],
        DateFormat::Usa => &["mm", "dd", "yyyy"],
        DateFormat::Eur => &["dd", "mm", "yyyy"],
        DateFormat::Mdy => &["mm", "dd", "yy"],
        DateFormat::Dmy => &["dd", "mm", "yy"],
        DateFormat::Ymd => &["yy", "mm", "dd"],
        DateFormat::Julian => &["yy", "ddd"],
    };
    parts.join(separator)
}

/// Wholly blanks, low-values or high-values.
pub(super) fn is_unset(bytes: &[u8]) -> bool {
    [0x40, 0x00, 0xFF].iter().any(|fill| bytes.iter().all(|byte| byte == fill))
}

pub(super) fn text(error: impl ToString) -> String {
    error.to_string()
}
