//! DD statements: overriding them, and what they allocate.

use super::expand::{Draft, steps_named};
use super::operands::{Operand, sublist};
use super::{Allocation, Dd, Disposition, InStream, JobStep, Like, Name, Place, Status, Target};
use crate::Diagnostic;

const LONGEST_RECORD: usize = 32_767;
const CARRIED_OUT: &str = "DSN DISP DCB RECFM LRECL LIKE REFDD SYSOUT DDNAME DLM SYMBOLS PATH SUBSYS";
/// These place, protect, buffer or print a data set.
const WITHOUT_EFFECT: &str = "SPACE UNIT VOL VOLUME DSORG BLKSIZE BLKSZLIM BUFNO BUFL NCP OPTCD TRTCH DEN \
    EROPT LABEL EXPDT RETPD AVGREC DATACLAS MGMTCLAS STORCLAS DSNTYPE EATTR AMP FREE SPIN HOLD COPIES DEST \
    OUTLIM OUTPUT FCB UCS CHARS BURST FLASH SEGMENT PROTECT SECMODEL RLS MAXGENS DSKEYLBL ROACCESS FREEVOL \
    PATHOPTS PATHMODE PATHDISP FILEDATA TERM KEYLEN KEYOFF RECORG";

/// One DD statement, with its symbols replaced.
#[derive(Clone, Debug)]
pub(super) struct Written {
    pub at: Place,
    pub operands: Vec<Operand>,
    pub data: Option<InStream>,
}

fn names_data((key, value): &Operand) -> bool {
    matches!(key.as_str(), "DSN" | "SYSOUT" | "DDNAME" | "PATH") || (key.is_empty() && !value.is_empty())
}

impl Written {
    /// Spreads `DCB=(...)`, so that each of its parts can be overridden alone.
    pub fn new(at: Place, given: Vec<Operand>, data: Option<InStream>) -> Self {
        let spread = |(key, value): Operand| match key.as_str() {
            "DCB" => {
                let named = |(key, value): Operand| (if key.is_empty() { "DCB".into() } else { key }, value);
                sublist(&value).into_iter().map(named).collect()
            }
            "DSNAME" => vec![("DSN".into(), value)],
            _ => vec![(key, value)],
        };
        let upper = |(key, value): Operand| (key, value.to_uppercase());
        Self { at, operands: given.into_iter().flat_map(spread).map(upper).collect(), data }
    }

    pub fn override_with(&mut self, other: Written) {
        if other.operands.iter().any(names_data) {
            self.operands.retain(|operand| !names_data(operand));
            (self.data, self.at) = (other.data, other.at);
        }
        self.operands.retain(|(key, _)| key.is_empty() || other.operands.iter().all(|(new, _)| new != key));
        self.operands.extend(other.operands);
    }

    fn get(&self, key: &str) -> Option<&str> {
        let found = self.operands.iter().find(|(own, value)| own == key && !value.is_empty());
        found.map(|(_, value)| value.as_str())
    }

    fn check_keywords(&self) -> Result<(), Diagnostic> {
        let known = || CARRIED_OUT.split(' ').chain(WITHOUT_EFFECT.split(' '));
        for (key, value) in &self.operands {
            let word = if key.is_empty() { value } else { key };
            let is_positional = key.is_empty() && matches!(value.as_str(), "" | "*" | "DATA" | "DUMMY");
            if !is_positional && (key.is_empty() || !known().any(|name| name == key)) {
                let error = self.at.error(format!("`{word}` is not a supported operand of DD"));
                return Err(error.suggesting(word, known()));
            }
        }
        Ok(())
    }

    fn disposition(&self) -> Result<(Status, Option<Disposition>), Diagnostic> {
        let parts = sublist(self.get("DISP").unwrap_or_default());
        let part = |index: usize| parts.get(index).map_or("", |(_, word)| word.as_str());
        let wrong = |word: &str| {
            let error = self.at.error(format!("`{word}` cannot stand there in DISP"));
            error.help("write DISP=(NEW|OLD|SHR|MOD,KEEP|CATLG|PASS|DELETE)")
        };
        let status = match part(0) {
            "" | "NEW" => Status::New,
            "OLD" | "SHR" => Status::Old,
            "MOD" => Status::Mod,
            word => return Err(wrong(word)),
        };
        let ending = |word| match word {
            "" => Ok(None),
            "DELETE" => Ok(Some(Disposition::Delete)),
            "PASS" => Ok(Some(Disposition::Pass)),
            "KEEP" | "CATLG" | "UNCATLG" => Ok(Some(Disposition::Keep)),
            _ => Err(wrong(word)),
        };
        ending(part(2))?;
        Ok((status, ending(part(1))?))
    }
}

/// The DDs of the step that follows `earlier`.
pub(super) fn allocate(drafts: &[Draft], earlier: &[JobStep], messages: &mut Vec<Diagnostic>) -> Vec<Dd> {
    let (draft, mut dds) = (&drafts[earlier.len()], Vec::<Dd>::new());
    for (name, written) in &draft.dds {
        if dds.iter().any(|dd| dd.name == *name) {
            let matters = written.iter().filter(|part| part.get("SYSOUT").is_none()).take(1);
            messages.extend(matters.map(|part| {
                let warning =
                    part.at.warning(format!("this step has a {name} already, and only the first is used"));
                warning.note("lines with no DD statement before them count as a SYSIN")
            }));
            continue;
        }
        let postponed =
            |part: &Written| draft.dds.iter().find(|(other, _)| Some(&**other) == part.get("DDNAME"));
        let written =
            written.iter().flat_map(|part| postponed(part).map_or(std::slice::from_ref(part), |dd| &dd.1));
        let scope = Scope { drafts, earlier, own: &dds };
        let parts: Vec<_> = written
            .filter_map(|part| scope.allocation(name, part).map_err(|error| messages.push(error)).ok())
            .collect();
        if !parts.is_empty() {
            dds.push(Dd { name: name.clone(), parts });
        }
    }
    dds
}

/// What a back reference can see.
struct Scope<'a> {
    drafts: &'a [Draft],
    earlier: &'a [JobStep],
    own: &'a [Dd],
}

impl Scope<'_> {
    fn referred(&self, reference: &str, at: &Place) -> Result<(usize, &Dd), Diagnostic> {
        let here = self.earlier.len();
        let (step, name) = reference.rsplit_once('.').unwrap_or(("", reference));
        let steps = match step {
            "" => vec![here],
            _ => steps_named(&self.drafts[..=here], &self.drafts[here].scope, step)
                .map_err(|why| at.error(why))?,
        };
        let dds = |step: usize| self.earlier.get(step).map_or(self.own, |step| &step.dds);
        let found =
            steps.into_iter().find_map(|step| Some((step, dds(step).iter().find(|dd| dd.name == name)?)));
        found.ok_or_else(|| at.error(format!("`*.{reference}` refers to no earlier DD")))
    }

    fn allocation(&self, name: &str, written: &Written) -> Result<Allocation, Diagnostic> {
        written.check_keywords()?;
        let (at, (status, disposition)) = (&written.at, written.disposition()?);
        let mut same_as = None;
        let target = match (&written.data, written.get("DSN")) {
            (Some(data), _) => Target::InStream(data.clone()),
            (_, Some("NULLFILE")) => Target::Dummy,
            _ if written.get("") == Some("DUMMY") || written.get("DDNAME").is_some() => Target::Dummy,
            _ if written.get("SYSOUT").is_some() => Target::Sysout,
            _ if written.get("PATH").is_some() => Target::Foreign("a z/OS UNIX file".into()),
            _ if written.get("SUBSYS").is_some() => Target::Foreign("a subsystem's data set".into()),
            (_, None) => Target::Temporary(format!("{}.{name}", self.drafts[self.earlier.len()].name)),
            (_, Some(text)) if text.starts_with("*.") => {
                let (step, dd) = self.referred(&text[2..], at)?;
                same_as = Some((step, dd.name.clone()));
                dd.parts[0].target.clone()
            }
            // A lone symbol with no value names a temporary data set too.
            (_, Some(text)) if text.starts_with('&') && !text.contains('.') => {
                Target::Temporary(format!("&&{}", text.trim_start_matches('&')))
            }
            (_, Some(text)) => Target::Named(Name::parse(text)),
        };
        let like = match ["DCB", "REFDD", "LIKE"].into_iter().find_map(|key| written.get(key)) {
            Some(text) if text.starts_with("*.") => {
                Some(self.referred(&text[2..], at).map(|(step, dd)| Like::Dd(step, dd.name.clone()))?)
            }
            model => model.map(|text| Like::DataSet(Name::parse(text))),
        };
        let length = |text: &str| {
            let length = text.parse().ok().filter(|length| *length <= LONGEST_RECORD);
            length.ok_or_else(|| {
                at.error(format!("LRECL must be a number up to {LONGEST_RECORD}, not `{text}`"))
            })
        };
        let lrecl = written.get("LRECL").map(length).transpose()?.filter(|length| *length > 0);
        let recfm = written.get("RECFM").map(String::from);
        Ok(Allocation { at: at.clone(), target, status, disposition, recfm, lrecl, like, same_as })
    }
}
