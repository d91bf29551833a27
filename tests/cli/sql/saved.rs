//! CSV and JSON as people save them: each gives the clean file's answer, or says which attribute will.

use crate::folder::{Folder, assert_has};

const QUERY: &str = "SELECT count(*) AS n, max(amount) AS most FROM t";

#[test]
fn a_doubt_names_the_attribute_that_gives_the_clean_answer() {
    let files = [
        ("id;amount\na;1.234,56\nb;99,00\n", "decimal-point=comma"),
        ("id,amount\na,\"1,234.56\"\nb,99.00-\n", "decimal-point=period"),
        ("id,amount\n,EUR\na,1234.56\nb,99.00\n", "header=2"),
        ("id,amount\na,1234.56\nb,99.00\nTotal,1333.56\n", "trailer=1"),
        ("id,amount\na,1234.56\nb,N/A\n", "null=N/A"),
    ];
    for (text, attribute) in files {
        let folder = Folder::new();
        folder.write("t.csv", text);
        let doubted = folder.run_with(&["sql", QUERY, "-d", "t=t.csv"], b"");
        assert_eq!(doubted.status, 4, "{text}");
        assert_has(&doubted.stderr, &[attribute]);
        let settled = folder.run_with(&["sql", QUERY, "-d", &format!("t=t.csv,{attribute}")], b"");
        assert_eq!((settled.status, &*settled.stdout), (0, "n,most\n2,1234.56\n"), "{}", settled.stderr);
    }
}

#[test]
fn a_title_and_a_json_array_need_no_attribute() {
    let files = [
        ("t.csv", "Sales in March\n\nid,amount\na,1234.56\nb,99.00\n"),
        (
            "t.json",
            "[\n {\"id\": \"a],\", \"amount\": 1234.56},\n {\"id\": \"b\",\n  \"amount\": 99.00}\n]\n",
        ),
    ];
    for (name, text) in files {
        let folder = Folder::new();
        folder.write(name, text);
        let done = folder.run_with(&["sql", QUERY, "-d", &format!("t={name}")], b"");
        assert_eq!((done.status, &*done.stdout), (0, "n,most\n2,1234.56\n"), "{}", done.stderr);
    }
}

#[test]
fn codes_with_leading_zeros_stay_text() {
    let folder = Folder::new();
    folder.write("t.csv", "id;amount\n007;1,50\n010;2,00\n");
    let done =
        folder.run_with(&["sql", "SELECT * FROM t ORDER BY id", "-d", "t=t.csv,decimal-point=comma"], b"");
    assert_eq!((done.status, &*done.stdout), (0, "id,amount\n007,1.50\n010,2.00\n"), "{}", done.stderr);
}

#[test]
fn text_that_looks_like_numbers_or_dates_is_explained() {
    let folder = Folder::new();
    folder.write("t.csv", "day,amount\n31/01/2024,12.50-\n01/02/2023,3.00\n");
    let ask = |query| folder.run_with(&["sql", query, "-d", "t=t.csv"], b"");
    assert_has(&ask("SELECT sum(amount) FROM t").stderr, &["sum(Utf8)", "`12.50-`", "decimal-point="]);
    assert_has(&ask("SELECT amount + 1 FROM t").stderr, &["`12.50-`"]);
    assert_has(&ask("SELECT max(day) FROM t").stderr, &["`31/01/2024`", "text=day"]);
}

#[test]
fn a_recursive_query_reads_a_file_in_every_round() {
    let folder = Folder::new();
    folder.write("e.csv", "child,parent\n2,1\n3,2\n4,3\n").write("e.jsonl", "{\"child\":2,\"parent\":1}\n");
    folder.succeeds("convert e.jsonl e.arrow");
    let query = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT child FROM r JOIN e ON parent = n) \
        SELECT count(*) AS c FROM r";
    for (table, expected) in [("e=e.csv", "c\n4\n"), ("e=e.jsonl", "c\n2\n"), ("e=e.arrow", "c\n2\n")] {
        assert_eq!(folder.run_with(&["sql", query, "-d", table], b"").stdout, expected, "{table}");
    }
}
