//! Short ways to write fields, bytes and decoded values.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, LargeBinaryArray, RecordBatch};
use arrow_schema::DataType;
use ironjoin_record::*;
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(37), failure_persistence: None, ..Config::default() }
}

/// Hexadecimal, with `'quoted'` runs in code page 037 and `"quoted"` runs in ASCII.
pub fn bytes(mut notation: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(first) = notation.trim_start().chars().next() {
        notation = notation.trim_start();
        if first == '\'' || first == '"' {
            let text;
            (text, notation) = notation[1..].split_once(first).unwrap();
            bytes.extend(
                if first == '"' { CodePage::UTF8 } else { CodePage::EBCDIC_037 }.encode(text).unwrap(),
            );
        } else {
            bytes.push(u8::from_str_radix(&notation[..2], 16).unwrap());
            notation = &notation[2..];
        }
    }
    bytes
}

pub fn page(name: &str) -> CodePage {
    name.parse().unwrap()
}

pub fn text(length: usize) -> FieldType {
    Storage::Text { length }.into()
}

pub fn zoned(digits: usize, scale: i32, sign: Sign) -> FieldType {
    Storage::Zoned { digits, scale, sign }.into()
}

pub fn unsigned(digits: usize) -> FieldType {
    zoned(digits, 0, Sign::Unsigned)
}

pub fn packed(digits: usize, scale: i32) -> FieldType {
    Storage::Packed { digits, scale, signed: true }.into()
}

pub fn binary(length: usize, signed: bool) -> FieldType {
    Storage::Binary { length, scale: 0, signed, order: ByteOrder::Big }.into()
}

pub fn edited(picture: &str) -> FieldType {
    Storage::Edited(EditedPicture::new(picture, false).unwrap()).into()
}

pub fn in_page(name: &str, field_type: FieldType) -> FieldType {
    FieldType { code_page: Some(page(name)), ..field_type }
}

pub fn as_date(pattern: &str, field_type: FieldType) -> FieldType {
    FieldType { date: Some(DatePattern::new(pattern).unwrap()), ..field_type }
}

pub fn layout(items: Vec<Item>) -> Layout {
    Layout::new(items, LayoutOptions::default()).unwrap()
}

pub fn one_field(field_type: &FieldType) -> Layout {
    layout(vec![Item::field("F", 0, field_type.clone())])
}

pub fn show(array: &dyn Array, row: usize) -> String {
    array.to_data().validate_full().unwrap();
    let joined = |parts: Vec<String>| parts.join(" ");
    match array.data_type() {
        _ if array.is_null(row) => "null".to_owned(),
        DataType::Utf8 => format!("'{}'", array.as_string::<i32>().value(row)),
        DataType::Binary => Hex(array.as_binary::<i32>().value(row)).to_string(),
        DataType::Int32 => array.as_primitive::<Int32Type>().value(row).to_string(),
        DataType::Int64 => array.as_primitive::<Int64Type>().value(row).to_string(),
        DataType::Float32 => array.as_primitive::<Float32Type>().value(row).to_string(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(row).to_string(),
        DataType::Decimal128(..) => array.as_primitive::<Decimal128Type>().value_as_string(row),
        DataType::Decimal256(..) => array.as_primitive::<Decimal256Type>().value_as_string(row),
        DataType::Date32 => array.as_primitive::<Date32Type>().value_as_date(row).unwrap().to_string(),
        DataType::Time64(_) => {
            array.as_primitive::<Time64MicrosecondType>().value_as_time(row).unwrap().to_string()
        }
        DataType::Timestamp(..) => {
            array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row).unwrap().to_string()
        }
        DataType::List(_) => {
            let list = array.as_list::<i32>().value(row);
            format!("[{}]", joined((0..list.len()).map(|index| show(&list, index)).collect()))
        }
        DataType::Struct(_) => format!(
            "({})",
            joined(array.as_struct().columns().iter().map(|member| show(member, row)).collect())
        ),
        other => panic!("no decoder gives {other}"),
    }
}

pub fn show_rows(arrays: &[ArrayRef]) -> Vec<String> {
    let row = |row| arrays.iter().map(|array| show(array, row)).collect::<Vec<_>>().join(" ");
    (0..arrays[0].len()).map(row).collect()
}

pub fn decode(layout: &Layout, records: &Records, options: &DecodeOptions) -> Result<RecordBatch, BadValue> {
    let decoder = RecordDecoder::new(layout.columns(), options).unwrap();
    Ok(RecordBatch::try_new(decoder.schema(), decoder.decode(records, None)?.arrays).unwrap())
}

/// Decodes one value. It is read from a long batch, where the kernels take it, and from that batch's end,
/// where the scalar codecs do.
pub fn read_with(field_type: &FieldType, value: &[u8], options: &DecodeOptions) -> Result<String, Problem> {
    assert_eq!(field_type.length(), value.len(), "{field_type}");
    let portable = DecodeOptions { simd: SimdLevel::Portable, ..*options };
    let read = read_at_level(field_type, value, options);
    assert_eq!(read, read_at_level(field_type, value, &portable), "{field_type}");
    read
}

fn read_at_level(field_type: &FieldType, value: &[u8], options: &DecodeOptions) -> Result<String, Problem> {
    let data = value.repeat(23);
    let batch = decode(&one_field(field_type), &Records::Fixed { data: &data, length: value.len() }, options);
    let rows = show_rows(batch.map_err(|bad| bad.problem)?.columns());
    assert_eq!(rows[0], rows[22], "{field_type}");
    Ok(rows[0].clone())
}

pub fn read(field_type: &FieldType, notation: &str) -> Result<String, Problem> {
    read_with(field_type, &bytes(notation), &DecodeOptions::default())
}

/// V records, each given without its RDW.
pub fn variable(records: &[&str]) -> LargeBinaryArray {
    let with_rdw = |data: Vec<u8>| [&standard_rdw(4 + data.len() as u16)[..], &data].concat();
    LargeBinaryArray::from_iter_values(records.iter().map(|notation| with_rdw(bytes(notation))))
}

pub fn after_rdw() -> DecodeOptions {
    DecodeOptions { start: RDW_LENGTH, ..DecodeOptions::default() }
}

pub fn read_variable(layout: &Layout, records: &[&str]) -> Result<Vec<String>, BadValue> {
    Ok(show_rows(decode(layout, &Records::of(&variable(records)).unwrap(), &after_rdw())?.columns()))
}

pub fn encode(
    layout: &Layout,
    batch: &RecordBatch,
    options: &EncodeOptions,
) -> Result<Vec<Vec<u8>>, EncodeError> {
    let records = RecordEncoder::new(layout, options).unwrap().encode(batch)?;
    Ok(Records::of(&records).unwrap().iter().map(<[u8]>::to_vec).collect())
}

/// Checks that V records decode to `rows`, each column alone as well, and encode to the same bytes again.
pub fn assert_both_ways(layout: &Layout, records: &[&str], rows: &[&str]) {
    let array = variable(records);
    let records = Records::of(&array).unwrap();
    let batch = decode(layout, &records, &after_rdw()).unwrap();
    assert_eq!(show_rows(batch.columns()), rows);
    for (column, together) in layout.columns().iter().zip(batch.columns()) {
        let alone = RecordDecoder::new([column], &after_rdw()).unwrap().decode(&records, None).unwrap();
        assert_eq!(&alone.arrays[0], together, "{}", column.name());
    }
    let options = EncodeOptions { format: RecordFormat::Variable, ..EncodeOptions::default() };
    assert_eq!(encode(layout, &batch, &options).unwrap(), records.iter().collect::<Vec<_>>());
}
