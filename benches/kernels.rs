//! Times each step of a join on one thread, on the benchmark tables: `cargo bench --bench kernels`.
//!
//! A step's time is given for each record, and as a ratio to a plain way of doing the same, or to a copy
//! of the records where there is none. Steps up to the sort of a run work on records that are in cache,
//! as they are after a read.

use std::hint::black_box;
use std::time::Instant;

use ironjoin_datasets::{Settings, Table};
use ironjoin_edit::FixedRecords;
use ironjoin_kernel::{Arena, JoinRule, KeyField, KeyKind, Normalizer, Ranges, Rows, Run, Sign};
use ironjoin_record::{ByteOrder, Column, DecodeOptions, RecordDecoder, Records, SimdLevel, Storage};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const SETTINGS: Settings = Settings { scale: 0.5, seed: 1 };
const BATCH_BYTES: usize = 1 << 20;
const RANGE_BYTES: usize = 2 << 20;
const OUTPUT_ROWS: u64 = 1300;
const CARRIED: usize = 50;
const RUNS: usize = 5;

/// The best time of `work`, in nanoseconds for each of `records`.
fn time<T>(records: usize, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    let mut best = f64::MAX;
    for _ in 0..RUNS {
        let start = Instant::now();
        black_box(work()?);
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(best * 1e9 / records as f64)
}

fn time_in_cache<T>(batch: &Records, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    time(batch.len() * 50, || (0..50).try_for_each(|_| work().map(|result| drop(black_box(result)))))
}

fn report(step: &str, time: f64, peer: &str, its_time: f64) {
    println!("  {step:28}{time:6.1} ns {:6.2} x {peer}", time / its_time);
}

fn generate(table: Table) -> Result<Vec<u8>> {
    let mut data = Vec::new();
    table.write(&SETTINGS, &mut data)?;
    Ok(data)
}

fn batches(data: &[u8], table: Table) -> Vec<Records<'_>> {
    let length = table.record_length();
    data.chunks(BATCH_BYTES / length * length).map(|data| Records::Fixed { data, length }).collect()
}

fn decoding() -> Result<()> {
    println!("decoding a field of txns");
    let data = generate(Table::Txns)?;
    let batch = batches(&data, Table::Txns)[0].slice(0, 2000);
    let fields = [
        (0, Storage::Zoned { digits: 12, scale: 0, sign: ironjoin_record::Sign::Unsigned }),
        (26, Storage::Packed { digits: 11, scale: 2, signed: true }),
        (36, Storage::Binary { length: 4, scale: 0, signed: true, order: ByteOrder::Big }),
        (40, Storage::Text { length: 24 }),
    ];
    for (offset, storage) in fields {
        let column = Column::new("field", offset, storage);
        let at = |simd| {
            let decoder = RecordDecoder::new([&column], &DecodeOptions { simd, ..DecodeOptions::default() })?;
            time_in_cache(&batch, || Ok(decoder.decode(&batch, None)?))
        };
        let portable = at(SimdLevel::Portable)?;
        for simd in
            [SimdLevel::Avx2, SimdLevel::Avx512].into_iter().filter(|&simd| simd <= SimdLevel::supported())
        {
            report(&format!("{}, {simd:?}", column.describe()), at(simd)?, "portable", portable);
        }
    }
    Ok(())
}

fn keyed(batch: &Records, normalizer: &Normalizer) -> Result<Rows> {
    let mut carried = FixedRecords::new(batch.len(), CARRIED, 0);
    carried.copy(batch, 0, CARRIED, 0);
    Ok(Rows::new(normalizer.normalize(batch).keys, vec![carried.finish()?])?)
}

fn join(name: &str, tables: [Table; 2], keys: [Vec<KeyField>; 2]) -> Result<()> {
    println!("{name}");
    let data = [generate(tables[0])?, generate(tables[1])?];
    let sides = [0, 1].map(|side| batches(&data[side], tables[side]));
    let records: usize = sides.iter().flatten().map(Records::len).sum();
    let normalizers = keys.map(|fields| Normalizer::new(fields, Vec::new()));

    let (batch, normalizer) = (&sides[1][0], &normalizers[1]);
    let copy = time_in_cache(batch, || Ok(data[1][..BATCH_BYTES].to_vec()))?;
    report("normalise", time_in_cache(batch, || Ok(normalizer.normalize(batch)))?, "a copy", copy);
    let rows = keyed(batch, normalizer)?;
    let key_column = rows.keys().clone().into_array()?;
    let standard = time_in_cache(batch, || {
        let mut pairs: Vec<_> = ironjoin_edit::records_of(&key_column)?.iter().zip(batch.iter()).collect();
        pairs.sort_by_key(|(key, _)| *key);
        Ok(pairs.iter().map(|(_, record)| &record[..CARRIED]).collect::<Vec<_>>().concat())
    })?;
    report(
        "sort and scatter a run",
        time_in_cache(batch, || Ok(rows.sorted(None)?))?,
        "the standard sort",
        standard,
    );

    let arena = Arena::new(32 << 20);
    let runs_of = |side: usize| {
        let runs = sides[side].iter().map(|batch| Ok(Run::sort(&keyed(batch, &normalizers[side])?, &arena)?));
        Result::Ok((keyed(&sides[side][0], &normalizers[side])?, runs.collect::<Result<Vec<_>>>()?))
    };
    let mut copied = vec![1; data[1].len()];
    let copy = time(data[1].len() / tables[1].record_length(), || {
        black_box(&mut copied).copy_from_slice(&data[1]);
        Ok(())
    })?;
    let rule =
        JoinRule { matched_words: normalizer.matched_words(), pairs: true, unpaired: [true; 2], semi: None };
    let ranges = Ranges::cut([runs_of(0)?, runs_of(1)?], rule.matched_words, RANGE_BYTES)?;
    let merge_all = |emit: bool| {
        (0..ranges.count()).try_for_each(|range| {
            let merged = ranges.merge(range, rule)?;
            let starts = (0..if emit { merged.len() } else { 0 }).step_by(OUTPUT_ROWS as usize);
            starts.into_iter().try_for_each(|start| {
                merged.batch(start..start + OUTPUT_ROWS).map(|batch| drop(black_box(batch)))
            })
        })
    };
    let merging = time(records, || Ok(merge_all(false)?))?;
    report("sort and merge a range", merging, "a copy in memory", copy);
    report(
        "gather the joined rows",
        time(records, || Ok(merge_all(true)?))? - merging,
        "a copy in memory",
        copy,
    );
    Ok(())
}

fn main() -> Result<()> {
    decoding()?;
    let (zoned, packed) = (KeyKind::Zoned(Sign::ByValue), KeyKind::Packed(Sign::ByValue));
    let keys = [vec![KeyField::new(0, 10, zoned)], vec![KeyField::new(12, 6, packed)]];
    join("customers with txns", [Table::Customers, Table::Txns], keys)?;
    let bytes = KeyKind::Bytes { pad: 0 };
    let keys = [(); 2].map(|()| vec![KeyField::new(0, 16, bytes), KeyField::new(16, 8, bytes)]);
    join("ledger with ledger", [Table::LedgerA, Table::LedgerB], keys)
}
