use crate::check;

#[test]
#[rustfmt::skip]
fn build_and_overlay() {
    check(&[
        ("BUILD=(3,1,4:1,2,2X,2C'-a',X'C1',Z,14:X)", "ABC", "C  AB  -a-aA<00> "),
        ("BUILD=(1,1,2,2,F)", "ABC", "A<00 00 00>BC"),
        ("BUILD=(1,2,HEX,1,2,TRAN=LTOU,1,2,TRAN=UTOL,1,2,TRAN=ALTSEQ,1,1,TRAN=BIT)", "Ab", "C182ABabZb11000001"),
        ("BUILD=(1,3,TRAN=UNHEX,2,2,TRAN=UNBIT,1,1,TRAN=ETOA,4,1,TRAN=ATOE)", "C11<41>", "A<10 C0 43>A"),
        ("BUILD=(1,4,C'.',6,TRAN=LTOU)", "V:a|abc", "V:.|.BC"),
        ("BUILD=(1,4,5,2)", "V:AB|A", "!too short"),
        ("BUILD=(5,1)", "V:A", "!start with their RDW"),
        ("BUILD=(1,2,2:1,1)", "AB", "!overlaps"),
        ("BUILD=(2,2)", "AB", "!has only 2 bytes"),
        ("BUILD=(1)", "AB", "!no length"),
        ("OVERLAY=(C'X',1,1,6:2,1,3:C'Y')", "ABC", "XXY  X"),
        ("OVERLAY=(8:5,1,5:30,1)", "V:A|ABCDEF", "V:   A| BCAEF"),
        ("OVERLAY=(C'X')", "V:A", "!RDW"),
    ]);
}

#[test]
#[rustfmt::skip]
fn sequence_change_and_justify() {
    check(&[
        ("BUILD=(SEQNUM,1,ZD,START=8,SEQNUM,2,PD,INCR=5,RESTART=(1,1),SEQNUM,2,FS,SEQNUM,1,BI)", "A|A|B", "8<00 1C> 1<01>|9<00 6C> 2<02>|0<00 1C> 3<03>"),
        ("BUILD=(1,2,CHANGE=(3,C'A',C'x',C'A',C'y',X'C2',3,1),NOMATCH=(X'F1'))", "A z|B<00>z|B z", "x  |z  |1<00 00>"),
        ("BUILD=(1,1,CHANGE=(1,B'1111....',C'D',B'1.......',C'L'))", "7|A", "D|L"),
        ("BUILD=(1,1,CHANGE=(1,C'A',C'B'))", "C", "!no entry"),
        ("BUILD=(1,6,JFY=(SHIFT=RIGHT),1,6,JFY=(SHIFT=LEFT,LEAD=C'(',TRAIL=C')',LENGTH=7))", " A  B ", "  A  B(A  B) "),
        ("BUILD=(1,5,JFY=(SHIFT=RIGHT,PREBLANK=C'*',LENGTH=2))", "*A*B*", "*B"),
        ("BUILD=(1,9,SQZ=(SHIFT=LEFT,MID=C',',PAIR=APOST,PREBLANK=C'*'))", "A* 'B C' ", "A,'B C'  "),
        ("BUILD=(1,4,5,4,SQZ=(SHIFT=LEFT,VL),C'.')", "V:A B ", "V:AB."),
    ]);
}

#[test]
#[rustfmt::skip]
fn find_and_replace() {
    check(&[
        ("FINDREP=(IN=(C'A',C'BB'),OUT=C'')", "ABBCAB", "CB    "),
        ("FINDREP=(INOUT=(C'A',C'AA',C'AB',C'?'))", "AB ", "AAB"),
        ("FINDREP=(IN=C'A',OUT=C'XX')", "AB", "!past the record's end"),
        ("FINDREP=(IN=C'A',OUT=C'XX',OVERRUN=TRUNC)", "AB", "XX"),
        ("FINDREP=(IN=C'A',OUT=C'XX',DO=1,MAXLEN=5)", "AAA", "XXAA "),
        ("FINDREP=(IN=C'A',OUT=C'',STARTPOS=2,ENDPOS=3)", "AAAAB", "AAB  "),
        ("FINDREP=(INOUT=(C'AB',C'X',C'C',C'YY'),SHIFT=NO)", "ABCDE", "XBYYE"),
        ("FINDREP=(IN=X'00',OUT=C'--')", "V:A<00>", "V:A--"),
    ]);
}

#[test]
#[rustfmt::skip]
fn parse() {
    check(&[
        ("PARSE=(%1=(ENDBEFR=C',',FIXLEN=2,REPEAT=3)),BUILD=(%3,%2,%01)", "ABC,,D|A", "D   AB|    A "),
        ("PARSE=(%0=(STARTAT=C'(',ENDAT=C')',FIXLEN=4),%1=(STARTAFT=C'?',FIXLEN=1),%2=(FIXLEN=1)),BUILD=(%0,%1,%2)", "x(a)y", "(a)   "),
        ("PARSE=(%0=(STARTAT=NONBLANK,ENDBEFR=BLANKS,FIXLEN=2),%1=(FIXLEN=1),%2=(SUBPOS=1,FIXLEN=2)),BUILD=(%0,%1,%2)", " A  BC", "A BBC"),
        ("PARSE=(%=(ENDBEFR=C',',PAIR=QUOTE),%0=(ADDPOS=1,ENDBEFR=UC,ENDBEFR=C'.',FIXLEN=3)),BUILD=(%0,UFF,M11)", "\"a,b\",12X.", "002"),
        ("IFTHEN=(WHEN=INIT,PARSE=(%0=(ABSPOS=6,FIXLEN=1))),IFTHEN=(WHEN=(5,1,CH,EQ,C'A'),BUILD=(1,4,%0))", "V:AB|CD", "V:B|CD"),
        ("BUILD=(%5)", "A", "!no PARSE"),
    ]);
}

#[test]
#[rustfmt::skip]
fn clauses_and_groups() {
    check(&[
        ("IFTHEN=(WHEN=(1,1,CH,EQ,C'A'),OVERLAY=(C'B')),IFTHEN=(WHEN=(1,1,CH,EQ,C'B'),OVERLAY=(3:C'b'))", "A|B|C", "B  |B b|C  "),
        ("IFTHEN=(WHEN=(1,1,CH,EQ,C'A'),OVERLAY=(2:C'a'),HIT=NEXT),IFTHEN=(WHEN=ANY,OVERLAY=(3:C'*')),IFTHEN=(WHEN=NONE,OVERLAY=(2:C'n'))", "A|B", "Aa*|Bn "),
        ("IFTHEN=(WHEN=(1,1,CH,EQ,C'A'),BUILD=(SEQNUM,1,ZD)),IFTHEN=(WHEN=NONE,BUILD=(C'-'))", "A..|B..|A..", "1|-|2"),
        ("IFOUTLEN=7,IFTHEN=(WHEN=(7,1,CH,EQ,C' '),OVERLAY=(5:C'x'))", "V:A|ABCDE", "V:x|ABC"),
        ("IFTHEN=(WHEN=GROUP,KEYBEGIN=(1,1),PUSH=(3:2,1,ID=1,SEQ=2))", "Ax|Ay|Bz", "Axx101|Ayx102|Bzz201"),
        ("IFTHEN=(WHEN=GROUP,BEGIN=(1,1,CH,EQ,C'H'),RECORDS=2,PUSH=(2:ID=1))", "a|H|H|b|c", "a |H1|H2|b2|c "),
        ("IFTHEN=(WHEN=GROUP,END=(5,1,CH,EQ,C'T'),PUSH=(7:ID=1))", "V:a|T|b", "V:a 1|T 1|b 2"),
        ("IFTHEN=(WHEN=NONE,BUILD=(1,1)),IFTHEN=(WHEN=INIT,BUILD=(1,1))", "A", "!out of order"),
    ]);
}

#[test]
fn a_long_change_table_gives_its_first_match() {
    let table: String =
        ('A'..='I').map(|letter| format!("C'{letter}',C'{}',", letter.to_ascii_lowercase())).collect();
    let bits = "B'1111...1',C'o',".repeat(300);
    check(&[
        (
            &format!("BUILD=(1,2,CHANGE=(1,{table}C'A ',C'x',C'JJ',2,1),NOMATCH=(C'?'))"),
            "A |I |JJ|AA",
            "a|i|J|?",
        ),
        (&format!("BUILD=(1,1,CHANGE=(1,C'3',C't',{bits}C'5',C'f'),NOMATCH=(C'?'))"), "3|5|4", "t|o|?"),
    ]);
}

#[test]
fn text_that_grows_far_past_its_room_is_cut_on_the_way() {
    let bits = ["IFTHEN=(WHEN=INIT,BUILD=(1,4,5,TRAN=BIT))"; 20].join(",");
    check(&[
        ("BUILD=(1,5,SQZ=(SHIFT=LEFT,MID=40C'-',TRAIL=C'!'))", "A B C", "A----"),
        ("BUILD=(1,5,SQZ=(SHIFT=RIGHT,MID=40C'-',TRAIL=C'!'))", "A B C", "---C!"),
        ("FINDREP=(IN=C'A',OUT=40C' ')", "BAAA", "B   "),
        ("FINDREP=(IN=C'A',OUT=40C' ')", "AAAB", "!pushes text"),
        // The digits 0 and 1 are X'F0' and X'F1'.
        (&format!("{bits},IFOUTLEN=12"), "V:A", "V:11110001"),
    ]);
}
