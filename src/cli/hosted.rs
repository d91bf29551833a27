//! Command lines that come from another program, which gets errors and the summary back unprinted.

use std::time::Instant;

use clap::Parser;

use super::args::{Arguments, Common};
use crate::embed::Host;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::summary::Summary;

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    common: Common,
}

pub(crate) fn engine(host: &Host) -> Result<Engine> {
    super::start_engine(&hosted(parse::<Options>(host, &[])?.common, host))
}

pub(crate) fn command(host: &Host, arguments: &[String]) -> Result<Summary> {
    let Arguments { command, common } = parse(host, arguments)?;
    Ok(super::run(command, &hosted(common, host), Instant::now())?.unwrap_or_default())
}

fn hosted(common: Common, host: &Host) -> Common {
    Common { quiet: true, is_interrupted: Some(host.is_interrupted), ..common }
}

fn parse<T: Parser>(host: &Host, arguments: &[String]) -> Result<T> {
    let words = host.options.iter().chain(arguments).map(String::as_str);
    T::try_parse_from(["ironjoin"].into_iter().chain(words)).map_err(|error| {
        let text = error.to_string();
        let mut lines = text.split("\n\n").next().unwrap_or_default().lines().map(str::trim);
        let headline = Error::usage(lines.next().unwrap_or_default().trim_start_matches("error: "));
        lines.fold(headline, Error::note)
    })
}
