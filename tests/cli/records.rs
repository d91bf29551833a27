//! Joins to records: formats, code pages and the joined record's bytes.

use std::io::Write;

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};

/// A copying job with these keys and further statements.
pub fn job(first: &str, second: &str, more: &[&str]) -> Folder {
    let folder = Folder::new();
    let keys = [format!("JOINKEYS FILE=F1,FIELDS={first}"), format!("JOINKEYS FILE=F2,FIELDS={second}")];
    folder.cards("job", &[&[keys[0].as_str(), &keys[1], "SORT FIELDS=COPY"], more].concat());
    folder
}

pub fn run_line(first: &str, second: &str, output: &str) -> String {
    format!("run job -d SORTJNF1=a,{first} -d SORTJNF2=b,{second} -d SORTOUT={output}")
}

#[test]
fn both_tails_follow_the_fixed_part_and_an_absent_side_adds_none() {
    let folder = job("(5,1,A)", "(5,1,A)", &["JOIN UNPAIRED", "REFORMAT FIELDS=(F1:1,5,?,F2:6,F1:7)"]);
    folder.write("a", variable(&["2-two", "1"])).write("b", variable(&["3THREE", "2TWO"]));
    folder.succeeds(&run_line("recfm=VB", "recfm=VB", "out"));
    assert_eq!(folder.read("out"), variable(&["11", "2BTWOtwo", " 2THREE"]));
}

#[test]
fn the_rdw_of_an_absent_record_is_zeros_in_mfx_and_fill_in_dfsort() {
    let folder = job("(5,1,A)", "(1,1,A)", &["JOIN UNPAIRED", "REFORMAT FIELDS=(F1:1,7,F2:1,1),FILL=C'*'"]);
    folder.write("a", variable(&["1x"])).write("b", fixed(&["2"]));
    for (dialect, absent) in [("dfsort", "*******2"), ("mfx", "<00 00 00 00>***2")] {
        folder.succeeds(&format!("{} --dialect {dialect}", run_line("recfm=V", "lrecl=1", "out")));
        assert_eq!(folder.read("out"), fixed(&["<00 06 00 00>1x**", absent]), "{dialect}");
    }
}

#[test]
fn only_with_no_reformat_gives_whole_records() {
    let cases = [
        ("F1,ONLY", fixed(&["1a", "4d"])),
        ("F2,ONLY", variable(&["3ccc"])),
        ("ONLY", variable(&["1a", "3ccc", "4d"])),
    ];
    for (which, expected) in cases {
        let folder = job("(1,1,A)", "(5,1,A)", &[&format!("JOIN UNPAIRED,{which}")]);
        folder.write("a", fixed(&["4d", "2b", "1a"])).write("b", variable(&["3ccc", "2"]));
        folder.succeeds(&run_line("lrecl=2", "recfm=VB", "out"));
        assert_eq!(folder.read("out"), expected, "{which}");
    }
}

#[test]
fn a_short_variable_key_is_padded_with_zeros_in_dfsort_and_refused_in_mfx() {
    let folder = job("(5,2,A)", "(1,2,A)", &["REFORMAT FIELDS=(F2:1,3)"]);
    folder.write("a", variable(&["ZZ", "A"])).write("b", fixed(&["A 1", "A<00>2"]));
    let line = run_line("recfm=V", "lrecl=3", "out");
    folder.fails(&format!("{line} --dialect mfx"), &["past the end", "a, record 2"]);
    assert_has(&folder.succeeds(&line).stderr, &["1 record too short for the keys"]);
    assert_eq!(folder.read("out"), ebcdic("A<00>2"));
}

#[test]
fn type_gives_the_format_when_the_data_set_does_not() {
    let folder = job("(5,1,A),TYPE=V", "(1,1,A)", &["REFORMAT FIELDS=(F1:5,2,F2:2,1)"]);
    folder.write("a", variable(&["1a"])).write("b", fixed(&["1b"]));
    folder.succeeds(&run_line("lrecl=20", "lrecl=2", "out"));
    assert_eq!(folder.read("out"), ebcdic("1ab"));
}

#[test]
fn ascii_lines_give_lines_in_their_own_order_or_the_mainframes() {
    let folder = job("(1,2,CH,A)", "(1,1,CH,A)", &["JOIN UNPAIRED,F1", "REFORMAT FIELDS=(F1:1,2,?,F2:3,9)"]);
    folder.write("a", "a\r\nA\r\n1\r\n").write("b", "1 one\na small");
    let line = run_line("recfm=LS,ccsid=ascii", "recfm=LS", "out");
    folder.succeeds(&line);
    assert_eq!(folder.text("out"), "1 Bone\nA 1\na Bsmall\n");
    folder.succeeds(&format!("{line} --ebcdic-order"));
    assert_eq!(folder.text("out"), "a Bsmall\nA 1\n1 Bone\n");
}

#[test]
fn ascii_zoned_keys_keep_their_overpunched_signs() {
    let folder = job("(1,2,ZD,A)", "(1,3,ZD,A)", &["REFORMAT FIELDS=(F1:1,2,F2:1,3)"]);
    folder.write("a", "121K0{").write("b", "01B01r  0");
    folder.succeeds(&run_line("lrecl=2,ccsid=ascii", "lrecl=3,ccsid=ascii", "out"));
    assert_eq!(folder.text("out"), "1K01r0{  01201B");
}

#[test]
fn lines_are_translated_to_meet_ebcdic_records_and_ascii_records_are_refused() {
    let folder = job("(1,2,ZD,A)", "(1,2,PD,A)", &["REFORMAT FIELDS=(F1:1,5,F2:3,1)"]);
    folder.write("a", "12 ab\n07 c \n").write("b", fixed(&["<00 7C>X", "<01 2F>Y"]));
    folder.fails(
        &run_line("lrecl=6,ccsid=ascii", "lrecl=3", "out"),
        &["ASCII", "EBCDIC", "SORTJNF1", "SORTJNF2"],
    );
    folder.succeeds(&run_line("recfm=LS,ccsid=ascii", "lrecl=3", "out"));
    assert_eq!(folder.read("out"), fixed(&["07 c X", "12 abY"]));
    folder.succeeds(&run_line("recfm=LS,ccsid=ascii", "lrecl=3", "out,recfm=LS,ccsid=ascii"));
    assert_eq!(folder.text("out"), "07 c X\n12 abY\n");
}

#[test]
fn an_output_lrecl_pads_with_zeros_or_cuts_and_sets_the_code_asked_for() {
    let folder = job("(1,1,A)", "(1,1,A)", &["REFORMAT FIELDS=(F1:1,2,F2:2,1)", "OPTION TRUNC=RC4"]);
    folder.write("a", fixed(&["1a"])).write("b", fixed(&["1b"]));
    folder.succeeds(&run_line("lrecl=2", "lrecl=2", "out,lrecl=5"));
    assert_eq!(folder.read("out"), ebcdic("1ab<00 00>"));
    assert_eq!(folder.run(&run_line("lrecl=2", "lrecl=2", "out,lrecl=2")).status, 4);
    assert_eq!(folder.read("out"), ebcdic("1a"));
    folder.fails(&run_line("lrecl=2", "lrecl=2", "new,recfm=VB"), &["fixed, 3 bytes"]);
}

#[test]
fn inputs_may_be_pipes_compressed_or_concatenated() {
    let folder = job("(1,1,A)", "(1,1,A)", &["REFORMAT FIELDS=(F1:1,2,F2:2,1)"]);
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(&fixed(&["1y"])).unwrap();
    folder.write("b", fixed(&["1x"])).write("b.gz", zipped.finish().unwrap());
    let line = "run job -d SORTJNF1=-,lrecl=2 -d SORTJNF2=b.gz,lrecl=2 --dd sortjnf2=b -d SORTOUT=out";
    let done = folder.run_with(&line.split(' ').collect::<Vec<_>>(), &fixed(&["2b", "1a"]));
    assert_eq!(done.status, 0, "{}", done.stderr);
    assert_eq!(folder.read("out"), fixed(&["1ay", "1ax"]));
}

#[test]
fn records_after_stopaft_are_never_read_so_they_cause_no_error() {
    let folder = job("(5,1,A),STOPAFT=1,\n  OMIT=(6,1,CH,EQ,C'X')", "(1,1,A)", &["REFORMAT FIELDS=(F1:5,2)"]);
    folder.write("a", [variable(&["1X", "1a", "1"]), vec![0xFF; 3]].concat()).write("b", fixed(&["1"]));
    folder.succeeds(&run_line("recfm=V", "lrecl=1", "out"));
    assert_eq!(folder.read("out"), ebcdic("1a"));
}

#[test]
fn the_main_task_filters_and_stops_on_joined_records() {
    let more = [
        "JOIN UNPAIRED",
        "REFORMAT FIELDS=(?,F1:1,1,F2:1,1)",
        "OMIT COND=(1,1,CH,EQ,C'B')",
        "OPTION STOPAFT=2",
    ];
    let folder = job("(1,1,A)", "(1,1,A)", &more);
    folder.write("a", ebcdic("5321")).write("b", ebcdic("431"));
    folder.succeeds(&run_line("lrecl=1", "lrecl=1", "out"));
    assert_eq!(folder.read("out"), fixed(&["12 ", "2 4"]));
}
