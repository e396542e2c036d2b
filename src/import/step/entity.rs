//! One instance of a STEP file, and typed access to its attributes with errors that name it.

use super::file::File;
use crate::geometry::exact::Source;
use crate::text::excerpt;
use crate::{Error, Result};
use smallvec::SmallVec;
use std::fmt::Display;

/// The deepest nesting of lists in an instance.
const MAX_NESTING: usize = 32;
/// The longest chain of references from a solid to one of its points.
const MAX_DEPTH: usize = 64;
/// No real coordinate comes near; its powers must stay finite.
const MAX_NUMBER: f64 = 1e30;

/// Supertypes before their subtypes. A complex instance's attributes, put in this order, are those of
/// a simple instance of the last of these types that it has.
const LINEAGE: &str = "REPRESENTATION_ITEM REPRESENTATION SHAPE_REPRESENTATION REPRESENTATION_RELATIONSHIP \
    REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION SHAPE_REPRESENTATION_RELATIONSHIP MAPPED_ITEM \
    B_SPLINE_CURVE B_SPLINE_CURVE_WITH_KNOTS UNIFORM_CURVE QUASI_UNIFORM_CURVE BEZIER_CURVE \
    B_SPLINE_SURFACE B_SPLINE_SURFACE_WITH_KNOTS UNIFORM_SURFACE QUASI_UNIFORM_SURFACE BEZIER_SURFACE \
    SURFACE_CURVE PCURVE COMPOSITE_CURVE TRIMMED_CURVE POLYLINE CARTESIAN_POINT VERTEX_POINT EDGE EDGE_CURVE \
    ORIENTED_EDGE SUBEDGE PATH EDGE_LOOP POLY_LOOP VERTEX_LOOP FACE_BOUND FACE FACE_SURFACE ORIENTED_FACE SUBFACE \
    CONNECTED_FACE_SET CLOSED_SHELL OPEN_SHELL ORIENTED_CLOSED_SHELL ORIENTED_OPEN_SHELL \
    SOLID_MODEL MANIFOLD_SOLID_BREP BREP_WITH_VOIDS SOLID_REPLICA SHELL_BASED_SURFACE_MODEL TESSELLATED_SOLID \
    TESSELLATED_SHELL TESSELLATED_GEOMETRIC_SET MEASURE_WITH_UNIT DOCUMENT DOCUMENT_FILE \
    PRODUCT_DEFINITION PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS PRODUCT_DEFINITION_RELATIONSHIP \
    ASSEMBLY_COMPONENT_USAGE PROPERTY_DEFINITION_REPRESENTATION \
    FUNCTIONALLY_DEFINED_TRANSFORMATION CARTESIAN_TRANSFORMATION_OPERATOR CARTESIAN_TRANSFORMATION_OPERATOR_3D";

#[derive(Clone, Debug)]
enum Value<'a> {
    /// `$` or `*`.
    Unset,
    Number(f64),
    Reference(u64),
    /// Still escaped.
    Text(&'a str),
    /// An enumeration without its dots, or a binary.
    Word(&'a str),
    List(Vec<Value<'a>>),
}

/// The rest of an instance's text. On failure it stands at the fault.
struct Parser<'a>(&'a str);

impl<'a> Parser<'a> {
    fn eat(&mut self, byte: u8) -> bool {
        self.0.as_bytes().first() == Some(&byte) && {
            self.0 = &self.0[1..];
            true
        }
    }

    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.bytes().position(|byte| !wanted(byte)).unwrap_or(self.0.len()));
        taken
    }

    fn keyword(&mut self) -> &'a str {
        self.take(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'!'))
    }

    fn list(&mut self, nesting: usize) -> Option<Vec<Value<'a>>> {
        if nesting > MAX_NESTING || !self.eat(b'(') {
            return None;
        }
        let mut values = Vec::new();
        while !self.eat(b')') {
            if !values.is_empty() && !self.eat(b',') {
                return None;
            }
            values.push(self.value(nesting)?);
        }
        Some(values)
    }

    fn value(&mut self, nesting: usize) -> Option<Value<'a>> {
        let whole = self.0;
        Some(match whole.as_bytes() {
            [b'(', ..] => Value::List(self.list(nesting + 1)?),
            [b'$' | b'*', ..] => {
                self.0 = &whole[1..];
                Value::Unset
            }
            [b'#', ..] => {
                self.eat(b'#');
                Value::Reference(self.take(|byte| byte.is_ascii_digit()).parse().ok()?)
            }
            [b'\'', ..] => {
                while self.eat(b'\'') {
                    self.take(|byte| byte != b'\'');
                    self.eat(b'\'').then_some(())?;
                }
                Value::Text(&whole[1..whole.len() - self.0.len() - 1])
            }
            [b'.', b'0'..=b'9', ..] | [b'0'..=b'9' | b'+' | b'-', ..] => {
                let digits = self.take(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'+' | b'-' | b'E' | b'D'));
                let number = digits.parse().or_else(|_| digits.replace('D', "E").parse());
                Value::Number(number.inspect_err(|_| self.0 = whole).ok()?)
            }
            &[mark @ (b'.' | b'"'), ..] => {
                self.eat(mark);
                let word = self.keyword();
                self.eat(mark).then_some(Value::Word(word))?
            }
            // A value with its type, as in LENGTH_MEASURE(1.).
            _ => {
                self.keyword();
                self.list(nesting + 1)?.pop().unwrap_or(Value::Unset)
            }
        })
    }

    fn part(&mut self) -> Option<(&'a str, Vec<Value<'a>>)> {
        Some((Some(self.keyword()).filter(|kind| !kind.is_empty())?, self.list(0)?))
    }
}

#[derive(Clone)]
pub(super) struct Entity<'a> {
    file: &'a File,
    depth: usize,
    pub source: Source,
    pub kind: &'a str,
    values: Vec<Value<'a>>,
    /// The types of a complex instance, each with the place of its first attribute.
    parts: Vec<(&'a str, usize)>,
}

impl File {
    /// In the file's order, the instances whose kind is `wanted`. A complex one must also hold `clue`.
    pub fn all<'a>(&'a self, clue: &'a str, wanted: impl Fn(&str) -> bool) -> Result<Vec<Entity<'a>>> {
        let mut found = Vec::new();
        for (source, body) in self.uncommon() {
            let kind = &body[..body.bytes().position(|byte| byte == b'(').unwrap_or(0)];
            if if kind.is_empty() { body.contains(clue) } else { wanted(kind) } {
                let entity = Entity::parse(self, source, body, 0)?;
                found.extend(wanted(entity.kind).then_some(entity));
            }
        }
        Ok(found)
    }
}

impl<'a> Entity<'a> {
    pub fn parse(file: &'a File, source: Source, text: &'a str, depth: usize) -> Result<Self> {
        let mut entity = Self { file, depth, source, kind: "", values: Vec::new(), parts: Vec::new() };
        let mut parser = Parser(text);
        if entity.fill(&mut parser).is_some() && parser.0.is_empty() {
            return Ok(entity);
        }
        Err(entity.error(match parser.0 {
            "" => "the instance ends before its parentheses are closed".into(),
            rest if rest.starts_with("((") => format!("lists are nested more than {MAX_NESTING} deep"),
            rest => format!("cannot read `{}`", excerpt(rest)),
        }))
    }

    fn fill(&mut self, parser: &mut Parser<'a>) -> Option<()> {
        if !parser.eat(b'(') {
            (self.kind, self.values) = parser.part()?;
            return Some(());
        }
        let mut parts: SmallVec<[_; 8]> = SmallVec::new();
        while !parser.eat(b')') {
            let (kind, values) = parser.part()?;
            parts.push((rank(kind), kind, values));
        }
        parts.sort_by_key(|part| part.0.unwrap_or(usize::MAX));
        // A bare representation item says nothing of what the instance is.
        let known = parts.iter().rfind(|part| part.0.is_some_and(|rank| rank > 0));
        self.kind = known.or(parts.iter().max_by_key(|part| (part.0.is_none(), part.2.len())))?.1;
        for (_, kind, values) in parts {
            self.parts.push((kind, self.values.len()));
            self.values.extend(values);
        }
        Some(())
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::input(format!("{}: {message}", self.source))
    }

    /// The error for an instance that cannot stand in the place of `expected`.
    pub fn unsupported(&self, expected: &str) -> Error {
        self.error(format!("{} is not supported as {expected}", excerpt(self.kind)))
    }

    /// This instance, if it is of one of these kinds.
    pub fn expect(self, kinds: &[&str], expected: &str) -> Result<Self> {
        if kinds.contains(&self.kind) { Ok(self) } else { Err(self.unsupported(expected)) }
    }

    /// An attribute, counted from 0. One that is missing reads as unset.
    pub fn at(&self, index: usize) -> Field<'_, 'a> {
        Field { owner: self, index, value: self.values.get(index).unwrap_or(&Value::Unset) }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The place of the first attribute that a type adds, which in a simple instance is `inherited`.
    pub fn part(&self, kind: &str, inherited: usize) -> Option<usize> {
        match self.parts.iter().find(|part| part.0 == kind) {
            Some(part) => Some(part.1),
            None => (self.kind == kind).then_some(inherited),
        }
    }

    /// See [`Field::name`].
    pub fn name(&self) -> Option<String> {
        self.at(0).name()
    }
}

fn rank(kind: &str) -> Option<usize> {
    static RANKS: std::sync::LazyLock<rustc_hash::FxHashMap<&str, usize>> =
        std::sync::LazyLock::new(|| LINEAGE.split(' ').zip(0..).collect());
    RANKS.get(kind).copied()
}

/// An attribute, or an item of one.
#[derive(Clone, Copy)]
pub(super) struct Field<'e, 'a> {
    owner: &'e Entity<'a>,
    index: usize,
    value: &'e Value<'a>,
}

impl<'e, 'a> Field<'e, 'a> {
    fn lacks(self, expected: &str) -> Error {
        self.owner.error(format!("attribute {} of {} must hold {expected}", self.index + 1, excerpt(self.owner.kind)))
    }

    /// `None` if it is unset.
    pub fn given(self) -> Option<Self> {
        (!matches!(self.value, Value::Unset)).then_some(self)
    }

    pub fn number(self) -> Result<f64> {
        match *self.value {
            Value::Number(number) if number.abs() <= MAX_NUMBER => Ok(number),
            Value::Number(_) => Err(self.lacks(&format!("a number below {MAX_NUMBER:e}"))),
            _ => Err(self.lacks("a number")),
        }
    }

    pub fn count(self) -> Result<usize> {
        let number = self.number()?;
        let whole = (0.0..1e9).contains(&number) && number.fract() == 0.0;
        whole.then_some(number as usize).ok_or_else(|| self.lacks("a count"))
    }

    pub fn word(self) -> Option<&'a str> {
        if let Value::Word(word) = self.value { Some(word) } else { None }
    }

    pub fn flag(self) -> Result<bool> {
        match self.word() {
            Some("T" | "TRUE") => Ok(true),
            Some("F" | "FALSE") => Ok(false),
            _ => Err(self.lacks(".T. or .F.")),
        }
    }

    pub fn text(self) -> Option<String> {
        if let Value::Text(text) = self.value { Some(unescape(text)) } else { None }
    }

    /// The text, unless it is one of the words that exporters write for no name.
    pub fn name(self) -> Option<String> {
        let name = self.text()?.trim().to_owned();
        let blank = ["", "none", "unknown", "noname", "$"].iter().any(|word| name.eq_ignore_ascii_case(word));
        let number = name.strip_prefix('#').is_some_and(|digits| digits.parse::<u64>().is_ok());
        (!blank && !number).then_some(name)
    }

    /// The numbers in a list of references; none if it is anything else.
    pub fn references(self) -> impl Iterator<Item = u64> + use<'e, 'a> {
        self.items().into_iter().flatten().filter_map(|item| item.reference().ok())
    }

    pub fn reference(self) -> Result<u64> {
        if let Value::Reference(number) = self.value { Ok(*number) } else { Err(self.lacks("a reference")) }
    }

    /// See [`File::kind`].
    pub fn kind(self) -> Option<&'a str> {
        if let Value::Reference(number) = self.value { self.owner.file.kind(*number) } else { None }
    }

    /// The instance that it refers to.
    pub fn entity(self) -> Result<Entity<'a>> {
        let (number, owner) = (self.reference()?, self.owner);
        if owner.depth >= MAX_DEPTH {
            return Err(owner.error(format!("references run in a circle, or more than {MAX_DEPTH} deep")));
        }
        let missing =
            || Err(owner.error(format!("{} refers to #{number}, which is not in the file", excerpt(owner.kind))));
        let parse = |(source, text)| Entity::parse(owner.file, source, text, owner.depth + 1);
        owner.file.get(number).map_or_else(missing, parse)
    }

    pub fn items(self) -> Result<impl ExactSizeIterator<Item = Self> + use<'e, 'a>> {
        let Value::List(values) = self.value else { return Err(self.lacks("a list")) };
        Ok(values.iter().map(move |value| Self { value, ..self }))
    }

    pub fn each<T>(self, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.items()?.map(read).collect()
    }
}

/// Resolves a string's doubled marks and its `\X\`, `\X2\`, `\X4\` and `\S\` directives.
fn unescape(text: &str) -> String {
    let codes = |digits: &str, width: usize| -> Option<Vec<u32>> {
        digits.as_bytes().chunks(width).map(|code| u32::from_str_radix(str::from_utf8(code).ok()?, 16).ok()).collect()
    };
    let directive = |rest: &str| -> Option<(String, usize)> {
        match rest.as_bytes() {
            [b'\\', b'\\', ..] | [b'\'', b'\'', ..] => Some((rest[..1].into(), 2)),
            [b'\\', b'X', b'\\', ..] => Some((char::from_u32(codes(rest.get(3..5)?, 2)?[0])?.into(), 5)),
            [b'\\', b'S', b'\\', low @ ..128, ..] => Some((char::from(low + 128).into(), 4)),
            [b'\\', b'P', b'A'..=b'I', b'\\', ..] => Some((String::new(), 4)),
            [b'\\', b'X', width @ (b'2' | b'4'), b'\\', ..] => {
                let digits = &rest[4..4 + rest[4..].find('\\')?];
                let decoded = match width {
                    b'2' => {
                        String::from_utf16_lossy(&codes(digits, 4)?.iter().map(|&unit| unit as u16).collect::<Vec<_>>())
                    }
                    _ => codes(digits, 8)?.into_iter().filter_map(char::from_u32).collect(),
                };
                rest[4 + digits.len()..].starts_with("\\X0\\").then_some((decoded, digits.len() + 8))
            }
            _ => None,
        }
    };
    let (mut plain, mut rest) = (String::new(), text);
    while let Some(next) = rest.chars().next() {
        let (decoded, length) = directive(rest).unwrap_or_else(|| (next.into(), next.len_utf8()));
        plain.extend(decoded.chars().filter(|letter| !letter.is_control()));
        rest = &rest[length..];
    }
    plain
}
