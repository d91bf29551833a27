use crate::check;

#[test]
#[rustfmt::skip]
fn masks_and_patterns() {
    check(&[
        ("BUILD=(1,3,PD)", "<01 23 4D>|<00 00 0C>|<00 00 0D>", " 1234-|    0 |    0-"),
        ("BUILD=(1,3,PD,M1,1,3,PD,M2,1,3,PD,M3)", "<01 23 4D>", "01234- 12.34- 12.34CR"),
        ("BUILD=(1,4,PD,M4,1,4,PD,M5)", "<01 23 45 6D>", " -1,234.56 (1,234.56)"),
        ("BUILD=(1,9,ZD,M6,1,9,ZD,M7)", "123456789|000000001", " 12-345-6789123-45-6789|    000-0001000-00-0001"),
        ("BUILD=(1,6,ZD,M8,1,6,ZD,M9)", "093005", " 9:30:05 9/30/05"),
        ("BUILD=(1,4,ZD,M12,1,4,ZD,M13,1,4,ZD,M14,1,4,ZD,M15,1,4,ZD,M17)", "123M", "-1,234-1.234(1 234)1 234--1'234"),
        ("BUILD=(1,6,ZD,M19,1,6,ZD,M20,1,6,ZD,M24)", "123456", " 1.234,56 1 234,56  1'234,56"),
        ("BUILD=(1,3,ZD,M25,1,3,ZD,M26,1,1,BI,M10)", "012", "  12+012240"),
        ("BUILD=(1,3,ZD,M4,SIGNS=(P,M),1,3,ZD,M11,LENGTH=2,1,3,ZD,M11,LENGTH=4)", "123", "P1.2323 123"),
        ("BUILD=(1,5,ZD,EDIT=($IIT.TTCR))", "0123M|00005", " $12.34CR|  $0.05  "),
        ("BUILD=(1,5,ZD,EDIT=(III.II))", "00005", "   .05"),
        ("BUILD=(1,3,ZD,EDIT=(III),C'.')", "000", "   ."),
        ("BUILD=(1,3,ZD,EDIT=(SIITS),SIGNS=(,'(',,')'))", "01K|012", " (12)|  12 "),
        ("BUILD=(1,3,ZD,EDIT=(STT),1,3,ZD,EDIT=('T T:T'))", "123", "S231 2:3"),
        ("BUILD=(1,3,ZD,EDAB=(XAAB),SIGNX=(+,-))", "012", " +12"),
        ("BUILD=(1,2,PD)", "<1A 2C>", "!not a valid number"),
        ("BUILD=(1,2,CH)", "AB", "!not a format of numbers"),
    ]);
}

#[test]
#[rustfmt::skip]
fn formats_and_conversions() {
    check(&[
        ("BUILD=(1,3,ZD,TO=PD,1,3,ZD,PDF,1,3,ZD,TO=ZDC,1,3,ZD,TO=FS)", "012", "<01 2C 01 2F>01B  12"),
        ("BUILD=(1,3,ZD,TO=ZD,1,3,ZD,FS,1,3,ZD,BI,1,3,ZD,FI,LENGTH=2)", "01K", "01K -12<00 00 00 0C FF F4>"),
        ("BUILD=(1,4,ZD,TO=PD,LENGTH=2,1,4,ZD,TO=ZD,LENGTH=6)", "1234", "<23 4C>001234"),
        ("BUILD=(1,2,FI,ZD,1,2,BI,ZD,1,2,PD0,ZD)", "<F1 2F>", "0379L6174312"),
        ("BUILD=(1,6,UFF,ZD,1,6,SFF,ZD,1,5,FS,ZD)", "(1.25)", "00012500012N00025"),
        ("BUILD=(1,8,PD,ZD,9,15,ZD,PD,9,16,ZD,PD)", "<98 76 54 32 10 98 76 5D>9999999900000012", "98765432109876N<99 99 99 99 00 00 00 1C 09 99 99 99 90 00 00 01 2C>"),
        ("BUILD=(1,4,FL,ZD,LENGTH=3)", "<42 64 80 00>|<C1 10 00 00>", "100|00J"),
    ]);
}

#[test]
#[rustfmt::skip]
fn arithmetic() {
    check(&[
        ("BUILD=(+2,ADD,1,1,ZD,MUL,+4,M25,LENGTH=3)", "3", " 14"),
        ("BUILD=((+2,ADD,1,1,ZD),MUL,+4,M25,LENGTH=3)", "3", " 20"),
        ("BUILD=(+9,SUB,1,1,ZD,SUB,+2,M25,LENGTH=2,+2,MUL,1,1,ZD,MAX,+5,M25,LENGTH=3)", "3", " 4 10"),
        ("BUILD=(-7,DIV,1,1,ZD,M25,LENGTH=2,-7,MOD,1,1,ZD,M25,LENGTH=2)", "2|0", "-3-1| 0 0"),
        ("BUILD=(1,1,ZD,MIN,+1)", "3", "              1 "),
        // (10^20 + 1)^2 is 10^40 + 2 * 10^20 + 1.
        ("BUILD=(1,21,ZD,MUL,1,21,ZD,TO=ZD)", "100000000000000000001", "0000000000200000000000000000001"),
    ]);
}

#[test]
#[rustfmt::skip]
fn the_run_date() {
    check(&[
        ("BUILD=(DATE1,X,DATE1(/)+1,X,DATE2(-)-2,X,&DATE3-60)", "A", "20240229 2024/03/01 2023-12 2023365"),
        ("BUILD=(DATE4,X,DATE5)", "A", "2024-02-29-13.05.09 2024-02-29-13.05.09.000042"),
        ("BUILD=(DATE1P,DATE2P+1,DATE3P)", "A", "<02 02 40 22 9C 02 02 40 3C 20 24 06 0C>"),
        ("BUILD=(TIME1,X,TIME2(:),X,TIME3,X,TIME,X,TIME=(12.))", "A", "130509 13:05 13 13:05:09 01.05.09 pm"),
        ("BUILD=(DATE,X,DATE=(D4M.),X,DATENS=(4MD),X,YDDD=(4D/),X,YDDDNS=(DY))", "A", "02/29/24 29.2024.02 20240229 2024/060 06024"),
        ("INCLUDE=(1,8,CH,GE,DATE1-1,AND,1,8,ZD,LT,DATE1P)", "20240227|20240228|20240229", "20240228"),
        ("INCLUDE=(1,6,Y2T,GT,Y'991231')", "440101|430101|000000|999999|991231", "430101|999999"),
        ("INCLUDE=(1,6,Y2W,EQ,Y'DATE1'-1)", "022824|022924", "022824"),
        ("INCLUDE=(1,5,Y2T,LT,6,3,Y2U)", "99001<00 00 1C>|00002<00 00 1C>", "99001<00 00 1C>"),
        ("INCLUDE=(1,6,Y2T,EQ,Y'99001')", "990101", "!as many digits"),
    ]);
}

#[test]
#[rustfmt::skip]
fn date_fields() {
    check(&[
        ("BUILD=(1,6,Y2T,X,1,6,Y2T(/),X,1,2,Y2C,X,1,6,Y2W(-))", "430102", "20430102 2043/01/02 2043 43-01-2002"),
        ("BUILD=(1,8,Y4T,TOJUL=Y4T(.),X,1,8,Y4T,TOGREG=Y2W,1,8,Y4T,TOJUL=Y4U)", "20240301", "2024.061 030124<20 24 06 1C>"),
        ("BUILD=(1,3,Y2U,TOGREG=Y4T(-))", "<99 36 5C>|<99 36 6C>|<00 00 0C>|<99 99 9C>", "1999-12-31|**********|0000-00-00|9999-99-99"),
        ("BUILD=(1,8,Y4T,WEEKDAY=DIGIT1,1,8,Y4T,WEEKDAY=CHAR3,1,8,Y4T,WEEKDAY=CHAR9)", "20240229", "5THUTHURSDAY "),
        ("BUILD=(1,8,Y4T,ADDYEARS,+1,TOGREG=Y4T,X,1,8,Y4T,SUBDAYS,9,2,ZD,TOGREG=Y4T)", "2024022960", "20250228 20231231"),
        ("BUILD=(1,8,Y4T,NEXTDTHU,TOGREG=Y2T,X,1,8,Y4T,PREVDTHU,TOGREG=Y2T,X,1,8,Y4T,PREVDWED,TOGREG=Y2T)", "20240229", "240307 240222 240228"),
        ("BUILD=(1,8,Y4T,LASTDAYW,TOGREG=Y2T,X,1,8,Y4T,LASTDAYM,TOGREG=Y2T,X,1,8,Y4T,LASTDAYQ,TOGREG=Y2T)", "19000205", "000209 000228 000331"),
        ("BUILD=(1,8,Y4T,DATEDIFF,9,7,Y4T)", "202403012024001|202312312024001", "+0000060|-0000001"),
    ]);
}
