//! Sources here are written as `name|attributes|keywords`, which `dds` sets in their columns.

mod logical;
mod physical;

use ironjoin_syntax::dds::*;
use ironjoin_syntax::{Diagnostics, Source};

/// `R REC||TEXT('x')` or `PRICE|    7P 2|`. The attributes start in column 30, or in 29 with `R`.
fn dds(lines: &[&str]) -> String {
    let line = |text: &&str| {
        let mut parts = text.split('|');
        let [name, attributes, keywords] = [(); 3].map(|()| parts.next().unwrap_or_default());
        let (kind, name) = name.split_once(' ').unwrap_or(("", name));
        let (reference, attributes) =
            attributes.strip_prefix('R').map_or(("", attributes), |rest| ("R", rest));
        format!("     A          {kind:1} {name:10}{reference:1}{attributes:15}{keywords}\n")
    };
    lines.iter().map(line).collect()
}

fn load(name: &str) -> Result<Source, String> {
    let lines: &[&str] = match name {
        "CUST" => {
            &["R CUSTR", "ID|    5P 0", "NAME|   20|ALIAS(FULL_NAME)", "ZIP|    5S 0", "SINCE|     L", "K ID"]
        }
        "ORDS" => &[
            "R ORDR",
            "NBR|    7S 0",
            "ID|    5P 0",
            "ITEM|    4",
            "AMT|    7P 2",
            "NOTE|  200|VARLEN",
            "RATE|    9F 2",
        ],
        "OLDORDS" => &["R ORDR", "ID|    5S 0", "NBR|    7S 0"],
        "ITEMS" => &["R ITEMR", "CODE|    6", "DESC|   30"],
        "BYZIP" => &[
            "||LIFO",
            "R ZIPS||PFILE(CUST)",
            "ZIP",
            "WHO||RENAME(NAME)",
            "K ZIP||DESCEND",
            "O ZIP||COMP(EQ 0)",
        ],
        "LOOP" => &["||REF(THIS)", "R LOOPR", "A|R"],
        _ => return Err("no such file".into()),
    };
    Ok(Source::new(format!("{name}.pf"), dds(lines)))
}

fn parse_text(text: &str) -> Result<File, Diagnostics> {
    parse("this", &Source::new("this.dds", text), &load)
}

fn parse_lines(lines: &[&str]) -> Result<File, Diagnostics> {
    parse_text(&dds(lines))
}

/// `name attributes@offset` for each field.
fn places(fields: &[Field]) -> String {
    let places: Vec<_> =
        fields.iter().map(|field| format!("{} {}@{}", field.name, field.attributes, field.offset)).collect();
    places.join(", ")
}

fn number(negative: bool, digits: &str) -> Constant {
    Constant::Number { negative, digits: digits.into() }
}
