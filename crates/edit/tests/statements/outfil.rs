use crate::check;

#[test]
#[rustfmt::skip]
fn selection_and_framing() {
    check(&[
        ("STARTREC=2,ENDREC=6,SAMPLE=(3,2)", "1|2|3|4|5|6|7", "2|3|5|6"),
        ("STARTREC=2,OMIT=(1,1,CH,EQ,C'3'),ACCEPT=2", "1|2|3|4|5", "2|4"),
        ("BUILD=(/,1,1,2/,C'xy',/)", "A", "  |A |  |xy|  "),
        ("VTOF,BUILD=(5,2)", "V:A|ABC", "A |AB"),
        ("BUILD=(1,4,5,2),VLFILL=C'*'", "V:A", "V:A*"),
        ("FTOV,VLTRIM=C' ',VLTRAIL=C';'", "A  |   |ABC", "V:A;| ;|ABC;"),
        ("FTOV,BUILD=(2:1,2)", "A ", "V: A "),
        ("OMIT=(1,1,CH,NE,C'D'),IFTRAIL=(HD=YES,TRLID=(1,1,CH,EQ,C'T'),TRLUPD=(2:COUNT=(M11,LENGTH=1),TOT=(2,1,ZD,M11,LENGTH=2)))", "H0|D7|X1|D8|T...|D9", "H0  |D7  |D8  |T215"),
        ("SPLIT,HEADER1=('A')", "A", "!cannot both"),
    ]);
}

#[test]
#[rustfmt::skip]
fn reports() {
    check(&[
        ("LINES=2", "A|B|C", "1A| B|1C"),
        ("LINES=2", "V:A|B", "V:1A| B"),
        ("HEADER1=('h'),TRAILER1=(1,1)", "A|B", "1h|1A| B|1B"),
        ("HEADER1=('h'),HEADER2=('p'),TRAILER1=('t'),BLKCCH1,BLKCCH2,BLKCCT1", "A", " h| p| A| t"),
        ("LINES=4,HEADER2=(PAGE=(M10,LENGTH=1),1,1),TRAILER2=(COUNT=(M10,LENGTH=1),SUBCOUNT=(M10,LENGTH=1))", "A.|B.|C.", "11A| A.| B.| 22|12C| C.|013"),
        ("LINES=3,REMOVECC,HEADER2=('h',2/,'i'),NODETAIL", "A", "h|i"),
        ("HEADER2=('a',3/,'b',5/,'c'),NODETAIL", "A", "1a|-b|- |0c"),
        ("SECTIONS=(1,1,SKIP=P,HEADER3=(1,1),2,1,SKIP=1L,TRAILER3=(COUNT=(M10,LENGTH=1)))", "Ax|Ax|Ay|By", "1A | Ax| Ax| 2 |0Ay| 1 |1B | By| 1 "),
        ("LINES=2,SECTIONS=(1,1,HEADER3=('h'),PAGEHEAD)", "A|A", "1h| A|1h| A"),
        ("REMOVECC,NODETAIL,BUILD=(8X),TRAILER1=(MIN=(1,1,ZD,M25,LENGTH=2),MAX=(1,1,ZD,M25,LENGTH=2),AVG=(1,1,ZD,M25,LENGTH=2),COUNT+2=(M11,LENGTH=2))", "J|9|3", "-1 9 305"),
        ("REMOVECC,NODETAIL,BUILD=(19X),TRAILER1=(TOT=(1,1,BI),COUNT)", "<02>|<03>", "         5        2"),
        ("REMOVECC,INCLUDE=NONE,HEADER1=('h'),HEADER2=('p'),TRAILER1=(COUNT=(M10,LENGTH=1))", "A", "h|0"),
        ("HEADER1=('ab')", "A", "!widen"),
    ]);
}

#[test]
fn the_lines_of_one_record_are_bounded() {
    let twice = "IFTHEN=(WHEN=NONE,BUILD=(1,1,255/,1,1))";
    check(&[
        ("BUILD=(32000:X,255/,255/,255/,255/,255/)", "A", "!over 32 MiB"),
        (&[twice; 4].join(","), "A", "!over 32 MiB"),
    ]);
}
