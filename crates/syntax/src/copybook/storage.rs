//! How an elementary item is stored, given its picture and usage.

use super::entry::Entry;
use super::picture::{Category, Picture};
use super::{BinarySizes, Elementary, Options, SignForm, Storage};
use crate::Diagnostic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Usage {
    Display,
    Binary,
    NativeBinary,
    /// COMP-X.
    SmallestBinary,
    Packed,
    UnsignedPacked,
    Float,
    Double,
    National,
    Dbcs,
    Utf8,
    Pointer,
    ProcedurePointer,
}

const USAGES: [(&str, Usage); 19] = [
    ("DISPLAY", Usage::Display),
    ("COMP-3", Usage::Packed),
    ("COMP", Usage::Binary),
    ("BINARY", Usage::Binary),
    ("COMP-4", Usage::Binary),
    ("COMP-5", Usage::NativeBinary),
    ("COMP-X", Usage::SmallestBinary),
    ("PACKED-DECIMAL", Usage::Packed),
    ("COMP-6", Usage::UnsignedPacked),
    ("COMP-3U", Usage::UnsignedPacked),
    ("COMP-1", Usage::Float),
    ("COMP-2", Usage::Double),
    ("NATIONAL", Usage::National),
    ("DISPLAY-1", Usage::Dbcs),
    ("UTF-8", Usage::Utf8),
    ("POINTER", Usage::Pointer),
    ("INDEX", Usage::Pointer),
    ("FUNCTION-POINTER", Usage::Pointer),
    ("PROCEDURE-POINTER", Usage::ProcedurePointer),
];

impl Usage {
    pub fn named(word: &str) -> Option<Usage> {
        let word = word.replacen("COMPUTATIONAL", "COMP", 1);
        USAGES.iter().find(|(name, _)| *name == word).map(|&(_, usage)| usage)
    }

    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        USAGES.iter().map(|&(name, _)| name)
    }

    fn name(self) -> &'static str {
        USAGES.iter().find(|&&(_, usage)| usage == self).map_or("", |&(name, _)| name)
    }
}

/// The clauses that pass from a group to the items under it.
#[derive(Clone, Copy, Default)]
pub(super) struct Inherited {
    usage: Option<Usage>,
    sign: Option<SignForm>,
    is_synchronized: bool,
}

impl Inherited {
    pub fn with(self, Entry { clauses, .. }: &Entry) -> Inherited {
        Inherited {
            usage: clauses.usage.or(self.usage),
            sign: clauses.sign.or(self.sign),
            is_synchronized: clauses.is_synchronized || self.is_synchronized,
        }
    }
}

pub(super) struct Stored {
    pub elementary: Elementary,
    pub size: usize,
    /// The item's offset is a multiple of this.
    pub alignment: usize,
}

/// `inherited` includes the entry's own clauses.
pub(super) fn resolve(entry: &Entry, inherited: Inherited, options: &Options) -> Result<Stored, Diagnostic> {
    let picture = entry.clauses.picture.as_ref();
    let usage = inherited.usage.unwrap_or(Usage::Display);
    let (storage, size) = match (picture, usage) {
        (Some(picture), _) => with_picture(entry, picture, usage, inherited.sign, options)?,
        (None, Usage::Float) => (Storage::Float, 4),
        (None, Usage::Double) => (Storage::Float, 8),
        (None, Usage::Pointer) => (Storage::Pointer, if options.long_pointers { 8 } else { 4 }),
        (None, Usage::ProcedurePointer) => (Storage::Pointer, 8),
        (None, _) => {
            let error = entry.error(format!("{} has no picture, and no items under it", entry.shown_name()));
            return Err(error.help("add a PIC clause, or check the level numbers that follow"));
        }
    };
    let signed = picture.map_or(storage == Storage::Float, |picture| picture.signed);
    if entry.clauses.sign.is_some() && !(signed && matches!(storage, Storage::Zoned(_) | Storage::National)) {
        return Err(entry.error("SIGN needs a picture that starts with `S`, and the usage DISPLAY"));
    }
    let alignment = match storage {
        _ if !inherited.is_synchronized => 1,
        Storage::Binary | Storage::NativeBinary if size == 8 && !options.align_long_binary => 4,
        Storage::Binary | Storage::NativeBinary | Storage::Float | Storage::Pointer
            if size.is_power_of_two() =>
        {
            size
        }
        _ => 1,
    };
    let (mut digits, scale) = picture.map_or((0, 0), |picture| (picture.digits, picture.scale));
    if digits == 0 && matches!(storage, Storage::Binary | Storage::NativeBinary) {
        digits = (u64::MAX >> (64 - 8 * size)).ilog10() as u8 + 1;
    }
    let picture = picture.map(|picture| picture.text.clone()).unwrap_or_default();
    let blank_when_zero = entry.clauses.blank_when_zero;
    Ok(Stored {
        elementary: Elementary { storage, picture, digits, scale, signed, blank_when_zero },
        size,
        alignment,
    })
}

fn with_picture(
    entry: &Entry,
    picture: &Picture,
    usage: Usage,
    sign: Option<SignForm>,
    options: &Options,
) -> Result<(Storage, usize), Diagnostic> {
    let (positions, digits) = (picture.positions, usize::from(picture.digits));
    let sign = sign.filter(|_| picture.signed).unwrap_or(SignForm::Trailing);
    let sign_positions = usize::from(matches!(sign, SignForm::LeadingSeparate | SignForm::TrailingSeparate));
    let binary = if usage == Usage::NativeBinary { Storage::NativeBinary } else { Storage::Binary };
    Ok(match (picture.category, usage) {
        (Category::Text, Usage::Display) => (Storage::Text, positions),
        (Category::Edited { decimal_point }, Usage::Display) => {
            (Storage::Edited { decimal_point }, positions)
        }
        (Category::Numeric, Usage::Display) => (Storage::Zoned(sign), positions + sign_positions),
        (Category::Numeric, Usage::UnsignedPacked) if !picture.signed => {
            (Storage::UnsignedPacked, digits.div_ceil(2))
        }
        (Category::Numeric, Usage::Packed | Usage::UnsignedPacked) => (Storage::Packed, digits / 2 + 1),
        (Category::Numeric, Usage::Binary | Usage::NativeBinary | Usage::SmallestBinary) => {
            let sizes =
                if usage == Usage::SmallestBinary { BinarySizes::Smallest } else { options.binary_sizes };
            let size = binary_size(picture, sizes);
            (
                binary,
                size.ok_or_else(|| {
                    entry.error(format!("a binary item has at most 18 digits, not {digits}"))
                })?,
            )
        }
        (Category::Text, Usage::NativeBinary | Usage::SmallestBinary) if positions <= 8 => {
            (binary, positions)
        }
        (Category::National, Usage::Display | Usage::National)
        | (Category::Edited { .. }, Usage::National) => (Storage::National, 2 * positions),
        (Category::Numeric, Usage::National) if !picture.signed || sign_positions == 1 => {
            (Storage::National, 2 * (positions + sign_positions))
        }
        (Category::Dbcs, Usage::Display | Usage::Dbcs) | (Category::National, Usage::Dbcs) => {
            (Storage::Dbcs, 2 * positions)
        }
        (Category::Utf8, Usage::Display | Usage::Utf8) => {
            (Storage::Utf8, entry.clauses.byte_length.filter(|&bytes| bytes > 0).unwrap_or(4 * positions))
        }
        _ => {
            let error = entry.error(format!(
                "the picture `{}` does not go with the usage {}",
                picture.text,
                usage.name()
            ));
            return Err(if entry.clauses.usage.is_none() {
                error.note("the usage is that of its group")
            } else {
                error
            });
        }
    })
}

fn binary_size(picture: &Picture, sizes: BinarySizes) -> Option<usize> {
    match (sizes, picture.digits) {
        (_, 19..) => None,
        (BinarySizes::Smallest, digits) => {
            let bits = (10_u64.pow(digits.into()) - 1).ilog2() + 1 + u32::from(picture.signed);
            Some(bits.div_ceil(8) as usize)
        }
        (BinarySizes::OneByte, ..=2) => Some(1),
        (_, ..=4) => Some(2),
        (_, ..=9) => Some(4),
        _ => Some(8),
    }
}
