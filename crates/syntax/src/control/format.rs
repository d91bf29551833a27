//! Data formats, their lengths, and which may be compared with which.

use std::fmt;
use std::ops::RangeInclusive;

/// The format of a join key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum KeyFormat {
    Aq,
    Bi,
    Ch,
    Fi,
    Pd,
    Zd,
}

/// The format of a field in a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    /// Characters.
    Ch,
    /// Characters in the order of the ALTSEQ table.
    Aq,
    /// EBCDIC characters in ASCII order.
    Ac,
    /// Characters to search.
    Ss,
    /// Unsigned binary.
    Bi,
    /// Two's complement.
    Fi,
    /// Zoned decimal.
    Zd,
    /// Packed decimal.
    Pd,
    /// Packed decimal without its first digit and its sign.
    Pd0,
    /// Digits with a floating leading sign.
    Fs,
    /// Free form, unsigned.
    Uff,
    /// Free form, signed.
    Sff,
    /// Separate leading sign.
    Ls,
    /// Separate trailing sign.
    Ts,
    /// Overpunched leading sign.
    Ol,
    /// Overpunched trailing sign.
    Ot,
    /// ASCII digits with a separate leading sign.
    Asl,
    /// ASCII digits with a separate trailing sign.
    Ast,
    /// ASCII free form, unsigned.
    Auf,
    /// ASCII free form, signed.
    Asf,
    /// Hexadecimal floating point.
    Fl,
    /// Y2x, or with the century Y4x.
    Date { century: bool, letter: char },
}

/// Usual names come before their synonyms.
const NAMES: [(&str, Format); 44] = [
    ("CH", Format::Ch),
    ("ZD", Format::Zd),
    ("PD", Format::Pd),
    ("BI", Format::Bi),
    ("FI", Format::Fi),
    ("AQ", Format::Aq),
    ("AC", Format::Ac),
    ("SS", Format::Ss),
    ("PD0", Format::Pd0),
    ("FS", Format::Fs),
    ("UFF", Format::Uff),
    ("SFF", Format::Sff),
    ("LS", Format::Ls),
    ("TS", Format::Ts),
    ("OL", Format::Ol),
    ("OT", Format::Ot),
    ("ASL", Format::Asl),
    ("AST", Format::Ast),
    ("AUF", Format::Auf),
    ("ASF", Format::Asf),
    ("FL", Format::Fl),
    ("Y2T", Format::Date { century: false, letter: 'T' }),
    ("Y2U", Format::Date { century: false, letter: 'U' }),
    ("Y2V", Format::Date { century: false, letter: 'V' }),
    ("Y2W", Format::Date { century: false, letter: 'W' }),
    ("Y2X", Format::Date { century: false, letter: 'X' }),
    ("Y2Y", Format::Date { century: false, letter: 'Y' }),
    ("Y2C", Format::Date { century: false, letter: 'C' }),
    ("Y2Z", Format::Date { century: false, letter: 'Z' }),
    ("Y2S", Format::Date { century: false, letter: 'S' }),
    ("Y2P", Format::Date { century: false, letter: 'P' }),
    ("Y2D", Format::Date { century: false, letter: 'D' }),
    ("Y2B", Format::Date { century: false, letter: 'B' }),
    ("Y4T", Format::Date { century: true, letter: 'T' }),
    ("Y4U", Format::Date { century: true, letter: 'U' }),
    ("Y4V", Format::Date { century: true, letter: 'V' }),
    ("Y4W", Format::Date { century: true, letter: 'W' }),
    ("Y4X", Format::Date { century: true, letter: 'X' }),
    ("Y4Y", Format::Date { century: true, letter: 'Y' }),
    ("CSF", Format::Fs),
    ("CSL", Format::Ls),
    ("CST", Format::Ts),
    ("CLO", Format::Ol),
    ("CTO", Format::Ot),
];

impl Format {
    pub(super) fn named(word: &str) -> Option<Format> {
        NAMES.iter().find(|(name, _)| *name == word).map(|&(_, format)| format)
    }

    /// Formats that a vendor has, and ironjoin has not.
    pub(super) fn is_unsupported(word: &str) -> bool {
        let is_clock = matches!(word.as_bytes(), [b'D' | b'T', b'T' | b'M' | b'C' | b'E', b'1'..=b'4']);
        is_clock
            || ["FD", "D1", "D2", "UTF8", "UTF16", "UTF32"].contains(&word)
            || (word.starts_with("Y2") && Format::named(word).is_none())
    }

    pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
        NAMES.iter().map(|&(name, _)| name)
    }

    /// The lengths that a field may have in a comparison.
    pub fn lengths(self) -> RangeInclusive<usize> {
        match self {
            Format::Ss => 1..=32_752,
            Format::Pd => 1..=255,
            Format::Pd0 => 2..=8,
            Format::Fs => 1..=32,
            Format::Uff | Format::Sff | Format::Auf | Format::Asf => 1..=44,
            Format::Ls | Format::Ts | Format::Asl | Format::Ast => 2..=256,
            Format::Date { century: false, letter: 'T' | 'W' } => 3..=6,
            Format::Date { century: false, letter: 'U' | 'X' } => 2..=3,
            Format::Date { century: false, letter: 'V' | 'Y' } => 3..=4,
            Format::Date { century: false, letter: 'D' | 'B' } => 1..=1,
            Format::Date { century: false, .. } => 2..=2,
            Format::Date { letter: 'T' | 'W', .. } => 7..=8,
            Format::Date { letter: 'U' | 'X', .. } => 4..=4,
            Format::Date { .. } => 5..=5,
            _ => 1..=256,
        }
    }

    /// The formats of the fields that a field of this format may be compared with.
    pub(super) fn partners(self) -> &'static [Format] {
        use Format::*;
        match self {
            Ch | Bi => &[Ch, Bi],
            Zd | Pd => &[Zd, Pd],
            Fs | Uff | Sff | Ls | Ts => &[Fs, Uff, Sff, Ls, Ts],
            Ol | Ot => &[Ol, Ot],
            Asl | Ast | Auf | Asf => &[Asl, Ast, Auf, Asf],
            Aq => &[Aq],
            Ac => &[Ac],
            Fi => &[Fi],
            Pd0 => &[Pd0],
            Ss | Fl | Date { .. } => &[],
        }
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|&&(_, format)| format == self).map_or("", |&(name, _)| name)
    }
}

impl KeyFormat {
    pub(super) fn named(word: &str) -> Option<KeyFormat> {
        use KeyFormat::*;
        [Aq, Bi, Ch, Fi, Pd, Zd].into_iter().find(|format| Format::from(*format).name() == word)
    }

    pub(super) fn longest(self) -> usize {
        match self {
            KeyFormat::Aq | KeyFormat::Bi | KeyFormat::Ch => 4080,
            KeyFormat::Fi | KeyFormat::Zd => 256,
            KeyFormat::Pd => 255,
        }
    }
}

impl From<KeyFormat> for Format {
    fn from(format: KeyFormat) -> Format {
        match format {
            KeyFormat::Aq => Format::Aq,
            KeyFormat::Bi => Format::Bi,
            KeyFormat::Ch => Format::Ch,
            KeyFormat::Fi => Format::Fi,
            KeyFormat::Pd => Format::Pd,
            KeyFormat::Zd => Format::Zd,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for KeyFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Format::from(*self).fmt(f)
    }
}
