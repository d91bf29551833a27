//! The committed sample and the generated tables are what `README.md` says they are.
#![cfg(test)]

use std::collections::HashSet;
use std::ops::Range;

use ironjoin_datasets::{Settings, Table};
use ironjoin_record::{CodePage, Hex};

fn listed_rows(heading: &str) -> impl Iterator<Item = Vec<&'static str>> {
    let (_, section) = include_str!("../README.md").split_once(heading).unwrap();
    let table = section.trim_start().lines().take_while(|line| line.starts_with('|'));
    table.skip(2).map(|line| line.trim_matches('|').split('|').map(str::trim).collect())
}

fn ebcdic(text: &str) -> Vec<u8> {
    CodePage::EBCDIC_037.encode(text).unwrap()
}

fn packed(number: &str, length: usize) -> Vec<u8> {
    let sign = if number.starts_with('-') { 'D' } else { 'C' };
    let hex = format!("{:0>1$}{sign}", number.replace(['-', '.'], ""), 2 * length - 1);
    (0..length).map(|byte| u8::from_str_radix(&hex[2 * byte..][..2], 16).unwrap()).collect()
}

#[test]
fn the_sample_holds_the_listed_values() {
    let customers = listed_rows("### customers.dat")
        .flat_map(|row| ebcdic(&format!("{:0>6}{:20}{:14}", row[0], row[1], row[2])));
    assert_eq!(customers.collect::<Vec<_>>(), include_bytes!("../orders/customers.dat"));
    let orders = listed_rows("### orders.dat").flat_map(|row| {
        [ebcdic(row[0]), packed(row[1], 4), ebcdic(&format!("{:16}", row[2])), packed(row[3], 5)].concat()
    });
    assert_eq!(orders.collect::<Vec<_>>(), include_bytes!("../orders/orders.dat"));
}

fn generate(table: Table, scale: f64, seed: u64) -> Vec<Vec<u8>> {
    let (settings, mut bytes) = (Settings { scale, seed }, Vec::new());
    table.write(&settings, &mut bytes).unwrap();
    assert_eq!(bytes.len() as u64, table.records(&settings) * table.record_length() as u64);
    bytes.chunks(table.record_length()).map(<[u8]>::to_vec).collect()
}

fn distinct(records: &[Vec<u8>], field: Range<usize>) -> HashSet<&[u8]> {
    records.iter().map(|record| &record[field.clone()]).collect()
}

#[test]
fn nine_in_ten_transactions_have_a_customer() {
    let (customers, txns) = (generate(Table::Customers, 0.002, 1), generate(Table::Txns, 0.002, 1));
    let numbers: HashSet<String> =
        customers.iter().map(|record| CodePage::EBCDIC_037.decode(&record[..10])).collect();
    assert_eq!((customers.len(), numbers.len(), txns.len()), (4000, 4000, 20_000));
    assert!(!customers.is_sorted() && txns.is_sorted());
    assert!(distinct(&customers, 10..40).len() > 3990);
    assert_eq!(
        [distinct(&customers, 60..62), distinct(&customers, 76..80), distinct(&txns, 32..36)]
            .map(|set| set.len()),
        [50, 8, 40]
    );
    let owned = txns
        .iter()
        .filter(|record| numbers.contains(&Hex(&record[12..18]).to_string().replace(' ', "")[1..11]));
    assert!((17_800..18_200).contains(&owned.count()));
}

#[test]
fn the_ledgers_share_95_percent_of_their_keys() {
    let (a, b) = (generate(Table::LedgerA, 0.001, 1), generate(Table::LedgerB, 0.001, 1));
    let (keys_a, keys_b) = (distinct(&a, 0..24), distinct(&b, 0..24));
    assert_eq!((keys_a.len(), keys_b.len(), keys_a.intersection(&keys_b).count()), (5000, 5000, 4750));
    assert!(a.iter().zip(&b).filter(|(a, b)| a == b).count() < 10, "the two are in different orders");
}

#[test]
fn the_seed_decides_the_bytes() {
    assert_eq!(generate(Table::Customers, 0.0001, 5), generate(Table::Customers, 0.0001, 5));
    assert_ne!(generate(Table::Customers, 0.0001, 5), generate(Table::Customers, 0.0001, 6));
}

#[test]
fn a_scale_out_of_range_is_refused() {
    for scale in [0.0, -1.0, f64::NAN, 1e9] {
        assert!(Table::Txns.write(&Settings { scale, seed: 1 }, &mut Vec::new()).is_err(), "{scale}");
    }
}
