use kymo_sdk::prelude::*;

pub struct WriteSvg;

impl Node for WriteSvg {
    fn declare(&self) -> Declaration {
        Declaration::new("write_svg", "Writes a figure as SVG.")
            .describe("An output whose name ends in `.svg` uses this node. Text stays text, so it can be edited.")
            .input(Port::new("figure", Kind::Figure, "What to write."))
            .output(Port::new("file", Kind::File, "The .svg file."))
            .writes("svg")
            .exempt(kymo_sdk::Check::All, "It writes the figure as it is.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        Ok(Outputs::new("file", File::new("svg", task.figure("figure")?.svg.clone().into_bytes())))
    }
}
