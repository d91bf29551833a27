//! Zoned decimal.

/// Maps each byte of an ASCII zoned number to its EBCDIC form.
///
/// Digits, blanks, `{A-I` and `}J-R` are where code page 037 has them, and `p-y` are -0 to -9.
/// Every other byte follows 037 too.
pub fn ascii_to_ebcdic() -> [u8; 256] {
    let mut table = crate::CodePage::ASCII.translation_to(crate::CodePage::EBCDIC_037).unwrap_or([0; 256]);
    for digit in 0..10 {
        table[usize::from(b'p' + digit)] = 0xD0 | digit;
    }
    table
}
