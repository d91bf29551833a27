//! JCL, and the statements of the utilities.

use ironjoin_syntax::control::{Dialect, Sources, parse_icetool};
use ironjoin_syntax::jcl::{Job, Outcome, parse_job};
use ironjoin_syntax::utility::{parse_idcams, parse_iebgener};
use ironjoin_syntax::{Diagnostics, Source};
use proptest::prelude::*;

use crate::{assert_refused, mutate, seeded};

fn parse(text: &str) -> Result<Job, Diagnostics> {
    parse_job(&Source::new("job", text), &[], &())
}

#[test]
fn a_parm_is_continued_inside_apostrophes_and_takes_symbols() {
    let first = format!("{:>71}", "EXEC PGM=SORT,PARM='JP1\"&A");
    let job = parse(&format!("// SET A='X Y'\n//{}X00000100\n//{:13}\"' remark", &first[2..], "")).unwrap();
    assert_eq!(job.steps[0].parm.as_deref(), Some("JP1\"X Y\""));
}

#[test]
fn a_variable_with_no_value_in_a_constant_gives_a_warning() {
    let job = parse("//A EXEC PGM=SORT\n//SYSIN DD *\n OMIT COND=(1,6,CH,EQ,C'%%ODATE')").unwrap();
    assert!(job.steps[0].warnings[0].to_string().contains("--set ODATE="));
    assert!(job.steps[0].warnings[0].doubts_result());
}

#[test]
fn cond_skips_when_its_test_is_true() {
    for (cond, code, skips) in [("(4,LT)", 4, false), ("(4,LT)", 8, true), ("((9,EQ),(0,NE,A))", 1, true)] {
        let job = parse(&format!("//A EXEC PGM=X\n//B EXEC PGM=X,COND={cond}")).unwrap();
        assert_eq!(job.steps[1].cond.is_met(&[Outcome::Code(code)]), skips, "{cond} after {code}");
        assert!(!job.steps[1].cond.is_met(&[Outcome::NotRun]));
    }
}

#[test]
fn mistakes_and_limits_name_their_line() {
    for (text, line, words) in [
        ("//P PROC\n//A EXEC P\n// PEND\n//B EXEC P", 2, "nest more than 15"),
        ("//A EXEC PGM=X,COND=(0,NE,LATER)", 1, "no earlier step"),
        ("//A EXEC PGM=X\n//D DD DSN=A,DIPS=SHR", 2, "did you mean `DISP`"),
        ("//A EXEC PGM=X\n//D DD DSN=A,\n//E DD DUMMY", 2, "no operands follow"),
        ("// IF RC = 0 THEN\n//A EXEC PGM=X", 1, "no ENDIF"),
        (&format!("// SET A={}\n// SET A=&A&A", "X".repeat(200)), 2, "longer than 255"),
    ] {
        assert_refused(parse(text), (line, 1), words);
    }
}

const SAMPLES: &[&str] = &[
    "//J JOB COND=(4,LT)\n//P PROC A=1\n//S EXEC PGM=SORT,PARM='&A'\n//D DD *,SYMBOLS=JCLONLY\n&A\n// PEND\n\
     // IF RC=0 THEN\n//C EXEC P,COND.S=(0,NE)\n//S.D DD DSN=A(+1),\n// DISP=SHR\n// DD DSN=*.D\n// ENDIF",
    " DELETE (A B(C)) -\n PURGE\n IF MAXCC > 0 THEN DO\n SET MAXCC=0\n END\n DEF GDG(NAME(A) LIM(1))",
    " GENERATE MAXFLDS=1\n RECORD FIELD=(1,'A',,2),\n FIELD=(3,1,,1)",
    "SPLICE FROM(A) TO(B) ON(1,2,CH) -\n WITH(3,1)\nCOUNT FROM(A) WRITE(B) TEXT('X') HIGHER(1)",
];
const PIECES: &[&str] = &["", "(", ")", "'", ",", "\n", "//", "&", "%%", "-", " ", ".", "é", "=", "/*"];

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn damaged_text_is_read_or_refused_with_a_message(
        sample in prop::sample::select(SAMPLES),
        edits in prop::collection::vec((0..400_usize, 0..4_usize, prop::sample::select(PIECES)), 1..5),
    ) {
        let source = Source::new("text", mutate(sample, &edits));
        let errors = [
            parse(source.text()).err(),
            parse_idcams(&source).err(),
            parse_iebgener(&source).err(),
            parse_icetool(Sources::new(&source, Dialect::Dfsort)).err(),
        ];
        prop_assert!(errors.iter().flatten().all(|errors| errors.to_string().starts_with("error")));
    }
}
