//! DD statements: overriding them, and what they allocate.

use super::expand::{Draft, steps_named};
use super::operands::{Operand, sublist};
use super::{
    Allocation, Dd, Disposition, InStream, JobStep, Like, Name, Organisation, Place, Status, Target,
};
use crate::Diagnostic;

const LONGEST_RECORD: usize = 32_767;
const CARRIED_OUT: &str = "DSN DISP DCB RECFM LRECL LIKE REFDD SYSOUT DDNAME DLM SYMBOLS PATH SUBSYS \
    PATHOPTS FILEDATA DSORG RECORG AMP OPTCD";
/// These place, protect, buffer or print a data set.
const WITHOUT_EFFECT: &str = "SPACE UNIT VOL VOLUME BLKSIZE BLKSZLIM BUFNO BUFL NCP TRTCH DEN \
    EROPT LABEL EXPDT RETPD AVGREC DATACLAS MGMTCLAS STORCLAS DSNTYPE EATTR FREE SPIN HOLD COPIES DEST \
    OUTLIM OUTPUT FCB UCS CHARS BURST FLASH SEGMENT PROTECT SECMODEL RLS MAXGENS DSKEYLBL ROACCESS FREEVOL \
    PATHMODE PATHDISP TERM KEYLEN KEYOFF";

/// One DD statement, with its symbols replaced.
#[derive(Clone, Debug)]
pub(super) struct Written {
    pub at: Place,
    pub operands: Vec<Operand>,
    pub data: Option<InStream>,
    /// About its in-stream data.
    pub warning: Option<Diagnostic>,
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
        Self { at, operands: given.into_iter().flat_map(spread).map(upper).collect(), data, warning: None }
    }

    pub fn override_with(&mut self, other: Written) {
        if other.operands.iter().any(names_data) {
            self.operands.retain(|operand| !names_data(operand));
            self.data = other.data;
            self.warning = other.warning;
            self.at = other.at;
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

    /// The items of an operand, whether or not it has parentheses.
    fn list(&self, key: &str) -> Vec<String> {
        sublist(self.get(key).unwrap_or_default()).into_iter().map(|(_, item)| item).collect()
    }

    fn organisation(&self) -> Organisation {
        match self.get("DSORG") {
            _ if self.get("RECORG").is_some() || self.get("AMP").is_some() => Organisation::Vsam,
            Some("PS" | "PSU") => Organisation::Sequential,
            _ => Organisation::Unstated,
        }
    }

    /// Operands that are not carried out, and that would change the records or where they go.
    fn warnings(&self, target: &Target, disposition: Option<Disposition>) -> Vec<Diagnostic> {
        let doubt = |message: String, help: &str| self.at.warning(message).help(help).doubting_result();
        let mut warnings = Vec::from_iter(self.warning.clone());
        if let (Some(writer), Target::Sysout) =
            (self.list("SYSOUT").get(1).filter(|name| !name.is_empty()), target)
        {
            warnings.push(
                self.at.warning(format!("these records are printed, and the writer {writer} gets none")),
            );
        }
        if self.get("OPTCD").is_some_and(|options| options.contains('Q')) {
            let message = "OPTCD=Q translates a tape from or to ASCII, which is not carried out";
            warnings.push(doubt(message.into(), "remove it, and give the data set ccsid=ascii"));
        }
        if self.get("FILEDATA") == Some("RECORD") {
            let message = "FILEDATA=RECORD puts a prefix before each record, which is not carried out";
            warnings.push(doubt(message.into(), "remove it, and give the binding its recfm and rdw"));
        }
        let lone_symbol =
            self.get("DSN").and_then(|name| name.strip_prefix('&')).filter(|name| !name.starts_with('&'));
        if let (Some(name), Target::Temporary(_), Some(Disposition::Keep)) =
            (lone_symbol, target, disposition)
        {
            let message = format!("&{name} has no value, so this data set is temporary and is not kept");
            warnings.push(doubt(message, &format!("add --set {name}=VALUE")));
        }
        warnings
    }

    /// The three parts of DISP.
    fn disposition(&self) -> Result<(Status, Option<Disposition>, Option<Disposition>), Diagnostic> {
        let parts = sublist(self.get("DISP").unwrap_or_default());
        let part = |index: usize| parts.get(index).map_or("", |(_, word)| word.as_str());
        let wrong = |word: &str| {
            let error = self.at.error(format!("`{word}` cannot stand there in DISP"));
            error.help("write DISP=(NEW|OLD|SHR|MOD,KEEP|CATLG|PASS|DELETE)")
        };
        let status = match part(0) {
            "" if self.list("PATHOPTS").iter().any(|option| option == "OAPPEND") => Status::Mod,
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
        Ok((status, ending(part(1))?, ending(part(2))?))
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
        let mut parts = Vec::new();
        for part in written {
            match scope.allocation(name, part) {
                Ok(allocation) => {
                    messages.extend(part.warnings(&allocation.target, allocation.disposition));
                    parts.push(allocation);
                }
                Err(error) => messages.push(error),
            }
        }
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
        let at = &written.at;
        let (status, disposition, after_abend) = written.disposition()?;
        let mut same_as = None;
        let target = match (&written.data, written.get("DSN")) {
            (Some(data), _) => Target::InStream(data.clone()),
            (_, Some("NULLFILE")) => Target::Dummy,
            _ if written.get("") == Some("DUMMY") || written.get("DDNAME").is_some() => Target::Dummy,
            _ if written.list("SYSOUT").get(1).is_some_and(|writer| writer == "INTRDR") => {
                Target::InternalReader
            }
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
            Some(text) if written.get("DCB").is_some() => Some(Like::Model(Name::parse(text))),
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
        Ok(Allocation {
            at: at.clone(),
            target,
            status,
            disposition,
            after_abend,
            organisation: written.organisation(),
            is_text: written.get("FILEDATA") == Some("TEXT"),
            recfm,
            lrecl,
            like,
            same_as,
        })
    }
}
