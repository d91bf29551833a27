//! Finding records in files, and writing them.

use arrow_buffer::Buffer;
use ironjoin_record::*;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{binary, *};

const STYLES: [RdwStyle; 4] =
    [RdwStyle::Standard, RdwStyle::Exclusive, RdwStyle::LittleEndian, RdwStyle::LittleEndianExclusive];

fn v(rdw: RdwStyle) -> Framing {
    Framing::Variable { max_length: 32_760, rdw, spanned: false }
}

const V: Framing = Framing::Variable { max_length: 32_760, rdw: RdwStyle::Standard, spanned: false };
const VBS: Framing = Framing::Variable { max_length: 65_535, rdw: RdwStyle::Standard, spanned: true };

fn lines(length: usize, name: &str) -> Framing {
    Framing::Lines { length, code_page: page(name), translate_to: None }
}

/// Feeds `first` bytes, and then `step` more at a time.
fn read_in_steps(
    mut framer: Framer,
    file: &[u8],
    first: usize,
    step: usize,
) -> Result<Vec<Vec<u8>>, FramingError> {
    let (mut records, mut start, mut end) = (Vec::new(), 0, first.min(file.len()));
    loop {
        let split = framer.split(Buffer::from(&file[start..end]), end == file.len());
        records.extend(Records::of(&split.records).unwrap().iter().map(<[u8]>::to_vec));
        split.error.map_or(Ok(()), Err)?;
        start += split.consumed;
        if start == file.len() {
            return Ok(records);
        }
        end = (end + step).min(file.len());
    }
}

fn read_file(framing: Framing, notation: &str) -> Result<Vec<Vec<u8>>, FramingError> {
    read_in_steps(Framer::new(framing), &bytes(notation), usize::MAX, 1)
}

fn with_rdws(records: &[&str]) -> Vec<Vec<u8>> {
    variable(records).iter().flatten().map(<[u8]>::to_vec).collect()
}

#[test]
fn every_form_of_descriptor() {
    let cases = [
        ("standard", V, "00070000 'ABC' 00040000 00050000 'D'"),
        ("4-byte length", V, "00000007 'ABC' 00000004 00000005 'D'"),
        ("exclusive", v(RdwStyle::Exclusive), "00030000 'ABC' 00000000 00010000 'D'"),
        ("little-endian, in front", v(RdwStyle::LittleEndian), "07000000 'ABC' 04000000 05000000 'D'"),
        ("little-endian, behind", v(RdwStyle::LittleEndian), "00000700 'ABC' 00000400 00000500 'D'"),
        (
            "little-endian exclusive",
            v(RdwStyle::LittleEndianExclusive),
            "00000300 'ABC' 00000000 01000000 'D'",
        ),
        ("blocks", V, "000F0000 00070000 'ABC' 00040000 00090000 00050000 'D'"),
        ("large blocks", V, "8000000F 00070000 'ABC' 00040000 80000009 00050000 'D'"),
        ("spanned", VBS, "00050100 'A' 00050300 'B' 00050200 'C' 00040000 00050000 'D'"),
        ("spanned blocks", VBS, "000A0000 00060100 'AB' 00120000 00050200 'C' 00040000 00050000 'D'"),
    ];
    for (why, framing, file) in cases {
        assert_eq!(read_file(framing, file), Ok(with_rdws(&["'ABC'", "", "'D'"])), "{why}");
        assert_eq!(read_file(framing, ""), Ok(vec![]), "{why}");
    }
}

#[test]
fn data_that_looks_like_a_descriptor_is_not_a_block() {
    let records = ["00050000 'A'", "'other'"];
    assert_eq!(read_file(V, "00090000 00050000 'A' 00090000 'other'"), Ok(with_rdws(&records)));
    assert_eq!(read_file(V, "00090000 00000005 'A'"), Ok(with_rdws(&["00000005 'A'"])));
}

#[test]
fn fixed_and_standard_records_are_not_copied() {
    let block = Buffer::from(bytes("00060000 'AB' 00060000 'CD' 0006"));
    for framing in [V, Framing::Fixed { length: 6 }] {
        let split = Framer::new(framing).split(block.clone(), false);
        assert_eq!(
            (Records::of(&split.records).unwrap().get(0).as_ptr(), split.consumed),
            (block.as_ptr(), 12)
        );
    }
}

#[test]
fn line_ends() {
    let translated = Framing::Lines { length: 3, code_page: CodePage::UTF8, translate_to: Some(page("37")) };
    let cases = [
        ("LF", lines(3, "ascii"), "\"AB\n\nCDE\n\"", "\"AB    CDE\""),
        ("CRLF, and no last end", lines(3, "ascii"), "\"AB\r\nCDE\"", "\"AB CDE\""),
        ("a final X'1A'", lines(3, "ascii"), "\"AB\r\n\" 1A", "\"AB \""),
        ("X'1A' on the last line", lines(3, "ascii"), "\"ABC\" 1A", "\"ABC\""),
        ("a lone LF among CRLFs", lines(3, "ascii"), "\"A\nB\r\nC\r\n\"", "\"A\nBC  \""),
        ("a CRLF among LFs", lines(3, "ascii"), "\"A\r\nB\nC\n\"", "\"A  B  C  \""),
        ("EBCDIC", lines(3, "37"), "'A' 15 'BC' 25", "'A  BC '"),
        ("translated, with a byte-order mark", translated, "EF BB BF \"éèA\nB\"", "'éèAB  '"),
    ];
    for (why, framing, file, records) in cases {
        assert_eq!(read_file(framing, file).map(|records| records.concat()), Ok(bytes(records)), "{why}");
    }
    assert!(matches!(read_file(translated, "\"€\"").unwrap_err().fault, Fault::Untranslatable(_)));
    let file = ["a\r\n".repeat(100_000), "b".repeat(600_000), "\r\nc".to_owned()].concat();
    assert_eq!(longest_line(file.as_bytes(), CodePage::ASCII).unwrap(), 600_000);
}

#[test]
fn many_short_lines_come_in_bounded_pieces() {
    let split = Framer::new(lines(32_000, "ascii")).split(Buffer::from(vec![b'\n'; 100_000]), true);
    assert!(
        split.error.is_none() && (1..1000).contains(&split.consumed) && split.records.len() == split.consumed
    );
}

#[test]
fn damage_is_placed_and_explained() {
    let fixed = |length| Framing::Fixed { length };
    let short = Framing::Variable { max_length: 5, rdw: RdwStyle::Standard, spanned: false };
    let cases = [
        (
            fixed(3),
            "'ABCDEFG'",
            (3, 6),
            "7 bytes are not a whole number of 3-byte records: 1 are left",
            "lrecl=",
        ),
        (fixed(3), "'ABC' 0D0A 'DEF' 0D0A", (4, 9), "left over", "try lrecl=5"),
        (fixed(3), "00070000 'ABC' 00070000 'DEF'", (5, 12), "left over", "try recfm=VB"),
        (fixed(3), "1F 8B 08 00", (2, 3), "left over", "gzip"),
        (V, "'0104 DATA'", (1, 0), "F0 F1 F0 F4 is not a record descriptor", "SITE RDW"),
        (V, "00050000 'A' 00070000 'B'", (2, 5), "ends after 5 bytes of a record that needs 7", "cut short"),
        (V, "00050000 'A' 00", (2, 5), "ends after 1 bytes", "cut short"),
        (V, "00050000 'ABCDE'", (2, 5), "is not a record descriptor", "rdw=exclusive"),
        (V, "00000500 'A'", (1, 0), "ends after", "rdw=le"),
        (V, "80 0002 'AB' C0 0001 'C'", (1, 0), "is not a record descriptor", "MODE B"),
        (V, "00050100 'A' 00050200 'B'", (1, 0), "spanned", "recfm=VBS"),
        (V, "000E0000 00050000 'A'", (2, 9), "ends after 0 bytes", "cut short"),
        (VBS, "00050100 'A'", (1, 5), "last one is missing", "cut short"),
        (VBS, "00050200 'A'", (1, 0), "out of order", "cut short"),
        (short, "00050000 'A' 00060000 'BC'", (2, 5), "6 bytes long", "raise lrecl="),
        (lines(2, "ascii"), "\"AB\nCDE\n\"", (2, 3), "longer than the record length of 2", "raise lrecl="),
    ];
    for (framing, file, place, message, help) in cases {
        let error = read_file(framing, file).unwrap_err();
        assert_eq!((error.record, error.offset), place, "{file}");
        assert!(error.to_string().contains(message), "{file}: {error}");
        assert!(error.help().unwrap().contains(help), "{file}: {:?}", error.help());
    }
    assert_eq!(read_file(fixed(0), "00").unwrap_err().fault, Fault::ImpossibleLength { length: 0 });
}

#[test]
fn records_that_say_their_own_length() {
    let layout = layout(vec![
        Item::field("N", 0, binary(1, false)),
        Item::field("T", 1, text(2)).occurring_up_to(0, 3, 2, "N"),
    ]);
    let column = &layout.columns()[0];
    let read = |length: &RecordLength, file| {
        read_in_steps(
            Framer::measured(length.clone(), &DecodeOptions::default()).unwrap(),
            &bytes(file),
            1,
            1,
        )
    };
    let by_field = RecordLength::Field { column, adjustment: 1 };
    assert_eq!(read(&by_field, "02 'AB' 00 01 'C'"), Ok(with_rdws(&["02 'AB'", "00", "01 'C'"])));
    assert_eq!(read(&by_field, "02 'A'").unwrap_err().fault, Fault::CutShort { found: 2, needed: 3 });
    let by_type = RecordLength::ByType { column, lengths: vec![(vec![7], 2), (vec![8], 3)] };
    assert_eq!(read(&by_type, "08 'AB' 07 'C'"), Ok(with_rdws(&["08 'AB'", "07 'C'"])));
    assert!(matches!(
        read(&by_type, "07 'A' 09").unwrap_err(),
        FramingError { record: 2, fault: Fault::NoLength { .. }, .. }
    ));
    let by_count = RecordLength::Layout(&layout);
    assert_eq!(read(&by_count, "02 'ABCD' 00 01 'EF'"), Ok(with_rdws(&["02 'ABCD'", "00", "01 'EF'"])));
    assert!(matches!(read(&by_count, "04 'AB'").unwrap_err().fault, Fault::LengthField(_)));
}

#[test]
fn written_forms() {
    let write = |framing, records: &[&str]| {
        let mut out = Vec::new();
        write_records(&Records::of(&variable(records)).unwrap(), &framing, &mut out).map(|()| out)
    };
    for (style, rdw) in STYLES.into_iter().zip(["00060000", "00020000", "06000000", "00000200"]) {
        assert_eq!(write(v(style), &["'A '"]), Ok(bytes(&format!("{rdw} 'A '"))));
    }
    let to_ascii = Framing::Lines { length: 3, code_page: CodePage::ASCII, translate_to: Some(page("37")) };
    assert_eq!(write(lines(3, "37"), &["' A '", "'  '"]), Ok(bytes("' A' 15 15")));
    assert_eq!(write(to_ascii, &["'AB '"]), Ok(bytes("\"AB\n\"")));
    assert_eq!(write(Framing::Fixed { length: 1 }, &["'A'", "'B'"]), Ok(bytes("'AB'")));
    let refused = |row, reason| Err(WriteError { row, reason });
    assert_eq!(write(to_ascii, &["", "'A' 25"]), refused(1, Unwritable::LineEnd { offset: 1, byte: b'\n' }));
    assert_eq!(
        write(Framing::Fixed { length: 1 }, &["'AB'"]),
        refused(0, Unwritable::WrongLength { found: 2, length: 1 })
    );
    let long = "C1".repeat(40_000);
    assert_eq!(write(V, &[&long]), refused(0, Unwritable::TooLong { length: 40_004, max_length: 32_760 }));
    let spanned = write(VBS, &[&long]).unwrap();
    assert_eq!((&spanned[..4], &spanned[32_756..32_760]), (&bytes("7FF40100")[..], &bytes("1C540200")[..]));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn records_do_not_depend_on_where_reads_end(
        blocks in vec(vec(vec(0x40..=0xFF_u8, 1..9), 1..4), 1..9),
        blocked: bool,
        step in 1..20_usize,
    ) {
        let framed = |data: &[u8]| [&standard_rdw(4 + data.len() as u16)[..], data].concat();
        let records: Vec<Vec<Vec<u8>>> =
            blocks.iter().map(|block| block.iter().map(|data| framed(data)).collect()).collect();
        let file: Vec<Vec<u8>> =
            records.iter().map(|block| if blocked { framed(&block.concat()) } else { block.concat() }).collect();
        prop_assert_eq!(read_in_steps(Framer::new(V), &file.concat(), file[0].len(), step), Ok(records.concat()));

        let text = blocks.concat().iter().flat_map(|line| [line, &b"\r\n"[..]].concat()).collect::<Vec<u8>>();
        let padded = blocks.concat().iter().map(|line| [line, &[b' '; 8][line.len()..]].concat()).collect();
        prop_assert_eq!(read_in_steps(Framer::new(lines(8, "ascii")), &text, 10, step), Ok(padded));
    }

    #[test]
    fn any_bytes_give_records_with_true_rdws_or_an_error(
        file in vec(prop_oneof![4 => Just(0), 3 => 1..14_u8, 1 => any::<u8>()], 0..40),
        style in 0..4_usize,
        step in 1..20_usize,
    ) {
        let framing = Framing::Variable { max_length: 12, rdw: STYLES[style], spanned: true };
        match read_in_steps(Framer::new(framing), &file, 16, step) {
            Ok(records) => prop_assert!(records.iter().all(|record| record[..4] == standard_rdw(record.len() as u16))),
            Err(error) => prop_assert!(error.offset <= file.len() as u64),
        }
    }
}

#[test]
fn a_damaged_block_does_not_turn_the_good_ones_into_records() {
    let file = format!("00180000 {} 00090000 00060000 'B'", "00050000 'A'".repeat(4));
    let error = read_file(V, &file).unwrap_err();
    assert_eq!(
        (error.record, error.offset, error.fault),
        (5, 28, Fault::BlockOverrun { length: 6, left: 5 })
    );
}

#[test]
fn what_the_bytes_say_of_blocks() {
    use ironjoin_record::{Blocking, blocking};

    let single = "00090000 00050000 'A' ";
    let double = "000E0000 00050000 'A' 00050000 'B' ";
    let cases = [
        ("00050000 'A'".to_owned(), 100, Blocking::Absent),
        (single.to_owned() + "00050000 'A'", 100, Blocking::Absent),
        (single.repeat(4) + "00050000 'A'", 100, Blocking::Abandoned),
        (single.repeat(40_000), 100, Blocking::Ambiguous),
        (single.repeat(40_000) + double, 100, Blocking::Likely),
        (single.to_owned(), 8, Blocking::Present),
        ("80000009 00050000 'A'".to_owned(), 100, Blocking::Present),
        ("00090000 00050100 'A' 00090000 00050200 'B'".to_owned(), 100, Blocking::Present),
    ];
    for (number, (file, max_length, expected)) in cases.into_iter().enumerate() {
        assert_eq!(
            blocking(&bytes(&file)[..], max_length, RdwStyle::Standard).unwrap(),
            expected,
            "{number}"
        );
    }
}

#[test]
fn the_search_for_the_longest_line_gives_up_on_an_endless_one() {
    assert!(ironjoin_record::longest_line(std::io::repeat(0xC1), page("37")).unwrap() > 32_760);
}
