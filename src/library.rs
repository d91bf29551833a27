//! The functions that other programs call. Data sets and bindings are text, as on the command line.

use std::path::Path;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::prelude::SessionContext;

use crate::dataset::DataSet;
use crate::error::Error;
use crate::sql;

/// Adds the SQL functions, the table functions and ironjoin's joins to a session.
///
/// Its other settings stay. The joins use its memory pool, run on rayon's global pool, and spill to the
/// system's temporary folder.
pub fn register(context: &SessionContext) {
    sql::register(context);
}

/// One or more data sets, each `PATH[,attribute=value]...`, as a table for any session.
pub fn table(data_sets: &[&str]) -> Result<Arc<dyn TableProvider>, Error> {
    let data_sets = data_sets.iter().map(|text| text.parse()).collect::<Result<Vec<DataSet>, _>>()?;
    let name = data_sets.first().map_or("a table".into(), |first| first.path.to_string_lossy());
    sql::table(&name, &data_sets, false)
}

/// Runs sort control statements, and gives an output's records as typed columns, in order.
///
/// `arguments` are those of the table function `job`: bindings such as `SORTJNF1=a.dat,layout=a.cpy`,
/// and options such as `--dialect=mfx` or `--output=DD`.
pub async fn run_job(job: impl AsRef<Path>, arguments: &[&str]) -> Result<SendableRecordBatchStream, Error> {
    stream(sql::job_table(job.as_ref(), arguments)?).await
}

/// Reads an IBM i file by its DDS, and gives the records that a program would read, in order.
///
/// `arguments` are those of the table function `dds`: bindings such as `ORDERS=orders.dat`, and `--key=VALUE`.
pub async fn read_dds(
    source: impl AsRef<Path>,
    arguments: &[&str],
) -> Result<SendableRecordBatchStream, Error> {
    stream(sql::logical_table(source.as_ref(), arguments)?).await
}

async fn stream(table: Arc<dyn TableProvider>) -> Result<SendableRecordBatchStream, Error> {
    let state = crate::engine::library_state()?;
    Ok(table.scan(&state, None, &[], None).await?.execute(0, state.task_ctx())?)
}
