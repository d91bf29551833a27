use std::sync::Arc;

use super::*;
use crate::assert_refused;

fn physical(text: &str) -> Arc<PhysicalFile> {
    match parse_text(text).unwrap_or_else(|errors| panic!("{errors}")) {
        File::Physical(file) => file,
        File::Logical(_) => panic!("not a physical file"),
    }
}

#[test]
fn each_type_takes_its_own_size() {
    let cases = [
        ("    3|", 'A', 3),
        ("    6  2|", 'P', 4),
        ("    4S|", 'S', 4),
        ("    4B 0|", 'B', 2),
        ("    5B 2|", 'B', 4),
        ("   10B 0|", 'B', 8),
        ("    9F 2|", 'F', 4),
        ("   17F 2|FLTPCN(*DOUBLE)", 'F', 8),
        ("    35|", '5', 3),
        ("     L|", 'L', 10),
        ("     L|DATFMT(*MDY) DATSEP('-')", 'L', 8),
        ("     L|DATFMT(*JUL)", 'L', 6),
        ("     T|TIMFMT(*USA)", 'T', 8),
        ("     Z|", 'Z', 26),
        ("    3G|CCSID(1200) VARLEN", 'G', 8),
        ("00006H|VARLEN(2) ALWNULL", 'H', 8),
        ("    6J|", 'J', 6),
    ];
    for (line, letter, size) in cases {
        let file = physical(&dds(&["R REC", &format!("A|{line}"), "B|    1"]));
        let found = (file.fields[0].attributes.data_type.letter(), file.fields[1].offset, file.record_length);
        assert_eq!(found, (letter, size, size + 1), "{line}");
    }
}

#[test]
fn source_is_read_as_it_was_saved() {
    let plain = dds(&["R REC", "A|    3", "||DFT('a''b')", "B|    2S 0", "K B"]);
    let each_line = |change: fn(&str) -> String| plain.lines().map(change).collect::<String>();
    let cases = [
        ("member prefix", each_line(|line| format!("000100261221{line}\r\n"))),
        (
            "change marks and no form type",
            each_line(|line| format!("CHG1  {}\n     M* note\n\n", &line[6..])),
        ),
        ("text past column 80", each_line(|line| format!("{line:80}ignored\n"))),
        ("tabs", plain.replace("     A          ", "     A\t\t")),
        ("lower case", plain.to_lowercase()),
    ];
    for (why, text) in cases {
        let file = physical(&text);
        assert_eq!(places(&file.fields), "A 3A@0, B 2S 0@3", "{why}");
        assert_eq!(
            (&file.fields[0].default, &*file.keys[0].name),
            (&Some(Constant::Text("a'b".into())), "B"),
            "{why}"
        );
    }
}

#[test]
fn keywords_are_continued() {
    let file = physical(&dds(&["R REC", "A|    3|COL+", "||   HDG('a +", "||  b' 'c-", "||  d')"]));
    assert_eq!(file.fields[0].headings, ["a b", "c  d"]);
}

#[test]
fn references_copy_attributes() {
    let file = physical(&dds(&[
        "||REF(LIB/CUST) CCSID(273)",
        "R REC",
        "NAME|R",
        "A|R   +2 +1|REFFLD(ID)",
        "B|R     S|REFFLD(A *SRC)",
        "C|R|REFFLD(ORDR/NOTE ORDS)",
        "K B||ABSVAL DESCEND",
    ]));
    assert_eq!(places(&file.fields), "NAME 20A@0, A 7P 1@20, B 7S 1@24, C 200A@31");
    assert_eq!(
        (file.fields[0].alias.as_deref(), file.fields[0].attributes.ccsid),
        (Some("FULL_NAME"), Some(273))
    );
    assert_eq!(
        (file.record_length, file.keys[0].sequence, file.keys[0].descending),
        (233, Sequence::AbsoluteValue, true)
    );

    let shared = physical(&dds(&["||UNIQUE(*EXCNULL)", "R ITEMR||FORMAT(ITEMS)", "K DESC"]));
    assert_eq!(places(&shared.fields), "CODE 6A@0, DESC 30A@6");
    assert_eq!(shared.access.duplicates, Duplicates::Unique { exempt_nulls: true });
}

#[test]
fn defaults_are_typed() {
    let date = |year, month, day| Date { year, month, day };
    let time = |hour, minute, second| Time { hour, minute, second };
    let cases = [
        ("    5P 2|DFT(-1.2)", number(true, "120")),
        ("    5S 0|DFT(-000)", number(false, "0")),
        ("    2|DFT(X'C1C2')", Constant::Bytes(vec![0xC1, 0xC2])),
        ("    2|ALWNULL DFT(*NULL)", Constant::Null),
        ("    9F 2|DFT(1.5E2)", Constant::Float(150.0)),
        ("     L|DATFMT(*DMY) DFT('29/02/00')", Constant::Date(date(2000, 2, 29))),
        ("     L|DATFMT(*JUL) DFT('40/061')", Constant::Date(date(1940, 3, 1))),
        ("     T|TIMFMT(*USA) DFT('01:05 PM')", Constant::Time(time(13, 5, 0))),
        (
            "     Z|DFT('1990-06-21-11.15.00.000007')",
            Constant::Timestamp { date: date(1990, 6, 21), time: time(11, 15, 0), microsecond: 7 },
        ),
    ];
    for (line, expected) in cases {
        assert_eq!(
            physical(&dds(&["R REC", &format!("A|{line}")])).fields[0].default,
            Some(expected),
            "{line}"
        );
    }
}

#[test]
fn mistakes_are_refused_at_their_column() {
    let cases = [
        ("B|", 19, "needs a length"),
        ("B|5", 30, "ends in column 34"),
        ("B|    5X", 35, "column 35 takes"),
        ("B|   64P 0", 33, "1 to 63"),
        ("B|    2P 3", 37, "do not fit"),
        ("B|    2A 0", 37, "no decimal positions"),
        ("B|   10B 1", 37, "more than 9 digits"),
        ("B|   10L", 33, "takes no length"),
        ("B|    5E", 34, "even length"),
        ("B|   +1", 33, "R in column 29"),
        ("B|    1   N", 38, "usage is B"),
        ("1B|    1", 19, "not a name"),
        ("A|    1", 19, "defined twice"),
        ("B|    1|ALIAS(A)", 19, "alias"),
        ("B|    1|TXET('x')", 45, "did you mean `TEXT`"),
        ("B|    1|TEXT ('x')", 50, "no blank"),
        ("B|    1|TEXT('x)", 50, "never closed"),
        ("B|    1|TEXT('x') +", 55, "continued"),
        ("B|    1|TEXT('a') TEXT('b')", 55, "twice"),
        ("B|    1|TEXT('this text goes on beyond the last column')", 81, "past column 80"),
        ("B|    1|DESCEND", 45, "key level"),
        ("B|    1|RENAME(A)", 45, "not valid in a physical file"),
        ("B|    1P 0|VARLEN", 45, "not valid for type P"),
        ("B|    1|CCSID(1200)", 45, "need type G"),
        ("B|     L|DATSEP('/')", 52, "own separator"),
        ("B|     L|DATFMT(*MDY) ALWNULL", 19, "needs a date in DFT"),
        ("B|     L|DFT('1900-02-29')", 49, "a date"),
        ("B|    1|DFT('ab')", 49, "at most 1 char"),
        ("B|    3P 1|DFT(1.25)", 49, "1 after it"),
        ("B|    1|DFT(*NULL)", 49, "ALWNULL"),
        ("B|    5|VARLEN DFT('ab')", 56, "VARLEN(2)"),
        ("B|R", 29, "needs REFFLD"),
        ("B||REFFLD(A)", 45, "needs R"),
        ("B|R|REFFLD(C)", 52, "earlier in this source"),
        ("B|R|REFFLD(NAM CUST)", 52, "did you mean `NAME`"),
        ("B|R|REFFLD(A LOST)", 54, "DDS of LOST: no such file"),
        ("B|R|REFFLD(A L/../X)", 54, "expected a name"),
        ("K B", 19, "not a field"),
        ("K A||SIGNED", 45, "not valid for A"),
        ("K A||ZONE DIGIT", 50, "cannot both"),
        ("K *NONE", 19, "only in a logical file"),
        ("R OTHER", 19, "only one record format"),
    ];
    for (line, column, words) in cases {
        assert_refused(parse_lines(&["R REC", "A|    1", line]), (3, column), words);
    }
    assert_refused(parse_lines(&["R REC", "A|32766", "B|    1"]), (1, 19), "32767 bytes");
    assert_refused(parse_lines(&["||FIFO", "R REC", "A|    1"]), (1, 45), "needs a key");
    assert_refused(parse_lines(&["R REC", "A|    1", "K A", "B|    1"]), (4, 19), "order of lines");
    assert_refused(parse_lines(&["R REC", "A|R|REFFLD(A LOOP)"]), (1, 49), "THIS -> LOOP -> THIS");
    assert_refused(parse_text("A          R REC"), (1, 12), "goes by column");
    assert_refused(parse_text(""), (1, 1), "no record format");
}
