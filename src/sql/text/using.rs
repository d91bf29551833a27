//! The column that USING or NATURAL makes of two, in an outer join.
//!
//! It is the value of whichever side has the row. DataFusion takes one side's, and in its plan `k` and `a.k` look
//! alike. So the statement is rewritten: the join gets an ON, and `k` and `*` are spelled out.

use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::{DFParser, Statement};
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Ident, JoinConstraint, JoinOperator, ObjectName, Query, Select, SelectItem,
    SetExpr, TableAlias, TableFactor, TableWithJoins, VisitMut, VisitorMut, WildcardAdditionalOptions, With,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use futures::FutureExt;

use crate::error::Error;

/// Leaves a statement with no such join as it is.
pub(crate) fn spell_out_shared_columns(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let mut rewriter = Rewriter { state, scopes: Vec::new(), aliases: 0, shared: Vec::new() };
    match super::inner(statement).map(|statement| statement.visit(&mut rewriter)) {
        Some(ControlFlow::Break(error)) => Err(error),
        _ => Ok(()),
    }
}

/// A column that `*` stands for.
#[derive(Clone)]
struct Visible {
    name: String,
    /// As SQL.
    value: String,
    is_shared: bool,
}

/// Which side's rows a join keeps where the other has none.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kept {
    Neither,
    Left,
    Right,
    Both,
}

struct Rewriter<'a> {
    state: &'a SessionState,
    /// The WITH of each open query, as far as it has been rewritten.
    scopes: Vec<Option<With>>,
    /// How many tables have been given a name.
    aliases: usize,
    /// The shared columns of the SELECT that was rewritten last, for its ORDER BY.
    shared: Vec<Visible>,
}

fn refusal(message: String) -> DataFusionError {
    Error::usage(message)
        .help("write the join with ON, and the shared column as coalesce(a.key, b.key)")
        .into()
}

fn name_of(identifier: &Ident) -> String {
    if identifier.quote_style.is_some() {
        identifier.value.clone()
    } else {
        identifier.value.to_ascii_lowercase()
    }
}

fn last_name(name: &ObjectName) -> Option<String> {
    name.0.last()?.as_ident().map(name_of)
}

fn parsed(text: &str) -> Result<Expr> {
    Ok(Parser::new(&GenericDialect).try_with_sql(text)?.parse_expr()?)
}

fn parts_of(operator: &mut JoinOperator) -> Option<(Kept, &mut JoinConstraint)> {
    match operator {
        JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
            Some((Kept::Neither, on))
        }
        JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => Some((Kept::Left, on)),
        JoinOperator::Right(on) | JoinOperator::RightOuter(on) => Some((Kept::Right, on)),
        JoinOperator::FullOuter(on) => Some((Kept::Both, on)),
        _ => None,
    }
}

/// Whether a join of one of these kinds shares columns.
fn shares(table: &mut TableWithJoins, kinds: &[Kept]) -> bool {
    let is_within = |factor: &mut TableFactor| match factor {
        TableFactor::NestedJoin { table_with_joins, .. } => shares(table_with_joins, kinds),
        _ => false,
    };
    is_within(&mut table.relation)
        || table.joins.iter_mut().any(|join| match parts_of(&mut join.join_operator) {
            Some((kept, JoinConstraint::Using(_) | JoinConstraint::Natural)) if kinds.contains(&kept) => true,
            _ => is_within(&mut join.relation),
        })
}

impl Rewriter<'_> {
    /// The names of a table's columns, from the plan of a query over it alone.
    fn column_names(&self, factor: &TableFactor) -> Result<Vec<String>> {
        let scopes = self.scopes.iter().rev().flatten().filter(|with| !with.cte_tables.is_empty());
        let text = scopes
            .fold(format!("SELECT * FROM {factor}"), |inner, with| format!("{with} SELECT * FROM ({inner})"));
        let statement =
            DFParser::parse_sql(&text)?.pop_front().ok_or_else(|| Error::internal("no statement"))?;
        // Our catalogue is in memory, so planning waits for nothing.
        let plan = self.state.statement_to_plan(statement).now_or_never();
        let plan = plan.ok_or_else(|| refusal(format!("the columns of {factor} are not known")))??;
        Ok(plan.schema().fields().iter().map(|field| field.name().clone()).collect())
    }

    fn factor(&mut self, factor: &mut TableFactor, spells_on: bool) -> Result<Vec<Visible>> {
        let table = match factor {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.joined(table_with_joins, spells_on);
            }
            TableFactor::Table { name, alias: None, args: None, .. } => name.to_string(),
            TableFactor::Table { alias, .. }
            | TableFactor::Derived { alias, .. }
            | TableFactor::UNNEST { alias, .. } => {
                self.aliases += 1;
                let name = Ident::new(format!("unnamed_table_{}", self.aliases));
                alias
                    .get_or_insert(TableAlias { explicit: true, name, columns: Vec::new(), at: None })
                    .name
                    .to_string()
            }
            other => {
                return Err(refusal(format!(
                    "an outer join with USING or NATURAL cannot have {other} beside it"
                )));
            }
        };
        let visible = |name: String| Visible {
            value: format!("{table}.{}", Ident::with_quote('"', &name)),
            name,
            is_shared: false,
        };
        Ok(self.column_names(factor)?.into_iter().map(visible).collect())
    }

    /// With `spells_on`, each USING and NATURAL becomes an ON.
    fn joined(&mut self, table: &mut TableWithJoins, spells_on: bool) -> Result<Vec<Visible>> {
        let mut columns = self.factor(&mut table.relation, spells_on)?;
        for join in &mut table.joins {
            let mut right = self.factor(&mut join.relation, spells_on)?;
            let Some((kept, constraint)) = parts_of(&mut join.join_operator) else {
                return Err(refusal(
                    "an outer join with USING or NATURAL cannot have this kind of join beside it".into(),
                ));
            };
            let keys: Vec<String> = match constraint {
                JoinConstraint::Using(names) => names.iter().filter_map(last_name).collect(),
                JoinConstraint::Natural => {
                    let names = columns.iter().map(|column| column.name.clone());
                    names.filter(|name| right.iter().any(|column| column.name == *name)).collect()
                }
                JoinConstraint::On(_) | JoinConstraint::None => {
                    columns.append(&mut right);
                    if spells_on {
                        replace_shared(constraint, &columns)?;
                    }
                    continue;
                }
            };
            let mut tests = Vec::new();
            for key in &keys {
                let other = right.remove(only_place(&right, key)?).value;
                let at = only_place(&columns, key)?;
                let own = &mut columns[at];
                tests.push(format!("{} = {other}", own.value));
                own.is_shared = true;
                match kept {
                    Kept::Neither | Kept::Left => {}
                    Kept::Right => own.value = other,
                    Kept::Both => own.value = format!("coalesce({}, {other})", own.value),
                }
            }
            if spells_on {
                *constraint = JoinConstraint::On(parsed(&if tests.is_empty() {
                    "true".into()
                } else {
                    tests.join(" AND ")
                })?);
            }
            columns.append(&mut right);
        }
        Ok(columns)
    }

    fn select(&mut self, select: &mut Select) -> Result<()> {
        self.shared.clear();
        let has_star = select.projection.is_empty()
            || select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
        let spells_on = select.from.iter_mut().any(|table| shares(table, &[Kept::Right, Kept::Both]));
        // Of a left join, DataFusion gets only `*` wrong: it takes the side whose name sorts first.
        if !(spells_on || has_star && select.from.iter_mut().any(|table| shares(table, &[Kept::Left]))) {
            return Ok(());
        }
        let mut columns = Vec::new();
        for table in &mut select.from {
            columns.extend(self.joined(table, spells_on)?);
        }
        if select.projection.is_empty() {
            select.projection.push(SelectItem::Wildcard(WildcardAdditionalOptions::default()));
        }
        let mut items = Vec::new();
        for item in std::mem::take(&mut select.projection) {
            match item {
                SelectItem::Wildcard(options) => items.extend(spelled_out(&columns, &options)?),
                SelectItem::UnnamedExpr(Expr::Identifier(name))
                    if shared(&columns, &name).is_some() && spells_on =>
                {
                    items.push(SelectItem::ExprWithAlias {
                        expr: Expr::Identifier(name.clone()),
                        alias: name,
                    });
                }
                other => items.push(other),
            }
        }
        select.projection = items;
        number_repeats(&mut select.projection);
        if spells_on {
            let from = std::mem::take(&mut select.from);
            replace_shared(select, &columns)?;
            select.from = from;
            // In ORDER BY, the name of a result wins.
            let is_result = |column: &Visible| {
                let is_named = |item: &SelectItem| matches!(item, SelectItem::ExprWithAlias { alias, .. } if name_of(alias) == column.name);
                select.projection.iter().any(is_named)
            };
            self.shared = columns.iter().filter(|column| !is_result(column)).cloned().collect();
        }
        Ok(())
    }

    /// Each query of a WITH sees those before it and, if it is recursive, itself.
    fn open_scope(&mut self, with: Option<With>) -> ControlFlow<DataFusionError> {
        let level = self.scopes.len();
        self.scopes.push(with.clone().map(|with| With { cte_tables: Vec::new(), ..with }));
        for mut table in with.iter().flat_map(|with| with.cte_tables.clone()) {
            let is_recursive = with.as_ref().is_some_and(|with| with.recursive);
            self.scopes[level]
                .iter_mut()
                .filter(|_| is_recursive)
                .for_each(|own| own.cte_tables.push(table.clone()));
            table.query.visit(self)?;
            if let Some(own) = &mut self.scopes[level] {
                own.cte_tables.truncate(own.cte_tables.len() - usize::from(is_recursive));
                own.cte_tables.push(table.clone());
            }
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Rewriter<'_> {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        self.open_scope(query.with.take())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        self.select(select).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        query.with = self.scopes.pop().flatten();
        let shared = std::mem::take(&mut self.shared);
        match matches!(*query.body, SetExpr::Select(_)) {
            true => replace_shared(&mut query.order_by, &shared)
                .map_or_else(ControlFlow::Break, ControlFlow::Continue),
            false => ControlFlow::Continue(()),
        }
    }
}

/// DataFusion takes no `a.k` beside a `k` of no table, so it gets the name that a repeat has in any result.
fn number_repeats(items: &mut [SelectItem]) {
    let alias_of = |item: &SelectItem| match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(name_of(alias)),
        _ => None,
    };
    let mut taken: Vec<String> = items.iter().filter_map(alias_of).collect();
    for item in items {
        let SelectItem::UnnamedExpr(own @ Expr::CompoundIdentifier(parts)) = &*item else { continue };
        let Some(name) = parts.last().map(name_of).filter(|name| taken.contains(name)) else { continue };
        let free = (2..).map(|repeat: u32| format!("{name}_{repeat}")).find(|name| !taken.contains(name));
        let alias = Ident::with_quote('"', free.unwrap_or_default());
        taken.push(alias.value.clone());
        *item = SelectItem::ExprWithAlias { expr: own.clone(), alias };
    }
}

fn only_place(columns: &[Visible], name: &str) -> Result<usize> {
    let mut places = (0..columns.len()).filter(|&at| columns[at].name == name);
    match (places.next(), places.next()) {
        (Some(at), None) => Ok(at),
        (None, _) => {
            Err(Error::usage(format!("USING names {name}, which one side of the join lacks")).into())
        }
        _ => Err(refusal(format!("one side of a join has two columns named {name}"))),
    }
}

/// The shared column that a bare name stands for, unless another column has that name too.
fn shared<'a>(columns: &'a [Visible], name: &Ident) -> Option<&'a Visible> {
    Some(&columns[only_place(columns, &name_of(name)).ok()?]).filter(|column| column.is_shared)
}

fn spelled_out(columns: &[Visible], options: &WildcardAdditionalOptions) -> Result<Vec<SelectItem>> {
    if options.opt_ilike.is_some() || options.opt_rename.is_some() || options.opt_alias.is_some() {
        return Err(refusal(format!(
            "`*{options}` is not supported over an outer join with USING or NATURAL"
        )));
    }
    let mut left_out: Vec<String> = match &options.opt_exclude {
        Some(ExcludeSelectItem::Single(name)) => last_name(name).into_iter().collect(),
        Some(ExcludeSelectItem::Multiple(names)) => names.iter().filter_map(last_name).collect(),
        None => Vec::new(),
    };
    let excepted = options
        .opt_except
        .iter()
        .flat_map(|list| [&list.first_element].into_iter().chain(&list.additional_elements));
    left_out.extend(excepted.map(name_of));
    left_out.iter().try_for_each(|name| match columns.iter().any(|column| column.name == *name) {
        true => Ok(()),
        false => Err(Error::usage(format!("`*` has no column {name} to leave out"))),
    })?;
    let item = |column: &Visible| {
        let mut replaced = options.opt_replace.iter().flat_map(|list| &list.items);
        let alias = Ident::with_quote('"', &column.name);
        Ok(match replaced.find(|other| name_of(&other.column_name) == column.name) {
            Some(other) => SelectItem::ExprWithAlias { expr: other.expr.clone(), alias },
            None if column.is_shared => SelectItem::ExprWithAlias { expr: parsed(&column.value)?, alias },
            None => SelectItem::UnnamedExpr(parsed(&column.value)?),
        })
    };
    columns.iter().filter(|column| !left_out.contains(&column.name)).map(item).collect()
}

/// Replaces the bare names of shared columns. A subquery has names of its own.
fn replace_shared(part: &mut impl VisitMut, columns: &[Visible]) -> Result<()> {
    struct Replacer<'a> {
        columns: &'a [Visible],
        subqueries: usize,
    }

    impl VisitorMut for Replacer<'_> {
        type Break = DataFusionError;

        fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
            self.subqueries += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
            self.subqueries -= 1;
            ControlFlow::Continue(())
        }

        fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<DataFusionError> {
            if let (Expr::Identifier(name), 0) = (&*expression, self.subqueries)
                && let Some(column) = shared(self.columns, name)
            {
                *expression = parsed(&column.value).map_or_else(ControlFlow::Break, ControlFlow::Continue)?;
            }
            ControlFlow::Continue(())
        }
    }

    part.visit(&mut Replacer { columns, subqueries: 0 }).break_value().map_or(Ok(()), Err)
}
