//! Jobs at the limits of size and memory.
