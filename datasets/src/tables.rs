//! The records of each table. Positions follow the copybooks in `benchmark/`.

use std::io::{self, Write};
use std::ops::Range;

use ironjoin_record::temporal::{civil_from_days, days_from_civil};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::shuffle::{Shuffle, mix};
use crate::words::{self, Words, ebcdic};
use crate::{Settings, Table};

const BLANK: u8 = 0x40;
const CAPITALS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const RECORDS_PER_WRITE: u64 = 8192;
/// Customer numbers are spread over all that `9(10)` can hold.
const CUSTOMER_NUMBERS: u64 = 10_000_000_000;

/// Each use of the seed gets a sequence of its own, so one table can be made without the others.
#[derive(Clone, Copy)]
enum Stream {
    CustomerNumbers,
    Customers,
    Txns,
    Parties,
    Entries,
    OrderOfA,
    OrderOfB,
}

impl Stream {
    fn seed(self, settings: &Settings) -> u64 {
        mix(mix(settings.seed) ^ self as u64)
    }

    fn random(self, settings: &Settings) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed(settings))
    }
}

pub(crate) fn customers(settings: &Settings, out: &mut dyn Write) -> io::Result<()> {
    let random = &mut Stream::Customers.random(settings);
    let numbers = Shuffle::new(CUSTOMER_NUMBERS, Stream::CustomerNumbers.seed(settings));
    let [given_names, states, segments] =
        [words::GIVEN_NAMES, words::STATES, words::SEGMENTS].map(Words::listed);
    let surnames = Words::invented(30_000, 16, "", random);
    let cities = Words::invented(5_000, 20, words::PLACES, random);
    let (days, letters) = (days_of(1985..2026), ebcdic(CAPITALS));
    write_table(Table::Customers, settings, out, |index, record| {
        zoned(&mut record[0..10], numbers.at(index));
        let (given_name, initial) = (given_names.pick(random), pick(&letters, random));
        text(&mut record[10..], given_name);
        record[11 + given_name.len()] = initial;
        text(&mut record[13 + given_name.len()..40], surnames.pick(random));
        text(&mut record[40..60], cities.pick(random));
        text(&mut record[60..62], states.pick(random));
        text(&mut record[62..70], &pick(&days, random));
        packed(&mut record[70..76], random.random_range(50_000..10_000_000));
        text(&mut record[76..80], segments.pick(random));
    })
}

pub(crate) fn txns(settings: &Settings, out: &mut dyn Write) -> io::Result<()> {
    let random = &mut Stream::Txns.random(settings);
    let numbers = Shuffle::new(CUSTOMER_NUMBERS, Stream::CustomerNumbers.seed(settings));
    let customers = Table::Customers.records(settings);
    let (codes, merchants) =
        (Words::listed(words::CODES), Words::invented(50_000, 24, words::TRADES, random));
    let days = days_of(2015..2026);
    write_table(Table::Txns, settings, out, |index, record| {
        zoned(&mut record[0..12], index + 1);
        // The numbers at places beyond the last customer belong to nobody.
        let owner =
            random.random_range(0..customers) + if random.random_ratio(9, 10) { 0 } else { customers };
        packed(&mut record[12..18], numbers.at(owner) as i64);
        text(&mut record[18..26], &pick(&days, random));
        packed(&mut record[26..32], amount(random));
        text(&mut record[32..36], codes.pick(random));
        record[36..40].copy_from_slice(&random.random_range(1..=1000_i32).to_be_bytes());
        text(&mut record[40..64], merchants.pick(random));
    })
}

/// An entry's fields follow from its number. B has the first 95% of A's entries and 5% of its own, and one
/// of its amounts in a hundred differs from A's.
pub(crate) fn ledger(table: Table, settings: &Settings, out: &mut dyn Write) -> io::Result<()> {
    let (count, is_b) = (table.records(settings), table == Table::LedgerB);
    let order = Shuffle::new(count, if is_b { Stream::OrderOfB } else { Stream::OrderOfA }.seed(settings));
    let parties = Words::invented(50_000, 20, words::COMPANIES, &mut Stream::Parties.random(settings));
    // Capitals alone sort alike in EBCDIC and ASCII, so other tools can give the same order at no cost.
    let (days, letters) = (days_of(2015..2026), ebcdic(CAPITALS));
    let seed = Stream::Entries.seed(settings);
    write_table(table, settings, out, |index, record| {
        let place = order.at(index);
        let entry = if is_b && place >= count - count / 20 { place + count } else { place };
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(mix(seed ^ entry));
        record[0..16].fill_with(|| pick(&letters, random));
        text(&mut record[16..24], &pick(&days, random));
        text(&mut record[30..50], parties.pick(random));
        let booked = amount(random);
        packed(
            &mut record[24..30],
            if is_b && random.random_ratio(1, 100) { amount(random) } else { booked },
        );
    })
}

/// `fill` is given each record's index, and its bytes, which start as blanks.
fn write_table(
    table: Table,
    settings: &Settings,
    out: &mut dyn Write,
    mut fill: impl FnMut(u64, &mut [u8]),
) -> io::Result<()> {
    let (count, length) = (table.records(settings), table.record_length());
    let mut block = Vec::new();
    for first in (0..count).step_by(RECORDS_PER_WRITE as usize) {
        block.clear();
        block.resize(RECORDS_PER_WRITE.min(count - first) as usize * length, BLANK);
        (first..).zip(block.chunks_exact_mut(length)).for_each(|(index, record)| fill(index, record));
        out.write_all(&block)?;
    }
    Ok(())
}

fn pick<T: Copy>(choices: &[T], random: &mut Xoshiro256PlusPlus) -> T {
    choices[random.random_range(0..choices.len())]
}

/// In cents: up to 100, 1,000, 10,000 or 100,000 alike often, and one in ten a refund.
fn amount(random: &mut Xoshiro256PlusPlus) -> i64 {
    let limit = pick(&[10_000, 100_000, 1_000_000, 10_000_000], random);
    random.random_range(1..limit) * if random.random_ratio(1, 10) { -1 } else { 1 }
}

/// Every day of these years, as zoned YYYYMMDD.
fn days_of(years: Range<i64>) -> Vec<[u8; 8]> {
    let days = days_from_civil(years.start, 1, 1)..days_from_civil(years.end, 1, 1);
    let as_zoned = |(year, month, day): (i64, i64, i64)| {
        let mut digits = [0; 8];
        zoned(&mut digits, (year * 10_000 + month * 100 + day) as u64);
        digits
    };
    days.map(civil_from_days).map(as_zoned).collect()
}

fn text(field: &mut [u8], value: &[u8]) {
    field[..value.len()].copy_from_slice(value);
}

fn zoned(field: &mut [u8], mut value: u64) {
    for byte in field.iter_mut().rev() {
        (value, *byte) = (value / 10, 0xF0 | (value % 10) as u8);
    }
}

fn packed(field: &mut [u8], value: i64) {
    let (mut rest, mut low) = (value.unsigned_abs(), if value < 0 { 0xD } else { 0xC });
    for byte in field.iter_mut().rev() {
        *byte = ((rest % 10) as u8) << 4 | low;
        (rest, low) = (rest / 100, (rest / 10 % 10) as u8);
    }
}
