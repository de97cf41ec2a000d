use kymo_plot::{PlotBars, WritePng, WriteSvg};
use kymo_sdk::testing::Trial;
use kymo_sdk::{Figure, json};
use resvg::tiny_skia::Pixmap;

use crate::support::*;

fn figure(size: &str, body: &str) -> Figure {
    Figure::new("", format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{size}" height="{size}">{body}</svg>"#))
}

fn inked(figure: &Figure) -> usize {
    Pixmap::decode_png(&png(figure, 96.0)).unwrap().pixels().iter().filter(|pixel| pixel.green() < 128).count()
}

#[test]
fn files_have_the_size_asked_for() {
    let picture = draw(&PlotBars, table("a,#value", ["b,1"]), json!({"x": "a", "width": 76.2, "height": 50.8}));
    let write = |node| {
        let written = Trial::new(node).input("figure", picture.figure().clone()).run().unwrap();
        written.file("file").content().unwrap().bytes().unwrap().into_owned()
    };
    assert_eq!(write(&WriteSvg), picture.figure().svg.as_bytes());
    let reader = png::Decoder::new(std::io::Cursor::new(write(&WritePng))).read_info().unwrap();
    assert_eq!((reader.info().size(), reader.info().pixel_dims.unwrap().xppu), ((900, 600), 11_811));
}

#[test]
fn text_is_drawn_whatever_font_it_asks_for() {
    let text = |family: &str| figure("50", &format!(r#"<text y="30" font-size="30" font-family="{family}">µV</text>"#));
    assert!(inked(&text("No Such Font")) > 50);
    assert_eq!(png(&text("No Such Font"), 96.0), png(&text("serif"), 96.0));
    let outcome = Trial::new(&WritePng).input("figure", figure("50", "<text>a脳</text>")).run().unwrap();
    assert!(outcome.warned("lacks 脳;"));
}

#[test]
fn files_that_a_figure_names_are_not_read() {
    let black = figure("20", r#"<rect width="20" height="20"/>"#);
    assert_eq!(inked(&black), 400);
    for (name, bytes) in [("black.png", png(&black, 96.0)), ("black.svg", black.svg.clone().into_bytes())] {
        let path = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(inked(&figure("20", &format!(r#"<image width="20" height="20" href="{path}"/>"#))), 0);
    }
}

#[test]
fn broken_and_absurd_figures_are_refused() {
    let refused = |figure| Trial::new(&WritePng).input("figure", figure).run().unwrap_err().message;
    assert!(refused(figure("20", "<g>")).contains("not a valid SVG"));
    assert!(refused(figure("1000000", "")).contains("too large"));
}

#[test]
fn every_declaration_is_sound() {
    kymo_plot::family().nodes.iter().for_each(|node| node.declare().validate().unwrap());
}
