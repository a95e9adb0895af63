//! Which table, and through which app profile.

const USUAL_TABLE: &str = "chunkedgraph";

/// Parsed from `bigtable://PROJECT/INSTANCE[/TABLE][?app_profile=ID]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BigtableAddress {
    /// `projects/PROJECT/instances/INSTANCE`
    pub(super) instance: String,
    pub(super) table: String,
    /// Empty for the instance's default.
    pub(super) app_profile: String,
}

impl BigtableAddress {
    pub(super) fn table_name(&self) -> String {
        format!("{}/tables/{}", self.instance, self.table)
    }
}

impl std::str::FromStr for BigtableAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str =
            "give it as bigtable://PROJECT/INSTANCE, optionally followed by /TABLE and ?app_profile=ID";
        let rest = text.strip_prefix("bigtable://").ok_or(FORM)?;
        let (path, profile) =
            rest.split_once("?app_profile=").map_or((rest, None), |(path, profile)| (path, Some(profile)));
        let (project, instance, table) = match path.trim_end_matches('/').split('/').collect::<Vec<_>>()[..] {
            [project, instance] => (project, instance, USUAL_TABLE),
            [project, instance, table] => (project, instance, table),
            _ => return Err(FORM),
        };
        let is_name = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c))
        };
        if ![project, instance, table].into_iter().chain(profile).all(is_name) {
            return Err(FORM);
        }
        Ok(Self {
            instance: format!("projects/{project}/instances/{instance}"),
            table: table.into(),
            app_profile: profile.unwrap_or("").into(),
        })
    }
}

impl std::fmt::Display for BigtableAddress {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "the Bigtable table {}", self.table_name())
    }
}
