mod axes;
mod heads;
mod points;

use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::params::{self, Shared};
use points::Points;

pub struct PlotClusters;

impl Node for PlotClusters {
    fn declare(&self) -> Declaration {
        let view = "`head` draws each cluster on the scalp or the network, and `axes` each test over its frequencies, \
                    times or channels. If unset, `head` where all channels have 10-05 names.";
        let alpha = "The corrected p below which a cluster is marked.";
        let test = |table: &str| {
            let test = json!({"between": "session", "levels": [2, 1], "subjects": "subject", "permutations": 199, "threshold": 1});
            json!([table, {"cluster_test": test}])
        };
        params::of_table("plot_clusters", "Draws the clusters of `cluster_test`.", "The main output of `cluster_test`.")
            .describe(
                "On the head, each significant cluster gets a map of t, averaged over the cluster's frequencies and \
                 times, with its channels marked; or a line for each of its pairs. A test without one shows its \
                 strongest cluster, unmarked or in grey.",
            )
            .describe(
                "On axes, t is a curve along one key or a grid over two, with the significant clusters shaded or \
                 outlined. Pairs alone give a matrix. Along any further key, the t of largest size is shown, from a \
                 significant cluster if there is one.",
            )
            .param(Param::new("view", Type::choice(["head", "axes"]), view))
            .param(Param::new("alpha", Type::number().above(0.0).below(1.0), alpha).default(0.05))
            .param(Param::new("wrap", Type::integer().at_least(1.0), "The most panels side by side."))
            .figure()
            .example(json!({"in": {"table": test("cohort")}}))
            .example(json!({"in": {"table": test("cohort_pairs")}}))
            .example(json!({"in": {"table": test("cohort")}, "view": "axes"}))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let points = Points::new(Data::new(task)?)?;
        let (view, sites) = (task.param::<Option<String>>("view")?, points.sites());
        match view.as_deref() {
            Some("head") if sites.is_empty() => {
                Err(Error::new("the clusters grow along no channels or pairs").hint("use `view: axes`").param("view"))
            }
            Some("head") => heads::draw(&points, &sites),
            None if heads::can_place(&sites) => heads::draw(&points, &sites),
            _ => axes::draw(&points),
        }
    }
}
