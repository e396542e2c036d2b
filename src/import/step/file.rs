//! The clear-text encoding of ISO 10303-21: an index of the instances, each parsed when it is asked for.

use crate::geometry::exact::Source;
use crate::{Error, Result};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The most instances in a file.
const MAX_INSTANCES: usize = 20_000_000;

/// Prefixes of the kinds that make up most of a file. Searches skip them, since they are only reached by reference.
const COMMON: [&str; 10] = [
    "CARTESIAN_POINT",
    "DIRECTION",
    "ORIENTED_EDGE",
    "EDGE_",
    "VE",
    "LINE",
    "AXIS",
    "PCURVE",
    "(BOUNDED_",
    "(GEOMETRIC_REPRESENTATION_CONTEXT",
];

struct Instance {
    source: Source,
    /// What stands between `=` and `;`.
    body: Range<u32>,
}

pub(super) struct File {
    /// The instances without comments and line breaks, and in upper case outside their strings.
    text: String,
    instances: Vec<Instance>,
    numbers: FxHashMap<u64, u32>,
    /// The instances that are not of the [`COMMON`] kinds.
    uncommon: Vec<u32>,
}

/// For each byte outside a string: what it is stored as, or 0 if it needs a closer look.
const PLAIN: [u8; 256] = {
    let (mut table, mut byte) = ([0; 256], b'!');
    while byte < 127 {
        if !matches!(byte, b'\'' | b'/' | b';' | b'=') {
            table[byte as usize] = byte.to_ascii_uppercase();
        }
        byte += 1;
    }
    table
};

/// Splits the text into statements.
struct Scanner<'a> {
    rest: &'a [u8],
    line: u32,
    text: Vec<u8>,
}

impl Scanner<'_> {
    /// Moves past the next `end`, and gives what lay before that.
    fn skip_past(&mut self, end: &[u8], what: &str) -> Result<&[u8]> {
        let Some(length) = self.rest.windows(end.len()).position(|window| window == end) else {
            return Err(Error::input(format!("line {}: the file ends inside {what}: it is cut short", self.line)));
        };
        let skipped = &self.rest[..length];
        self.line += skipped.iter().filter(|&&byte| byte == b'\n').count() as u32;
        self.rest = &self.rest[length + end.len()..];
        Ok(skipped)
    }

    /// Appends a string whose opening mark has been read. An apostrophe in it should be doubled, but
    /// some exporters forget that, so a single one ends the string only where a value can end.
    fn string(&mut self) -> Result<()> {
        let (mut text, line) = (std::mem::take(&mut self.text), self.line);
        text.push(b'\'');
        let start = text.len();
        loop {
            text.extend(self.skip_past(b"'", "a string")?.iter().filter(|byte| !b"\r\n".contains(byte)));
            let breaks = self.rest.iter().take_while(|byte| b"\r\n".contains(byte)).count();
            if self.rest.get(breaks) == Some(&b'\'') {
                self.skip_past(b"'", "a string")?;
            } else if matches!(self.rest.trim_ascii_start(), [] | [b',' | b')' | b';', ..] | [b'/', b'*', ..]) {
                break;
            }
            text.extend(b"''");
        }
        // A string that lacks its closing mark would swallow the instances up to the next one.
        if holds_instance(&text[start..]) {
            return Err(Error::input(format!("line {line}: the string that starts here is not closed")));
        }
        text.push(b'\'');
        self.text = text;
        Ok(())
    }

    /// Appends one statement. Gives its first line and the place of its `=`, or `None` at the end of the text.
    fn statement(&mut self) -> Result<Option<(u32, Option<usize>)>> {
        let (start, mut line, mut equals) = (self.text.len(), self.line, None);
        loop {
            let length = self.rest.iter().position(|&byte| PLAIN[usize::from(byte)] == 0).unwrap_or(self.rest.len());
            if self.text.len() == start {
                line = self.line;
            }
            self.text.extend(self.rest[..length].iter().map(u8::to_ascii_uppercase));
            let [byte, rest @ ..] = &self.rest[length..] else { return Ok(None) };
            self.rest = rest;
            match byte {
                b';' => return Ok(Some((line, equals))),
                // Some exporters break lines inside numbers and words, as the standard allows.
                b'\n' => self.line += 1,
                b'\r' => self.line += u32::from(rest.first() != Some(&b'\n')),
                b'=' if equals.is_some() => {
                    return Err(Error::input(format!("line {line}: the instance that starts here lacks its `;`")));
                }
                b'=' => equals = Some(self.text.len()),
                b'\'' => self.string()?,
                b'/' if rest.first() == Some(&b'*') => {
                    self.rest = &rest[1..];
                    self.skip_past(b"*/", "a comment")?;
                }
                // Two numbers with only a space between them must not become one.
                b' ' if self.text.len() > start && rest.first().is_some_and(u8::is_ascii_digit) => {
                    self.text
                        .extend(self.text.last().is_some_and(|last| b"0123456789.".contains(last)).then_some(b' '));
                }
                b' ' | b'\t' | b'\x0c' | b'\x1a' => {}
                _ => self.text.push(*byte),
            }
        }
    }
}

/// Whether some text holds the end of one instance and the start of another, as in `);#12=`.
fn holds_instance(text: &[u8]) -> bool {
    let parts = || text.split(|&byte| byte == b';').map(<[u8]>::trim_ascii);
    let starts = |part: &[u8]| {
        part.iter().position(|&byte| byte == b'=').and_then(|end| instance_number(part[..end].trim_ascii()))
    };
    parts().zip(parts().skip(1)).any(|(before, after)| before.ends_with(b")") && starts(after).is_some())
}

fn instance_number(name: &[u8]) -> Option<u64> {
    let digits = name.strip_prefix(b"#").filter(|digits| (1..20).contains(&digits.len()))?;
    digits.iter().try_fold(0, |number, &digit| Some(10 * number + u64::from(char::from(digit).to_digit(10)?)))
}

impl File {
    pub fn index(text: &str) -> Result<Self> {
        if u32::try_from(text.len()).is_err() {
            return Err(Error::input("the file holds more than 4 GiB of text"));
        }
        let mut scanner = Scanner { rest: text.as_bytes(), line: 1, text: Vec::with_capacity(text.len()) };
        if !matches!(scanner.statement(), Ok(Some(_))) || !scanner.text.ends_with(b"ISO-10303-21") {
            return Err(Error::input("this is not a STEP file: it does not start with `ISO-10303-21;`"));
        }
        let (mut instances, mut in_data, mut has_data) = (Vec::new(), false, false);
        loop {
            let start = scanner.text.len();
            let Some((line, equals)) = scanner.statement()? else {
                if has_data && !in_data && scanner.text[start..].starts_with(b"END-ISO") {
                    break;
                }
                let message = "the file ends before `END-ISO-10303-21;`: it is cut short";
                return Err(Error::input(format!("line {}: {message}", scanner.line)));
            };
            let statement = &scanner.text[start..];
            let number = equals.and_then(|end| instance_number(&scanner.text[start..end]));
            match (number.zip(equals), statement) {
                (Some((entity, equals)), _) if instances.len() < MAX_INSTANCES => {
                    let body = equals as u32..scanner.text.len() as u32;
                    instances.push(Instance { source: Source { line, entity }, body });
                }
                (Some(_), _) => return Err(Error::input(format!("line {line}: more than {MAX_INSTANCES} instances"))),
                (_, b"END-ISO-10303-21") => break,
                (_, b"ENDSEC") => in_data = false,
                _ if statement == b"DATA" || statement.starts_with(b"DATA(") => (in_data, has_data) = (true, true),
                _ if in_data && !statement.is_empty() => {
                    let found = crate::text::excerpt(&String::from_utf8_lossy(&statement[..statement.len().min(200)]));
                    return Err(Error::input(format!("line {line}: expected `#number = ...`, found `{found}`")));
                }
                _ => {}
            }
        }
        let mut numbers = FxHashMap::with_capacity_and_hasher(instances.len(), Default::default());
        for (index, Instance { source, .. }) in instances.iter().enumerate() {
            if let Some(first) = numbers.insert(source.entity, index as u32) {
                let first = instances[first as usize].source.line;
                return Err(Error::input(format!("{source}: this number is already defined on line {first}")));
            }
        }
        let text = String::from_utf8(scanner.text).map_err(|_| Error::input("the file is not text"))?;
        let is_common = |&k: &u32| {
            COMMON
                .iter()
                .any(|start| text.as_bytes()[instances[k as usize].body.start as usize..].starts_with(start.as_bytes()))
        };
        let uncommon = (0..instances.len() as u32).filter(|k| !is_common(k)).collect();
        Ok(Self { text, instances, numbers, uncommon })
    }

    fn body(&self, instance: &Instance) -> &str {
        &self.text[instance.body.start as usize..instance.body.end as usize]
    }

    /// The place and the text of an instance, if there is one of this number.
    pub fn get(&self, number: u64) -> Option<(Source, &str)> {
        let instance = &self.instances[*self.numbers.get(&number)? as usize];
        Some((instance.source, self.body(instance)))
    }

    /// The type of a simple instance, without parsing it.
    pub fn kind(&self, number: u64) -> Option<&str> {
        Some(self.body(&self.instances[*self.numbers.get(&number)? as usize]).split_once('(')?.0)
    }

    /// The same for each instance that is not of the [`COMMON`] kinds, in the file's order.
    pub fn uncommon(&self) -> impl Iterator<Item = (Source, &str)> {
        self.uncommon
            .iter()
            .map(|&k| &self.instances[k as usize])
            .map(|instance| (instance.source, self.body(instance)))
    }
}
