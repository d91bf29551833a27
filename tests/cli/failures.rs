//! Runs that must fail with a clear message and leave nothing behind.

use crate::folder::{Folder, fixed, variable};
use crate::records::{job, run_line};

fn simple(first: &str) -> Folder {
    let folder = job(first, "(1,1,A)", &["REFORMAT FIELDS=(F1:1,2,F2:2,1)"]);
    folder.write("a", fixed(&["1a", "3c", "2b"])).write("b", fixed(&["1x"]));
    folder
}

#[test]
fn a_mistake_in_a_statement_has_its_place_a_caret_and_a_remedy() {
    let folder = simple("(1,1,A),SROTED");
    folder.fails(&run_line("lrecl=2", "lrecl=2", "out"), &["job:1:40", "^^^^^^", "did you mean `SORTED`?"]);
}

#[test]
fn mistakes_in_data_sets_name_the_cause() {
    let folder = simple("(1,1,A)");
    let cases: &[(&str, &[&str])] = &[
        (
            "-d SORTJNF1=a,lrecl=4 -d SORTJNF2=b,lrecl=2",
            &["--> a", "6 bytes", "4-byte records", "2 are left over"],
        ),
        ("-d SORTJNF1=a -d SORTJNF2=b,lrecl=2", &["record length of SORTJNF1", "lrecl=N"]),
        ("-d SORTJNF1=a,lrecl=2", &["no data set is bound to SORTJNF2"]),
        ("-d SORTJNF1=a,lrecl=2 -d SORTJFN2=b,lrecl=2", &["did you mean `SORTJNF2`?"]),
        ("-d SORTJNF1=gone,lrecl=2 -d SORTJNF2=b,lrecl=2", &["cannot read gone"]),
        ("-d SORTJNF1=a,lrecl=1 -d SORTJNF2=b,lrecl=2", &["job:4:", "ends at byte 2", "fixed, 1 bytes"]),
        ("-d SORTJNF1=a,lrecl=2 -d SORTJNF1=a,lrecl=3 -d SORTJNF2=b,lrecl=2", &["cannot be concatenated"]),
        ("-d SORTJNF1=a,recfm=VB -d SORTJNF2=b,lrecl=2", &["--> a"]),
    ];
    for (bindings, words) in cases {
        folder.fails(&format!("run job {bindings} -d SORTOUT=out"), words);
    }
    folder.fails(&run_line("lrecl=2", "lrecl=2", "no/such/out"), &["cannot create no/such/out"]);
    folder.fails(
        &run_line("lrecl=2", "lrecl=2", "out.csv,compression=zstd"),
        &["`compression=` does not apply"],
    );
    folder.fails("run job --no-such-option", &["--no-such-option"]);
}

#[test]
fn a_key_past_the_end_of_the_record_is_refused_before_anything_is_read() {
    simple("(3,1,A)").fails(&run_line("lrecl=2", "lrecl=2", "out"), &["job:1:", "key ends at byte 3"]);
}

#[test]
fn a_sorted_file_out_of_order_is_named_with_the_record_even_behind_a_filter() {
    let folder = simple("(1,1,A),SORTED,\n  OMIT=(2,1,CH,EQ,C'a')");
    folder.write("first", fixed(&["0z"]));
    let line = "run job -d SORTJNF1=first,lrecl=2 -d SORTJNF1=a -d SORTJNF2=b,lrecl=2 -d SORTOUT=out";
    folder.fails(line, &["F1", "out of order", "--> a, record 3"]);
}

#[test]
fn a_record_too_short_for_the_filter_is_named() {
    let folder = simple("(5,1,A),INCLUDE=(6,2,CH,EQ,C'ab')");
    folder.write("a", variable(&["1ab", "2a"]));
    folder.fails(&run_line("recfm=V", "lrecl=2", "out"), &["too short", "a, record 2"]);
}

#[test]
fn a_failed_run_leaves_the_earlier_output_as_it_was() {
    let folder = simple("(1,1,A),SORTED");
    folder.write("out", "earlier").fails(&run_line("lrecl=2", "lrecl=2", "out"), &["out of order"]);
    assert_eq!(folder.text("out"), "earlier");
}
