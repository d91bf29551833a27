//! Values of other types into fields, and the values that do not fit.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use ironjoin_record::*;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::kernels::clean_number;
use crate::support::{binary, packed, *};

fn strings(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

fn write(
    layout: &Layout,
    columns: Vec<(&str, ArrayRef)>,
    options: &EncodeOptions,
) -> Result<Vec<u8>, EncodeError> {
    encode(layout, &RecordBatch::try_from_iter(columns).unwrap(), options).map(|records| records.concat())
}

fn write_one(field_type: &FieldType, array: ArrayRef) -> Result<Vec<u8>, Unfit> {
    write(&one_field(field_type), vec![("f", array)], &EncodeOptions::default()).map_err(reason)
}

fn reason(error: EncodeError) -> Unfit {
    match error {
        EncodeError::Value { reason, .. } => reason,
        other => panic!("{other}"),
    }
}

#[test]
fn values_as_text() {
    let raw = FieldType::from(Storage::Bytes { length: 2 });
    let cases = [
        (packed(5, 2), " -1.5 ", Ok("00 15 0D")),
        (packed(5, 2), "+1.2500", Ok("00 12 5C")),
        (packed(5, 2), "1.5E2", Ok("15 00 0C")),
        (packed(5, 2), "-0", Ok("00 00 0C")),
        (packed(5, 2), "", Ok("40 40 40")),
        (packed(5, 2), "1.255", Err(Unfit::TooPrecise)),
        (packed(5, 2), "1000", Err(Unfit::OutOfRange)),
        (packed(5, 2), "1e999", Err(Unfit::OutOfRange)),
        (packed(5, 2), "1,5", Err(Unfit::NotA("number"))),
        (packed(5, 2), "-.", Err(Unfit::NotA("number"))),
        (packed(2, 0), "100", Err(Unfit::OutOfRange)),
        (packed(1, -2), "150", Err(Unfit::TooPrecise)),
        (unsigned(2), "-1", Err(Unfit::OutOfRange)),
        (edited("ZZ9"), "-1", Err(Unfit::OutOfRange)),
        (binary(2, true), "32768", Err(Unfit::OutOfRange)),
        (binary(2, true), "", Err(Unfit::Null)),
        (Storage::Float { length: 4, format: FloatFormat::Hexadecimal }.into(), "4.5", Ok("41 48 00 00")),
        (text(2), "AB   ", Ok("'AB'")),
        (text(2), "ABC", Err(Unfit::TooLong { length: 3, capacity: 2 })),
        (in_page("930", text(3)), "日", Err(Unfit::TooLong { length: 4, capacity: 3 })),
        (
            text(2),
            "€",
            Err(Unfit::Character(Unencodable { character: '€', code_page: CodePage::EBCDIC_037 })),
        ),
        (raw.clone(), "00ff", Ok("00 FF")),
        (raw, "0g", Err(Unfit::NotA("hexadecimal string"))),
        (as_date("yymmdd", unsigned(6)), "2025-01-31", Ok("'250131'")),
        (as_date("yymmdd", unsigned(6)), "1925-01-31", Err(Unfit::OutOfRange)),
        (as_date("yyyymmddhhmm", text(12)), "2025-01-31T10:20:00", Ok("'202501311020'")),
        (as_date("hhmm", text(4)), "10:20:30", Err(Unfit::OutOfRange)),
        (as_date("hhmm", text(4)), "soon", Err(Unfit::NotA("date or time"))),
    ];
    for (field_type, value, expected) in cases {
        assert_eq!(write_one(&field_type, strings(&[value])), expected.map(bytes), "{field_type}: {value}");
    }
}

#[test]
fn values_of_other_types() {
    let decimal = Decimal128Array::from(vec![120_000]).with_precision_and_scale(20, 4).unwrap();
    let dictionary: DictionaryArray<Int32Type> = ["12"].into_iter().collect();
    let twelves: [ArrayRef; 5] = [
        Arc::new(UInt8Array::from(vec![12])),
        Arc::new(Float64Array::from(vec![12.0])),
        Arc::new(decimal),
        Arc::new(dictionary),
        Arc::new(StringViewArray::from(vec!["12"])),
    ];
    for array in twelves {
        assert_eq!(write_one(&packed(3, 1), array), Ok(bytes("12 0C")));
    }
    assert_eq!(write_one(&packed(3, 1), Arc::new(Float64Array::from(vec![0.1]))), Ok(bytes("00 1C")));
    assert_eq!(write_one(&packed(3, 1), Arc::new(NullArray::new(1))), Ok(bytes("40 40")));
    assert_eq!(write_one(&text(2), Arc::new(Int64Array::from(vec![7]))), Err(Unfit::NotA("string")));
}

#[test]
fn columns_are_matched_by_name_and_errors_name_row_and_field() {
    let layout =
        layout(vec![Item::field("A-B", 0, packed(1, 0)), Item::filler(1, 1), Item::field("C", 2, text(1))]);
    let options = EncodeOptions {
        plus_sign: PlusSign::F,
        format: RecordFormat::Padded { length: 4 },
        ..EncodeOptions::default()
    };
    let c = || ("C", strings(&["x", "y"]));
    assert_eq!(
        write(&layout, vec![c(), ("A-b", strings(&["1", "-2"]))], &options),
        Ok(bytes("1F ' x ' 2D ' y '"))
    );
    let error = write(&layout, vec![c(), ("a_b", strings(&["1", "22"]))], &options).unwrap_err();
    assert!(matches!(error, EncodeError::Value { row: 1, .. }));
    assert_eq!(error.to_string(), "A-B cannot hold \"22\": it is out of the field's range");
    assert_eq!(write(&layout, vec![c()], &options), Err(EncodeError::MissingColumn("a_b".to_owned())));
    let extra = vec![c(), ("a_b", strings(&["1", "2"])), ("d", strings(&["", ""]))];
    assert_eq!(write(&layout, extra, &options), Err(EncodeError::ExtraColumn("d".to_owned())));
}

#[test]
fn views_and_counts_must_agree() {
    let options = EncodeOptions::default();
    let views = layout(vec![Item::field("T", 0, text(2)), Item::field("N", 0, unsigned(2))]);
    let write_views =
        |t, n| write(&views, vec![("t", strings(&[t])), ("n", strings(&[n]))], &options).map_err(reason);
    assert_eq!([write_views("", "7"), write_views("07", "")], [Ok(bytes("'07'")), Ok(bytes("'07'"))]);
    assert_eq!(write_views("08", "7"), Err(Unfit::ViewsDisagree));

    let items = vec![
        Item::field("N", 0, unsigned(1)),
        Item::field("T", 1, unsigned(1)).occurring_up_to(0, 1, 1, "N"),
    ];
    let list = || Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(5)])])) as ArrayRef;
    let write_list = |n| {
        write(&layout(items.clone()), vec![("n", strings(&[n])), ("t", list())], &options).map_err(reason)
    };
    assert_eq!(write_list("0"), Err(Unfit::ListLength { needed: 0 }));
    assert_eq!(write_list("2"), Err(Unfit::Count { min: 0, max: 1 }));
    let spread =
        Layout::new(items.clone(), LayoutOptions { spread_occurs: true, ..LayoutOptions::default() })
            .unwrap();
    assert_eq!(
        write(&spread, vec![("n", strings(&["0"])), ("t_1", strings(&["5"]))], &options).map_err(reason),
        Err(Unfit::NoPlace)
    );
}

fn clean_field() -> impl Strategy<Value = (FieldType, Vec<u8>)> {
    prop_oneof![
        3 => clean_number().prop_map(|(field_type, bytes, _)| (field_type, bytes)),
        1 => (vec(any::<u8>(), 1..9), any::<bool>()).prop_map(|(bytes, signed)| (binary(bytes.len(), signed), bytes)),
        1 => (vec(1..=255_u8, 1..40), 0..4_usize).prop_map(|(content, blanks)| {
            (text(content.len() + blanks), [content, vec![0x40; blanks]].concat())
        }),
    ]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn clean_records_come_back_byte_for_byte(fields in vec((clean_field(), 1..4_usize, 0..3_usize), 1..8)) {
        let (mut items, mut record) = (Vec::new(), Vec::new());
        for (index, ((field_type, bytes), times, filler)) in fields.into_iter().enumerate() {
            let item = Item::field(&format!("F{index}"), record.len(), field_type);
            items.push(if times > 1 { item.occurring(times, bytes.len()) } else { item });
            record.extend(bytes.repeat(times));
            items.extend((filler > 0).then(|| Item::filler(record.len(), filler)));
            record.extend(vec![0x40; filler]);
        }
        let (layout, data) = (layout(items), record.repeat(3));
        let batch = decode(&layout, &Records::Fixed { data: &data, length: record.len() }, &DecodeOptions::default());
        prop_assert_eq!(encode(&layout, &batch.unwrap().slice(1, 2), &EncodeOptions::default()), Ok(vec![record; 2]));
    }
}
