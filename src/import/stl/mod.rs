//! STL files, binary and ASCII. Their normals are ignored: the order of the corners counts.

use crate::geometry::mesh::Mesh;
use crate::geometry::{Brep, Point};
use crate::text::{decode, excerpt};
use crate::{Error, Result};

#[cfg(test)]
mod tests;

const MAX_TRIANGLES: usize = 20_000_000;
const MAX_COORDINATE: f64 = 1e30;
/// The bytes of a binary file's header with its count, and of each triangle.
const HEADER: usize = 84;
const RECORD: usize = 50;

pub(crate) fn read(bytes: &[u8]) -> Result<Brep> {
    let declared = bytes.get(80..).and_then(<[u8]>::first_chunk).map(|count| u32::from_le_bytes(*count) as usize);
    let present = bytes.len().saturating_sub(HEADER) / RECORD;
    let mut warning = None;
    // A binary file may start with "solid" too, so its length decides first.
    let mesh = match declared {
        Some(count) if count == present && count > 0 => binary(bytes, count),
        _ if is_text(bytes) => ascii(&decode(bytes)),
        // Exporters that stream leave the count at zero.
        Some(0) if present > 0 => binary(bytes, present),
        Some(count) if count <= present => {
            let tail = &bytes[HEADER + count * RECORD..];
            // Others pad the file.
            let more = tail.chunks_exact(RECORD).filter(|record| record.iter().any(|&byte| byte != record[0])).count();
            if more > 0 {
                if let Ok(mut brep) = binary(bytes, count + more).and_then(Mesh::into_brep) {
                    brep.warnings.push(format!("the header's count of {count} is too low: read {more} more triangles"));
                    return Ok(brep);
                }
                warning = Some(format!("left out {} bytes beyond the header's count of {count} triangles", tail.len()));
            }
            binary(bytes, count)
        }
        Some(count) => Err(Error::input(format!(
            "the file is cut short, or is no STL: its header counts {count} triangles, but there is room for {present}"
        ))),
        None => Err(Error::input("the file is too short to be an STL")),
    };
    let mut brep = mesh?.into_brep()?;
    brep.warnings.extend(warning);
    Ok(brep)
}

fn is_text(bytes: &[u8]) -> bool {
    let start = decode(&bytes[..bytes.len().min(1024) & !1]).to_ascii_lowercase();
    start.contains("facet") && start.contains("vertex")
        || !start.contains(|c: char| c.is_control() && !c.is_whitespace())
}

fn too_many() -> Error {
    Error::input(format!("an STL may have at most {MAX_TRIANGLES} triangles"))
}

fn binary(bytes: &[u8], count: usize) -> Result<Mesh> {
    if count > MAX_TRIANGLES {
        return Err(too_many());
    }
    let mut mesh = Mesh::default();
    mesh.triangles.reserve_exact(count);
    for (number, record) in bytes[HEADER..].chunks_exact(RECORD).take(count).enumerate() {
        let numbers = record.as_chunks().0;
        let triangle = [3, 6, 9].map(|first| Point::from_fn(|d, _| f32::from_le_bytes(numbers[first + d]).into()));
        if !triangle.iter().flatten().all(|x| x.abs() <= MAX_COORDINATE) {
            return Err(Error::input(format!("triangle {}: a coordinate is not a finite number", number + 1)));
        }
        mesh.triangles.push(triangle);
    }
    Ok(mesh)
}

/// The words of a text, and the line that has been reached.
struct Words<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Words<'a> {
    fn next(&mut self) -> Option<&'a str> {
        let start = self.rest.bytes().position(|byte| byte > b' ')?;
        self.line += self.rest[..start].bytes().filter(|&byte| byte == b'\n').count();
        let (rest, word) = (&self.rest[start..], |rest: &str| rest.bytes().position(|byte| byte <= b' '));
        let (word, rest) = rest.split_at(word(rest).unwrap_or(rest.len()));
        self.rest = rest;
        Some(word)
    }

    /// The rest of the line, unless a facet or another solid follows on it.
    fn name(&mut self) -> &'a str {
        let line = &self.rest
            [..self.rest.bytes().take(1024).position(|byte| b"\r\n".contains(&byte)).unwrap_or(self.rest.len())];
        let ends = |at: &usize| {
            let starts = |word: &[u8]| {
                line.as_bytes().get(*at..at + word.len()).is_some_and(|found| found.eq_ignore_ascii_case(word))
            };
            starts(b" facet normal") || (line.len() > 1024 && starts(b" solid "))
        };
        let name;
        (name, self.rest) = self.rest.split_at((0..line.len()).find(ends).unwrap_or(line.len()));
        name.trim().trim_matches('"')
    }

    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::input(format!("line {}: {message}", self.line))
    }

    fn coordinate(&mut self) -> Result<f64> {
        let word = self.next().ok_or_else(|| self.error("the file ends inside a vertex: it is cut short"))?;
        let number = word.parse::<f64>().or_else(|_| word.replace(['d', 'D'], "e").parse());
        number.ok().filter(|x| x.abs() <= MAX_COORDINATE).ok_or_else(|| {
            let hint = if word.contains(',') { ": write a decimal point, not a decimal comma" } else { "" };
            self.error(format!("`{}` is not a finite number{hint}", excerpt(word)))
        })
    }
}

fn ascii(text: &str) -> Result<Mesh> {
    let (mut mesh, mut words) = (Mesh::default(), Words { rest: text, line: 1 });
    let mut corners: Vec<Point> = Vec::new();
    while let Some(word) = words.next() {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        if is("vertex") {
            corners.push(Point::new(words.coordinate()?, words.coordinate()?, words.coordinate()?));
        } else if is("normal") {
            // Exporters write anything here for a collapsed triangle.
            (0..3).for_each(|_| _ = words.next());
        } else if is("endloop") {
            if !(3..=4).contains(&corners.len()) {
                return Err(words.error(format!("a facet needs 3 vertices, not {}", corners.len())));
            } else if mesh.triangles.len() >= MAX_TRIANGLES {
                return Err(too_many());
            }
            mesh.triangles.extend(corners[1..].windows(2).map(|pair| [corners[0], pair[0], pair[1]]));
            corners.clear();
        } else if is("solid") {
            mesh.start_section(Some(words.name()).filter(|name| !name.is_empty()).map(String::from));
        } else if is("endsolid") || is("color") {
            words.name();
        } else if !["facet", "outer", "loop", "endfacet", "end"].into_iter().any(is) {
            return Err(words.error(format!("`{}` is not a word of an STL file", excerpt(word))));
        }
    }
    if corners.is_empty() { Ok(mesh) } else { Err(words.error("the file ends inside a facet: it is cut short")) }
}
