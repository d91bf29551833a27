use ironjoin_syntax::control::*;
use ironjoin_syntax::{Diagnostics, Source};
use proptest::prelude::*;

use crate::{assert_refused, mutate, seeded};

struct Names<'a>(&'a str);

impl Environment for Names<'_> {
    fn control(&self, dd_name: &str) -> Option<Source> {
        (dd_name == "SYMNAMES").then(|| Source::new("names", self.0))
    }
}

fn parse(sysin: &str, parm: &str, names: &str) -> Result<Step, Diagnostics> {
    let (sysin, parm) = (Source::new("job", sysin), Source::new("parm", parm));
    parse_step(Sources {
        parm: Some(&parm),
        environment: &Names(names),
        ..Sources::new(&sysin, Dialect::Dfsort)
    })
}

const NAMES: &str = "* remark\nfirst,3,2,zd why\nSKIP,1\nALIGN,F\nnext;*,=,=\n\
                     POSITION,first\nagain,*,1,CH\nLimit,-5\nMost,7\nText,'a b'\nWord,%1";

#[test]
fn symbols_and_parm_reach_the_statements() {
    let sysin = " SORT FIELDS=(next,A,first,D),FORMAT=BI,STOPAFT=Most,SKIPREC=1\n \
                 OMIT COND=(next,LT,Limit,OR,again,EQ,JP1,OR,again,EQ,Text)";
    let main = parse(sysin, "JP1\"x,y\",SKIPREC=2", NAMES).unwrap().main;
    assert_eq!(
        main.filter.unwrap().to_string(),
        "OMIT=(9,2,ZD,LT,-5,OR,3,1,CH,EQ,C'x,y',OR,3,1,CH,EQ,C'a b')"
    );
    assert_eq!(
        main.order.unwrap().keys.iter().map(|key| key.field.to_string()).collect::<Vec<_>>(),
        ["9,2,BI", "3,2,BI"]
    );
    assert_eq!((main.skip, main.stop_after), (2, Some(7)));
}

#[test]
fn a_step_lists_its_dds() {
    let step = parse(
        " MERGE FIELDS=(1,1,CH,A)\n SUM FIELDS=NONE,XSUM\n OUTFIL FILES=(1,02),FNAMES=X",
        "MERGEIN=(B,A)",
        "",
    )
    .unwrap();
    assert_eq!(step.reads(), ["B", "A"]);
    assert_eq!(step.writes(), ["SORTOUT", "SORTOF1", "SORTOF02", "X", "SORTXSUM"]);
}

#[test]
fn mistakes_have_a_place() {
    let cases = [
        (" SORT FIELDS=(1,4,A)", "", (1, 15), "no format"),
        (" SORT FIELDS=(FIRST,A)", NAMES, (1, 15), "same letter case"),
        (" SORT FIELDS=(1,4,CH,A)\n SUM FIELDS=(4,2,PD)", "", (2, 14), "overlaps a key"),
        (" MERGE FIELDS=(1,4,CH,A),STOPAFT=1", "", (1, 8), "not supported with MERGE"),
        (" OPTION COPY\n DUPKEYS NODUPS", "", (2, 2), "in a copy"),
        (" OPTION COPY\n INREC BUILD=(1,4,DT1)", "", (2, 19), "DT1 is not supported"),
        (" OPTION COPY\n INREC BUILD=(5000X)", "", (2, 15), "repeat count"),
        (" OPTION COPY", "COPY,1,2", (1, 1), "reserved"),
        (" OPTION COPY", "a,1\na,2", (2, 1), "defined twice"),
    ];
    for (sysin, names, place, words) in cases {
        assert_refused(parse(sysin, "", names), place, words);
    }
}

const FULL: &str = " SORT FIELDS=(1.2,0.3,BI,A,next,D)
 INREC PARSE=(Word=(ENDBEFR=C',',FIXLEN=2)),BUILD=(%1,DATE1(/)-1,
   (first,ADD,+1),EDIT=(SIT),SIGNS=(,-),1,8,Y4T,TOJUL=Y2T(/))
 OUTFIL SECTIONS=(1,1,SKIP=2L,TRAILER3=(COUNT+1=(M10),2/,TIME=(12:))),
   IFTHEN=(WHEN=GROUP,RECORDS=2,PUSH=(3:ID=1))";

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_steps_give_a_step_or_a_message(
        edits in prop::collection::vec(
            (
                0..999_usize,
                0..4_usize,
                prop::sample::select(&["", ",", "(", ")", "'", "=", "é", "0", "-", "99999999999999999999"][..]),
            ),
            0..4,
        ),
    ) {
        match parse(&mutate(FULL, &edits), "", &mutate(NAMES, &edits[..edits.len() / 3])) {
            Ok(step) => prop_assert!(!step.writes().is_empty()),
            Err(errors) => prop_assert!(!edits.is_empty() && errors.to_string().contains("--> ")),
        }
    }
}

#[test]
fn an_operand_is_never_dropped_for_another() {
    for (statement, words) in [
        ("SUM FIELDS=(NONE,5,2,ZD)", "expected `)`"),
        ("INREC IFTHEN=(WHEN=(INIT,X),OVERLAY=(X))", "expected `)`"),
        ("INREC FINDREP=(IN=C'A',OUT=C'B',OUT=C'C')", "OUT is given twice"),
        ("INREC BUILD=(1,5,JFY=(SHIFT=LEFT,SHIFT=RIGHT))", "SHIFT is given twice"),
        ("INREC BUILD=(SEQNUM,5,ZD,START=1,START=2)", "START is given twice"),
        ("INREC BUILD=(1,5,ZD,LENGTH=3,LENGTH=4)", "LENGTH is given twice"),
        ("INREC PARSE=(%1=(ADDPOS=2,SUBPOS=1,FIXLEN=1)),BUILD=(%1)", "ADDPOS and SUBPOS"),
        ("OUTFIL SECTIONS=(1,1,HEADER3=('A'),HEADER3=('B'))", "HEADER3 is given twice"),
        ("OUTFIL IFTRAIL=(HD=YES,HD=NO)", "HD is given twice"),
        ("OUTFIL INCLUDE=(1,1,CH,GT,C'A')\n OPTION LOCALE=FR_CA", "LOCALE is not supported"),
        ("INREC BUILD=(1,5)\n OPTION NOSOLRF\n RECORD LENGTH=(,,9)", "NOSOLRF is not supported"),
    ] {
        let errors =
            parse(&format!(" SORT FIELDS=(1,1,BI,A)\n {statement}"), "", "").unwrap_err().to_string();
        assert!(errors.contains(words), "{statement}: {errors}");
    }
    assert!(
        parse(" OPTION COPY", "", "Two,C'A',C'B'").unwrap_err().to_string().contains("nothing can follow")
    );
}

#[test]
fn options_that_change_how_a_step_ends_are_kept() {
    let options = |sysin: &str, parm: &str| parse(sysin, parm, "").unwrap().main.options;
    assert!(options(" OPTION COPY\n DEBUG ABEND", "").abends);
    assert!(!options(" OPTION COPY\n DEBUG ABEND", "NOABEND").abends);
    assert!(options(" OPTION COPY", "RC16=ABE").abends);
    let vsam = options(" OPTION COPY,NORESET,NVSAMEMT", "");
    assert!(vsam.keeps_cluster_records && vsam.refuses_empty_cluster && !vsam.abends);
}

#[test]
fn every_reader_of_cards_passes_over_a_sequence_number() {
    for tag in ["00000100", "ABC00100", "MYCHANGE", "0010", "CHG 01"] {
        let numbered = |lines: &[&str]| {
            lines.iter().map(|line| format!("{line:72}{tag}\r\n")).collect::<String>() + "\u{1A}"
        };
        let names = numbered(&["Key,3,2,ZD", "", "Most,7"]);
        let step = parse(&numbered(&[" SORT FIELDS=(Key,A),", "", "   STOPAFT=Most"]), "", &names).unwrap();
        assert_eq!(step.main.stop_after, Some(7), "{tag}");
        let toolin =
            numbered(&[" SELECT FROM(IN) TO(OUT) -", "", "  ON(Key) VSAMTYPE(V) FIRST", " COUNT FROM(IN)"]);
        let toolin = Source::new("TOOLIN", toolin);
        let operators =
            parse_icetool(Sources { environment: &Names(&names), ..Sources::new(&toolin, Dialect::Dfsort) });
        let operators = operators.unwrap();
        assert_eq!((operators.len(), operators[0].on[0].field.position), (2, 3), "{tag}");
        assert_eq!(operators[0].record_type, Some(RecordType::Variable));
    }
}
