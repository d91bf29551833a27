//! The stated limits of statements, layouts and jobs, each at the limit and one past it.

use crate::folder::{Folder, assert_has, fixed};

const RUN: &str = "run job.ctl -d SORTIN=in.dat,lrecl=2 -d SORTOUT=out.dat --threads 2 --memory 64MiB";

fn job(statements: &str) -> Folder {
    let folder = Folder::new();
    folder.write("in.dat", fixed(&["12", "34"])).write("job.ctl", format!(" OPTION COPY\n {statements}\n"));
    folder
}

/// `statements` makes a job of a given size. At `most` it gives `expected`, and past that it is refused.
#[track_caller]
fn holds_up_to(most: usize, statements: impl Fn(usize) -> String, expected: &[&str], refusal: &str) {
    let folder = job(&statements(most));
    folder.succeeds(RUN);
    assert!(folder.read("out.dat") == fixed(expected));
    job(&statements(most + 1)).fails(RUN, &[refusal]);
}

#[test]
fn a_condition_nests_64_deep() {
    // AND and OR take turns, so that no level folds into another.
    let condition = |depth: usize| {
        let level = "1,1,ZD,EQ,9,OR,\n 1,1,ZD,GT,0,AND,(".repeat(depth);
        format!("({level}1,2,ZD,EQ,\n 34{})", ")".repeat(depth))
    };
    let remark = ".".repeat(80);
    holds_up_to(64, |depth| format!("INCLUDE COND={} {remark}", condition(depth)), &["34"], "64 deep");
    let clause = |depth| format!("OUTFIL IFTHEN=(WHEN={},BUILD=(C'XX')) {remark}", condition(depth));
    holds_up_to(64, clause, &["12", "XX"], "64 deep");
}

#[test]
fn arithmetic_nests_32_deep() {
    let build = |depth: usize| {
        let levels = "+1,ADD,+1,MUL,+99,MIN,(".repeat(depth);
        format!("OUTREC BUILD=({levels}1,2,ZD{},TO=ZD,LENGTH=2)", ")".repeat(depth))
    };
    holds_up_to(32, build, &["44", "66"], "32 deep");
}

#[test]
fn a_step_has_200_000_comparisons_or_items() {
    let tests =
        |count: usize| format!("INCLUDE COND=({}1,2,ZD,GT,20)", "1,1,ZD,LT,9,&,\n ".repeat(count - 1));
    holds_up_to(200_000, tests, &["34"], "200,000 comparisons");
    // The item is one, and each operator another.
    let terms = |count: usize| format!("INREC BUILD=(1,2,ZD,{}ZD,LENGTH=6)", "ADD,+1,".repeat(count - 1));
    holds_up_to(200_000, terms, &["200011", "200033"], "200,000 comparisons");
}

#[test]
fn constants_take_32_mib_when_they_are_written_out() {
    let constants = |bytes: usize| {
        let whole = "1:2048C'ABCDEFGH',".repeat(2047);
        format!(
            "INREC IFTHEN=(WHEN=INIT,OVERLAY=({whole}1:4095X'C1C2',{}X)),IFOUTLEN=2",
            bytes - (32 << 20) + 4
        )
    };
    holds_up_to(32 << 20, constants, &["AB", "AB"], "32 MiB of constants");
}

#[test]
fn a_job_has_16_mib_of_text() {
    let comment = |bytes: usize| format!("\n*{}", "-".repeat(bytes - " OPTION COPY\n \n*\n".len()));
    holds_up_to(16 << 20, comment, &["12", "34"], "over 16 MiB");
}

#[test]
fn a_step_has_10_000_statements() {
    let repeated = |count: usize| "DEBUG NOCFW\n ".repeat(count - 1);
    assert_eq!(job(&repeated(10_000)).run(RUN).status, 4);
    job(&repeated(10_001)).fails(RUN, &["10,000 statements"]);
}

#[test]
fn a_step_has_100_000_symbols() {
    let names = |count: usize| (0..count).map(|number| format!("S{number},2,1\n")).collect::<String>();
    let folder = job("INREC BUILD=(S99999)");
    let run = format!("{RUN} -d SYMNAMES=names");
    folder.write("names", names(100_000)).succeeds(&run);
    assert_eq!(folder.read("out.dat"), fixed(&["2", "4"]));
    folder.write("names", names(100_001)).fails(&run, &["100,000 symbols"]);
}

#[test]
fn a_record_has_32_767_bytes_and_a_key_4_092() {
    let widened = |length: usize| format!("INREC OVERLAY=({}:X,X)\n OUTREC BUILD=(1,2)", length - 1);
    holds_up_to(32_767, widened, &["12", "34"], "no record is longer");
    let folder = job("");
    let keys = |count: usize| format!(" SORT FIELDS=({}1,1,CH,D)", "1,1,CH,D,".repeat(count - 1));
    folder.write("job.ctl", keys(4092)).succeeds(RUN);
    assert_eq!(folder.read("out.dat"), fixed(&["34", "12"]));
    folder.write("job.ctl", keys(4093)).fails(RUN, &["the limit is 4092"]);
}

#[test]
fn mistakes_on_a_long_line_give_a_short_message() {
    let done = job(&format!("INREC BUILD=({}X)", "1,Q,".repeat(100_000))).run(RUN);
    assert_has(&done.stderr, &["job.ctl:2:17", "found `Q`"]);
    assert!(done.status == 16 && done.stderr.len() < 2000);
}

#[test]
fn any_count_may_be_repeated_under_any_memory() {
    for memory in ["16MiB", "4GiB"] {
        let folder = job("OUTFIL REPEAT=40000,BUILD=(1,1)");
        folder.write("in.dat", fixed(&[&"1".repeat(32_000), &"2".repeat(32_000)]));
        folder.succeeds(&format!(
            "run job.ctl -d SORTIN=in.dat,lrecl=32000 -d SORTOUT=out.dat --memory {memory}"
        ));
        assert!(folder.read("out.dat") == fixed(&[&"1".repeat(40_000), &"2".repeat(40_000)]));
    }
}

#[test]
fn hundreds_of_outfils_need_no_deeper_stack() {
    let statement = |number| format!("OUTFIL FNAMES=O{number},BUILD=(SEQNUM,1,ZD)\n ");
    let folder = job(&(0..800).map(statement).collect::<String>());
    let outputs: String = (1..800).map(|number| format!(" -d O{number}=/dev/null")).collect();
    folder.succeeds(&format!("{RUN} -d O0=first.dat{outputs}"));
    assert_eq!(folder.read("first.dat"), fixed(&["1", "2"]));
}

#[test]
fn nosolrf_gives_a_join_the_length_of_its_joined_record() {
    let folder = job(
        "JOINKEYS F1=IN,FIELDS=(1,1,A)\n JOINKEYS F2=OTHER,FIELDS=(1,1,A)\n REFORMAT FIELDS=(F1:1,2,F2:2,1)\n \
         OUTREC BUILD=(3,1)",
    );
    folder.write("parm", " NOSOLRF");
    folder.succeeds(
        "run job.ctl -d IN=in.dat,lrecl=2 -d OTHER=in.dat,lrecl=2 -d SORTOUT=out.dat -d DFSPARM=parm",
    );
    assert_eq!(folder.read("out.dat"), fixed(&["2<00 00>", "4<00 00>"]));
}

/// `write` makes the files of a given size, which `run` takes up to `most` and then refuses.
#[track_caller]
fn is_read_up_to(most: usize, write: impl Fn(&Folder, usize), run: &str, refusal: &str) {
    let folder = job("");
    write(&folder, most);
    folder.succeeds(run);
    write(&folder, most + 1);
    folder.fails(run, &[refusal]);
}

const WITH_COPYBOOK: &str = "run job.ctl -d SORTIN=/dev/null,layout=M0.cpy,lrecl=2 -d SORTOUT=/dev/null";

#[test]
fn copy_nests_16_deep_and_takes_2_000_members() {
    let nested = |folder: &Folder, depth: usize| {
        for level in 0..depth {
            folder.cards(&format!("M{level}.cpy"), &[&format!("COPY M{}.", level + 1)]);
        }
        folder.cards(&format!("M{depth}.cpy"), &["01 R PIC XX."]);
    };
    is_read_up_to(16, nested, WITH_COPYBOOK, "16");
    let many = |folder: &Folder, count: usize| {
        folder.cards("M0.cpy", &[vec!["01 R.", "05 A PIC XX."], vec!["COPY M1."; count]].concat());
        folder.cards("M1.cpy", &["88 B VALUE 'B'."]);
    };
    is_read_up_to(2000, many, WITH_COPYBOOK, "2000");
}

#[test]
fn a_copybook_has_100_000_entries() {
    let entries = |folder: &Folder, count: usize| {
        folder.cards(
            "M0.cpy",
            &[vec!["01 R.", "05 A PIC XX."], vec!["05 REDEFINES A PIC X."; count - 2]].concat(),
        );
    };
    is_read_up_to(100_000, entries, WITH_COPYBOOK, "entries");
}

#[test]
fn dds_files_refer_to_each_other_32_deep() {
    let chain = |folder: &Folder, files: usize| {
        for number in 1..files {
            let field = format!("     A            F         R               REFFLD(F P{})", number + 1);
            folder.write(&format!("P{number}.pf"), format!("     A          R REC\n{field}\n"));
        }
        folder.write(&format!("P{files}.pf"), "     A          R REC\n     A            F              2A\n");
    };
    is_read_up_to(32, chain, "run job.ctl -d SORTIN=in.dat,layout=P1.pf -d SORTOUT=/dev/null", "32 deep");
}

#[test]
fn procedures_and_ifs_nest_15_deep() {
    let procedures = |folder: &Folder, depth: usize| {
        let calls: String =
            (1..depth).map(|n| format!("//P{n} PROC\n//S EXEC P{}\n// PEND\n", n + 1)).collect();
        let last = format!("//P{depth} PROC\n//S EXEC PGM=IEFBR14\n// PEND\n");
        folder.write("job.jcl", format!("//J JOB\n{calls}{last}//S EXEC P1\n"));
    };
    is_read_up_to(15, procedures, "run job.jcl", "15");
    let ifs = |folder: &Folder, depth: usize| {
        let [open, close] = ["// IF RC = 0 THEN\n", "// ENDIF\n"].map(|line| line.repeat(depth));
        folder.write("job.jcl", format!("//J JOB\n{open}//S EXEC PGM=IEFBR14\n{close}"));
    };
    is_read_up_to(15, ifs, "run job.jcl", "15");
}
