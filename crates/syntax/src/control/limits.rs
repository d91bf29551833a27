//! How much the statements of one step may hold. Each limit bounds memory that the text's own size does
//! not, since a few bytes can ask for much: `4095C'ABCDEFGH'` takes 32 KB.

use crate::{Diagnostic, Source, Span};

/// A file that is not statements at all has a mistake on every line.
pub(super) const MOST_MISTAKES: usize = 1000;

#[derive(Clone, Copy)]
pub(super) enum Limit {
    Statements,
    Symbols,
    Tokens,
    DifferentWords,
    Items,
    Bytes,
}

impl Limit {
    fn most(self) -> (usize, &'static str) {
        match self {
            Limit::Statements => (10_000, "10,000 statements"),
            Limit::Symbols => (100_000, "100,000 symbols"),
            Limit::Tokens => (3_000_000, "3,000,000 words and punctuation marks"),
            Limit::DifferentWords => (300_000, "300,000 different words and constants"),
            Limit::Items => (200_000, "200,000 comparisons and items of lists"),
            Limit::Bytes => (32 << 20, "32 MiB of constants and tables, once they are written out"),
        }
    }
}

/// What has been used of each limit.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    used: [usize; 6],
    is_exceeded: bool,
}

impl Usage {
    pub fn add(
        &mut self,
        limit: Limit,
        amount: usize,
        source: &Source,
        span: Span,
    ) -> Result<(), Diagnostic> {
        let (most, what) = limit.most();
        let used = &mut self.used[limit as usize];
        *used = used.saturating_add(amount);
        if *used <= most {
            return Ok(());
        }
        self.is_exceeded = true;
        let error = Diagnostic::error(source, span, format!("a step can have at most {what}"));
        Err(error
            .label("the limit is passed here")
            .help("split the step, or put a long list in a file and join with it"))
    }

    /// Whether to read no further, given the mistakes so far.
    pub fn is_over(&self, mistakes: &[Diagnostic]) -> bool {
        self.is_exceeded || mistakes.len() >= MOST_MISTAKES
    }
}
