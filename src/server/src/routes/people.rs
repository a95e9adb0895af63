//! Lists of users, and the routes and the page with which admins invite, change and suspend them.

use accounts::{ALL_TABLES, Role};
use axum::extract::State;
use graph::UserId;

use super::page::{Html, Page, Pages, html};
use super::user_admin::UserAdmin;
use crate::auth::Caller;
use crate::auth::Permission::{self, AnyAdmin, SiteAdmin};
use crate::http::error::Result;
use crate::http::extract::{Form, Path, Query};
use crate::http::parameters::parse_id;
use crate::http::reply::{Either, Json, Redirect};
use crate::routing::{Route, delete, get, post};
use crate::state::AppState;
use crate::wire::accounts::{
    Invitation, InvitationLink, PeopleForm, RoleChange, User, UserChange, UserIdsQuery, UserName, UserNames,
    UserPath, Users,
};
use crate::wire::common::Empty;
use crate::wire::enums;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/auth/api/v1/user", Permission::User, "The names of users", names),
        get("/auth/api/v1/user/me", Permission::User, "Your account", own_account),
        get("/auth/api/v1/users", AnyAdmin, "All users, with their roles on your tables", users),
        post("/auth/api/v1/invitations", AnyAdmin, "Makes a user, and a link that logs them in once", invite),
        post("/auth/api/v1/user/{user}", AnyAdmin, "Changes or suspends a user", change_user),
        post(
            "/auth/api/v1/user/{user}/invitation",
            SiteAdmin,
            "A new link that logs a user in once",
            new_link,
        ),
        delete(
            "/auth/api/v1/user/{user}/credentials",
            SiteAdmin,
            "Ends a user's tokens, sessions and links",
            revoke_all,
        ),
        get("/auth/people", AnyAdmin, "The page of all users", show_page),
        post("/auth/people", AnyAdmin, "Invites or changes a user from that page", submit_page),
    ]
}

async fn names(State(app): State<AppState>, Query(query): Query<UserIdsQuery>) -> Result<Json<UserNames>> {
    let users = app.accounts.users_by_id(query.id.unwrap_or_default().0.into_iter().map(UserId)).await?;
    let names =
        users.into_values().map(|user| UserName { id: user.id.0, name: user.name, pi: user.affiliation });
    Ok(Json(UserNames(names.collect())))
}

async fn own_account(caller: Caller) -> Result<Json<User>> {
    Ok(Json(caller.logged_in()?.user.clone().into()))
}

async fn users(admin: UserAdmin) -> Result<Json<Users>> {
    Ok(Json(Users(admin.users().await?.into_iter().map(Into::into).collect())))
}

async fn invite(admin: UserAdmin, Json(change): Json<UserChange>) -> Result<Json<Invitation>> {
    let (user, link) = admin.invite(&change).await?;
    Ok(Json(Invitation { user: user.into(), link }))
}

async fn change_user(
    admin: UserAdmin,
    Path(path): Path<UserPath>,
    Json(change): Json<UserChange>,
) -> Result<Json<User>> {
    Ok(Json(admin.change(UserId(path.user), &change).await?.into()))
}

async fn new_link(admin: UserAdmin, Path(path): Path<UserPath>) -> Result<Json<InvitationLink>> {
    Ok(Json(InvitationLink { link: admin.invite_again(UserId(path.user)).await? }))
}

async fn revoke_all(
    State(app): State<AppState>,
    caller: Caller,
    Path(path): Path<UserPath>,
) -> Result<Json<Empty>> {
    caller.logged_in()?;
    app.accounts.revoke_all(UserId(path.user)).await?;
    Ok(Json(Empty {}))
}

async fn page_of_people(admin: &UserAdmin, pages: &Pages, notice: Html) -> Result<Page> {
    let tables = admin.tables().await?;
    let choices = || {
        let options = tables.iter().map(|table| html!("<option>{}</option>", table)).collect::<Html>();
        html!(
            "<select name=role aria-label=Role><option>view<option selected>edit<option>admin<option>none</select>\
             on <select name=table aria-label=Table>{}</select>",
            options
        )
    };
    let row = |user: &accounts::User| {
        let roles = user.roles.iter().map(|(table, role)| format!("{} on {table}", role.name()));
        let (verb, value) = if user.is_suspended { ("Reinstate", "false") } else { ("Suspend", "true") };
        let account_buttons = pages.caller.has(Role::Admin, ALL_TABLES).then(|| {
            html!(
                "<button name=link value=1>New link</button><button name=suspended value={}>{}</button>",
                &value,
                &verb
            )
        });
        html!(
            "<tr><td>{}<td>{}<td><form class=row method=post><input type=hidden name=user value='{}'>{}<button>Set</button>{}</form>",
            &user.name,
            &Vec::from_iter(roles).join(", "),
            &user.id.to_string(),
            choices(),
            account_buttons.unwrap_or_default()
        )
    };
    let body = html!(
        "{}<form class='card row' method=post><label>Name <input name=name required></label>{}<button class=primary>Invite</button></form>\
         <table class=card><tr><th>Name<th>Roles (* is all tables)<th>{}</table>",
        notice,
        choices(),
        admin.users().await?.iter().map(row).collect::<Html>()
    );
    pages.render("People", body)
}

async fn show_page(admin: UserAdmin, pages: Pages) -> Result<Page> {
    page_of_people(&admin, &pages, Html::default()).await
}

async fn submit_page(
    admin: UserAdmin,
    pages: Pages,
    Form(form): Form<PeopleForm>,
) -> Result<Either<Page, Redirect>> {
    let mut change = UserChange { suspended: form.suspended.parse().ok(), ..UserChange::default() };
    // A row's form also sends its role when the button to suspend was pressed.
    if change.suspended.is_none() && !form.table.is_empty() {
        let role = Role::ALL.iter().find(|role| role.0 == form.role).map(|role| enums::Role(role.1));
        change.roles.insert(form.table, RoleChange(role));
    }
    let link = if !form.link.is_empty() {
        admin.invite_again(UserId(parse_id(&form.user)?)).await?
    } else if form.user.is_empty() {
        admin.invite(&UserChange { name: Some(form.name), ..change }).await?.1
    } else {
        admin.change(UserId(parse_id(&form.user)?), &change).await?;
        return pages.head.redirect("/auth/people").map(Either::Right);
    };
    let notice =
        html!("<p class=note>Send them this link. It works once, within 14 days: <code>{}</code></p>", &link);
    page_of_people(&admin, &pages, notice).await.map(Either::Left)
}
