//! The syntax of DXF: pairs of a group code and a value, as text or binary, gathered into records.

use crate::geometry::Point;
use crate::{Error, Result, text};
use std::borrow::Cow;

pub(crate) const BINARY_MARK: &[u8] = b"AutoCAD Binary DXF\r\n\x1a\0";

#[derive(Clone, Copy, Debug)]
pub(super) enum Value<'a> {
    Text(&'a [u8]),
    Number(f64),
}

/// An entity, a table entry or the like: a pair with code 0, and those up to the next one.
#[derive(Clone, Debug)]
pub(super) struct Record<'a> {
    /// In upper case.
    pub kind: String,
    position: Position,
    pub pairs: Vec<(u16, Value<'a>)>,
}

#[derive(Clone, Copy, Debug)]
enum Position {
    Line(usize),
    Byte(usize),
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Byte(byte) => write!(f, "byte {byte}"),
        }
    }
}

impl<'a> Record<'a> {
    pub fn origin(&self) -> String {
        format!("{} at {}", text::excerpt(&self.kind), self.position)
    }

    pub fn numbers(&self, code: u16) -> impl Iterator<Item = f64> {
        self.pairs.iter().filter_map(move |pair| match *pair {
            (found, Value::Number(number)) if found == code => Some(number),
            _ => None,
        })
    }

    pub fn number(&self, code: u16) -> Option<f64> {
        self.numbers(code).next()
    }

    pub fn required(&self, code: u16) -> Result<f64> {
        self.number(code).ok_or_else(|| Error::input(format!("group {code} is missing")))
    }

    /// Whether any of these bits is set in group 70.
    pub fn has_flag(&self, bits: u32) -> bool {
        self.number(70).unwrap_or(0.0) as u32 & bits != 0
    }

    /// The point whose x has this code.
    pub fn point(&self, code: u16) -> Result<Point> {
        Ok(Point::new(self.required(code)?, self.required(code + 10)?, self.number(code + 20).unwrap_or(0.0)))
    }

    /// All the points whose x has this code.
    pub fn points(&self, code: u16) -> Result<Vec<Point>> {
        let mut heights = self.numbers(code + 20);
        if self.numbers(code).count() != self.numbers(code + 10).count() {
            return Err(Error::input(format!("groups {code} and {} do not come in pairs", code + 10)));
        }
        let pairs = self.numbers(code).zip(self.numbers(code + 10));
        Ok(pairs.map(|(x, y)| Point::new(x, y, heights.next().unwrap_or(0.0))).collect())
    }

    pub fn text(&self, code: u16) -> &'a [u8] {
        let found = self.pairs.iter().find(|pair| pair.0 == code);
        if let Some(&(_, Value::Text(text))) = found { text } else { b"" }
    }

    /// The value of a variable, if this is the header.
    pub fn variable(&self, name: &str) -> Option<Value<'a>> {
        let is_named = |pair: &(u16, Value)| matches!(pair, (9, Value::Text(text)) if *text == name.as_bytes());
        self.pairs.get(self.pairs.iter().position(is_named)? + 1).map(|pair| pair.1)
    }
}

/// The bytes with any Unicode form brought to UTF-8. Code pages stay, since only the header names them.
pub(super) fn narrowed(bytes: &[u8]) -> Cow<'_, [u8]> {
    if !bytes.starts_with(BINARY_MARK) && bytes.iter().take(8).any(|&byte| byte == 0) {
        return text::decode(bytes).into_owned().into_bytes().into();
    }
    bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).into()
}

/// The records up to the end mark, but for the sections that never hold geometry.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Record<'_>>> {
    /// Four for each vertex of the largest drawing.
    const MAX_RECORDS: usize = 4_000_000;
    let binary = bytes.starts_with(BINARY_MARK);
    let mut scanner = Scanner { bytes, at: if binary { BINARY_MARK.len() } else { 0 }, line: 0 };
    // Before release 13 a group code is one byte. The first is 0, and text follows it.
    let wide = bytes.get(BINARY_MARK.len() + 1) == Some(&0);
    let mut records: Vec<Record> = Vec::new();
    let (mut in_section, mut keep) = (false, true);
    loop {
        let pair = if binary { scanner.binary_pair(wide) } else { scanner.text_pair()? };
        let position = if binary { Position::Byte(scanner.at) } else { Position::Line(scanner.line) };
        match pair {
            None if in_section || records.is_empty() => return Err(Error::input("the file is cut short").at(position)),
            None => return Ok(records),
            Some((0, Value::Text(kind))) => {
                let kind = String::from_utf8_lossy(kind).to_ascii_uppercase();
                match kind.as_str() {
                    "EOF" if !in_section => return Ok(records),
                    "SECTION" | "ENDSEC" => (in_section, keep) = (kind == "SECTION", true),
                    _ => {}
                }
                if records.len() == MAX_RECORDS {
                    return Err(Error::input(format!("there are more than {MAX_RECORDS} records")));
                }
                records.extend(keep.then_some(Record { kind, position, pairs: Vec::new() }));
            }
            Some((code, value)) => {
                let Some(record) = records.last_mut().filter(|_| keep && code < 999) else { continue };
                let value = match value {
                    Value::Text(text) if is_used_number(code) => {
                        Value::Number(number(text).map_err(|e| e.at(position))?)
                    }
                    value => value,
                };
                record.pairs.push((code, value));
                keep = record.kind != "SECTION" || !matches!(record.text(2), b"OBJECTS" | b"CLASSES" | b"ACDSDATA");
            }
        }
    }
}

fn is_used_number(code: u16) -> bool {
    matches!(code, 10..=79 | 210..=239 | 290)
}

fn number(bytes: &[u8]) -> Result<f64> {
    let word = String::from_utf8_lossy(bytes);
    word.parse().map_err(|_| {
        let comma = word.replace(',', ".").parse::<f64>().is_ok();
        let hint = if comma { ": the file was written with decimal commas" } else { "" };
        Error::input(format!("expected a number, found `{}`{hint}", text::excerpt(&word)))
    })
}

struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    line: usize,
}

impl<'a> Scanner<'a> {
    fn line(&mut self) -> Option<&'a [u8]> {
        let rest = self.bytes.get(self.at..).filter(|rest| !rest.is_empty())?;
        let length = rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(rest.len());
        let ending = [&b"\r\n"[..], b"\r\r\n"].into_iter().find(|ending| rest[length..].starts_with(ending));
        self.at += length + ending.map_or(1, <[u8]>::len);
        self.line += 1;
        Some(rest[..length].trim_ascii())
    }

    fn text_pair(&mut self) -> Result<Option<(u16, Value<'a>)>> {
        let Some(code) = std::iter::from_fn(|| self.line()).find(|line| !line.is_empty()) else { return Ok(None) };
        let code = String::from_utf8_lossy(code);
        let Ok(code) = code.parse::<i16>() else {
            let cause = format!("expected a DXF group code, found `{}`", text::excerpt(&code));
            return Err(Error::input(cause).at(Position::Line(self.line)));
        };
        Ok(self.line().map(|value| (code as u16, Value::Text(value))))
    }

    fn slice(&mut self, length: usize) -> Option<&'a [u8]> {
        self.at += length;
        self.bytes.get(self.at - length..self.at)
    }

    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.slice(N)?.try_into().ok()
    }

    fn binary_pair(&mut self, wide: bool) -> Option<(u16, Value<'a>)> {
        let short = if wide { 255 } else { self.take::<1>()?[0] };
        let code = if short == 255 { u16::from_le_bytes(self.take()?) } else { short.into() };
        let number = match code {
            10..=59 | 110..=149 | 210..=239 | 460..=469 | 1010..=1059 => f64::from_le_bytes(self.take()?),
            60..=79 | 170..=179 | 270..=289 | 370..=389 | 400..=409 | 1060..=1070 => {
                i16::from_le_bytes(self.take()?).into()
            }
            90..=99 | 420..=429 | 440..=459 | 1071 => i32::from_le_bytes(self.take()?).into(),
            160..=169 => i64::from_le_bytes(self.take()?) as f64,
            290..=299 => self.take::<1>()?[0].into(),
            310..=319 | 1004 => {
                let length = self.take::<1>()?[0];
                return Some((code, Value::Text(self.slice(length.into())?)));
            }
            _ => {
                let length = self.bytes.get(self.at..)?.iter().position(|&byte| byte == 0)?;
                return Some((code, Value::Text(&self.slice(length + 1)?[..length])));
            }
        };
        Some((code, Value::Number(number)))
    }
}
