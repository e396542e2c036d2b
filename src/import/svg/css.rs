//! The cascade of CSS, for the properties that decide what is painted.

use crate::{Error, Result, text};
use roxmltree::{Document, Node};
use simplecss::{AttributeOperator, PseudoClass, Selector};
use std::cell::Cell;

const PROPERTIES: &str = "display visibility opacity color fill fill-rule fill-opacity stroke stroke-opacity \
    stroke-width stroke-dasharray overflow clip-path clip-rule mask transform transform-origin d r rx ry cx cy";
/// The most steps of matching selectors, which can take exponential time.
const MAX_STEPS: usize = 200_000_000;
const MAX_SELECTOR_BYTES: usize = 2000;

#[derive(Clone, Copy)]
struct Declaration<'a> {
    property: &'a str,
    value: &'a str,
    important: bool,
}

fn declarations(block: &str) -> impl Iterator<Item = Declaration<'_>> {
    block.split(';').filter_map(|declaration| {
        let (property, value) = declaration.split_once(':')?;
        let property = property.rsplit("*/").next()?.trim();
        let property = PROPERTIES.split(' ').find(|known| known.eq_ignore_ascii_case(property))?;
        let (value, priority) = value.split_once('!').unwrap_or((value, ""));
        Some(Declaration { property, value: value.split("/*").next()?.trim(), important: !priority.is_empty() })
    })
}

/// The text of all style sheets, without comments.
pub(super) fn sheets(document: &Document) -> String {
    let sheets = document.descendants().filter(|node| node.tag_name().name() == "style");
    let shown = sheets.filter(|sheet| sheet.attribute("media").is_none_or(|media| on_screen(media) != Some(false)));
    let all: String =
        shown.flat_map(|sheet| sheet.children()).filter(Node::is_text).filter_map(|part| part.text()).collect();
    let (mut plain, mut rest) = (String::new(), all.as_str());
    while let Some((before, comment)) = rest.split_once("/*") {
        plain.push_str(before);
        rest = comment.split_once("*/").map_or("", |parts| parts.1);
    }
    plain + rest
}

/// `None` if a media query depends on the window.
fn on_screen(media: &str) -> Option<bool> {
    let media = media.to_ascii_lowercase();
    let queries = || media.split(',').map(|query| query.trim().trim_start_matches("only "));
    let shown = queries().any(|query| ["", "all", "screen", "not print"].contains(&query));
    (shown || queries().all(|query| query.starts_with("print") || !query.contains('('))).then_some(shown)
}

pub(super) struct Cascade<'a> {
    /// By rising specificity, and then in the file's order. Each has the number of its block.
    rules: Vec<(Selector<'a>, usize)>,
    blocks: Vec<Vec<Declaration<'a>>>,
    steps: Cell<usize>,
    /// About the first rule that could not be applied.
    pub warning: Option<String>,
}

/// What is set on one element.
pub(super) struct Style<'a> {
    node: Node<'a, 'a>,
    /// The last of a property counts.
    declared: Vec<Declaration<'a>>,
}

impl<'a> Cascade<'a> {
    pub fn new(mut sheets: &'a str) -> Self {
        let mut cascade = Self { rules: Vec::new(), blocks: Vec::new(), steps: Cell::new(0), warning: None };
        while let Some(at) = sheets.find(['{', '}', ';']) {
            let (prelude, opens) = (sheets[..at].trim(), sheets[at..].starts_with('{'));
            sheets = &sheets[at + 1..];
            let media = prelude.strip_prefix("@media").map(on_screen);
            if !opens || media == Some(Some(true)) {
                if prelude.starts_with("@import") && !prelude.contains("font") {
                    cascade.pass_over(prelude);
                }
                continue;
            }
            let mut depth = 1;
            let closes = |letter: char| {
                depth += i32::from(letter == '{') - i32::from(letter == '}');
                depth == 0
            };
            let block;
            (block, sheets) = sheets.split_once(closes).unwrap_or((sheets, ""));
            if !prelude.starts_with('@') {
                cascade.add(prelude, block);
            } else if media == Some(None) || ["@supports", "@layer"].iter().any(|name| prelude.starts_with(name)) {
                cascade.pass_over(prelude);
            }
        }
        cascade.rules.sort_by_cached_key(|rule| rule.0.specificity());
        cascade
    }

    fn add(&mut self, selectors: &'a str, block: &'a str) {
        let block: Vec<Declaration> = declarations(block).collect();
        for written in selectors.split(',').map(str::trim).filter(|_| !block.is_empty()) {
            match Some(written).filter(|written| written.len() <= MAX_SELECTOR_BYTES).and_then(Selector::parse) {
                Some(selector) => self.rules.push((selector, self.blocks.len())),
                None => self.pass_over(written),
            }
        }
        self.blocks.push(block);
    }

    fn pass_over(&mut self, rule: &str) {
        let warning = || format!("the CSS rule `{}` is not applied, so hidden shapes may be read", text::excerpt(rule));
        self.warning.get_or_insert_with(warning);
    }

    pub fn style(&self, node: Node<'a, 'a>) -> Result<Style<'a>> {
        let (element, mut declared) = (Element { node, steps: &self.steps }, Vec::new());
        for (selector, block) in &self.rules {
            let block = if selector.matches(&element) { &self.blocks[*block][..] } else { &[] };
            if !element.step(1 + 8 * block.len()) {
                return Err(Error::input("the style sheets take too long to apply"));
            }
            declared.extend_from_slice(block);
        }
        declared.extend(declarations(node.attribute("style").unwrap_or_default()));
        declared.sort_by_key(|declaration| declaration.important);
        Ok(Style { node, declared })
    }
}

impl<'a> Style<'a> {
    /// What CSS sets.
    pub fn declared(&self, property: &str) -> Option<&'a str> {
        self.declared.iter().rfind(|declaration| declaration.property == property).map(|declaration| declaration.value)
    }

    /// The same, or else the attribute of that name. `None` if it is inherited.
    pub fn get(&self, property: &str) -> Option<&'a str> {
        let value = self.declared(property).or(self.node.attribute(property).map(str::trim));
        value.filter(|value| !["", "inherit", "unset"].iter().any(|word| value.eq_ignore_ascii_case(word)))
    }

    /// Whether a property that is set has this keyword.
    pub fn is(&self, property: &str, keyword: &str) -> Option<bool> {
        self.get(property).map(|value| value.eq_ignore_ascii_case(keyword))
    }
}

#[derive(Clone, Copy)]
struct Element<'a> {
    node: Node<'a, 'a>,
    steps: &'a Cell<usize>,
}

impl Element<'_> {
    /// False once the steps are used up.
    fn step(&self, count: usize) -> bool {
        self.steps.set(self.steps.get() + count);
        self.steps.get() <= MAX_STEPS
    }
}

impl simplecss::Element for Element<'_> {
    fn parent_element(&self) -> Option<Self> {
        self.node.parent_element().filter(|_| self.step(1)).map(|node| Self { node, ..*self })
    }

    fn prev_sibling_element(&self) -> Option<Self> {
        self.node.prev_sibling_element().filter(|_| self.step(1)).map(|node| Self { node, ..*self })
    }

    fn has_local_name(&self, name: &str) -> bool {
        self.node.tag_name().name() == name
    }

    fn attribute_matches(&self, name: &str, operator: AttributeOperator) -> bool {
        self.node.attribute(name).is_some_and(|value| self.step(value.len() / 16) && operator.matches(value))
    }

    fn pseudo_class_matches(&self, class: PseudoClass) -> bool {
        class == PseudoClass::FirstChild && self.node.prev_sibling_element().is_none()
    }
}
