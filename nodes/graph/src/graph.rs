use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, Role, json, text};
use rayon::prelude::*;

use crate::measures::{self, OF_GRAPH, OF_NODE};
use crate::preconditions::{check_meaning, unlisted_nodes};
use crate::weights::{Network, Settings};

pub struct Graph;

/// One graph's part of the outputs.
struct Measured {
    /// A row that has its labels.
    example: usize,
    of_graph: [f64; OF_GRAPH.len()],
    nodes: Vec<(String, [f64; OF_NODE.len()])>,
    caveats: Vec<String>,
}

impl Node for Graph {
    fn declare(&self) -> Declaration {
        let normalize = "`minmax` maps each graph's weakest weight to 0, which removes that edge, and its strongest to \
                         1. `max` divides by the strongest. Both hide a change that all pairs share.";
        let density = "The share of pairs to keep, the strongest first, after normalising. They keep their weights.";
        let negative = "What becomes of negative weights, as correlations and `imaginary_coherency` have.";
        let by = "The columns that tell graphs apart, or `none`. Without it, the other keys.";
        let surrogates = "The random graphs behind `small_worldness`. Small networks need more for a steady value.";
        let nodes = "Every node, for a table that may have no row for some.";
        let order =
            "The order in which the random searches take the nodes. With `names`, that of the rows does not matter.";
        Declaration::new("graph", "Describes weighted, undirected networks by measures of graph theory.")
            .describe(
                "There is one graph for each combination of the other columns, such as each band. The diagonal is \
                 ignored, a pair may be given once or in both directions, and a pair without a row has no edge. A \
                 node whose weights are all missing is left out, with a warning; any other missing weight makes the \
                 graph's measures missing.",
            )
            .describe(
                "A node that a threshold in `select` has left without a pair still counts, as one without edges. A \
                 larger weight must mean a stronger tie, so a lag, a conditional entropy or a p-value is invalid.",
            )
            .describe(
                "The measures are those of the Brain Connectivity Toolbox. `strength` is the sum of a node's weights \
                 and `clustering` Onnela's coefficient. An edge's length is 1 / weight: `path_length` is the mean \
                 distance, `efficiency` the mean inverse distance, and `betweenness` the number of shortest paths \
                 through a node, in both directions. `local_efficiency` follows Wang et al. It and `clustering` are \
                 0 for a node with fewer than two neighbours.",
            )
            .describe(
                "`modularity` is Newman's Q for the best of ten Louvain searches. `module` numbers that partition \
                 from 1 within each graph, so it must not be averaged. `small_worldness` is (C / C₀) / (L / L₀), \
                 where C₀ and L₀ are the mean clustering and path length of graphs with the weights shuffled among \
                 all pairs, L₀ over the pairs that a path joins. A disconnected graph has no `path_length` or \
                 `small_worldness`.",
            )
            .input(Port::new("table", Kind::Table, "An array or a long table with `from` and `to`."))
            .output(Port::new("table", Kind::Table, &format!("`measure, value` for `{}`.", OF_GRAPH.join("`, `"))))
            .output(Port::new("nodes", Kind::Table, &format!("`node, measure, value` for `{}`.", OF_NODE.join("`, `"))))
            .param(Param::new("normalize", Type::choice(["minmax", "max", "none"]), normalize).default("minmax"))
            .param(Param::new("density", Type::number().above(0.0).at_most(1.0), density))
            .param(Param::new("negative", Type::choice(["refuse", "absolute", "zero"]), negative).default("refuse"))
            .param(Param::new("symmetrize", Type::Flag, "Averages the two directions of each pair.").default(false))
            .param(Param::new("surrogates", Type::integer().at_least(1.0).at_most(1e4), surrogates).default(20))
            .param(Param::new("value", Type::Text, "The column of weights.").default("value"))
            .param(Param::new("by", Type::list(Type::Text), by))
            .param(Grouping::param())
            .param(Param::new("nodes", Type::list(Type::Text), nodes))
            .param(Param::new("order", Type::choice(["rows", "names"]), order).default("rows").in_format_2("names"))
            .param(Param::if_invalid())
            .param(Param::seed())
            .example(json!({"in": {"table": ["cohort_pairs"]}, "negative": "absolute", "surrogates": 3}))
            .example(json!({"in": {"table": ["eeg", {"connectivity": {"bands": {"alpha": [8, 13]}}}]}, "density": 0.4}))
            .methods("Negative weights were {negative_weights}.")
            .methods_for("normalize", ["minmax"], "Each network's weights were scaled to run from 0 to 1.")
            .methods_for("normalize", ["max"], "Each network's weights were divided by their maximum.")
            .methods("The strongest edges were kept, up to a density of {density}.")
            .methods(
                "Weighted graph measures were computed (Rubinov and Sporns, 2010), with edge length 1 / weight, \
                 Louvain modules, and small-worldness relative to {surrogates} graphs with shuffled weights.",
            )
            .reference(
                "Rubinov M, Sporns O (2010). Complex network measures of brain connectivity: uses and \
                 interpretations. NeuroImage 52(3), 1059–1069.",
            )
            .reference(
                "Onnela JP, Saramäki J, Kertész J, Kaski K (2005). Intensity and coherence of motifs in weighted \
                 complex networks. Physical Review E 71(6), 065103.",
            )
            .reference(
                "Wang Y, Ghumare E, Vandenberghe R, Dupont P (2017). Comparison of different generalizations of \
                 clustering coefficient and local efficiency for weighted undirected graphs. Neural Computation \
                 29(2), 313–331.",
            )
            .reference(
                "Blondel VD, Guillaume JL, Lambiotte R, Lefebvre E (2008). Fast unfolding of communities in large \
                 networks. Journal of Statistical Mechanics, P10008.",
            )
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns_and("table", ["node", "measure", "value"])
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, settings): (_, Settings) = (task.table("table")?, task.params().parse()?);
        let end = |name| table.column(name).map_err(|error| error.hint("put `connectivity` before this"));
        let ends = [end("from")?, end("to")?];
        let value = table.column(&task.param::<String>("value")?).map_err(|error| error.param("value"))?;
        let (grouping, values) = (Grouping::new(task, table, &[ends[0], ends[1], value])?, value.to_numbers()?);
        if table.row_count() == 0 {
            return Err(Error::new("the table has no rows").hint("check the steps that select them"));
        }
        check_meaning(task, table, value, &values)?;
        let (by, unlisted) = (&grouping.by, unlisted_nodes(task, ends, &grouping.groups)?);
        let graphs = grouping.groups.par_iter().map(|group| {
            let network = Network::new(ends, &values, &group.rows, &unlisted, &settings).map_err(|mut error| {
                error.message += &within(by, &group.rows[..1]);
                error
            })?;
            measure(task, network, group.rows[0])
        });
        // Collected first, so that the first graph's error wins whatever the threads do.
        let graphs: Vec<Measured> = graphs.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
        let mut caveats: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for graph in &graphs {
            graph.caveats.iter().for_each(|caveat| caveats.entry(caveat).or_default().push(graph.example));
        }
        caveats.iter().for_each(|(caveat, rows)| task.warn(format!("{caveat}{}", within(by, rows))));

        let whole: Vec<_> = graphs.iter().map(|graph| (graph.example, "", graph.of_graph)).collect();
        let nodes = graphs.iter().flat_map(|graph| graph.nodes.iter().map(|(name, of)| (graph.example, &**name, *of)));
        let nodes = long(task, &grouping, Some("node"), OF_NODE, &nodes.collect::<Vec<_>>())?;
        Ok(Outputs::new("table", long(task, &grouping, None, OF_GRAPH, &whole)?).with("nodes", nodes))
    }
}

fn measure(task: &Task, network: Network, example: usize) -> Result<Measured> {
    let Network { names, present, weights, caveats } = network;
    let nodes = names.into_iter().map(|name| (name, [f64::NAN; OF_NODE.len()])).collect();
    let mut measured = Measured { example, of_graph: [f64::NAN; OF_GRAPH.len()], nodes, caveats };
    if let Some(weights) = weights {
        let measures = measures::measure(task, &weights)?;
        present.iter().zip(measures.of_node).for_each(|(&node, values)| measured.nodes[node].1 = values);
        measured.of_graph = measures.of_graph;
        measured.caveats.extend(measures.caveat.map(str::to_owned));
    }
    Ok(measured)
}

/// ` for band=alpha, band=beta`, or nothing where there is only one graph.
fn within(by: &[&Column], rows: &[usize]) -> String {
    let label =
        |&row: &usize| by.iter().map(|by| format!("{}={}", by.name, by.text_at(row))).collect::<Vec<_>>().join(" ");
    if by.is_empty() { String::new() } else { format!(" for {}", text::list(rows.iter().map(label))) }
}

/// A row for each measure of each item. An item has a row of the input with its labels, a name, and its values.
fn long<const N: usize>(
    task: &Task,
    grouping: &Grouping,
    names: Option<&str>,
    measures: [&str; N],
    items: &[(usize, &str, [f64; N])],
) -> Result<Table> {
    let names = names.map(|column| Column::text(column, items.iter().flat_map(|item| [item.1; N])));
    let keys = names.into_iter().chain([Column::text("measure", items.iter().flat_map(|_| measures))]);
    let values = Column::numbers("value", items.iter().flat_map(|item| item.2));
    let results = keys.map(|key| key.with_role(Role::Key)).chain([values]);
    grouping.table(task, items.iter().flat_map(|item| [item.0; N]), results)
}
