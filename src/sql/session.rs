//! The session of `ironjoin sql`: its tables, and what each statement leads to.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::AsArray;
use datafusion::catalog::{MemorySchemaProvider, TableProvider};
use datafusion::common::{Location, TableReference};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{
    DdlStatement, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Statement as PlannedStatement,
};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{DFParser, Statement};
use ironjoin_syntax::{Diagnostic, Source, Span};

use super::{Reports, TableRequest, extract, files, files_of, is_only_raw, table, text};
use crate::convert::query_to_records;
use crate::dataset::{Bindings, DataSet, Format};
use crate::engine::{deeply, on_deep_stack, schema_of};
use crate::error::{Error, Result};
use crate::execution::{Output, RoutedExecution};
use crate::route::Route;
use crate::sink::Sink;
use crate::summary::Summary;
use crate::table::RecordTable;
use crate::text::printable;

const RAW: &str = "raw";

pub(crate) struct Session {
    context: SessionContext,
    reports: Reports,
    /// The files of each CSV table.
    csv_tables: Vec<Vec<DataSet>>,
}

/// What is left to do for a statement.
pub(crate) enum Outcome {
    Done,
    Print(String),
    Run(Box<RoutedExecution>),
}

impl Session {
    pub fn new(context: SessionContext, bindings: &Bindings) -> Result<Self> {
        let reports = Reports::default();
        context.state_ref().write().config_mut().set_extension(Arc::new(reports.clone()));
        super::register(&context);
        let catalog = context.catalog("datafusion").ok_or_else(|| Error::internal("there is no catalog"))?;
        catalog.register_schema(RAW, Arc::new(MemorySchemaProvider::new()))?;
        let mut csv_tables = Vec::new();
        for name in bindings.names() {
            let data_sets = files_of(&bindings.get(&name))?;
            let lower = name.to_lowercase();
            if data_sets.iter().any(|data_set| data_set.format() != Format::Records) {
                context.register_table(TableReference::bare(lower), table(&name, &data_sets, false)?)?;
                csv_tables.extend((data_sets[0].format() == Format::Csv).then_some(data_sets));
                continue;
            }
            let records = RecordTable::open(&name, &data_sets)?;
            let forms = [
                (TableReference::bare(&*lower), is_only_raw(&data_sets)),
                (TableReference::partial(RAW, &*lower), true),
            ];
            for (reference, raw) in forms {
                let request = TableRequest::Records { name: name.clone(), data_sets: data_sets.clone(), raw };
                context.register_table(
                    reference,
                    request.answered_by(extract::table_of(records.clone(), raw)?),
                )?;
            }
        }
        Ok(Self { context, reports, csv_tables })
    }

    /// Where text met a number, it adds why a CSV column may have stayed text.
    fn planning_failure(&self, error: DataFusionError, source: &Source) -> Error {
        let error = located(error, source);
        if !error.to_string().contains("Utf8") {
            return error;
        }
        self.csv_tables.iter().flat_map(|data_sets| files::doubts(data_sets)).fold(error, Error::note)
    }

    pub fn parse(source: &Source) -> Result<Vec<Statement>> {
        text::check_length(source.text())?;
        on_deep_stack(|| {
            let mut statements =
                DFParser::parse_sql(source.text()).map_err(|error| located(error, source))?;
            statements.iter_mut().try_for_each(text::check_nesting)?;
            Ok(statements.into())
        })
    }

    async fn plan(&self, mut statement: Statement, source: &Source) -> Result<LogicalPlan> {
        let state = self.context.state();
        let planning = async {
            text::select_all_by_default(&mut statement);
            text::spell_out_shared_columns(&mut statement, &state)?;
            match state.statement_to_plan(statement).await? {
                // It stands for the prepared query, whose rows go where any query's do.
                execute @ LogicalPlan::Statement(PlannedStatement::Execute(_)) => {
                    Ok(self.context.execute_logical_plan(execute).await?.into_unoptimized_plan())
                }
                plan => Ok(plan),
            }
        };
        deeply(planning).await.map_err(|error| self.planning_failure(error, source))
    }

    /// A query as its result is written: with no two columns of one name, and with the types that it will have
    /// once the branches of each CASE and UNION are given a common one.
    fn as_result(&self, plan: LogicalPlan, source: &Source) -> Result<LogicalPlan> {
        let state = self.context.state();
        on_deep_stack(|| {
            let plan = with_unique_names(plan)?;
            let coerced = state.analyzer().execute_and_check(plan.clone(), state.config_options(), |_, _| {});
            let coerced = schema_of(&coerced.map_err(|error| self.planning_failure(error, source))?);
            let types = || coerced.fields().iter().map(|field| field.data_type());
            if plan.schema().fields().iter().map(|field| field.data_type()).eq(types()) {
                return Ok(plan);
            }
            let mut columns = Vec::new();
            for (column, kind) in plan.schema().columns().into_iter().zip(types()) {
                let value = Expr::Column(column.clone());
                let is_same = value.get_type(plan.schema())? == *kind;
                let declared = datafusion::logical_expr::cast(value.clone(), kind.clone());
                columns.push(if is_same {
                    value
                } else {
                    declared.alias_qualified(column.relation, column.name)
                });
            }
            Ok(LogicalPlanBuilder::from(plan).project(columns)?.build()?)
        })
    }

    /// With no `output`, a query's rows go to standard output.
    pub async fn prepare(
        &self,
        statement: Statement,
        source: &Source,
        output: Option<&DataSet>,
    ) -> Result<Outcome> {
        self.reports.take();
        let failed = |error| located(error, source);
        let plan = self.plan(statement, source).await?;
        match &plan {
            LogicalPlan::Copy(_) | LogicalPlan::Ddl(DdlStatement::CreateExternalTable(_)) => {
                Err(Error::usage("COPY and CREATE EXTERNAL TABLE are not supported")
                    .help("write a result with -o, and read a file with -d or dataset('...')"))
            }
            LogicalPlan::Dml(_) => {
                Err(Error::usage("tables cannot be changed").help("write a result with -o"))
            }
            LogicalPlan::Ddl(_)
            | LogicalPlan::Statement(_)
            | LogicalPlan::Explain(_)
            | LogicalPlan::Analyze(_) => {
                let carried_out = async { self.context.execute_logical_plan(plan).await?.collect().await };
                let batches = deeply(carried_out).await.map_err(failed)?;
                let texts = batches
                    .iter()
                    .filter_map(|batch| batch.columns().last()?.as_string_opt::<i32>())
                    .flatten()
                    .flatten();
                let text: String =
                    texts.flat_map(str::lines).map(|line| format!("{}\n", printable(line))).collect();
                Ok(if text.is_empty() { Outcome::Done } else { Outcome::Print(text) })
            }
            _ => Ok(Outcome::Run(Box::new(self.query(self.as_result(plan, source)?, output)?))),
        }
    }

    /// Carries out the statements before the last, which must give rows.
    pub async fn last_query(&self, source: &Source) -> Result<LogicalPlan> {
        let no_rows = || Error::usage("these statements give no rows").help("end them with a query");
        let mut statements = Self::parse(source)?;
        let last = statements.pop().ok_or_else(no_rows)?;
        for statement in statements {
            if !matches!(self.prepare(statement, source, None).await?, Outcome::Done) {
                return Err(Error::usage("only the last statement may give rows"));
            }
        }
        match self.plan(last, source).await? {
            LogicalPlan::Copy(_) | LogicalPlan::Dml(_) | LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) => {
                Err(no_rows())
            }
            explained @ (LogicalPlan::Explain(_) | LogicalPlan::Analyze(_)) => Ok(explained),
            plan => self.as_result(plan, source),
        }
    }

    pub fn add_table(&self, name: &str, table: Arc<dyn TableProvider>) -> Result<()> {
        Ok(self.context.register_table(TableReference::bare(name.to_lowercase()), table).map(drop)?)
    }

    /// For when a query's rows have all been read, and not by [`query`](Self::query).
    pub fn complete(&self, summary: &mut Summary) -> Result<()> {
        self.reports.complete(summary)
    }

    pub fn query(&self, plan: LogicalPlan, output: Option<&DataSet>) -> Result<RoutedExecution> {
        let columns = schema_of(&plan);
        let (encode, sink) =
            match output.map(|output| Ok::<_, Error>((output, Sink::typed(output, &[])?))).transpose()? {
                None => (None, Sink::standard()),
                Some((_, Some(sink))) => (None, sink),
                Some((output, None)) => {
                    query_to_records(&columns, output).map(|(encode, sink)| (Some(encode), sink))?
                }
            };
        // Encoding stays out of the plan, where DataFusion would take an ORDER BY below it to be of no use.
        let schema = encode.as_ref().map_or(columns, |encode| encode.schema());
        let (outputs, reports) =
            (vec![Output { name: "OUT".into(), sink, schema, decode: encode }], self.reports.clone());
        let report = Box::new(move |summary: &mut _| reports.complete(summary));
        let (route, description) = (Route::default(), String::new());
        Ok(RoutedExecution { plan, route, outputs, description, input_bytes: None, report, request: None })
    }

    /// Those of tables, columns and functions, for completion.
    pub async fn names(&self) -> Vec<String> {
        let state = self.context.state();
        let mut names: Vec<String> =
            state.scalar_functions().keys().chain(state.table_functions().keys()).cloned().collect();
        if let Ok(schema) = state.schema_for_ref(TableReference::bare("")) {
            for name in schema.table_names() {
                let columns = schema.table(&name).await.ok().flatten().map(|table| table.schema());
                names.extend(
                    columns.iter().flat_map(|columns| columns.fields()).map(|field| field.name().clone()),
                );
                names.push(name);
            }
        }
        names.sort();
        names.dedup();
        names
    }
}

/// No file format takes two columns of one name, so a repeat gets `_2` behind.
fn with_unique_names(plan: LogicalPlan) -> Result<LogicalPlan> {
    let columns = plan.schema().columns();
    let (mut reserved, mut used): (HashSet<_>, HashSet<_>) =
        (columns.iter().map(|column| column.name.clone()).collect(), HashSet::new());
    if reserved.len() == columns.len() {
        return Ok(plan);
    }
    let renamed = columns.into_iter().map(|column| {
        let mut numbered = (2..).map(|repeat: u32| format!("{}_{repeat}", column.name));
        let unique = if used.insert(column.name.clone()) {
            None
        } else {
            numbered.find(|name| reserved.insert(name.clone()))
        };
        Expr::Column(column.clone()).alias(unique.unwrap_or(column.name))
    });
    Ok(LogicalPlanBuilder::from(plan).project(renamed.collect::<Vec<_>>())?.build()?)
}

/// Shows the place in the query, where DataFusion knows it.
fn located(error: DataFusionError, source: &Source) -> Error {
    let offset = |at: Location| {
        let mut lines = source.text().split_inclusive('\n');
        let before: usize = lines.by_ref().take((at.line as usize).saturating_sub(1)).map(str::len).sum();
        before
            + lines
                .next()
                .unwrap_or_default()
                .chars()
                .take((at.column as usize).saturating_sub(1))
                .map(char::len_utf8)
                .sum::<usize>()
    };
    let Some((found, span)) = error.diagnostic().and_then(|found| Some((found, found.span?))) else {
        let error = Error::from(error);
        let place = error.headline().rsplit_once(" at Line: ").and_then(|(message, place)| {
            let (line, column) = place.split_once(", Column: ")?;
            let start = offset(Location { line: line.parse().ok()?, column: column.parse().ok()? });
            Some(Diagnostic::error(
                source,
                Span::new(start, start + 1),
                message.trim_start_matches("sql parser error: "),
            ))
        });
        return place.map_or(error, Error::from);
    };
    let diagnostic =
        Diagnostic::error(source, Span::new(offset(span.start), offset(span.end)), &found.message);
    let noted = found.notes.iter().fold(diagnostic, |diagnostic, note| diagnostic.note(&note.message));
    found.helps.iter().fold(noted, |diagnostic, help| diagnostic.help(&help.message)).into()
}
