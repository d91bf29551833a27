//! `compare`.

use serde_json::{Value, json};

use crate::folder::{Folder, assert_has, fixed};

fn two(a: &[&str], b: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.cards("r.cpy", &["05 ID PIC 99. 05 AMOUNT PIC S9V99 COMP-3. 05 NOTE PIC X."]);
    folder.write("a.dat", fixed(a)).write("b.dat", fixed(b));
    folder
}

/// The status, and the pairs, different pairs, pairs in other bytes, and records only in A and in B.
fn outcome(folder: &Folder, arguments: &str) -> Value {
    let done = folder.run(&format!("compare {arguments} --report r.json"));
    let report: Value = serde_json::from_str(&folder.text("r.json")).unwrap();
    let found = &report["comparison"];
    assert!(found.is_object(), "{}", done.stderr);
    json!([
        done.status,
        found["pairs"],
        found["different"],
        found["other_bytes"],
        found["only_in"][0]["count"],
        found["only_in"][1]["count"]
    ])
}

#[test]
fn by_position() {
    let folder = two(&["01<12 3C>A", "02<45 6C>B", "03<00 0C>C"], &["01<12 3F>A", "02<45 6C>X"]);
    for (arguments, expected) in [
        ("a.dat,layout=r.cpy a.dat", [0, 3, 0, 0, 0, 0]),
        ("a.dat,layout=r.cpy b.dat", [1, 2, 1, 1, 1, 0]),
        ("a.dat,layout=r.cpy,trailer=1 b.dat --ignore NOTE", [1, 2, 0, 1, 0, 0]),
        ("a.dat,layout=r.cpy,trailer=1 b.dat --ignore NOTE --values", [0, 2, 0, 1, 0, 0]),
        ("b.dat,lrecl=5 a.dat,lrecl=5", [1, 2, 2, 0, 0, 1]),
    ] {
        assert_eq!(outcome(&folder, arguments), json!(expected), "{arguments}");
    }
    let report = folder.run("compare a.dat,layout=r.cpy b.dat").stdout;
    assert_has(
        &report,
        &["differ.", "X'12 3C'", "X'12 3F'", "a.dat, record 2 and b.dat, record 2", "a.dat, record 3"],
    );
    folder.fails("compare a.dat,layout=r.cpy b.dat --ignore NOTES", &["did you mean `note`"]);
}

#[test]
fn equal_keys_pair_in_their_order() {
    let folder = two(
        &["02<10 0C>A", "01<20 0C>B", "02<30 0C>C", "02<40 0C>D"],
        &["09<00 0C>Z", "02<10 0C>A", "02<30 1C>C", "01<20 0C>B"],
    );
    assert_eq!(outcome(&folder, "a.dat,layout=r.cpy b.dat --key ID"), json!([1, 3, 1, 0, 1, 1]));
    assert_has(
        &folder.run("compare a.dat,layout=r.cpy b.dat --key ID").stdout,
        &["3.00", "3.01", "a.dat, record 4"],
    );
}

#[test]
fn records_with_typed_files_of_other_types() {
    let folder = two(&["01<12 0C>A", "02<45 6D> "], &[]);
    folder.write(
        "b.jsonl",
        "{\"NOTE\":\"\",\"ID\":2.0,\"amount\":-4.5600}\n{\"NOTE\":\"A\",\"ID\":1,\"amount\":1.2}\n",
    );
    folder.succeeds("convert b.jsonl b.parquet");
    assert_eq!(outcome(&folder, "a.dat,layout=r.cpy b.parquet --key id"), json!([0, 2, 0, 0, 0, 0]));
    assert_eq!(outcome(&folder, "a.dat,layout=r.cpy b.parquet"), json!([1, 2, 2, 0, 0, 0]));
    folder.write("b.csv", "id,amount\n3,1\n").fails("compare a.dat,layout=r.cpy b.csv", &["--ignore note"]);
    assert_eq!(
        outcome(&folder, "a.dat,layout=r.cpy b.csv --ignore note --key id"),
        json!([1, 0, 0, 0, 2, 1])
    );
}

#[test]
fn a_small_memory_limit_changes_nothing() {
    let folder = Folder::new();
    let record =
        |n: usize, changed: bool| format!("{n:06}{:59}{}", "", u8::from(changed && n.is_multiple_of(1000)));
    folder.cards("r.cpy", &["05 ID PIC 9(6). 05 T PIC X(60)."]);
    folder.write("a.dat", (0..30_000).map(|n| record(n, false)).collect::<String>());
    folder.write("b.dat", (5..30_002).rev().map(|n| record(n, true)).collect::<String>());
    let found = outcome(&folder, "a.dat,layout=r.cpy,ccsid=ascii b.dat,ccsid=ascii --key ID --memory 2MB");
    assert_eq!(found, json!([1, 29_995, 29, 0, 5, 2]));
    assert!(!folder.text("r.json").contains("\"spilled_bytes\": 0"));
}
