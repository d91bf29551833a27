//! Steps that sort, merge, rebuild and split, with their control data sets.

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};

const JOIN: &str = "run job -d SORTJNF1=a,lrecl=3 -d SORTJNF2=b,lrecl=3 -d SORTOUT=out";

#[test]
fn a_merge_takes_ties_from_the_lowest_number_and_checks_each_input() {
    let folder = Folder::new();
    folder.cards("job", &["MERGE FIELDS=(1,1,CH,A)", "RECORD TYPE=F,LENGTH=2"]);
    folder
        .write("a", fixed(&["Aa", "Ca"]))
        .write("b", fixed(&["Ab", "Bb"]))
        .write("bad", fixed(&["Bx", "Ax"]));
    folder.succeeds("run job -d SORTIN02=a -d SORTIN01=b -d SORTOUT=out");
    assert_eq!(folder.read("out"), ebcdic("AbAaBbCa"));
    folder.fails("run job -d SORTIN01=a -d SORTIN02=bad -d SORTOUT=no", &["out of order", "bad, record 2"]);
}

#[test]
fn each_side_has_its_own_statements() {
    let folder = Folder::new();
    folder.cards(
        "job",
        &[
            "JOINKEYS FILE=F1,FIELDS=(1,1,A),OMIT=ALL",
            "JOINKEYS FILE=F2,FIELDS=(1,1,A),TASKID=T2",
            "REFORMAT FIELDS=(F1:1,3,F2:2,1)",
            "OPTION COPY",
        ],
    );
    folder
        .cards("one", &["OMIT COND=(Key,EQ,C'C')", "SUM FIELDS=(2,2,ZD)"])
        .cards("two", &["INREC BUILD=(3,1,SEQNUM,1,ZD)"]);
    folder
        .write("names", "Key,1,1,CH\n")
        .write("a", fixed(&["B01", "A02", "B30", "C04"]))
        .write("b", fixed(&["..C", "..B", "..A"]));
    folder.succeeds(&format!("{JOIN} -d JNF1CNTL=one -d T2F2CNTL=two -d SYMNAMES=names"));
    assert_eq!(folder.read("out"), ebcdic("A023B312"));
    folder.fails(&format!("{JOIN} -d JNF2CNTL=two"), &["JNF2CNTL is bound, but nothing uses it"]);
    folder.fails(&format!("{JOIN} -d JNF1CNTL=job"), &["JOINKEYS cannot be used in JNF1CNTL"]);
}

#[test]
fn dfsparm_overrides_and_the_run_date_is_fixed() {
    let folder = Folder::new();
    folder
        .cards("job", &["SORT FIELDS=(1,1,CH,A),STOPAFT=1", "OUTREC BUILD=(1,4,5,1,DATE1+1)"])
        .write("in", variable(&["A", "B", "C"]));
    folder.cards("parm", &["STOPAFT=2,SORTDD=MINE", "SORT FIELDS=(5,1,CH,D)"]);
    folder.succeeds("run job -d DFSPARM=parm -d MINEIN=in,recfm=VB -d MINEOUT=out --run-date 2023-12-31");
    assert_eq!(folder.read("out"), variable(&["B20240101", "A20240101"]));
    folder.fails("run job -d SORTIN=in,recfm=VB --run-date 2023-02-29", &["not a date"]);
}

#[test]
fn outputs_appear_together_or_not_at_all() {
    let folder = Folder::new();
    folder.cards(
        "job",
        &[
            "OPTION COPY",
            "OUTFIL FNAMES=(A,B),SPLIT1R=1,REPEAT=2",
            "OUTFIL FNAMES=C,BUILD=(1,1,CHANGE=(1,C'1',C'x'))",
        ],
    );
    folder.write("good", ebcdic("11")).write("bad", ebcdic("12"));
    folder.fails(
        "run job -d SORTIN=bad,lrecl=1 -d A=a -d B=b -d C=c",
        &["OUTFIL C", "no entry", "bad, record 2"],
    );
    folder.fails("run job -d SORTIN=good,lrecl=1 -d A=a -d B=./a -d C=c", &["A and B"]);
    folder.fails("run job -d SORTIN=good,lrecl=1 -d A=a -d C=c", &["no data set is bound to B"]);
    folder.succeeds("run job -d SORTIN=good,lrecl=1 -d A=a -d B=b -d C=c -d SORTOUT=all");
    assert_eq!(["a", "b", "c", "all"].map(|name| folder.read(name)), ["1", "111", "xx", "11"].map(ebcdic));
}

#[test]
fn field_names_and_types_follow_the_record_to_every_output() {
    let folder = Folder::new();
    folder
        .cards("a.cpy", &["01 ITEM.", "    05 ITEM-ID PIC X.", "    05 QTY PIC 9V9."])
        .cards("b.cpy", &["01 SITE.", "    05 ITEM-ID PIC X.", "    05 BIN PIC 99."]);
    folder.cards(
        "job",
        &[
            "JOINKEYS FILE=F1,FIELDS=(ITEM-ID,A)",
            "JOINKEYS FILE=F2,FIELDS=(ITEM-ID,A)",
            "JOIN UNPAIRED,F1",
            "REFORMAT FIELDS=(F2:BIN,F1:ITEM)",
            "SORT FIELDS=(qty,D)",
            "OUTFIL FNAMES=ALL,BUILD=(QTY,BIN,QTY,MUL,+2,TO=PD,C'ok')",
            "OUTFIL FNAMES=SOME,INCLUDE=(F1-ITEM-ID,EQ,C'A')",
            "OUTFIL FNAMES=SET,IFTHEN=(WHEN=(BIN,CH,EQ,C' '),",
            "OVERLAY=(BIN:+9,TO=ZD,LENGTH=2))",
        ],
    );
    folder.write("a", fixed(&["A15", "B20"])).write("b", fixed(&["A07"]));
    let line = "run job -d SORTJNF1=a,layout=a.cpy -d SORTJNF2=b,layout=b.cpy -d ALL=all.csv -d SOME=some.csv -d SET=set.csv";
    folder.succeeds(line);
    assert_eq!(folder.text("all.csv"), "qty,bin,number_5_8,bytes_13_2\n2.0,,40,ok\n1.5,7,30,ok\n");
    assert_eq!(folder.text("set.csv"), "bin,item_id,qty\n9,B,2.0\n7,A,1.5\n");
    assert_eq!(folder.text("some.csv"), "bin,item_id,qty\n7,A,1.5\n");
    assert_has(
        &folder.succeeds(&format!("{line} --explain")).stdout,
        &["ALL: fixed, 14 bytes", "SOME: fixed, 5 bytes", "F2:2,2"],
    );
}

#[test]
fn a_join_with_no_pairs_says_why() {
    let cases: [(&str, &[u8], &[u8], &str); 6] = [
        ("1,3", b"\x00\x12\x3C", b"\x00\x12\x3F", "sign C against sign F"),
        ("1,3", b"\x00\x12\x3C", b"\xF1\xF2\xF3", "packed on one side"),
        ("1,3", b"\xC1\x40\x40", b"\xC1\x00\x00", "low-values"),
        ("1,2", b"\xC1\xC2\x40\x40\x40\x40", b"\x4B\x4B\x4B\x4B\xC1\xC2", "position 5 of F2"),
        ("1,2", b"\xC1\xC2", b"AB", "two code pages"),
        ("1,2", b"\xC1\xC2", b"\xC1\xC3", "the first key of F1 is C1 C2"),
    ];
    for (key, a, b, words) in cases {
        let folder = Folder::new();
        let keys = ["F1", "F2"].map(|side| format!("JOINKEYS FILE={side},FIELDS=({key},A)"));
        folder
            .cards("job", &[&keys[0], &keys[1], "REFORMAT FIELDS=(F1:1,1)", "OPTION COPY"])
            .write("a", a)
            .write("b", b);
        let done = folder.succeeds(&format!(
            "run job -d SORTJNF1=a,lrecl={0} -d SORTJNF2=b,lrecl={0} -d SORTOUT=out",
            a.len()
        ));
        assert_has(&done.stderr, &["no records paired", words]);
    }
}
