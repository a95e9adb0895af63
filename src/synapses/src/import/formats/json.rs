//! Reads JSON that is either a list of objects, as synful writes it, or one object after another.

use std::io::BufReader;

use graph::Result;
use serde::Deserializer as _;
use serde::de::{Error as _, SeqAccess, Visitor};
use serde_json::{Deserializer, Map, Value as Json};

use super::input::Input;
use super::source::{Cell, Source, Visit};
use crate::model::Value;

const MOST_KEYS: usize = 10_000;

type Object = Map<String, Json>;

pub(super) struct JsonSource {
    input: Input,
    is_list: bool,
    names: Vec<String>,
}

/// Passes each item of a list to a function as soon as it is parsed, and stops when that returns false.
struct Items<F>(F);

impl<'de, F: FnMut(Object) -> bool> Visitor<'de> for Items<F> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> std::result::Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            if !self.0(item) {
                return Err(A::Error::custom("stopped"));
            }
        }
        Ok(())
    }
}

fn cell(json: Json) -> Cell<'static> {
    let list = || json.as_array()?.iter().map(Value::of_json).collect::<Option<_>>().map(Cell::List);
    Value::of_json(&json)
        .map(Cell::Typed)
        .or_else(list)
        .unwrap_or_else(|| Cell::Typed(Value::Text(json.to_string())))
}

impl JsonSource {
    /// Reads the whole file once, to collect the keys of all its objects as the names of the columns.
    pub(super) fn open(input: Input, is_list: bool) -> Result<Self> {
        let source = Self { input, is_list, names: Vec::new() };
        let mut keys = Object::new();
        source.each(|object| {
            keys.extend(object.into_iter().map(|(key, _)| (key, Json::Null)));
            if keys.len() <= MOST_KEYS {
                Ok(())
            } else {
                Err(source.input.failed(format!("it has more than {MOST_KEYS} different keys")))
            }
        })?;
        Ok(Self { names: keys.into_iter().map(|entry| entry.0).collect(), ..source })
    }

    fn each(&self, mut take: impl FnMut(Object) -> Result<()>) -> Result<()> {
        let mut json = Deserializer::from_reader(BufReader::new(self.input.text()?));
        if !self.is_list {
            return json
                .into_iter()
                .try_for_each(|object| take(object.map_err(|error| self.input.failed(error))?));
        }
        let mut outcome = Ok(());
        let goes_on = |object| {
            outcome = take(object);
            outcome.is_ok()
        };
        let parsed = json.deserialize_seq(Items(goes_on)).and_then(|()| json.end());
        outcome.and(parsed.map_err(|error| self.input.failed(error)))
    }
}

impl Source for JsonSource {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn unit(&self) -> &'static str {
        "item"
    }

    fn is_json(&self) -> bool {
        true
    }

    fn visit(&self, visit: Visit) -> Result<()> {
        let mut number = 0;
        self.each(|mut object| {
            number += 1;
            visit(
                number,
                &Vec::from_iter(
                    self.names
                        .iter()
                        .map(|name| cell(object.get_mut(name).map(Json::take).unwrap_or_default())),
                ),
            )
        })
    }
}
