use ironjoin_syntax::copybook::*;
use ironjoin_syntax::{Diagnostics, Source};
use proptest::prelude::*;

use crate::{assert_refused, mutate, seeded};

fn parse_with(text: &str, options: &Options) -> Result<Copybook, Diagnostics> {
    parse(&Source::new("layout.cpy", text), options)
}

fn read(text: &str) -> Copybook {
    parse_with(text, &Options::default()).unwrap_or_else(|errors| panic!("{errors}"))
}

/// `name@offset+size` for each elementary item.
fn places(copybook: &Copybook) -> String {
    let show = |item: &Item| format!("{}@{}+{}", item.name.as_deref().unwrap_or("_"), item.offset, item.size);
    copybook.items().filter(|item| item.elementary().is_some()).map(show).collect::<Vec<_>>().join(" ")
}

fn named<'a>(copybook: &'a Copybook, name: &str) -> &'a Item {
    copybook.items().find(|item| item.name.as_deref() == Some(name)).unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_layout() {
    use SourceFormat::*;
    let b = "           05 DB PIC 9(4) COMP-3.";
    let after_a = |rest: &str| format!("       01 R.\n           05 A PIC X(2).\n{rest}");
    let cases = [
        (
            "margins",
            format!("01.021 01 R.\n{:72}02235A\n02235A{:>66}00000300", "000200  05 A PIC XX.", b),
            Fixed,
        ),
        ("no margins", "01 R.\n05 A PIC XX.\n05 DB PIC 9(4) COMP-3.".into(), Free),
        ("a name that puts D in column 7", format!("        05 A PIC XX.\n  05  {}", b[14..].trim()), Free),
        ("a clause past column 72", after_a(&format!("{:72}COMP-3\n{:11}VALUE 0.", &b[..25], "")), FixedWide),
        ("a word across column 72", after_a(&format!("{:>74}\n{:11}VALUE 0.", &b[..32], "")), FixedWide),
        ("an entry past column 72", format!("{:72}{b}", "           05 A PIC XX."), FixedWide),
        ("tabs", "\t01 R.\n\t\t05\tA\tPIC XX.\n  \t05\u{A0}DB PIC 9(4) COMP-3.".into(), Fixed),
        (
            "comments",
            after_a(&format!(
                "      * it's\n*******\n       ****\n      / x\n      D 05 X PIC X.\n{b} *> 05"
            )),
            Fixed,
        ),
        ("a continued word", after_a("           05 D\n      -    B PIC 9(4) COM\n      -      P-3."), Fixed),
        ("loose spelling", after_a("\r\n        5 DB pic 9 (4) , comp-3 .\r\n\u{1A}"), Fixed),
        ("listing", after_a(&format!("       EJECT\n       SKIP2.\n       TITLE 'A. B'\n{b}")), Fixed),
        ("no 01", format!("           05 A PIC XX.\n{b}"), Fixed),
        ("clause order", after_a("        05 DB USAGE IS COMPUTATIONAL-3 PICTURE IS S9(4)V."), Fixed),
        ("Db2", format!("        EXEC SQL DECLARE S.T TABLE (A CHAR(2)) END-EXEC.\n{}", after_a(b)), Fixed),
    ];
    for (why, text, format) in cases {
        let copybook = read(&text);
        assert_eq!((places(&copybook).as_str(), copybook.source_format), ("A@0+2 DB@2+3", format), "{why}");
    }
}

#[test]
fn structure_decides_offsets() {
    let cases = [
        (
            "01 levels are alternatives",
            "01 A PIC X(3). 01 B. 05 C PIC X. 01 D REDEFINES A PIC XX.",
            "A@0+3 C@0+1 D@0+2",
            3,
        ),
        ("66 and 77", "77 N PIC X. 88 Y VALUE 'Y'. 01 R. 05 A PIC X. 66 B RENAMES A THRU A.", "A@0+1", 1),
        ("group usage", "01 R COMP-3. 05 A PIC 9(5). 05 G. 10 B PIC 9.", "A@0+3 B@3+1", 4),
        (
            "group sign",
            "01 R SIGN LEADING SEPARATE. 05 A PIC S9. 05 B PIC 9. 05 C PIC S9 COMP.",
            "A@0+2 B@2+1 C@3+2",
            5,
        ),
        ("tags", "01 :P:-R. 05 :P:-A PIC X. 05 'XX'-B PIC X. 05 (Q)_C PIC X.", "P-A@0+1 XX-B@1+1 Q_C@2+1", 3),
        (
            "odd names",
            "01 R. 05 V PIC X. 05 COUNT PIC X. 05 SIGN PIC X. 05 PIC X.",
            "V@0+1 COUNT@1+1 SIGN@2+1 _@3+1",
            4,
        ),
        (
            "clauses with no size",
            "01 R IS EXTERNAL GLOBAL. 05 A OCCURS 2 ASCENDING KEY IS A INDEXED BY I J PIC X JUST RIGHT VALUE '. '.",
            "A@0+1",
            2,
        ),
        (
            "the longest view",
            "01 R. 05 A PIC X. 05 FILLER REDEFINES A. 10 B PIC X(4). 05 C REDEFINES FILLER PIC XX. 05 D PIC X.",
            "A@0+1 B@0+4 C@0+2 D@4+1",
            5,
        ),
        (
            "nested tables",
            "01 R. 05 FILLER OCCURS 3. 10 A PIC X. 10 B PIC XX OCCURS 2. 05 C PIC X.",
            "A@0+1 B@1+2 C@15+1",
            16,
        ),
        ("uneven levels", "01 R. 05 G. 10 A PIC X. 07 B PIC X. 03 C PIC X.", "A@0+1 B@1+1 C@2+1", 3),
        (
            "SYNC",
            "01 R SYNC. 05 A PIC X. 05 B PIC 9 COMP. 05 C PIC 9(18) COMP. 05 D COMP-2. 05 E PIC X. 05 F COMP-1.",
            "A@0+1 B@2+2 C@4+8 D@16+8 E@24+1 F@28+4",
            32,
        ),
        (
            "SYNC pads each occurrence from 14 bytes to 16",
            "01 R. 05 A PIC X. 05 T OCCURS 10. 10 B PIC X. 10 C PIC 9(6) COMP SYNC. 10 D PIC X(7).",
            "A@0+1 B@1+1 C@4+4 D@8+7",
            161,
        ),
    ];
    for (why, text, expected, length) in cases {
        let copybook = read(text);
        assert_eq!((places(&copybook).as_str(), copybook.length()), (expected, length), "{why}");
    }
}

#[test]
fn every_kind_of_storage() {
    use {SignForm::*, Storage::*};
    let edited = |decimal_point| Edited { decimal_point };
    let cases = [
        ("PIC A(2)XB9", Text, 5, 0, 0, false),
        ("PIC S9(3)V99", Zoned(Trailing), 5, 5, 2, true),
        ("PIC S9(38) SIGN IS LEADING", Zoned(Leading), 38, 38, 0, true),
        ("PIC S99 TRAILING SEPARATE CHARACTER", Zoned(TrailingSeparate), 3, 2, 0, true),
        ("PIC S9 (4) V99 PACKED-DECIMAL", Packed, 4, 6, 2, true),
        ("PIC 9(4) COMP-6", UnsignedPacked, 2, 4, 0, false),
        ("PIC 9(5) PACKED-DECIMAL WITH NO SIGN", UnsignedPacked, 3, 5, 0, false),
        ("PIC 9(4) COMP", Binary, 2, 4, 0, false),
        ("PIC S9(5) COMP-4", Binary, 4, 5, 0, true),
        ("PIC 9(10) BINARY", Binary, 8, 10, 0, false),
        ("PIC S9(9) COMP-5", NativeBinary, 4, 9, 0, true),
        ("PIC X(3) COMP-X", Binary, 3, 8, 0, false),
        ("COMP-1", Float, 4, 0, 0, true),
        ("USAGE COMP-2", Float, 8, 0, 0, true),
        ("PIC 9(5)PPP", Zoned(Trailing), 5, 5, -3, false),
        ("PIC SPPP9(5) COMP-3", Packed, 3, 5, 8, true),
        ("PIC VPP9", Zoned(Trailing), 1, 1, 3, false),
        ("PIC $$,$$9.99CR", edited('.'), 11, 6, 2, true),
        ("PIC Z(6)VZZ-", edited('.'), 9, 8, 2, true),
        ("PIC ---,--9", edited('.'), 7, 5, 0, true),
        ("PIC 99/99B00", edited('.'), 8, 4, 0, false),
        ("PIC *.**9,99", edited(','), 8, 6, 2, false),
        ("PIC ZZ9,99-", edited(','), 7, 5, 2, true),
        ("PIC N(3)", National, 6, 0, 0, false),
        ("PIC G(3) DISPLAY-1", Dbcs, 6, 0, 0, false),
        ("PIC U(3)", Utf8, 12, 0, 0, false),
        ("PIC U BYTE-LENGTH 7", Utf8, 7, 0, 0, false),
        ("POINTER", Pointer, 4, 0, 0, false),
        ("USAGE INDEX", Pointer, 4, 0, 0, false),
    ];
    for (clauses, storage, size, digits, scale, signed) in cases {
        let copybook = read(&format!("01 A {clauses}."));
        let found = copybook.records[0].elementary().unwrap();
        let found = (found.storage, copybook.length(), found.digits, found.scale, found.signed);
        assert_eq!(found, (storage, size, digits, scale, signed), "{clauses}");
    }
    assert!(read("01 A PIC 9 BLANK WHEN ZERO.").records[0].elementary().unwrap().blank_when_zero);
}

#[test]
fn other_compilers_have_other_sizes() {
    let text = "01 R. 05 A PIC 99 COMP. 05 B PIC S9(7) COMP. 05 C PIC 9(7) COMP. 05 D POINTER.";
    let sizes = |options: Options| places(&parse_with(text, &options).unwrap());
    let binary = |binary_sizes| Options { binary_sizes, ..Options::default() };
    assert_eq!(sizes(binary(BinarySizes::OneByte)), "A@0+1 B@1+4 C@5+4 D@9+4");
    assert_eq!(
        sizes(Options { long_pointers: true, ..binary(BinarySizes::Smallest) }),
        "A@0+1 B@1+4 C@5+3 D@8+8"
    );
    let options = Options { align_long_binary: true, ..Options::default() };
    assert_eq!(parse_with("01 R. 05 A PIC X. 05 B PIC 9(18) COMP SYNC.", &options).unwrap().length(), 16);
}

const RICH: &str = "
       01 R.
          05 G. 10 N PIC 9 COMP.
          05 H. 10 N PIC 9. 10 M REDEFINES N PIC X.
             88 KIND VALUES ARE 'A.', 'it''s' X'C1' THRU HIGH-VALUES
                1,2 THROUGH -3.5 ALL '*'.
             88 LONG VALUE                                          'AB
      -         'C'.
          05 T OCCURS 1 TO 5 TIMES DEPENDING ON N OF H IN R.
             10 K PIC 9.
             10 U PIC X OCCURS 3 DEPENDING K.
          05 NOTE. 49 L PIC S9(4) COMP. 49 TEXT PIC X(9).
";

#[test]
fn names_are_resolved() {
    let copybook = read(RICH);
    let counter = &named(&copybook, "H").children()[0];
    assert_eq!(named(&copybook, "T").occurs, Some(Occurs { min: 1, max: 5, depending_on: Some(counter.id) }));
    assert_eq!(
        named(&copybook, "U").occurs,
        Some(Occurs { min: 0, max: 3, depending_on: Some(named(&copybook, "K").id) })
    );
    assert_eq!((named(&copybook, "M").redefines, counter.is_overlay), (Some(counter.id), true));
    let (length, text) = named(&copybook, "NOTE").varchar().unwrap();
    assert_eq!((length.offset, text.offset, copybook.length()), (23, 25, 34));
    assert!(named(&copybook, "H").varchar().is_none());
}

#[test]
fn condition_names_keep_their_values() {
    use Literal::*;
    let copybook = read(RICH);
    let [kind, long] = named(&copybook, "M").conditions.as_slice() else { panic!() };
    let values: Vec<_> = kind.values.iter().map(|range| (range.first.clone(), range.last.clone())).collect();
    let expected = [
        (Text("A.".into()), None),
        (Text("it's".into()), None),
        (Bytes(vec![0xC1]), Some(HighValue)),
        (Number("1".into()), None),
        (Number("2".into()), Some(Number("-3.5".into()))),
        (All(Box::new(Text("*".into()))), None),
    ];
    assert_eq!(values, expected);
    assert_eq!(long.values[0].first, Text("AB C".into()), "the first line ends in column 71");
}

#[test]
fn members_are_copied_with_replacements() {
    let load = |name: &str| match name {
        "PART" => Ok(Source::new("part.cpy", "000100  :LB: :P:-A PIC X(:N:).\n000200  :LB: OLD-B PIC X.")),
        "LOOP" => Ok(Source::new("loop.cpy", "COPY LOOP. COPY LOOP.")),
        _ => Err("no such file".to_owned()),
    };
    let options =
        Options { replacing: vec![(":N:".into(), "3".into())], load: Some(&load), ..Options::default() };
    let text = "01 R.\nCOPY PART OF LIB REPLACING ==:LB:== BY ==05== ==:p:== BY IN\n\
                LEADING ==OLD== BY ==NEW== ==PIC X.== BY ==PIC XX.==.\n05 C PIC X.";
    let copybook = parse_with(text, &options).unwrap();
    assert_eq!(places(&copybook), "IN-A@0+3 NEW-B@3+2 C@5+1");
    assert_eq!(named(&copybook, "IN-A").source.name(), "part.cpy");
    assert_refused(parse_with("COPY LOST.", &options), (1, 6), "member LOST: no such file");
    assert_refused(parse_with("COPY LOOP.", &options), (1, 6), "copy itself");
    assert_refused(parse_with("COPY '../x'.", &options), (1, 6), "no path");
}

#[test]
fn mistakes_are_refused_at_their_place() {
    let cases = [
        ("05 A PIC S9(7V99.", 10, "write `S9(7)V99`"),
        ("05 A PIC X(0).", 10, "out of range"),
        ("05 A PIC 9(39).", 10, "38 digits"),
        ("05 A PIC 9P9.", 10, "`P` only"),
        ("05 A PIC 9V9V9.", 10, "decimal point"),
        ("05 A PIC SX.", 10, "`S` does not go"),
        ("05 A PIC 9 COMP3.", 12, "did you mean `COMP-3`"),
        ("05 A PIC X 05 B PIC X.", 11, "period"),
        ("05 A PIC X", 11, "period"),
        ("05 A PIC X PIC X.", 12, "repeats"),
        ("05 A PIC X VALUE 'B.", 18, "never closed"),
        ("05 A PIC X COMP-3.", 4, "usage COMP-3"),
        ("05 A PIC 9(19) COMP.", 4, "18 digits"),
        ("05 A PIC 9 SIGN LEADING.", 4, "starts with `S`"),
        ("05 A.", 4, "no picture"),
        ("05 A PIC X. 10 B PIC X.", 4, "both a picture"),
        ("05 A PIC X. 05 B PIC X. 05 C REDEFINES A PIC X.", 40, "C can redefine B"),
        ("05 A PIC X OCCURS 2 DEPENDING N. 05 N PIC 9.", 31, "before this table"),
        ("05 N PIC 9. 05 N PIC 9. 05 A PIC X OCCURS 2 DEPENDING N.", 55, "more than one item"),
        ("05 N PIC 9 OCCURS 2. 05 A PIC X OCCURS 2 DEPENDING N.", 52, "another table"),
        ("05 A PIC X OCCURS 1 TO 2.", 4, "needs DEPENDING"),
        ("05 G OCCURS 999999999. 10 A PIC X(999) OCCURS 9999.", 4, "longer than"),
        (":LB: A PIC X.", 1, "replacement for the tag"),
    ];
    for (text, column, words) in cases {
        assert_refused(parse_with(&format!("01 R.\n{text}"), &Options::default()), (2, column), words);
    }
    assert_refused(
        parse_with("\n01 R.\n000100 05 A PIC X.\n000200 05 B PIC X.", &Options::default()),
        (2, 1),
        "before column 8",
    );
    assert_refused(parse_with("      * nothing", &Options::default()), (1, 1), "no record");
}

const PIECES: &[&str] = &[
    "",
    ".",
    ". ",
    " ",
    "\n",
    "\t",
    "'",
    "(",
    ")",
    "==",
    "é",
    "P",
    "9(99999999999)",
    " SYNC ",
    " 88 ",
    " COPY A ",
    "\n      -",
    " OCCURS 65536 ",
    " REDEFINES N ",
];

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_damaged_copybook_gives_a_sound_layout_or_a_message(
        edits in prop::collection::vec((0..999_usize, 0..4_usize, prop::sample::select(PIECES)), 1..4),
    ) {
        match parse_with(&mutate(RICH, &edits), &Options::default()) {
            Ok(copybook) => for item in copybook.items() {
                let end = |item: &Item| item.offset + item.total_size();
                prop_assert!(item.size > 0);
                prop_assert!(item.children().iter().all(|child| child.offset >= item.offset && end(child) <= item.offset + item.size));
            },
            Err(errors) => prop_assert!(errors.to_string().contains("--> layout.cpy:")),
        }
    }
}

#[test]
fn a_text_too_large_for_a_copybook_is_refused_early() {
    for (text, expected) in [
        ("\t".repeat(200_000) + "X", "at most 1048576 columns"),
        (format!("       {}\n", "A ".repeat(30)).repeat(34_000), "at most 1000000 words"),
    ] {
        let message = parse_with(&text, &Options::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{expected}");
    }
}
