//! A request's key is locked like a root, by the operation that answers it. So at most one such commits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Condition, Key, RowWrite};

use super::Patience;
use crate::keys::{Kind, VALUE};
use crate::stored::operations::Outcome;
use crate::{Editor, Error, Event, Graph, Operation, RequestKey, Result, record};

#[derive(Serialize, Deserialize)]
struct Claim {
    by: Event,
    digest: [u8; 32],
}

impl Graph {
    fn claim_row<'a>(&self, editor: &'a Editor) -> Option<(Key, &'a RequestKey)> {
        let key = editor.key.as_ref()?;
        Some(([&self.keys.row(Kind::Claim, editor.user.0)[..], &key.name].concat(), key))
    }

    /// Fails, with `false`, if another operation has the request's key.
    pub(super) async fn claim(&self, editor: &Editor, by: Event) -> Result<bool> {
        let Some((row, key)) = self.claim_row(editor) else { return Ok(true) };
        let claim = record::put(row, VALUE, &Claim { by, digest: key.digest });
        Ok(self.store().write_if(Condition::Absent(VALUE.into()), claim).await?)
    }

    /// The operation that has answered this request before. Waits for one that is under way.
    pub(crate) async fn earlier_answer(
        &self,
        editor: &Editor,
        patience: &mut Patience,
    ) -> Result<Option<Arc<Operation>>> {
        let Some((row, key)) = self.claim_row(editor) else { return Ok(None) };
        while let Some(claim) = record::get::<Claim>(&row, &self.store().read_row(row.clone()).await?, VALUE)?
        {
            match self.outcome(claim.by.operation).await? {
                Some(Outcome::Committed) if claim.digest != key.digest => {
                    return Err(Error::KeyReused(claim.by.operation));
                }
                Some(Outcome::Committed) => return self.operation(claim.by.operation).await.map(Some),
                Some(Outcome::Aborted) => {
                    let is_held = Condition::Equals(VALUE.into(), record::encode(&row, &claim));
                    self.store().write_if(is_held, RowWrite::delete(row.clone())).await?;
                }
                None => self.outwait(None, claim.by, patience).await?,
            }
            patience.check()?;
        }
        Ok(None)
    }
}
