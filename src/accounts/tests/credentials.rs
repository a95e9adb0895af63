//! Tests what finding credentials costs, how many sessions a user keeps, and what a deleted table leaves.

use std::sync::Arc;

use chunkedgraph_accounts::{Accounts, Reach, Role, Visibility};
use graph::{Catalog, Environment, Result, SystemClock};
use store::testing::{CountingStore, MemoryStore};
use volume::Files;

fn new_catalog() -> (Arc<Catalog>, Arc<CountingStore>) {
    let store = Arc::new(CountingStore::new(Arc::new(MemoryStore::default())));
    let environment = Environment::new(store.clone(), Files::in_memory(), Arc::new(SystemClock), 1, 1 << 20);
    (Arc::new(Catalog::new(environment)), store)
}

#[tokio::test]
async fn a_store_without_an_index_gets_one_and_then_reads_only_the_users_own_tokens() -> Result<()> {
    let (catalog, store) = new_catalog();
    let accounts = Accounts::new(catalog.clone());
    accounts.prune().await?;
    let (ada, _) = accounts.find_or_create("Ada").await?;
    accounts.create_token(&ada, Reach::whole(), "old", None).await?;
    // These fill more than one page.
    for number in 0..1100 {
        let (other, _) = accounts.find_or_create(&format!("user {number}")).await?;
        accounts.invite(other.id).await?;
    }
    // Earlier releases stored the same credentials, but no index.
    catalog.records::<u64>("credential-index").clear().await?;

    let accounts = Accounts::new(catalog);
    store.take_traffic();
    assert_eq!(accounts.tokens(ada.id).await?.len(), 1);
    assert_eq!(store.take_traffic().rows_written, 0);

    accounts.prune().await?;
    assert_eq!(store.take_traffic().rows_written, 1102, "an entry for each credential, and the mark");
    accounts.prune().await?;
    assert_eq!(store.take_traffic().rows_written, 0);

    accounts.create_token(&ada, Reach::whole(), "new", None).await?;
    accounts.log_in(ada.id).await?;
    accounts.invite(ada.id).await?;
    assert_eq!(accounts.tokens(ada.id).await?.len(), 2);
    assert!(store.take_traffic().rows_read < 20);
    Ok(())
}

#[tokio::test]
async fn a_token_that_piles_up_sessions_ends_only_its_own() -> Result<()> {
    let accounts = Accounts::new(new_catalog().0);
    accounts.prune().await?;
    let (ada, _) = accounts.find_or_create("Ada").await?;
    let browser = accounts.log_in(ada.id).await?;
    let token = accounts.create_token(&ada, Reach::whole(), "a script", None).await?;
    let script = accounts.authenticate(&token).await?.expect("the token is valid");
    let mut sessions = Vec::new();
    for _ in 0..150 {
        sessions.push(accounts.derive_session(&script, false).await?);
    }
    let mut valid = 0;
    for session in &sessions {
        valid += usize::from(accounts.authenticate(session).await?.is_some());
    }
    assert_eq!(valid, 99);
    for kept in [&browser, &token, &sessions[149]] {
        assert!(accounts.authenticate(kept).await?.is_some());
    }
    Ok(())
}

#[tokio::test]
async fn nothing_is_left_of_a_forgotten_table_and_other_tables_keep_everything() -> Result<()> {
    let accounts = Accounts::new(new_catalog().0);
    let (ada, _) = accounts.find_or_create("Ada").await?;
    let mut secrets = Vec::new();
    for table in ["fly", "mouse"] {
        accounts.grant(ada.id, table, Role::Edit).await?;
        accounts.set_visibility(table, Visibility::Public).await?;
        let reach = Reach { role: Role::Edit, table: table.into() };
        let token = accounts.create_token(&ada, reach, "", None).await?;
        let identity = accounts.authenticate(&token).await?.expect("the token is valid");
        secrets.extend([(table, token), (table, accounts.derive_session(&identity, true).await?)]);
    }
    assert!(accounts.forget_table("*").await.is_err());
    for _ in 0..2 {
        accounts.forget_table("fly").await?;
        assert_eq!(Vec::from_iter(accounts.user(ada.id).await?.roles.into_keys()), ["mouse"]);
        assert_eq!(accounts.visibility("fly").await?, Visibility::Private);
        assert_eq!(accounts.visibility("mouse").await?, Visibility::Public);
        for (table, secret) in &secrets {
            assert_eq!(accounts.authenticate(secret).await?.is_some(), *table == "mouse");
        }
    }
    Ok(())
}
