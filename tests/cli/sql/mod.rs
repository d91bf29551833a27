//! SQL: its behaviour as text, the manual's examples, and the command around them.

mod joins;
mod library;
mod saved;

use std::fs;
use std::path::Path;

use sqllogictest::{DB, DBOutput, DefaultColumnType, Runner};

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};
use crate::typed::read_parquet;

const TABLES: &str = "-d c=customers.dat,layout=customers.cpy -d o=orders.dat,layout=orders.cpy \
    -d mixed=mixed.dat,layout=mixed.cpy,recfm=V -d parts=part-*.dat,lrecl=2 -d rates=rates.csv -d notes=notes.jsonl";

const PLUMBING: [&str; 4] =
    ["CooperativeExec", "CoalescePartitionsExec", "ProjectionExec", "RepartitionExec"];

/// The sample data, and a few more files.
pub fn sample() -> Folder {
    let folder = Folder::new();
    for entry in
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/datasets/orders")).unwrap().map(Result::unwrap)
    {
        folder.write(entry.file_name().to_str().unwrap(), fs::read(entry.path()).unwrap());
    }
    folder.cards("mixed.cpy", &["01 M.", " 05 KIND PIC X.", " 05 N PIC S999 COMP-3."]);
    folder.write("mixed.dat", variable(&["N<00 1C>", "N<02 0D>", "Tzz", "N"]));
    folder.write("part-2.dat", fixed(&["cc"])).write("part-1.dat", fixed(&["aa", "bb"]));
    folder.write(
        "rates.csv",
        "\u{FEFF}customer;rate;code;since\r\n1001;0.25;007;2020-01-31\r\n1004;1.5;010;\r\n",
    );
    folder.write("notes.jsonl", "{\"customer\":1001,\"note\":\"early\"}\n");
    folder
}

fn arguments<'a>(query: &'a str, more: &'a str) -> Vec<&'a str> {
    ["sql", query].into_iter().chain(TABLES.split_whitespace()).chain(more.split_whitespace()).collect()
}

struct Binary(Folder);

impl DB for Binary {
    type Error = std::io::Error;
    type ColumnType = DefaultColumnType;

    /// A plan is given as its operators' names, and a decode step with the fields that it reads.
    fn run(&mut self, query: &str) -> std::io::Result<DBOutput<DefaultColumnType>> {
        let done = self.0.run_with(&arguments(query, "--threads 2"), b"");
        if done.status != 0 {
            return Err(std::io::Error::other(done.stderr));
        }
        let step = |line: &str| {
            let end = if line.contains("DecodeExec") { line.find(",  record") } else { line.find(':') };
            vec![line[..end.unwrap_or(line.len())].trim().to_string()]
        };
        let cell = |cell: &str| if cell.is_empty() { "NULL".into() } else { cell.to_string() };
        let mut reader = csv::Reader::from_reader(done.stdout.as_bytes());
        let rows = match query.starts_with("EXPLAIN") {
            true => {
                done.stdout.lines().map(step).filter(|step| !PLUMBING.contains(&step[0].as_str())).collect()
            }
            false => reader.records().map(|row| row.unwrap().iter().map(cell).collect()).collect(),
        };
        Ok(DBOutput::Rows { types: Vec::new(), rows })
    }
}

fn run_script(name: &str) {
    let mut runner = Runner::new(|| async { Ok(Binary(sample())) });
    runner.run_file(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/sql").join(name)).unwrap();
}

#[test]
fn tables() {
    run_script("tables.slt");
}

#[test]
fn exact_numbers_and_standard_answers() {
    run_script("standard.slt");
}

#[test]
fn statements_run_at_their_limits_and_are_refused_past_them() {
    let folder = Folder::new();
    let sum_of =
        |terms: usize| format!("SELECT {} AS n FROM (VALUES (1)) t(x)", vec!["x"; terms].join(" + "));
    let ask = |query: &str| folder.run_with(&["sql", "-"], query.as_bytes());
    assert_eq!(ask(&sum_of(1000)).stdout, "n\n1000\n");
    assert_has(&ask(&sum_of(1002)).stderr, &["limit of 1,000"]);
    assert_has(&ask(&sum_of(100_002)).stderr, &["limit of 100,000"]);
    let tables: Vec<String> = (0..257).map(|number| format!("t t{number}")).collect();
    assert_has(&ask(&format!("SELECT 1 FROM {}", tables.join(", "))).stderr, &["limit of 256"]);
}

#[test]
fn a_bad_value_of_a_table_goes_to_its_rejects() {
    let table = "t=mixed.dat,layout=mixed.cpy,recfm=V,invalid=null,rejects=bad.csv";
    let folder = sample();
    let done = folder.run_with(&["sql", "SELECT sum(n) AS total FROM t", "-d", table], b"");
    assert_eq!(done.stdout, "total\n-19\n", "{}", done.stderr);
    assert_has(&String::from_utf8(folder.read("bad.csv")).unwrap(), &["mixed.dat,3,"]);
}

#[test]
fn join_plans() {
    run_script("joins.slt");
}

#[test]
fn functions() {
    run_script("functions.slt");
}

#[test]
fn the_manual_has_a_right_example_of_every_function() {
    let manual = include_str!("../../../docs/functions.md");
    let rows = manual.lines().filter(|line| line.starts_with("| `"));
    let cells = |row: &'static str| {
        row.rsplit('|').skip(1).map(|cell| cell.trim().trim_matches('`')).take(2).collect::<Vec<_>>()
    };
    let (results, examples): (Vec<&str>, Vec<&str>) =
        rows.map(cells).map(|cells| (cells[0], cells[1])).unzip();
    let done = Folder::new().run_with(&["sql", &format!("SELECT {}", examples.join(", "))], b"");
    assert_eq!(done.status, 0, "{}", done.stderr);
    assert_eq!(done.stdout.lines().last().unwrap().to_lowercase(), results.join(",").to_lowercase());
    for function in ironjoin_udfs::functions() {
        let call = format!("{}(", function.name().trim_start_matches("try_"));
        assert!(examples.iter().any(|example| example.starts_with(&call)), "{call} has no example");
    }
}

#[test]
fn statements_come_from_a_file_or_standard_input_and_go_to_any_output() {
    let folder = sample();
    let script = "CREATE VIEW big AS SELECT * FROM o WHERE amount > 20000;\nSELECT a.product, b.product FROM big a, big b";
    assert_eq!(folder.run_with(&arguments("-", ""), script.as_bytes()).stdout, "product,product_2\n");
    folder.write("q.sql", "SELECT order_id AS n, product FROM o WHERE amount > 2000 ORDER BY amount;");
    folder.cards("out.cpy", &["01 O.", " 05 N PIC S9(5) COMP-3.", " 05 PRODUCT PIC X(12)."]);
    for output in ["out.parquet", "out.dat,layout=out.cpy"] {
        folder.succeeds(&format!("sql -f q.sql {TABLES} -o {output}"));
    }
    assert_eq!(folder.read("out.dat"), ebcdic("<50 00 7C>Casting sand<50 00 3C>Rivets      "));
    assert_eq!(read_parquet(&folder, "out.parquet").num_rows(), 2);
    let again =
        folder.run_with(&["sql", "SELECT sum(n) FROM t", "-d", "t=out.parquet", "-d", "t=out.parquet"], b"");
    assert_eq!(again.stdout.lines().last(), Some("200020"), "{}", again.stderr);
    folder.cards("out.cpy", &["01 O.", " 05 N PIC S9(5) COMP-3.", " 05 PRODUCT PIC X(11)."]);
    folder.fails(&format!("sql -f q.sql {TABLES} -o new.dat,layout=out.cpy"), &["row 1", "PRODUCT"]);
}

#[test]
fn explain_analyze_shows_the_joins_metrics() {
    let done = sample().run_with(
        &arguments("EXPLAIN ANALYZE SELECT * FROM c FULL JOIN o ON customer_id = ordered_by", ""),
        b"",
    );
    assert_has(&done.stdout, &["RangeJoinExec", "output_rows=15", "_paired=9", "_unpaired=3"]);
}

#[test]
fn joins_and_sorts_spill_and_give_the_same_answer() {
    let folder = Folder::new();
    folder.succeeds("generate . --scale 0.02 --table txns");
    let queries = [
        "SELECT count(*), sum(b.txn_amount) FROM t a JOIN t b USING (txn_id)",
        "SELECT count(*) FROM t a JOIN t b ON CAST(a.txn_id AS TEXT) || a.txn_merchant = CAST(b.txn_id AS TEXT) || b.txn_merchant",
        "SELECT * FROM t ORDER BY txn_merchant, txn_id",
    ];
    for query in queries {
        let run = |memory| {
            folder.run_with(
                &["sql", query, "-d", "t=txns.dat,layout=txns.cpy", "--threads", "1", "--memory", memory],
                b"",
            )
        };
        let (small, large) = (run(if query.contains("USING") { "2MB" } else { "16MB" }), run("2GB"));
        assert_eq!(
            (small.status, small.stderr.contains("spilled"), large.stderr.contains("spilled")),
            (0, true, false),
            "{query}: {}",
            small.stderr
        );
        assert!(small.stdout == large.stdout, "{query}");
    }
}
