//! `convergence.svg`: errors, or changes in the results, against what the study varies. Also the report's
//! plot of the results over time.

use super::number::digits;
use crate::expr::Interval;
use crate::summary::{Norm, Run, Summary};
use crate::text;
use indexmap::IndexMap;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::prelude::*;
use std::ops::Range;

/// Stands in for the plot, so that the file of an earlier study never outlives it.
pub(super) const NOTHING: &str = "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"500\" height=\"40\">\
    <text x=\"10\" y=\"25\" font-family=\"sans-serif\">Nothing to plot: this needs a study whose results change.</text></svg>\n";

const PANEL: (u32, u32) = (510, 400);
const MAX_PANELS: usize = 6;
const MAX_CURVES: usize = 36;
const LEGEND_LINE: u32 = 20;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLORS: [u32; 7] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000];

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

struct Panel {
    title: String,
    /// For each curve: x, and the logarithm of y.
    curves: Vec<Vec<(f64, f64)>>,
    /// The reference slope beside each curve.
    slopes: Vec<Option<f64>>,
}

/// What the horizontal axis shows: the unknowns of adaptive steps, "h" if the grid varies, or else the first number that does.
fn abscissa(summary: &Summary) -> &'static str {
    if summary.is_adaptive() {
        return "unknowns";
    }
    let varies = |key: &&str| summary.runs.windows(2).any(|pair| position(&pair[0], key) != position(&pair[1], key));
    ["h", "degree", "points", "extra_points", "geometry_degree"].into_iter().find(varies).unwrap_or("h")
}

fn position(run: &Run, key: &str) -> f64 {
    match key {
        "h" => run.h.log10(),
        "unknowns" => (run.dofs.unwrap_or(1) as f64).log10(),
        "degree" => run.degree as f64,
        _ => run.settings.get(key).and_then(serde_json::Value::as_f64).unwrap_or(0.0),
    }
}

pub(super) fn convergence(summary: &Summary) -> Option<String> {
    let key = abscissa(summary);
    let others: Vec<&str> = summary.varied().into_iter().filter(|&other| other != key).collect();
    let mut curves: IndexMap<String, Vec<&Run>> = IndexMap::new();
    for run in &summary.runs {
        let label = run.label(&others);
        let label = if key == "degree" { label.split_once(", ").unwrap_or_default().1.into() } else { label };
        curves.entry(label).or_default().push(run);
    }
    curves.truncate(MAX_CURVES);
    let fineness = |run: &Run| if key == "h" { -run.h } else { position(run, key) };
    curves.values_mut().for_each(|runs| runs.sort_by(|a, b| fineness(a).total_cmp(&fineness(b))));
    let panels = panels(summary, &curves, key);
    let mut svg = String::new();
    (!panels.is_empty() && draw(&mut svg, summary, &panels, &curves, key).is_ok()).then_some(svg)
}

/// The probes and the flows of the last run over time.
pub(super) fn history(summary: &Summary) -> Option<String> {
    let trace = &summary.runs.last()?.trace;
    let panel = |(k, (key, _)): (usize, (String, f64))| {
        let curve = trace.iter().filter_map(|sample| Some((sample.time, sample.quantities().nth(k)?.1))).collect();
        Panel { title: text::excerpt(&key), curves: vec![curve], slopes: Vec::new() }
    };
    let (panels, mut svg): (Vec<Panel>, _) =
        (trace.first()?.quantities().enumerate().take(MAX_PANELS).map(panel).collect(), String::new());
    draw(&mut svg, summary, &panels, &IndexMap::new(), "time").is_ok().then_some(svg)
}

fn panels(summary: &Summary, curves: &IndexMap<String, Vec<&Run>>, key: &str) -> Vec<Panel> {
    let panel = |title: String, y: &dyn Fn(&Run, &Run) -> Option<f64>, slope: &dyn Fn(&Run) -> Option<f64>| {
        let points = |runs: &Vec<&Run>| {
            let logs = runs.iter().filter_map(|run| Some((position(run, key), y(run, runs.last()?)?.log10())));
            logs.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
        };
        let slopes = curves.values().map(|runs| slope(runs[0]).filter(|_| key == "h")).collect();
        let curves: Vec<Vec<_>> = curves.values().map(points).collect();
        curves.iter().any(|curve| !curve.is_empty()).then_some(Panel { title, curves, slopes })
    };
    let errors = Norm::BOTH.into_iter().filter_map(|norm| {
        let relative = summary.runs.iter().all(|run| run.relative_error(norm).is_some());
        let title = format!("{}{} error", if relative { "Relative " } else { "" }, norm.name());
        let error = |run: &Run, _: &Run| if relative { run.relative_error(norm) } else { run.error(norm) };
        panel(title, &error, &|run| Some(norm.optimal_rate(run.degree)))
    });
    let unknown = summary.runs.iter().take(1).filter(|run| run.errors.is_none() && summary.runs.len() > 1);
    let changes = unknown.flat_map(Run::quantities).filter_map(|(quantity, _)| {
        let found = |run: &Run| summary.convergence.iter().find(|c| c.series == run.series && c.quantity == quantity);
        let distance = |run: &Run, finest: &Run| {
            let best = found(finest).and_then(|found| found.extrapolated).or(finest.quantity(&quantity))?;
            Some((run.quantity(&quantity)? - best).abs())
        };
        let slope = |run: &Run| found(run).and_then(|found| found.extrapolated.and(found.rate));
        panel(format!("{}: distance from the best value", text::excerpt(&quantity)), &distance, &slope)
    });
    let estimate = |run: &Run, _: &Run| run.estimates.get("energy").copied();
    let estimate =
        (key == "unknowns").then(|| panel("Estimated relative error of the energy".into(), &estimate, &|_| None));
    estimate.into_iter().flatten().chain(errors).chain(changes).take(MAX_PANELS).collect()
}

fn color(curve: usize) -> RGBColor {
    let [_, red, green, blue] = COLORS[curve % COLORS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

/// Once the colours are used up, markers are hollow and then larger.
fn marker(curve: usize) -> (u32, ShapeStyle) {
    let round = (curve / COLORS.len()) as u32;
    (3 + round, if round.is_multiple_of(2) { color(curve).filled() } else { color(curve).stroke_width(1) })
}

fn draw(
    svg: &mut String,
    summary: &Summary,
    panels: &[Panel],
    curves: &IndexMap<String, Vec<&Run>>,
    key: &str,
) -> Drawn {
    let (columns, rows) = (panels.len().min(2), panels.len().div_ceil(2));
    let width = columns as u32 * PANEL.0;
    let entry = 50 + 8 * curves.keys().map(String::len).max().unwrap_or(0) as u32;
    let per_line = ((width - 70) / entry).max(1);
    let top = if summary.title.is_some() { 30 } else { 0 };
    let bottom = top + rows as u32 * PANEL.1;
    let height = bottom + (curves.len() as u32).div_ceil(per_line) * LEGEND_LINE + 10;
    let root = SVGBackend::with_string(svg, (width, height)).into_drawing_area();
    root.fill(&WHITE)?;
    if let Some(title) = &summary.title {
        root.draw(&Text::new(text::excerpt(title), (70, 8), (FONT, 21)))?;
    }
    for (area, panel) in root.margin(top, height - bottom, 0, 0).split_evenly((rows, columns)).iter().zip(panels) {
        draw_panel(area, panel, key)?;
    }
    for (k, label) in (0..).zip(curves.keys()).filter(|(_, label)| !label.is_empty()) {
        let (x, y) = ((70 + k % per_line * entry) as i32, (bottom + k / per_line * LEGEND_LINE + 10) as i32);
        let (size, style) = marker(k as usize);
        root.draw(&PathElement::new([(x, y), (x + 24, y)], color(k as usize).stroke_width(2)))?;
        root.draw(&Circle::new((x + 12, y), size, style))?;
        root.draw(&Text::new(label.as_str(), (x + 30, y - 6), (FONT, 16)))?;
    }
    root.present()
}

fn draw_panel(area: &DrawingArea<SVGBackend, Shift>, panel: &Panel, key: &str) -> Drawn {
    // Each slope runs a little below the last stretch of the first curve that has it.
    let mut guides: Vec<(f64, [(f64, f64); 2])> = Vec::new();
    for (curve, slope) in panel.curves.iter().zip(&panel.slopes) {
        if let (&[.., (before, _), (x, y)], &Some(slope)) = (&curve[..], slope)
            && guides.iter().all(|guide| guide.0 != slope)
        {
            guides.push((slope, [(x, y - 0.25), (before, y - 0.25 + slope * (before - x))]));
        }
    }
    let points = || panel.curves.iter().flatten();
    let heights = points().chain(guides.iter().flat_map(|guide| &guide.1)).map(|point| point.1);
    let (abscissae, is_linear) = (points().map(|point| point.0), key == "time");
    let axes = if is_linear {
        [Axis::round(abscissae), Axis::round(heights)]
    } else {
        [Axis::marking(abscissae), Axis::decades(heights)]
    };
    let [x_axis, y_axis] = axes;
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 18))
        .margin(10)
        .x_label_area_size(42)
        .y_label_area_size(56)
        .build_cartesian_2d(x_axis, y_axis)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_desc(if key == "h" { "element size h" } else { key })
        .x_label_formatter(&|&x| digits(if key == "h" || key == "unknowns" { 10_f64.powf(x) } else { x }, 3))
        .y_label_formatter(&|&y| if is_linear { digits(y, 6) } else { format!("1e{y}") })
        .draw()?;
    let grey = RGBColor(110, 110, 110);
    for (slope, ends) in guides {
        chart.draw_series(DashedLineSeries::new(ends, 5, 4, grey.into()))?;
        let middle = ((ends[0].0 + ends[1].0) / 2.0, (ends[0].1 + ends[1].1) / 2.0);
        chart.draw_series([
            EmptyElement::at(middle) + Text::new(digits(slope, 2), (3, 4), (FONT, 15).into_font().color(&grey))
        ])?;
    }
    for (k, curve) in panel.curves.iter().enumerate() {
        let (size, style) = marker(k);
        chart.draw_series(LineSeries::new(curve.iter().copied(), color(k).stroke_width(2)))?;
        chart.draw_series(curve.iter().filter(|_| !is_linear).map(|&point| Circle::new(point, size, style)))?;
    }
    Ok(())
}

/// A linear axis with ticks of our choice.
struct Axis {
    range: Range<f64>,
    ticks: Vec<f64>,
}

impl Axis {
    /// Ticks at the values themselves, as far as there is room.
    fn marking(values: impl Iterator<Item = f64>) -> Self {
        let mut ticks: Vec<f64> = values.collect();
        ticks.sort_by(f64::total_cmp);
        let (low, high) = (ticks[0], ticks[ticks.len() - 1]);
        let span = (high - low).max(0.1);
        ticks.dedup_by(|next, kept| *next - *kept < span / 9.0);
        Self { range: low - 0.06 * span..high + 0.06 * span, ticks }
    }

    /// Ticks at multiples of 1, 2 or 5 times a power of ten.
    fn round(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = crate::geometry::bernstein::range(values);
        let span = (high - low).max(1e-4 * Interval::new(low, high).magnitude()).max(1e-100);
        let decade = 10f64.powf((span / 8.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|own| own * decade)
            .find(|step| span / step <= 8.0)
            .unwrap_or(10.0 * decade);
        let (first, count) = ((low / step).floor(), ((high / step).ceil() - (low / step).floor()).max(1.0));
        Self {
            range: first * step..(first + count) * step,
            ticks: (0..=count as u32).map(|k| (first + f64::from(k)) * step).collect(),
        }
    }

    /// Ticks at whole numbers.
    fn decades(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values.fold((i32::MAX, i32::MIN), |(low, high), y| {
            (low.min((y - 0.05).floor() as i32), high.max((y + 0.05).ceil() as i32))
        });
        let ticks = (low..=high).step_by(1 + (high - low) as usize / 13).map(f64::from).collect();
        Self { range: f64::from(low)..f64::from(high), ticks }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + ((value - self.range.start) / (self.range.end - self.range.start) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}
