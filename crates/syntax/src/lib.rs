//! Parsers for the source languages of mainframe jobs and record layouts.
