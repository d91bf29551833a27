//! Seeded mutations of data set specifications and options. Each must work or be refused, and never crash.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::folder::{Folder, ebcdic};

#[rustfmt::skip]
const ATTRIBUTES: &[&str] = &[
    "recfm=FB", "recfm=VBS", "recfm=LS", "lrecl=16", "rdw=le-exclusive", "ccsid=1047", "ccsid=utf16", "format=csv",
    "format=parquet", "compression=zstd", "length=N+2", "length=KIND:H=20/D=16", "length=layout", "header-bytes=16",
    "trailer-bytes=16", "header=1", "trailer=1", "trailer-count=N", "trailer-total=AMOUNT:AMOUNT", "select=KIND:H/D",
    "select=KIND:X'C4'", "select=N:1", "select=IS-DETAIL", "view=all", "filler=keep", "occurs=columns", "raw=REC.N",
    "field-ccsid=KIND:273", "date=DAY:yyyymmdd", "date=DAY:yyddd,century=1940", "null-before=N", "null-after=AMOUNT",
    "replacing=KIND=SORT", "odo=full", "varchar=unpadded", "binary-size=smallest", "pointer=8", "invalid=null",
    "low-values=?", "delimiter=tab", "spreadsheet=yes",
];
const OPTIONS: &[&str] = &["--memory=16MiB", "--memory=1.5GB", "--threads=2"];
#[rustfmt::skip]
const SPLINTERS: &[&str] = &[
    "", ",", "=", ":", "/", ".", "'", "X'", "+", "-", " ", "é", "𝄞", "0", "-1", "1e400", "yyyy", "9223372036854775807",
    "18446744073709551615", "99999999999999999999999999999999999999999",
];

fn pick<'a>(random: &mut StdRng, choices: &[&'a str]) -> &'a str {
    choices[random.random_range(0..choices.len())]
}

/// Most changes are to the value, since a damaged name is refused before anything else is read.
fn mutated(random: &mut StdRng, text: &str) -> String {
    let value = text.rfind(['=', ':', '+']).map_or(0, |at| at + 1);
    let (start, end) = match random.random_range(0..4) {
        0 => return text.to_owned(),
        1 => (value, text.len()),
        kind => {
            let start = random.random_range(if kind == 2 { value } else { 0 }..=text.len());
            (start, text.len().min(start + random.random_range(0..3)))
        }
    };
    [&text[..start], pick(random, SPLINTERS), &text[end..]].concat()
}

fn attributes(random: &mut StdRng, most: usize) -> String {
    let count = random.random_range(0..=most);
    let one = |_| {
        let attribute = pick(random, ATTRIBUTES);
        format!(",{}", mutated(random, attribute))
    };
    (0..count).map(one).collect()
}

#[test]
fn a_mutated_command_line_works_or_is_refused() {
    let folder = Folder::new();
    let layout = [
        "01 REC. 05 KIND PIC X. 88 IS-DETAIL VALUE 'D'.",
        "05 N PIC 9. 05 DAY PIC 9(8). 05 AMOUNT PIC S9(3) COMP-3.",
        "05 FILLER PIC X. 05 T PIC X OCCURS 0 TO 3 DEPENDING N.",
    ];
    folder.cards("a.cpy", &layout).write("a.dat", ebcdic("D320240229<12 3C> ABC").repeat(4));
    let (mut random, mut worked, mut refused) = (StdRng::seed_from_u64(7), 0, 0);
    for round in 0..300 {
        let input = format!("a.dat,layout=a.cpy{}", attributes(&mut random, 2));
        let output = format!("out.csv{}", attributes(&mut random, usize::from(round % 5 == 0)));
        let option = pick(&mut random, OPTIONS);
        let option = if round % 10 == 1 { mutated(&mut random, option) } else { option.to_owned() };
        let arguments = match round % 4 {
            0 => vec!["inspect", &input, &option],
            _ => vec!["convert", &input, &output, &option],
        };
        let done = folder.run_with(&arguments, b"");
        let crashed = done.stderr.contains("panicked");
        match done.status {
            0 | 4 if !crashed => worked += 1,
            16 if !crashed && done.stderr.contains("error") => refused += 1,
            status => panic!("status {status} from {arguments:?}:\n{}", done.stderr),
        }
    }
    assert!(worked > 50 && refused > 50, "{worked} worked and {refused} were refused");
}
