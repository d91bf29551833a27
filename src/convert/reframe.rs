//! Records to records of another format or length, with their data unchanged.

use std::sync::Arc;

use arrow::array::{ArrayRef, FixedSizeBinaryArray, LargeBinaryArray, RecordBatch};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::Field;
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::{Shape, records_of};
use ironjoin_record::standard_rdw;

use crate::dataset::Places;
use crate::engine;
use crate::error::{Error, Result};
use crate::operators::Map;
use crate::scan::{PLACE, RECORD};
use crate::table::RecordTable;

/// Fixed records are padded with blanks, and only blanks are ever cut.
pub(super) fn plan(source: &RecordTable, to: Shape) -> Result<LogicalPlan> {
    let (from, blank, places) =
        (source.input.shape, source.input.code_page.blank(), Places::one(PLACE, &source.input));
    let (is_lines, room) =
        (source.input.is_lines(), to.length.min(usize::from(u16::MAX)).saturating_sub(to.data_start()));
    let reframe = move |batch: &RecordBatch| {
        if from == to {
            return Ok(vec![batch.column(RECORD).clone()]);
        }
        let (mut bytes, mut lengths) = (Vec::new(), Vec::new());
        for (row, record) in records_of(batch.column(RECORD))?.iter().enumerate() {
            let data = &record[from.data_start()..];
            let used = data.iter().rposition(|&byte| byte != blank).map_or(0, |last| last + 1);
            if used > room {
                return Err(Error::data(format!(
                    "the record has {used} bytes of data, and the output has room for {room}"
                ))
                .at(places.describe(batch, row))
                .help("raise lrecl, or leave it out"));
            }
            let data = &data[..if is_lines { used } else { data.len().min(room) }];
            let (start, length) =
                (bytes.len(), if to.variable { to.data_start() + data.len() } else { room });
            bytes.extend_from_slice(&standard_rdw(length as u16)[..to.data_start()]);
            bytes.extend_from_slice(data);
            bytes.resize(start + length, blank);
            lengths.push(length);
        }
        let records: ArrayRef = match to.variable {
            true => Arc::new(LargeBinaryArray::try_new(
                OffsetBuffer::from_lengths(lengths),
                Buffer::from_vec(bytes),
                None,
            )?),
            false => Arc::new(FixedSizeBinaryArray::try_new(room as i32, Buffer::from_vec(bytes), None)?),
        };
        Ok(vec![records])
    };
    let fields = vec![Field::new("record", to.data_type(), false)];
    engine::plan(Map::new("ReframeExec", to.to_string(), fields, reframe), [source.records()?])
}
