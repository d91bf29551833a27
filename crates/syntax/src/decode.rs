//! Turns the bytes of a source file into text whose lines end in `\n`, however it was saved.

const CARD: usize = 80;
/// The columns of a card that lie before its sequence number.
const CARD_TEXT: usize = 72;

/// Code page 037 to Latin-1, which has the same 256 characters.
#[rustfmt::skip]
const LATIN1_OF_037: [u8; 256] = [
    0x00, 0x01, 0x02, 0x03, 0x9C, 0x09, 0x86, 0x7F, 0x97, 0x8D, 0x8E, 0x0B, 0x0C, 0x0D, 0x0E, 0x0F,
    0x10, 0x11, 0x12, 0x13, 0x9D, 0x85, 0x08, 0x87, 0x18, 0x19, 0x92, 0x8F, 0x1C, 0x1D, 0x1E, 0x1F,
    0x80, 0x81, 0x82, 0x83, 0x84, 0x0A, 0x17, 0x1B, 0x88, 0x89, 0x8A, 0x8B, 0x8C, 0x05, 0x06, 0x07,
    0x90, 0x91, 0x16, 0x93, 0x94, 0x95, 0x96, 0x04, 0x98, 0x99, 0x9A, 0x9B, 0x14, 0x15, 0x9E, 0x1A,
    0x20, 0xA0, 0xE2, 0xE4, 0xE0, 0xE1, 0xE3, 0xE5, 0xE7, 0xF1, 0xA2, 0x2E, 0x3C, 0x28, 0x2B, 0x7C,
    0x26, 0xE9, 0xEA, 0xEB, 0xE8, 0xED, 0xEE, 0xEF, 0xEC, 0xDF, 0x21, 0x24, 0x2A, 0x29, 0x3B, 0xAC,
    0x2D, 0x2F, 0xC2, 0xC4, 0xC0, 0xC1, 0xC3, 0xC5, 0xC7, 0xD1, 0xA6, 0x2C, 0x25, 0x5F, 0x3E, 0x3F,
    0xF8, 0xC9, 0xCA, 0xCB, 0xC8, 0xCD, 0xCE, 0xCF, 0xCC, 0x60, 0x3A, 0x23, 0x40, 0x27, 0x3D, 0x22,
    0xD8, 0x61, 0x62, 0x63, 0x64, 0x65, 0x66, 0x67, 0x68, 0x69, 0xAB, 0xBB, 0xF0, 0xFD, 0xFE, 0xB1,
    0xB0, 0x6A, 0x6B, 0x6C, 0x6D, 0x6E, 0x6F, 0x70, 0x71, 0x72, 0xAA, 0xBA, 0xE6, 0xB8, 0xC6, 0xA4,
    0xB5, 0x7E, 0x73, 0x74, 0x75, 0x76, 0x77, 0x78, 0x79, 0x7A, 0xA1, 0xBF, 0xD0, 0xDD, 0xDE, 0xAE,
    0x5E, 0xA3, 0xA5, 0xB7, 0xA9, 0xA7, 0xB6, 0xBC, 0xBD, 0xBE, 0x5B, 0x5D, 0xAF, 0xA8, 0xB4, 0xD7,
    0x7B, 0x41, 0x42, 0x43, 0x44, 0x45, 0x46, 0x47, 0x48, 0x49, 0xAD, 0xF4, 0xF6, 0xF2, 0xF3, 0xF5,
    0x7D, 0x4A, 0x4B, 0x4C, 0x4D, 0x4E, 0x4F, 0x50, 0x51, 0x52, 0xB9, 0xFB, 0xFC, 0xF9, 0xFA, 0xFF,
    0x5C, 0xF7, 0x53, 0x54, 0x55, 0x56, 0x57, 0x58, 0x59, 0x5A, 0xB2, 0xD4, 0xD6, 0xD2, 0xD3, 0xD5,
    0x30, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0x37, 0x38, 0x39, 0xB3, 0xDB, 0xDC, 0xD9, 0xDA, 0x9F,
];

/// Bytes X'80' to X'9F' of Windows-1252. X'85' is read as a line end, which is what `iconv` makes
/// of EBCDIC's NL, when the text has no other.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

pub(crate) fn decode(bytes: &[u8]) -> String {
    match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] => eight_bit(rest),
        _ if is_mostly_zero(bytes, 1) => utf16(bytes, u16::from_le_bytes),
        _ if is_mostly_zero(bytes, 0) => utf16(bytes, u16::from_be_bytes),
        _ if is_ebcdic(bytes) => ebcdic(bytes),
        _ => as_cards(eight_bit(bytes)),
    }
}

/// Cards that were translated on their way off the mainframe, but were given no line ends. Read as one
/// line, all but the first would be a remark.
fn as_cards(text: String) -> String {
    let cards = text.trim_end_matches(['\r', '\n', '\u{1A}']);
    let length = cards.chars().count();
    if length <= CARD || !length.is_multiple_of(CARD) || cards.contains(['\r', '\n', '\u{85}']) {
        return text;
    }
    let has_padding = cards.chars().skip(CARD_TEXT - 1).step_by(CARD).any(|column| column == ' ');
    if !has_padding {
        return text;
    }
    let ends = (1..).map(|column: usize| column.is_multiple_of(CARD).then_some('\n'));
    cards.chars().zip(ends).flat_map(|(character, end)| [Some(character), end]).flatten().collect()
}

/// Gives every line end and every kind of blank one spelling, and drops what cannot be seen.
pub(crate) fn normalise(text: &str) -> String {
    let text = text.trim_end_matches('\0');
    let marked = text.trim_end_matches(['\r', '\n', ' ']).strip_suffix('\u{1A}');
    let text = marked.map_or(text, |text| text.trim_end_matches('\u{1A}'));
    let mut clean = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\r' if characters.peek() == Some(&'\n') => {}
            '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => clean.push('\n'),
            '\u{A0}' | '\u{2007}' | '\u{202F}' => clean.push(' '),
            '\u{1B}' if colour_code_length(characters.clone()) > 0 => {
                characters.nth(colour_code_length(characters.clone()) - 1);
            }
            '\u{C}' | '\u{200B}' | '\u{FEFF}' => {}
            _ => clean.push(character),
        }
    }
    clean
}

/// The length of the `[31m` after an escape in text saved from a terminal, or 0.
fn colour_code_length(rest: impl Iterator<Item = char> + Clone) -> usize {
    let digits = rest.clone().skip(1).take_while(|next| next.is_ascii_digit() || *next == ';').count();
    let is_colour = rest.clone().next() == Some('[') && rest.clone().nth(digits + 1) == Some('m');
    if is_colour { digits + 2 } else { 0 }
}

/// Whether every second byte is zero, as in UTF-16 text that is nearly all ASCII.
fn is_mostly_zero(bytes: &[u8], first: usize) -> bool {
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    zeros(first) * 4 > bytes.len() && zeros(1 - first) * 4 < zeros(first)
}

/// Source text is mostly blanks, and the EBCDIC blank is the rare `@` of ASCII.
fn is_ebcdic(bytes: &[u8]) -> bool {
    let count = |wanted| bytes.iter().filter(|&&byte| byte == wanted).count();
    count(0x40) > count(0x20) && !bytes.is_ascii()
}

fn ebcdic(bytes: &[u8]) -> String {
    // A transfer may add its end-of-file mark to any file.
    let bytes = bytes.strip_suffix(&[0x1A]).unwrap_or(bytes);
    let character = |&byte: &u8| char::from(LATIN1_OF_037[usize::from(byte)]);
    // A source member of IBM i has a sequence number and a date before each line. Its colour
    // attributes can look like line ends.
    let is_numbered = |record: &[u8]| record.iter().take(12).all(|byte| (0xF0..=0xF9).contains(byte));
    let member_length = [92, 112]
        .into_iter()
        .find(|&length| bytes.len().is_multiple_of(length) && bytes.chunks(length).all(is_numbered));
    if member_length.is_none() && bytes.iter().any(|byte| matches!(byte, 0x15 | 0x25 | 0x0D)) {
        return bytes.iter().map(character).collect();
    }
    let in_record = |byte| if matches!(byte, &(0x20..=0x3F)) { ' ' } else { character(byte) };
    let records = bytes.chunks(member_length.unwrap_or(CARD));
    records.flat_map(|record| record.iter().map(in_record).chain(['\n'])).collect()
}

fn eight_bit(bytes: &[u8]) -> String {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.to_owned();
    }
    let has_line_ends = bytes.contains(&b'\n') || bytes.contains(&b'\r');
    let character = |&byte: &u8| match byte {
        0x85 if !has_line_ends => '\n',
        0x80..=0x9F => WINDOWS_1252.chars().nth(usize::from(byte - 0x80)).unwrap_or(char::from(byte)),
        _ => char::from(byte),
    };
    bytes.iter().map(character).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
    char::decode_utf16(units).map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().map(|&four| unit(four));
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

#[cfg(test)]
mod tests {
    use crate::Source;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let cases: &[(&str, &[u8])] = &[
            ("UTF-8", b" A\xC3\xA9\n B\n"),
            ("byte-order mark", b"\xEF\xBB\xBF A\xC3\xA9\n B\n"),
            ("Latin-1 with CRLF", b" A\xE9\r\n B\r\n"),
            ("lone CR", b" A\xE9\r B\r"),
            ("end-of-file mark", b" A\xE9\r\n B\r\n\x1A"),
            ("no-break space", b"\xC2\xA0A\xC3\xA9\n B\n"),
            ("colour codes", b"\x1B[1;31m A\xE9\x1B[m\n B\n"),
            ("UTF-16LE", b"\xFF\xFE \0A\0\xE9\0\n\0 \0B\0\n\0"),
            ("UTF-16BE with no mark", b"\0 \0A\0\xE9\0\n\0 \0B\0\n"),
            ("EBCDIC with NL", b"\x40\xC1\x51\x15\x40\xC2\x15"),
            ("EBCDIC with CRLF", b"\x40\xC1\x51\x0D\x25\x40\xC2\x0D\x25"),
        ];
        for (why, bytes) in cases {
            assert_eq!(Source::from_bytes("x", bytes).text(), " Aé\n B\n", "{why}");
        }
    }

    #[test]
    fn ebcdic_cards_become_lines() {
        let mut cards = [0x40; 160];
        (cards[1], cards[81]) = (0xC1, 0xC2);
        assert_eq!(Source::from_bytes("x", &cards).text(), format!("{:80}\n{:80}\n", " A", " B"));
    }

    #[test]
    fn cards_with_no_line_ends_become_lines_in_ascii_too() {
        let cards = format!("{:80}{:80}\u{1A}", " A", " B");
        assert_eq!(Source::from_bytes("x", cards.as_bytes()).text(), format!("{:80}\n{:80}\n", " A", " B"));
        let long = format!(" SORT {}", "A".repeat(154));
        assert_eq!(Source::from_bytes("x", long.as_bytes()).text(), long);
    }

    #[test]
    fn a_source_member_keeps_its_prefix_and_loses_its_colours() {
        let record = [&[0xF0; 12][..], &[0x25, 0xC1], &[0x40; 78]].concat();
        assert_eq!(Source::from_bytes("x", &record).text(), format!("{:92}\n", "000000000000 A"));
    }

    #[test]
    fn windows_1252_has_the_euro_sign() {
        assert_eq!(Source::from_bytes("x", b" \x80\x9F\n").text(), " €Ÿ\n");
    }
}
