//! PNG: of a grid of shades, and of a whole SVG.

use kymo_sdk::{Error, Result};
use resvg::{tiny_skia, usvg};

use super::color::ColorScale;
use super::font;

pub const DPI: f64 = 300.0;
/// 400 MB while it is drawn.
const MOST_PIXELS: f64 = 1e8;

/// Answers every request for a font with the embedded one.
struct OneFont;

impl usvg::FontResolver for OneFont {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &usvg::Font, _: &[usvg::FontKey]) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(font::bytes(), 0))
    }
}

pub fn parse(svg: &str) -> Result<usvg::roxmltree::Document<'_>> {
    usvg::roxmltree::Document::parse(svg).map_err(unreadable)
}

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(format!("the figure is not a valid SVG document: {error}"))
        .hint("tell the author of the node that drew it")
}

/// Draws an SVG on white. Files and URLs that it names are left out, unread.
pub fn render(svg: &str, dpi: f64) -> Result<Vec<u8>> {
    let image_href = usvg::ImageHrefResolver {
        resolve_data: Box::new(|media, data, _, _| match media {
            "image/png" => Some(usvg::ImageKind::PNG(data)),
            "image/jpeg" => Some(usvg::ImageKind::JPEG(data)),
            _ => None,
        }),
        resolve_string: Box::new(|_, _, _| None),
    };
    let options = usvg::Options::default();
    let tree = usvg::Tree::from_xmltree(&parse(svg)?, &options, &usvg::Resolvers { image_href, font: &OneFont });
    let tree = tree.map_err(unreadable)?;
    let size = [tree.size().width(), tree.size().height()];
    let [width, height] = size.map(|length| (f64::from(length) * dpi / f64::from(options.dpi)).round().max(1.0));
    let pixmap = (width * height <= MOST_PIXELS).then(|| tiny_skia::Pixmap::new(width as u32, height as u32));
    let mut pixmap = pixmap.flatten().ok_or_else(|| {
        Error::new(format!("the figure is too large for a PNG: {width} × {height} pixels"))
            .hint("write it as SVG, or make it smaller with `width` and `height` or fewer panels")
    })?;
    pixmap.fill(tiny_skia::Color::WHITE);
    let stretch = tiny_skia::Transform::from_scale(width as f32 / size[0], height as f32 / size[1]);
    resvg::render(&tree, stretch, &mut pixmap.as_mut());

    let opaque: Vec<u8> = pixmap.data().chunks_exact(4).flat_map(|pixel| [pixel[0], pixel[1], pixel[2]]).collect();
    let mut info = png::Info::with_size(width as u32, height as u32);
    let per_metre = (dpi / 0.0254).round() as u32;
    info.color_type = png::ColorType::Rgb;
    info.pixel_dims = Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter });
    encode(info, &opaque)
}

/// Values row by row from the top, in the colours of a scale.
pub fn of_values(values: &[f64], width: usize, colors: &ColorScale) -> Result<Vec<u8>> {
    let mut info = png::Info::with_size(width as u32, (values.len() / width) as u32);
    info.color_type = png::ColorType::Indexed;
    info.palette = Some((0..=u8::MAX).flat_map(|shade| colors.of_shade(shade).0).collect());
    encode(info, &values.iter().map(|&value| colors.shade(value)).collect::<Vec<_>>())
}

fn encode(info: png::Info, pixels: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let write = |mut encoder: png::Encoder<&mut Vec<u8>>| {
        // Drawings repeat whole pixels, which prediction only obscures.
        encoder.set_filter(png::Filter::NoFilter);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(pixels)?;
        writer.finish()
    };
    let written = png::Encoder::with_info(&mut bytes, info).and_then(write);
    written.map_err(|error| Error::new(format!("cannot encode a PNG: {error}")))?;
    Ok(bytes)
}
