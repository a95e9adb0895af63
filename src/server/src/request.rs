//! Reads a request's parameters into types, once, with errors that name the parameter.

use std::net::IpAddr;
use std::str::FromStr;

use axum::http::Method;
use axum::http::request::Parts;
use bytes::Bytes;
use graph::{NodeId, Point, Timestamp};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use volume::{PointNm, VoxelBox};

use crate::body::{self, Id, List, Points};
use crate::error::{ApiError, Result};
use crate::reply::{self, IdStyle};

#[derive(Clone)]
pub(crate) struct Request {
    head: Parts,
    query: Vec<(String, String)>,
    body: Bytes,
    /// The parameters that its route documents.
    declared: &'static str,
    pub(crate) peer: IpAddr,
    /// How the reply writes ids.
    pub(crate) ids: IdStyle,
}

pub(crate) fn id_in_path(text: &str) -> Result<u64> {
    text.parse()
        .map_err(|_| ApiError::bad(format!("{text:?} is not an id: a whole number from 0 to 2^64 - 1")))
}

impl Request {
    pub(crate) fn new(head: Parts, peer: IpAddr, body: Bytes) -> Result<Self> {
        let query = form_urlencoded::parse(head.uri.query().unwrap_or("").as_bytes()).into_owned().collect();
        let mut request = Self { head, query, body: Bytes::new(), declared: "", peer, ids: IdStyle::Number };
        request.body = body::decode(body, request.header("content-encoding"))?;
        if request.flag("int64_as_str", false)? {
            request.ids = IdStyle::Text;
        }
        Ok(request)
    }

    pub(crate) fn method(&self) -> &Method {
        &self.head.method
    }

    pub(crate) fn path(&self) -> &str {
        self.head.uri.path()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub(crate) fn header_bytes(&self, name: &str) -> Option<&[u8]> {
        self.head.headers.get(name).map(|value| value.as_bytes())
    }

    pub(crate) fn cookie(&self, name: &str) -> Option<&str> {
        let headers = self
            .head
            .headers
            .get_all("cookie")
            .into_iter()
            .flat_map(|header| header.as_bytes().split(|&byte| byte == b';'));
        // Another site on this host may have set a cookie that is not ASCII.
        headers
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1)
    }

    /// The path and the query, less one parameter.
    pub(crate) fn target_without(&self, name: &str) -> String {
        let kept: Vec<_> =
            self.query.iter().filter(|pair| pair.0 != name).map(|pair| (&*pair.0, &*pair.1)).collect();
        if kept.is_empty() {
            self.path().to_owned()
        } else {
            format!("{}?{}", self.path(), reply::query(&kept))
        }
    }

    /// A field of a form in the body, or nothing.
    pub(crate) fn field(&self, name: &str) -> String {
        form_urlencoded::parse(&self.body)
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1.trim().to_owned())
            .unwrap_or_default()
    }

    pub(crate) fn declare(&mut self, parameters: &'static str) {
        self.declared = parameters;
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        debug_assert!(
            self.declared
                .split(' ')
                .chain(["int64_as_str", crate::auth::TOKEN])
                .any(|declared| declared == name),
            "the route does not declare its parameter {name}"
        );
        self.query.iter().find(|pair| pair.0 == name).map(|pair| &*pair.1)
    }

    fn parsed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let value = |text| {
            parse(text).ok_or_else(|| ApiError::bad(format!("{name} must be {expected}, not {text:?}")))
        };
        self.text(name).map(value).transpose()
    }

    pub(crate) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.parsed(name, "a whole number in its usual range", |text| text.parse().ok())
    }

    pub(crate) fn length(&self, name: &str) -> Result<Option<f64>> {
        let parse = |text: &str| text.parse().ok().filter(|length| (1e-3..=1e9).contains(length));
        self.parsed(name, "a length in nanometres, from 0.001 to 10^9", parse)
    }

    pub(crate) fn position(&self, name: &str) -> Result<Option<PointNm>> {
        let parse = |text: &str| serde_json::from_str(&format!("[{}]", text.trim_matches(['[', ']']))).ok();
        Ok(self.parsed(name, "x,y,z in nanometres", parse)?.map(PointNm))
    }

    pub(crate) fn flag(&self, name: &str, default: bool) -> Result<bool> {
        let parse = |text: &str| match &*text.to_ascii_lowercase() {
            "1" | "true" => Some(true),
            "0" | "false" => Some(false),
            _ => None,
        };
        Ok(self.parsed(name, "true, false, 1 or 0", parse)?.unwrap_or(default))
    }

    /// The value of one of some names.
    pub(crate) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let expected = format!("one of {}", Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", "));
        self.parsed(name, &expected, |text| {
            choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text)).map(|choice| choice.1)
        })
    }

    /// Python's times are whole microseconds, which a float holds only nearly.
    fn micros(&self, name: &str) -> Result<Option<u64>> {
        let is_time = |seconds: &f64| (0.0..=Timestamp::MAX.seconds()).contains(seconds);
        let parse =
            |text: &str| text.parse().ok().filter(is_time).map(|seconds| (seconds * 1e6).round() as u64);
        self.parsed(name, "a time in seconds since 1970, before the year 9999", parse)
    }

    /// The millisecond that a time lies in.
    pub(crate) fn time(&self, name: &str) -> Result<Option<Timestamp>> {
        Ok(self.micros(name)?.map(|micros| Timestamp::from_millis(micros / 1000)))
    }

    /// The same, or the latest state.
    pub(crate) fn until(&self, name: &str) -> Result<Timestamp> {
        Ok(self.time(name)?.unwrap_or(Timestamp::MAX))
    }

    /// The first millisecond that is not before a time.
    pub(crate) fn since(&self, name: &str) -> Result<Timestamp> {
        Ok(Timestamp::from_millis(self.micros(name)?.unwrap_or(0).div_ceil(1000)))
    }

    pub(crate) fn bounds(&self) -> Result<Option<VoxelBox>> {
        self.text("bounds")
            .map(|text| {
                text.parse().map_err(|problem| ApiError::bad(format!("bounds {problem}, not {text:?}")))
            })
            .transpose()
    }

    /// A parameter that holds ids between commas, perhaps as a JSON list.
    pub(crate) fn id_list(&self, name: &str) -> Result<Option<Vec<u64>>> {
        let parse = |text: &str| {
            let list = if text.trim_start().starts_with('[') { text.to_owned() } else { format!("[{text}]") };
            serde_json::from_str::<List<Id>>(&list).ok().map(|ids| ids.0.iter().map(|id| id.0).collect())
        };
        self.parsed(name, "a list of ids, such as [1, 2]", parse)
    }

    pub(crate) fn body(&self) -> &[u8] {
        &self.body
    }

    /// The body, whatever type it claims to have.
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(self.body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.body)).map_err(
            |error| {
                let fault =
                    if error.is_data() { "does not have the right form" } else { "is not valid JSON" };
                ApiError::bad(format!("the body {fault}: {error}"))
            },
        )
    }

    pub(crate) fn packed_ids(&self) -> Result<Vec<NodeId>> {
        body::packed_ids(&self.body)
    }

    /// The body's `node_ids`, which some routes call `root_ids`; packed, with `is_binary`.
    pub(crate) fn node_ids(&self) -> Result<Vec<NodeId>> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object with a list of ids")]
        struct Body {
            #[serde(alias = "root_ids")]
            node_ids: List<Id>,
        }
        if self.flag("is_binary", false)? {
            self.packed_ids()
        } else {
            Ok(self.json::<Body>()?.node_ids.nodes())
        }
    }

    pub(crate) fn two_points(&self) -> Result<[Point; 2]> {
        self.json::<Points>()?.two()
    }
}
