//! Random logical files, read whole, against the naive reader.

mod naive;

use std::fmt::Write;
use std::time::Instant;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use self::naive::{File, Join, Logical, Order, Record, Values};
use super::prepare;
use crate::dataset::Bindings;
use crate::testing::{Random, pick, random_engine};

const NAMES: [&str; 4] = ["T", "Z", "P", "B"];
/// In EBCDIC order, which is not ASCII's.
const TEXTS: [(&str, u8); 5] = [(" ", 0x40), ("a", 0x81), ("A", 0xC1), ("Z", 0xE9), ("1", 0xF1)];

fn line(kind: &str, name: &str, attributes: &str, keywords: &str) -> String {
    format!("     A          {kind:1} {name:10} {attributes:>8}       {keywords}\n")
}

fn values(random: &mut Random) -> Values {
    [
        random.random_range(0..5),
        random.random_range(-2..3),
        random.random_range(-2..3),
        random.random_range(-2..3),
    ]
}

fn constant(field: usize, value: i64) -> String {
    if field == 0 { format!("'{}'", TEXTS[value as usize].0) } else { value.to_string() }
}

fn files(random: &mut Random, count: usize) -> Vec<File> {
    let file = |_| {
        let (count, second_member) = (pick(random, &[0, 1, 6, 12, 12]), random.random_range(1..14));
        let record = |id| Record { id, member: usize::from(id >= second_member), values: values(random) };
        let records = (1..=count).map(record).collect();
        File { records, defaults: if random.random_bool(0.5) { values(random) } else { [0; 4] } }
    };
    (0..count).map(file).collect()
}

/// Text is one byte longer in each later file, and equal numbers have different signs.
fn encode(random: &mut Random, number: usize, record: &Record) -> Vec<u8> {
    let [text, zoned, packed, binary] = record.values;
    let mut sign = |value: i64| if value < 0 { 0xD } else { pick(random, &[0xF, 0xC]) };
    let mut bytes =
        vec![0xF0 + (record.id / 10) as u8, 0xF0 + (record.id % 10) as u8, TEXTS[text as usize].1];
    bytes.resize(3 + number, 0x40);
    bytes.extend([
        0xF0,
        sign(zoned) << 4 | zoned.unsigned_abs() as u8,
        0,
        (packed.unsigned_abs() as u8) << 4 | sign(packed),
    ]);
    bytes.extend((binary as i16).to_be_bytes());
    bytes
}

fn read(random: &mut Random, files: &[File], source: &str, key: &[String]) -> Vec<Vec<usize>> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let mut bindings = Vec::new();
    for (number, file) in files.iter().enumerate() {
        let mut physical = line("R", "REC", "", "") + &line("", &format!("ID{number}"), "2S 0", "");
        for (field, kind) in [&format!("{}A  ", number + 1), "2S 0", "3P 0", "4B 0"].iter().enumerate() {
            let default =
                (file.defaults != [0; 4]).then(|| format!("DFT({})", constant(field, file.defaults[field])));
            physical += &line("", &format!("{}{number}", NAMES[field]), kind, &default.unwrap_or_default());
        }
        std::fs::write(path(&format!("F{number}.pf")), physical).unwrap();
        for member in 0..2 {
            let records = file.records.iter().filter(|record| record.member == member);
            let data = path(&format!("{number}-{member}"));
            std::fs::write(
                &data,
                records.flat_map(|record| encode(random, number, record)).collect::<Vec<_>>(),
            )
            .unwrap();
            bindings.push(format!("F{number}={}", data.display()));
        }
    }
    std::fs::write(path("L.lf"), source).unwrap();
    let output = path("out.csv").to_str().unwrap().parse().unwrap();
    let reading = prepare(&path("L.lf"), &Bindings::parse(&bindings).unwrap(), Some(&output), key);
    reading
        .and_then(|reading| reading.run(&random_engine(random), Instant::now()))
        .unwrap_or_else(|e| panic!("{e}\n{source}"));
    let text = std::fs::read_to_string(path("out.csv")).unwrap();
    let mut rows = text.lines().map(|row| row.split(','));
    let header: Vec<&str> = rows.next().unwrap().collect();
    let numbers = |row: std::str::Split<char>| {
        let cells =
            header.iter().zip(row).filter(|(name, _)| name.starts_with("id") || **name == "record_format");
        cells.map(|(_, cell)| cell.trim_start_matches('R').parse().unwrap()).collect()
    };
    rows.map(numbers).collect()
}

fn order(random: &mut Random, field: usize, may_be_absolute: bool) -> Order {
    Order {
        field,
        descending: random.random_bool(0.4),
        absolute: may_be_absolute && field > 0 && random.random_bool(0.2),
    }
}

fn key_line(name: &str, key: Order) -> String {
    let keywords = [(key.descending, "DESCEND "), (key.absolute, "ABSVAL")];
    line(
        "K",
        name,
        "",
        &keywords.iter().filter(|(given, _)| *given).map(|(_, word)| *word).collect::<String>(),
    )
}

fn logical(random: &mut Random, files: usize) -> Logical {
    let mut fields = [0, 1, 2, 3];
    let mut joins = Vec::new();
    for to in 1..files {
        fields.shuffle(random);
        let (joined, rest) = fields.split_at(pick(random, &[1, 1, 1, 2]));
        let duplicates =
            rest[..random.random_range(0..3)].iter().map(|&field| order(random, field, false)).collect();
        joins.push(Join { from: random.random_range(0..to), fields: joined.to_vec(), duplicates });
    }
    // Often the keys start with the last join's fields, which lets that join do the sorting.
    if random.random_bool(0.5) {
        fields.shuffle(random);
    }
    let keys: Vec<Order> =
        fields[..random.random_range(0..4)].iter().map(|&field| order(random, field, true)).collect();
    let test = |random: &mut Random| {
        let field = random.random_range(0..4);
        (random.random_range(0..files), field, pick(random, &["EQ", "NE", "GT", "LE"]), values(random)[field])
    };
    let statement =
        |_| (random.random_bool(0.5), vec![test(random), test(random)][..pick(random, &[1, 2])].to_vec());
    let statements = (0..3).map(statement).collect::<Vec<_>>()[..pick(random, &[0, 0, 1, 3])].to_vec();
    let wanted =
        keys.iter().take(pick(random, &[0, 0, 0, 0, 1, 2])).map(|key| values(random)[key.field]).collect();
    Logical {
        joins,
        with_defaults: files > 1 && random.random_bool(0.5),
        lifo: !keys.is_empty() && random.random_bool(0.4),
        keys,
        statements,
        wanted,
    }
}

fn source_of(logical: &Logical, files: usize) -> String {
    let name = |field: usize, file: usize| format!("{}{file}", NAMES[field]);
    let keywords = [
        (logical.with_defaults, "JDFTVAL"),
        (logical.lifo, "LIFO"),
        (!logical.statements.is_empty(), "DYNSLT"),
    ];
    let mut source: String =
        keywords.iter().filter(|(given, _)| *given).map(|(_, word)| line("", "", "", word)).collect();
    let list =
        (0..files).fold(String::new(), |mut list, file| write!(list, "F{file} ").map(|()| list).unwrap());
    source += &line("R", "R", "", &format!("{}({})", if files > 1 { "JFILE" } else { "PFILE" }, list.trim()));
    for (to, join) in (1..).zip(&logical.joins) {
        source += &line("J", "", "", &format!("JOIN({} {})", join.from + 1, to + 1));
        for &field in &join.fields {
            source += &line("", "", "", &format!("JFLD({} {})", name(field, join.from), name(field, to)));
        }
        for order in &join.duplicates {
            let direction = if order.descending { " *DESCEND" } else { "" };
            source += &line("", "", "", &format!("JDUPSEQ({}{direction})", name(order.field, to)));
        }
    }
    for file in 0..files {
        source.extend(["ID", "T", "Z", "P", "B"].map(|field| line("", &format!("{field}{file}"), "", "")));
    }
    source.extend(logical.keys.iter().map(|&key| key_line(&name(key.field, 0), key)));
    for (selects, tests) in &logical.statements {
        for (&(file, field, comparison, value), kind) in
            tests.iter().zip([if *selects { "S" } else { "O" }, ""])
        {
            source += &line(
                kind,
                &name(field, file),
                "",
                &format!("COMP({comparison} {})", constant(field, value)),
            );
        }
    }
    source
}

#[test]
fn joins_and_simple_files_give_the_rows_and_order_of_a_record_at_a_time_reader() {
    let mut rows_seen = 0;
    for seed in 0..350 {
        let random = &mut Random::seed_from_u64(seed);
        let count = pick(random, &[1, 2, 2, 3, 3, 4]);
        let (files, logical) = (files(random, count), logical(random, count));
        let typed = |(key, &value): (&Order, &i64)| constant(key.field, value).replace('\'', "");
        let key: Vec<String> = logical.keys.iter().zip(&logical.wanted).map(typed).collect();
        let (source, expected) = (source_of(&logical, count), naive::read_join(&files, &logical));
        rows_seen += expected.len();
        assert_eq!(read(random, &files, &source, &key), expected, "seed {seed}, key {key:?}\n{source}");
    }
    assert!(rows_seen > 1500, "{rows_seen} rows are too few to have tested much");
}

#[test]
fn formats_merge_by_key_position() {
    for seed in 0..120 {
        let random = &mut Random::seed_from_u64(seed);
        let (count, lifo) = (random.random_range(2..5), random.random_bool(0.3));
        let (files, orders) = (files(random, count), [0, 1, 2].map(|field| order(random, field, true)));
        let mut source = if lifo { line("", "", "", "LIFO") } else { String::new() };
        let mut keys = Vec::new();
        for file in 0..count {
            source += &line("R", &format!("R{file}"), "", &format!("PFILE(F{file})"));
            for (field, attributes) in [("ID", ""), ("T", "4A  "), ("Z", ""), ("P", "")] {
                source += &line("", field, attributes, &format!("RENAME({field}{file})"));
            }
            let has = |at: usize| (at == 0 || random.random_bool(0.6)).then_some(orders[at]);
            keys.push((0..3).map(has).collect::<Vec<_>>()[..random.random_range(1..4)].to_vec());
            let line_of = |key: &Option<Order>| {
                key.map_or(line("K", "*NONE", "", ""), |key| key_line(NAMES[key.field], key))
            };
            source.extend(keys[file].iter().map(line_of));
        }
        assert_eq!(
            read(random, &files, &source, &[]),
            naive::read_formats(&files, &keys, lifo),
            "seed {seed}\n{source}"
        );
    }
}
