//! DataFusion's table of Parquet files, held to our promises.
//!
//! It opens a file by name for each part that it reads, so one that is replaced meanwhile would give rows of
//! both versions. And it counts a batch in rows, however wide they are.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::physical_plan::{FileScanConfig, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::Reports;
use crate::dataset::changed;
use crate::error::{Error, Result};
use crate::storage::Stamp;

/// Of a batch. Only rows of more than a few hundred bytes reach it.
const MOST_BYTES: usize = 4 << 20;

/// Its query fails at its end if a file has changed since it was planned.
#[derive(Debug)]
pub(super) struct ParquetTable {
    pub table: Arc<dyn TableProvider>,
    pub paths: Vec<PathBuf>,
    /// By column, about what a row takes.
    pub value_bytes: Vec<usize>,
}

fn stamp_of(path: &Path) -> Result<Option<Stamp>> {
    Stamp::at(&crate::recording::resolve(path)).map_err(|cause| Error::io("read", path.display(), &cause))
}

#[async_trait]
impl TableProvider for ParquetTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        self.table.table_type()
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> DataFusionResult<Vec<TableProviderFilterPushDown>> {
        self.table.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        for path in &self.paths {
            let (before, path) = (stamp_of(path)?, path.clone());
            let check = move |_: &mut _| {
                if stamp_of(&path)? == before { Ok(()) } else { Err(changed(path.display())) }
            };
            Reports::add(session.config(), Box::new(check));
        }
        let scan = self.table.scan(session, projection, filters, limit).await?;
        let is_read = |(index, _): &(usize, &usize)| projection.is_none_or(|read| read.contains(index));
        let read = self.value_bytes.iter().enumerate().filter(is_read);
        let row_bytes = read.fold(1_usize, |sum, (_, &bytes)| sum.saturating_add(bytes));
        let rows = (MOST_BYTES / row_bytes).max(1);
        let source = scan.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
        match source.and_then(|source| source.downcast_ref::<FileScanConfig>()) {
            Some(config) if rows < session.config().batch_size() => {
                let config = FileScanConfigBuilder::from(config.clone()).with_batch_size(Some(rows));
                Ok(DataSourceExec::from_data_source(config.build()))
            }
            _ => Ok(scan),
        }
    }
}
