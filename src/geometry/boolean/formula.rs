//! The text that combines shapes: names joined by `+`, `-` and `&`, with parentheses.

use crate::geometry::Bounds;
use crate::{Error, Result, text};
use smallvec::SmallVec;

/// The most names that one formula may hold.
const MAX_TERMS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Shape(usize),
    Union,
    Difference,
    Intersection,
}

/// A Boolean combination of shapes, in postfix order.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    steps: Vec<Step>,
}

impl Formula {
    /// `&` binds tighter than `+` and `-`, which apply from left to right.
    pub fn parse(source: &str, names: &[&str]) -> Result<Self> {
        let is_letter = |c: char| c.is_alphanumeric() || c == '_';
        // Operators that wait for their right operand; `None` is an open parenthesis.
        let (mut steps, mut waiting) = (Vec::new(), Vec::<Option<Step>>::new());
        let (mut rest, mut needs_operand, mut terms) = (source.trim_start(), true, 0);
        while let Some(first) = rest.chars().next() {
            let length = if is_letter(first) { rest.find(|c| !is_letter(c)) } else { Some(first.len_utf8()) };
            let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
            let operator = match first {
                '+' => Some(Step::Union),
                '-' | '−' | '–' => Some(Step::Difference),
                '&' => Some(Step::Intersection),
                _ => None,
            };
            if needs_operand && first == '(' {
                waiting.push(None);
            } else if needs_operand && is_letter(first) {
                steps.push(Step::Shape(find(token, names)?));
                (needs_operand, terms) = (false, terms + 1);
            } else if let (false, Some(operator)) = (needs_operand, operator) {
                let goes_first = |step: Step| operator != Step::Intersection || step == Step::Intersection;
                while let Some(step) = waiting.pop_if(|top| top.is_some_and(goes_first)) {
                    steps.extend(step);
                }
                waiting.push(Some(operator));
                needs_operand = true;
            } else if !needs_operand && first == ')' {
                while let Some(step) = waiting.pop().ok_or_else(|| Error::input("a `)` closes nothing"))? {
                    steps.push(step);
                }
            } else {
                let expected = if needs_operand { "a shape's name" } else { "`+`, `-` or `&`" };
                return Err(Error::input(format!("expected {expected} at `{}`", text::excerpt(rest))));
            }
            if terms.max(waiting.len()) > MAX_TERMS {
                return Err(Error::input(format!("more than {MAX_TERMS} shapes or levels of parentheses")));
            }
            rest = after.trim_start();
        }
        if needs_operand {
            return Err(Error::input("expected a shape's name at the end"));
        }
        for step in waiting.into_iter().rev() {
            steps.push(step.ok_or_else(|| Error::input("a `(` is never closed"))?);
        }
        Ok(Self { steps })
    }

    /// Shape 0 as it is.
    pub fn single() -> Self {
        Self { steps: vec![Step::Shape(0)] }
    }

    /// Those that it uses, in ascending order.
    pub fn shapes(&self) -> Vec<usize> {
        let shapes =
            self.steps.iter().filter_map(|step| if let Step::Shape(shape) = step { Some(*shape) } else { None });
        shapes.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    /// The same formula, with each shape known by its place among [`Self::shapes`].
    pub fn compacted(&self) -> Self {
        let shapes = self.shapes();
        let step = |&step: &Step| match step {
            Step::Shape(shape) => Step::Shape(shapes.partition_point(|&other| other < shape)),
            operator => operator,
        };
        Self { steps: self.steps.iter().map(step).collect() }
    }

    pub(super) fn uses(&self, shape: usize) -> bool {
        self.steps.contains(&Step::Shape(shape))
    }

    /// Whether a point belongs to the result, given which shapes it lies in.
    pub fn holds(&self, inside: impl Fn(usize) -> bool) -> bool {
        self.fold(inside, |step, a, b| match step {
            Step::Union => a || b,
            Step::Difference => a && !b,
            _ => a && b,
        })
    }

    /// A box around the result, given one around each shape.
    pub fn bounds(&self, of_shape: impl Fn(usize) -> Bounds) -> Bounds {
        self.fold(of_shape, |step, a, b| match step {
            Step::Union => a.union(b),
            Step::Difference => a,
            _ => a.intersection(b),
        })
    }

    fn fold<T: Copy>(&self, leaf: impl Fn(usize) -> T, combine: impl Fn(Step, T, T) -> T) -> T {
        let mut stack = SmallVec::<[T; 8]>::new();
        for &step in &self.steps {
            if let Step::Shape(shape) = step {
                stack.push(leaf(shape));
            } else {
                let top = stack.len() - 1;
                stack[top - 1] = combine(step, stack[top - 1], stack[top]);
                stack.truncate(top);
            }
        }
        stack[0]
    }
}

fn find(name: &str, names: &[&str]) -> Result<usize> {
    names.iter().position(|&known| known == name).ok_or_else(|| {
        let hint = if let Some(known) = names.iter().find(|known| known.split(['-', ' ']).next() == Some(name)) {
            format!("; rename `{}`, since a name holds only letters, digits and `_`", text::excerpt(known))
        } else {
            let near = text::suggest(name, names.iter().copied());
            near.map_or(String::new(), |near| format!("; did you mean `{}`?", text::excerpt(near)))
        };
        Error::input(format!("there is no shape `{}`{hint}", text::excerpt(name)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intersection_binds_tightest_and_the_rest_runs_from_the_left() {
        for bits in 0..8 {
            let [a, b, c] = [1, 2, 4].map(|bit| bits & bit != 0);
            let holds = |source| Formula::parse(source, &["a", "b", "c"]).unwrap().holds(|k| [a, b, c][k]);
            assert_eq!(holds("a - b + c"), (a && !b) || c);
            assert_eq!(holds("a-(b+c)"), a && !(b || c));
            assert_eq!(holds("a + b & c"), a || (b && c));
            assert_eq!(holds("a & b - c"), a && b && !c);
        }
    }

    #[test]
    fn mistakes_are_named() {
        let deep = "(".repeat(100_000);
        for (source, word) in [
            ("block - bal", "`ball`"),
            ("block ball", "`+`"),
            ("block -", "at the end"),
            ("(block", "never closed"),
            ("block)", "closes nothing"),
            ("block - left-bore", "rename"),
            (&deep, "levels"),
        ] {
            let message = Formula::parse(source, &["block", "ball", "left-bore"]).unwrap_err().to_string();
            assert!(message.contains(word), "{message}");
        }
    }
}
