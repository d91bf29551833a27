//! A field's type settled against a code page: reads one value, by the rules for dirty data.

use arrow_buffer::i256;

use crate::codec::{MAX_DIGITS, power_of_ten, write_digits};
use crate::layout::tree::Leaf;
use crate::zoned::Zones;
use crate::{
    CodePage, DatePattern, FieldType, LayoutError, Overpunch, Problem, Storage, binary, packed, zoned,
};

#[derive(Clone, Debug)]
pub(crate) struct Scalar {
    pub field_type: FieldType,
    pub code_page: CodePage,
    pub zones: Zones,
}

impl Scalar {
    pub fn new(leaf: &Leaf, data_page: CodePage, overpunch: Overpunch) -> Result<Self, LayoutError> {
        let (field, field_type) = (|| leaf.source_name.to_string(), leaf.field_type.clone());
        field_type.check().map_err(|reason| LayoutError::Impossible { field: field(), reason })?;
        let mut code_page = field_type.code_page.unwrap_or(data_page);
        match field_type.storage {
            Storage::Graphic { .. } => {
                code_page = code_page
                    .graphic()
                    .ok_or_else(|| LayoutError::NoGraphicPage { field: field(), code_page })?;
            }
            // Data said to be all double-byte still has its numbers in single bytes.
            _ if code_page == CodePage::UTF16
                && (field_type.date.is_some() || field_type.storage.digits_and_scale().is_some()) =>
            {
                return Err(LayoutError::NoDigits { field: field(), code_page });
            }
            _ => {}
        }
        Ok(Self { field_type, code_page, zones: Zones::of(code_page, overpunch) })
    }

    fn is_blank(&self, bytes: &[u8]) -> bool {
        bytes.iter().all(|&byte| byte == self.code_page.blank())
    }

    /// Whether the bytes are wholly blanks, low-values or high-values, as a field that was never set is.
    pub fn is_unset(&self, bytes: &[u8]) -> bool {
        self.is_blank(bytes) || [0x00, 0xFF].iter().any(|fill| bytes.iter().all(|byte| byte == fill))
    }

    /// The storage as an unscaled number, with the zeros of any trailing `P`s. `None` is null.
    pub fn number(&self, bytes: &[u8]) -> Result<Option<i256>, Problem> {
        let storage = &self.field_type.storage;
        let Some((digits, scale)) = storage.digits_and_scale() else { return Ok(None) };
        let decoded = match *storage {
            Storage::Zoned { sign, .. } => zoned::decode(bytes, sign, self.zones),
            Storage::Packed { signed, .. } => packed::decode(bytes).and_then(|value| {
                if value.is_negative() && !signed { Err(Problem::NegativeUnsigned) } else { Ok(value) }
            }),
            Storage::SignlessPacked { .. } => packed::decode_signless(bytes),
            Storage::Binary { signed, order, .. } => {
                Ok(i256::from_i128(binary::decode(bytes, signed, order)))
            }
            Storage::Edited(ref picture) => picture.decode(self.latin1(bytes, &mut [0; 256])),
            _ => return Ok(None),
        };
        match decoded {
            Ok(value) if value.wrapping_abs() >= power_of_ten(digits) => {
                Err(Problem::TooManyDigits { digits })
            }
            Ok(value) if scale < 0 => {
                Ok(Some(value.wrapping_mul(power_of_ten(scale.unsigned_abs() as usize))))
            }
            Ok(value) => Ok(Some(value)),
            Err(_) if self.field_type.blank_when_zero && self.is_blank(bytes) => Ok(Some(i256::ZERO)),
            Err(_) if self.is_unset(bytes) => Ok(None),
            Err(problem) => Err(problem),
        }
    }

    /// The storage as microseconds. `None` is null.
    pub fn moment(&self, pattern: &DatePattern, bytes: &[u8]) -> Result<Option<i64>, Problem> {
        if let Storage::Text { .. } = self.field_type.storage {
            let (text, padding) = bytes.split_at(pattern.length().min(bytes.len()));
            return match () {
                () if self.is_unset(bytes) => Ok(None),
                () if !self.is_unset(padding) => Err(pattern.problem()),
                () => pattern.decode(self.latin1(text, &mut [0; 256])),
            };
        }
        let Some(number) = self.number(bytes)? else { return Ok(None) };
        let mut digits = [0; MAX_DIGITS];
        let digits = &mut digits[..pattern.length().min(MAX_DIGITS)];
        if number.is_negative() || write_digits(number, digits).is_err() {
            return Err(pattern.problem());
        }
        digits.iter_mut().for_each(|digit| *digit += b'0');
        pattern.decode(digits)
    }

    /// The euro sign reads as `¤`, and any other character beyond Latin-1 as `?`.
    fn latin1<'a>(&self, bytes: &[u8], buffer: &'a mut [u8; 256]) -> &'a [u8] {
        let characters = &self.code_page.single_byte().characters;
        for (slot, &byte) in buffer.iter_mut().zip(bytes) {
            let character = characters[usize::from(byte)];
            *slot = u8::try_from(character).unwrap_or(if character == '€' { 0xA4 } else { b'?' });
        }
        &buffer[..bytes.len().min(256)]
    }

    /// How many bytes of storage follow a length prefix.
    pub fn varying_length(&self, prefix: [u8; 2]) -> Result<usize, Problem> {
        let length = usize::from(u16::from_be_bytes(prefix)) * self.field_type.varying_unit();
        let capacity = self.field_type.storage.length();
        if length <= capacity { Ok(length) } else { Err(Problem::VaryingLength { length, capacity }) }
    }
}
