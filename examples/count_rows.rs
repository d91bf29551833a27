//! Reads every column of a data set through the library: `count_rows 'a.dat,layout=a.cpy'`.
//!
//! It prints the rows and the seconds taken. `benches/from_python.py` times the Python package against it.

use std::time::Instant;

use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data_set = std::env::args().nth(1).ok_or("give a data set")?;
    let started = Instant::now();
    let batches = SessionContext::new().read_table(ironjoin::table(&[&data_set])?)?.execute_stream().await?;
    let rows = batches.try_fold(0, async |rows, batch| Ok(rows + batch.num_rows())).await?;
    println!("{rows} {}", started.elapsed().as_secs_f64());
    Ok(())
}
