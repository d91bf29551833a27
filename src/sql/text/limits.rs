//! How long and how deep a statement may be. Planning recurses over `a + b + c ...`, which is as deep as it is long.

use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Query, SetExpr, Value, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::error::{Error, Result};

/// Of operators and keywords with no comma between them. The parser's tree is no deeper than that.
const LONGEST_CHAIN: usize = 100_000;
/// Of operators within each other, and of the queries that set operations join.
const DEEPEST: usize = 1_000;
const MOST_TABLES: usize = 256;
const LARGEST: usize = 16 << 20;

/// Refuses text whose tree could not even be dropped safely. The parser names any other mistake.
pub(crate) fn check_length(text: &str) -> Result<()> {
    if text.len() > LARGEST {
        return Err(Error::usage("the statements are over the limit of 16 MiB"));
    }
    if text.len() <= LONGEST_CHAIN {
        return Ok(());
    }
    // For each open parenthesis, the operators since the last comma. Commas do not end a chain of queries.
    let mut chains = vec![0];
    let mut set_operations = 0;
    let mut total = 0;
    for token in Tokenizer::new(&GenericDialect, text).tokenize().unwrap_or_default() {
        let open = chains.len() - 1;
        match token {
            Token::LParen => chains.push(0),
            Token::RParen if open > 0 => total -= chains.pop().unwrap_or(0),
            Token::Comma => total -= std::mem::take(&mut chains[open]),
            Token::SemiColon => (total, set_operations, chains) = (0, 0, vec![0]),
            Token::Word(word)
                if [Keyword::UNION, Keyword::EXCEPT, Keyword::INTERSECT].contains(&word.keyword) =>
            {
                set_operations += 1;
            }
            Token::Word(word) if word.keyword == Keyword::NoKeyword => {}
            Token::Whitespace(_) | Token::Number(..) | Token::SingleQuotedString(_) | Token::Period => {}
            _ => {
                chains[open] += 1;
                total += 1;
            }
        }
        if total + set_operations > LONGEST_CHAIN {
            return Err(Error::usage("an expression is over the limit of 100,000 operators and keywords")
                .help("put a long list of values in IN (...), or in a table"));
        }
    }
    Ok(())
}

/// Also makes a long list of ORs shallow, so that it counts for little.
pub(crate) fn check_nesting(statement: &mut Statement) -> Result<()> {
    match super::inner(statement).map(|statement| statement.visit(&mut Nesting::default())) {
        Some(ControlFlow::Break(error)) => Err(error),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Nesting {
    depth: usize,
    /// What each open query adds to the depth.
    queries: Vec<usize>,
}

impl Nesting {
    fn descend(&mut self, levels: usize, help: &str) -> ControlFlow<Error> {
        self.depth += levels;
        match self.depth > DEEPEST + 1 {
            true => {
                ControlFlow::Break(Error::usage("operators are nested past the limit of 1,000").help(help))
            }
            false => ControlFlow::Continue(()),
        }
    }
}

impl VisitorMut for Nesting {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let chain = std::iter::successors(Some(&*query.body), |body| match body {
            SetExpr::SetOperation { left, .. } => Some(left),
            _ => None,
        });
        let levels = chain.count() - 1 + query.with.as_ref().map_or(0, |with| with.cte_tables.len());
        self.queries.push(levels);
        self.descend(
            levels,
            "each UNION and each query of a WITH counts: bind many files to one table instead",
        )
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.depth -= self.queries.pop().unwrap_or(0);
        ControlFlow::Continue(())
    }

    fn pre_visit_select(
        &mut self,
        select: &mut datafusion::sql::sqlparser::ast::Select,
    ) -> ControlFlow<Error> {
        match select.from.iter().map(|table| 1 + table.joins.len()).sum::<usize>() > MOST_TABLES {
            true => ControlFlow::Break(Error::usage("a FROM is over the limit of 256 tables")),
            false => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<Error> {
        balance(expression);
        self.descend(1, "each term of a + b + c counts: group the terms with parentheses")
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

/// A shorter list stays as it is, and so keeps the name of its column.
const LONGEST_PLAIN_LIST: usize = 200;

fn balance(expression: &mut Expr) {
    let chain = std::iter::successors(Some(&*expression), |own| match own {
        Expr::BinaryOp { left, op: BinaryOperator::Or, .. } => Some(left),
        _ => None,
    });
    if chain.take(LONGEST_PLAIN_LIST + 1).count() <= LONGEST_PLAIN_LIST {
        return;
    }
    let mut rest = std::mem::replace(expression, Expr::value(Value::Null));
    let mut terms = Vec::new();
    while let Expr::BinaryOp { left, op: BinaryOperator::Or, right } = rest {
        terms.push(*right);
        rest = *left;
    }
    terms.push(rest);
    terms.reverse();
    while terms.len() > 1 {
        let mut unpaired = std::mem::take(&mut terms).into_iter();
        while let Some(left) = unpaired.next() {
            terms.push(match unpaired.next() {
                Some(right) => {
                    Expr::BinaryOp { left: left.into(), op: BinaryOperator::Or, right: right.into() }
                }
                None => left,
            });
        }
    }
    terms.into_iter().for_each(|whole| *expression = whole);
}
