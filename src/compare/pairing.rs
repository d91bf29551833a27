//! Pairs the rows of the two sides, by position or by key.
//!
//! A join key is a 128-bit hash of the key's values, so keys can be of any type and length, and then a
//! count that pairs the nth row of a key with the nth. Key fields are compared like any others, so a
//! collision could only show as a difference.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, FixedSizeBinaryArray, RecordBatch};
use arrow::buffer::Buffer;
use arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_kernel::{JoinRule, Keys};

use super::fields::Fields;
use super::values::Values;
use crate::engine::{plan, schema_of};
use crate::error::Result;
use crate::operators::{Join, JoinCounts, Map, RangeJoin, Sort, StreamJoin, batch_of};

const WORDS: usize = 3;
const HASH_BYTES: usize = 16;

type Key = [u8; 8 * WORDS];

fn key_array(keys: Vec<Key>) -> Result<ArrayRef> {
    Ok(Arc::new(FixedSizeBinaryArray::try_new(
        size_of::<Key>() as i32,
        Buffer::from_vec(keys.into_flattened()),
        None,
    )?))
}

/// The columns are A's row and place, and then B's. An absent side is null.
pub(super) fn pairs(fields: &Arc<Fields>) -> Result<LogicalPlan> {
    let sides = [keyed(fields, 0)?, keyed(fields, 1)?];
    let rule = JoinRule { matched_words: WORDS, pairs: true, unpaired: [true; 2], semi: None };
    let join = Arc::new(Join::new(sides.each_ref().map(schema_of), rule, JoinCounts::default()));
    // Positions are in order as they come, so nothing need be held.
    if fields.keys.is_empty() {
        plan(StreamJoin { join, checks: [None, None] }, sides)
    } else {
        plan(RangeJoin(join), sides)
    }
}

fn keyed(fields: &Arc<Fields>, index: usize) -> Result<LogicalPlan> {
    let (side, shared) = (&fields.sides[index], fields.clone());
    let columns = vec![
        Field::new("key", Keys::data_type(WORDS), false),
        Field::new(format!("row of {}", side.name), side.packed_type(), false),
        Field::new(format!("place in {}", side.name), DataType::UInt64, false),
    ];
    let (read_keys, hashers) =
        (side.reader(&fields.keys)?, [1, 2].map(|seed| ahash::RandomState::with_seeds(seed, 3, 5, 7)));
    let make = move |batch: &RecordBatch| {
        let (arrays, mut keys) = (read_keys(batch)?, vec![Key::default(); batch.num_rows()]);
        for (array, &field) in arrays.iter().zip(&shared.keys) {
            let values = Values::new(array, shared.forms[field])?;
            for (row, key) in keys.iter_mut().enumerate() {
                let value = values.plain(row)?;
                for (word, hasher) in key.as_chunks_mut::<8>().0.iter_mut().zip(&hashers) {
                    *word = hasher.hash_one((*word, &value)).to_be_bytes();
                }
            }
        }
        Ok(vec![
            key_array(keys)?,
            shared.sides[index].pack(batch)?,
            batch.column(batch.num_columns() - 1).clone(),
        ])
    };
    let names = fields.keys.iter().map(|&key| side.names[key].as_str()).collect::<Vec<_>>().join(", ");
    let detail = if names.is_empty() { "position".into() } else { names };
    let mut rows = plan(Map::new("KeyExec", detail.clone(), columns, make), [side.source()?])?;
    if !fields.keys.is_empty() {
        rows = plan(Sort { schema: schema_of(&rows), keys: detail }, [rows])?;
    }
    plan(Map::in_order("NumberExec", "rows of one key".into(), schema_of(&rows), number_equal_keys), [rows])
}

fn number_equal_keys() -> Box<dyn FnMut(RecordBatch) -> Result<RecordBatch> + Send> {
    let (mut latest, mut count) = (Key::default(), 0_u64);
    Box::new(move |batch| {
        let keys = batch.column(0).as_fixed_size_binary().iter().flatten().map(|key| {
            count = if key[..HASH_BYTES] == latest[..HASH_BYTES] { count + 1 } else { 1 };
            latest[..HASH_BYTES].copy_from_slice(&key[..HASH_BYTES]);
            latest[HASH_BYTES..].copy_from_slice(&count.to_be_bytes());
            latest
        });
        let columns = [&[key_array(keys.collect())?], &batch.columns()[1..]].concat();
        batch_of(batch.schema_ref(), columns, batch.num_rows())
    })
}
