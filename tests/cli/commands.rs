//! What every command shares, and `generate`.

use serde_json::{Value, json};

use crate::folder::{Folder, assert_has, fixed};
use crate::records::{job, run_line};
use crate::typed::read_parquet;

#[test]
fn the_summary_and_the_report_account_for_every_record() {
    let folder = job("(1,1,ZD,A),OMIT=(2,1,CH,EQ,C'X')", "(1,1,ZD,A)", &["REFORMAT FIELDS=(F1:1,2)"]);
    folder.write("a", fixed(&["1a", "1b", "2X", "3c", "<FA>d"])).write("b", fixed(&["1", "1", "1", "4"]));
    let line = run_line("lrecl=2", "lrecl=1", "out");
    let done = folder.succeeds(&format!("{line} --report report.json"));
    assert_has(&done.stderr, &["unpaired", "6 records written to out", "F1: 1 decimal key with a bad digit"]);
    let report: Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    let expected = json!([
        {"name": "SORTJNF1", "files": ["a"], "read": 5, "dropped": 1, "paired": 2, "unpaired": 2},
        {"name": "SORTJNF2", "files": ["b"], "read": 4, "dropped": 0, "paired": 3, "unpaired": 1},
    ]);
    assert_eq!((&report["inputs"], &report["outputs"][0]["written"]), (&expected, &json!(6)));
    assert_eq!(folder.succeeds(&format!("{line} --quiet")).stderr, "");
}

#[test]
fn a_failure_is_reported_as_json_too() {
    let folder = Folder::new();
    assert_eq!(folder.run("run missing.ctl --report report.json").status, 16);
    let report: Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    assert_eq!(report["status"], 16);
    assert_has(report["error"].as_str().unwrap(), &["missing.ctl"]);
}

#[test]
fn generated_tables_join_to_the_same_result_on_any_number_of_threads() {
    let folder = Folder::new();
    folder.succeeds("generate . --scale 0.01 --table customers --table txns");
    assert_eq!(folder.read("txns.dat").len(), 100_000 * 80);
    let line = "run master-detail.ctl -d SORTJNF1=customers.dat,layout=customers.cpy -d SORTJNF2=txns.dat,layout=txns.cpy";
    for threads in [1, 5] {
        folder.succeeds(&format!("{line} --threads {threads} -d SORTOUT={threads}.dat"));
        folder.succeeds(&format!("{line} --threads {threads} -d SORTOUT={threads}.parquet"));
    }
    let records = folder.read("1.dat");
    assert!((89_000..91_000).contains(&(records.len() / 100)), "nine in ten have a customer");
    assert!(records.chunks(100).map(|record| (&record[..10], &record[42..54])).is_sorted());
    assert!(records == folder.read("5.dat"));
    let batch = read_parquet(&folder, "1.parquet");
    assert_eq!(batch.num_rows(), records.len() / 100);
    assert!(batch == read_parquet(&folder, "5.parquet"));
}
