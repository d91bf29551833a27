//! Key normalisation and the partitioned, parallel sort-merge join.
