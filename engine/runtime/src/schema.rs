//! A JSON Schema of the workflow language, for editors. The nodes' part comes from their declarations.

use kymo_sdk::{Bounds, Declaration, Json, Param, Type, json};

use crate::registry::Registry;
use crate::workflow::FORMAT_VERSION;

pub fn json_schema(registry: &Registry) -> Json {
    let nodes = || registry.iter().map(|node| &*node.declaration);
    let bare = nodes().filter(|node| node.params.iter().all(|param| !param.required)).map(|node| &node.name);
    let chain_name = json!({"type": "string", "description": "A name under `chains:`."});
    let used = closed(json!({"file": {"type": "string"}, "chain": chain_name}), &["chain"]);
    let mut links: serde_json::Map<_, _> = nodes().map(|node| (node.name.clone(), node_schema(node))).collect();
    links.insert("use".into(), json!({"description": "Splices in a chain.", "anyOf": [chain_name, used]}));

    let scalar = json!({"type": ["string", "number", "boolean"]});
    let one_or_more = |item: &Json| json!({"anyOf": [item, {"type": "array", "items": item}]});
    let each = |value: Json| json!({"type": ["object", "null"], "additionalProperties": value});
    let about = |description: &str, mut schema: Json| {
        schema["description"] = description.into();
        schema
    };
    let text = |description: &str| about(description, json!({"type": "string"}));
    let chain = json!({"$ref": "#/definitions/chain"});
    let condition = json!({"anyOf": [one_or_more(&scalar), closed(json!({"not": one_or_more(&scalar)}), &["not"])]});
    let filters = about("Keeps only these values of these keys or, with `not`, all others.", each(condition));
    let allow_missing = about("Gather even when some members failed.", or_variable(json!({"type": "boolean"})));
    let input = json!({
        "files": text("A path, in which {key}, * and ** match."),
        "sheet": text("A table with a `path` column; its other columns are keys or attributes."),
        "keys": about("The columns of the sheet that tell its rows apart.", one_or_more(&json!({"type": "string"}))),
        "bids": about("A BIDS folder, or its `root` with filters on entities.", json!({"type": ["string", "object"]})),
        "url": text("The address of one file, which is downloaded once."),
        "blake3": text("The digest that the download must have."),
        "defaults": about("Keys, with their values for the files that do not give one.", each(json!(true))),
        "where": filters,
    });
    let step = json!({
        "in": text("An input, a step or `step.port`."),
        "do": chain,
        "variants": about("Alternative chains. Adds a key with the step's name.", each(chain.clone())),
        "sweep": about("Adds a key for each name, with these values.", each(json!(true))),
        "over": about("Gathers these keys into table columns.", one_or_more(&json!({"type": "string"}))),
        "where": filters,
        "allow_missing": allow_missing,
    });
    let mut output = closed(json!({"in": {"type": "string"}, "allow_missing": allow_missing}), &["in"]);
    for param in nodes().filter(|node| !node.writes.is_empty()).flat_map(|writer| &writer.params) {
        output["properties"][&param.name] = type_schema(&param.kind);
    }
    let pinned = closed(json!({"path": {"type": "string"}, "blake3": {"type": "string"}}), &["path"]);
    let sections = json!({
        "kymo": {"enum": Vec::from_iter(1..=FORMAT_VERSION), "description": "The format, which fixes the defaults."},
        "name": text("What the study asks."),
        "description": text("More about it."),
        "seed": about("The default of every node's `seed`.", or_variable(json!({"type": "integer", "minimum": 0}))),
        "marks": text("The table beside the workflow in which `kymo review` keeps its marks."),
        "params": about("Values for ${name}, which --set can replace.", each(json!(true))),
        "plugins": about("Libraries with further nodes.", one_or_more(&json!({"anyOf": [{"type": "string"}, pinned]}))),
        "inputs": each(closed(input, &[])),
        "chains": each(chain),
        "steps": each(closed(step, &[])),
        "outputs": about("Paths below the output folder.", each(json!({"anyOf": [{"type": "string"}, output]}))),
    });
    let mut schema = closed(sections, &["kymo"]);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "kymo workflow".into();
    let link = json!({"$ref": "#/definitions/link"});
    let mut with_params = closed(links.into(), &[]);
    (with_params["minProperties"], with_params["maxProperties"]) = (1.into(), 1.into());
    schema["definitions"] = json!({
        "variable": {"type": "string", "pattern": "\\$\\{.+\\}"},
        "link": or_variable(json!({"anyOf": [{"enum": bare.collect::<Vec<_>>()}, with_params]})),
        "chain": {"anyOf": [link, {"type": ["array", "null"], "items": link}]},
    });
    schema
}

fn closed(properties: Json, required: &[&str]) -> Json {
    json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
}

fn or_variable(schema: Json) -> Json {
    json!({"anyOf": [schema, {"$ref": "#/definitions/variable"}]})
}

fn node_schema(node: &Declaration) -> Json {
    let mut schema = record(&node.params);
    let files = crate::plan::linkable_files(node).map(|param| (&param.name, &param.summary));
    let ports = node.inputs.iter().map(|port| (&port.name, &port.summary)).chain(files);
    let ports = ports.map(|(name, summary)| (name.clone(), json!({"type": "string", "description": summary})));
    let mut inputs = closed(Json::Object(ports.collect()), &[]);
    inputs["additionalProperties"] = (!node.any_inputs.is_empty()).into();
    schema["properties"]["in"] = inputs;
    schema["description"] = node.summary.as_str().into();
    if node.params.iter().all(|param| !param.required) {
        schema["type"] = json!(["object", "null"]);
    }
    schema
}

fn record(params: &[Param]) -> Json {
    let property = |param: &Param| {
        let mut schema = type_schema(&param.kind);
        let unit = param.unit.as_ref().map(|unit| format!(" In {unit}.")).unwrap_or_default();
        schema["description"] = format!("{}{unit}", param.summary).into();
        if let Some(default) = &param.as_in_format(FORMAT_VERSION).default {
            schema["default"] = default.clone();
        }
        (param.name.clone(), schema)
    };
    let required: Vec<&str> = params.iter().filter(|param| param.required).map(|param| param.name.as_str()).collect();
    closed(Json::Object(params.iter().map(property).collect()), &required)
}

fn type_schema(kind: &Type) -> Json {
    let number = |name: &str, bounds: &Bounds| {
        let mut schema = json!({"type": name});
        let names = ["minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"];
        for (name, limit) in names.into_iter().zip([bounds.at_least, bounds.above, bounds.at_most, bounds.below]) {
            limit.into_iter().for_each(|limit| schema[name] = limit.into());
        }
        schema
    };
    let list = |item: Json| json!({"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]});
    or_variable(match kind {
        Type::Flag => json!({"type": "boolean"}),
        Type::Integer(bounds) => number("integer", bounds),
        Type::Number(bounds) => number("number", bounds),
        Type::Span(bounds) => {
            json!({"type": "array", "items": or_variable(number("number", bounds)), "minItems": 2, "maxItems": 2})
        }
        Type::Text => json!({"type": ["string", "number", "boolean"]}),
        Type::Choice { choices } => json!({"enum": choices}),
        Type::List { item } => list(type_schema(item)),
        Type::Map { item } => json!({"type": "object", "additionalProperties": type_schema(item), "minProperties": 1}),
        Type::Record { fields } => record(fields),
        Type::Either { options } => json!({"anyOf": options.iter().map(type_schema).collect::<Vec<_>>()}),
        Type::File => json!({"type": "string"}),
        Type::Files => list(json!({"type": "string"})),
        _ => json!({}),
    })
}
