//! COND and IF: reading them, and deciding them from how earlier steps ended.

use super::operands::{sublist, unbracketed};

const MOST_TESTS: usize = 8;
const MOST_TOKENS: usize = 500;
const HIGHEST_CODE: u16 = 4095;

/// Gives the earlier steps that a name stands for.
pub(super) type Steps<'a> = &'a dyn Fn(&str) -> Result<Vec<usize>, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    NotRun,
    Code(u16),
    Abend,
}

/// Which of less, equal and greater make it true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison([bool; 3]);

#[derive(Clone, Debug, Default)]
pub struct Cond {
    /// With no steps, a test is of every earlier one.
    tests: Vec<(u16, Comparison, Vec<usize>)>,
    even: bool,
    only: bool,
}

/// Where a term has no steps, it is of every earlier one.
#[derive(Clone, Debug)]
pub enum Expression {
    Code(Vec<usize>, Comparison, u16),
    Abend(Vec<usize>),
    Run(Vec<usize>),
    Not(Box<Expression>),
    And(Box<[Expression; 2]>),
    Or(Box<[Expression; 2]>),
}

impl Comparison {
    pub(crate) fn named(word: &str) -> Option<Self> {
        Some(Self(match word.replace(['^', '!'], "¬").as_str() {
            "EQ" | "=" => [false, true, false],
            "NE" | "¬=" | "<>" => [true, false, true],
            "GT" | ">" => [false, false, true],
            "GE" | ">=" | "NL" | "¬<" => [false, true, true],
            "LT" | "<" => [true, false, false],
            "LE" | "<=" | "NG" | "¬>" => [true, true, false],
            _ => return None,
        }))
    }

    pub fn holds<T: Ord>(self, left: T, right: T) -> bool {
        self.0[usize::from(left >= right) + usize::from(left > right)]
    }
}

fn among<'a>(steps: &'a [usize], outcomes: &'a [Outcome]) -> impl Iterator<Item = Outcome> + 'a {
    let named = outcomes.iter().enumerate().filter(|(index, _)| steps.is_empty() || steps.contains(index));
    named.map(|(_, outcome)| *outcome)
}

fn codes<'a>(steps: &'a [usize], outcomes: &'a [Outcome]) -> impl Iterator<Item = u16> + 'a {
    among(steps, outcomes)
        .filter_map(|outcome| if let Outcome::Code(code) = outcome { Some(code) } else { None })
}

fn code(text: &str) -> Result<u16, String> {
    let code = text.parse().ok().filter(|code| *code <= HIGHEST_CODE);
    code.ok_or(format!("expected a return code from 0 to {HIGHEST_CODE}, found `{text}`"))
}

fn comparison(text: &str) -> Result<Comparison, String> {
    Comparison::named(text).ok_or(format!("expected GT, GE, EQ, NE, LT or LE, found `{text}`"))
}

impl Cond {
    pub(super) fn parse(text: &str, steps: Steps) -> Result<Self, String> {
        let (text, mut cond) = (text.to_uppercase(), Self::default());
        let is_one = unbracketed(&text).starts_with(|first: char| first.is_ascii_digit());
        for (_, item) in if is_one { vec![(String::new(), text)] } else { sublist(&text) } {
            match &unbracketed(&item).split(',').collect::<Vec<_>>()[..] {
                ["EVEN"] => cond.even = true,
                ["ONLY"] => cond.only = true,
                [number, test] => cond.tests.push((code(number)?, comparison(test)?, Vec::new())),
                [number, test, step] => cond.tests.push((code(number)?, comparison(test)?, steps(step)?)),
                _ => {
                    return Err(format!(
                        "expected a test such as `(4,LT)` or `(0,NE,STEP1)`, found `{item}`"
                    ));
                }
            }
        }
        if cond.tests.len() > MOST_TESTS {
            Err(format!("COND takes {MOST_TESTS} tests at most"))
        } else {
            Ok(cond)
        }
    }

    pub fn is_empty(&self) -> bool {
        self.tests.is_empty() && !self.only
    }

    /// Whether a test of a return code is true, which skips the step.
    pub fn is_met(&self, earlier: &[Outcome]) -> bool {
        self.tests
            .iter()
            .any(|(number, test, steps)| codes(steps, earlier).any(|code| test.holds(*number, code)))
    }

    pub fn allows(&self, after_abend: bool) -> bool {
        if after_abend { self.even || self.only } else { !self.only }
    }
}

impl Expression {
    pub(super) fn parse(text: &str, steps: Steps) -> Result<Self, String> {
        let mut tokens = tokens(text);
        if tokens.len() > MOST_TOKENS {
            return Err(format!("this expression has more than {MOST_TOKENS} words"));
        }
        tokens.reverse();
        let expression = Self::chain(&mut tokens, steps)?;
        tokens.pop().map_or(Ok(expression), |extra| Err(format!("expected AND, OR or THEN, found `{extra}`")))
    }

    fn chain(tokens: &mut Vec<String>, steps: Steps) -> Result<Self, String> {
        let mut left = Self::term(tokens, steps)?;
        while let Some(word) =
            tokens.pop_if(|word| matches!(word.as_str(), "AND" | "&" | "OR" | "|" | "!" | "¦"))
        {
            let both = Box::new([left, Self::term(tokens, steps)?]);
            left = if matches!(word.as_str(), "AND" | "&") { Self::And(both) } else { Self::Or(both) };
        }
        Ok(left)
    }

    fn term(tokens: &mut Vec<String>, steps: Steps) -> Result<Self, String> {
        let word = tokens.pop().unwrap_or("THEN".into());
        let (step, keyword) = word.rsplit_once('.').unwrap_or(("", &word));
        let named = if step.is_empty() { Vec::new() } else { steps(step)? };
        let state = match keyword {
            "NOT" | "¬" | "^" | "!" => return Ok(Self::Not(Box::new(Self::term(tokens, steps)?))),
            "(" => {
                let inner = Self::chain(tokens, steps)?;
                return tokens
                    .pop_if(|word| word == ")")
                    .map(|_| inner)
                    .ok_or("a `(` is never closed".into());
            }
            "RC" => {
                let test = comparison(&tokens.pop().unwrap_or_default())?;
                return Ok(Self::Code(named, test, code(&tokens.pop().unwrap_or_default())?));
            }
            "ABEND" => Self::Abend(named),
            "RUN" if !step.is_empty() => Self::Run(named),
            "ABENDCC" => return Err("ABENDCC is not supported: test ABEND".into()),
            _ => return Err(format!("expected RC, ABEND or a step's RC, ABEND or RUN, found `{word}`")),
        };
        let Some(test) = tokens.pop_if(|word| Comparison::named(word).is_some()) else { return Ok(state) };
        match (comparison(&test)?.holds(0, 0), tokens.pop().as_deref()) {
            (true, Some("TRUE")) | (false, Some("FALSE")) => Ok(state),
            (true, Some("FALSE")) | (false, Some("TRUE")) => Ok(Self::Not(Box::new(state))),
            _ => Err(format!("{keyword} is compared with TRUE or FALSE")),
        }
    }

    pub fn is_true(&self, earlier: &[Outcome]) -> bool {
        match self {
            Self::Code(steps, test, number) => {
                let highest = codes(steps, earlier).max().or(steps.is_empty().then_some(0));
                highest.is_some_and(|code| test.holds(code, *number))
            }
            Self::Abend(steps) => among(steps, earlier).any(|outcome| outcome == Outcome::Abend),
            Self::Run(steps) => among(steps, earlier).any(|outcome| outcome != Outcome::NotRun),
            Self::Not(inner) => !inner.is_true(earlier),
            Self::And(both) => both.iter().all(|side| side.is_true(earlier)),
            Self::Or(both) => both.iter().any(|side| side.is_true(earlier)),
        }
    }

    /// Only under such an IF can a step run after an abend.
    pub fn looks_past_abend(&self) -> bool {
        match self {
            Self::Code(..) => false,
            Self::Abend(_) | Self::Run(_) => true,
            Self::Not(inner) => inner.looks_past_abend(),
            Self::And(both) | Self::Or(both) => both.iter().any(Self::looks_past_abend),
        }
    }
}

fn tokens(text: &str) -> Vec<String> {
    let is_word = |character: char| character.is_ascii_alphanumeric() || "#$@.".contains(character);
    let (mut tokens, mut previous) = (Vec::<String>::new(), ' ');
    for character in text.chars() {
        let continues = (is_word(previous) && is_word(character))
            || ("¬^!<>".contains(previous) && "=<>".contains(character));
        match tokens.last_mut() {
            Some(last) if continues => last.push(character),
            _ if character.is_whitespace() => {}
            _ => tokens.push(character.into()),
        }
        previous = character;
    }
    tokens
}
