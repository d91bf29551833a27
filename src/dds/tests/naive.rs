//! A logical file as the manual tells a program's reads, a record at a time. It works on the values that
//! the test chose, and uses nothing from the engine.

use std::cmp::Ordering;

/// A text field's place in EBCDIC order, then a zoned, a packed and a binary number.
pub type Values = [i64; 4];

#[derive(Clone, Debug)]
pub struct Record {
    /// From 1, through all members. The record of defaults has 0.
    pub id: usize,
    pub member: usize,
    pub values: Values,
}

#[derive(Clone, Debug)]
pub struct File {
    pub records: Vec<Record>,
    pub defaults: Values,
}

#[derive(Clone, Copy, Debug)]
pub struct Order {
    pub field: usize,
    pub descending: bool,
    pub absolute: bool,
}

#[derive(Clone, Debug)]
pub struct Join {
    pub from: usize,
    pub fields: Vec<usize>,
    pub duplicates: Vec<Order>,
}

/// A file, a field, a comparison and a constant.
pub type Test = (usize, usize, &'static str, i64);

#[derive(Clone, Debug)]
pub struct Logical {
    pub joins: Vec<Join>,
    pub with_defaults: bool,
    pub keys: Vec<Order>,
    pub lifo: bool,
    /// Whether each statement selects, and its tests.
    pub statements: Vec<(bool, Vec<Test>)>,
    pub wanted: Vec<i64>,
}

impl Order {
    fn value(self, values: &Values) -> i64 {
        if self.absolute { values[self.field].abs() } else { values[self.field] }
    }

    fn compare(self, a: &Record, b: &Record) -> Ordering {
        let order = self.value(&a.values).cmp(&self.value(&b.values));
        if self.descending { order.reverse() } else { order }
    }
}

fn compare_all(orders: &[Order], a: &Record, b: &Record) -> Ordering {
    orders.iter().fold(Ordering::Equal, |so_far, order| so_far.then(order.compare(a, b)))
}

fn arrival(a: &Record, b: &Record, lifo: bool) -> Ordering {
    a.member.cmp(&b.member).then(if lifo { b.id.cmp(&a.id) } else { a.id.cmp(&b.id) })
}

/// The record numbers of each row, in the order read.
pub fn read_join(files: &[File], logical: &Logical) -> Vec<Vec<usize>> {
    let mut primaries = files[0].records.clone();
    primaries.sort_by(|a, b| compare_all(&logical.keys, a, b).then(arrival(a, b, logical.lifo)));
    let mut rows = Vec::new();
    for primary in primaries {
        let is_wanted =
            |(key, &wanted): (&Order, &i64)| key.value(&primary.values) == key.value(&[wanted; 4]);
        if logical.keys.iter().zip(&logical.wanted).all(is_wanted) {
            extend(files, logical, vec![primary], &mut rows);
        }
    }
    rows
}

fn extend(files: &[File], logical: &Logical, row: Vec<Record>, rows: &mut Vec<Vec<usize>>) {
    let Some(join) = logical.joins.get(row.len() - 1) else {
        if is_selected(logical, &row) {
            rows.push(row.iter().map(|record| record.id).collect());
        }
        return;
    };
    let file = &files[row.len()];
    let matches = |record: &&Record| {
        join.fields.iter().all(|&field| record.values[field] == row[join.from].values[field])
    };
    let mut found: Vec<Record> = file.records.iter().filter(matches).cloned().collect();
    found.sort_by(|a, b| compare_all(&join.duplicates, a, b));
    if found.is_empty() && logical.with_defaults {
        found.push(Record { id: 0, member: 0, values: file.defaults });
    }
    for record in found {
        extend(files, logical, [row.clone(), vec![record]].concat(), rows);
    }
}

fn is_selected(logical: &Logical, row: &[Record]) -> bool {
    let holds = |&(file, field, comparison, constant): &Test| match (comparison, row[file].values[field]) {
        ("EQ", value) => value == constant,
        ("NE", value) => value != constant,
        ("GT", value) => value > constant,
        (_, value) => value <= constant,
    };
    let decided =
        logical.statements.iter().find(|(_, tests)| tests.iter().all(holds)).map(|(selects, _)| *selects);
    decided.unwrap_or(logical.statements.last().is_none_or(|(selects, _)| !selects))
}

/// Formats merged by key: each row's format and record number. Key position n is field n, or `*NONE`.
pub fn read_formats(files: &[File], keys: &[Vec<Option<Order>>], lifo: bool) -> Vec<Vec<usize>> {
    let key = |format: usize, position: usize| keys[format].get(position).copied().flatten();
    let compare = |&(x, a): &(usize, &Record), &(y, b): &(usize, &Record)| {
        for position in 0..4 {
            // A change between a key and none, anywhere from one format to the other, parts them.
            if (x.min(y)..=x.max(y))
                .any(|between| key(between, position).is_some() != key(x, position).is_some())
            {
                break;
            }
            if let Some(order) = key(x, position).map(|key| key.compare(a, b)).filter(|order| order.is_ne()) {
                return order;
            }
        }
        x.cmp(&y).then(arrival(a, b, lifo))
    };
    let mut rows: Vec<_> =
        files.iter().enumerate().flat_map(|(at, file)| file.records.iter().map(move |r| (at, r))).collect();
    rows.sort_by(compare);
    rows.into_iter().map(|(format, record)| vec![format, record.id]).collect()
}
