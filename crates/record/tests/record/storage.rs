//! Each kind of storage, from bytes to a value and back.

use arrow_schema::{DataType, TimeUnit};
use ironjoin_record::*;

use crate::support::{binary, packed, zoned, *};

/// Each case is a type, clean bytes, and their value.
fn assert_cases(cases: &[(FieldType, &str, &str)]) {
    for (field_type, notation, expected) in cases {
        assert_eq!(read(field_type, notation).as_deref(), Ok(*expected), "{field_type}: {notation}");
        let (layout, data) = (one_field(field_type), bytes(notation));
        let batch =
            decode(&layout, &Records::Fixed { data: &data, length: data.len() }, &DecodeOptions::default());
        assert_eq!(
            encode(&layout, &batch.unwrap(), &EncodeOptions::default()),
            Ok(vec![data]),
            "{field_type}: {notation}"
        );
    }
}

#[test]
fn decimals() {
    let nines = "9".repeat(63);
    assert_cases(&[
        (unsigned(3), "F1 F2 F3", "123"),
        (zoned(3, 0, Sign::Trailing), "F1 F2 D3", "-123"),
        (zoned(1, 0, Sign::Trailing), "D7", "-7"),
        (zoned(3, 2, Sign::Leading), "C1 F2 F3", "1.23"),
        (zoned(3, 0, Sign::Leading), "D1 F2 F3", "-123"),
        (zoned(3, 0, Sign::LeadingSeparate), "'-123'", "-123"),
        (zoned(3, 1, Sign::TrailingSeparate), "'123+'", "12.3"),
        (zoned(5, -3, Sign::Unsigned), "'12345'", "12345000"),
        (zoned(5, 8, Sign::Unsigned), "'12345'", "0.00012345"),
        (unsigned(38), &format!("'{}'", &nines[..38]), &nines[..38]),
        (zoned(63, 0, Sign::Trailing), &format!("'{}' D9", &nines[..62]), &format!("-{nines}")),
        (packed(5, 2), "12 34 5D", "-123.45"),
        (packed(4, 0), "01 23 4C", "1234"),
        (packed(3, -2), "12 3D", "-12300"),
        (
            packed(31, 1),
            "12 34 56 78 90 12 34 56 78 90 12 34 56 78 90 1D",
            "-123456789012345678901234567890.1",
        ),
        (packed(38, 0), &format!("0{}C", &nines[..38]), &nines[..38]),
        (packed(63, 0), &format!("{nines}C"), &nines),
        (Storage::Packed { digits: 3, scale: 0, signed: false }.into(), "12 3F", "123"),
        (Storage::SignlessPacked { digits: 4, scale: 0 }.into(), "12 34", "1234"),
        (Storage::SignlessPacked { digits: 3, scale: 1 }.into(), "01 23", "12.3"),
        (FieldType { blank_when_zero: true, ..unsigned(2) }, "40 40", "0"),
    ]);
}

#[test]
fn every_sign_half_byte() {
    for (sign, expected) in [('A', "12"), ('B', "-12"), ('C', "12"), ('D', "-12"), ('E', "12"), ('F', "12")] {
        assert_eq!(read(&packed(3, 0), &format!("01 2{sign}")).unwrap(), expected);
        assert_eq!(read(&zoned(2, 0, Sign::Trailing), &format!("F1 {sign}2")).unwrap(), expected);
    }
}

#[test]
fn ascii_signs() {
    let cases = [
        (Overpunch::Translated, "{ABCDEFGHI", "}JKLMNOPQR"),
        (Overpunch::MicroFocus, "0123456789", "pqrstuvwxy"),
        (Overpunch::Fujitsu, "@ABCDEFGHI", "PQRSTUVWXY"),
    ];
    let to_ebcdic = zoned::ascii_to_ebcdic();
    for (overpunch, plus, minus) in cases {
        let values = plus.bytes().zip(10..).chain(minus.bytes().zip((10..).map(|value| -value)));
        for (last, value) in values {
            // The first two conventions are read together.
            let reading = if overpunch == Overpunch::Fujitsu { overpunch } else { Overpunch::default() };
            let options =
                DecodeOptions { code_page: CodePage::ASCII, overpunch: reading, ..DecodeOptions::default() };
            assert_eq!(
                read_with(&zoned(2, 0, Sign::Trailing), &[b'1', last], &options),
                Ok(value.to_string())
            );
            let (value, mut written) = (arrow_buffer::i256::from_i128(value), [0; 2]);
            zoned::encode(value, Sign::Trailing, zoned::Zones::Ascii(overpunch), PlusSign::C, &mut written)
                .unwrap();
            assert_eq!(written, [b'1', last]);
            if overpunch != Overpunch::Fujitsu {
                let translated = written.map(|byte| to_ebcdic[usize::from(byte)]);
                assert_eq!(zoned::decode(&translated, Sign::Trailing, zoned::Zones::Ebcdic), Ok(value));
            }
        }
    }
    assert_cases(&[(in_page("ascii", zoned(2, 0, Sign::LeadingSeparate)), r#""-12""#, "-12")]);
}

#[test]
fn binary_integers() {
    let stored =
        |length, scale, order| FieldType::from(Storage::Binary { length, scale, signed: true, order });
    assert_cases(&[
        (binary(1, false), "FF", "255"),
        (binary(2, true), "FF FE", "-2"),
        (binary(2, false), "FF FE", "65534"),
        (binary(3, true), "80 00 00", "-8388608"),
        (binary(4, true), "80 00 00 00", "-2147483648"),
        (binary(4, false), "FF FF FF FF", "4294967295"),
        (binary(8, true), "80 00 00 00 00 00 00 00", "-9223372036854775808"),
        (binary(8, false), "FF FF FF FF FF FF FF FF", "18446744073709551615"),
        (stored(4, 2, ByteOrder::Big), "00 00 30 39", "123.45"),
        (stored(2, -2, ByteOrder::Big), "7F FF", "3276700"),
        (stored(4, 0, ByteOrder::Little), "FE FF FF FF", "-2"),
        (stored(2, 0, ByteOrder::Little), "01 02", "513"),
    ]);
}

#[test]
fn floats() {
    let float = |length, format| FieldType::from(Storage::Float { length, format });
    let hexadecimal = |length| float(length, FloatFormat::Hexadecimal);
    assert_cases(&[
        (hexadecimal(4), "41 48 00 00", "4.5"),
        (hexadecimal(4), "C1 3C 00 00", "-3.75"),
        (hexadecimal(4), "00 00 00 00", "0"),
        (hexadecimal(4), "41 10 00 00", "1"),
        (hexadecimal(4), "3F 80 00 00", "0.03125"),
        (hexadecimal(4), "7F FF FF FF", &((1.0 - 2_f64.powi(-24)) * 2_f64.powi(252)).to_string()),
        (hexadecimal(8), "C2 76 A0 00 00 00 00 00", "-118.625"),
        (hexadecimal(8), "40 19 99 99 99 99 99 9A", "0.1"),
        (float(4, FloatFormat::Ieee(ByteOrder::Big)), "40 90 00 00", "4.5"),
        (float(8, FloatFormat::Ieee(ByteOrder::Little)), "00 00 00 00 00 00 0E C0", "-3.75"),
    ]);
    for out_of_range in [1e76, 1e-90, f64::NAN, f64::INFINITY] {
        assert_eq!(float::encode(out_of_range, FloatFormat::Hexadecimal, &mut [0; 4]), Err(Overflow));
    }
}

#[test]
fn edited_numbers() {
    assert_cases(&[
        (edited("ZZ9"), "'  7'", "7"),
        (edited("-Z(4)9.99"), "'-   12.50'", "-12.50"),
        (edited("+9(3)"), "'+012'", "12"),
        (edited("ZZ9-"), "' 12-'", "-12"),
        (edited("----9"), "'  -12'", "-12"),
        (edited("$$,$$9.99CR"), "'$1,234.50CR'", "-1234.50"),
        (edited("$$,$$9.99CR"), "'  $234.50  '", "234.50"),
        (edited("Z,ZZ9DB"), "'   12DB'", "-12"),
        (edited("$**,**9.99"), "'$****12.00'", "12.00"),
        (edited("ZZZ.ZZ"), "'   .05'", "0.05"),
        (edited("99/99/99"), "'12/31/25'", "123125"),
        (edited("99B99"), "'12 34'", "1234"),
        (edited("99900"), "'12300'", "123"),
        (edited("-ZZ9V99"), "'-  150'", "-1.50"),
        (edited("ZZ9PP"), "' 12'", "1200"),
        (edited("Z.ZZ9,99"), "'1.234,50'", "1234.50"),
        (edited("ZZ9,99"), "' 34,50'", "34.50"),
        (Storage::Edited(EditedPicture::new("Z9,999", true).unwrap()).into(), "' 1,234'", "1.234"),
        (edited("Z9,999"), "' 1,234'", "1234"),
    ]);
    for picture in ["", "X(3)", "Z(", "(3)9", "$", "9(200)", "9é"] {
        assert!(EditedPicture::new(picture, false).is_err(), "{picture}");
    }
}

#[test]
fn characters_and_bytes() {
    assert_cases(&[
        (text(5), "40 C1 81 40 40", "' Aa'"),
        (text(3), "51 C1 40", "'éA'"),
        (in_page("273", text(2)), "C0 D0", "'äü'"),
        (in_page("utf16", text(6)), "00 41 65 E5 00 20", "'A日'"),
        (in_page("utf8", text(4)), "C3 A9 41 20", "'éA'"),
        (in_page("930", text(7)), "C1 0E 45 62 0F F1 40", "'A日1'"),
        (in_page("930", Storage::Graphic { length: 6 }.into()), "45 62 45 66 40 40", "'日本'"),
        (Storage::Bytes { length: 3 }.into(), "00 FF 40", "00 FF 40"),
    ]);
    let graphic = Column::new("G", 0, Storage::Graphic { length: 2 });
    assert!(matches!(
        RecordDecoder::new([&graphic], &DecodeOptions::default()),
        Err(LayoutError::NoGraphicPage { .. })
    ));
}

#[test]
fn null_indicators_and_varying_text() {
    let nullable = |indicator, field_type| FieldType { null_indicator: Some(indicator), ..field_type };
    let varying = |field_type| FieldType { varying: Some(Varying::Padded), ..field_type };
    assert_cases(&[
        (nullable(NullIndicator::Before, binary(2, true)), "00 00 07", "7"),
        (nullable(NullIndicator::Before, binary(2, true)), "FF 00 00", "null"),
        (nullable(NullIndicator::After, packed(3, 0)), "12 3C 00", "123"),
        (nullable(NullIndicator::After, text(2)), "40 40 6F", "null"),
        (varying(text(4)), "00 02 'AB  '", "'AB'"),
        (varying(text(2)), "00 00 40 40", "''"),
        (varying(in_page("utf16", text(4))), "00 01 00 41 00 20", "'A'"),
        (nullable(NullIndicator::Before, varying(text(2))), "00 00 01 'A '", "'A'"),
        (nullable(NullIndicator::After, varying(text(2))), "00 00 '  ' 6F", "null"),
    ]);
    assert_eq!(read(&varying(text(4)), "00 01 'AXYZ'").unwrap(), "'A'");
    assert_eq!(read(&varying(text(2)), "00 03 'AB'"), Err(Problem::VaryingLength { length: 3, capacity: 2 }));
    assert_eq!(
        read(&nullable(NullIndicator::Before, text(1)), "01 C1"),
        Err(Problem::NullIndicator { found: 1 })
    );
}

#[test]
fn dates_and_times() {
    let written = |pattern| FieldType::temporal(DatePattern::new(pattern).unwrap());
    let timestamp = written("yyyy-mm-dd-hh.mm.ss.ffffff");
    let window = DatePattern::new("yymmdd").unwrap().with_window(1900);
    assert_cases(&[
        (written("yyyy-mm-dd"), "'2024-02-29'", "2024-02-29"),
        (written("yyyy-mm-dd"), "'0001-01-01'", "0001-01-01"),
        (written("mm/dd/yyyy"), "'12/31/9999'", "9999-12-31"),
        (written("dd.mm.yyyy"), "'01.03.1900'", "1900-03-01"),
        (written("mm/dd/yy"), "'01/02/40'", "1940-01-02"),
        (written("dd-mm-yy"), "'01-02-39'", "2039-02-01"),
        (written("yy mm dd"), "'99 12 31'", "1999-12-31"),
        (written("yy/ddd"), "'00/366'", "2000-12-31"),
        (written("yyyy-mm-dd"), "'          '", "null"),
        (written("hh.mm.ss"), "'23.59.58'", "23:59:58"),
        (written("hh.mm.ss"), "'00.00.00'", "00:00:00"),
        (written("hh:mm:ss"), "'01:02:03'", "01:02:03"),
        (written("hh,mm,ss"), "'01,02,03'", "01:02:03"),
        (written("hh:mm AM"), "'12:05 AM'", "00:05:00"),
        (written("hh:mm AM"), "'01:05 PM'", "13:05:00"),
        (timestamp.clone(), "'1969-12-31-23.59.59.000001'", "1969-12-31 23:59:59.000001"),
        (as_date("YYYYMMDD", unsigned(8)), "'20250131'", "2025-01-31"),
        (as_date("YYYYMMDD", unsigned(8)), "'00000000'", "null"),
        (as_date("CYYMMDD", packed(7, 0)), "12 50 13 1C", "2025-01-31"),
        (as_date("ccyyddd", binary(4, true)), "00 1E E6 48", "2025-02-01"),
        (as_date("mmddyy", text(8)), "'010203  '", "2003-01-02"),
        (FieldType { date: Some(window), ..unsigned(6) }, "'030201'", "1903-02-01"),
    ]);
    assert_eq!(read(&as_date("yyyymmdd", unsigned(8)), "'99999999'").unwrap(), "null");
    assert_eq!(read(&timestamp, "'1999-12-31-24.00.00.000000'").unwrap(), "2000-01-01 00:00:00");
    let bad = [
        (written("yyyy-mm-dd"), "'1900-02-29'"),
        (written("yyyy-mm-dd"), "'2024-13-01'"),
        (written("yyyy-mm-dd"), "'2024/01/01'"),
        (written("yy/ddd"), "'01/366'"),
        (written("hh.mm.ss"), "'24.00.00'"),
        (as_date("yymmdd", unsigned(8)), "'20250131'"),
    ];
    for (field_type, notation) in bad {
        assert!(matches!(read(&field_type, notation), Err(Problem::Date { .. })), "{notation}");
    }
    for pattern in ["", "yyyymm", "mmdd", "yyyymmddd", "hhss", "yyyymmddx", "yyyy年mmdd"] {
        assert!(DatePattern::new(pattern).is_err(), "{pattern}");
    }
}

#[test]
fn the_calendar_agrees_with_arrow() {
    for days in (-719_162..2_932_897).step_by(211).chain(-800..12_000) {
        let (year, month, day) = temporal::civil_from_days(i64::from(days));
        let expected = arrow_array::temporal_conversions::date32_to_datetime(days).unwrap().date();
        assert_eq!(format!("{year:04}-{month:02}-{day:02}"), expected.to_string());
        assert_eq!(temporal::days_from_civil(year, month, day), i64::from(days));
    }
}

#[test]
fn arrow_types() {
    let cases = [
        (unsigned(9), DataType::Int32),
        (unsigned(10), DataType::Int64),
        (packed(18, 0), DataType::Int64),
        (packed(19, 0), DataType::Decimal128(19, 0)),
        (packed(11, 2), DataType::Decimal128(11, 2)),
        (packed(39, 2), DataType::Decimal256(39, 2)),
        (packed(7, -3), DataType::Int64),
        (packed(5, 8), DataType::Decimal128(8, 8)),
        (binary(4, true), DataType::Int32),
        (binary(4, false), DataType::Int64),
        (binary(8, false), DataType::Decimal128(20, 0)),
        (as_date("hhmmss", unsigned(6)), DataType::Time64(TimeUnit::Microsecond)),
    ];
    for (field_type, expected) in cases {
        assert_eq!(field_type.data_type(), expected, "{field_type}");
    }
}
