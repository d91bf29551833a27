//! The table functions. Their arguments are those of the command line, as text.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::prelude::SessionContext;

use super::{job_table, logical_table, table};
use crate::dataset::DataSet;
use crate::error::{Error, Result};

/// Takes the first argument, and the others.
type Open = fn(&str, &[&str]) -> Result<Arc<dyn TableProvider>>;

#[derive(Debug)]
struct Function {
    name: &'static str,
    example: &'static str,
    open: Open,
}

pub(super) fn register(context: &SessionContext) {
    let functions = [
        Function {
            name: "dataset",
            example: "'a.dat,layout=a.cpy'",
            open: |first, more| data_sets(first, more, false),
        },
        Function {
            name: "raw_dataset",
            example: "'a.dat,lrecl=80'",
            open: |first, more| data_sets(first, more, true),
        },
        Function {
            name: "job",
            example: "'job.ctl', 'SORTJNF1=a.dat,layout=a.cpy', 'SORTJNF2=b.dat,layout=b.cpy'",
            open: |first, more| job_table(first.as_ref(), more),
        },
        Function {
            name: "dds",
            example: "'ORDERSL1.lf', 'ORDERS=orders.dat'",
            open: |first, more| logical_table(first.as_ref(), more),
        },
    ];
    functions.into_iter().for_each(|function| context.register_udtf(function.name, Arc::new(function)));
}

impl TableFunctionImpl for Function {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> DataFusionResult<Arc<dyn TableProvider>> {
        let texts: Option<Vec<&str>> =
            arguments.exprs().iter().map(|argument| argument.as_literal()?.try_as_str()?).collect();
        let (first, more) = texts.as_deref().and_then(<[_]>::split_first).ok_or_else(|| {
            Error::usage(format!("{} takes text in single quotes", self.name))
                .help(format!("write {}({})", self.name, self.example))
        })?;
        Ok((self.open)(first, more)?)
    }
}

fn data_sets(first: &str, more: &[&str], raw: bool) -> Result<Arc<dyn TableProvider>> {
    let all = [first].into_iter().chain(more.iter().copied());
    let data_sets = all.map(str::parse).collect::<Result<Vec<DataSet>>>()?;
    table(&data_sets[0].path.to_string_lossy(), &data_sets, raw)
}
