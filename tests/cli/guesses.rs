//! Every guess about an input is checked against its data.
