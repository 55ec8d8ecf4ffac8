//! A family: scenarios of one shape, of which an environment draws one at each reset.

use bytesize::ByteSize;
use itertools::Itertools;

use super::limits::MAX_FAMILY_BYTES;
use super::{Description, Dwell, ScenarioError, print, validate};
use crate::overrides::MAX_TOML_BYTES;

const LONGEST_NAME: usize = 160;

#[derive(Debug, PartialEq)]
pub struct Family {
    pub members: Vec<Description>,
    /// The family as a file. Every call to a server sends it, and every snapshot holds its keys.
    pub text: String,
    pub keys: toml::Table,
}

impl Family {
    /// Takes valid members one by one, so that one too many is refused before the rest take any memory.
    pub fn new(
        candidates: impl Iterator<Item = Result<Description, ScenarioError>>,
    ) -> Result<Self, ScenarioError> {
        let (mut members, mut bytes) = (Vec::new(), 0);
        for (index, member) in candidates.enumerate() {
            let member = member.and_then(|it| check_shape(it, members.first()));
            let member = member.map_err(|error| error.of_member(index))?;
            bytes += table_bytes(&member);
            if bytes > MAX_FAMILY_BYTES {
                let most = ByteSize(MAX_FAMILY_BYTES as u64);
                return Err(too_large(format!("their tables would take more than {most}"), index));
            }
            members.push(member);
        }
        let mut text = String::new();
        for (parts_before, part) in print::family(members.iter()).enumerate() {
            text += &part;
            if text.len() > MAX_TOML_BYTES {
                let cause = format!("written out, they would take more than {MAX_TOML_BYTES} bytes");
                return Err(too_large(cause, parts_before.saturating_sub(1)));
            }
        }
        Ok(Self { keys: super::parse::table(&text)?, members, text })
    }

    pub fn names(&self) -> Vec<String> {
        let name = |own: &str| {
            let line = own.lines().skip(1).filter(|line| !line.is_empty()).join("; ").replace(",; ", ", ");
            let line = line.replace("[; ", "[").split_whitespace().join(" ");
            line.char_indices()
                .nth(LONGEST_NAME)
                .map_or(line.clone(), |(end, _)| format!("{}…", &line[..end]))
        };
        print::family(self.members.iter()).skip(1).map(|own| name(own.trim_start())).collect()
    }

    /// Gives each kind of warning once, for the first member that has it.
    pub fn warnings(&self) -> Vec<String> {
        let by_member = self.members.iter().map(validate::warnings).collect_vec();
        let of_kind = |kind: usize| {
            let mut warned = by_member.iter().positions(|warnings| !warnings[kind].is_empty());
            let first = warned.next()?;
            let others = match warned.count() {
                0 => String::new(),
                count => format!(" (and {count} more)"),
            };
            Some(by_member[first][kind].iter().map(move |text| format!("member {first}{others}: {text}")))
        };
        (0..by_member[0].len()).filter_map(of_kind).flatten().collect()
    }
}

fn check_shape(member: Description, first: Option<&Description>) -> Result<Description, ScenarioError> {
    match member.unlike(first.unwrap_or(&member)) {
        None => Ok(member),
        Some((key, own, theirs)) => {
            Err(ScenarioError::at(key, format!("is {own}, but member 0 has {theirs}")).mend(
                "members must share receivers, source.states and caps, so that they share their spaces",
            ))
        }
    }
}

/// Returns about how many bytes a member's description and its model's tables take.
fn table_bytes(Description { receivers, source, caps, .. }: &Description) -> usize {
    let [receivers, states, source_ages, update_ages] =
        [*receivers, source.states, caps.source_age + 1, caps.update_age + 1].map(|count| count as usize);
    let listed = |law: &Dwell| if let Dwell::Table { pmf } = law { pmf.len() } else { 0 };
    let numbers =
        source.dwell.iter().map(listed).sum::<usize>() + states * (states + source_ages) + 6 * receivers;
    let labels: usize = source.labels.iter().map(String::len).sum();
    states * source_ages * update_ages + 24 * numbers + 2 * labels
}

fn too_large(cause: String, fitting: usize) -> ScenarioError {
    ScenarioError::new(format!("this family has too many members for their size: {cause}"))
        .mend(format!("only the first {fitting} fit"))
}
