use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::draw::{font, raster};

pub struct WritePng;

impl Node for WritePng {
    fn declare(&self) -> Declaration {
        let dpi = Param::new("dpi", Type::number().at_least(30.0).at_most(2400.0), "Pixels per inch.");
        Declaration::new("write_png", "Writes a figure as PNG.")
            .describe(
                "An output whose name ends in `.png` uses this node. All text is set in DejaVu Sans Condensed, which \
                 is built in, so the result does not depend on the fonts of the machine. Files and URLs that a figure \
                 names are not read.",
            )
            .input(Port::new("figure", Kind::Figure, "What to write."))
            .output(Port::new("file", Kind::File, "The .png file."))
            .param(dpi.default(raster::DPI))
            .writes("png")
            .exempt(kymo_sdk::Check::All, "It writes the figure as it is.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let svg = &task.figure("figure")?.svg;
        let lacking = lacking_letters(svg)?;
        if !lacking.is_empty() {
            task.warn(format!("the font of PNG files lacks {}; an SVG file can show them", text::list(lacking)));
        }
        Ok(Outputs::new("file", File::new("png", raster::render(svg, task.param("dpi")?)?)))
    }
}

fn lacking_letters(svg: &str) -> Result<BTreeSet<String>> {
    let document = raster::parse(svg)?;
    let drawn = document.descendants().filter(|node| node.ancestors().any(|outer| outer.has_tag_name("text")));
    let letters = drawn.filter_map(|node| node.text()).flat_map(str::chars);
    Ok(letters.filter(|&letter| !letter.is_whitespace() && !font::has(letter)).map(String::from).collect())
}
