//! Parses the address of a Bigtable table.

const DEFAULT_TABLE: &str = "chunkedgraph";

/// Names a Bigtable table, and the app profile through which to reach it.
///
/// Parse it from `bigtable://PROJECT/INSTANCE[/TABLE][?app_profile=ID]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BigtableAddress {
    instance: String,
    table: String,
    app_profile: String,
}

impl BigtableAddress {
    /// Returns the instance's full name, which is `projects/PROJECT/instances/INSTANCE`.
    pub(super) fn instance(&self) -> &str {
        &self.instance
    }

    /// Returns the table's id within the instance.
    pub(super) fn table(&self) -> &str {
        &self.table
    }

    /// Returns the app profile's id, which is empty for the instance's default profile.
    pub(super) fn app_profile(&self) -> &str {
        &self.app_profile
    }

    /// Returns the table's full name, which starts with the name of the instance.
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
            [project, instance] => (project, instance, DEFAULT_TABLE),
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
