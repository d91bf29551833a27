//! The attributes of a data set. Expected values are worked out from the bytes.

use crate::folder::{Folder, assert_has, ebcdic, fixed};

#[test]
fn each_attribute_changes_how_bytes_are_read() {
    let table = "05 N PIC 9. 05 T PIC X OCCURS 0 TO 2 DEPENDING N. 05 Z PIC X.";
    let varchar = "05 V. 49 L PIC S9(4) COMP. 49 T PIC X(3). 05 Z PIC X.";
    let cases = [
        ("filler=keep", "05 FILLER PIC X. 05 A PIC X.", "AB", r#"{"filler_1":"A","a":"B"}"#),
        ("occurs=columns", "05 A PIC 9 OCCURS 2.", "12", r#"{"a_1":1,"a_2":2}"#),
        ("odo=shifted", table, "1ABC", r#"{"n":1,"t":["A"],"z":"B"}"#),
        ("odo=full", table, "1ABC", r#"{"n":1,"t":["A"],"z":"C"}"#),
        ("replacing=:P:=CUST", "05 :P:-ID PIC 9.", "7", r#"{"cust_id":7}"#),
        ("float=hex", "05 F COMP-1.", "<C1 3C 00 00>", r#"{"f":-3.75}"#),
        ("float=ieee", "05 F COMP-1. 05 G COMP-1.", "<40 90 00 00 7F C0 00 00>", r#"{"f":4.5,"g":"NaN"}"#),
        ("float=ieee-le", "05 F COMP-1.", "<00 00 90 40>", r#"{"f":4.5}"#),
        ("binary=le", "05 B PIC S9(4) COMP.", "<01 02>", r#"{"b":513}"#),
        ("binary=comp-5-le", "05 B PIC 99 COMP. 05 C PIC 99 COMP-5.", "<00 02 02 00>", r#"{"b":2,"c":2}"#),
        ("binary-size=one-byte", "05 B PIC 99 COMP.", "<09>", r#"{"b":9}"#),
        ("pointer=8", "05 FILLER POINTER. 05 A PIC X.", "12345678A", r#"{"a":"A"}"#),
        (
            "sync=8",
            "05 A PIC X. 05 B PIC S9(18) COMP SYNC.",
            "A       <00 00 00 00 00 00 00 05>",
            r#"{"a":"A","b":5}"#,
        ),
        ("decimal-point=comma", "05 E PIC 9,999.", "1,250", r#"{"e":1.250}"#),
        ("ccsid=ascii,overpunch=fujitsu", "05 Z PIC S99.", "<31 52>", r#"{"z":-12}"#),
        ("varchar=padded", varchar, "<00 02>ABCD", r#"{"v":"AB","z":"D"}"#),
        ("varchar=unpadded", varchar, "<00 02>ABCD", r#"{"v":"AB","z":"C"}"#),
        (
            "null-before=A,null-after=B",
            "05 I PIC X. 05 A PIC 9. 05 B PIC 9. 05 FILLER PIC X.",
            "<FF>12<00>",
            r#"{"a":null,"b":2}"#,
        ),
        ("field-ccsid=G:273", "05 G PIC X. 05 U PIC X.", "<C0 C0>", r#"{"g":"ä","u":"{"}"#),
        ("raw=A", "05 A PIC XX.", "A1", r#"{"a":"c1f1"}"#),
        ("date=D:yyyyddd", "05 D PIC 9(7) COMP-3.", "<20 24 06 0F>", r#"{"d":"2024-02-29"}"#),
        (
            "date=D:yymmdd,century=1900",
            "05 D. 10 Y PIC 99. 10 M PIC 9(4).",
            "250131",
            r#"{"d":"1925-01-31"}"#,
        ),
        ("low-values=space", "05 A PIC X(4).", "A<00>B<00>", r#"{"a":"A B"}"#),
        ("header-bytes=2,trailer-bytes=1", "05 A PIC XX.", "HHABT", r#"{"a":"AB"}"#),
        (
            "length=L+1",
            "05 L PIC 9. 05 A PIC X(3).",
            "1A2BC",
            "{\"l\":1,\"a\":\"A\"}\n{\"l\":2,\"a\":\"BC\"}",
        ),
        (
            "length=K:S=2/L=3",
            "05 K PIC X. 05 A PIC XX.",
            "SALBC",
            "{\"k\":\"S\",\"a\":\"A\"}\n{\"k\":\"L\",\"a\":\"BC\"}",
        ),
        (
            "length=layout",
            table,
            "0Y1AZ",
            "{\"n\":0,\"t\":[],\"z\":\"Y\"}\n{\"n\":1,\"t\":[\"A\"],\"z\":\"Z\"}",
        ),
    ];
    let folder = Folder::new();
    for (attributes, entries, bytes, expected) in cases {
        folder.cards("r.cpy", &[entries]).write("r.dat", ebcdic(bytes));
        let done = folder.succeeds(&format!("convert r.dat,layout=r.cpy,{attributes} -,format=jsonl"));
        assert_eq!(done.stdout.trim_end(), expected, "{attributes}");
    }
}

fn several_types() -> Folder {
    let folder = Folder::new();
    let entries = [
        "01 REC.",
        "05 KIND PIC X.",
        "88 IS-HEAD VALUE 'H'.",
        "88 IS-SALE VALUE 'A' THRU 'C'.",
        "05 HEAD-PART. 10 TITLE-TEXT PIC X(4).",
        "05 SALE-PART REDEFINES HEAD-PART.",
        "10 ITEM PIC XX. 10 AMOUNT PIC 9V9.",
        "05 END-PART REDEFINES HEAD-PART.",
        "10 SALES PIC 9. 10 TOTAL PIC 99V9.",
    ];
    folder.cards("r.cpy", &entries).write("r.dat", fixed(&["HJUNE", "AXX15", "CYY99", "T2114"]));
    folder
}

const SALES: &str = "kind,item,amount\nA,XX,1.5\nC,YY,9.9\n";

#[test]
fn a_record_type_gives_one_clean_table() {
    let folder = several_types();
    let convert = |attributes: &str| folder.succeeds(&format!("convert r.dat,layout=r.cpy,{attributes} -"));
    let done = convert("select=IS-SALE");
    assert_eq!(done.stdout, SALES);
    assert_has(&done.stderr, &["read as SALE-PART", "2 records left out"]);
    assert_eq!(convert("select=kind:H").stdout, "kind,title_text\nH,JUNE\n");
    assert_eq!(convert("select=KIND:A/X'C3',view=SALE-PART").stdout, SALES);
    assert_has(&convert("select=KIND:T").stderr, &["are all given"]);
    folder.fails("convert r.dat,layout=r.cpy,select=IS-SAIL -", &["did you mean `IS-SALE`"]);
    folder.fails("convert r.dat,layout=r.cpy,select=KIND:AB -", &["KIND cannot hold"]);
    folder.fails("convert r.dat,layout=r.cpy,view=SALE-PART -", &["AMOUNT", "record 1"]);
    folder.fails("convert r.dat,lrecl=5,select=KIND:A x.dat", &["needs a layout"]);
}

#[test]
fn a_trailer_is_skipped_and_checked() {
    let folder = several_types();
    let line = "convert r.dat,layout=r.cpy,view=SALE-PART,header=1,trailer-count=SALES,trailer-total=TOTAL:AMOUNT x.csv";
    folder.succeeds(line);
    assert_eq!(folder.text("x.csv"), SALES);
    for (records, words) in [
        (&["HJUNE", "AXX15", "T2114"][..], "SALES is 2, and the number of data records is 1"),
        (&["HJUNE", "AXX15", "CYY98", "T2114"], "TOTAL is 11.4, and the sum of AMOUNT is 11.3"),
        (&["HJUNE"], "header and trailer take 2"),
    ] {
        folder.write("r.dat", fixed(records)).fails(line, &[words]);
    }
}

#[test]
fn a_job_reads_by_the_same_attributes() {
    let folder = several_types();
    let job = [
        "JOINKEYS FILE=F1,FIELDS=(2,2,A)",
        "JOINKEYS FILE=F2,FIELDS=(1,2,A)",
        "REFORMAT FIELDS=(F1:1,5,F2:3,3)",
        "OPTION COPY",
    ];
    folder
        .cards("j.ctl", &job)
        .cards("k.cpy", &["05 K PIC XX. 05 T PIC XXX."])
        .write("k.dat", fixed(&["JU   ", "YYA<00>B"]));
    folder.succeeds("run j.ctl -d SORTJNF1=r.dat,layout=r.cpy,select=IS-SALE -d SORTJNF2=k.dat,layout=k.cpy,low-values=_ -d SORTOUT=x.csv");
    assert_eq!(folder.text("x.csv"), "kind,item,amount,t\nC,YY,9.9,A_B\n");
}

#[test]
fn rejects_appear_with_the_output_or_not_at_all() {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 A PIC 9. 05 B PIC 99."]).write("r.dat", fixed(&["123", "4X5", "*  "]));
    let input = "r.dat,layout=r.cpy,invalid=null,rejects=bad.csv";
    folder.fails(&format!("convert {input},trailer-count=A x.csv"), &["trailer"]);
    folder.fails("convert r.dat,layout=r.cpy,rejects=bad.csv x.csv", &["invalid=null"]);
    assert_has(&folder.succeeds(&format!("convert {input} x.csv")).stderr, &["B: 1 bad value"]);
    let rejects = folder.text("bad.csv");
    let starts: Vec<&str> = rejects.lines().map(|line| line.rsplit_once(',').unwrap().0).collect();
    assert_eq!(starts, ["file,record,field,position,bytes", "r.dat,2,B,2,E7 F5", "r.dat,3,A,1,5C"]);
}

#[test]
fn a_copybooks_warnings_are_printed() {
    let folder = Folder::new();
    folder
        .write("r.cpy", "000100 01 R.\n*00200     05 A PIC X.\n000300     05 B PIC X.\n")
        .write("r.dat", ebcdic("AB"));
    let done = folder.run("convert r.dat,layout=r.cpy x.csv --quiet");
    assert_eq!(done.status, 4, "{}", done.stderr);
    assert_has(&done.stderr, &["warning", "r.cpy:2"]);
}
