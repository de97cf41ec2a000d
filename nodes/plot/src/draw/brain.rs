//! A schematic brain of the size of the MNI template, from the left and from above.

use super::canvas::{Align, Canvas, Style};
use super::color::{GREY, Rgb};
use super::font::{Block, SMALL};
use super::path::{Path, Point, Rect};

/// Both views side by side, in millimetres.
pub const SIZE: [f64; 2] = [362.0, 196.0];

/// As y and z, from the frontal pole over the vertex, and back along the temporal lobe.
#[rustfmt::skip]
const CEREBRUM: &[Point] = &[
    [73.0, 2.0], [69.0, 24.0], [56.0, 46.0], [34.0, 64.0], [6.0, 77.0], [-24.0, 82.0], [-52.0, 78.0], [-76.0, 62.0],
    [-94.0, 37.0], [-105.0, 10.0], [-104.0, -10.0], [-90.0, -20.0], [-66.0, -23.0], [-44.0, -29.0], [-22.0, -38.0],
    [-2.0, -48.0], [15.0, -45.0], [25.0, -33.0], [27.0, -25.0], [42.0, -24.0], [62.0, -19.0], [73.0, 2.0],
];
#[rustfmt::skip]
const CEREBELLUM: &[Point] = &[
    [-88.0, -18.0], [-91.0, -34.0], [-81.0, -52.0], [-62.0, -62.0], [-45.0, -57.0], [-36.0, -42.0], [-40.0, -22.0],
];
const STEM: &[Point] =
    &[[-14.0, -30.0], [-16.0, -46.0], [-27.0, -60.0], [-33.0, -72.0], [-46.0, -71.0], [-44.0, -40.0]];
const LATERAL_SULCUS: &[Point] = &[[27.0, -25.0], [18.0, -12.0], [0.0, -1.0], [-24.0, 11.0], [-44.0, 24.0]];
const CENTRAL_SULCUS: &[Point] = &[[-32.0, 81.0], [-25.0, 63.0], [-19.0, 50.0], [-10.0, 35.0], [-5.0, 17.0]];
/// As x and y: the right hemisphere, from the midline in front to the midline behind.
#[rustfmt::skip]
const HEMISPHERE: &[Point] = &[
    [0.0, 64.0], [4.0, 71.0], [15.0, 73.0], [32.0, 67.0], [48.0, 51.0], [58.0, 28.0], [66.0, 3.0], [72.0, -24.0],
    [70.0, -48.0], [60.0, -71.0], [45.0, -91.0], [27.0, -104.0], [12.0, -106.0], [4.0, -102.0], [0.0, -94.0],
];
const CENTRAL_FROM_ABOVE: &[Point] = &[[5.0, -34.0], [22.0, -28.0], [38.0, -22.0], [50.0, -13.0], [65.0, -4.0]];

#[derive(Clone, Copy)]
pub enum View {
    Sagittal,
    Axial,
}

#[derive(Clone, Copy)]
pub struct Brain {
    pub rect: Rect,
    pub view: View,
}

impl Brain {
    /// Whether a point falls on both views.
    pub fn holds([x, y, z]: [f64; 3]) -> bool {
        x.abs() <= 80.0 && (-112.0..=78.0).contains(&y) && (-85.0..=92.0).contains(&z)
    }

    fn flat(self, [across, up]: Point) -> Point {
        let [x, y] = match self.view {
            View::Sagittal => [78.0 - across, 103.0 - up],
            View::Axial => [279.0 + across, 81.0 - up],
        };
        [self.rect.x + x / SIZE[0] * self.rect.width, self.rect.y + y / SIZE[1] * self.rect.height]
    }

    /// Where a point in MNI millimetres shows.
    pub fn at(self, [x, y, z]: [f64; 3]) -> Point {
        self.flat(match self.view {
            View::Sagittal => [y, z],
            View::Axial => [x, y],
        })
    }

    /// Greater for what is nearer to the viewer.
    pub fn nearness(self, [x, _, z]: [f64; 3]) -> f64 {
        match self.view {
            View::Sagittal => -x,
            View::Axial => z,
        }
    }

    /// Draws the outline, and gives the places that its letters take.
    pub fn outline(self, canvas: &mut Canvas) -> [Rect; 2] {
        let (shapes, grooves, sides, letters): (&[_], &[_], &[f64], _) = match self.view {
            View::Sagittal => {
                let letters = [("A", [68.0, 68.0]), ("P", [-100.0, 68.0])];
                (&[STEM, CEREBELLUM, CEREBRUM], &[LATERAL_SULCUS, CENTRAL_SULCUS], &[1.0], letters)
            }
            View::Axial => {
                (&[HEMISPHERE], &[CENTRAL_FROM_ABOVE], &[-1.0, 1.0], [("L", [-66.0, 64.0]), ("R", [66.0, 64.0])])
            }
        };
        let groove = Style::stroke(Rgb([0xc0; 3]), 0.6);
        for (curves, style) in [(shapes, Style::fill(Rgb([0xf6; 3])).outlined(GREY, 0.8)), (grooves, groove)] {
            for (curve, side) in curves.iter().flat_map(|curve| sides.iter().map(move |side| (curve, side))) {
                let points: Vec<Point> = curve.iter().map(|[across, up]| self.flat([side * across, *up])).collect();
                canvas.path(&Path::default().smooth(&points), style);
            }
        }
        if let View::Axial = self.view {
            canvas.line([self.flat([0.0, 64.0]), self.flat([0.0, -94.0])], groove);
        }
        letters.map(|(letter, place)| {
            let block = Block::line(letter, SMALL.min(self.rect.width / 20.0));
            canvas.write(&block, self.flat(place), Align::Middle, GREY, false);
            Rect::around(self.flat(place), block.width(), block.height())
        })
    }
}
