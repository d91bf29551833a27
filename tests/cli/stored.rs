//! The attributes beside a data set: every command reads them, and they stay true when the data set is written.

use std::path::Path;

use crate::folder::{Folder, assert_has, ebcdic, variable};
use crate::jcl::{put, show, with_job};

const LAYOUT: &str = "       01 R.\n           05 WHO PIC X(2).\n";
const DESCRIBED: &str = "version=1\nowner=ironjoin\nrecfm=FB\nlrecl=2\nccsid=037\n# by hand\nlayout=r.cpy\n";

#[test]
fn every_command_reads_the_attributes_of_a_data_set_and_of_a_member() {
    for name in ["cat/NAMES", "cat/LIB/NAMES", "cat/NAMES.CSV"] {
        let folder = Folder::new();
        folder
            .write("cat/r.cpy", LAYOUT)
            .write(name, [0xC8, 0xC8, 0x4A, 0xC1])
            .write("right.csv", "who\nÄA\n");
        folder.write(&format!("{name}.attributes"), "recfm=FB\nlrecl=2\nccsid=273\nheader=1\nlayout=r.cpy\n");
        folder.cards("job", &["OPTION COPY"]).write("query", "SELECT who FROM t");
        for line in [format!("convert {name} -,format=csv"), format!("run job -d SORTIN={name}")] {
            assert_eq!(folder.succeeds(&line).stdout, "who\nÄA\n", "{line}");
        }
        let table = format!("t={name}");
        assert_eq!(folder.run_with(&["sql", "SELECT who FROM t", "-d", &table], b"").stdout, "who\nÄA\n");
        assert_has(&folder.succeeds(&format!("inspect {name}")).stdout, &["ÄA"]);
        folder.succeeds(&format!("compare {name} right.csv"));
        assert_eq!(folder.succeeds(&format!("convert {name},ccsid=037 -,format=csv")).stdout, "who\n¢A\n");
    }
}

#[test]
fn a_pattern_does_not_take_attributes_for_data() {
    let folder = Folder::new();
    folder
        .write("r.cpy", LAYOUT)
        .write("DAY.G0001V00", ebcdic("AA"))
        .write("DAY.G0001V00.attributes", DESCRIBED);
    assert_eq!(folder.run_with(&["sql", "SELECT who FROM t", "-d", "t=DAY.G*"], b"").stdout, "who\nAA\n");
}

#[test]
fn what_a_person_added_stays_while_the_records_keep_their_shape() {
    let delete = "//D EXEC PGM=IEFBR14\n//D DD DSN=OUT,DISP=(MOD,DELETE)\n";
    let write = put("A", "BB", "DSN=OUT,DISP=(,CATLG)");
    for job in [put("A", "BB", "DSN=OUT,DISP=OLD"), write.clone(), delete.to_owned() + &write] {
        let folder = with_job(job + &show("DSN=OUT,DISP=SHR"));
        folder.write("r.cpy", LAYOUT).write("OUT", ebcdic("AA")).write("OUT.attributes", DESCRIBED);
        assert_eq!(folder.succeeds("run job.jcl -d SHOW.SYSUT2=-,format=csv").stdout, "who\nBB\n");
        assert_eq!(folder.text("OUT.attributes"), DESCRIBED);
    }
    let folder = with_job(put("A", "BB", "DSN=OUT,DISP=(,CATLG),LRECL=3"));
    folder.write("r.cpy", LAYOUT).write("OUT.attributes", format!("{DESCRIBED}header=1\n"));
    assert_has(&folder.succeeds("run job.jcl").stderr, &["lose layout=r.cpy, header=1"]);
    assert_eq!(
        folder.text("OUT.attributes"),
        "version=1\nowner=ironjoin\nrecfm=FB\nlrecl=3\nccsid=037\n# by hand\n"
    );
}

#[test]
fn any_command_that_replaces_a_file_brings_its_attributes_up_to_date() {
    let folder = with_job(show("DSN=OUT,DISP=SHR"));
    folder.write("r.cpy", LAYOUT).write("OUT", ebcdic("AA")).write("OUT.attributes", DESCRIBED);
    folder.write("in", "BB").succeeds("convert in,lrecl=2,ccsid=ascii OUT");
    assert_eq!(folder.succeeds("convert OUT -,format=csv").stdout, "who\nBB\n");
    assert_eq!(folder.write("in", variable(&["CCC"])).run("convert in,recfm=VB OUT").status, 4);
    assert_eq!(folder.succeeds("run job.jcl").stdout, "CCC\n");
    folder.write("in.csv", "n\n1\n").succeeds("convert in.csv OUT,format=parquet");
    assert_eq!(folder.succeeds("convert OUT -,format=csv").stdout, "n\n1\n");
}

#[test]
fn our_own_records_are_never_taken_for_blocks_or_for_gzip() {
    for (built, dcb, expected) in [
        ("FTOV,BUILD=(X'00060000',1,2)", "RECFM=VB", variable(&["<00 06 00 00>AA"])),
        ("BUILD=(X'1F8B0800',1,2)", "RECFM=FB", ebcdic("<1F 8B 08 00>AA")),
    ] {
        let copy = |from: &str, to: &str| {
            format!(
                "//C EXEC PGM=SORT\n//SORTIN DD DSN={from},DISP=SHR\n//SORTOUT DD DSN={to},DISP=(,CATLG)\n//SYSIN DD *\n OPTION COPY\n"
            )
        };
        let make = put("A", "AA", &format!("DSN=&&T,DISP=(,PASS),{dcb}")) + &format!(" OUTFIL {built}\n");
        let folder = with_job(make + &copy("&&T", "ONE"));
        folder.succeeds("run job.jcl");
        folder.write("job.jcl", copy("ONE", "TWO")).succeeds("run job.jcl");
        folder.succeeds("convert TWO three");
        assert_eq!(folder.read("three"), expected);
    }
}

/// The folder was written by the first release, from `make.jcl` beside it.
#[test]
fn a_catalogue_of_the_first_release_opens_whole() {
    let catalog = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/catalog-1/catalog");
    for (name, expected) in [
        ("SHOP.FIXED", "AA\nBB\n"),
        ("SHOP.REPORT", "1AA\n BB\n"),
        ("SHOP.CNTL(MEMBER)", "AA\nBB\n"),
        ("SHOP.DAILY", "BB\nAA\n"),
        ("SHOP.DAILY(-1)", "AA\n"),
        ("SHOP.EMPTY", ""),
        ("SHOP.MESSAGES", "\\x00\\x06\\x00\\x00AA\n\\x00\\x06\\x00\\x00BB\n"),
    ] {
        let folder = with_job(show(&format!("DSN={name},DISP=SHR")));
        let done = folder.run_with(&["run", "job.jcl", "--catalog", catalog.to_str().unwrap()], b"");
        // X'06' of code page 037 is the control character U+0086.
        assert_eq!(
            (done.status, done.stdout.replace("x86", "x06")),
            (0, expected.into()),
            "{name}: {}",
            done.stderr
        );
    }
}
