//! Every guess about an input is checked against its data.

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};

/// Gives what was printed.
#[track_caller]
pub fn warns(folder: &Folder, line: &str, words: &[&str]) -> String {
    let done = folder.run(&format!("{line} --quiet"));
    assert_eq!(done.status, 4, "{line}: {}", done.stderr);
    assert_has(&done.stderr, words);
    done.stdout
}

fn framed(data: Vec<u8>) -> Vec<u8> {
    [&(data.len() as u16 + 4).to_be_bytes()[..], &[0, 0], &data].concat()
}

#[test]
fn records_that_start_with_their_own_length_need_an_attribute() {
    let texts = ["APPLES", "PEARS", "FIGS"];
    let messages: Vec<u8> = texts.iter().flat_map(|text| framed(variable(&[text]))).collect();
    let folder = Folder::new();
    folder.write("m", &messages);
    folder.fails("convert m,recfm=V out", &["blocks=no", "blocks=yes"]);
    warns(&folder, "convert m,recfm=VB out", &["blocks=no"]);
    folder.succeeds("convert m,recfm=V,blocks=no out");
    assert_eq!(folder.read("out"), messages);
    // With its descriptor word the first would have 14 bytes, so under that lrecl it can only be a block.
    for attributes in ["recfm=V,blocks=yes", "recfm=V,lrecl=10"] {
        folder.succeeds(&format!("convert m,{attributes} out"));
        assert_eq!(folder.read("out"), variable(&texts));
    }
    folder.fails("convert m,lrecl=13,recfm=FB,blocks=yes new", &["only to variable records"]);
    folder.fails("convert m,blocks=no new,blocks=yes", &["without block descriptor"]);
}

#[test]
fn blocks_are_judged_by_more_than_the_start() {
    let singles = framed(variable(&["A"])).repeat(40_000);
    let folder = Folder::new();
    folder.write("late", [singles.clone(), framed(variable(&["B", "C"]))].concat());
    assert_has(&folder.succeeds("convert late,recfm=VB out").stderr, &["block descriptor words were found"]);
    assert_eq!(folder.read("out"), [variable(&["A"]).repeat(40_000), variable(&["B", "C"])].concat());
    warns(&folder, "convert late,recfm=V out", &["blocks=yes"]);
    folder.write("plain", [singles, variable(&["END"])].concat());
    warns(&folder, "convert plain,recfm=V out", &["blocks=no"]);
    assert_eq!(folder.read("out"), folder.read("plain"));
}

fn clients() -> Folder {
    let folder = Folder::new();
    folder
        .cards("c.cpy", &["05 N PIC 9.", "05 PHONE PIC XXX OCCURS 0 TO 3 DEPENDING N.", "05 TOWN PIC X(4)."]);
    folder
}

#[test]
fn tables_at_full_size_are_not_read_as_shifted_in_silence() {
    let folder = clients();
    let full = ["3111222333BATH", "1555      YORK"];
    folder.write("v", variable(&full)).write("f", fixed(&full)).cards("copy", &["OPTION COPY"]);
    for input in ["v,layout=c.cpy,recfm=V", "f,layout=c.cpy"] {
        warns(&folder, &format!("convert {input} x.parquet"), &["1 record", "odo=full"]);
        warns(&folder, &format!("inspect {input}"), &["odo=full"]);
        warns(&folder, &format!("run copy -d SORTIN={input} -d SORTOUT=x.jsonl"), &["odo=full"]);
        let done = folder.succeeds(&format!("convert {input},odo=full -"));
        assert_has(&done.stdout, &["1,555,,,YORK"]);
        // Neither of these reads a field that moves.
        folder.succeeds(&format!("run copy -d SORTIN={input} -d SORTOUT=x.dat"));
        let query = |text| folder.run_with(&["sql", text, "-d", &format!("t={input}")], b"").status;
        assert_eq!(["SELECT n FROM t", "SELECT town FROM t"].map(query), [0, 4]);
    }
}

#[test]
fn shifted_tables_are_not_read_as_full_in_silence() {
    let folder = clients();
    folder.write("v", variable(&["1555YORK"])).write("f", fixed(&["1555YORK      "]));
    for input in ["v,layout=c.cpy,recfm=V", "f,layout=c.cpy"] {
        assert_has(&folder.succeeds(&format!("convert {input} -")).stdout, &["1,555,,,YORK"]);
        warns(&folder, &format!("convert {input},odo=full x.csv"), &["odo=shifted"]);
    }
    folder.write("old", fixed(&["1555YORK33BATH"]));
    warns(&folder, "convert old,layout=c.cpy x.csv", &["odo=full", "odo=shifted"]);
    folder.succeeds("convert old,layout=c.cpy,odo=shifted x.csv");
}

#[test]
fn full_tables_are_noticed_before_filler_and_inside_other_tables() {
    let folder = Folder::new();
    let table = "10 T PIC XX OCCURS 0 TO 3 DEPENDING N.";
    for (entries, record) in [
        (["05 N PIC 9. 05 G.", table, "05 TOWN PIC X(4). 05 FILLER PIC X(6)."], "1AA    YORK      "),
        (["05 N PIC 9. 05 G.", table, "05 TOWN PIC X(10)."], "1AA    YORK      "),
        (["05 N PIC 9.", "05 G OCCURS 2.", table], "1AA    BB    "),
    ] {
        folder.cards("r.cpy", &entries).write("r", ebcdic(record));
        warns(&folder, "convert r,layout=r.cpy x.jsonl", &["odo=full"]);
        folder.succeeds("convert r,layout=r.cpy,odo=full x.jsonl");
    }
}

#[test]
fn a_view_is_kept_only_on_good_signs() {
    let folder = Folder::new();
    folder.write("r", fixed(&["HUK", "D12"]));
    let all = "h_type,name,d_type,amount\nD,12,D,12\n";
    let detail = "d_type,amount\nD,12\n";
    for (first, second, select, expected) in [
        ("", "", "H-TYPE:D", all),
        ("88 IS-LINE VALUE 'D'.", "", "IS-LINE", all),
        ("88 NOT-HEADER VALUE 'D'.", "", "NOT-HEADER", all),
        ("88 LINE-REC VALUE 'D'.", "", "LINE-REC", all),
        ("", "88 IS-DETAIL VALUE 'D'.", "H-TYPE:D", detail),
        ("88 FIRST VALUE 'H'.", "88 LATER VALUE 'D'.", "H-TYPE:D", detail),
    ] {
        let header = ["01 HEADER-REC. 05 H-TYPE PIC X.", first, "05 NAME PIC XX."];
        let line = ["01 DETAIL-PART. 05 D-TYPE PIC X.", second, "05 AMOUNT PIC 99."];
        folder.cards("r.cpy", &[header, line].concat());
        let done = folder.succeeds(&format!("convert r,layout=r.cpy,select={select} -"));
        assert_eq!(done.stdout, expected, "{first} {second}");
    }
}

#[test]
fn ascii_that_is_read_as_ebcdic_warns_where_it_matters() {
    let folder = Folder::new();
    folder.write("a", "ACME 012BETA 345").cards("r.cpy", &["05 T PIC X(8)."]);
    folder
        .cards("copy", &["OPTION COPY"])
        .cards("pick", &["OPTION COPY", "INCLUDE COND=(1,4,CH,EQ,C'ACME')"]);
    warns(&folder, "convert a,layout=r.cpy x.csv", &["ccsid=ascii"]);
    warns(&folder, "run pick -d SORTIN=a,lrecl=8 -d SORTOUT=out", &["ccsid=ascii"]);
    warns(&folder, "inspect a,lrecl=8", &["ccsid=ascii"]);
    folder.succeeds("run copy -d SORTIN=a,lrecl=8 -d SORTOUT=out");
    // These packed digits are letters in ASCII.
    folder
        .write("p", ebcdic("A<41 42 43 44 45 46 4C>"))
        .cards("p.cpy", &["05 T PIC X. 05 P PIC S9(13) COMP-3."]);
    assert_eq!(folder.succeeds("convert p,layout=p.cpy -").stdout, "t,p\nA,4142434445464\n");
}

#[test]
fn fixed_records_that_look_like_something_else_warn() {
    let folder = Folder::new();
    folder
        .write("good", fixed(&["ABCDEF"]))
        .write("v", variable(&["ABC", "D"]))
        .cards("copy", &["OPTION COPY"]);
    warns(&folder, "run copy -d SORTIN=good,lrecl=6 -d SORTIN=v -d SORTOUT=out", &["v: ", "recfm=VB"]);
    folder.write("ends", ebcdic("ABC<25>").repeat(3));
    warns(&folder, "convert ends,lrecl=3 out", &["lrecl=4"]);
    folder.write("magic", ebcdic("<1F 8B 08 00>AAAAAAAAAAAA"));
    folder.fails("convert magic,lrecl=4 new", &["compression=none"]);
    folder.succeeds("convert magic,lrecl=4,compression=none out");
}

#[test]
fn lines_are_checked_to_their_end() {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 T PIC X(5)."]).write("mixed", "a\r\n".repeat(100_000) + "b\nc\r\n");
    warns(&folder, "convert mixed,recfm=LS out,recfm=FB", &["1 line", "newline=any"]);
    let last = |newline| {
        let text =
            folder.succeeds(&format!("convert mixed,layout=r.cpy,recfm=LS,newline={newline} -")).stdout;
        text.rsplit_once("a\n").unwrap().1.to_owned()
    };
    assert_eq!(["any", "crlf"].map(last), ["b\nc\n", "\"b\nc\"\n"]);
    folder.write("utf8", "a\n".repeat(200_000) + "é\n");
    warns(&folder, "convert utf8,layout=r.cpy,recfm=LS x.csv", &["ccsid=utf8"]);
    folder.succeeds("convert utf8,recfm=LS out");
    folder.write("latin", b"\xE9t\xE9\n\xE0\n");
    assert_eq!(folder.succeeds("convert latin,layout=r.cpy,recfm=LS -").stdout, "t\nété\nà\n");
    warns(
        folder.write("mac", "a\rb\r"),
        "convert mac,recfm=LS,ccsid=ascii x.dat,recfm=FB",
        &["carriage returns"],
    );
    folder.write("wide", b"\xFF\xFEa\0\n\0").fails("convert wide,recfm=LS new", &["UTF-16"]);
}

#[test]
fn a_doubtful_header_of_csv_warns() {
    let folder = Folder::new();
    folder.write("tie.csv", "name;price,eur\ntea;1,5\n").write("bare.csv", "17,tea\n18,jam\n");
    warns(&folder, "convert tie.csv x.jsonl", &["delimiter="]);
    assert_has(&folder.succeeds("convert tie.csv,delimiter=semicolon -,format=jsonl").stdout, &["\"1,5\""]);
    warns(&folder, "convert bare.csv x.jsonl", &["header=1"]);
    folder.succeeds("convert bare.csv,header=1 x.jsonl");
}

#[test]
fn a_decimal_point_that_is_said_is_not_guessed() {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 E PIC 9,99."]).write("r", ebcdic("1,25"));
    let guessed = folder.succeeds("convert r,layout=r.cpy -");
    assert_eq!(guessed.stdout, "e\n1.25\n");
    assert_has(&guessed.stderr, &["decimal-point="]);
    assert_eq!(folder.succeeds("convert r,layout=r.cpy,decimal-point=period -").stdout, "e\n125\n");
}
