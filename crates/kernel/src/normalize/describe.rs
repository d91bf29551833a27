//! A normalised key as a person would write it, for messages.

use ironjoin_record::CodePage;

use super::{KeyField, KeyKind, Normalizer};

impl Normalizer {
    /// The fields of the matched part of a key. Bytes that are not plain text in `code_page` are in hexadecimal.
    pub fn describe(&self, key: &[u8], code_page: CodePage) -> String {
        let matched =
            self.fields.iter().filter_map(|(field, at)| Some((field, key.get(*at..at + field.width)?)));
        matched.map(|(field, bytes)| describe(field, bytes, code_page)).collect::<Vec<_>>().join(", ")
    }
}

fn describe(field: &KeyField, normalized: &[u8], code_page: CodePage) -> String {
    let flipped = |bytes: &[u8], flip: bool| {
        bytes.iter().map(|&byte| if flip { !byte } else { byte }).collect::<Vec<_>>()
    };
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>();
    let mut bytes = flipped(normalized, field.descending);
    match field.kind {
        KeyKind::Packed(_) | KeyKind::Zoned(_) => {
            let negative = bytes[0] < 0x10;
            let digits = hex(&flipped(&bytes, negative));
            format!("{}{:0>1}", if negative { "-" } else { "" }, digits[1..].trim_start_matches('0'))
        }
        KeyKind::SignedBinary => {
            bytes[0] ^= 0x80;
            format!("X'{}'", hex(&bytes))
        }
        KeyKind::Bytes { .. } => {
            let original = |byte: u8| {
                field
                    .table
                    .as_ref()
                    .map_or(Some(usize::from(byte)), |table| table.iter().position(|&to| to == byte))
            };
            let text = code_page
                .decode(&bytes.iter().map(|&byte| original(byte).unwrap_or(0) as u8).collect::<Vec<_>>());
            if text.contains(char::is_control) { format!("X'{}'", hex(&bytes)) } else { format!("C'{text}'") }
        }
    }
}
