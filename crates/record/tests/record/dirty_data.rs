//! What becomes of bytes that are not a value.

use arrow_buffer::NullBuffer;
use ironjoin_record::*;

use crate::support::{binary, packed, zoned, *};

#[test]
fn single_values() {
    let unsigned_packed = FieldType::from(Storage::Packed { digits: 3, scale: 0, signed: false });
    let cases = [
        ("blanks", unsigned(2), "40 40", Ok("null")),
        ("low-values", unsigned(2), "00 00", Ok("null")),
        ("high-values", unsigned(2), "FF FF", Ok("null")),
        ("packed blanks", packed(3, 0), "40 40", Ok("null")),
        ("packed low-values", packed(3, 0), "00 00", Ok("null")),
        ("packed high-values", packed(3, 0), "FF FF", Ok("null")),
        ("ASCII blanks", in_page("ascii", unsigned(2)), "20 20", Ok("null")),
        ("mixed fill", unsigned(2), "40 00", Err(Problem::ZonedDigit { byte: 0 })),
        ("binary blanks", binary(4, true), "40 40 40 40", Ok("1077952576")),
        ("binary low-values", binary(2, true), "00 00", Ok("0")),
        ("leading padding", unsigned(3), "' 12'", Err(Problem::ZonedDigit { byte: 0 })),
        ("trailing padding", unsigned(3), "'12 '", Err(Problem::ZonedDigit { byte: 2 })),
        ("a letter", unsigned(3), "'1A2'", Err(Problem::ZonedDigit { byte: 1 })),
        ("no separate sign", zoned(1, 0, Sign::LeadingSeparate), "' 1'", Err(Problem::ZonedSign { byte: 0 })),
        ("packed digit", packed(3, 0), "1A 3C", Err(Problem::PackedDigit { byte: 0 })),
        ("packed sign", packed(3, 0), "12 34", Err(Problem::PackedSign { half_byte: 4 })),
        ("spare half-byte", packed(2, 0), "12 3C", Err(Problem::TooManyDigits { digits: 2 })),
        ("plus on unsigned", unsigned(2), "F1 C2", Ok("12")),
        ("minus on unsigned", unsigned(2), "F1 D2", Err(Problem::NegativeUnsigned)),
        ("packed plus on unsigned", unsigned_packed.clone(), "12 3C", Ok("123")),
        ("packed minus on unsigned", unsigned_packed, "12 3D", Err(Problem::NegativeUnsigned)),
        ("minus zero", packed(3, 2), "00 0D", Ok("0.00")),
        ("zoned minus zero", zoned(1, 0, Sign::Trailing), "D0", Ok("0")),
        ("edited, to the left", edited("999.99"), "'1.5   '", Ok("1.50")),
        ("edited, to the right", edited("999.99"), "'   -12'", Ok("-12.00")),
        ("edited blanks", edited("ZZ9"), "'   '", Ok("null")),
        ("edited, split", edited("999.99"), "'1 2.50'", Err(Problem::Edited { byte: 2 })),
        ("edited, too fine", edited("999.99"), "' 1.505'", Err(Problem::Edited { byte: 5 })),
        ("edited, too large", edited("99.9"), "'1234'", Err(Problem::TooManyDigits { digits: 3 })),
        ("edited letters", edited("ZZ9"), "'N/A'", Err(Problem::Edited { byte: 0 })),
        ("text padding", text(5), "' A' 00 40 00", Ok("' A'")),
        ("controls in text", text(4), "C1 00 25 7F", Ok("'A\0\n\"'")),
        ("broken UTF-8", in_page("utf8", text(2)), "41 C3", Err(Problem::Text { code_page: CodePage::UTF8 })),
        ("a date unasked", unsigned(8), "'20250131'", Ok("20250131")),
    ];
    for (why, field_type, notation, expected) in cases {
        assert_eq!(read(&field_type, notation), expected.map(str::to_owned), "{why}");
    }
}

fn two_numbers() -> Layout {
    layout(vec![Item::field("A-1", 0, unsigned(1)), Item::field("B-2", 1, packed(1, 0))])
}

#[test]
fn the_error_is_from_the_first_bad_record() {
    let bad = read_variable(&two_numbers(), &["F1 1C", "F2 22", "81 3C"]).unwrap_err();
    assert_eq!((bad.row, bad.offset), (1, 1));
    assert_eq!(bad.to_string(), "B-2 is not valid packed decimal: the sign half-byte is 2 (found 22)");
}

#[test]
fn invalid_null_lists_the_bad_values_and_not_the_blank_ones() {
    let decoder =
        RecordDecoder::new(two_numbers().columns(), &DecodeOptions { invalid: Invalid::Null, ..after_rdw() });
    let records = variable(&["40 1C", "F2 22", "81 3C"]);
    let decoded = decoder.unwrap().decode(&Records::of(&records).unwrap(), None).unwrap();
    assert_eq!(show_rows(&decoded.arrays), ["null 1", "2 null", "null 3"]);
    assert_eq!(
        decoded.nulled.iter().map(|bad| (bad.row, &*bad.field)).collect::<Vec<_>>(),
        [(1, "B-2"), (2, "A-1")]
    );
}

#[test]
fn absent_rows_are_null_whatever_they_hold() {
    let layout = layout(vec![
        Item::field("N", 0, unsigned(1)),
        Item::field("T", 1, text(1)),
        Item::field("L", 2, unsigned(1)).occurring(2, 1),
    ]);
    let (data, present) =
        (bytes("'1A23' '????' '4B56' '7C89'"), NullBuffer::from(vec![true, false, false, true]));
    let decoder = RecordDecoder::new(layout.columns(), &DecodeOptions::default()).unwrap();
    let decoded = decoder.decode(&Records::Fixed { data: &data, length: 4 }, Some(&present)).unwrap();
    assert_eq!(
        show_rows(&decoded.arrays),
        ["1 'A' [2 3]", "null null null", "null null null", "7 'C' [8 9]"]
    );
}

#[test]
fn fields_past_the_end_are_null_and_cut_text_is_kept() {
    let layout = layout(vec![Item::field("T", 0, text(3)), Item::field("N", 3, binary(2, true))]);
    let rows =
        read_variable(&layout, &["'ABC' 00 01", "'ABC' 00", "'AB'", "", "'XYZ' 00 02 'more'"]).unwrap();
    assert_eq!(rows, ["'ABC' 1", "'ABC' null", "'AB' null", "null null", "'XYZ' 2"]);
    let short =
        decode(&layout, &Records::Fixed { data: &bytes("'ABCD'"), length: 2 }, &DecodeOptions::default());
    assert_eq!(show_rows(short.unwrap().columns()), ["'AB' null", "'CD' null"]);
}

#[test]
fn low_values_inside_text_can_be_replaced() {
    let cases = [(text(4), "C1 00 C2 00"), (in_page("utf16", text(8)), "0041 0000 0042 0000")];
    for ((field_type, notation), low_value) in cases.iter().flat_map(|case| [(case, ' '), (case, '␀')]) {
        let options = DecodeOptions { low_value, ..DecodeOptions::default() };
        assert_eq!(read_with(field_type, &bytes(notation), &options), Ok(format!("'A{low_value}B'")));
    }
}
