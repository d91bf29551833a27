//! A step is one transaction, jobs wait for each other, and no step takes an earlier run's records for new ones.
#![cfg(target_os = "linux")]

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Child;

use crate::faults::SHIM;
use crate::folder::{Folder, assert_has, ebcdic, finish, variable};
use crate::jcl::{put, show, with_job};

const OURS: &str = "version=1\nowner=ironjoin\nrecfm=FB\nlrecl=2\nccsid=037\n";

/// The files of the catalogue `cat` and of the folder `other`, but for hidden ones.
fn files(folder: &Folder) -> BTreeMap<String, Vec<u8>> {
    let entries = ["cat", "other"].into_iter().flat_map(|name| fs::read_dir(folder.path(name)).unwrap());
    let named =
        entries.map(|entry| entry.unwrap()).map(|entry| (entry.file_name().into_string().unwrap(), entry));
    named
        .filter(|(name, _)| !name.starts_with('.'))
        .map(|(name, entry)| (name, fs::read(entry.path()).unwrap()))
        .collect()
}

/// One step that replaces, appends, adds a generation, rolls one off and deletes, in two folders.
fn busy_step() -> Folder {
    let folder = with_job(
        "//ALL EXEC PGM=SORT\n//SORTIN DD *\nNEW\n//A DD DSN=WIDER,DISP=(,CATLG)\n//B DD DSN=LOG,DISP=MOD\n\
         //C DD DSN=DAY(+1),DISP=(,CATLG)\n//D DD DSN=GONE,DISP=(OLD,DELETE)\n//SYSIN DD *\n OPTION COPY\n \
         OUTFIL FNAMES=(A,C),BUILD=(1,3)\n OUTFIL FNAMES=B,BUILD=(1,2)\n",
    );
    for name in ["WIDER", "GONE", "DAY.G0001V00"] {
        folder.write(&format!("cat/{name}"), ebcdic("AA")).write(&format!("cat/{name}.attributes"), OURS);
    }
    folder.write("cat/DAY.attributes", "version=1\nowner=ironjoin\ngenerations=1 scratch\n");
    folder.write("other/log", ebcdic("AA")).write("look.jcl", show("DSN=WIDER,DISP=SHR"));
    folder
}

#[test]
fn a_kill_or_a_failure_at_any_rename_leaves_all_of_a_step_or_none() {
    let line = ["run", "job.jcl", "--catalog", "cat", "-d", "LOG=other/log"];
    let whole = busy_step();
    let before = files(&whole);
    whole.succeeds(&line.join(" "));
    let after = files(&whole);
    let names =
        ["DAY.G0002V00", "DAY.G0002V00.attributes", "DAY.attributes", "WIDER", "WIDER.attributes", "log"];
    assert_eq!(after.keys().collect::<Vec<_>>(), names);
    assert_eq!([&after["WIDER"], &after["log"]], [&ebcdic("NEW"), &ebcdic("AANE")]);
    for fault in ["kill-at", "fail-at"] {
        let mut undone = 0;
        for call in 1..=24 {
            let folder = busy_step();
            let mut command = folder.command(&line);
            command.env("LD_PRELOAD", &*SHIM).env("FAULT", format!("{fault}-{call}"));
            let status = finish(command, b"").status;
            if fault == "kill-at" {
                // Whoever comes next settles it, from either folder.
                let next = ["run look.jcl --catalog cat", "convert other/log,lrecl=2 /dev/null"][call % 2];
                folder.succeeds(next);
            }
            let left = files(&folder);
            let is_right = match status {
                0 => left == after,
                16 => left == before,
                _ => left == before || left == after,
            };
            assert!(is_right, "{fault}-{call} gave {status} and left {left:?}");
            undone += usize::from(left == before);
        }
        assert!(undone >= 6, "{fault}: only {undone} runs were stopped");
    }
}

#[test]
fn a_step_that_fails_late_has_written_and_deleted_nothing() {
    let folder = with_job(
        "//S EXEC PGM=IDCAMS\n//IN DD *\nBB\n//SYSIN DD *\n DELETE OLD\n DEFINE GDG (NAME(DAY) LIMIT(2))\n \
         REPRO INFILE(IN) ODS(LIB(M))\n REPRO INFILE(IN) ODS(LOST)\n",
    );
    folder.write("OLD", ebcdic("AA")).write("OLD.attributes", OURS);
    folder.fails("run job.jcl -d LOST=missing/out", &["missing/out"]);
}

#[test]
fn a_command_that_cannot_name_its_second_output_keeps_the_first_as_it_was() {
    let folder = Folder::new();
    folder
        .cards("job", &["OPTION COPY", "OUTFIL FNAMES=(A,B)"])
        .write("in", "new")
        .write("a", "old")
        .write("b", "old");
    let mut command = folder.command(&["run", "job", "-d", "SORTIN=in,lrecl=3", "-d", "A=a", "-d", "B=b"]);
    command.env("LD_PRELOAD", &*SHIM).env("FAULT", "fail-at-4");
    assert_has(&finish(command, b"").stderr, &["cannot write b"]);
    assert_eq!([folder.text("a"), folder.text("b")], ["old", "old"]);
    assert_eq!(folder.names().len(), 4);
}

/// A job that has its locks, and waits for the rest of its input.
fn held_up(folder: &Folder, output: &str) -> Child {
    let job = format!("//S EXEC PGM=IEBGENER\n//SYSUT1 DD DSN=IN,DISP=SHR\n//SYSUT2 DD {output}\n");
    let mut child =
        folder.write("slow.jcl", job).command(&["run", "slow.jcl", "-d", "IN=-,lrecl=2"]).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&ebcdic("SS").repeat(1 << 20)).unwrap();
    child
}

#[test]
fn a_second_job_waits_for_a_name_and_then_sees_what_the_first_made() {
    for (output, first, second) in
        [("DSN=DAY(+1),DISP=(,CATLG)", "DAY.G0001V00", "DAY.G0002V00"), ("DSN=LOG,DISP=MOD", "LOG", "LOG")]
    {
        let folder = with_job(put("A", "FF", output));
        let slow = held_up(&folder, output);
        let mut fast = folder.command(&["run", "job.jcl"]).spawn().unwrap();
        let mut said = String::new();
        std::io::BufRead::read_line(&mut std::io::BufReader::new(fast.stderr.as_mut().unwrap()), &mut said)
            .unwrap();
        assert_has(&said, &["waiting for"]);
        assert!(slow.wait_with_output().unwrap().status.success() && fast.wait().unwrap().success());
        assert!(folder.read(first).starts_with(&ebcdic("SS").repeat(1 << 20)));
        assert!(folder.read(second).ends_with(&ebcdic("FF")));
    }
}

#[test]
fn an_append_does_not_undo_that_of_a_program_that_takes_no_lock() {
    let folder = Folder::new();
    folder.write("LOG", ebcdic("AA")).write("LOG.attributes", OURS);
    let slow = held_up(&folder, "DSN=LOG,DISP=MOD");
    folder.write("LOG", ebcdic("AABB"));
    assert_has(
        &String::from_utf8_lossy(&slow.wait_with_output().unwrap().stderr),
        &["changed by another program"],
    );
    assert_eq!(folder.read("LOG"), ebcdic("AABB"));
}

#[test]
fn a_later_step_does_not_take_an_earlier_runs_records_for_new_ones() {
    let failing = |output: &str| {
        format!(
            "//MAKE EXEC PGM=SORT\n//SORTIN DD *\nBB\nAA\n//SORTOUT DD {output}\n//SYSIN DD *\n SORT FIELDS=(99,1,CH,A)\n"
        )
    };
    let guarded = |step: String| step.replacen("PGM=IEBGENER", "PGM=IEBGENER,COND=EVEN", 1);
    let read = show("DSN=PAY,DISP=SHR");
    for (job, more, printed) in [
        (failing("DSN=PAY,DISP=(,CATLG)") + &guarded(read.clone()), "", ""),
        (failing("DSN=PAY,DISP=(,CATLG)") + &read, "-d PAY=PAY", ""),
        (failing("DSN=X,DISP=(,CATLG)") + &read, "-d MAKE.SORTOUT=PAY -d SHOW.SYSUT1=./PAY", ""),
        (failing("DSN=PAY,DISP=(,CATLG)") + &put("ADD", "BB", "DSN=PAY,DISP=MOD"), "", ""),
        (failing("DSN=PAY,DISP=OLD") + &read, "", ""),
        (failing("DSN=PAY,DISP=OLD") + &guarded(read.clone()), "", "AA\n"),
        (
            failing("DUMMY")
                + &put("B", "BB", "DSN=PAY,DISP=(,CATLG)").replacen("SORT\n", "SORT,COND=(0,NE)\n", 1)
                + &read,
            "",
            "",
        ),
    ] {
        let folder = with_job(&job);
        let done = folder
            .write("PAY", ebcdic("AA"))
            .write("PAY.attributes", OURS)
            .run(&format!("run job.jcl {more}"));
        assert_eq!((done.status, &*done.stdout), (16, printed), "{job}{}", done.stderr);
        assert_has(&done.stderr, &["PAY holds earlier records"]);
        assert_eq!(folder.read("PAY"), ebcdic("AA"));
    }
}

#[test]
fn reading_what_a_skipped_step_would_have_made_gives_4() {
    let skipped = |step: &str| format!("// IF RC > 0 THEN\n{step}// ENDIF\n{}", show("DSN=PAY,DISP=SHR"));
    let allocating = "//NEW EXEC PGM=IEFBR14\n//D DD DSN=PAY,DISP=(,CATLG)\n";
    for (step, status) in [(&*put("MAKE", "BB", "DSN=PAY,DISP=(,CATLG)"), 4), (allocating, 0)] {
        let folder = with_job(skipped(step));
        let done = folder.write("PAY", ebcdic("AA")).write("PAY.attributes", OURS).run("run job.jcl");
        assert_eq!((done.status, &*done.stdout), (status, "AA\n"), "{}", done.stderr);
    }
}

#[test]
fn appending_keeps_a_file_readable_or_is_refused() {
    let job = "//S EXEC PGM=SORT\n//SORTIN DD DSN=IN,DISP=SHR\n//SORTOUT DD DSN=LOG,DISP=MOD\n OPTION COPY\n";
    let folder = with_job(job);
    folder
        .write("in", "new\n")
        .write("log", "old")
        .succeeds("run job.jcl -d IN=in,recfm=LS -d LOG=log,recfm=LS");
    assert_eq!(folder.text("log"), "old\nnew\n");

    let block = [&[0, 16, 0, 0][..], &variable(&["AA", "BB"])].concat();
    folder.write("in", variable(&["CC"])).write("log", &block);
    folder.fails("run job.jcl -d IN=in,recfm=VB,lrecl=6 -d LOG=log", &["block descriptors"]);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(b"A").unwrap();
    folder.write("in", "B").write("log", packed.finish().unwrap());
    folder.fails("run job.jcl -d IN=in,lrecl=1 -d LOG=log", &["compressed"]);

    folder
        .write("in", ebcdic("BB"))
        .write("LOG", ebcdic("HHAA"))
        .write("LOG.attributes", format!("{OURS}trailer=1\n"));
    folder.fails("run job.jcl -d IN=in,lrecl=2", &["trailer"]);
    folder
        .write("LOG.attributes", format!("{OURS}header=1\n"))
        .write("job.jcl", job.to_owned() + &show("DSN=LOG,DISP=SHR"));
    assert_eq!(folder.succeeds("run job.jcl -d IN=in,lrecl=2").stdout, "AA\nBB\n");
}

#[test]
fn many_appends_in_one_step_all_arrive_and_a_pipe_gets_each_record_once() {
    let operators = "COPY FROM(IN) TO(OUT)\n".repeat(30);
    let folder = with_job(format!(
        "//T EXEC PGM=ICETOOL\n//IN DD *,LRECL=2\nBB\n//OUT DD DSN=LOG,DISP=MOD\n//TOOLIN DD *\n{operators}COPY FROM(OUT) TO(OUT2)\n\
         //OUT2 DD DSN=COPY,DISP=(,CATLG)\n"
    ));
    folder.write("LOG", ebcdic("AA")).write("LOG.attributes", OURS).succeeds("run job.jcl");
    let expected = ebcdic(&format!("AA{}", "BB".repeat(30)));
    assert_eq!([folder.read("LOG"), folder.read("COPY")], [expected.clone(), expected]);

    folder.write("job.jcl", ["AA", "BB", "CC"].map(|record| put(record, record, "DSN=X,DISP=MOD")).concat());
    assert_eq!(folder.succeeds("run job.jcl -d X=-,recfm=LS --ccsid ascii").stdout, "AA\nBB\nCC\n");
}

#[test]
fn a_replaced_file_and_a_filled_folder_keep_who_may_read_them() {
    let folder = Folder::new();
    folder.write("in.csv", "a\n1\n").write("out.csv", "old");
    let groups = rustix::process::getgroups().unwrap();
    let group = if rustix::process::geteuid().is_root() {
        Some(4242)
    } else {
        groups.last().map(|group| group.as_raw())
    };
    std::os::unix::fs::chown(folder.path("out.csv"), None, group).unwrap();
    fs::create_dir(folder.path("parts")).unwrap();
    for (name, mode) in [("out.csv", 0o640), ("parts/", 0o700)] {
        fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
        let before = folder.path(name).metadata().unwrap();
        folder.succeeds(&format!("convert in.csv {name}"));
        let after = folder.path(name).metadata().unwrap();
        assert_eq!((after.gid(), after.mode() & 0o777), (before.gid(), mode));
    }
    let parts: Vec<_> =
        fs::read_dir(folder.path("parts")).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(parts, ["part-00000.parquet"]);
}
