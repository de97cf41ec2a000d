use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::answer::{self, Tests};
use crate::correction;
use crate::design::{self, Design};
use crate::differences::{self, Comparison};
use crate::ranks::SignedRanks;

pub struct Wilcoxon;

pub const REFERENCE: &str =
    "Wilcoxon F (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1(6):80–83.";

impl Node for Wilcoxon {
    fn declare(&self) -> Declaration {
        let test = Declaration::new("wilcoxon", "Tests paired differences by their signed ranks.")
            .describe(
                "Differences of zero are set aside, and equal sizes share their mean rank. Numbers that agree to 12 \
                 digits count as equal, so rounding splits no tie. `p` is two-sided. It is exact, with ties too, for \
                 up to 50 differences, and else from the normal distribution. SciPy's `wilcoxon` gives the same, \
                 except that with ties or zeros it approximates from 14 subjects on unless its `method` is a \
                 `PermutationMethod`.",
            )
            .describe(
                "`statistic` is the smaller of the two rank sums. `effect` is the rank-biserial correlation, from −1 \
                 (every subject went down) to 1 (all went up), and `difference` the mean difference. `n` counts the \
                 subjects who have a difference, zero or not; the others are named. If all differences are zero, \
                 the test is missing.",
            );
        let test = differences::declare(test)
            .methods("Paired differences were tested by the two-sided Wilcoxon signed-rank test (Wilcoxon, 1945).")
            .reference(REFERENCE)
            .example(json!({"subjects": "subject", "between": "session", "levels": [2, 1]}))
            .example(
                json!({"subjects": "subject", "between": "channel", "levels": ["T7", "T8"], "correction": "holm"}),
            );
        design::declare(correction::declare(test), "`statistic, p, p_corrected, effect, difference, n`")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        differences::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let comparison = Comparison::new(task)?;
        let design = Design::new(task, comparison.roles())?;
        let tests = design.each(|rows| comparison.differences(&design, rows))?;
        design.require(&tests.iter().map(|test| test.are_enough()).collect::<Vec<_>>(), differences::NEED)?;
        let people: Vec<_> = tests.iter().map(|test| [&test.subjects[..], &test.left_out[..]]).collect();
        let observations = comparison.account(&design, &people)?;
        design.warn_where(
            tests.iter().map(|test| test.are_all_zero()),
            "every subject's difference is zero, so the test is undefined",
        );

        let of_ranks = |measure: fn(&SignedRanks) -> f64| -> Vec<f64> {
            tests.iter().map(|test| test.ranks.as_ref().map_or(f64::NAN, measure)).collect()
        };
        let p = of_ranks(SignedRanks::p);
        let corrected = correction::column(task, &p)?;
        let (claim, correction) = (comparison.claim(&design), task.param::<String>("correction")?);
        let all = Tests { claim, p: &p, corrected: &corrected.to_numbers()?, correction: &correction };
        observations.conclude(all.answer(&design, |group| {
            format!(
                "mean difference {}, n = {}",
                answer::amount(tests[group].mean, &design),
                tests[group].subjects.len()
            )
        }));
        let most = tests.iter().map(|test| test.subjects.len()).max().unwrap_or(0);
        answer::mention_floor(task, (1.0 - most as f64).exp2());
        comparison.mention_wrong_origin(&design);
        design.table([
            Column::numbers("statistic", of_ranks(|ranks| (ranks.total() - ranks.balance().abs()) / 2.0)),
            Column::numbers("p", p),
            corrected,
            Column::numbers("effect", of_ranks(|ranks| ranks.balance() / ranks.total().max(1.0))),
            Column::numbers("difference", tests.iter().map(|test| test.mean)).with_unit(&design.value.unit),
            Column::numbers("n", tests.iter().map(|test| test.subjects.len() as f64)),
        ])
    }
}
