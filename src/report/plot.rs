//! Plots as SVG. No user's text goes into one: titles and legends are left to the page.

use std::ops::Range;

use federant_analysis::bias::Measure;
use plotters::{coord::types::RangedCoordf64, prelude::*};

use crate::{
    failure::{Failure, Result},
    sweep::Verdict,
};

pub(super) const LARGE: (u32, u32) = (550, 300);
pub(super) const SMALL: (u32, u32) = (360, 200);

/// Colours that stay apart under the common kinds of colour blindness.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 70, 160),
    RGBColor(40, 40, 40),
];
const GREY: RGBColor = RGBColor(190, 194, 200);
const FONT: (&str, u32) = ("sans-serif", 15);

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) struct Figure {
    pub title: String,
    pub svg: String,
    /// Names, and their colours for a style sheet.
    pub legend: Vec<(String, String)>,
}

/// Values at evenly spaced times.
pub(super) struct Line {
    name: String,
    values: Vec<Option<f64>>,
    is_reference: bool,
}

impl Line {
    pub fn new(name: &str, values: &[Option<f64>]) -> Self {
        Self { name: name.to_owned(), values: values.into(), is_reference: false }
    }

    pub fn reference(values: &[Option<f64>]) -> Self {
        Self { is_reference: true, ..Self::new("Reference", values) }
    }

    pub fn of_bias(name: String, measure: &Measure) -> Self {
        Self {
            name,
            values: measure.series.iter().copied().map(Some).collect(),
            is_reference: false,
        }
    }
}

/// A range with some room around these values.
fn around(values: impl Iterator<Item = f64>) -> Range<f64> {
    // Beyond this, the search for round labels overflows.
    let values = values.filter(|value| !value.is_nan()).map(|value| value.clamp(-1e300, 1e300));
    let (low, high) =
        values.map(|it| (it, it)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
    let room = match (high - low).max(high.abs() * 1e-6) {
        ..1e-300 => 1.0,
        span => span * 0.06,
    };
    low - room..high + room
}

fn label(value: &f64) -> String {
    match value.abs() {
        ..1e-12 => "0".to_owned(),
        0.001..1e6 => ((value * 1e6).round() / 1e6).to_string(),
        _ => format!("{value:.1e}"),
    }
}

fn draw(
    size: (u32, u32),
    [(x_title, x), (y_title, y)]: [(&str, Range<f64>); 2],
    contents: impl FnOnce(&mut Chart<'_, '_>) -> Drawn,
) -> Result<String> {
    let mut svg = String::new();
    let attempt = || {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let mut builder = ChartBuilder::on(&area);
        builder.margin(8).margin_right(20).x_label_area_size(38).y_label_area_size(54);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        (chart.configure_mesh().x_labels(6).y_labels(6).max_light_lines(0))
            .bold_line_style(GREY.mix(0.4))
            .axis_style(GREY)
            .label_style(FONT)
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .x_desc(x_title)
            .y_desc(y_title)
            .draw()?;
        contents(&mut chart)?;
        area.present()
    };
    attempt().map_err(|cause| Failure::Run(format!("cannot draw a plot: {cause}")))?;
    Ok(svg)
}

pub(super) fn over_time(
    title: &str,
    lines: &[Line],
    until: f64,
    size: (u32, u32),
) -> Result<Figure> {
    let mut colours = COLOURS.into_iter().cycle();
    let colour =
        |line: &Line| if line.is_reference { GREY } else { colours.next().unwrap_or(GREY) };
    let lines = Vec::from_iter(lines.iter().zip(lines.iter().map(colour)));
    let values = around(lines.iter().flat_map(|(line, _)| line.values.iter().flatten().copied()));
    let span = until.clamp(1e-9, 1e300);
    let svg = draw(size, [("Time", 0.0..span), ("", values)], |chart| {
        for (line, colour) in &lines {
            let time = |index: usize| span * ((index + 1) as f64 / line.values.len() as f64);
            let points = Vec::from_iter(
                line.values.iter().enumerate().map(|(at, it)| Some((time(at), (*it)?))),
            );
            // The reference is broad, so that it shows around a run that equals it.
            let style = colour.stroke_width(if line.is_reference { 4 } else { 1 });
            for stretch in points.split(Option::is_none).filter(|stretch| !stretch.is_empty()) {
                let dot = u32::from(stretch.len() == 1) * 3;
                chart.draw_series(
                    LineSeries::new(stretch.iter().flatten().copied(), style).point_size(dot),
                )?;
            }
        }
        Ok(())
    })?;
    let key = |(line, RGBColor(r, g, b)): (&Line, _)| {
        (line.name.clone(), format!("#{r:02x}{g:02x}{b:02x}"))
    };
    Ok(Figure { title: title.to_owned(), svg, legend: lines.into_iter().map(key).collect() })
}

pub(super) fn speed_against_bias(Verdict { modes, max_bias, .. }: &Verdict) -> Result<Figure> {
    let ends = |mean: f64, half: f64| {
        if half.is_finite() { [(mean - half).max(0.0), mean + half] } else { [mean; 2] }
    };
    let biases = modes.iter().flat_map(|it| ends(it.bias, it.bias_half_width));
    let speeds =
        around(modes.iter().flat_map(|it| ends(it.speedup, it.speedup_half_width)).chain([0.0]));
    let mut biases = around(biases.chain([0.0]).chain(max_bias.filter(|limit| limit.is_finite())));
    // Room for the last name.
    biases.end += (biases.end - biases.start) * 0.15;
    let axes =
        [("Bias against the reference", biases), ("Speed-up over timestamp", speeds.clone())];
    let svg = draw((760, 400), axes, |chart| {
        if let Some(limit) = *max_bias {
            let line = [(limit, speeds.start), (limit, speeds.end)];
            chart.draw_series(DashedLineSeries::new(line, 5, 5, BLACK.into()))?;
            let name = EmptyElement::at(line[1]) + Text::new("limit", (6, 4), FONT);
            chart.plotting_area().draw(&name)?;
        }
        for (mode, colour) in modes.iter().zip(COLOURS.into_iter().cycle()) {
            let across = ends(mode.bias, mode.bias_half_width).map(|bias| (bias, mode.speedup));
            let up =
                ends(mode.speedup, mode.speedup_half_width).map(|speedup| (mode.bias, speedup));
            chart.draw_series([across, up].map(|bar| PathElement::new(bar, colour)))?;
            let name = Text::new(mode.sync.clone(), (8, -17), FONT.into_font().color(&colour));
            let point = EmptyElement::at((mode.bias, mode.speedup))
                + Circle::new((0, 0), 4, colour.filled());
            chart.plotting_area().draw(&(point + name))?;
        }
        Ok(())
    })?;
    Ok(Figure { title: String::new(), svg, legend: Vec::new() })
}
