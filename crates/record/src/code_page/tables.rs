//! The generated tables, whose format `tables/generate.py` describes. Each is unpacked on first use.

use std::collections::HashMap;
use std::sync::OnceLock;

const SINGLE: &[u8] = include_bytes!("../../tables/single.bin");
const SINGLE_ENTRY: usize = 2 + 256 * 2;
const SINGLE_COUNT: usize = SINGLE.len() / SINGLE_ENTRY;
const READ_ONLY: &[u8] = include_bytes!("../../tables/read-only.bin");
const UNDEFINED: u16 = 0xFFFF;
/// A byte that its page leaves undefined reads as this private-use character plus the byte.
const UNDEFINED_BASE: u32 = 0xF700;

/// Whether the character is one of those that stand for undefined bytes.
pub(super) fn stands_for_a_byte(character: char) -> bool {
    u32::from(character) >> 8 == UNDEFINED_BASE >> 8
}

/// Whether the code is the one that its character is written with. A few characters have two.
fn is_written(ccsid: u16, code: u16) -> bool {
    let entry = (u32::from(ccsid) << 16 | u32::from(code)).to_be_bytes();
    READ_ONLY.as_chunks().0.binary_search(&entry).is_err()
}

/// The single-byte characters of a page.
pub(crate) struct SingleByte {
    pub characters: [char; 256],
    latin1_bytes: [Option<u8>; 256],
    other_bytes: Vec<(char, u8)>,
}

impl SingleByte {
    fn new(ccsid: u16, characters: [char; 256]) -> Self {
        let mut latin1_bytes = [None; 256];
        let mut other_bytes = Vec::new();
        let coded = (0..=u8::MAX).zip(characters);
        for (byte, character) in coded.filter(|&(byte, _)| is_written(ccsid, byte.into())) {
            match latin1_bytes.get_mut(character as usize) {
                Some(slot) => *slot = Some(byte),
                None => other_bytes.push((character, byte)),
            }
        }
        other_bytes.sort_by_key(|&(character, _)| character);
        Self { characters, latin1_bytes, other_bytes }
    }

    #[inline]
    pub fn byte_of(&self, character: char) -> Option<u8> {
        if let Some(&byte) = self.latin1_bytes.get(character as usize) {
            return byte;
        }
        let found = self.other_bytes.binary_search_by_key(&character, |&(character, _)| character);
        found.ok().map(|index| self.other_bytes[index].1)
    }
}

pub(super) fn single_byte_ccsids() -> impl Iterator<Item = u16> {
    SINGLE.chunks_exact(SINGLE_ENTRY).map(|entry| u16::from_be_bytes([entry[0], entry[1]]))
}

/// Latin-1 for a CCSID that has no table.
pub(super) fn single_byte(ccsid: u16) -> &'static SingleByte {
    static UNPACKED: [OnceLock<SingleByte>; SINGLE_COUNT] = [const { OnceLock::new() }; SINGLE_COUNT];
    static LATIN1: OnceLock<SingleByte> = OnceLock::new();
    let Some(index) = single_byte_ccsids().position(|known| known == ccsid) else {
        return LATIN1
            .get_or_init(|| SingleByte::new(ccsid, std::array::from_fn(|byte| char::from(byte as u8))));
    };
    UNPACKED[index].get_or_init(|| {
        let units = &SINGLE[index * SINGLE_ENTRY + 2..];
        SingleByte::new(
            ccsid,
            std::array::from_fn(|byte| {
                let scalar = match u16::from_be_bytes([units[2 * byte], units[2 * byte + 1]]) {
                    UNDEFINED => UNDEFINED_BASE + byte as u32,
                    unit => u32::from(unit),
                };
                char::from_u32(scalar).unwrap_or(char::REPLACEMENT_CHARACTER)
            }),
        )
    })
}

/// The double-byte characters of a page.
pub(super) struct DoubleByte {
    characters: Vec<Option<char>>,
    ccsid: u16,
    codes: OnceLock<HashMap<char, [u8; 2]>>,
}

impl DoubleByte {
    fn unpack(ccsid: u16, mut runs: &[u8]) -> Self {
        let mut characters = vec![None; 1 << 16];
        while let [first_high, first_low, count_high, count_low, rest @ ..] = runs {
            let first = usize::from(u16::from_be_bytes([*first_high, *first_low]));
            let (text, later) = rest.split_at(2 * usize::from(u16::from_be_bytes([*count_high, *count_low])));
            let units = text.chunks_exact(2).map(|unit| u16::from_be_bytes([unit[0], unit[1]]));
            for (slot, character) in characters[first..].iter_mut().zip(char::decode_utf16(units)) {
                *slot = character.ok();
            }
            runs = later;
        }
        Self { characters, ccsid, codes: OnceLock::new() }
    }

    pub fn character_of(&self, code: [u8; 2]) -> Option<char> {
        self.characters[usize::from(u16::from_be_bytes(code))]
    }

    pub fn code_of(&self, character: char) -> Option<[u8; 2]> {
        let codes = self.codes.get_or_init(|| {
            let coded = (0..=u16::MAX).zip(&self.characters);
            let written = coded.filter(|&(code, _)| is_written(self.ccsid, code));
            written.filter_map(|(code, character)| Some(((*character)?, code.to_be_bytes()))).collect()
        });
        codes.get(&character).copied()
    }
}

/// The table of a mixed page, or the Japanese one for any other.
pub(super) fn double_byte(ccsid: u16) -> &'static DoubleByte {
    static UNPACKED: [OnceLock<DoubleByte>; 4] = [const { OnceLock::new() }; 4];
    let (index, runs): (usize, &[u8]) = match ccsid {
        937 => (0, include_bytes!("../../tables/double-937.bin")),
        1364 => (1, include_bytes!("../../tables/double-1364.bin")),
        1388 => (2, include_bytes!("../../tables/double-1388.bin")),
        _ => (3, include_bytes!("../../tables/double-300.bin")),
    };
    UNPACKED[index].get_or_init(|| DoubleByte::unpack(ccsid, runs))
}
