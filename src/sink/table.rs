//! Rows as a table on a terminal.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use futures::TryStreamExt;

use super::OutputFile;
use crate::engine::{Pool, Work};
use crate::error::Result;
use crate::text::{counted, table};

const MOST_ROWS: usize = 1000;

pub(super) async fn write(
    work: Work<RecordBatch>,
    schema: &SchemaRef,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    let (mut batches, mut shown, mut rows) = (work.run(pool), Vec::new(), 0);
    let options = FormatOptions::new().with_null("null");
    while let Some(batch) = batches.try_next().await? {
        rows += batch.num_rows() as u64;
        let formatters = batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
        let formatters = formatters.collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows().min(MOST_ROWS - shown.len()) {
            shown.push(formatters.iter().map(|formatter| formatter.value(row).to_string()).collect());
        }
    }
    let fields = schema.fields();
    let header: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
    let numeric: Vec<usize> = (0..fields.len()).filter(|&at| fields[at].data_type().is_numeric()).collect();
    let hidden = rows - shown.len() as u64;
    let mut text = table(&header, shown, &numeric) + "\n";
    if hidden > 0 {
        text += &format!("... and {}; name an output file to get them all\n", counted(hidden, "more row"));
    }
    file.append(text.as_bytes())?;
    Ok(rows)
}
