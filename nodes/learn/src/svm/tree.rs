//! The parameter `tree`.

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, text};

use crate::classifier::Tree;
use crate::examples::Examples;

/// The tree, and its classes from left to right.
pub fn parse(written: &Json) -> Result<(Tree, Vec<String>)> {
    let mut classes = Vec::new();
    let tree = branch(written, &mut classes)?;
    if classes.len() < 2 { Err(refuse("`tree` needs at least two classes".into())) } else { Ok((tree, classes)) }
}

fn branch(written: &Json, classes: &mut Vec<String>) -> Result<Tree> {
    let name = match written {
        Json::Array(items) if !items.is_empty() => {
            return items.iter().map(|item| branch(item, classes)).collect::<Result<_>>().map(Tree::fork);
        }
        Json::String(name) => name.clone(),
        Json::Number(_) | Json::Bool(_) => written.to_string(),
        _ => return Err(refuse(format!("`tree` holds `{written}`, which is neither a class nor a list of them"))),
    };
    if classes.contains(&name) {
        return Err(refuse(format!("`tree` names `{name}` twice")));
    }
    classes.push(name);
    Ok(Tree::Class(classes.len() - 1))
}

fn refuse(message: String) -> Error {
    Error::new(message).hint("name each class once, as in [[control, early], [middle, late]]").param("tree")
}

/// The tree that the task asks for. The examples' classes take its order.
pub fn plan(task: &Task, examples: &mut Examples) -> Result<Tree> {
    let Some(written) = task.params().json("tree") else {
        return Ok(Tree::fork((0..examples.classes.len()).map(Tree::Class).collect()));
    };
    let (tree, classes) = parse(written)?;
    let lacking = |from: &[String], other: &[String]| {
        text::list(from.iter().filter(|class| !other.contains(class)).map(|class| format!("`{class}`")))
    };
    let (omitted, unknown) = (lacking(&examples.classes, &classes), lacking(&classes, &examples.classes));
    if !unknown.is_empty() {
        let error = Error::new(format!("`tree` names {unknown}, which no row has as its `{}`", examples.label));
        let hint = format!("the classes are {}; put one such as \"01\" in quotes", text::list(&examples.classes));
        return Err(error.hint(hint).param("tree"));
    } else if !omitted.is_empty() {
        let error = Error::new(format!("`tree` omits {omitted}, which some rows have as their `{}`", examples.label));
        return Err(error.hint("add it to the tree, or drop those rows with `select`").param("tree"));
    }
    examples.reorder(classes);
    Ok(tree)
}
