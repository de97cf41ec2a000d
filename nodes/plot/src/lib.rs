//! Nodes that draw figures, and the writers of SVG and PNG.

mod bars;
mod boxes;
mod brain;
mod clusters;
mod components;
mod confusion;
mod data;
mod draw;
mod estimates;
mod heatmap;
mod lines;
mod matrix;
mod multiverse;
mod pairs;
mod params;
mod reliability;
mod scalp;
mod scatter;
mod spectrum;
mod traces;
mod trajectories;
mod write_png;
mod write_svg;

pub use bars::PlotBars;
pub use boxes::PlotBox;
pub use brain::PlotBrain;
pub use clusters::PlotClusters;
pub use components::PlotComponents;
pub use confusion::PlotConfusion;
pub use estimates::PlotEstimates;
pub use heatmap::PlotHeatmap;
pub use lines::PlotLines;
pub use matrix::PlotMatrix;
pub use multiverse::PlotMultiverse;
pub use pairs::PlotPairs;
pub use reliability::PlotReliability;
pub use scalp::PlotScalp;
pub use scatter::PlotScatter;
pub use spectrum::PlotSpectrum;
pub use traces::PlotTraces;
pub use trajectories::PlotTrajectories;
pub use write_png::WritePng;
pub use write_svg::WriteSvg;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!(
        "plot",
        [
            PlotTraces,
            PlotSpectrum,
            PlotScalp,
            PlotComponents,
            PlotBox,
            PlotScatter,
            PlotLines,
            PlotBars,
            PlotHeatmap,
            PlotMatrix,
            PlotBrain,
            PlotPairs,
            PlotConfusion,
            PlotReliability,
            PlotMultiverse,
            PlotTrajectories,
            PlotEstimates,
            PlotClusters,
            WriteSvg,
            WritePng,
        ]
    )
}
