//! Names, redefined areas and tables.

use arrow_array::Array;
use ironjoin_record::*;

use crate::support::{binary, packed, *};

fn names(layout: &Layout) -> Vec<&str> {
    layout.columns().iter().map(Column::name).collect()
}

#[test]
fn names_are_made_unique_by_parents() {
    let address = |name, offset| {
        Item::group(
            name,
            offset,
            vec![Item::group("ADDR", offset, vec![Item::field("CITY", offset, text(1))])],
        )
    };
    let twice =
        vec![Item::field("X", 3, text(1)), Item::field("X", 4, text(1)), Item::field("X-2", 5, text(1))];
    let record = vec![
        address("HOME", 0),
        address("WORK", 1),
        Item::field("Cust-No#", 2, text(1)),
        Item::group("G", 3, twice),
    ];
    assert_eq!(
        names(&layout(vec![Item::group("REC", 0, record)])),
        ["home_city", "work_city", "cust_no#", "x", "x_3", "x_2"]
    );
}

#[test]
fn filler_is_dropped_unless_kept() {
    let nameless =
        Item::new(None, 3, Content::Group(vec![Item::field("B", 3, packed(11, 2)), Item::filler(9, 1)]));
    let items = vec![Item::field("A", 0, text(1)), Item::filler(1, 2), nameless];
    let dropped = layout(items.clone());
    assert_eq!(
        (names(&dropped), dropped.fillers(), dropped.length()),
        (vec!["a", "b"], &[1..3, 9..10][..], 10)
    );
    let b = &dropped.columns()[1];
    assert_eq!((b.source_name(), b.offset(), b.length(), b.describe().as_str()), ("B", 3, 6, "packed(11,2)"));
    let kept = Layout::new(items, LayoutOptions { keep_filler: true, ..LayoutOptions::default() }).unwrap();
    assert_eq!((names(&kept), kept.fillers()), (vec!["a", "filler_2", "b", "filler_10"], &[][..]));
}

#[test]
fn metadata_reaches_the_arrow_field() {
    let item = Item {
        metadata: vec![("alias".to_owned(), "CUSTOMER_NAME".to_owned())],
        ..Item::field("CUSNAM", 0, text(1))
    };
    assert_eq!(layout(vec![item]).schema().field(0).metadata()["alias"], "CUSTOMER_NAME");
}

#[test]
fn a_column_can_be_moved_and_renamed() {
    let layout = layout(vec![Item::field("N", 0, unsigned(1)), Item::field("L", 1, text(1)).occurring(2, 1)]);
    let moved = [layout.columns()[0].moved_to(2).renamed("f1_n"), layout.columns()[1].moved_to(0)];
    let decoder = RecordDecoder::new(&moved, &after_rdw()).unwrap();
    let records = variable(&["'XY9'", "'AB7'"]).slice(1, 1);
    assert_eq!(
        show_rows(&decoder.decode(&Records::of(&records).unwrap(), None).unwrap().arrays),
        ["7 ['A' 'B']"]
    );
    assert_eq!(decoder.schema().field(0).name(), "f1_n");
}

#[test]
fn bad_numbers_are_null_in_every_view_of_an_area() {
    let layout = layout(vec![
        Item::field("ZONED", 0, unsigned(2)),
        Item::group(
            "OTHER",
            0,
            vec![Item::field("PACKED", 0, packed(3, 0)), Item::field("TAIL", 2, binary(1, false))],
        ),
        Item::field("TEXT", 0, text(3)),
        Item::field("AFTER", 3, unsigned(1)),
    ]);
    let rows = ["12 null 0 '12' 1", "null 813 193 'a\u{1a}A' 2"];
    assert_both_ways(&layout, &["'12' 00 '1'", "81 3F 'A2'"], &rows);
    assert_eq!(&*read_variable(&layout, &["'123?'"]).unwrap_err().field, "AFTER");
}

fn nested() -> Vec<Item> {
    let members = vec![Item::field("K", 0, text(1)), Item::field("V", 1, unsigned(1)).occurring(2, 1)];
    // The stride leaves a slack byte behind each occurrence, as SYNC does.
    vec![Item::group("ROW", 0, members).occurring(2, 4), Item::field("Z", 8, text(1))]
}

#[test]
fn tables_are_lists_or_columns() {
    let records = ["'A12 B34 Z'", "'C56 D7'", "'E89 F01 '"];
    let rows = [
        "[('A' [1 2]) ('B' [3 4])] 'Z'",
        "[('C' [5 6]) ('D' [7 null])] null",
        "[('E' [8 9]) ('F' [0 1])] null",
    ];
    assert_both_ways(&layout(nested()), &records, &rows);
    let spread =
        Layout::new(nested(), LayoutOptions { spread_occurs: true, ..LayoutOptions::default() }).unwrap();
    assert_eq!(names(&spread), ["k_1", "v_1_1", "v_1_2", "k_2", "v_2_1", "v_2_2", "z"]);
    assert_both_ways(&spread, &records[..1], &["'A' 1 2 'B' 3 4 'Z'"]);
}

fn depending(options: LayoutOptions) -> Layout {
    let table = Item::field("T", 1, unsigned(2)).occurring_up_to(0, 3, 2, "n");
    Layout::new(vec![Item::field("N", 0, unsigned(1)), table, Item::field("Z", 7, text(1))], options).unwrap()
}

#[test]
fn depending_on_in_its_three_forms() {
    let (shifting, rows) =
        (depending(LayoutOptions::default()), ["1 [11] 'A'", "0 [] 'B'", "3 [11 22 33] 'C'"]);
    assert_eq!(
        shifting.columns().iter().map(Column::has_fixed_place).collect::<Vec<_>>(),
        [true, false, false]
    );
    assert_both_ways(&shifting, &["'111A'", "'0B'", "'3112233C'"], &rows);

    let padded = bytes("'111A    ' '0B      ' '3112233C'");
    let batch =
        decode(&shifting, &Records::Fixed { data: &padded, length: 8 }, &DecodeOptions::default()).unwrap();
    assert_eq!(show_rows(batch.columns()), rows);
    assert_eq!(encode(&shifting, &batch, &EncodeOptions::default()).unwrap().concat(), padded);

    let full_size = depending(LayoutOptions { full_size_tables: true, ..LayoutOptions::default() });
    assert_both_ways(&full_size, &["'111    A'", "'0      B'", "'3112233C'"], &rows);
    assert_eq!(read_variable(&full_size, &["'111junkA'"]).unwrap(), rows[..1]);

    let spread = depending(LayoutOptions { spread_occurs: true, ..LayoutOptions::default() });
    assert_both_ways(&spread, &["'111A'", "'21122B'"], &["1 11 null null 'A'", "2 11 22 null 'B'"]);
}

#[test]
fn a_count_out_of_bounds_is_a_bad_record() {
    let layout = depending(LayoutOptions::default());
    let bad = read_variable(&layout, &["'0A'", "'411223344A'"]).unwrap_err();
    assert_eq!(
        (bad.row, bad.to_string().as_str()),
        (1, "N is not a count from 0 to 3, which table T needs (found F4)")
    );
    let decoder =
        RecordDecoder::new(layout.columns(), &DecodeOptions { invalid: Invalid::Null, ..after_rdw() })
            .unwrap();
    let decoded = decoder.decode(&Records::of(&variable(&["'411223344A'", ""])).unwrap(), None).unwrap();
    assert_eq!(show_rows(&decoded.arrays), ["4 null null", "null null null"]);
    assert_eq!(decoded.nulled.len(), 1);
}

#[test]
fn depending_tables_nest_and_follow_each_other() {
    let inner = vec![
        Item::field("M", 1, unsigned(1)),
        Item::field("C", 2, text(1)).occurring_up_to(0, 2, 1, "M"),
        Item::field("E", 4, text(1)),
    ];
    let items = vec![
        Item::field("N", 0, unsigned(1)),
        Item::group("OUTER", 1, inner).occurring_up_to(1, 2, 4, "N"),
        Item::field("K", 9, unsigned(1)),
        Item::field("LAST", 10, text(1)).occurring_up_to(0, 2, 1, "K"),
        Item::field("Z", 12, text(1)),
    ];
    let records = ["'2' '1ae' '0f' '1xZ'", "'1' '2bcg' '0Y'"];
    let rows = ["2 [(1 ['a'] 'e') (0 [] 'f')] 1 ['x'] 'Z'", "1 [(2 ['b' 'c'] 'g')] 0 [] 'Y'"];
    assert_both_ways(&layout(items.clone()), &records, &rows);
    let spread =
        Layout::new(items, LayoutOptions { spread_occurs: true, ..LayoutOptions::default() }).unwrap();
    let rows = [
        "2 1 'a' null 'e' 0 null null 'f' 1 'x' null 'Z'",
        "1 2 'b' 'c' 'g' null null null null 0 null null 'Y'",
    ];
    assert_both_ways(&spread, &records, &rows);
}

#[test]
fn a_qualifier_picks_the_counter() {
    let counter = |group, offset| Item::group(group, offset, vec![Item::field("N", offset, unsigned(1))]);
    let depending_on =
        Some(DependingOn { min: 0, name: "N".to_owned(), qualifiers: vec!["FIRST".to_owned()] });
    let table =
        Item { occurs: Some(Occurs { max: 2, stride: 1, depending_on }), ..Item::field("T", 2, text(1)) };
    assert_both_ways(
        &layout(vec![counter("FIRST", 0), counter("SECOND", 1), table]),
        &["'12A'"],
        &["1 2 ['A']"],
    );
}

#[test]
fn unpadded_varying_text_moves_what_follows() {
    let varying =
        FieldType { varying: Some(Varying::Unpadded), null_indicator: Some(NullIndicator::After), ..text(5) };
    let layout = layout(vec![Item::field("V", 0, varying), Item::field("N", 8, unsigned(1))]);
    assert_both_ways(
        &layout,
        &["00 02 'AB' 00 '1'", "00 00 6F '2'", "00 00 00 '3'"],
        &["'AB' 1", "null 2", "'' 3"],
    );
}

#[test]
fn impossible_layouts_are_refused() {
    let field = |field_type| vec![Item::field("F", 0, field_type)];
    let table = || Item::field("T", 1, text(1));
    let cases = [
        (vec![], "no fields"),
        (field(text(0)), "length is 0"),
        (field(text(usize::MAX)), "beyond 1 GiB"),
        (field(unsigned(77)), "1 to 76 digits"),
        (field(packed(3, i32::MIN)), "1 to 76 digits"),
        (field(binary(9, true)), "at most 8 bytes"),
        (field(as_date("yyyy-mm-dd", unsigned(8))), "a date needs"),
        (vec![table().occurring(usize::MAX, 2)], "beyond 1 GiB"),
        (vec![Item::field("T", 0, text(2)).occurring(2, 1)], "overlap"),
        (vec![table().occurring_up_to(0, 2, 1, "N")], "not a field that comes before it"),
        (
            vec![Item::field("N", 0, text(1)), table().occurring_up_to(0, 2, 1, "N")],
            "not a plain whole number",
        ),
    ];
    for (items, expected) in cases {
        let message = Layout::new(items, LayoutOptions::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_projection_of_a_wide_layout_never_reads_the_other_fields() {
    let layout =
        layout((0..1500).map(|index| Item::field(&format!("F{index}"), index, unsigned(1))).collect());
    let mut data = vec![0x81; 1500];
    (data[7], data[1499]) = (0xF7, 0xF9);
    let decoder =
        RecordDecoder::new([1499, 7].map(|index| &layout.columns()[index]), &DecodeOptions::default())
            .unwrap();
    assert_eq!(
        show_rows(&decoder.decode(&Records::Fixed { data: &data, length: 1500 }, None).unwrap().arrays),
        ["9 7"]
    );
    let none =
        decode(&layout, &Records::Fixed { data: &[], length: 1500 }, &DecodeOptions::default()).unwrap();
    assert!(none.columns().iter().all(|column| column.is_empty()));
}
