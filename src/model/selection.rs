//! What the selection of faces and that of bodies share.

use crate::config::{Placed, Scalar};
use crate::expr::Fit;
use crate::geometry::{Bounds, Brep, ROUND_OFF, place};
use crate::{Result, text};
use indexmap::IndexSet;

/// The faces or the bodies of a model, as `on` selects them.
pub(super) struct Listing<'a> {
    /// In the singular and the plural.
    pub noun: [&'a str; 2],
    pub names: Vec<Option<&'a str>>,
    /// How to select them if they have no names.
    pub other_keys: &'a str,
}

impl Listing<'_> {
    /// The indices that a number or a name selects, at least one. `is_called` tests an index against a name.
    pub fn select(&self, selector: &Placed<Scalar>, is_called: impl Fn(usize, &str) -> bool) -> Result<Vec<usize>> {
        let ([one, several], count) = (self.noun, self.names.len());
        let name = match &selector.value {
            &Scalar::Number(number) => {
                let exists = number.fract() == 0.0 && (1.0..=count as f64).contains(&number);
                let cause = format_args!("there is no {one} {number}; `plica check` shows {several} 1 to {count}");
                return selector.require(exists, cause).map(|()| vec![number as usize - 1]);
            }
            Scalar::Text(name) => name,
        };
        let selected: Vec<usize> = (0..count).filter(|&index| is_called(index, name)).collect();
        if !selected.is_empty() {
            return Ok(selected);
        }
        let known: IndexSet<&str> = self.names.iter().flatten().copied().collect();
        let hint = if name.parse::<usize>().is_ok() {
            format!("; write a {one}'s number without quotes")
        } else if known.is_empty() {
            format!(
                "; these {several} have no names, so use {} or the numbers that `plica check` shows",
                self.other_keys
            )
        } else {
            text::hint(name, known.iter().copied())
        };
        Err(selector.error(format_args!("no {one} is named `{}`{hint}", text::excerpt(name))))
    }
}

/// How far outside a set a face may lie and still count as in it.
pub(super) fn slack(brep: &Brep, bounds: &Bounds) -> f64 {
    1e-7 * bounds.size().max() + brep.gap + ROUND_OFF * bounds.magnitude()
}

/// Which of some things lie in a set, if any does. Those on its border count only if none lies inside: `z > 0` leaves
/// out the face z = 0, but `z < 1e-20` selects it.
pub(super) fn best_fitting(fits: Vec<Fit>) -> Option<Vec<bool>> {
    let best = fits.iter().copied().max().filter(|&best| best != Fit::Outside)?;
    Some(fits.into_iter().map(|fit| fit == best).collect())
}

/// For a message about a selection that misses.
pub(super) fn extent(brep: &Brep, bounds: &Bounds) -> String {
    let [min, max] = [bounds.min, bounds.max].map(|corner| place(&bounds.tidy(&corner), brep.dimension));
    format!("the geometry spans {min} to {max}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selector_that_misses_gets_the_likely_cure() {
        let select = |names: &[Option<&str>], value: Scalar| {
            let listing = Listing { noun: ["body", "bodies"], names: names.into(), other_keys: "`at`" };
            let selector = Placed { value, place: "on".into() };
            listing.select(&selector, |index, name| names[index] == Some(name)).map_err(|error| error.to_string())
        };
        let (named, text) = ([Some("bolt"), None, Some("bolt")], |text: &str| Scalar::Text(text.into()));
        assert_eq!(select(&named, text("bolt")), Ok(vec![0, 2]));
        assert_eq!(select(&named, Scalar::Number(2.0)), Ok(vec![1]));
        for (names, value, cure) in [
            (&named[..], Scalar::Number(4.0), "bodies 1 to 3"),
            (&named, text("2"), "without quotes"),
            (&named, text("blot"), "did you mean `bolt`?"),
            (&[None], text("bolt"), "use `at` or the numbers"),
        ] {
            let message = select(names, value).unwrap_err();
            assert!(message.contains(cure), "{message}");
        }
    }
}
