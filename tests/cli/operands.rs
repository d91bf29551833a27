//! Operands of JCL and the utilities that could change a result are carried out, refused or doubted.

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};
use crate::jcl::{put, show, with_job};

fn idcams(commands: &str) -> String {
    format!("//CMD EXEC PGM=IDCAMS\n//IN DD *,LRECL=2\nBB\n//SYSIN DD *\n{commands}\n")
}

#[test]
fn repro_does_not_write_over_what_may_be_a_cluster() {
    for (command, name, status) in [
        ("ODS(MASTER) REPLACE", "MASTER", 12),
        ("ODS(MASTER.KSDS)", "MASTER.KSDS", 12),
        ("ODS(MASTER.KSDS) REUSE", "MASTER.KSDS", 0),
        ("ODS(MASTER)", "MASTER", 0),
        ("OUTFILE(OUT) REPLACE\n//OUT DD DSN=MASTER,DISP=OLD,DSORG=PS", "MASTER", 0),
        ("OUTFILE(OUT)\n//OUT DD DSN=MASTER,DISP=OLD,AMP='BUFND=9'", "MASTER", 12),
    ] {
        let folder = with_job(idcams(&format!(" REPRO INFILE(IN) {command}")));
        let done = folder.write("master", ebcdic("AA")).run(&format!("run job.jcl -d {name}=master"));
        assert_eq!(done.status, status, "{command}: {}", done.stderr);
        assert_eq!(folder.read("master"), ebcdic(if status == 0 { "BB" } else { "AA" }), "{command}");
    }
}

#[test]
fn delete_takes_only_its_kind_of_entry() {
    let folder =
        with_job(put("A", "AA", "DSN=PLAIN,DISP=(,CATLG)") + &idcams(" DEFINE GDG (NAME(DAY) LIMIT(1))"));
    folder.succeeds("run job.jcl");
    let before = folder.names();
    for command in [" DELETE PLAIN GDG FORCE", " DELETE DAY NONVSAM", " DELETE DAY CLUSTER"] {
        assert_eq!(folder.write("job.jcl", idcams(command)).run("run job.jcl").status, 8, "{command}");
        assert_eq!(folder.names(), before);
    }
    folder.write("job.jcl", idcams(" DELETE PLAIN NONVSAM\n DELETE DAY GDG")).succeeds("run job.jcl");
    assert_eq!(folder.names().len(), 1);
}

#[test]
fn a_group_holds_no_more_than_its_limit_whether_or_not_it_scratches() {
    for (options, expected, files) in
        [("", "EE\nDD\nCC\n", 5), ("EMPTY", "EE\nDD\n", 5), ("SCRATCH EMPTY", "EE\nDD\n", 2)]
    {
        let folder = with_job(idcams(&format!(" DEFINE GDG (NAME(DAY) LIMIT(3) {options})")));
        folder.succeeds("run job.jcl");
        for record in ["AA", "BB", "CC", "DD", "EE"] {
            folder.write("job.jcl", put("A", record, "DSN=DAY(+1),DISP=(,CATLG)")).succeeds("run job.jcl");
        }
        assert_eq!(folder.names().iter().filter(|name| name.ends_with("V00")).count(), files);
        // Deleting the group's name deletes its generations, and brings back none that had left.
        folder.write("job.jcl", show("DSN=DAY,DISP=(OLD,DELETE)"));
        assert_eq!(folder.succeeds("run job.jcl").stdout, expected, "{options}");
        folder.write("job.jcl", put("A", "FF", "DSN=DAY(+1),DISP=(,CATLG)") + &show("DSN=DAY,DISP=SHR"));
        assert_eq!(folder.succeeds("run job.jcl").stdout, "FF\n", "{options}");
        folder
            .write("job.jcl", put("A", "GG", "DSN=DAY,DISP=OLD"))
            .fails("run job.jcl", &["generation group"]);
    }
}

#[test]
fn iebgener_counts_positions_from_behind_the_rdw() {
    let records = ["0001ANNAXX", "0002BO"];
    for (input, attributes, output, expected) in [
        (variable(&records), "recfm=VB", "RECFM=VB,LRECL=20", variable(&["ANNA01", "BO<00 00>02"])),
        (variable(&records), "recfm=VB", "RECFM=FB,LRECL=7", fixed(&["ANNA01<00>", "BO<00 00>02<00>"])),
        (fixed(&records[..1]), "lrecl=10", "RECFM=VB,LRECL=10", variable(&["ANNA01"])),
    ] {
        let folder = with_job(format!(
            "//S EXEC PGM=IEBGENER\n//SYSUT1 DD DSN=IN,DISP=SHR\n//SYSUT2 DD DSN=OUT,DISP=(,CATLG),{output}\n\
             //SYSIN DD *\n GENERATE MAXFLDS=2\n RECORD FIELD=(4,5,,1),FIELD=(2,3,,5)\n"
        ));
        folder.write("in", input).succeeds(&format!("run job.jcl -d IN=in,{attributes}"));
        assert_eq!(folder.read("OUT"), expected, "{attributes} to {output}");
    }
}

#[test]
fn what_would_run_or_count_otherwise_is_refused_before_any_step() {
    let generation = put("A", "AA", "DSN=DAY(+1),DISP=(,CATLG)") + &show("DSN=DAY(0),DISP=SHR");
    for (job, word) in [
        (put("A", "AA", "SYSOUT=(A,INTRDR)"), "internal reader"),
        (format!("//J JOB GDGBIAS=STEP\n{generation}"), "GDGBIAS"),
        (idcams(" DELETE A").replace("IDCAMS", "IDCAMS,PARM='MARGINS(1 80)'"), "MARGINS"),
        (show("DUMMY").replace("SYSIN DD DUMMY", "SYSIN DD *\n LABELS DATA=ONLY"), "DATA=ONLY"),
    ] {
        let folder = with_job(job);
        folder.fails("run job.jcl", &[word]);
        let checked = folder.run("run job.jcl --check");
        assert!(checked.status == 16 && checked.stdout.contains(word), "{}", checked.stdout);
    }
    let folder = with_job(put("A", "AA", "SYSOUT=(A,INTRDR)"));
    folder.succeeds("run job.jcl -d A.SORTOUT=next.jcl");
    assert_eq!(folder.read("next.jcl"), ebcdic("AA"));
}

#[test]
fn a_warning_that_the_result_may_be_wrong_gives_4_in_steps_that_run() {
    for (job, word) in [
        (put("A", "%%odate", "SYSOUT=*"), "--set odate="),
        (put("A", "AA", "DSN=&OUT,DISP=(,CATLG)"), "--set OUT="),
        (put("A", "AA", "DSN=OUT,DISP=(,CATLG),LIKE=NO.SUCH"), "LIKE=NO.SUCH"),
        (put("A", "AA", "DSN=OUT,DISP=(,CATLG),RECORG=KS,KEYLEN=1"), "no key is checked"),
        (put("A", "AA", "DSN=OUT,DISP=(,CATLG),OPTCD=Q"), "OPTCD=Q"),
        ("//A EXEC PGM=IEFBR14\n//D DD DSN=&HLQ..OLD,DISP=(MOD,DELETE)\n".into(), "was not deleted"),
        (format!("//*%OPC SCAN\n{}", put("A", "&OYMD1", "SYSOUT=*")), "--set OYMD1="),
    ] {
        let done = with_job(&job).run("run job.jcl");
        assert_eq!(done.status, 4, "{job}{}", done.stderr);
        assert_has(&done.stderr, &[word]);
        let skipped = with_job(format!("// IF RC > 0 THEN\n{job}// ENDIF\n")).succeeds("run job.jcl");
        assert!(!skipped.stderr.contains(word));
    }
    let job = put("A", "AA", "SYSOUT=*");
    with_job(format!("{job}* run for %%ODATE\n")).succeeds("run job.jcl");
    assert_eq!(with_job(format!("//* %%IF %%DAY EQ 01\n{job}")).run("run job.jcl").status, 4);
}

#[test]
fn jobrc_chooses_the_status() {
    let steps = idcams(" DELETE NOT.THERE") + &put("B", "AA", "DUMMY");
    for (operand, status) in [("MAXRC", 8), ("LASTRC", 0), ("(STEP,CMD)", 8), ("(STEP,B)", 0)] {
        assert_eq!(
            with_job(format!("//J JOB JOBRC={operand}\n{steps}")).run("run job.jcl").status,
            status,
            "{operand}"
        );
    }
}

#[test]
fn a_unix_file_is_text_and_is_appended_to_if_its_dd_says_so() {
    let folder = with_job(put("A", "BB", "PATH='/u/log',FILEDATA=TEXT,\n// PATHOPTS=(OWRONLY,OAPPEND)"));
    folder.write("log", "AA\n").succeeds("run job.jcl --ccsid ascii -d A.SORTOUT=log");
    assert_eq!(folder.text("log"), "AA\nBB\n");
}

#[test]
fn a_member_is_found_by_the_same_names_wherever_cards_are_read() {
    let folder = with_job("//L JCLLIB ORDER=(PROCS)\n//CALL EXEC PUT\n");
    let step = "//A EXEC PGM=SORT\n// INCLUDE MEMBER=DATA\n//SORTOUT DD SYSOUT=*\n//SYSIN DD DSN=CNTL(COPY),DISP=SHR\n";
    folder
        .write("PROCS/PUT.prc", step)
        .write("PROCS/Data.Inc", "//SORTIN DD *\nAA\n")
        .write("CNTL/copy.ctl", " OPTION COPY\n");
    assert_eq!(folder.succeeds("run job.jcl").stdout, "AA\n");
}

#[test]
fn sequence_numbers_stay_behind_when_a_variable_changes_the_length_of_a_card() {
    let card = |text: &str, number: &str| format!("{text:>72}{number}");
    for (number, value) in [("00000100", "D1"), ("DEL00100", "D1"), ("00000100", "D12345.D1234567")] {
        let make = put("A", "AA", &format!("DSN={value},DISP=(,CATLG)"));
        let folder = with_job(make + &idcams(&card("DELETE %%ODATE PURGE", number)));
        folder.succeeds(&format!("run job.jcl --set ODATE={value}"));
        assert_eq!(folder.names().len(), 1);
    }
    let folder = Folder::new();
    let tagged = format!("{:72}CHG1", " DELETE NOT.THERE");
    assert_eq!(folder.write("job.jcl", idcams(&tagged)).run("run job.jcl").status, 8);
}
