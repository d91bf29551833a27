//! Seeded sample and benchmark data for ironjoin.
