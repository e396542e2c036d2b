//! The JSON Schema of a config.

use super::keys;
use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::{Value, json};

/// For editors, which complete keys and show their descriptions.
pub(crate) fn schema() -> Value {
    // TOML has no null, and a formula may stand for any number.
    let as_toml = RecursiveTransform(|schema: &mut Schema| {
        schema.remove("format");
        if schema.get("default").is_some_and(Value::is_null) {
            schema.remove("default");
        }
        if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
            choices.retain(|choice| choice["type"] != "null");
        }
        if let Some(kind) = schema.get_mut("type") {
            let mut kinds = kind.as_array().cloned().unwrap_or_else(|| vec![kind.clone()]);
            kinds.retain(|kind| kind != "null");
            if kinds.iter().any(|kind| kind == "number" || kind == "integer") {
                kinds.push(json!("string"));
            }
            *kind = if kinds.len() == 1 { kinds.remove(0) } else { kinds.into() };
        }
    });
    SchemaSettings::draft07().with_transform(as_toml).into_generator().into_root_schema_for::<keys::File>().to_value()
}

/// Where a key may stand, such as "under [basis]": a key under the wrong heading is a common slip.
pub(super) fn tables_with(key: &str) -> Vec<String> {
    let schema = schema();
    let has_key = |property: &Value| {
        let mut forms = [property, &property["items"], &property["allOf"][0], &property["anyOf"][0]].into_iter();
        let table = forms.find_map(|form| schema.pointer(form["$ref"].as_str()?.strip_prefix('#')?));
        table.is_some_and(|table| table["properties"].get(key).is_some())
    };
    let places = schema["properties"].as_object().into_iter().flatten().filter_map(|(name, property)| {
        match (property.get("items"), name.as_str()) {
            (_, "title" | "format") => (name == key).then(|| "before the first table".into()),
            (Some(_), _) => has_key(property).then(|| format!("under [[{name}]]")),
            (None, _) => has_key(property).then(|| format!("under [{name}]")),
        }
    });
    places.collect()
}
