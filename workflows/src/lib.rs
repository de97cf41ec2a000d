//! The bundled studies, embedded so that an installed kymo has them.

/// A study, and the workflow that simulates a cohort for it.
pub struct Bundled {
    pub name: &'static str,
    pub workflow: &'static str,
    pub cohort: &'static str,
}

macro_rules! bundled {
    ($name:literal) => {
        Bundled {
            name: $name,
            workflow: include_str!(concat!("../", $name, "/workflow.yaml")),
            cohort: include_str!(concat!("../", $name, "/simulate.yaml")),
        }
    };
}

pub const BUNDLED: &[Bundled] = &[
    // The first is the demo.
    bundled!("test-retest"),
    bundled!("split-half"),
    bundled!("trajectories"),
    bundled!("lfp-biomarker"),
    bundled!("longitudinal"),
    bundled!("drug-phase"),
    bundled!("drug-entropy"),
    bundled!("sleep-deprivation"),
];

pub const DEMO: &Bundled = &BUNDLED[0];

impl Bundled {
    /// The workflow's `name:`.
    pub fn question(&self) -> &'static str {
        self.workflow.lines().find_map(|line| line.strip_prefix("name: ")).unwrap_or(self.name)
    }
}
