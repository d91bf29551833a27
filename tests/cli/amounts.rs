//! A number that a job only converts keeps its decimal point in a typed output.

use crate::folder::{Folder, ebcdic};
use crate::guesses::warns;

const RUN: &str = "run job -d SORTIN=r,layout=r.cpy -d SORTOUT=-,format=csv";

/// One record: 123.45 at 2,3; -6.78 at 5,3; 9 at 8,1; and a table of 1.5 and 2.5 at 9,2 and 11,2.
fn folder(statements: &[&str]) -> Folder {
    let folder = Folder::new();
    let entries = [
        "05 K PIC X. 05 PAID PIC S999V99 COMP-3. 05 FEE PIC S9V99.",
        "05 N PIC 9. 05 RATE PIC S99V9 COMP OCCURS 2.",
    ];
    folder.cards("r.cpy", &entries).write("r", ebcdic("A<12 34 5C>67<D8>9<00 0F 00 19>"));
    folder.cards("job", &[&["OPTION COPY"], statements].concat());
    folder
}

#[test]
fn a_converted_number_keeps_its_scale() {
    let cases: [(&[&str], &str); 14] = [
        (&["OUTREC BUILD=(2,3,PD,TO=ZD,LENGTH=7)"], "123.45"),
        (&["INREC BUILD=(5,3,ZD,TO=PD,5,3,ZD,TO=FI,2,3,PD,TO=BI)"], "-6.78,-6.78,123.45"),
        (&["OUTFIL BUILD=(5,3,ZD,TO=ZDC,8,1,ZD,TO=PD)"], "-6.78,9"),
        (&["OUTREC BUILD=(11,2,FI,TO=ZD,5,2,ZD,TO=PD)"], "2.5,6.7"),
        (&["OUTREC BUILD=(2,3,PD,ADD,5,3,ZD,TO=PD)"], "116.67"),
        (&["OUTREC BUILD=(2,3,PD,MIN,5,3,ZD,MAX,-100,TO=ZD)"], "-1.00"),
        (&["OUTREC BUILD=(5,3,ZD,MUL,-1,TO=ZD,2,3,PD,DIV,+100,TO=ZD)"], "6.78,123"),
        (&["INREC BUILD=(2,3,PD,TO=ZD)", "OUTREC BUILD=(1,5,ZD,TO=FI)"], "123.45"),
        (&["INREC BUILD=(2,3,PD,TO=FS,LENGTH=8)", "OUTREC BUILD=(1,8,FS,TO=PD)"], "123.45"),
        (&["INREC BUILD=(2,3,PD,M4,LENGTH=9)", "OUTREC BUILD=(1,9,SFF,TO=PD)"], "123.45"),
        (&["INREC OVERLAY=(13:2,3,PD,TO=ZD,18:13,5,ZD,TO=PD)", "OUTREC BUILD=(13,8)"], "123.45,123.45"),
        (&["INREC OVERLAY=(2:2,3,PD,ADD,+1,TO=PD,LENGTH=3)", "OUTREC BUILD=(2,3)"], "123.46"),
        (&["INREC IFTHEN=(WHEN=GROUP,RECORDS=2,PUSH=(13:1,4))", "OUTREC BUILD=(14,3,PD,TO=ZD)"], "123.45"),
        (
            &[
                "INREC IFTHEN=(WHEN=(1,1,CH,EQ,C'A'),BUILD=(5,3,ZD,TO=PD,LENGTH=4)),",
                "  IFTHEN=(WHEN=NONE,BUILD=(+0,TO=PD,LENGTH=4))",
            ],
            "-6.78",
        ),
    ];
    for (statements, expected) in cases {
        assert_eq!(folder(statements).succeeds(RUN).stdout.lines().nth(1), Some(expected), "{statements:?}");
    }
}

#[test]
fn the_sides_of_a_join_keep_theirs() {
    let folder = folder(&[
        "JOINKEYS FILE=F1,FIELDS=(1,1,A)",
        "JOINKEYS FILE=F2,FIELDS=(1,1,A)",
        "REFORMAT FIELDS=(F1:2,5,F2:5,3)",
        "OUTREC BUILD=(1,5,1,5,ZD,SUB,6,3,ZD,TO=PD,LENGTH=4)",
    ]);
    folder.cards("side", &["INREC BUILD=(1,1,2,3,PD,TO=ZD)"]);
    let sides = "-d SORTJNF1=r,layout=r.cpy -d SORTJNF2=r,layout=r.cpy -d JNF1CNTL=side";
    let done = folder.succeeds(&format!("run job {sides} -d SORTOUT=-,format=csv"));
    assert_eq!(done.stdout, "number_1_5,number_6_4\n123.45,130.23\n");
}

#[test]
fn numbers_of_different_scales_give_a_warning() {
    let folder = folder(&["OUTREC BUILD=(2,3,PD,ADD,8,1,ZD,TO=ZD,LENGTH=5)"]);
    assert_eq!(warns(&folder, RUN, &["number_1_5", "layout="]), "number_1_5\n12354\n");
    folder.succeeds("run job -d SORTIN=r,layout=r.cpy -d SORTOUT=out");
}
