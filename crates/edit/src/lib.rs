//! Conditions and record builders of sort jobs, compiled once and run on batches.
