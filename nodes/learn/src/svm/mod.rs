mod folds;
mod performance;
mod shuffling;
mod tables;
mod tree;
mod validation;

use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, Json, Random, json, text};
use rayon::prelude::*;

use crate::classifier::{Classifier, Decisions, Trainer};
use crate::examples::{self, Examples};
use crate::settings::{self, Feature};
use folds::Folding;
use performance::Performance;
use shuffling::Shuffling;
use validation::{Confusion, Fitted, Learner};

/// The kernel matrix grows as the square of the rows, and the machines as the square of the classes.
const MOST_ROWS: usize = 20_000;
const MOST_CLASSES: usize = 200;

pub struct Svm;

impl Node for Svm {
    fn declare(&self) -> Declaration {
        let table = |name, summary| Port::new(name, Kind::Table, summary);
        let choice = |name, choices: &[&str], summary| Param::new(name, Type::choice(choices.iter().copied()), summary);
        let positive = || Type::number().at_least(1e-12).at_most(1e12);
        let predictions = "Each tested row with its `fold`, its held-out class in `predicted`, and `correct` (1 or 0).";
        let summary = "One row: `accuracy, balanced_accuracy, chance, p, permutations, n`.";
        let ranking = "`feature, rank, accuracy` (balanced, of the feature alone), `selected` (1 if in the model) and \
                       `share_of_folds` (that selected it).";
        let tree = "Nested lists of the classes, such as [[control, early], [middle, late]]; if unset, one flat list.";
        let folds = "If unset: `table` with the input `folds`, else `group` with `group`, else `stratified`.";
        let count = "The number of folds; if unset, one for each group, or 5 stratified ones.";
        let gamma = "The kernel is exp(−gamma × distance²); if unset, 1 / the number of features.";
        let balance = "Weights the classes equally, however many rows each has.";
        let selection = "`test_folds` ranks once, on the very folds that are reported, which flatters the accuracy.";
        let permutations = "How often to repeat everything with shuffled labels, for `p`. At 0, `p` is missing.";
        let row_order = "`sorted` puts the rows in the order of their keys first, so that the folds do not depend on that \
                         of the `table`.";
        let declaration = Declaration::new("svm", "Cross-validates a support vector machine, and fits it to all rows.")
            .describe(
                "Features are standardised on each fold's training rows. At each list of the `tree`, a machine for \
                 every pair of its branches votes, and a tie goes to the earlier branch. A flat list is \
                 one-against-one: scikit-learn's `SVC` after `StandardScaler`. A missing feature is an error, and a \
                 constant one is left out.",
            )
            .describe(
                "Give `group` whenever an animal or a person has several rows, so that each is tested by a machine \
                 that has never seen them; stratified folds are invalid then. In a table of folds, each row has a `fold` and columns of the feature \
                 table. The rows that match are tested in that fold and all others train, so a row can be tested twice.",
            )
            .describe(
                "`select` keeps the features that do best alone. Each fold ranks them anew, by balanced accuracy in up \
                 to five inner folds of its training rows, split by `group` if that is given. Ties go to the larger \
                 Fisher's F. The port `ranking` and the model come from the same procedure on all rows.",
            )
            .describe(
                "Balanced accuracy is the mean of the classes' accuracies. `p` is (1 + the permutations that reach \
                 it) / (1 + `permutations`). The groups that have one class exchange their labels, and each of the \
                 others shuffles its own.",
            )
            .describe(
                "The area under the ROC curve (AUC) is that of all held-out decisions together. With more classes it \
                 is the mean over the machines, each on the rows of its two sides. The intervals of `performance` \
                 count each `group` or person once, however many rows they have. They are Wilson's, with twice the \
                 variance of the held-out scores, because the folds share their training rows. Held-out scores err \
                 low, so the upper end is at least Wald's, and at least chance. [Change over \
                 time](change.md#how-well-a-classifier-does) has their coverage.",
            );
        examples::declare(declaration)
            .input(table("folds", "Which rows each fold tests.").optional())
            .output(table("table", predictions))
            .output(table("summary", summary))
            .output(table("accuracy", "`class, accuracy, n`."))
            .output(table("confusion", "`true, predicted, count`."))
            .output(table("ranking", ranking))
            .output(table("decisions", Decisions::PORT))
            .output(Port::new("class_ranking", Kind::Table, "`feature, class, accuracy`: of each feature alone."))
            .output(Port::new("chosen", Kind::Table, "`fold, feature`: what each fold's classifier uses."))
            .output(Port::new("model", Kind::Model, "The classifier fitted to all rows, for `predict`."))
            .output(table("performance", "`measure` (`balanced_accuracy` and `auc`), `value, ci_low, ci_high, chance, n`."))
            .param(choice("kernel", &["linear", "rbf"], "Linear, or a radial basis function.").default("linear"))
            .param(Param::new("c", positive(), "The cost of a row on the wrong side of the margin.").default(1))
            .param(Param::new("gamma", positive(), gamma).only_for("kernel", ["rbf"]))
            .param(Param::new("balance", Type::Flag, balance).default(false))
            .param(Param::new("tree", Type::Any, tree))
            .param(Param::new("group", Type::Text, "The column that tells whose row it is, such as `subject`."))
            .param(choice("folds", &["group", "stratified", "table"], folds))
            .param(Param::new("count", Type::integer().at_least(2.0), count))
            .param(Param::new("select", Type::integer().at_least(1.0), "How many features to keep; if unset, all."))
            .param(choice("selection", &["training_rows", "test_folds"], selection).default("training_rows"))
            .param(Param::new("permutations", Type::integer().at_least(0.0).at_most(1e6), permutations).default(0))
            .param(Param::new("confidence", Type::number().above(0.0).below(1.0), "Of the intervals.").default(0.95))
            .param(choice("row_order", &["table", "sorted"], row_order).default("table").in_format_2("sorted"))
            .param(Param::if_invalid())
            .param(Param::seed())
            .example(json!({"in": {"table": ["features"]}, "label": "group", "group": "subject", "count": 3, "permutations": 19}))
            .example(json!({
                "in": {"table": ["features"]}, "label": "session", "group": "subject", "count": 3, "kernel": "rbf",
                "permutations": 19
            }))
            .example(json!({"in": {"table": ["features", {"select": {"where": {"session": 1}}}]}, "label": "group", "select": 2}))
            .methods(
                "Support vector machines ({kernel} kernel, C = {c}) predicted {label} from {feature_count} features, \
                 standardised on the training rows, in {fold_count} folds {fold_rule}.",
            )
            .methods("The classes were told apart along the tree {tree_text}.")
            .methods_for("balance", [true], "The classes were weighted equally.")
            .methods_for(
                "selection",
                ["training_rows"],
                "The {select} features with the best accuracy alone were selected within each fold's training rows.",
            )
            .methods_for(
                "selection",
                ["test_folds"],
                "The {select} features with the best accuracy alone were selected on the test folds, so the accuracy \
                 is optimistic.",
            )
            .methods("Balanced accuracy was tested against {permutations_run} permutations of the labels {shuffled}.")
            .methods(
                "Intervals of balanced accuracy and of the area under the ROC curve were Wilson's (above, Wald's if wider), at \
                 a confidence of {confidence}, with the variance of clustered scores (Obuchowski, 1997) doubled for the \
                 training rows that folds share.",
            )
            .reference(
                "Obuchowski NA (1997). Nonparametric analysis of clustered ROC curve data. Biometrics 53(2), 567–578.",
            )
            .reference("Cortes C, Vapnik V (1995). Support-vector networks. Machine Learning 20(3), 273–297.")
            .reference(
                "Fan RE, Chen PH, Lin CJ (2005). Working set selection using second order information for training \
                 support vector machines. Journal of Machine Learning Research 6, 1889–1918.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.json("tree").map(tree::parse).transpose()?;
        if params.json("folds").is_some_and(|folds| folds == "group") && params.json("group").is_none() {
            return Err(Error::new("`folds: group` needs `group`")
                .hint("name a column, such as `subject`")
                .param("folds"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut examples = read_examples(task)?;
        let plan = tree::plan(task, &mut examples)?;
        let (examples, labels) = (&examples, &examples.labels);
        let folding = Folding::new(task, examples)?;
        let folds = folding.outer(labels);
        folding.review(task, examples, &folds)?;
        let trainer = Trainer { task, cost: task.param("c")?, balanced: task.param("balance")?, stalled: false.into() };
        let learner = Learner {
            examples,
            folding: &folding,
            trainer,
            plan,
            radial: task.param::<String>("kernel")? == "rbf",
            gamma: task.param("gamma")?,
            select: task.param::<Option<usize>>("select")?.filter(|&count| count < examples.features.len()),
            on_test_folds: task.param::<String>("selection")? == "test_folds",
        };

        let fits = learner.validate(labels, &folds)?;
        let confusion = learner.confusion(labels, &folds, &fits);
        let (predictions, decisions) = tables::predictions(&learner, &folds, &fits)?;
        let ranking = learner.rank_all(labels, &folds)?;
        let whole = learner.fit(labels, &(0..labels.len()).collect::<Vec<_>>(), &learner.best(&ranking));
        let permutations = task.param("permutations")?;
        let p = permutation_p(task, &learner, confusion.balanced(), permutations)?;
        task.progress(1.0)?;
        remark(task, &learner, folds.len());
        let performance = Performance::new(&learner, &folds, &fits, task.param("confidence")?);
        conclude(task, examples, &confusion, &performance, p)?;
        examples.call_roll(task, folding.group)?;
        Ok(Outputs::new("table", predictions)
            .with("summary", tables::summary(&confusion, permutations, p)?)
            .with("accuracy", tables::accuracy(&examples.classes, &confusion)?)
            .with("confusion", tables::confusion(&examples.classes, &confusion)?)
            .with("ranking", tables::ranking(&learner, &ranking, &fits)?)
            .with("class_ranking", tables::class_ranking(&learner, &folds)?)
            .with("chosen", tables::chosen(examples, &folds, &fits)?)
            .with("decisions", decisions)
            .with("performance", performance.table()?)
            .with("model", model(examples, whole)?))
    }
}

fn read_examples(task: &Task) -> Result<Examples> {
    let table = task.table("table")?;
    let group = task.param::<Option<String>>("group")?.map(|name| table.column(&name)).transpose();
    let group = group.map_err(|error| error.param("group"))?.map(|column| column.name.as_str());
    let mut examples = Examples::new(task, group.as_slice(), None)?;
    let (rows, classes) = (examples.labels.len(), examples.classes.len());
    if rows > MOST_ROWS || classes > MOST_CLASSES {
        let message = format!("{rows} rows in {classes} classes; the limits are {MOST_ROWS} and {MOST_CLASSES}");
        return Err(Error::new(message).hint("check `label`, or `aggregate` the rows of each recording"));
    }
    for (class, name) in examples.classes.iter().enumerate() {
        if let [row] = examples.members(class).collect::<Vec<_>>()[..] {
            let row = examples.describe(&[row]);
            let message = format!("the class `{name}` has one member, {row}, so it cannot be both learnt and tested");
            return Err(Error::new(message).hint("check its spelling, add recordings, or drop it with `select`"));
        }
    }
    examples.drop_constant(task).map(|()| examples)
}

fn permutation_p(task: &Task, learner: &Learner, observed: f64, permutations: usize) -> Result<f64> {
    if permutations == 0 {
        return Ok(f64::NAN);
    }
    task.record("permutations_run", permutations);
    let shuffling = Shuffling::new(task, learner.examples, learner.folding)?;
    let (seed, done) = (task.param("seed")?, AtomicUsize::new(0));
    let reaches = |turn: usize| {
        task.progress(done.fetch_add(1, Ordering::Relaxed) as f64 / permutations as f64)?;
        let mut random = Random::stream(seed, &format!("permutation {turn}"));
        let labels = shuffling.permuted(&mut random);
        let folds = learner.folding.outer(&labels);
        let accuracy = learner.confusion(&labels, &folds, &learner.validate(&labels, &folds)?).balanced();
        Ok(usize::from(accuracy >= observed - 1e-12))
    };
    let reached: usize = (0..permutations).into_par_iter().map(reaches).sum::<Result<usize>>()?;
    Ok((1 + reached) as f64 / (1 + permutations) as f64)
}

fn conclude(task: &Task, examples: &Examples, confusion: &Confusion, performance: &Performance, p: f64) -> Result<()> {
    let Performance { balanced_accuracy, auc, units, column } = performance;
    let (accuracy, chance) = (balanced_accuracy.describe(), balanced_accuracy.chance);
    let test = if p.is_nan() { "not tested without `permutations`".to_owned() } else { format!("p = {p:.3}") };
    let rows = text::count(confusion.tested_classes().map(|class| confusion.tested(class)).sum(), "held-out row");
    task.conclude(Finding::answer(format!(
        "`{}` is predicted with a balanced accuracy of {accuracy} in {rows}, where chance is {chance:.2} ({test}).",
        examples.label
    )));
    if !auc.value.is_nan() {
        let level = text::number((1e4 * task.param::<f64>("confidence")?).round() / 100.0);
        let over = column.as_ref().map_or(text::count(*units, "row"), |name| format!("{units} values of `{name}`"));
        task.conclude(Finding::answer(format!(
            "The area under the ROC curve is {}, where chance is 0.50. The intervals are of {level} %, over {over}.",
            auc.describe()
        )));
    }
    Ok(())
}

fn remark(task: &Task, learner: &Learner, folds: usize) {
    let features = &learner.examples.features;
    task.record("fold_count", folds);
    task.record("feature_count", features.len());
    task.record("feature_names", text::list(features.iter().map(|feature| &feature.name)));
    if let Some(tree) = task.params().json("tree") {
        task.record("tree_text", tree.to_string().replace('"', "").replace(',', ", "));
    }
    if learner.select.is_none() && task.params().json("select").is_some() {
        task.record("select", Json::Null);
        task.warn(format!("`select` has no effect: there are only {}", text::count(features.len(), "feature")));
    }
    if learner.select.is_some() && learner.on_test_folds {
        task.warn("features were selected on the test folds, which flatters the accuracy; remove `selection`");
    }
    if learner.trainer.stalled.load(Ordering::Relaxed) {
        task.warn("a machine did not converge, so its decisions are approximate; lower `c`");
    }
}

fn model(examples: &Examples, Fitted { features, gamma, tree }: Fitted) -> Result<Model> {
    let features = features.iter().map(|&(index, mean, scale)| Feature::new(&examples.features[index], mean, scale));
    settings::pack("svm", &Classifier { classes: examples.classes.clone(), features: features.collect(), gamma, tree })
}
