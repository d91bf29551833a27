//! ICETOOL's operators. Each expected list is worked out from the operator's rule.

use crate::folder::{Done, Folder};

/// The key A occurs once, B twice and C three times.
const INPUT: &str = "C1..\nB1..\nC2x \nA1..\nC3 y\nB2zz";

fn tool(operators: &str, using: &str) -> Done {
    let job = format!(
        "//TOOL EXEC PGM=ICETOOL\n//IN DD *\n{INPUT}\n//OUT DD SYSOUT=*\n//REST DD SYSOUT=*\n\
         //TOOLIN DD *\n{operators}\n//CTL1CNTL DD *\n{using}\n"
    );
    Folder::new().write("job.jcl", job).run("run job.jcl")
}

#[test]
fn select_keeps_records_by_how_often_their_key_occurs() {
    for (selection, expected) in [
        ("ALLDUPS", "B1 B2 C1 C2 C3"),
        ("NODUPS", "A1"),
        ("HIGHER(2)", "C1 C2 C3"),
        ("LOWER(3)", "A1 B1 B2"),
        ("EQUAL(2)", "B1 B2"),
        ("FIRST", "A1 B1 C1"),
        ("FIRST(2)", "A1 B1 B2 C1 C2"),
        ("LAST", "A1 B2 C3"),
        ("FIRSTDUP(2)", "B1 B2 C1 C2"),
        ("LASTDUP", "B2 C3"),
        ("FIRST DISCARD(REST)", "A1 B1 C1 B2 C2 C3"),
        ("FIRST USING(CTL1)", "A1 B2 C3"),
    ] {
        let done = tool(
            &format!("SELECT FROM(IN) TO(OUT) ON(1,1,CH) {selection}"),
            " SORT FIELDS=(1,1,CH,A,2,1,CH,D)",
        );
        let kept: Vec<&str> = done.stdout.lines().map(|line| &line[..2]).collect();
        assert_eq!(kept.join(" "), expected, "{selection}: {}", done.stderr);
    }
}

#[test]
fn splice_lays_later_records_over_the_first() {
    for (operands, expected) in [
        ("WITH(3,2)", "B1zz|C1 y"),
        ("WITH(3,2) WITHALL", "B1zz|C1x|C1 y"),
        ("WITH(3,1) WITH(4,1) WITHEACH", "B1z.|C1xy"),
        ("WITH(3,1) WITH(4,1) WITHANY", "B1zz|C1xy"),
        ("WITH(2,1) KEEPNODUPS KEEPBASE", "A1..|B1..|B2..|C1..|C3.."),
    ] {
        let done = tool(&format!("SPLICE FROM(IN) TO(OUT) -\n ON(1,1,CH) {operands}"), "");
        assert_eq!(
            done.stdout.lines().collect::<Vec<_>>().join("|"),
            expected,
            "{operands}: {}",
            done.stderr
        );
    }
}

#[test]
fn count_sets_the_code_and_mode_decides_what_follows() {
    let write = "COUNT FROM(IN) WRITE(OUT) TEXT('N=') DIGITS(2) USING(CTL1)";
    for (before, status, printed) in [
        ("COUNT FROM(IN) EMPTY", 0, "N=03\n"),
        ("COUNT FROM(IN) EQUAL(6) RC4", 4, "N=03\n"),
        ("COUNT FROM(IN) HIGHER(5) RC8", 8, ""),
        ("MODE CONTINUE\nCOUNT FROM(IN) NOTEMPTY", 12, "N=03\n"),
        ("MODE SCAN", 0, ""),
        ("DISPLAY FROM(IN)", 16, ""),
    ] {
        let done = tool(&format!("{before}\n{write}"), " INCLUDE COND=(1,1,CH,EQ,C'C')");
        assert_eq!((done.status, &*done.stdout), (status, printed), "{before}: {}", done.stderr);
    }
}
