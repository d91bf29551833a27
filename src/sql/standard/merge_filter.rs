//! DataFusion moves a projection below its sort-merge join, and leaves the join's condition naming the columns by
//! their old places. So a plan with such a condition keeps its projections where they are.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::SortMergeJoinExec;

type Plan = Arc<dyn ExecutionPlan>;

/// It takes the place of DataFusion's rule, and has its name.
#[derive(Debug, Default)]
pub(crate) struct GuardedProjections(ProjectionPushdown);

impl PhysicalOptimizerRule for GuardedProjections {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let has_condition = |node: &Plan| {
            Ok(node.downcast_ref::<SortMergeJoinExec>().is_some_and(|join| join.filter().is_some()))
        };
        if plan.exists(has_condition)? { Ok(plan) } else { self.0.optimize(plan, config) }
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}
