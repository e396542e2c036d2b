//! How a shape is filled and stroked, as far as that tells material from ground.

use super::css::Style;
use svgtypes::{Color, Length};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ink<'a> {
    Plain(Color),
    /// A gradient, a pattern or a variable, as it is written.
    Other(&'a str),
    /// That of the `color` property.
    Current,
}

impl<'a> Ink<'a> {
    /// `None` if it paints nothing.
    fn read(value: &'a str) -> Option<Self> {
        match value.to_ascii_lowercase().as_str() {
            "none" => None,
            "currentcolor" => Some(Self::Current),
            lower => lower
                .parse()
                .map_or(Some(Self::Other(value)), |color: Color| (color.alpha > 0).then_some(Self::Plain(color))),
        }
    }

    /// From 0 for black to 1 for white.
    pub fn lightness(self) -> f64 {
        let Self::Plain(Color { red, green, blue, .. }) = self else { return 0.5 };
        f64::from(red.min(green).min(blue)) / 255.0
    }
}

/// The inherited properties of painting.
#[derive(Clone, Copy)]
pub(super) struct Paint<'a> {
    fill: Option<Ink<'a>>,
    stroke: Option<Ink<'a>>,
    color: Option<Ink<'a>>,
    /// Whether `fill-opacity`, `stroke-opacity` and `stroke-width` are 0.
    zeros: [bool; 3],
    pub even_odd: bool,
    pub clips_even_odd: bool,
    pub dashed: bool,
}

pub(super) fn is_zero(value: &str) -> bool {
    value.parse::<Length>().is_ok_and(|length| length.number <= 0.0)
}

impl<'a> Paint<'a> {
    pub fn initial() -> Self {
        let black = Some(Ink::Plain(Color::black()));
        Self {
            fill: black,
            stroke: None,
            color: black,
            zeros: [false; 3],
            even_odd: false,
            clips_even_odd: false,
            dashed: false,
        }
    }

    /// Inside an element with this style.
    pub fn within(self, style: &Style<'a>) -> Self {
        let ink = |property: &str, outer: Option<Ink<'a>>| style.get(property).map_or(outer, Ink::read);
        let amounts = ["fill-opacity", "stroke-opacity", "stroke-width"];
        let has_gaps =
            |dashes: &str| dashes.split([',', ' ']).any(|dash| dash.parse::<Length>().is_ok() && !is_zero(dash));
        Self {
            fill: ink("fill", self.fill),
            stroke: ink("stroke", self.stroke),
            color: ink("color", self.color),
            zeros: [0, 1, 2].map(|k| style.get(amounts[k]).map_or(self.zeros[k], is_zero)),
            even_odd: style.is("fill-rule", "evenodd").unwrap_or(self.even_odd),
            clips_even_odd: style.is("clip-rule", "evenodd").unwrap_or(self.clips_even_odd),
            dashed: style.get("stroke-dasharray").map_or(self.dashed, has_gaps),
        }
    }

    fn resolved(&self, ink: Option<Ink<'a>>) -> Option<Ink<'a>> {
        if ink == Some(Ink::Current) { self.color } else { ink }
    }

    pub fn fill(&self) -> Option<Ink<'a>> {
        self.resolved(self.fill).filter(|_| !self.zeros[0])
    }

    pub fn stroke(&self) -> Option<Ink<'a>> {
        self.resolved(self.stroke).filter(|_| !self.zeros[1] && !self.zeros[2])
    }
}
