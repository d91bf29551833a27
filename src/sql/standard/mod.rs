//! Rules that give standard SQL's answer where DataFusion gives another, or none.

mod bags;
mod distinct;
mod filter_order;
mod membership;
mod merge_filter;
mod related;

pub(super) use self::bags::CountDuplicates;
pub(super) use self::distinct::DistinctAggregates;
pub(super) use self::filter_order::NoteFilterOrder;
pub(super) use self::membership::Memberships;
pub(super) use self::merge_filter::GuardedProjections;
pub(super) use self::related::RelateByColumns;
