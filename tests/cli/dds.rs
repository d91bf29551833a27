//! IBM i files: what the property tests do not reach. Expected values are worked out from the DDS manual.

use arrow::datatypes::{DataType, TimeUnit};

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};
use crate::typed::read_parquet;

/// Each entry is `kind|name|columns 30-38|keywords`, and may stop early.
pub fn source(entries: &[&str]) -> String {
    let line = |entry: &&str| {
        let mut parts = entry.split('|').chain(std::iter::repeat(""));
        let [kind, name, attributes, keywords] = [(); 4].map(|()| parts.next().unwrap());
        format!("     A          {kind:1} {name:10} {attributes:>9}      {keywords}\n")
    };
    entries.iter().map(line).collect()
}

fn files(physical: &[&str], records: &[&str], logical: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.write("P.pf", source(physical)).write("p", fixed(records)).write("L.lf", source(logical));
    folder
}

/// The rows of the result, without its header, joined by `;`.
#[track_caller]
fn rows(folder: &Folder, line: &str) -> String {
    folder.succeeds(line).stdout.lines().skip(1).collect::<Vec<_>>().join(";")
}

#[test]
fn fcfo_reads_in_the_order_of_key_changes_if_a_field_holds_it() {
    // Keys A B C C D, and then record 1 is changed to C.
    let physical = ["|||FCFO", "R|REC", "|N|1S 0 ", "|KEY|1A   ", "|CHANGED|1S 0 ", "K|KEY"];
    let folder = files(&physical, &["1C6", "2B2", "3C3", "4C4", "5D5"], &[]);
    let numbers = |text: &str| text.lines().skip(1).map(|row| &row[..1]).collect::<String>();
    assert_eq!(numbers(&folder.succeeds("dds P.pf -d P=p,fcfo=changed").stdout), "23415");
    let done = folder.run("dds P.pf -d P=p --quiet");
    assert_eq!((done.status, numbers(&done.stdout).as_str()), (4, "21345"));
    assert_has(&done.stderr, &["warning", "FCFO", "fcfo=FIELD"]);
}

#[test]
fn each_key_keyword_gives_its_own_order() {
    // -12, 21, -3 and 11.
    let records = ["1<D2>", "21", "0<D3>", "11"];
    for (keyword, expected) in [
        ("SIGNED", "-12;-3;11;21"),
        ("ABSVAL", "-3;11;-12;21"),
        ("UNSIGNED", "-3;-12;11;21"),
        ("DIGIT DESCEND", "21;-12;11;-3"),
        ("ZONE", "-12;-3;21;11"),
    ] {
        let folder =
            files(&["R|REC", "|N|2S 0 "], &records, &["R|REC||PFILE(P)", &format!("K|N||{keyword}")]);
        assert_eq!(rows(&folder, "dds L.lf -d P=p"), expected, "{keyword}");
    }
}

#[test]
fn dates_floats_and_varying_text_order_by_value() {
    let physical = ["R|REC", "|D|L   |DATFMT(*MDY)", "|F|5F 1 ", "|V|2A   |VARLEN"];
    let records =
        ["01/02/05<C0 00 00 00 00 02>ab", "12/31/99<3F C0 00 00 00 01>az", "06/01/39<BF C0 00 00 00 00>zz"];
    let [a, b, c] = ["2005-01-02,-2.0,ab", "1999-12-31,1.5,a", "2039-06-01,-1.5,\"\""];
    for (key, expected) in [("D", [b, a, c]), ("F", [a, c, b]), ("V", [c, b, a])] {
        let folder = files(&physical, &records, &["R|REC||PFILE(P)", &format!("K|{key}")]);
        assert_eq!(rows(&folder, "dds L.lf -d P=p"), expected.join(";"), "{key}");
    }
    let folder = files(&physical, &records, &["R|REC||PFILE(P)", "K|D"]);
    for key in ["12/31/99", "1999-12-31"] {
        assert_eq!(rows(&folder, &format!("dds L.lf -d P=p --key {key}")), b);
    }
    folder.fails("dds L.lf -d P=p --key tomorrow", &["`tomorrow`", "key field D"]);
}

#[test]
fn derived_and_redefined_fields_have_the_logical_files_bytes() {
    let physical = ["R|REC", "|A|3A   ", "|P|3P 0 ", "|Z|4S 2 ", "|D|L   "];
    let logical = [
        "R|OUT||PFILE(P)",
        "|BOTH|I|CONCAT(A P)",
        "|MID|I|SST(A 2 2)",
        "|P|5S 1 ",
        "|Z|3P 1 ",
        "|WIDE|5A   |RENAME(A)",
        "|D|6S 0 |DATFMT(*MDY)",
    ];
    let folder = files(&physical, &["abc<04 2C>129<D9>1996-06-21"], &logical);
    folder.succeeds("dds L.lf -d P=p -o out");
    assert_eq!(folder.read("out"), ebcdic("abc042bc00420<12 9D>abc  062196"));
    assert_eq!(rows(&folder, "dds L.lf -d P=p"), "abc042,bc,42.0,-12.9,abc,62196");
}

#[test]
fn a_value_that_does_not_fit_its_redefinition_fails_only_if_it_is_read() {
    let logical = ["|||DYNSLT", "R|OUT||PFILE(P)", "|K", "|N|2S 0 ", "O|K||COMP(EQ 'x')"];
    let folder = files(&["R|REC", "|K|1A   ", "|N|3S 0 "], &["a012", "x999"], &logical);
    assert_eq!(rows(&folder, "dds L.lf -d P=p"), "a,12");
    folder.write("p", fixed(&["a012", "b999"]));
    folder.fails("dds L.lf -d P=p -o out.csv", &["N: it has too many digits", "p, record 2", "F9 F9 F9"]);
    assert_eq!(rows(&folder, "dds L.lf -d P=p,invalid=null"), "a,12;b,");
}

#[test]
fn unique_names_both_records() {
    let folder = files(&["R|REC", "|K|1A   "], &["b", "a", "b"], &["|||UNIQUE", "R|REC||PFILE(P)", "K|K"]);
    folder.fails("dds L.lf -d P=p -o out.csv", &["UNIQUE", "p, record 1", "p, record 3"]);
    folder.write("p", fixed(&["b", "a"])).write("q", fixed(&["a"]));
    assert_eq!(rows(&folder, "dds L.lf -d P=p"), "a;b");
    folder.fails("dds L.lf -d P=p -d P=q -o out.csv", &["p, record 2", "q, record 1"]);
}

#[test]
fn fifo_over_a_file_that_reuses_deleted_records_is_refused() {
    let folder = files(&["R|REC", "|K|1A   "], &["a"], &["|||FIFO", "R|REC||PFILE(P)", "K|K"]);
    folder.succeeds("dds L.lf -d P=p,reusedlt=no");
    folder.fails("dds L.lf -d P=p,reusedlt=*YES", &["FIFO", "reuses deleted records"]);
}

#[test]
fn altseq_orders_keys_and_trntbl_changes_data_through_bound_tables() {
    let logical = ["|||ALTSEQ(LIB/FOLD)", "R|OUT||PFILE(P)", "|K", "|UP|I|RENAME(K) TRNTBL(FOLD)", "K|K"];
    let folder = files(&["R|REC", "|K|1A   "], &["B", "c", "A", "b"], &logical);
    folder.fails("dds L.lf -d P=p", &["FOLD", "256 bytes"]);
    folder.write(
        "fold",
        (0..=255u8)
            .map(|byte| if (0x81..=0x89).contains(&byte) { byte + 0x40 } else { byte })
            .collect::<Vec<_>>(),
    );
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d FOLD=fold"), "A,A;B,B;b,B;c,C");
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d FOLD=fold --key b"), "B,B;b,B");
    folder.fails("dds L.lf -d P=p -d FOLD=p", &["must be 256 bytes, and is 4"]);
}

#[test]
fn unions_merge_their_files_and_several_formats_say_which_each_row_is() {
    let folder =
        files(&["R|REC", "|K|1A   ", "|X|1A   "], &["28", "19"], &["R|OUT||PFILE(Q P)", "|K", "|X", "K|K"]);
    folder.write("Q.pf", source(&["R|QREC", "|X|1S 0 ", "|K|1A   ", "|Y|1A   "])).write("q", fixed(&["72y"]));
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d Q=q"), "1,9;2,7;2,8");
    folder.write("L.lf", source(&["R|REC||PFILE(P)", "K|K", "R|QREC||PFILE(Q)", "K|K"]));
    let done = folder.succeeds("dds L.lf -d P=p -d Q=q");
    assert_eq!(done.stdout, "record_format,k,rec_x,qrec_x,y\nREC,1,9,,\nREC,2,8,,\nQREC,2,,7,y\n");
    folder.succeeds("dds L.lf -d P=p -d Q=q -o out");
    assert_eq!(folder.read("out"), variable(&["REC       19", "REC       28", "QREC      72y"]));
}

#[test]
fn a_self_join_orders_duplicates_on_part_of_a_field() {
    let logical = [
        "R|OUT||JFILE(P P)",
        "J|||JOIN(1 2) JFLD(ID BOSS)",
        "|||JDUPSEQ(LAST *DESCEND)",
        "|ID||JREF(1)",
        "|NAME||JREF(2)",
        "|LAST|N|SST(NAME 2 1) JREF(2)",
    ];
    let folder = files(
        &["R|REC", "|ID|1A   ", "|BOSS|1A   ", "|NAME|2A   "],
        &["21za", "1 xx", "31ab", "42cc"],
        &logical,
    );
    assert_eq!(rows(&folder, "dds L.lf -d P=p"), "2,cc;1,ab;1,za");
}

#[test]
fn a_default_of_null_is_null_and_matches_nothing() {
    let logical = [
        "|||JDFTVAL",
        "R|OUT||JFILE(P Q S)",
        "J|||JOIN(1 2) JFLD(K QK)",
        "J|||JOIN(2 3) JFLD(N SN)",
        "|K",
        "|N",
        "|FOUND",
    ];
    let folder = files(&["R|REC", "|K|1A   "], &["a", "b"], &logical);
    folder
        .write("Q.pf", source(&["R|REC", "|QK|1A   ", "|N|1S 0 |ALWNULL DFT(*NULL)"]))
        .write("q", fixed(&["a0"]));
    folder.write("S.pf", source(&["R|REC", "|SN|1S 0 ", "|FOUND|1A   |DFT('n')"])).write("s", fixed(&["0y"]));
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d Q=q -d S=s"), "a,0,y;b,,n");
}

#[test]
fn text_in_two_code_pages_joins_and_compares_by_character() {
    let logical = ["|||DYNSLT", "R|OUT||JFILE(P Q)", "J|||JFLD(K QK)", "|QK", "|A", "S|A||COMP(GT B)"];
    let logical = [&logical[..5], &["|B"], &logical[5..]].concat();
    // A is 1.5 and 0.5, and B is 1. The key is Ä: X'63' in 037 and X'4A' in 273.
    let folder = files(&["R|REC", "|K|1A   ", "|A|2S 1 "], &["<63>15", "<63>05"], &logical);
    folder
        .write("Q.pf", source(&["R|REC", "|QK|1A   |CCSID(273)", "|B|4B 0 "]))
        .write("q", fixed(&["<4A 00 01>"]));
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d Q=q"), "Ä,1.5,1");
}

#[test]
fn a_physical_file_is_a_layout_with_types_and_metadata_in_any_job() {
    let physical =
        ["R|REC", "|K|1A   |TEXT('The key') ALIAS(KEY_CODE)", "|T|T   |COLHDG('Clock' 'time')", "|Z|Z   "];
    let folder = files(&physical, &["k11.15.001990-06-21-11.15.00.000001"], &[]);
    let job = [
        "JOINKEYS F1=A,FIELDS=(1,1,A)",
        "JOINKEYS F2=B,FIELDS=(1,1,A)",
        "REFORMAT FIELDS=(F1:1,35)",
        "OPTION COPY",
    ];
    folder.cards("job", &job).write("layout.txt", source(&physical));
    folder.succeeds("run job -d A=p,layout=layout.txt -d B=p,layout=P.pf -d SORTOUT=out.parquet");
    let schema = read_parquet(&folder, "out.parquet").schema();
    let notes = [(0, "text"), (0, "alias"), (1, "colhdg")]
        .map(|(field, key)| schema.field(field).metadata()[key].as_str());
    assert_eq!(notes, ["The key", "KEY_CODE", "Clock\ntime"]);
    assert_eq!(schema.field(2).data_type(), &DataType::Timestamp(TimeUnit::Microsecond, None));
    assert_eq!(rows(&folder, "dds P.pf -d P=p"), "k,11:15:00,1990-06-21T11:15:00.000001");
}

#[test]
fn data_that_does_not_fit_the_dds_is_refused_with_both_figures() {
    let folder = files(&["R|REC", "|K|4A   "], &["abcdefghij"], &["R|REC||PFILE(P)"]);
    folder.fails("dds L.lf -d P=p", &["10 bytes", "4-byte records"]);
    folder.fails("dds L.lf", &["-d P=PATH"]);
}

#[test]
fn a_file_keyed_on_its_join_field_is_sorted_once() {
    let logical = ["R|OUT||JFILE(P Q)", "J|||JFLD(WIDE QK)", "|K", "|WIDE|3P 0N|RENAME(K)", "K|K||DESCEND"];
    let folder = files(&["R|REC", "|K|2S 0 "], &["01", "02"], &logical);
    folder.write("Q.pf", source(&["R|REC", "|QK|3P 0 "])).write("q", fixed(&["<00 1C>", "<00 2F>"]));
    assert_eq!(rows(&folder, "dds L.lf -d P=p -d Q=q"), "2;1");
    let plan = folder.succeeds("dds L.lf -d P=p -d Q=q --explain").stdout;
    assert!(plan.contains("RangeJoinExec") && !plan.contains("RangeSortExec"), "{plan}");
}

#[test]
fn equal_keys_of_several_files_come_in_the_order_of_the_bindings() {
    let physical = source(&["R|REC", "|KEY|1A   ", "|FROM|2A   "]);
    let folder = Folder::new();
    folder.write("OLD.pf", &physical).write("NEW.pf", &physical);
    folder
        .write("o1", fixed(&["BO1", "AO1"]))
        .write("o2", fixed(&["AO2"]))
        .write("n", fixed(&["AN1", "AN2"]));
    for (duplicates, new) in [("|||FIFO", "A,N1;A,N2"), ("|||LIFO", "A,N2;A,N1")] {
        folder.write("L.lf", source(&[duplicates, "R|REC||PFILE(OLD NEW)", "K|KEY"]));
        assert_eq!(rows(&folder, "dds L.lf -d NEW=n -d OLD=o1"), format!("{new};A,O1;B,O1"));
        assert_eq!(rows(&folder, "dds L.lf -d OLD=o2 -d NEW=n -d OLD=o1"), format!("A,O2;{new};A,O1;B,O1"));
    }
}
