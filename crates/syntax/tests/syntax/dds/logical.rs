use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::{assert_refused, mutate, seeded};

const JOIN: &[&str] = &[
    "||JDFTVAL DYNSLT FCFO",
    "R JOINR||JFILE(CUST L/ORDS ITEMS)",
    "J ||JOIN(CUST ORDS) JFLD(ID OID)",
    "||JDUPSEQ(AMT *DESCEND) JDUPSEQ(NBR)",
    "J ||JOIN(2 3) JFLD(ITEM CODE)",
    "ID|     S  N|JREF(1)",
    "OID|     S|RENAME(ID) JREF(ORDS)",
    "NAME",
    "TAG||CONCAT(ITEM ID)",
    "PART||SST(TAG 4 2)",
    "SINCE|     S|DATFMT(*MDY)",
    "AMT",
    "K NAME||DESCEND",
    "S AMT||RANGE(-1.5 20)",
    "PART||VALUES('A' X'C1C2')",
    "O NAME||COMP(NL TAG)",
];

fn logical(lines: &[&str]) -> Arc<LogicalFile> {
    match parse_lines(lines).unwrap_or_else(|errors| panic!("{errors}")) {
        File::Logical(file) => file,
        File::Physical(_) => panic!("not a logical file"),
    }
}

/// `file:operation`, with physical fields by index.
fn show(value: &Value) -> String {
    fn operation(expression: &Expression) -> String {
        match &expression.operation {
            Operation::Field(index) => index.to_string(),
            Operation::Concatenate(indexes) => format!("{indexes:?}"),
            Operation::Substring { of, start } => format!("{} from {start}", operation(of)),
            Operation::Convert { of, .. } => format!("{} as {}", operation(of), expression.attributes),
            Operation::Translate { of, table } => format!("{} by {table}", operation(of)),
        }
    }
    format!("{}:{}", value.file, operation(&value.expression))
}

#[test]
fn a_join_is_resolved_to_indexes() {
    let file = logical(JOIN);
    assert!(file.join_defaults && file.access.duplicates == Duplicates::Fcfo);
    let (format, basis) = (&file.formats[0], &file.formats[0].bases[0]);
    assert_eq!(
        places(&format.fields),
        "ID 5S 0@0, OID 5S 0@0, NAME 20A@5, TAG 9A@25, PART 2A@34, SINCE 6S 0@36, AMT 7P 2@42"
    );
    assert_eq!((format.record_length, basis.files[1].library.as_deref()), (46, Some("L")));
    let values: Vec<_> = basis.values.iter().map(show).collect();
    assert_eq!(
        values,
        ["0:0 as 5S 0", "1:1 as 5S 0", "0:1", "1:[2, 1]", "1:[2, 1] from 3", "0:3 as 6S 0", "1:3"]
    );
    assert!(matches!(
        basis.values[5].expression.operation,
        Operation::Convert { date_pattern: Some("mmddyy"), .. }
    ));

    let pairs = |join: &Join| (join.from, join.to, show(&join.fields[0].0), show(&join.fields[0].1));
    assert_eq!(pairs(&basis.joins[0]), (0, 1, "0:0 as 5S 0".into(), "1:1 as 5S 0".into()));
    assert_eq!(pairs(&basis.joins[1]), (1, 2, "1:2".into(), "2:0".into()));
    let order: Vec<_> =
        basis.joins[0].duplicate_order.iter().map(|order| (show(&order.value), order.descending)).collect();
    assert_eq!(order, [("1:3".into(), true), ("1:0".into(), false)]);

    let Selection { rules, otherwise } = &basis.selection;
    assert_eq!(
        (rules[0].action, rules[1].action, *otherwise),
        (Action::Select, Action::Omit, Action::Select)
    );
    assert_eq!(rules[0].tests[0].predicate, Predicate::Range(number(true, "150"), number(false, "2000")));
    let values = vec![Constant::Text("A".into()), Constant::Bytes(vec![0xC1, 0xC2])];
    assert_eq!(rules[0].tests[1].predicate, Predicate::Values(values));
    assert_eq!(rules[1].tests[0].predicate, Predicate::Field(Comparison::Ge, basis.values[3].clone()));
}

#[test]
fn a_logical_field_from_another_file_is_not_the_join_field() {
    let file = logical(&["R J||JFILE(CUST CUST)", "J ||JFLD(ID ID)", "ID||JREF(2)"]);
    let (from, to) = &file.formats[0].bases[0].joins[0].fields[0];
    assert_eq!((show(from), show(to)), ("0:0".into(), "1:0".into()));
}

#[test]
fn a_date_becomes_a_number_of_its_format() {
    let cases = [("     S|", "8S 0"), ("     A|DATFMT(*CYMD)", "7A"), ("    9P 0|DATFMT(*MDYY)", "9P 0")];
    for (line, expected) in cases {
        let file = logical(&["R L||PFILE(CUST)", &format!("SINCE|{line}")]);
        assert_eq!(file.formats[0].fields[0].attributes.to_string(), expected);
    }
    assert_refused(parse_lines(&["R L||PFILE(CUST)", "SINCE|   10A"]), (2, 35), "stay the same");
}

#[test]
fn unions_and_formats_merge_by_key() {
    let file = logical(&[
        "R CUSTR||PFILE(CUST)",
        "K ID",
        "K *NONE",
        "R BOTH||PFILE(ORDS OLDORDS)",
        "NBR",
        "ID",
        "K ID",
        "K NBR",
        "S NBR||COMP(GT 5)",
    ]);
    assert_eq!(places(&file.formats[0].fields), "ID 5P 0@0, NAME 20A@3, ZIP 5S 0@23, SINCE L@28");
    assert!(matches!(file.formats[0].bases[0].keys[..], [Some(_), None]));
    let values = |basis: &Basis| basis.values.iter().map(show).collect::<Vec<_>>();
    assert_eq!(
        file.formats[1].bases.iter().map(values).collect::<Vec<_>>(),
        [["0:0", "0:1"], ["0:1", "0:0 as 5P 0"]]
    );
    assert_eq!(file.formats[1].bases[1].selection.otherwise, Action::Omit);
}

#[test]
fn formats_and_access_paths_are_borrowed() {
    let file = logical(&["||REFACCPTH(BYZIP)", "R ZIPS||PFILE(CUST) FORMAT(BYZIP)"]);
    let basis = &file.formats[0].bases[0];
    assert_eq!(places(&file.formats[0].fields), "ZIP 5S 0@0, WHO 20A@5");
    assert_eq!((file.access.duplicates, basis.selection.rules.len()), (Duplicates::Lifo, 1));
    assert!(basis.keys[0].as_ref().is_some_and(|key| key.descending && key.name == "ZIP"));
}

#[test]
fn altseq_applies_to_text_and_zoned_keys() {
    let cases = [
        ("K NAME", Sequence::Unsigned, true),
        ("K NAME||NOALTSEQ", Sequence::Unsigned, false),
        ("K NAME||ZONE", Sequence::Zone, true),
        ("K ZIP", Sequence::Unsigned, true),
        ("K ZIP||SIGNED", Sequence::Signed, false),
        ("K ID", Sequence::Signed, false),
        ("K ID||UNSIGNED", Sequence::Unsigned, false),
    ];
    for (line, sequence, alternate) in cases {
        let file = logical(&[
            "||ALTSEQ(LIB/TBL)",
            "R L||PFILE(CUST)",
            "ID",
            "ZIP",
            "NAME|        I|TRNTBL(UP)",
            line,
        ]);
        let key = file.formats[0].bases[0].keys[0].clone().unwrap();
        assert_eq!((key.sequence, key.alternate), (sequence, alternate), "{line}");
        assert_eq!(
            (file.access.alternate_sequence.as_deref(), &*show(&file.formats[0].bases[0].values[2])),
            (Some("TBL"), "0:1 by UP")
        );
    }
}

#[test]
fn mistakes_in_joins() {
    let cases: &[(_, &[&str], _, _)] = &[
        ("JFLD(ID ID)", &["ID"], (4, 19), "needs JREF"),
        ("JFLD(ID ID)", &["NAM"], (4, 19), "did you mean `NAME`"),
        ("JFLD(ID ID)", &["ID||JREF(3)"], (4, 50), "from 1 to 2"),
        ("JFLD(ID ID)", &["AMT|        B"], (4, 38), "read-only"),
        ("JFLD(ID ID)", &["AMT", "K AMT"], (5, 19), "secondary file ORDS"),
        ("JFLD(ID ID)", &["ZIP|        N", "K ZIP"], (5, 19), "usage N"),
        ("JFLD(ID ID)", &["K ZIP"], (4, 19), "not a field of this record format"),
        ("JFLD(ID ID)", &["X||CONCAT(ZIP ITEM)"], (4, 56), "CUST has no field ITEM"),
        ("JFLD(ID ID)", &["S NAME||COMP(EQ 'A')"], (4, 19), "no key"),
        (
            "JFLD(ID ID)",
            &["AMT", "K NAME", "S NAME||COMP(EQ 'A')", "S AMT||COMP(EQ 1)"],
            (6, 19),
            "several files",
        ),
        ("JFLD(ZIP ID)", &[], (2, 50), "ZIP is 5S 0, but ID is 5P 0"),
        ("JFLD(NBR ID)", &[], (2, 50), "from file"),
        ("JFLD(ID ID) JDUPSEQ(ID)", &[], (2, 65), "a to field"),
        ("JFLD(ID ID) JDUPSEQ(NAME)", &[], (2, 65), "to file"),
        ("JFLD(ID ID) JDUPSEQ(NOTE)", &[], (2, 17), "205 bytes"),
        ("JOIN(2 1) JFLD(ID ID)", &[], (2, 52), "must be to file 2"),
        ("JOIN(1 2)", &[], (2, 17), "needs JFLD"),
    ];
    for (keywords, rest, place, words) in cases {
        let join = format!("J ||{keywords}");
        assert_refused(
            parse_lines(&[&["R J||JFILE(CUST ORDS)", &join, "NAME"], *rest].concat()),
            *place,
            words,
        );
    }
    let (record, join) = ("R J||JFILE(CUST ORDS)", "J ||JFLD(ID ID)");
    let select = ["NAME", "AMT", "K NAME", "S NAME||COMP(EQ 'A')", "AMT||COMP(EQ 1)"];
    assert!(parse_lines(&[&[record, join], &select[..]].concat()).is_ok(), "each file can be selected alone");
    assert_refused(parse_lines(&[&["||JDFTVAL", record, join], &select[..]].concat()), (7, 19), "JDFTVAL");
    assert_refused(parse_lines(&["R J||JFILE(CUST ORDS ITEMS)", join, "NAME"]), (1, 19), "must be 2, not 1");
    assert_refused(
        parse_lines(&["R J||JFILE(CUST CUST)", join, "ID||JREF(CUST)"]),
        (3, 50),
        "more than once",
    );
    assert_refused(parse_lines(&["R J||JFILE(CUST BYZIP)", join, "ID"]), (1, 56), "is a logical file");
    assert_refused(parse_lines(&[record, join, "NAME|        N"]), (1, 19), "no fields that a program");
}

#[test]
fn mistakes_in_simple_files() {
    let cases: &[(&[&str], (usize, usize), &str)] = &[
        (&["AMT|     A"], (3, 35), "only other numbers"),
        (&["ITEM|    5S 0"], (3, 35), "stay the same"),
        (&["RATE|     P"], (3, 35), "needs a length"),
        (&["ITEM|        N"], (3, 38), "only in a join"),
        (&["ITEM||JREF(1)"], (3, 45), "not valid in a logical file with PFILE"),
        (&["X||CONCAT(ITEM AMT)"], (3, 57), "cannot be part of CONCAT"),
        (&["X||SST(ITEM 1 2)"], (3, 45), "usage I"),
        (&["X|        I|SST(ITEM 4 2)"], (3, 56), "from 1 to 1"),
        (&["X|        I|SST(ID 1 2)"], (3, 49), "redefine it as S"),
        (&["K NBR", "K NBR"], (4, 19), "already a key"),
        (&["K NBR", "S NBR||COMP(EQ 'A')"], (4, 53), "a number"),
        (&["K NBR", "S NBR||RANGE(2 -3)"], (4, 45), "low end"),
        (&["K NBR", "S NBR||COMP(GT *NULL)"], (4, 53), "EQ or NE"),
        (&["K NBR", "S NBR"], (4, 19), "COMP, RANGE or VALUES"),
        (&["K NBR", "S ||ALL", "O NBR||COMP(EQ 1)"], (4, 45), "last"),
        (&["RATE", "K NBR", "S RATE||COMP(EQ 1)"], (5, 19), "float"),
        (&["ITEM", "K NBR", "S NBR||COMP(EQ ITEM)"], (5, 53), "cannot be compared"),
        (&["K NBR", "R CUSTR||PFILE(CUST)"], (4, 19), "needs a key"),
        (&["K NBR", "R CUSTR||PFILE(CUST)", "K ID"], (5, 19), "is 5P 0 and not 7S 0"),
        (&["K NBR", "R OTHER||PFILE(CUST)", "K ID"], (4, 19), "name it CUSTR"),
    ];
    for (rest, place, words) in cases {
        assert_refused(parse_lines(&[&["R L||PFILE(ORDS)", "NBR"], *rest].concat()), *place, words);
    }
    assert_refused(
        parse_lines(&["||REFACCPTH(BYZIP)", "R CUSTR||PFILE(CUST)", "K ID"]),
        (3, 19),
        "REFACCPTH",
    );
    assert_refused(
        parse_lines(&["R L||PFILE(ORDS OLDORDS)", "AMT", "K AMT"]),
        (2, 19),
        "OLDORDS has no field AMT",
    );
}

const PIECES: &[&str] = &[" ", "(", ")", "'", "+", "-", "é", "0", "9", "K", "S", "R", "N", "L", "\n", "\t"];

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn damaged_source_gives_a_sound_model_or_a_message(
        edits in prop::collection::vec((0..9999_usize, Just(1), prop::sample::select(PIECES)), 1..3),
    ) {
        match parse_text(&mutate(&dds(JOIN), &edits)) {
            Ok(file) => for (_, fields) in file.formats() {
                prop_assert!(fields.windows(2).all(|pair| pair[0].offset + pair[0].size == pair[1].offset));
            },
            Err(errors) => prop_assert!(errors.to_string().contains("--> this.dds:")),
        }
    }
}
