//! A table that knows how it was asked for, so that a cluster can open it too.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};

use super::{files, job_table, logical_table, table};
use crate::cluster::Cluster;
use crate::dataset::DataSet;
use crate::error::Result;
use crate::recording;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum TableRequest {
    Records { name: String, data_sets: Vec<DataSet>, raw: bool },
    Typed { name: String, data_sets: Vec<DataSet> },
    Job { path: PathBuf, arguments: Vec<String> },
    Dds { path: PathBuf, arguments: Vec<String> },
}

impl TableRequest {
    pub fn open(&self) -> Result<Arc<dyn TableProvider>> {
        fn borrowed(arguments: &[String]) -> Vec<&str> {
            arguments.iter().map(String::as_str).collect()
        }
        match self {
            Self::Records { name, data_sets, raw } => table(name, data_sets, *raw),
            Self::Typed { name, data_sets } => files::other(name, data_sets.clone()),
            Self::Job { path, arguments } => job_table(path, &borrowed(arguments)),
            Self::Dds { path, arguments } => logical_table(path, &borrowed(arguments)),
        }
    }

    pub(super) fn answered_by(self, table: Arc<dyn TableProvider>) -> Arc<dyn TableProvider> {
        Arc::new(Requested { request: self, table, column_order: Vec::new() })
    }
}

#[derive(Debug)]
struct Requested {
    request: TableRequest,
    table: Arc<dyn TableProvider>,
    /// The names that the query's conditions use, in the order written.
    column_order: Vec<String>,
}

/// The same table, for a query whose next condition has these names. `None` if it is not one of ours.
pub(super) fn with_column_order(
    table: &Arc<dyn TableProvider>,
    names: &[String],
) -> Option<Arc<dyn TableProvider>> {
    let Requested { request, table, column_order } = table.downcast_ref()?;
    let column_order = [column_order, names].concat();
    Some(Arc::new(Requested { request: request.clone(), table: table.clone(), column_order }))
}

impl Requested {
    /// A filter comes once the query has named all its columns, so no field is decoded before its turn.
    fn in_written_order(&self, filters: &[Expr]) -> Vec<Expr> {
        let turn = |name: &str| self.column_order.iter().position(|own| own == name).unwrap_or(usize::MAX);
        let mut filters = filters.to_vec();
        filters
            .sort_by_cached_key(|filter| filter.column_refs().iter().map(|column| turn(&column.name)).max());
        filters
    }
}

#[async_trait]
impl TableProvider for Requested {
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
        let filters = &self.in_written_order(filters);
        match session.config().get_extension::<Cluster>().filter(|_| !recording::is_on()) {
            Some(cluster) => Ok(cluster.scan(&self.request, session, projection, filters, limit).await?),
            None => self.table.scan(session, projection, filters, limit).await,
        }
    }
}
