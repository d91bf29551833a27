//! Random jobs, run whole, against the naive join.

mod batches;
mod groups;
mod growth;
mod naive;

use std::time::Instant;

use ironjoin_syntax::Source;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::naive::{Key, Pair, Side};
use super::{JobOptions, prepare};
use crate::dataset::Bindings;
use crate::testing::{Random, pick, random_engine};

const FORMAT_PAIRS: &[[&str; 2]] = &[
    ["", ""],
    ["", "CH"],
    ["BI", "BI"],
    ["BI", "CH"],
    ["CH", "BI"],
    ["CH", "CH"],
    ["AQ", "AQ"],
    ["FI", "FI"],
    ["PD", "PD"],
    ["PD", "ZD"],
    ["ZD", "PD"],
    ["ZD", "ZD"],
];
/// Each statement, and whether it keeps pairs, unpaired F1 and unpaired F2.
const JOINS: &[(&str, [bool; 3])] = &[
    ("", [true, false, false]),
    ("JOIN UNPAIRED,F1", [true, true, false]),
    ("JOIN UNPAIRED,F2", [true, false, true]),
    ("JOIN UNPAIRED", [true, true, true]),
    ("JOIN UNPAIRED,F1,ONLY", [false, true, false]),
    ("JOIN UNPAIRED,F2,ONLY", [false, false, true]),
    ("JOIN UNPAIRED,F1,F2,ONLY", [false, true, true]),
];
/// Every record has room for an RDW and then its number.
const HEADER: usize = 6;

fn key_length(random: &mut Random, format: &str, may_be_longest: bool) -> usize {
    let longest = match format {
        "PD" => 255,
        "ZD" | "FI" => 256,
        _ => 3500,
    };
    match random.random_range(0..10) {
        0 if may_be_longest => longest,
        1 => random.random_range(21..150),
        2..6 => random.random_range(1..5),
        _ => random.random_range(1..21),
    }
}

/// A value is a few symbols and a sign. Equal values are spelled in different ways, so that they match
/// only if padding, zones and sign codes are treated rightly.
fn field(random: &mut Random, key: &Key, (symbols, negative): &(Vec<u8>, bool)) -> Vec<u8> {
    let right_aligned = |count: usize, pad: u8| {
        let padded = [vec![pad; count], symbols.clone()].concat();
        padded[padded.len() - count..].to_vec()
    };
    let sign = pick(random, if *negative { &[0xD, 0xD, 0xB, 0x3] } else { &[0xC, 0xF, 0xA, 0xE, 0x4] });
    match key.format {
        "PD" => {
            let halves = [right_aligned(2 * key.length - 1, 0), vec![sign]].concat();
            halves.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
        }
        "ZD" => {
            let zone = pick(random, &[0xF, 0xF, 0x4]);
            let zones = (1..=key.length).map(|at| if at == key.length { sign } else { zone });
            zones.zip(right_aligned(key.length, 0)).map(|(zone, digit)| zone << 4 | digit).collect()
        }
        "FI" => {
            right_aligned(key.length, 0).iter().map(|n| if *negative { !(n * 23) } else { n * 23 }).collect()
        }
        _ => {
            let letters = [0x40, 0xC1, 0x81, 0xC2, 0x82, 0x00, 0xF0, 0xF9, 0xFF, 0x4B, 0x7F];
            let text = symbols.iter().map(|&symbol| letters[usize::from(symbol)]);
            text.chain(std::iter::repeat(pick(random, &[0x40, 0x40, 0x40, 0x00]))).take(key.length).collect()
        }
    }
}

fn sides(random: &mut Random, first_pair: [&'static str; 2]) -> [Side; 2] {
    let mut keys = [Vec::new(), Vec::new()];
    let mut ends = [HEADER, HEADER + 3];
    for number in 0..random.random_range(1..4) {
        let formats = if number == 0 { first_pair } else { pick(random, FORMAT_PAIRS) };
        let descending = random.random_bool(0.4);
        for side in 0..2 {
            let length = key_length(random, formats[side], number == 0);
            keys[side].push(Key { offset: ends[side], length, format: formats[side], descending });
            ends[side] += length;
        }
    }
    // The symbol 10 is a bad digit in a decimal key.
    let value = |random: &mut Random| {
        let longest = pick(random, &[2, 2, 4, 20]);
        let symbols = (0..random.random_range(0..longest)).map(|_| random.random_range(0..11)).collect();
        (symbols, random.random_bool(0.3))
    };
    let values: Vec<Vec<_>> =
        (0..pick(random, &[1, 3, 20, 150])).map(|_| (0..3).map(|_| value(random)).collect()).collect();
    keys.map(|keys| {
        let is_wide = keys[0].length > 100;
        let count = if is_wide { pick(random, &[1, 12]) } else { pick(random, &[0, 1, 7, 40, 40, 130]) };
        let record = |_| {
            let mut record = vec![0x40; keys[0].offset];
            for (key, value) in keys.iter().zip(values.choose(random).unwrap()) {
                record.extend(field(random, key, value));
            }
            record
        };
        Side { records: (0..count).map(record).collect(), keys }
    })
}

fn sorted(side: &Side, other: &Side) -> Side {
    let mut records: Vec<_> = naive::keys_of(side, other).into_iter().zip(side.records.clone()).collect();
    records.sort_by(|a, b| a.0.cmp(&b.0));
    Side { keys: side.keys.clone(), records: records.into_iter().map(|(_, record)| record).collect() }
}

/// Runs a job whose joined record is `?` and the two record numbers.
fn run(
    random: &mut Random,
    sides: &[Side; 2],
    variable: [bool; 2],
    orders: [&str; 2],
    join: &str,
) -> Vec<Pair> {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("out");
    let mut text = format!(" {join}\n {}\n OPTION COPY\n", naive::ALTSEQ);
    text += " REFORMAT FIELDS=(?,F1:5,2,F2:5,2),FILL=X'FF'\n";
    let mut bindings = vec![format!("SORTOUT={}", output.display())];
    for (index, side) in sides.iter().enumerate() {
        let keys = side.keys.iter().map(|key| {
            let format = if key.format.is_empty() { String::new() } else { format!("{},", key.format) };
            format!("{},{},{format}{}", key.offset + 1, key.length, if key.descending { "D" } else { "A" })
        });
        let keys = keys.collect::<Vec<_>>().join(",\n   ");
        text += &format!(" JOINKEYS FILE=F{}{},FIELDS=({keys})\n", index + 1, orders[index]);
        let framed = side.records.iter().enumerate().map(|(number, record)| {
            [&(record.len() as u16).to_be_bytes(), &[0, 0], &(number as u16).to_be_bytes(), &record[HEADER..]]
                .concat()
        });
        let framed: Vec<Vec<u8>> = framed.collect();
        let (a, b) = framed.split_at(random.random_range(0..=framed.len()));
        let length = side.keys.last().map(|key| key.offset + key.length).unwrap();
        for (part, records) in [a, b].iter().enumerate() {
            let path = folder.path().join(format!("{index}-{part}"));
            std::fs::write(&path, records.concat()).unwrap();
            let recfm = if variable[index] { "V" } else { "F" };
            bindings.push(format!("SORTJNF{}={},recfm={recfm},lrecl={length}", index + 1, path.display()));
        }
    }
    let engine = random_engine(random);
    let job = prepare(
        Source::new("job", text.as_str()),
        &Bindings::parse(&bindings).unwrap(),
        JobOptions::default(),
    );
    job.and_then(|job| job.run(&engine, Instant::now())).unwrap_or_else(|error| panic!("{error}\n{text}"));

    let joined = |record: &[u8]| {
        let number = |at: usize| {
            Some(usize::from(record[at]) * 256 + usize::from(record[at + 1])).filter(|&n| n != 0xFFFF)
        };
        let pair = (number(1), number(3));
        let indicator = match pair {
            (Some(_), Some(_)) => 0xC2,
            (Some(_), None) => 0xF1,
            (None, _) => 0xF2,
        };
        assert_eq!(record[0], indicator);
        pair
    };
    std::fs::read(output).unwrap().chunks(5).map(joined).collect()
}

fn kept(rows: Vec<Pair>, [pairs, first, second]: [bool; 3]) -> Vec<Pair> {
    let is_kept = |row: &Pair| match row {
        (Some(_), Some(_)) => pairs,
        (Some(_), None) => first,
        (None, _) => second,
    };
    rows.into_iter().filter(is_kept).collect()
}

#[test]
fn every_format_pair_and_join_type_agrees_with_nested_loops() {
    for (pair_number, &formats) in FORMAT_PAIRS.iter().enumerate() {
        let mut pairs_seen = 0;
        for (round, &(join, keep)) in JOINS.iter().cycle().take(JOINS.len() * 6).enumerate() {
            let seed = (pair_number * 1000 + round) as u64;
            let random = &mut Random::seed_from_u64(seed);
            let mut sides = sides(random, formats);
            let variable = [random.random_bool(0.3), random.random_bool(0.3)];
            for side in (0..2).filter(|&side| variable[side]) {
                for record in &mut sides[side].records {
                    let cut = if random.random_bool(0.1) { random.random_range(1..4) } else { 0 };
                    record.truncate((record.len() - cut).max(HEADER));
                }
            }
            let orders = [0, 1].map(|side| {
                let order = pick(random, &["", "", "", "", ",SORTED", ",SORTED,NOSEQCK"]);
                if !order.is_empty() {
                    sides[side] = sorted(&sides[side], &sides[1 - side]);
                }
                order
            });
            let expected = kept(naive::full_join(&sides[0], &sides[1]), keep);
            pairs_seen += expected.iter().filter(|row| row.0.is_some() && row.1.is_some()).count();
            assert_eq!(
                run(random, &sides, variable, orders, join),
                expected,
                "seed {seed}: {formats:?}, {join}"
            );
        }
        assert!(pairs_seen > 100, "{formats:?} hardly paired, so it was not tested");
    }
}

#[test]
fn noseqck_on_unordered_inputs_gives_what_two_cursors_give() {
    for seed in 0..80 {
        let random = &mut Random::seed_from_u64(seed);
        let formats = pick(random, FORMAT_PAIRS);
        let mut sides = sides(random, formats);
        for side in 0..2 {
            sides[side] = sorted(&sides[side], &sides[1 - side]);
            let count = sides[side].records.len();
            for _ in 0..count.div_ceil(20) {
                sides[side].records.swap(random.random_range(0..count), random.random_range(0..count));
            }
        }
        let (join, keep) = pick(random, JOINS);
        let expected = kept(naive::trusting_merge(&sides[0], &sides[1]), keep);
        assert_eq!(run(random, &sides, [false; 2], [",SORTED,NOSEQCK"; 2], join), expected, "seed {seed}");
    }
}
