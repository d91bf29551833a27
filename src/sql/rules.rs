//! Puts our functions and rules into a session, each rule in its place among DataFusion's.

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::optimizer::{AnalyzerRule, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::prelude::SessionContext;

use super::exact::{self, CheckArithmetic, NarrowLiterals};
use super::standard::{
    CountDuplicates, DistinctAggregates, GuardedProjections, Memberships, NoteFilterOrder, RelateByColumns,
};
use super::{functions, group, join};
use crate::cluster::Cluster;

pub(crate) type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;
type Analyzer = Arc<dyn AnalyzerRule + Send + Sync>;
type Optimizer = Arc<dyn OptimizerRule + Send + Sync>;

/// Adds the functions, the table functions and our rules, and leaves the rest of the session as it is.
pub(crate) fn register(context: &SessionContext) {
    ironjoin_udfs::functions().into_iter().for_each(|function| context.register_udf(function));
    exact::register_functions(context);
    functions::register(context);
    let state = context.state_ref();
    let mut state = state.write();
    let joins = join::OurJoins::within(state.runtime_env().memory_pool.memory_limit());
    let last = state.config().get_extension().map_or(Arc::new(group::OurGroups) as Rule, Cluster::rule);
    *state = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().to_string())
        .with_analyzer_rules(analyzers(&state.analyzer().rules))
        .with_optimizer_rules(optimizers(state.optimizers()))
        .with_physical_optimizer_rules(physical(state.physical_optimizers(), vec![Arc::new(joins), last]))
        .build();
}

/// Some of ours come before the coercion of types, and the others need it done.
fn analyzers(known: &[Analyzer]) -> Vec<Analyzer> {
    let before: [Analyzer; 3] =
        [Arc::new(NoteFilterOrder), Arc::new(CountDuplicates), Arc::new(NarrowLiterals)];
    let after: [Analyzer; 3] = [Arc::new(Memberships), Arc::new(RelateByColumns), Arc::new(CheckArithmetic)];
    let is_theirs = |rule: &&Analyzer| before.iter().chain(&after).all(|own| own.name() != rule.name());
    let theirs: Vec<Analyzer> = known.iter().filter(is_theirs).cloned().collect();
    [&before[..], &theirs, &after].concat()
}

fn optimizers(known: &[Optimizer]) -> Vec<Optimizer> {
    let ours: Optimizer = Arc::new(DistinctAggregates::default());
    known.iter().map(|rule| if rule.name() == ours.name() { ours.clone() } else { rule.clone() }).collect()
}

/// Ours go after the sides of joins have been chosen, and before sorts and repartitions are placed.
fn physical(known: &[Rule], ours: Vec<Rule>) -> Vec<Rule> {
    let is_theirs = |rule: &&Rule| ours.iter().all(|own| own.name() != rule.name());
    let guarded: Rule = Arc::new(GuardedProjections::default());
    let replaced = |rule: &Rule| if rule.name() == guarded.name() { guarded.clone() } else { rule.clone() };
    let mut rules: Vec<Rule> = known.iter().filter(is_theirs).map(replaced).collect();
    if let Some(selection) = rules.iter().position(|rule| rule.name() == "join_selection") {
        rules.splice(selection + 1..selection + 1, ours);
    }
    rules
}
