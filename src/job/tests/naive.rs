//! JOINKEYS as the manuals word it, by nested loops over raw bytes. It uses nothing from the engine.

use std::cmp::Ordering;

#[derive(Clone, Debug)]
pub struct Key {
    pub offset: usize,
    pub length: usize,
    /// Empty for a key with no format.
    pub format: &'static str,
    pub descending: bool,
}

#[derive(Clone, Debug)]
pub struct Side {
    pub keys: Vec<Key>,
    pub records: Vec<Vec<u8>>,
}

/// The ALTSEQ table of every test job: `a` and `b` collate as `A` and `B`.
pub const ALTSEQ: &str = "ALTSEQ CODE=(81C1,82C2)";

/// A key field as a list that compares as the field should. `size` is the longer key's length.
fn comparable(record: &[u8], key: &Key, size: usize) -> Vec<i32> {
    let bytes: Vec<i32> =
        (key.offset..key.offset + key.length).map(|at| *record.get(at).unwrap_or(&0) as i32).collect();
    let padded_right = |pad| bytes.iter().copied().chain(std::iter::repeat(pad)).take(size);
    let padded_left = |items: Vec<i32>, pad| [vec![pad; 2 * size - items.len()], items].concat();
    let decimal = |digits: Vec<i32>, sign: i32| {
        let negative = [0x1, 0x3, 0x5, 0x7, 0x9, 0xB, 0xD].contains(&sign);
        padded_left(digits, 0).into_iter().map(|digit| if negative { -digit } else { digit }).collect()
    };
    match key.format {
        "" | "BI" => padded_right(0x00).collect(),
        "CH" => padded_right(0x40).collect(),
        "AQ" => padded_right(0x40)
            .map(|byte| if byte == 0x81 || byte == 0x82 { byte + 0x40 } else { byte })
            .collect(),
        "FI" => {
            let mut extended = padded_left(bytes.clone(), if bytes[0] >= 0x80 { 0xFF } else { 0 });
            extended[0] = extended[0] as u8 as i8 as i32;
            extended
        }
        "ZD" => decimal(bytes.iter().map(|byte| byte % 16).collect(), bytes[key.length - 1] / 16),
        "PD" => {
            let mut halves: Vec<i32> = bytes.iter().flat_map(|byte| [byte / 16, byte % 16]).collect();
            let sign = halves.pop().unwrap();
            decimal(halves, sign)
        }
        other => panic!("no such format: {other}"),
    }
}

/// The keys of a side's records, for comparison within it and with the other side.
pub fn keys_of(side: &Side, other: &Side) -> Vec<Vec<i32>> {
    let key_of = |record: &Vec<u8>| {
        let fields = side.keys.iter().zip(&other.keys).flat_map(|(key, facing)| {
            let field = comparable(record, key, key.length.max(facing.length));
            field.into_iter().map(|item| if key.descending { -item } else { item })
        });
        fields.collect()
    };
    side.records.iter().map(key_of).collect()
}

pub type Pair = (Option<usize>, Option<usize>);

/// Every pair and every unpaired record: by key, then F1's order, then F2's.
pub fn full_join(first: &Side, second: &Side) -> Vec<Pair> {
    let (left, right) = (keys_of(first, second), keys_of(second, first));
    let mut rows = Vec::new();
    for (i, key) in left.iter().enumerate() {
        let matches: Vec<usize> = (0..right.len()).filter(|&j| right[j] == *key).collect();
        rows.extend(matches.iter().map(|&j| (key, (Some(i), Some(j)))));
        if matches.is_empty() {
            rows.push((key, (Some(i), None)));
        }
    }
    rows.extend(
        right
            .iter()
            .enumerate()
            .filter(|(_, key)| !left.contains(key))
            .map(|(j, key)| (key, (None, Some(j)))),
    );
    rows.sort();
    rows.into_iter().map(|(_, pair)| pair).collect()
}

/// What two cursors find in inputs that are trusted to be in order, whether or not they are.
pub fn trusting_merge(first: &Side, second: &Side) -> Vec<Pair> {
    let (left, right) = (keys_of(first, second), keys_of(second, first));
    let (mut i, mut j, mut rows) = (0, 0, Vec::new());
    while i < left.len() || j < right.len() {
        let order = match (left.get(i), right.get(j)) {
            (Some(a), Some(b)) => a.cmp(b),
            (Some(_), None) => Ordering::Less,
            (None, _) => Ordering::Greater,
        };
        let equal_from =
            |keys: &[Vec<i32>], at: usize| keys[at..].iter().take_while(|key| **key == keys[at]).count();
        match order {
            Ordering::Less => rows.push((Some(i), None)),
            Ordering::Greater => rows.push((None, Some(j))),
            Ordering::Equal => {
                let (m, n) = (equal_from(&left, i), equal_from(&right, j));
                rows.extend((i..i + m).flat_map(|a| (j..j + n).map(move |b| (Some(a), Some(b)))));
                (i, j) = (i + m, j + n);
            }
        }
        i += usize::from(order == Ordering::Less);
        j += usize::from(order == Ordering::Greater);
    }
    rows
}
