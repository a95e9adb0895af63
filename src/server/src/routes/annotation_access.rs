//! All rules about who may read, write and manage an annotation table.
//!
//! A route's permission covers the graph's table. Within it, the owner of each annotation table sets who may
//! read it and who may write it.

use std::sync::Arc;

use accounts::Role;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use graph::{Graph, Timestamp, UserId};
use synapses::{Access, Release, ReleaseFile, Table, Tables, View};

use crate::auth::Caller;
use crate::http::describe::Input;
use crate::http::error::{ApiError, Result};
use crate::http::extract::{self, stored};
use crate::state::AppState;

/// The version that shows the imported annotations on the graph as it was imported. It is not a release.
pub(super) const VERSION_ZERO: &str = "0";

/// The annotation tables of the graph in the path, as the caller may use them.
pub(super) struct Annotations {
    pub graph: Arc<Graph>,
    pub tables: Arc<Tables>,
    caller: Caller,
}

impl FromRequestParts<AppState> for Annotations {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &AppState) -> Result<Self> {
        let graph = stored::<extract::Table>(parts).0.clone();
        Ok(Self { tables: app.annotations.of(&graph), graph, caller: stored::<Caller>(parts).clone() })
    }
}

impl Input for Annotations {}

impl Annotations {
    pub(super) fn user(&self) -> UserId {
        self.caller.user_id()
    }

    pub(super) async fn present(&self) -> Result<View> {
        Ok(self.tables.live(Timestamp::MAX).await?)
    }

    /// Opens a release by its number or its name, or version 0.
    pub(super) async fn version(&self, name: &str) -> Result<View> {
        Ok(if name == VERSION_ZERO {
            self.tables.live(self.graph.created()).await?
        } else {
            self.tables.released(&self.tables.find_release(name).await?)
        })
    }

    pub(super) fn may_read(&self, table: &Table) -> bool {
        self.allows(table, table.about.readers, Role::View)
    }

    pub(super) fn readable(&self, view: &View, name: &str) -> Result<Table> {
        let table = view.table(name)?;
        self.require(&table, table.about.readers, Role::View)?;
        Ok(table)
    }

    pub(super) fn all_readable(&self, view: &View) -> Vec<Table> {
        view.tables().iter().filter(|table| self.may_read(table)).cloned().collect()
    }

    /// Returns a table whose rows the caller may change. That also needs the right to read them.
    pub(super) async fn writable(&self, name: &str) -> Result<Table> {
        let table = self.readable(&self.present().await?, name)?;
        self.require(&table, table.about.writers, Role::Edit)?;
        Ok(table)
    }

    /// Returns a table that the caller may describe or delete, as its owner or as an admin.
    pub(super) async fn owned(&self, name: &str) -> Result<Table> {
        let table = self.present().await?.table(name)?;
        self.require(&table, Access::Private, Role::Edit)?;
        Ok(table)
    }

    /// Fails if a release's file comes from a table that the caller may not read. The manifest describes them all.
    pub(super) fn check_file(&self, release: &Release, file: &ReleaseFile) -> Result<()> {
        match &file.table {
            Some(name) => self.readable(&self.tables.released(release), name).map(drop),
            None if self.tables.released(release).tables().iter().all(|table| self.may_read(table)) => Ok(()),
            None => Err(ApiError::forbidden("the manifest also describes tables that you may not read")),
        }
    }

    fn allows(&self, table: &Table, access: Access, role: Role) -> bool {
        let has = |role| self.caller.has(role, self.graph.name());
        match access {
            Access::Public => true,
            Access::Group => has(role),
            Access::Private => has(Role::Admin) || has(role) && table.about.owner == self.user(),
        }
    }

    fn require(&self, table: &Table, access: Access, role: Role) -> Result<()> {
        if self.allows(table, access, role) {
            return Ok(());
        }
        // The caller may have come by way of a summary or a reference, and must not learn a private table's name.
        let name = if self.may_read(table) { format!(" {}", table.name()) } else { String::new() };
        Err(ApiError::forbidden(format!("the owner of the annotation table{name} does not allow you that")))
    }
}
