//! Whole jobs: the catalogue, procedures, conditions, the utilities, and `--check`.

use crate::folder::{Folder, assert_has, ebcdic};

/// A step that writes one record of two bytes.
pub fn put(step: &str, record: &str, output: &str) -> String {
    format!(
        "//{step} EXEC PGM=SORT\n//SORTIN DD *\n{record}\n//SORTOUT DD {output}\n\
         //SYSIN DD *\n OPTION COPY\n OUTREC BUILD=(1,2)\n"
    )
}

pub fn show(input: &str) -> String {
    format!("//SHOW EXEC PGM=IEBGENER\n//SYSUT1 DD {input}\n//SYSUT2 DD SYSOUT=*\n//SYSIN DD DUMMY\n")
}

pub fn with_job(job: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write("job.jcl", job);
    folder
}

#[test]
fn a_later_job_reads_what_an_earlier_one_catalogued() {
    let folder = with_job(put("A", "AA", "DSN=X.CSV,DISP=(,CATLG)") + &put("B", "BB", "DSN=X.CSV,DISP=MOD"));
    folder.succeeds("run job.jcl");
    assert_eq!(folder.read("X.CSV"), ebcdic("AABB"));
    assert_eq!(folder.text("X.CSV.attributes"), "version=1\nowner=ironjoin\nrecfm=FB\nlrecl=2\nccsid=037\n");
    folder.write("job.jcl", show("DSN=X.CSV,DISP=(OLD,DELETE)"));
    assert_eq!(folder.succeeds("run job.jcl").stdout, "AA\nBB\n");
    assert_eq!(folder.names().len(), 1);
}

#[test]
fn files_of_others_are_never_replaced_deleted_or_reached_outside() {
    let (folder, outside) = (with_job(put("A", "AA", "DSN=THEIRS,DISP=OLD")), Folder::new());
    folder.write("THEIRS", "kept").fails("run job.jcl", &["did not catalogue"]);
    folder.write("job.jcl", "//A EXEC PGM=IEFBR14\n//D DD DSN=THEIRS,DISP=(MOD,DELETE)\n");
    assert_has(&folder.succeeds("run job.jcl").stderr, &["was not deleted"]);
    assert_eq!(folder.text("THEIRS"), "kept");
    std::os::unix::fs::symlink(outside.path(""), folder.path("LIB")).unwrap();
    folder.write("job.jcl", put("A", "AA", "DSN=LIB(M),DISP=OLD")).fails("run job.jcl", &["leads out"]);
    folder.write("job.jcl", put("A", "AA", "DSN='../X',DISP=OLD")).fails("run job.jcl", &["not the name"]);
    assert!(outside.names().is_empty());
}

#[test]
fn a_failed_step_appends_nothing() {
    let folder = with_job(
        "//T EXEC PGM=ICETOOL\n//IN DD *\nBB\nAA\n//OUT DD DSN=LOG,DISP=MOD\n//TOOLIN DD *\n\
         COPY FROM(IN) TO(OUT)\nMERGE FROM(IN) TO(OUT) USING(CTL1)\n\
         //CTL1CNTL DD *\n MERGE FIELDS=(1,2,CH,A)\n",
    );
    folder.write("log", [0x40; 80]).fails("run job.jcl -d LOG=log", &["out of order", "in-stream data"]);
    assert_eq!(folder.read("log"), [0x40; 80]);
}

#[test]
fn generations_count_from_the_start_of_the_job_and_roll_off() {
    let define = "//DEF EXEC PGM=IDCAMS\n//SYSIN DD *\n DEFINE GDG (NAME(DAY) - \n LIMIT(2) SCRATCH) /* once */\n\
                  IF LASTCC = 12 THEN SET MAXCC = 0\n";
    let folder = Folder::new();
    for record in ["AA", "BB", "CC"] {
        let steps = put("A", record, "DSN=DAY(+1),DISP=(NEW,CATLG)") + &show("DSN=DAY(+1),DISP=SHR");
        let done = folder.write("job.jcl", format!("{define}{steps}")).succeeds("run job.jcl");
        assert_eq!(done.stdout.trim(), record);
    }
    assert_eq!(folder.read("DAY.G0003V00"), ebcdic("CC"));
    assert_eq!(folder.write("job.jcl", show("DSN=DAY,DISP=SHR")).succeeds("run job.jcl").stdout, "CC\nBB\n");
    assert_eq!(folder.write("job.jcl", show("DSN=DAY(-1),DISP=SHR")).succeeds("run job.jcl").stdout, "BB\n");
}

#[test]
fn a_procedure_from_a_folder_takes_symbols_and_overrides() {
    let folder = with_job("//CALL EXEC PUT,TO=&HLQ..D%%DAY\n//A.SORTIN DD *\nZZ\n//A.SORTOUT DD LRECL=3\n");
    folder.write("procs/put.prc", format!("//PUT PROC TO=NONE\n{}", put("A", "AA", "DSN=&TO,DISP=(,CATLG)")));
    folder.fails("run job.jcl", &["procedure PUT", "--proclib", "--skip CALL"]);
    folder.fails("run job.jcl --proclib procs", &["--set HLQ="]);
    folder.succeeds("run job.jcl --proclib procs --set HLQ=P --set DAY=31");
    assert_eq!(folder.read("P.D31"), ebcdic("ZZ<00>"));
}

#[test]
fn the_status_is_the_highest_code_and_the_report_has_every_step() {
    let (then, otherwise) = (put("YES", "AA", "SYSOUT=*"), put("NO", "BB", "SYSOUT=*"));
    let folder = with_job(format!(
        "//DEL EXEC PGM=IDCAMS\n//SYSIN DD *\n DELETE NOT.THERE PURGE\n\
         // IF (DEL.RC > 4 & ¬ABEND) THEN\n{then}// ELSE\n{otherwise}// ENDIF\n"
    ));
    let done = folder.run("run job.jcl --report report.json");
    assert_eq!((done.status, &*done.stdout), (8, "AA\n"), "{}", done.stderr);
    assert_has(&folder.text("report.json"), &["\"code\": 8", "YES.SORTOUT", "not run: IF"]);
}

#[test]
fn iebgener_builds_records_and_repro_copies_some() {
    let folder = with_job(
        "//GEN EXEC PGM=IEBGENER\n//SYSUT1 DD *\nABC\nDEF\nGHI\n//SYSUT2 DD DSN=&&T,DISP=(,PASS),LRECL=5\n\
         //SYSIN DD *\n GENERATE MAXFLDS=2\n RECORD FIELD=(2,2,,1),\n FIELD=(1,'X',,4)\n\
         //REP EXEC PGM=IDCAMS\n//IN DD DSN=*.GEN.SYSUT2,DISP=OLD\n\
         //SYSIN DD *\n REPRO INFILE(IN) ODS(LIB(M)) SKIP(1) COUNT(1)\n",
    );
    folder.succeeds("run job.jcl");
    assert_eq!(folder.read("LIB/M"), ebcdic("EF<00>X<00>"));
}

#[test]
fn other_programs_are_refused_before_any_step_runs() {
    let folder = with_job(put("A", "AA", "DSN=OUT,DISP=(,CATLG)") + "//DB2 EXEC PGM=IKJEFT01\n");
    folder.fails("run job.jcl", &["IKJEFT01", "--skip DB2", "--step"]);
    assert_has(&folder.succeeds("run job.jcl --step A --explain").stdout, &["Step A: SORT", "Plan"]);
    assert_eq!(folder.names().len(), 1);
    folder.succeeds("run job.jcl --skip DB2");
    assert_eq!(folder.read("OUT"), ebcdic("AA"));
}

#[test]
fn a_dd_name_of_several_data_sets_is_not_bound() {
    let folder = with_job(put("A", "AA", "DSN=ONE,DISP=OLD") + &put("B", "BB", "DSN=TWO,DISP=OLD"));
    folder.fails("run job.jcl -d SORTOUT=out", &["A.SORTOUT or B.SORTOUT"]);
    folder.fails("run job.jcl -d ONE=out -d TWOO=out", &["nothing uses it"]);
}

#[test]
fn check_needs_no_data_and_lists_every_mistake() {
    let folder = Folder::new();
    folder.write("jobs/good.jcl", show("DSN=PROD.IN,DISP=SHR"));
    folder.write("jobs/BAD", "//A EXEC PGM=COBPROG\n//B EXEC PGM=SORT\n//SYSIN DD *\n SORT FEILDS=COPY\n");
    let done = folder.run("run --check jobs");
    assert_eq!(done.status, 16);
    let words = ["good.jcl: can run", "PROD.IN", "needed, with recfm and lrecl", "COBPROG", "jobs/BAD:4:7"];
    assert_has(&done.stdout, &words);
}
