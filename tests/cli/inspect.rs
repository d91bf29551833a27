//! `inspect`, and the diagnosis that it shares with the other commands.

use crate::convert::orders;
use crate::folder::{Folder, assert_has, ebcdic, variable};

fn squeezed(text: &str) -> String {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

fn records() -> Vec<String> {
    (0..60)
        .map(|n| format!("{:06}{:9}<0{} 2{} 3C>", n * 37, &"ABCDEFGH"[..n % 7 + 1], n % 10, n % 7))
        .collect()
}

fn with_records(frame: impl Fn(Vec<u8>) -> Vec<u8>) -> Folder {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 N PIC 9(6). 05 T PIC X(9). 05 P PIC S9(5) COMP-3."]);
    folder.write("r.dat", records().iter().flat_map(|record| frame(ebcdic(record))).collect::<Vec<u8>>());
    folder
}

#[test]
fn the_layout_and_chosen_records_are_shown() {
    let shown = squeezed(&orders().succeeds("inspect o.dat,layout=o.cpy --records 1").stdout);
    let expected = [
        "fixed format, 17 bytes",
        "11 3 PD AMOUNT packed(5,2) amount",
        "14 2 FI QTY",
        "11 amount 12 34 5D -123.45",
        "16 qty_2 FF FE -2",
    ];
    assert_has(&shown, &expected);
    assert!(!shown.contains("Record 2"));
    assert_has(&squeezed(&orders().succeeds("inspect o.cpy,recfm=VB").stdout), &["15 3 PD AMOUNT"]);
}

#[test]
fn moving_fields_bad_values_and_controls() {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 N PIC 9. 05 T PIC X OCCURS 0 TO 3 DEPENDING N.", "05 Z PIC 99."]);
    let done = folder.write("r.dat", variable(&["1<27>X4"])).run("inspect r.dat,layout=r.cpy");
    assert_has(&squeezed(&done.stdout), &["recfm=VB", "6 t_1 27 \\x1B", "7 z E7 F4 BAD"]);
    assert_has(&done.stderr, &["1 bad value, first in record 1"]);
    assert_eq!(done.status, 4);
    assert!(!folder.succeeds("inspect r.dat").stdout.contains('\u{1B}'));
}

#[test]
fn attributes_are_proposed() {
    type Frame = fn(Vec<u8>) -> Vec<u8>;
    let cases: [(Frame, &[&str]); 6] = [
        (|record| record, &["-d NAME=r.dat,recfm=FB,lrecl=18,ccsid=037"]),
        (|record| [&[0, 22, 0, 0], &record[..]].concat(), &["recfm=VB,ccsid=037"]),
        (|record| [&[0, 26, 0, 0, 0, 22, 0, 0], &record[..]].concat(), &["recfm=VB,ccsid=037", "in blocks"]),
        (|record| [&[0, 0, 18, 0], &record[..]].concat(), &["recfm=VB,rdw=le-exclusive"]),
        (|record| [&record[..], b"\r\n"].concat(), &["lrecl=20", "a line end follows each 18 bytes"]),
        (|_| b"00123 SMITH\n".to_vec(), &["recfm=LS,lrecl=11,ccsid=ascii"]),
    ];
    for (frame, words) in cases {
        assert_has(&with_records(frame).succeeds("inspect r.dat").stdout, words);
    }
}

/// Code page 037 to Latin-1, as `iconv` has it, for the bytes that the records hold.
fn as_text(byte: u8) -> u8 {
    let controls = [0, 1, 2, 3, 0x9C, 0x09, 0x86, 0x7F, 0x97, 0x8D];
    match byte {
        0..=9 => controls[usize::from(byte)],
        0x20..=0x26 => [0x80, 0x81, 0x82, 0x83, 0x84, 0x0A, 0x17][usize::from(byte - 0x20)],
        0x3C => 0x14,
        0x40 => b' ',
        0xF0.. => byte - 0xF0 + b'0',
        _ => byte - 0xC1 + b'A',
    }
}

#[test]
fn every_command_names_the_damage() {
    type Frame = fn(Vec<u8>) -> Vec<u8>;
    let cases: [(Frame, &str, &str); 7] = [
        (
            |record| record.into_iter().map(as_text).collect(),
            "recfm=FB,ccsid=ascii,invalid=null",
            "transfer it again in binary",
        ),
        (|record| record.into_iter().map(as_text).collect(), "recfm=FB", "transferred as text"),
        (|record| record, "recfm=VB", "RDWs were removed"),
        (|record| [&[0, 22, 0, 0], &record[..]].concat(), "recfm=FB", "try recfm=VB"),
        (|record| [&record[..], b"\r\n"].concat(), "recfm=FB", "try lrecl=20"),
        (|record| [&[0x80, 0, 18], &record[..]].concat(), "recfm=VB", "MODE B"),
        (|record| record[..17].to_vec(), "recfm=FB", "cut short"),
    ];
    for (frame, attributes, words) in cases {
        let (folder, input) = (with_records(frame), format!("r.dat,layout=r.cpy,{attributes}"));
        folder.fails(&format!("inspect {input}"), &[words]);
        folder.fails(&format!("convert {input} x.csv"), &[words]);
    }
}

#[test]
fn damage_anywhere_gives_a_status_even_with_no_attributes() {
    let folder = with_records(|record| [&[0, 22, 0, 0], &record[..]].concat());
    let whole = folder.read("r.dat");
    let mut spoiled = whole.clone();
    spoiled[30 * 22 + 3] = 0xFF;
    for damaged in [&spoiled[..], &whole[..whole.len() - 11]] {
        folder.write("r.dat", damaged).fails("inspect r.dat", &["r.dat, record"]);
        assert_eq!(folder.run_with(&["inspect", "-"], damaged).status, 16);
    }
    let folder = with_records(|record| record);
    let whole = folder.read("r.dat");
    assert_ne!(folder.write("r.dat", &whole[..whole.len() - 9]).run("inspect r.dat").status, 0);
}
