//! The key that a sweep varies, and its values.

use std::str::FromStr;

use anyhow::Context;
use itertools::Itertools;

use crate::scenario::Scenario;
use crate::score::suite::Setting;

/// Values closer together than this share of their range would crowd a linear axis.
const LEAST_SPACING: f64 = 0.03;
const MOST_NAMED: usize = 12;

#[derive(Clone, Debug)]
pub struct Axis {
    pub key: String,
    /// These stand as the user wrote them. Numbers are in rising order.
    pub values: Vec<String>,
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, list) = text.split_once('=').ok_or("expected KEY=V1,V2,...")?;
        let axis = Self::new(key.trim(), split_list(list));
        if axis.values.iter().any(String::is_empty) {
            return Err("one of the values is empty".into());
        }
        match axis.values.iter().duplicates().next() {
            Some(value) => Err(format!("the value {value} is given twice")),
            None => Ok(axis),
        }
    }
}

/// Splits at the commas that no bracket or brace encloses.
fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0_i32;
    let is_separator = move |letter: char| {
        depth += i32::from("[{".contains(letter)) - i32::from("]}".contains(letter));
        letter == ',' && depth == 0
    };
    list.split(is_separator).map(str::trim)
}

impl Axis {
    fn new<'a>(key: &str, values: impl Iterator<Item = &'a str>) -> Self {
        let mut axis = Self { key: key.into(), values: values.map(str::to_owned).collect() };
        if let Some(numbers) = axis.numbers() {
            let pairs = numbers.into_iter().zip(axis.values).sorted_by(|a, b| a.0.total_cmp(&b.0));
            axis.values = pairs.map(|(_, value)| value).collect();
        }
        axis
    }

    /// Returns this axis with the values of earlier settings too, as far as those are of its key.
    pub fn with_earlier(&self, settings: &[&str]) -> Self {
        let earlier = settings.iter().filter_map(|name| name.strip_prefix(&self.key)?.strip_prefix('='));
        Self::new(&self.key, earlier.chain(self.values.iter().map(String::as_str)).unique())
    }

    /// Returns a setting for each value. `load` makes the scenario with one more override.
    pub fn settings(&self, load: impl Fn(&str) -> anyhow::Result<Scenario>) -> anyhow::Result<Vec<Setting>> {
        let places =
            self.linear_places().unwrap_or_else(|| (0..self.values.len()).map(|at| at as f64).collect());
        let setting = |(value, x)| {
            let name = self.setting_name(value);
            let scenario = load(&name).with_context(|| format!("cannot sweep to {name}"))?;
            Ok(Setting::new(name, scenario, x))
        };
        self.values.iter().map(String::as_str).zip(places).map(setting).collect()
    }

    pub fn setting_name(&self, value: &str) -> String {
        format!("{}={value}", self.key)
    }

    /// Returns the names under the places 0, 1, 2 and so on, or nothing if the axis is linear.
    pub fn names(&self) -> Vec<String> {
        if self.linear_places().is_some() { Vec::new() } else { self.values.clone() }
    }

    fn linear_places(&self) -> Option<Vec<f64>> {
        self.numbers().filter(|numbers| {
            let least_gap = LEAST_SPACING * (numbers[numbers.len() - 1] - numbers[0]);
            numbers.len() > MOST_NAMED || numbers.iter().tuple_windows().all(|(a, b)| b - a >= least_gap)
        })
    }

    fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|value| value.parse().ok().filter(|number: &f64| number.is_finite())).collect()
    }
}
