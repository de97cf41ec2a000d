//! Prints the failures, exclusions and warnings of a run.

use kymo_runtime::Notice;
use kymo_sdk::text;

use crate::console;

/// Past this many different messages of one kind, the terminal shows only how many more there are.
const MOST_MESSAGES: usize = 40;

/// One message for all tasks of a link that say the same.
pub fn say_notices(severity: &str, notices: &[Notice]) {
    let (mut groups, mut left_out) = (Vec::<Vec<&Notice>>::new(), 0);
    for notice in notices {
        let same = |other: &Notice| {
            (&other.step, &other.node, &other.message) == (&notice.step, &notice.node, &notice.message)
        };
        match groups.iter().position(|group| same(group[0])) {
            Some(group) => groups[group].push(notice),
            None if groups.len() < MOST_MESSAGES => groups.push(vec![notice]),
            None => left_out += 1,
        }
    }
    for group in groups {
        let Notice { step, node, message, hint, .. } = group[0];
        let place = step.iter().zip(node).map(|(step, node)| format!("{step}: {node}: ")).collect::<String>();
        let mut lines = vec![format!("{severity}: {place}{message}")];
        let who = |notice: &&Notice| match (&notice.file, notice.keys.is_empty()) {
            (Some(file), false) => Some(format!("{file} ({})", notice.keys)),
            (None, false) => Some(notice.keys.to_string()),
            (file, true) => file.clone(),
        };
        let shown = if severity == "error" { 20 } else { 3 };
        lines.extend(group.iter().filter_map(who).take(shown).map(|who| format!("  in {who}")));
        lines.extend((group.len() > shown).then(|| format!("  and {} more", group.len() - shown)));
        lines.extend(hint.iter().map(|hint| format!("hint: {hint}")));
        console::say(lines.join("\n") + "\n");
    }
    if left_out > 0 {
        console::say(format!("and {}; --json lists them all\n", text::count(left_out, &format!("more {severity}"))));
    }
}
