//! Drawing, with no knowledge of tables. Lengths are in points, and y runs down the page.

pub mod axis;
pub mod brain;
pub mod canvas;
pub mod cells;
pub mod color;
pub mod font;
pub mod head;
pub mod key;
pub mod page;
pub mod path;
pub mod raster;
pub mod scale;
pub mod surface;
