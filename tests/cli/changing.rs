//! An input that changes while it is read fails the run, whatever its format.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::time::SystemTime;

use crate::folder::{Folder, assert_has};

const ROWS: usize = 400_000;

/// The run waits on a pipe that is not read, part of the way through its input, while `change` is made.
#[track_caller]
fn assert_noticed(folder: &Folder, arguments: &[&str], name: &str, change: fn(&Path)) {
    let before = folder.read(name);
    let options = ["--threads", "1", "--memory", "2MiB", "--quiet"];
    let mut child = folder.command(&[arguments, &options].concat()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
    change(&folder.path(name));
    let done = child.wait_with_output().unwrap();
    assert_eq!(done.status.code(), Some(16), "{arguments:?}");
    assert_has(&String::from_utf8_lossy(&done.stderr), &[name, "changed while it was being read"]);
    folder.write(name, before);
}

fn shrink(path: &Path) {
    File::create(path).unwrap();
}

fn grow(path: &Path) {
    File::options().append(true).open(path).unwrap().write_all(b"\n").unwrap();
}

/// The time is set, since a file system's clock may be too coarse to show it.
fn rewrite(path: &Path) {
    let mut file = File::options().write(true).open(path).unwrap();
    file.write_all(&fs::read(path).unwrap()).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
}

fn inputs() -> Folder {
    let rows: String = (0..ROWS).map(|row| format!("x{row:014}\n")).collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    zipped.write_all(rows.as_bytes()).unwrap();
    let folder = Folder::new();
    folder.write("in.csv", &rows).write("in.csv.gz", zipped.finish().unwrap()).write("in.dat", &rows);
    for output in ["in.jsonl", "in.arrow", "in.parquet"] {
        folder.succeeds(&format!("convert in.csv {output}"));
    }
    folder
}

#[test]
fn every_format_notices_a_change() {
    let folder = inputs();
    for name in ["in.csv", "in.csv.gz", "in.jsonl", "in.arrow", "in.parquet"] {
        for change in [shrink, rewrite] {
            assert_noticed(&folder, &["convert", name, "-,format=csv"], name, change);
        }
    }
    for input in ["in.dat,lrecl=16", "in.dat,recfm=LS,lrecl=15"] {
        for change in [grow, rewrite] {
            assert_noticed(&folder, &["convert", input, "-,format=records"], "in.dat", change);
        }
    }
    assert_noticed(&folder, &["sql", "SELECT * FROM t", "-d", "t=in.parquet"], "in.parquet", rewrite);
}
