//! The names of statements.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Verb {
    Altseq,
    Debug,
    Dupkeys,
    End,
    Include,
    Inpfil,
    Inrec,
    Join,
    Joinkeys,
    Merge,
    Mods,
    Omit,
    Option,
    Outfil,
    Outrec,
    Record,
    Reformat,
    Sort,
    Sum,
}

const VERBS: [(&str, Verb); 19] = [
    ("ALTSEQ", Verb::Altseq),
    ("DEBUG", Verb::Debug),
    ("DUPKEYS", Verb::Dupkeys),
    ("END", Verb::End),
    ("INCLUDE", Verb::Include),
    ("INPFIL", Verb::Inpfil),
    ("INREC", Verb::Inrec),
    ("JOIN", Verb::Join),
    ("JOINKEYS", Verb::Joinkeys),
    ("MERGE", Verb::Merge),
    ("MODS", Verb::Mods),
    ("OMIT", Verb::Omit),
    ("OPTION", Verb::Option),
    ("OUTFIL", Verb::Outfil),
    ("OUTREC", Verb::Outrec),
    ("RECORD", Verb::Record),
    ("REFORMAT", Verb::Reformat),
    ("SORT", Verb::Sort),
    ("SUM", Verb::Sum),
];

impl Verb {
    pub fn named(word: &str) -> Option<Verb> {
        VERBS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, verb)| verb)
    }

    pub fn name(self) -> &'static str {
        VERBS.iter().find(|&&(_, verb)| verb == self).map_or("", |&(name, _)| name)
    }

    /// Statements of one family exclude each other.
    pub fn family(self) -> Verb {
        match self {
            Verb::Omit => Verb::Include,
            Verb::Merge => Verb::Sort,
            Verb::Dupkeys => Verb::Sum,
            other => other,
        }
    }

    /// Its place in the order of processing. OPTION is last, since it overrides the operands of SORT.
    pub fn stage(self) -> usize {
        use Verb::*;
        let order = [Joinkeys, Join, Reformat, Include, Inrec, Sort, Sum, Outrec, Outfil];
        order.iter().position(|&verb| verb == self.family()).unwrap_or(order.len())
    }

    pub fn names<'a>() -> impl Iterator<Item = &'a str> {
        VERBS.iter().map(|&(name, _)| name)
    }
}
