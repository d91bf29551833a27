use ironjoin_syntax::control::*;
use ironjoin_syntax::{Diagnostics, Source};
use proptest::prelude::*;

use crate::{assert_refused, mutate, seeded};

const F1: &str = " JOINKEYS FILE=F1,FIELDS=(1,4,A)";
const F2: &str = " JOINKEYS FILE=F2,FIELDS=(1,4,A)";
const REFORMAT: &str = " REFORMAT FIELDS=(F1:1,8)";
const COPY: &str = " SORT FIELDS=COPY";

const FULL: &str = "\
* EVERY OPERAND
  OMIT COND=(1,1,EQ,C'''',OR,2,2,PD,GT,-05),FORMAT=CH
J joinkeys f2=prices,fields(003,02,PD,D,9,1,A),format(ch),   remark
           sorted;noseqck,taskid=t1,type=(V)
  JOINKEYS FILES=F1,FIELDS=(1,5,ZD,D,6,3,A),STOPAFT=7,
           INCLUDE=(4,1,BI,NOTALL,B'00000011',AND,5,1,SS,NE,L(C'a',X'01'))
  JOIN UNPAIRED,F2
  REFORMAT FIELDS=(F2:1,4,9,2,?,F1:3,1,F2:20),FILL=X'FF'
  ALTSEQ CODE=(81C1,82C2)
  RECORD TYPE=V,LENGTH=(80,,90)
  OPTION STOPAFT=9,DYNALLOC=(SYSDA,4),FILSZ=E100,LOCALE=NONE,PAD=RC4
  SORT FIELDS=COPY,SKIPREC=2,STOPAFT=1
";

fn parse(lines: &[&str], dialect: Dialect) -> Result<Step, Diagnostics> {
    parse_step(Sources::new(&Source::new("job.ctl", lines.join("\n")), dialect))
}

#[test]
fn every_operand_reaches_the_job() {
    let job = parse(&[FULL], Dialect::Dfsort).unwrap();
    let join = job.join.unwrap();
    let [f1, f2] = &join.sides;
    let keys = |side: &JoinSide| -> Vec<_> {
        side.keys.iter().map(|key| (key.position, key.length, key.format, key.descending)).collect()
    };
    assert_eq!(keys(f1), [(1, 5, Some(KeyFormat::Zd), true), (6, 3, None, false)]);
    assert_eq!(keys(f2), [(3, 2, Some(KeyFormat::Pd), true), (9, 1, Some(KeyFormat::Ch), false)]);
    assert_eq!((&*f1.dd_name, f1.order, f1.stop_after), ("SORTJNF1", InputOrder::Unsorted, Some(7)));
    assert_eq!((&*f2.dd_name, f2.order), ("PRICES", InputOrder::SortedUnchecked));
    assert_eq!((f2.task_id.as_deref(), f2.record_type), (Some("T1"), Some(RecordType::Variable)));
    let filter = f1.filter.as_ref().unwrap();
    assert_eq!(filter.to_string(), "INCLUDE=(4,1,BI,NOTALL,X'03',AND,(5,1,SS,NE,C'a',AND,5,1,SS,NE,X'01'))");
    assert_eq!(filter.last_position(), 5);
    assert_eq!(job.main.filter.unwrap().to_string(), "OMIT=(1,1,CH,EQ,C'''',OR,2,2,PD,GT,-05)");
    assert_eq!((job.main.skip, job.main.stop_after, job.main.options.pad), (2, Some(9), ReturnCode::Rc4));
    assert_eq!(job.main.altseq.unwrap()[0x80..0x84], [0x80, 0xC1, 0xC2, 0x83]);
    let reformat = join.reformat.unwrap();
    assert_eq!(reformat.fill.unwrap().1, FillByte::Hex(0xFF));
    assert!(matches!(
        reformat.items[..],
        [
            ReformatItem::Field { side: Side::F2, position: 1, length: 4, .. },
            ReformatItem::Field { side: Side::F2, position: 9, length: 2, .. },
            ReformatItem::Indicator { .. },
            ReformatItem::Field { side: Side::F1, position: 3, length: 1, .. },
            ReformatItem::Tail { side: Side::F2, position: 20, .. },
        ]
    ));
    assert!(job.warnings.is_empty());
}

#[test]
fn every_form_of_join() {
    let cases = [
        ("", (true, false, false)),
        (" JOIN UNPAIRED", (true, true, true)),
        (" JOIN UNPAIRED,F1", (true, true, false)),
        (" JOIN UNPAIRED,F2,F1", (true, true, true)),
        (" JOIN UNPAIRED,F1,F2 ONLY", (true, true, true)),
        (" JOIN UNPAIRED,F2,ONLY", (false, false, true)),
        (" JOIN UNPAIRED,ONLY", (false, true, true)),
    ];
    for (join, expected) in cases {
        let keep = parse(&[F1, F2, REFORMAT, COPY, join], Dialect::Mfx).unwrap().join.unwrap().keep;
        assert_eq!((keep.pairs, keep.unpaired_f1, keep.unpaired_f2), expected, "{join}");
    }
}

#[test]
fn options_follow_the_dialect() {
    use {Dialect::*, ShortFields::*};
    let cases = [
        (Dfsort, "EQUALS", (Stop, Stop, true, true, true)),
        (Dfsort, "VLSHRT,NOSZERO", (WholeFalse, Stop, true, false, true)),
        (Dfsort, "VLSHRT,VLSCMP", (PadZero, Stop, true, true, true)),
        (Mfx, "EQUALS", (Stop, Stop, false, false, false)),
        (Mfx, "VLTEST=(2,ON),VLTESTI=2,CMP=CLC", (ComparisonFalse, ComparisonFalse, true, true, true)),
    ];
    for (dialect, operands, expected) in cases {
        let step = parse(&[F1, F2, REFORMAT, &format!(" OPTION COPY,{operands}")], dialect).unwrap();
        let (main, side) = (step.main.options, step.join.unwrap().subtasks[0].options);
        let found =
            (main.short_fields, side.short_fields, side.pad_short_keys, main.signed_zero, side.signed_zero);
        assert_eq!(found, expected, "{operands}");
    }
}

#[test]
fn dfsort_keeps_the_first_of_two_statements_and_mfx_refuses() {
    let lines = [F1, F2, REFORMAT, COPY, " INCLUDE COND=ALL", " OMIT COND=ALL"];
    let job = parse(&lines, Dialect::Dfsort).unwrap();
    assert_eq!((job.main.filter.unwrap().omit, job.warnings.len()), (false, 1));
    assert_refused(parse(&lines, Dialect::Mfx), (6, 2), "OMIT cannot follow the INCLUDE");
}

#[test]
fn mistakes_in_joinkeys() {
    let many = format!("FILE=F2,FIELDS=({}1,1,A)", "1,1,A,".repeat(64));
    let cases = [
        ("FILE=F2,FIELDS=(1,4,D)", 27, "ascending for F1, but descending"),
        ("FILE=F2,FIELDS=(1,2,A,3,2,A)", 27, "number of keys is 1 for F1, but 2"),
        ("FILE=F2,FIELDS=(1,4,ZD,A)", 27, "BI for F1, and cannot be compared with F2's ZD"),
        ("FILE=F2,FIELDS=(1,4,FL,A)", 31, "`FL` is not a format"),
        ("FILE=F2,FIELDS=(1,256,PD,A)", 27, "at most 255 bytes"),
        ("FILE=F2,FIELDS=(1,4000,A,1,81,A)", 36, "limit is 4080"),
        ("FILE=F2,FIELDS=(32750,2,A)", 27, "past column 32750"),
        ("FILE=F2,FIELDS=(4.4,1,A)", 27, "bit field"),
        ("FILE=F2,FIELDS=(0,1,A)", 27, "from 1 to"),
        ("FILE=F2,FIELDS=(ACCT-ID,A)", 27, "SYMNAMES"),
        ("FILE=F2,FIELDS=(1,4)", 30, "A or D"),
        ("FILE=F2,FEILDS=(1,4,A)", 19, "did you mean `FIELDS`"),
        ("FILE=F2 FIELDS=(1,4,A)", 18, "needs its keys"),
        ("FILE=F2,F2=X,FIELDS=(1,4,A)", 19, "FILE and F2 cannot both"),
        ("FILE=F1,FIELDS=(1,4,A)", 2, "second JOINKEYS statement for F1"),
        ("F2=TOOLONGNAME,FIELDS=(1,4,A)", 14, "not a DD name"),
        ("FILE=F2,SORTED,SORTED,FIELDS=(1,4,A)", 26, "given twice"),
        ("FILE=F2,OMIT=(1,1,EQ,C'A'),FORMAT=CH,FIELDS=(1,4,A)", 25, "no format"),
        (&many, 27 + 6 * 64, "at most 64 keys"),
    ];
    for (operands, column, words) in cases {
        let statement = format!(" JOINKEYS {operands}");
        assert_refused(parse(&[F1, &statement, REFORMAT, COPY], Dialect::Mfx), (2, column), words);
    }
}

#[test]
fn mistakes_in_reformat() {
    let cases = [
        ("(1,4)", 19, "must name its file"),
        ("(F1:1,4,?,?)", 28, "only once"),
        ("(F1:1,4,C'x')", 26, "no constants"),
        ("(F1:1,4,5,F2:1,2)", 26, "after all other items"),
        ("(F1:2,4,F2:5)", 26, "start with an RDW"),
        ("(F1:1,4,F1:5,F1:9)", 31, "only one field of F1"),
        ("(F1:1,32760,?)", 2, "32761 bytes"),
        ("(F1:1,4),FILL=C'ab'", 32, "one byte"),
    ];
    for (fields, column, words) in cases {
        let statement = format!(" REFORMAT FIELDS={fields}");
        assert_refused(parse(&[F1, F2, &statement, COPY], Dialect::Dfsort), (3, column), words);
    }
}

#[test]
fn mistakes_in_conditions() {
    let deep = "(".repeat(100_000);
    let cases = [
        ("1,2,CH,EQ,12", 23, "cannot be compared with 12"),
        ("1,2,ZD,EQ,C'12'", 23, "a whole number"),
        ("1,2,BI,EQ,-0", 23, "from 0 to"),
        ("1,8,FI,EQ,9223372036854775808", 23, "8 bytes"),
        ("1,2,CH,EQ,3,2,PD", 23, "CH compares with CH or BI"),
        ("1,257,CH,EQ,C'A'", 13, "1 to 256 bytes"),
        ("1,2,SS,GT,C'A'", 20, "EQ or NE"),
        ("1,2,CH,EQ,NUM", 13, "FS, ZD or PD"),
        ("1,2,CH,ALL,X'01'", 13, "needs the format BI"),
        ("1,2,BI,EQ,B'101'", 23, "eight"),
        ("1,2,CH,EQ,X'C'", 23, "pairs"),
        ("1,2,CH,EQ,C’A’", 23, "plain apostrophes"),
        ("1,8,CH,EQ,DATE4-30", 23, "not a form of the run's date"),
        ("1,6,Y2T,EQ,C'990101'", 24, "cannot be compared"),
        ("1,4,FL,EQ,0", 13, "floating-point"),
        ("1,1,CH,EQ,C'A',XOR", 28, "AND or OR"),
        (&deep, 13 + 64, "nested"),
    ];
    for (condition, column, words) in cases {
        let statement = format!(" OMIT COND=({condition})");
        assert_refused(parse(&[F1, F2, REFORMAT, COPY, &statement], Dialect::Dfsort), (5, column), words);
    }
}

#[test]
fn what_cannot_be_carried_out_is_refused_by_name() {
    let cases = [
        (" MERGE FIELDS=(1,4,CH,A)", (4, 8), "MERGE cannot"),
        (" SORT FIELDS=COPY,SKIPREC=1", (4, 19), "SKIPREC cannot"),
        (" SORT FIELDS=COPY,CKPT", (4, 19), "checkpoints"),
        (" OPTION COPY,MAXSORT", (4, 14), "MAXSORT is not supported"),
        (" OPTION COPY,FILSZ=X1", (4, 20), "expected a size"),
        (" OPTION COPY,VLSHORT", (4, 14), "did you mean `VLSHRT`"),
        (" OPTION COPY\n INPFIL BLKSIZE=1", (5, 2), "INPFIL statement is not supported"),
        (" OPTION COPY\n MODS E15=(X,1)", (5, 2), "exits"),
        (" OPTION COPY,LOCALE=FR_CA\n OMIT COND=(1,1,CH,GT,C'A')", (4, 14), "LOCALE"),
        (" SROT FIELDS=COPY", (4, 2), "did you mean `SORT`"),
        ("", (1, 2), "add `SORT FIELDS=COPY`"),
    ];
    for (lines, place, words) in cases {
        assert_refused(parse(&[F1, F2, REFORMAT, lines], Dialect::Mfx), place, words);
    }
    assert!(parse(&[F1, F2, REFORMAT, " OPTION COPY,LOCALE=FR_CA"], Dialect::Mfx).is_ok());
    assert_refused(parse(&[F1, REFORMAT, COPY], Dialect::Mfx), (1, 2), "two JOINKEYS");
    assert_refused(parse(&[F1, F2, COPY], Dialect::Mfx), (1, 2), "no REFORMAT");
    assert_refused(parse(&[REFORMAT, COPY], Dialect::Mfx), (1, 2), "no JOINKEYS");
    assert_refused(parse(&[], Dialect::Mfx), (1, 1), "no control statements");
}

#[test]
fn all_errors_are_shown_at_once() {
    let lines = [" JOINKEYS FILE=F3,FIELDS=(1,4,A),SORTD", F2, " REFORMAT FIELDS=(F1:1,8, F2:1,8)", COPY];
    insta::assert_snapshot!(parse(&lines, Dialect::Dfsort).unwrap_err(), @r"
    error: expected F1 or F2, found `F3`
     --> job.ctl:1:16
      |
    1 |  JOINKEYS FILE=F3,FIELDS=(1,4,A),SORTD
      |                ^^

    error: unknown operand `SORTD` of JOINKEYS
     --> job.ctl:1:34
      |
    1 |  JOINKEYS FILE=F3,FIELDS=(1,4,A),SORTD
      |                                  ^^^^^
      |
      = help: did you mean `SORTED`?

    error: the statement is continued, but no operands follow
     --> job.ctl:3:25
      |
    3 |  REFORMAT FIELDS=(F1:1,8, F2:1,8)
      |                         ^
      |
      = help: the first blank ends the operands, and the rest of the line is a remark: remove the blank
    ");
}

const PIECES: &[&str] = &[
    "",
    ",",
    "(",
    ")",
    "'",
    "=",
    ":",
    " ",
    "\n",
    "\t",
    "é",
    "0",
    "99999999999999999999",
    "                     X",
];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn damaged_statements_give_a_job_or_a_message(
        edits in prop::collection::vec((0..999_usize, 0..4_usize, prop::sample::select(PIECES)), 1..6),
    ) {
        match parse(&[&mutate(FULL, &edits)], Dialect::Dfsort) {
            Ok(job) => prop_assert!(job.join.is_none_or(|join| join.sides[0].keys.len() == join.sides[1].keys.len())),
            Err(errors) => prop_assert!(errors.to_string().contains("--> job.ctl:")),
        }
    }
}
