//! Faults injected into the real binary. Earlier files stay as they were, and nothing else is left.
#![cfg(target_os = "linux")]

use std::fs::{self, File, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;

use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::{Pid, Signal, kill_process};

use crate::folder::{Folder, assert_has, finish};
use crate::records::job;

const RECORDS: usize = 30_000;
const JOIN: &str = "run job --temp-dir spill -d SORTJNF2=b,lrecl=100";

pub static SHIM: LazyLock<PathBuf> = LazyLock::new(|| {
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("faults-{}.so", std::process::id()));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/faults.c");
    assert!(
        Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&library).status().unwrap().success()
    );
    library
});

/// Records that start with their number, in reverse.
fn records(count: usize) -> Vec<u8> {
    (0..count as u32).rev().flat_map(|number| [&number.to_be_bytes()[..], &[0xC1; 96]].concat()).collect()
}

fn in_order(count: usize) -> Vec<u8> {
    records(count).rchunks(100).flatten().copied().collect()
}

/// Two inputs that pair one to one, and an earlier output.
fn folder() -> Folder {
    let folder = job("(1,4,A)", "(1,4,A)", &["REFORMAT FIELDS=(F1:1,100)"]);
    folder.write("a", records(RECORDS)).write("b", records(RECORDS)).write("out", "earlier");
    fs::create_dir(folder.path("spill")).unwrap();
    folder
}

fn command(folder: &Folder, fault: &str, more: &str) -> Command {
    let mut command = folder.command(&format!("{JOIN} {more}").split_whitespace().collect::<Vec<_>>());
    command.env("LD_PRELOAD", &*SHIM).env("FAULT", fault);
    command
}

#[track_caller]
fn assert_untouched(folder: &Folder) {
    assert_eq!(folder.text("out"), "earlier");
    assert_eq!(folder.names().iter().filter(|name| name.starts_with('.')).count(), 0);
    assert_eq!(fs::read_dir(folder.path("spill")).unwrap().count(), 0);
}

#[test]
fn a_failure_of_the_system_names_the_file_and_the_cause() {
    let folder = folder();
    let cases: &[(&str, &str, &[&str])] = &[
        ("full", "out", &["cannot write out", "No space left"]),
        ("full", "out,format=parquet", &["cannot write out", "No space left"]),
        ("full", "out,format=csv", &["cannot write out", "No space left"]),
        ("full", "out,format=arrow", &["cannot write out", "No space left"]),
        ("close", "out", &["cannot write out", "Input/output error"]),
        ("sync", "out --sync", &["cannot write out", "Input/output error"]),
        ("spill-full", "out --memory 1MB", &["temporary file in spill", "No space left", "--temp-dir"]),
        ("spill-read", "out --memory 1MB", &["temporary file in spill", "Input/output error"]),
        ("", "/dev/full", &["cannot write /dev/full", "No space left"]),
        ("", "out --report ./out", &["same path"]),
    ];
    for (fault, output, words) in cases {
        let done =
            finish(command(&folder, fault, &format!("-d SORTJNF1=a,lrecl=100 -d SORTOUT={output}")), b"");
        assert_eq!(done.status, 16, "{fault} {output}: {}", done.stderr);
        assert_has(&done.stderr, words);
        assert_untouched(&folder);
    }
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error_that_names_the_file() {
    let folder = folder();
    for (more, file) in [("", "cannot write out"), ("--memory 1MB", "temporary file in spill")] {
        let line = format!("ulimit -f 64; exec \"$0\" {JOIN} -d SORTJNF1=a,lrecl=100 -d SORTOUT=out {more}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &line, env!("CARGO_BIN_EXE_ironjoin")]).current_dir(folder.path("."));
        let done = shell.output().unwrap();
        assert_eq!(done.status.code(), Some(16), "{more}");
        assert_has(&String::from_utf8_lossy(&done.stderr), &[file, "File too large"]);
        assert_untouched(&folder);
    }
}

#[test]
fn spilling_short_writes_and_named_temporary_files_change_nothing() {
    for (fault, more) in [("", "--memory 1MB"), ("no-unnamed-files", "--memory 1MB --sync"), ("sync", "")] {
        let folder = folder();
        let done =
            finish(command(&folder, fault, &format!("-d SORTJNF1=a,lrecl=100 -d SORTOUT=out {more}")), b"");
        assert_eq!((done.status, done.stderr.contains("spilled")), (0, !more.is_empty()), "{}", done.stderr);
        assert!(folder.read("out") == in_order(RECORDS));
        assert_untouched(folder.write("out", "earlier"));
    }
}

/// A run that has its output open and has spilled, and waits for the rest of F1 on standard input.
fn waiting_run(folder: &Folder, fault: &str) -> Child {
    let mut child =
        command(folder, fault, "-d SORTJNF1=-,lrecl=100 -d SORTOUT=out --memory 1MB").spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&records(RECORDS)).unwrap();
    child
}

#[test]
fn a_signal_leaves_nothing_behind() {
    let (int, term, kill) = (Signal::INT, Signal::TERM, Signal::KILL);
    for (signal, fault) in
        [(int, ""), (term, ""), (kill, ""), (int, "no-unnamed-files"), (term, "no-unnamed-files")]
    {
        let folder = folder();
        let mut child = waiting_run(&folder, fault);
        let still_open = child.stdin.take();
        assert_eq!(folder.names().iter().any(|name| name.starts_with(".ironjoin-")), !fault.is_empty());
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        drop(still_open);
        assert_untouched(&folder);
    }
}

#[test]
fn a_kill_at_any_moment_leaves_the_old_output_or_the_whole_new_one() {
    let folder = folder();
    for milliseconds in (0..400).step_by(25) {
        let mut child = command(folder.write("out", "earlier"), "", "-d SORTJNF1=a,lrecl=100 -d SORTOUT=out")
            .spawn()
            .unwrap();
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        child.kill().unwrap();
        child.wait().unwrap();
        let left = folder.read("out");
        assert!(
            left == b"earlier" || left == in_order(RECORDS),
            "{} bytes after {milliseconds} ms",
            left.len()
        );
    }
}

#[test]
fn an_input_that_changes_or_vanishes_is_named() {
    let resize = |size: u64| {
        move |path: PathBuf| File::options().write(true).open(path).unwrap().set_len(size).unwrap()
    };
    let cases: [(&dyn Fn(PathBuf), &str); 3] = [
        (&resize(1000), "b changed while it was being read"),
        (&resize(RECORDS as u64 * 200), "b changed while it was being read"),
        (&|path| fs::remove_file(path).unwrap(), "cannot read b"),
    ];
    for (damage, message) in cases {
        let folder = folder();
        let child = waiting_run(&folder, "");
        damage(folder.path("b"));
        let done = child.wait_with_output().unwrap();
        assert_eq!(done.status.code(), Some(16));
        assert_has(&String::from_utf8_lossy(&done.stderr), &[message]);
        assert_untouched(&folder);
    }
}

#[test]
fn a_closed_standard_output_is_no_failure_but_any_other_closed_pipe_is() {
    let folder = folder();
    let mut child = command(&folder, "", "-d SORTJNF1=a,lrecl=100 -d SORTOUT=-").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), done.stderr.len()), (Some(0), 0));

    mkfifoat(CWD, folder.path("pipe"), Mode::RWXU).unwrap();
    for whole in [true, false] {
        let child = command(&folder, "", "-d SORTJNF1=a,lrecl=100 -d SORTOUT=pipe").spawn().unwrap();
        let mut read = Vec::new();
        File::open(folder.path("pipe"))
            .unwrap()
            .take(if whole { u64::MAX } else { 100 })
            .read_to_end(&mut read)
            .unwrap();
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(if whole { 0 } else { 16 }));
        assert_eq!(read == in_order(RECORDS), whole);
    }
}

#[test]
fn an_output_may_replace_an_input_and_keeps_its_permissions_and_links() {
    let folder = folder();
    fs::set_permissions(folder.path("a"), Permissions::from_mode(0o640)).unwrap();
    symlink("a", folder.path("link")).unwrap();
    folder.succeeds(&format!("{JOIN} -d SORTJNF1=a,lrecl=100 -d SORTOUT=link"));
    assert!(folder.read("a") == in_order(RECORDS) && folder.path("link").is_symlink());
    assert_eq!(fs::metadata(folder.path("a")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_huge_product_streams_after_a_warning_that_names_its_key() {
    let folder =
        job("(1,2,CH,A,3,2,PD,D)", "(1,2,CH,A,3,2,PD,D)", &["REFORMAT FIELDS=(F1:1,4)", "OPTION STOPAFT=3"]);
    let record = crate::folder::ebcdic("AB<01 2D>");
    folder.write("a", record.repeat(70_000)).write("b", record.repeat(80_000));
    for memory in ["1MB", "1GB"] {
        let done = folder.succeeds(&format!(
            "run job -d SORTJNF1=a,lrecl=4 -d SORTJNF2=b,lrecl=4 -d SORTOUT=out --memory {memory}"
        ));
        assert_has(
            &done.stderr,
            &["warning", "C'AB', -12", "5,600,000,000 records", "70,000 joined to 80,000"],
        );
        assert_eq!(folder.read("out"), record.repeat(3));
    }
}
