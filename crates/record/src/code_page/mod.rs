//! Code pages, named by CCSID.
//!
//! ```text
//! 037   "A[1"   C1 BA F1
//! 930   "A日1"  C1 0E 45 62 0F F1     X'0E' shifts out to two bytes a character, X'0F' back in
//! 300   "日"    45 62                 two bytes a character, with no shifts
//! ```
//!
//! A single-byte page gives each of the 256 bytes a character, so decoding loses nothing.

mod tables;

use std::fmt;
use std::str::FromStr;

pub(crate) use tables::SingleByte;

const SHIFT_OUT: u8 = 0x0E;
const SHIFT_IN: u8 = 0x0F;

/// A character encoding. The default is 037.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodePage {
    /// The CCSID of the page; for a graphic page, of the mixed page whose double-byte half it is.
    ccsid: u16,
    form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Form {
    Single,
    Mixed,
    Graphic,
    Utf8,
    Utf16,
}

/// The CCSID of each mixed page's double-byte half.
const GRAPHIC_HALVES: [(u16, u16); 5] = [(930, 300), (939, 300), (937, 835), (1364, 4930), (1388, 4933)];

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown code page `{name}`; the known ones are {}", known_names())]
pub struct UnknownCodePage {
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("code page {code_page} has no character {character:?} (U+{:04X})", u32::from(*character))]
pub struct Unencodable {
    pub character: char,
    pub code_page: CodePage,
}

fn known_names() -> String {
    CodePage::all().map(|page| page.to_string()).collect::<Vec<_>>().join(", ")
}

impl CodePage {
    pub const EBCDIC_037: Self = Self { ccsid: 37, form: Form::Single };
    /// Bytes above 127 read as Latin-1, so nothing is lost.
    pub const ASCII: Self = Self { ccsid: 819, form: Form::Single };
    pub const UTF8: Self = Self { ccsid: 1208, form: Form::Utf8 };
    /// Big-endian, as in `PIC N` fields.
    pub const UTF16: Self = Self { ccsid: 1200, form: Form::Utf16 };

    /// Every known page.
    pub fn all() -> impl Iterator<Item = Self> {
        let tabled = tables::single_byte_ccsids().map(|ccsid| {
            let mixed = GRAPHIC_HALVES.iter().any(|&(mixed, _)| mixed == ccsid);
            Self { ccsid, form: if mixed { Form::Mixed } else { Form::Single } }
        });
        let graphic = [930, 937, 1364, 1388].map(|ccsid| Self { ccsid, form: Form::Graphic });
        tabled.chain(graphic).chain([Self::ASCII, Self::UTF8, Self::UTF16])
    }

    pub fn from_ccsid(ccsid: u32) -> Result<Self, UnknownCodePage> {
        let canonical = match ccsid {
            367 => 819,
            834 => 4930,
            837 => 4933,
            4396 => 300,
            5026 => 930,
            5035 => 939,
            9030 => 838,
            13488 => 1200,
            other => other,
        };
        let found = Self::all().find(|page| page.ccsid() == canonical);
        found.ok_or_else(|| UnknownCodePage { name: ccsid.to_string() })
    }

    pub fn ccsid(self) -> u32 {
        let half = GRAPHIC_HALVES.iter().find(|half| self.form == Form::Graphic && half.0 == self.ccsid);
        u32::from(half.map_or(self.ccsid, |half| half.1))
    }

    pub fn is_ebcdic(self) -> bool {
        !matches!(self.ccsid, 819 | 1200 | 1208 | 1252)
    }

    /// Whether every character is one byte.
    pub fn is_single_byte(self) -> bool {
        self.form == Form::Single
    }

    /// Whether text is made of two-byte units, with no single-byte digits or blanks.
    pub fn is_double_byte(self) -> bool {
        matches!(self.form, Form::Graphic | Form::Utf16)
    }

    /// The page of graphic (`PIC G`) fields in data of this page, if it has one.
    pub fn graphic(self) -> Option<Self> {
        match self.form {
            Form::Mixed => {
                Some(Self { ccsid: if self.ccsid == 939 { 930 } else { self.ccsid }, form: Form::Graphic })
            }
            Form::Graphic | Form::Utf16 => Some(self),
            Form::Single | Form::Utf8 => None,
        }
    }

    pub fn blank(self) -> u8 {
        if self.is_ebcdic() { 0x40 } else { b' ' }
    }

    /// Two bytes of padding: two blanks, or one double-byte blank.
    pub(crate) fn padding(self) -> [u8; 2] {
        if self.form == Form::Utf16 { [0, b' '] } else { [self.blank(); 2] }
    }

    pub(crate) fn single_byte(self) -> &'static SingleByte {
        tables::single_byte(self.ccsid)
    }

    /// The character of each byte, for a single-byte page.
    pub fn characters(self) -> Option<&'static [char; 256]> {
        self.is_single_byte().then(|| &self.single_byte().characters)
    }

    pub fn encode(self, text: &str) -> Result<Vec<u8>, Unencodable> {
        let mut bytes = Vec::with_capacity(text.len());
        self.encode_into(text, &mut bytes)?;
        Ok(bytes)
    }

    /// Appends `text` to `out`. Mixed text ends shifted in.
    pub fn encode_into(self, text: &str, out: &mut Vec<u8>) -> Result<(), Unencodable> {
        let missing = |character| Unencodable { character, code_page: self };
        let double_code = |character| tables::double_byte(self.ccsid).code_of(character);
        match self.form {
            Form::Utf8 => out.extend_from_slice(text.as_bytes()),
            Form::Utf16 => out.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            Form::Single => {
                let table = self.single_byte();
                for character in text.chars() {
                    out.push(table.byte_of(character).ok_or_else(|| missing(character))?);
                }
            }
            Form::Graphic => {
                for character in text.chars() {
                    let code = if character == '\0' { Some([0, 0]) } else { double_code(character) };
                    out.extend(code.ok_or_else(|| missing(character))?);
                }
            }
            Form::Mixed => {
                let table = self.single_byte();
                let mut shifted = false;
                for character in text.chars() {
                    // 937 has user-defined characters among those that stand for undefined bytes.
                    let is_double = tables::stands_for_a_byte(character) && double_code(character).is_some();
                    let single = table
                        .byte_of(character)
                        .filter(|&byte| !is_double && !matches!(byte, SHIFT_OUT | SHIFT_IN));
                    if shifted == single.is_some() {
                        out.push(if shifted { SHIFT_IN } else { SHIFT_OUT });
                        shifted = !shifted;
                    }
                    match single {
                        Some(byte) => out.push(byte),
                        None => out.extend(double_code(character).ok_or_else(|| missing(character))?),
                    }
                }
                out.extend(shifted.then_some(SHIFT_IN));
            }
        }
        Ok(())
    }

    /// A multi-byte sequence that means nothing becomes U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> String {
        let mut text = String::with_capacity(bytes.len());
        self.decode_into(bytes, &mut text);
        text
    }

    /// Appends to `out` as [`Self::decode`] does, and says whether every sequence had a meaning.
    pub fn decode_into(self, bytes: &[u8], out: &mut String) -> bool {
        let mut valid = true;
        let mut push = |character: Option<char>| {
            valid &= character.is_some();
            out.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
        };
        match self.form {
            Form::Single => {
                let characters = &self.single_byte().characters;
                bytes.iter().for_each(|&byte| push(Some(characters[usize::from(byte)])));
            }
            Form::Utf8 => {
                for chunk in bytes.utf8_chunks() {
                    chunk.valid().chars().for_each(|character| push(Some(character)));
                    if !chunk.invalid().is_empty() {
                        push(None);
                    }
                }
            }
            Form::Utf16 => {
                let (units, odd) = bytes.as_chunks();
                char::decode_utf16(units.iter().map(|&unit| u16::from_be_bytes(unit)))
                    .for_each(|c| push(c.ok()));
                odd.iter().for_each(|_| push(None));
            }
            Form::Mixed | Form::Graphic => self.decode_double_byte(bytes, push),
        }
        valid
    }

    fn decode_double_byte(self, mut bytes: &[u8], mut push: impl FnMut(Option<char>)) {
        let (single, double) = (self.single_byte(), tables::double_byte(self.ccsid));
        let shifts = self.form == Form::Mixed;
        let mut shifted = !shifts;
        while let [first, rest @ ..] = bytes {
            bytes = rest;
            match (*first, rest) {
                (SHIFT_OUT | SHIFT_IN, _) if shifts => shifted = *first == SHIFT_OUT,
                (byte, _) if !shifted => push(Some(single.characters[usize::from(byte)])),
                (high, [low, rest @ ..]) => {
                    push(if high | low == 0 { Some('\0') } else { double.character_of([high, *low]) });
                    bytes = rest;
                }
                (_, []) => push(None),
            }
        }
    }

    /// The byte of `other` for each byte of this page, if both are single-byte pages.
    ///
    /// The table is one to one: characters that `other` lacks take the bytes left over, in order.
    pub fn translation_to(self, other: Self) -> Option<[u8; 256]> {
        let (characters, target) = (self.characters()?, other.is_single_byte().then(|| other.single_byte())?);
        if self == other {
            return Some(std::array::from_fn(|byte| byte as u8));
        }
        let mut taken = [false; 256];
        let exact = characters.map(|character| {
            target.byte_of(character).filter(|&byte| !std::mem::replace(&mut taken[usize::from(byte)], true))
        });
        let mut left_over = (0..=u8::MAX).filter(|&byte| !taken[usize::from(byte)]);
        Some(exact.map(|byte| byte.or_else(|| left_over.next()).unwrap_or_default()))
    }
}

impl Default for CodePage {
    fn default() -> Self {
        Self::EBCDIC_037
    }
}

impl fmt::Display for CodePage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ASCII => formatter.pad("ascii"),
            Self::UTF8 => formatter.pad("utf8"),
            Self::UTF16 => formatter.pad("utf16"),
            page => formatter.pad(&format!("{:03}", page.ccsid())),
        }
    }
}

impl FromStr for CodePage {
    type Err = UnknownCodePage;

    /// Takes a CCSID, with or without `IBM` or `CP` in front, or `ascii`, `utf8` or `utf16`.
    fn from_str(name: &str) -> Result<Self, UnknownCodePage> {
        let plain = name.trim().to_ascii_lowercase().replace(['-', '_'], "");
        let page = match plain.as_str() {
            "ascii" | "latin1" | "iso88591" => Some(Self::ASCII),
            "utf8" => Some(Self::UTF8),
            "utf16" | "utf16be" => Some(Self::UTF16),
            other => {
                let number = other.strip_prefix("ibm").or(other.strip_prefix("cp")).unwrap_or(other);
                number.parse().ok().and_then(|ccsid| Self::from_ccsid(ccsid).ok())
            }
        };
        page.ok_or_else(|| UnknownCodePage { name: name.to_owned() })
    }
}
