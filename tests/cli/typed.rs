//! Joins to typed outputs: which columns there are, and what they hold.

use std::fs::File;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal128Type, Int32Type};
use arrow::ipc::reader::FileReader;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::folder::{Folder, assert_has, fixed, variable};
use crate::records::{job, run_line};

const LAYOUTS: [&str; 2] = ["layout=a.cpy", "layout=b.cpy"];

fn accounts(reformat: &str) -> Folder {
    let folder = job("(1,2,ZD,A)", "(1,2,PD,A)", &["JOIN UNPAIRED", reformat]);
    folder.cards("a.cpy", &["01 A.", " 05 ID PIC 99.", " 05 FULL-NAME PIC X(5).", " 05 FILLER PIC XX."]);
    folder.cards(
        "b.cpy",
        &["01 B.", " 05 ID PIC S999 COMP-3.", " 05 AMOUNT PIC S9V99 COMP-3.", " 05 QTY PIC S9(4) COMP."],
    );
    folder.write("a", fixed(&["02Bo,b ..", "01Ann  .."]));
    folder.write("b", fixed(&["<00 3C 00 5C 00 01>", "<00 2F 12 3D FF FE>"]));
    folder
}

pub fn read_parquet(folder: &Folder, name: &str) -> RecordBatch {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(folder.path(name)).unwrap()).unwrap();
    let schema = reader.schema().clone();
    let batches: Vec<_> = reader.build().unwrap().map(Result::unwrap).collect();
    arrow::compute::concat_batches(&schema, &batches).unwrap()
}

#[test]
fn whole_fields_keep_their_names_and_an_absent_side_is_null_whatever_the_fill() {
    let folder = accounts("REFORMAT FIELDS=(F1:1,9,F2:1,6,?),FILL=C'0'");
    folder.succeeds(&run_line(LAYOUTS[0], LAYOUTS[1], "out.csv"));
    assert_eq!(
        folder.text("out.csv"),
        "f1_id,full_name,f2_id,amount,qty,join_indicator\n1,Ann,,,,1\n2,\"Bo,b\",2,-1.23,-2,B\n,,3,0.05,1,2\n"
    );
}

#[test]
fn parquet_arrow_and_json_hold_the_same_typed_values() {
    let folder = accounts("REFORMAT FIELDS=(F1:3,5,F2:3,4)");
    for output in ["out.parquet", "out.arrow", "out.jsonl", "zstd.parquet,compression=zstd"] {
        folder.succeeds(&run_line(LAYOUTS[0], LAYOUTS[1], output));
    }
    let batch = read_parquet(&folder, "out.parquet");
    assert_eq!(batch["amount"].data_type(), &DataType::Decimal128(3, 2));
    assert_eq!(
        batch["amount"].as_primitive::<Decimal128Type>().iter().collect::<Vec<_>>(),
        [None, Some(-123), Some(5)]
    );
    assert_eq!(
        batch["qty"].as_primitive::<Int32Type>().iter().collect::<Vec<_>>(),
        [None, Some(-2), Some(1)]
    );
    assert_eq!(
        batch["full_name"].as_string::<i32>().iter().collect::<Vec<_>>(),
        [Some("Ann"), Some("Bo,b"), None]
    );
    assert_eq!(read_parquet(&folder, "zstd.parquet"), batch);
    let reader = FileReader::try_new(File::open(folder.path("out.arrow")).unwrap(), None).unwrap();
    let batches: Vec<_> = reader.map(Result::unwrap).collect();
    assert_eq!(arrow::compute::concat_batches(&batch.schema(), &batches).unwrap(), batch);
    assert_eq!(folder.text("out.jsonl").lines().nth(2), Some(r#"{"full_name":null,"amount":0.05,"qty":1}"#));
}

#[test]
fn parts_of_fields_become_text_and_repeats_are_numbered() {
    let folder = accounts("REFORMAT FIELDS=(F1:2,3,3,2,5,4,3,5)");
    folder.succeeds(&run_line(LAYOUTS[0], LAYOUTS[1], "out.csv"));
    assert!(folder.text("out.csv").starts_with("bytes_1_3,full_name,full_name_2\n1An,Ann,Ann\n"));
}

#[test]
fn inputs_with_no_layout_give_text_and_a_layout_on_the_output_overrides_everything() {
    let folder = accounts("REFORMAT FIELDS=(F1:1,2,3,2)");
    let done = folder.succeeds("run job -d SORTJNF1=a,lrecl=9 -d SORTJNF2=b,lrecl=6");
    assert_eq!(done.stdout, "bytes_1_2,bytes_3_2\n01,An\n02,Bo\n,\"\"\n");
    folder.cards("out.cpy", &["01 O.", " 05 TENTHS PIC 9V9.", " 05 INITIAL-OF PIC X."]);
    folder.succeeds(&run_line(LAYOUTS[0], LAYOUTS[1], "out.csv,layout=out.cpy"));
    assert_eq!(folder.text("out.csv"), "tenths,initial_of\n0.1,A\n0.2,B\n,\"\"\n");
}

#[test]
fn fields_past_the_end_of_a_variable_record_are_null_in_fixed_items_and_in_tails() {
    for fields in ["F1:5,7,F2:5,7", "F1:1,4,F1:5,F2:5"] {
        let folder = job("(5,1,A)", "(5,1,A)", &[&format!("REFORMAT FIELDS=({fields})")]);
        folder.cards("v.cpy", &["01 V.", " 05 K PIC X.", " 05 N PIC S9(4) COMP.", " 05 T PIC X(4)."]);
        folder.write("a", variable(&["1<00>", "2<00 07>ab"])).write("b", variable(&["1<00 09>wxyz", "2"]));
        folder.succeeds(&run_line("layout=v.cpy,recfm=V", "layout=v.cpy,recfm=V", "out.csv"));
        assert_eq!(
            folder.text("out.csv"),
            "f1_k,f1_n,f1_t,f2_k,f2_n,f2_t\n1,,,1,9,wxyz\n2,7,ab,2,,\n",
            "{fields}"
        );
    }
}

#[test]
fn a_bad_number_names_its_input_record_or_is_counted_as_null() {
    let folder = accounts("REFORMAT FIELDS=(F1:1,2,F2:3,2)");
    folder.write("b", fixed(&["<00 3C 00 5C 00 01>", "<00 2F 1A 3D FF FE>"]));
    folder.fails(
        &run_line(LAYOUTS[0], LAYOUTS[1], "out.parquet"),
        &["AMOUNT", "b, record 2, bytes 3-4", "1A 3D"],
    );
    let done = folder.succeeds(&run_line(LAYOUTS[0], "layout=b.cpy,invalid=null", "out.csv"));
    assert_has(&done.stderr, &["AMOUNT: 1 bad value"]);
    assert_eq!(folder.text("out.csv"), "id,amount\n1,\n2,\n,0.05\n");
}

#[test]
fn an_empty_result_still_has_its_columns() {
    let folder = accounts("REFORMAT FIELDS=(F1:1,2)");
    folder.write("a", "").write("b", "");
    for output in ["out.parquet", "out.csv"] {
        folder.succeeds(&run_line(LAYOUTS[0], LAYOUTS[1], output));
    }
    let batch = read_parquet(&folder, "out.parquet");
    assert_eq!((batch.num_rows(), batch.schema().field(0).name().as_str()), (0, "id"));
    assert_eq!(folder.text("out.csv"), "id\n");
}

#[test]
fn explain_maps_every_byte_of_the_joined_record_and_runs_nothing() {
    let folder = accounts("REFORMAT FIELDS=(F1:2,8,?,F2:3,2)");
    let done = folder.succeeds(&format!("{} --explain", run_line(LAYOUTS[0], LAYOUTS[1], "out.parquet")));
    assert_has(&done.stdout, &["RangeJoinExec", "DataSourceExec", "Joined record: fixed, 11 bytes"]);
    let rows: Vec<String> =
        done.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "1 1 F1:2,1 part of ID bytes_1_1 text(1)",
        "2 5 F1:3,5 FULL-NAME full_name text(5)",
        "7 2 F1:8,2 FILLER",
        "9 1 ? join_indicator text(1)",
        "10 2 F2:3,2 AMOUNT amount packed(3,2)",
    ];
    assert_eq!(rows[rows.len() - 5..], expected);
    assert!(!folder.path("out.parquet").exists());
}
