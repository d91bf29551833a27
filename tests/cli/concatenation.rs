//! Each file of a concatenation keeps its own attributes.

use crate::folder::{Folder, assert_has, ebcdic, fixed, variable};

const COPY: &str = "run copy -d SORTOUT=out";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.cards("copy", &["OPTION COPY"]).cards("r.cpy", &["05 K PIC X. 05 N PIC 9."]);
    folder.write("a", fixed(&["H0", "A1", "T1"])).write("b", fixed(&["B2", "C3"]));
    folder
}

#[test]
fn a_later_file_takes_typed_attributes_unless_it_has_its_own() {
    let folder = folder();
    for (bindings, expected) in [
        ("a,lrecl=2,header=1 -d SORTIN=b", "A1T1C3"),
        ("a,lrecl=2,header=1 -d SORTIN=b,header=0", "A1T1B2C3"),
        ("a,lrecl=2 -d SORTIN=b,trailer=1", "H0A1T1B2"),
        ("b,lrecl=2 -d SORTIN=a,header-bytes=2", "B2C3A1T1"),
        ("a,layout=r.cpy,header=1,trailer-count=N -d SORTIN=b,header=0,trailer=0", "A1B2C3"),
        ("a,layout=r.cpy,select=K:A -d SORTIN=b,select=K:C", "A1C3"),
    ] {
        folder.succeeds(&format!("{COPY} -d SORTIN={bindings}"));
        assert_eq!(folder.read("out"), ebcdic(expected), "{bindings}");
    }
    let done = folder.succeeds(&format!("{COPY} -d SORTIN=a,lrecl=2,header=1 -d SORTIN=b"));
    assert_has(&done.stderr, &["`header=` of a also holds for later files"]);
}

#[test]
fn stored_attributes_hold_for_their_own_file_alone() {
    let folder = folder();
    folder.write("a.attributes", "layout=r.cpy\nheader=1\ntrailer-count=N\n");
    folder.succeeds(&format!("{COPY} -d SORTIN=a -d SORTIN=b"));
    assert_eq!(folder.read("out"), ebcdic("A1B2C3"));
    folder.write("b.attributes", "lrecl=2\n").succeeds(&format!("{COPY} -d SORTIN=b,header=1 -d SORTIN=a"));
    assert_eq!(folder.read("out"), ebcdic("C3A1"));
    let done = folder.run_with(&["sql", "SELECT sum(n) AS total FROM t", "-d", "t=[ab]*"], b"");
    assert_eq!((done.status, done.stdout.as_str()), (0, "total\n6\n"), "{}", done.stderr);
}

#[test]
fn files_may_differ_in_their_framing() {
    let folder = folder();
    folder.write("blocked", [&[0, 16, 0, 0], &variable(&["A1", "B2"])[..]].concat());
    folder.write("exclusive", ebcdic("<00 02 00 00>C3")).write("bare", ebcdic("D2"));
    let later = "-d SORTIN=exclusive,rdw=exclusive,blocks=no -d SORTIN=bare,layout=r.cpy,length=N";
    folder.succeeds(&format!("{COPY} -d SORTIN=blocked,recfm=VB,blocks=yes {later}"));
    assert_eq!(folder.read("out"), variable(&["A1", "B2", "C3", "D2"]));
    folder.write("empty", "").write("lines", ebcdic("AB<15>"));
    folder.succeeds(&format!("{COPY} -d SORTIN=empty,recfm=LS -d SORTIN=lines"));
    assert_eq!(folder.read("out"), ebcdic("AB<15>"));
}

#[test]
fn files_that_decode_differently_can_be_copied_and_not_decoded() {
    let folder = folder();
    folder.succeeds("run copy -d SORTIN=b,lrecl=2 -d SORTIN=b,layout=r.cpy -d SORTOUT=x.csv");
    assert_eq!(folder.text("x.csv"), "k,n\nB,2\nC,3\nB,2\nC,3\n");
    folder.cards("tenths.cpy", &["05 K PIC X. 05 N PIC V9."]);
    for attribute in ["layout=tenths.cpy", "invalid=null", "low-values=space"] {
        let inputs = format!("-d SORTIN=a,layout=r.cpy -d SORTIN=b,{attribute}");
        folder.succeeds(&format!("{COPY} {inputs}"));
        let name = attribute.split_inclusive('=').next().unwrap();
        folder.fails(&format!("run copy {inputs} -d SORTOUT=new.csv"), &["differ", name]);
    }
    folder.fails(&format!("{COPY} -d SORTIN=a,lrecl=2 -d SORTIN=b,ccsid=273"), &["ccsid="]);
}

#[test]
fn one_files_layout_does_not_speak_for_another() {
    let folder = folder();
    folder.cards("other.cpy", &["05 K PIC X. 05 M PIC S9 COMP-3."]);
    let inputs = "-d SORTIN=a,layout=r.cpy -d SORTIN=b,layout=other.cpy";
    folder.cards("job", &["SORT FIELDS=(K,D)"]).succeeds(&format!("run job {inputs} -d SORTOUT=out"));
    assert_eq!(folder.read("out"), ebcdic("T1H0C3B2A1"));
    folder.fails(&format!("run job {inputs} -d SORTOUT=new,ccsid=ascii"), &["binary fields"]);
    folder.cards("job", &["SORT FIELDS=(N,D)"]).fails(&format!("run job {inputs} -d SORTOUT=new"), &["`N`"]);
}
