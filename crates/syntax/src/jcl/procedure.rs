//! EXEC statements, calls of procedures, and the overrides that follow a call.

use super::cards::Statement;
use super::dd::Written;
use super::expand::{Draft, Expander, Frame, symbol};
use super::operands::{Operand, sublist, unquoted};
use super::{Cond, Place, Program};
use crate::Diagnostic;

const WITHOUT_EFFECT: &[&str] =
    &["REGION", "REGIONX", "TIME", "ACCT", "ADDRSPC", "DYNAMNBR", "MEMLIMIT", "PERFORM", "RD", "DPRTY"];

/// What the program gets: the outer parentheses and apostrophes are not part of it.
fn parm(text: &str) -> Option<String> {
    let item =
        |(key, value): Operand| if key.is_empty() { unquoted(&value) } else { format!("{key}={value}") };
    Some(sublist(text).into_iter().map(item).collect::<Vec<_>>().join(",")).filter(|parm| !parm.is_empty())
}

impl Expander<'_> {
    pub fn exec(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), Diagnostic> {
        let (at, first) = (&statement.at, self.drafts.len());
        let own = if statement.name.is_empty() { format!("#{}", first + 1) } else { statement.name.clone() };
        let mut draft = Draft {
            at: at.clone(),
            name: format!("{}{own}", frame.scope),
            scope: frame.scope.clone(),
            program: Program::MissingProcedure(String::new()),
            parm: None,
            cond: Cond::default(),
            guards: self.open_ifs.iter().map(|&(index, is_then, _)| (index, is_then)).collect(),
            dds: Vec::new(),
        };
        (frame.last_exec, frame.last_dd) = (Some((first, true)), None);
        let operands = self.operands(statement, frame)?;
        let Some(((kind, name), rest)) =
            operands.split_first().filter(|((kind, _), _)| matches!(kind.as_str(), "" | "PROC" | "PGM"))
        else {
            return Err(at.error("EXEC starts with PGM= or the name of a procedure"));
        };
        let name = name.to_uppercase();
        let is_own = |(key, _): &&Operand| {
            let key = key.split('.').next().unwrap_or_default();
            key == "PARM" || key == "COND" || WITHOUT_EFFECT.contains(&key)
        };
        let (overrides, arguments): (Vec<_>, Vec<_>) = rest.iter().partition(is_own);
        if kind == "PGM" {
            frame.last_exec = Some((first, false));
            self.drafts.push(Draft { program: Program::Named(name), ..draft });
            if let Some((key, value)) = arguments.first() {
                let word = if key.is_empty() { value } else { key };
                return Err(at.error(format!("`{word}` is not a supported operand of EXEC")));
            }
        } else if let Some(body) = self
            .procedures
            .get(&name)
            .cloned()
            .map_or_else(|| self.member(&name, at), |body| Ok(Some(body)))?
        {
            let scope = format!("{}.", draft.name);
            self.call(
                at,
                &body,
                &arguments,
                Frame { scope, parameters: frame.parameters.clone(), ..Frame::default() },
            )?;
        } else {
            draft.program = Program::MissingProcedure(name);
            self.drafts.push(draft);
            return Ok(());
        }
        // Those for one step come last, and so win.
        let (named, general): (Vec<&Operand>, Vec<_>) =
            overrides.into_iter().partition(|(key, _)| key.contains('.'));
        for (key, value) in general.into_iter().chain(named) {
            let (key, steps) = match key.split_once('.') {
                Some((key, step)) => (key, self.called_step(first, step, at).map(|step| step..step + 1)?),
                None => (key.as_str(), first..self.drafts.len()),
            };
            for step in steps.clone() {
                match key {
                    "PARM" => self.drafts[step].parm = parm(value).filter(|_| step == steps.start),
                    "COND" => {
                        self.drafts[step].cond = self.cond(value, at, step, &self.drafts[step].scope)?
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn call(
        &mut self,
        at: &Place,
        mut body: &[Statement],
        arguments: &[&Operand],
        mut frame: Frame,
    ) -> Result<(), Diagnostic> {
        let arguments =
            arguments.iter().map(|&operand| symbol(operand.clone(), at)).collect::<Result<Vec<_>, _>>()?;
        frame.parameters.extend(arguments.iter().cloned());
        if let [header, rest @ ..] = body
            && header.operation == "PROC"
        {
            // With no parameters, what follows PROC is a remark.
            let defaults =
                if header.operands.contains('=') { self.operands(header, &frame)? } else { Vec::new() };
            for (name, value) in defaults {
                let value = super::operands::with_symbols(&value, |name| {
                    frame.parameters.get(name).map(String::as_str)
                });
                let (name, value) = symbol((name, value), &header.at)?;
                if arguments.iter().all(|(given, _)| *given != name) {
                    frame.parameters.insert(name, value);
                }
            }
            body = rest;
        }
        let end = body.iter().position(|statement| statement.operation == "PEND").unwrap_or(body.len());
        self.nested(at, &body[..end], &mut frame)
    }

    fn called_step(&self, first: usize, name: &str, at: &Place) -> Result<usize, Diagnostic> {
        let is_it = |draft: &Draft| {
            draft.name.rsplit('.').next() == Some(name)
                || matches!(draft.program, Program::MissingProcedure(_))
        };
        let found = self.drafts[first..].iter().position(is_it).map(|index| first + index);
        found.ok_or_else(|| at.error(format!("the last EXEC has no step named {name}")))
    }

    /// Adds a DD to its step or, after a call, lets it override the procedure's.
    pub fn place_dd(&mut self, name: &str, written: Written, frame: &mut Frame) -> Result<(), Diagnostic> {
        let Some((first, is_call)) = frame.last_exec else {
            return match name {
                "JOBLIB" | "JOBCAT" | "SYSCHK" | "" => Ok(()),
                _ => Err(written.at.error("this belongs to no step").help("put it after an EXEC statement")),
            };
        };
        if first == self.drafts.len() {
            // The EXEC was refused, or its procedure has no steps.
            return Ok(());
        }
        let (step, dd, part) = match (name, frame.last_dd) {
            ("", Some((step, dd, part))) => (step, dd, part + 1),
            ("", None) => return Err(written.at.error("this DD has no name, and follows no other DD")),
            _ => {
                let (step, name) = match name.split_once('.') {
                    Some((step, name)) => (self.called_step(first, step, &written.at)?, name),
                    None => (frame.last_dd.map_or(first, |(step, ..)| step), name),
                };
                let dds = &mut self.drafts[step].dds;
                let dd = dds.iter().position(|(own, _)| is_call && own == name).unwrap_or(dds.len());
                if dd == dds.len() {
                    dds.push((name.into(), Vec::new()));
                }
                (step, dd, 0)
            }
        };
        frame.last_dd = Some((step, dd, part));
        let parts = &mut self.drafts[step].dds[dd].1;
        match parts.get_mut(part) {
            Some(earlier) => earlier.override_with(written),
            None => parts.push(written),
        }
        Ok(())
    }
}
