//! `convert`, both ways.

use crate::folder::{Folder, assert_has, fixed, variable};

const ORDER: &[&str] = &[
    "01 ORDER-REC.",
    "  05 ORDER-ID PIC 9(3).",
    "  05 NAME PIC X(6).",
    "  05 FILLER PIC X.",
    "  05 AMOUNT PIC S9(3)V99 COMP-3.",
    "  05 QTY PIC S9(4) COMP OCCURS 2.",
];
const ORDERS: &[&str] = &["001=A,\"B  <12 34 5D 00 01 FF FE>", "002       <40 40 40 00 00 00 07>"];
const CSV: &str = "order_id,name,amount,qty_1,qty_2\n1,\"=A,\"\"B\",-123.45,1,-2\n2,\"\",,0,7\n";

pub fn orders() -> Folder {
    let folder = Folder::new();
    folder.cards("o.cpy", ORDER).write("o.dat", fixed(ORDERS));
    folder
}

#[test]
fn text_formats_hold_exact_values() {
    let folder = orders();
    assert_eq!(folder.succeeds("convert o.dat,layout=o.cpy -").stdout, CSV);
    assert_eq!(
        folder.succeeds("convert o.dat,layout=o.cpy -,format=jsonl").stdout,
        "{\"order_id\":1,\"name\":\"=A,\\\"B\",\"amount\":-123.45,\"qty\":[1,-2]}\n\
         {\"order_id\":2,\"name\":\"\",\"amount\":null,\"qty\":[0,7]}\n"
    );
}

#[test]
fn every_format_gives_the_records_back() {
    let folder = orders();
    let lines = [
        "01 R.",
        "05 N PIC 9.",
        "05 T OCCURS 0 TO 3 DEPENDING ON N.",
        "10 C PIC X.",
        "10 V PIC S9 COMP-3.",
        "05 Z PIC XX.",
    ];
    folder.cards("v.cpy", &lines).write("v.dat", variable(&["0  ", "2A<1C>B<2D>ZZ", "1C<3C>"]));
    for (name, attributes) in [("o", ""), ("v", ",recfm=VB")] {
        for format in ["parquet", "arrow", "csv", "jsonl"] {
            folder.succeeds(&format!("convert {name}.dat,layout={name}.cpy{attributes} x.{format}"));
            folder.succeeds(&format!("convert x.{format} back.dat,layout={name}.cpy{attributes}"));
            assert_eq!(folder.read("back.dat"), folder.read(&format!("{name}.dat")), "{name} by {format}");
        }
    }
}

#[test]
fn many_blocks_keep_their_order() {
    let folder = Folder::new();
    let rows: String = (0..70_000).map(|row| format!("{row},\"line\n,{row:07}\"\n")).collect();
    folder
        .cards("n.cpy", &["01 R.", "05 N PIC 9(5).", "05 T PIC X(13)."])
        .write("n.csv", format!("n,t\n{rows}"));
    folder.succeeds("convert n.csv n.dat,layout=n.cpy,recfm=VB --memory 4MB");
    folder.succeeds("convert n.dat,layout=n.cpy,recfm=VB n.parquet");
    folder.succeeds("convert n.parquet back.csv --memory 4MB");
    assert!(folder.read("back.csv") == folder.read("n.csv"));
}

#[test]
fn json_numbers_never_pass_through_a_float() {
    let (folder, number) = (Folder::new(), "1234567890123456789012345678901234.5678");
    let line = format!("{{\"n\":{number}}}\n");
    folder.cards("n.cpy", &["01 N PIC 9(34)V9(4)."]).write("n.jsonl", &line);
    folder.succeeds("convert n.jsonl n.dat,layout=n.cpy");
    assert_eq!(folder.read("n.dat"), fixed(&[&number.replace('.', "")]));
    folder.succeeds("convert n.jsonl n.parquet");
    assert_eq!(folder.succeeds("convert n.parquet -,format=jsonl").stdout, line);
}

#[test]
fn csv_is_read_as_people_save_it() {
    let folder = orders();
    let excel =
        "Order-Id; NAME ;amount;QTY_1;qty_2;\r\n;;;;;\r\n1;\"=A,\"\"B\";-123.45;1;-2;\r\n\r\n2;;;0;7;";
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for (why, bytes) in [
        ("semicolons, letter case, empty rows", excel.into()),
        ("a byte-order mark", format!("\u{FEFF}{CSV}").into_bytes()),
        ("UTF-16", utf16(&format!("\u{FEFF}{CSV}"))),
        ("UTF-16 with tabs and no mark", utf16(&excel.replace(';', "\t"))),
        ("a named delimiter", format!("sep=;\n{excel}").into_bytes()),
        ("a blank after each delimiter", excel.replace(';', "; ").into_bytes()),
        ("lone carriage returns", CSV.replace('\n', "\r").into_bytes()),
    ] {
        folder.write("in.csv", bytes).succeeds("convert in.csv back.dat,layout=o.cpy");
        assert_eq!(folder.read("back.dat"), fixed(ORDERS), "{why}");
    }
}

#[test]
fn what_does_not_fit_is_refused_with_its_line() {
    let folder = orders();
    for (row, words) in [
        (&b"3,TOOLONG,1,0,0"[..], &["NAME", "7 bytes", "line 4"][..]),
        (b"1000,A,1,0,0", &["ORDER-ID", "range", "line 4"]),
        (b"3,A,1.001,0,0", &["AMOUNT", "rounded", "line 4"]),
        (b"3,A,\"1,5\",0,0", &["AMOUNT", "with a period"]),
        (b"3,A,1,0", &["4 cells", "line 4"]),
        (b"3,A,1,0,\"0", &["never closed", "line 4"]),
        (b"3,\xE9,1,0,0", &["not UTF-8", "line 4", "ccsid=1252"]),
    ] {
        folder
            .write("in.csv", [CSV.as_bytes(), row].concat())
            .fails("convert in.csv x.dat,layout=o.cpy", words);
    }
    folder.write("in.csv", "order_id\n1\n").fails("convert in.csv x.dat,layout=o.cpy", &["column `name`"]);
    folder.write("in.jsonl", "{\"a\":1}\n\n{\"a\":").fails("convert in.jsonl x.csv", &["line 3"]);
    folder.write("in.parquet", "PAR1").fails("convert in.parquet x.csv", &["cannot be read as Parquet"]);
    folder.fails("convert o.dat,layout=o.cpy o.dat", &["would be replaced"]);
    folder.fails("convert o.dat,lrecl=17 x.csv", &["need a layout"]);
}

#[test]
fn a_spreadsheet_gets_no_formula() {
    let folder = Folder::new();
    folder.write("in.jsonl", "{\"@n\":-1,\"t\":\" =1\"}\n{\"@n\":2,\"t\":\"a;+b\"}\n");
    let done = folder.succeeds("convert in.jsonl -,format=csv,spreadsheet=yes");
    assert_eq!(done.stdout, "\u{FEFF}\"'@n\",\"t\"\n-1,\"' =1\"\n2,\"a;'+b\"\n");
}

#[test]
fn a_layout_gives_csv_its_types() {
    let folder = orders();
    let done = folder.write("in.csv", CSV).succeeds("convert in.csv,layout=o.cpy -,format=jsonl");
    assert_has(&done.stdout, &["\"amount\":-123.45,\"qty_1\":1"]);
}

#[test]
fn records_change_their_format_and_code_page() {
    let folder = orders();
    folder.succeeds("convert o.dat,lrecl=17 v.dat,recfm=VB");
    assert_eq!(folder.read("v.dat"), variable(ORDERS));
    folder.succeeds("convert v.dat,recfm=VB f.dat,recfm=FB,lrecl=17");
    assert_eq!(folder.read("f.dat"), fixed(ORDERS));
    folder.fails("convert o.dat,lrecl=17 x.dat,lrecl=16", &["record 1", "room for 16"]);
    folder.succeeds("convert o.dat,layout=o.cpy a.dat,ccsid=ascii");
    assert_eq!(&folder.read("a.dat")[..17], b"001=A,\"B  \x12\x34\x5D\x00\x01\xFF\xFE");
}

#[test]
fn a_folder_takes_parquet_parts_and_is_never_replaced() {
    let folder = Folder::new();
    folder.write("in.csv", "a\nx\ny\n").succeeds("convert in.csv out/");
    assert_eq!(
        folder.run_with(&["sql", "SELECT a FROM t ORDER BY a", "-d", "t=out/"], b"").stdout,
        "a\nx\ny\n"
    );
    assert!(folder.path("out/part-00000.parquet").is_file());
    folder.fails("convert in.csv out/", &["never replaced"]);
    folder.fails("convert in.csv in.csv/,format=parquet", &["never replaced"]);
    folder.fails("convert in.csv other/,format=csv", &["only Parquet"]);
    folder.write("bad.csv", "a\nx\ny,z\n").fails("convert bad.csv other/", &["line 3"]);
}

/// `--report` has the peak, where the system says it.
#[test]
fn rows_that_grow_stay_within_the_memory() {
    let folder = Folder::new();
    folder.cards("wide.cpy", &["05 A PIC X. 05 FILLER PIC X(32000)."]);
    folder.cards("table.cpy", &["05 A PIC X. 05 T PIC S9(30) OCCURS 100."]);
    folder.write("narrow.csv", "a\n".to_owned() + &"x\n".repeat(20_000));
    folder.write("short", crate::folder::variable(&["A"]).repeat(200_000));
    // Each makes 300 MB or more of one read.
    for line in [
        "narrow.csv /dev/null,layout=wide.cpy",
        "narrow.csv,format=records,recfm=LS,lrecl=32000 /dev/null,recfm=FB",
        "short,recfm=VB,layout=table.cpy,occurs=columns /dev/null,format=arrow",
    ] {
        folder.succeeds(&format!("convert {line} --memory 64MiB --threads 2 --report report.json"));
        let report: serde_json::Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
        assert!(report["peak_memory_bytes"].as_u64().unwrap_or(0) < 264 << 20, "{line}: {report}");
    }
}
