//! DataFusion opens a Parquet file by its name for each part that it reads, so a file that is replaced
//! meanwhile would give rows of both versions.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::Reports;
use crate::dataset::changed;
use crate::error::{Error, Result};
use crate::storage::Stamp;

/// A table whose query fails at its end if a file has changed since it was planned.
#[derive(Debug)]
pub(super) struct Unchanged {
    pub table: Arc<dyn TableProvider>,
    pub paths: Vec<PathBuf>,
}

fn stamp_of(path: &Path) -> Result<Option<Stamp>> {
    Stamp::at(&crate::recording::resolve(path)).map_err(|cause| Error::io("read", path.display(), &cause))
}

#[async_trait]
impl TableProvider for Unchanged {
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
        for path in self.paths.iter().cloned() {
            let before = stamp_of(&path)?;
            let check = move |_: &mut _| {
                if stamp_of(&path)? == before { Ok(()) } else { Err(changed(path.display())) }
            };
            Reports::add(session.config(), Box::new(check));
        }
        self.table.scan(session, projection, filters, limit).await
    }
}
