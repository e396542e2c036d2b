//! Text as users' programs save it, and help with their typing errors.

use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

/// Reads a regular file of at most `limit` bytes. Errors name the file.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let refuse = |cause: String| Error::input(format!("{}: {cause}", path.display()));
    let failed = |error: io::Error| refuse(format!("cannot be read: {}", cause(&error)));
    // Asked before opening, because opening a named pipe waits for a writer.
    let metadata = fs::metadata(path).map_err(failed)?;
    if metadata.is_dir() {
        return Err(refuse("is a folder, not a file".into()));
    }
    // The pipes that a shell makes, as for `<(git show main:baseline.json)`, have a writer already.
    let from_shell = ["/dev/stdin", "/dev/fd", "/proc/self/fd"].iter().any(|start| path.starts_with(start));
    if !metadata.is_file() && !from_shell {
        return Err(refuse("is not a regular file".into()));
    }
    let too_large = || refuse(format!("is larger than the limit of {} MB", limit >> 20));
    if metadata.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(path).and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes)).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// The system's words for a failure, without its number.
pub(crate) fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}

/// Decodes UTF-8 or UTF-16, with or without a byte order mark, and anything else as Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, length)) => (Some(encoding), &bytes[length..]),
        None => (unmarked_utf16(bytes), bytes),
    };
    match (encoding, std::str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode_without_bom_handling(bytes).0,
        (None, Ok(text)) => Cow::Borrowed(text),
        (None, Err(_)) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Our formats are mostly ASCII, so in UTF-16 every other byte is mostly zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(2048);
    let mostly =
        |zero: usize| 2 * pairs().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() > pairs().len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(zero, _)| mostly(zero)).map(|(_, encoding)| encoding)
}

/// The candidate that `word` most likely misspells.
pub(crate) fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let length = word.chars().count();
    if length > 64 {
        return None;
    }
    let distance = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let edits = strsim::damerau_levenshtein(&word, &candidate);
        let stem = length.min(candidate.len()) >= 3 && (candidate.starts_with(&word) || word.starts_with(&candidate));
        (edits < length.max(1) && edits <= (length / 3).max(1) || stem).then_some(edits)
    };
    let near = candidates.into_iter().filter_map(|candidate| Some((distance(candidate)?, candidate)));
    near.min_by_key(|&(edits, _)| edits).map(|(_, candidate)| candidate)
}

/// The end of a message about an unknown word: the likely one, or else the first few that are known.
pub(crate) fn hint<'a>(word: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> String {
    if let Some(near) = suggest(word, known.clone()) {
        return format!("; did you mean `{}`?", excerpt(near));
    }
    let shown: Vec<String> = known.into_iter().take(21).map(|name| format!("`{}`", excerpt(name))).collect();
    match shown.len() {
        0 => String::new(),
        21 => format!("; known are {} and more", shown[..20].join(", ")),
        _ => format!("; known are {}", shown.join(", ")),
    }
}

/// Users' text on one line, without the characters that steer a terminal or that XML forbids.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || ['\u{fffe}', '\u{ffff}'].contains(&c), " ")
}

/// Users' text as a message quotes it: on one line, without control characters, and cut short.
pub(crate) fn excerpt(text: &str) -> String {
    let mut shown = printable(&text.chars().take(60).collect::<String>());
    if text.chars().nth(60).is_some() {
        shown.push_str("...");
    }
    shown
}

/// So many significant digits, without trailing zeros.
pub(crate) fn digits(x: f64, count: usize) -> String {
    let rounded: f64 = format!("{x:.*e}", count - 1).parse().unwrap_or(x);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A number with its noun, as in "1 face" and "2 faces".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Adds those `new` messages that begin with other words than the `known` ones do, whatever their numbers.
pub(crate) fn add_unlike(known: &mut Vec<String>, mut new: Vec<String>) {
    fn words(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|c| c.is_alphabetic()).take(40)
    }
    new.retain(|new| !known.iter().any(|known| words(known).eq(words(new))));
    known.append(&mut new);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "title = \"Kühler, 20 €\"\r\n";
        let utf16 =
            |mark: &str, bytes: fn(u16) -> [u8; 2]| format!("{mark}{text}").encode_utf16().flat_map(bytes).collect();
        let saved: [Vec<u8>; 7] = [
            text.into(),
            format!("\u{feff}{text}").into(),
            b"title = \"K\xfchler, 20 \x80\"\r\n".into(),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes), text);
        }
    }

    #[test]
    fn only_near_words_are_suggested() {
        let keys = ["degree", "conductivity", "cells", "x"];
        assert_eq!(suggest("degre", keys), Some("degree"));
        assert_eq!(suggest("Conductivty", keys), Some("conductivity"));
        assert_eq!(suggest("X", keys), Some("x"));
        assert_eq!(suggest("q", keys), None);
        assert_eq!(suggest("banana", keys), None);
    }

    #[test]
    fn folders_and_large_files_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a");
        fs::write(&file, "12345").unwrap();
        assert_eq!(read(&file, 5).unwrap(), b"12345");
        assert!(read(&file, 4).unwrap_err().to_string().contains("larger"));
        assert!(read(folder.path(), 5).unwrap_err().to_string().contains("folder"));
    }
}
