openapi: 3.1.0
info:
  title: rodsgate
  version: "1"
  description: |
    The routes for iRODS servers and web services are on port 8443. Those for
    tokens and administration are on the web port. A list with a further page
    sends a Link header with rel="next". An outage is a 503.
  license: {name: BSD-3-Clause, identifier: BSD-3-Clause}
servers:
  - {url: "https://login.uni.example:8443", description: For iRODS servers and web services}
security: [{zoneSecret: []}]

paths:
  /healthz:
    get:
      summary: The process answers. Also on the web port.
      security: []
      responses: {"200": {description: Alive}}
  /readyz:
    get:
      summary: The database answers, and the key file fits it. Also on the web port.
      security: []
      responses: {"200": {description: Ready}, "503": {description: Not ready}}
  /metrics:
    get:
      summary: Prometheus metrics, for api.client_networks.
      security: []
      responses: {"200": {description: Metrics}, "403": {description: Another network}}

  /api/auth-check:
    post: &authCheck
      summary: Check a password, a password with a code appended, or a token.
      security: [{zoneSecret: [], password: []}]
      parameters:
        - {name: X-Rodsgate-Zone, in: header, description: Narrows a shared secret to one zone., schema: {type: string}}
      responses:
        "200": {description: Accepted, content: {text/plain: {schema: {const: Authenticated}}}}
        "401": &status {description: The reason, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: *status
  /api/user/auth-check:
    post: *authCheck
  /api/user/add:
    post:
      summary: Invite someone to a zone.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/AddUser"}}}}
      responses:
        "201": {<<: *status, description: A new account}
        "200": {<<: *status, description: A known account}
        default: *status
  /api/user/delete:
    post:
      summary: Take someone out of a zone.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/DeleteUser"}}}}
      responses: {"204": {description: Done}, "404": {<<: *status, description: No member}, default: *status}

  /api/v1/login:
    post:
      summary: Take one step of a login.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/LoginRequest"}}}}
      responses:
        "200": {description: "A prompt, an acceptance or a refusal", content: {application/json: {schema: {$ref: "#/components/schemas/LoginReply"}}}}
        default: &problem {description: An error, content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}}
  /api/v1/standing:
    post:
      summary: Whether a name may enter a zone now. It proves nothing, and admits nobody.
      requestBody: {required: true, content: {application/json: {schema: {required: [user, zone], properties: {user: {type: string}, zone: {type: string}}}}}}
      responses:
        "200": {description: The answer, content: {application/json: {schema: {properties: {clear: {type: boolean}}}}}}
        default: *problem
  /api/v1/introspect:
    post:
      summary: Whether a token opens one of the caller's zones now (RFC 7662).
      security: [{client: []}]
      parameters:
        - {name: X-Rodsgate-Zone, in: header, description: Narrows a shared secret to one zone., schema: {type: string}}
        - {name: inactive, in: query, description: The status for a token that is not active., schema: {enum: [401]}}
      requestBody: {required: true, content: {application/x-www-form-urlencoded: {schema: {required: [token], properties: {token: {type: string}}}}}}
      responses:
        "200":
          description: The answer
          headers: {X-Rodsgate-User: {schema: {type: string}}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Introspection"}}}
        "401":
          description: A wrong secret; or, with inactive=401, a token that is not active
          content:
            application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}
            application/json: {schema: {$ref: "#/components/schemas/Introspection"}}
        default: *problem
  /.well-known/openid-configuration:
    get:
      summary: Names the introspection route, for web services that look for it here.
      security: []
      responses: {"200": {description: The endpoints}, "403": {description: Outside api.client_networks}}
  /.well-known/jwks.json:
    get:
      summary: An empty set of keys, for rodsgate signs nothing.
      security: []
      responses: {"200": {description: No keys}, "403": {description: Outside api.client_networks}}
  /api/v1/client:
    get:
      summary: What the secret grants.
      responses:
        "200": {description: The API client, content: {application/json: {schema: {$ref: "#/components/schemas/Info"}}}}
        default: *problem
  /api/v1/names/{name}:
    get:
      summary: Who looks after a name. With a zone, also whether it is a member there.
      parameters: [&name {name: name, in: path, required: true, schema: {type: string}}, {name: zone, in: query, schema: {type: string}}]
      responses:
        "200": {description: The name, content: {application/json: {schema: {$ref: "#/components/schemas/Name"}}}}
        default: *problem
  /api/v1/zones/{zone}/revocations:
    get:
      summary: The users whose iRODS logins must end, in order. Open to a deleted zone's secret for 45 days.
      parameters:
        - &zonePath {name: zone, in: path, required: true, schema: {type: string}}
        - {name: after, in: query, description: The cursor of the last entry that was handled., schema: {type: integer}}
      responses:
        "200": {description: A page, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Revocation"}}}}}
        default: *problem
  /api/v1/zones/{zone}/work:
    get:
      summary: The revocations after a cursor, and the orders that are due. An order asks the sync job to make one iRODS user and set its groups.
      parameters:
        - *zonePath
        - {name: after, in: query, schema: {type: integer}}
        - {name: wait, in: query, description: Seconds to wait if there is no work. More than 25 count as 25., schema: {type: integer}}
        - {name: watch, in: query, description: "For the job on a further server: no orders, and no sign of life.", schema: {type: boolean}}
      responses:
        "200": {description: The work, content: {application/json: {schema: {$ref: "#/components/schemas/Work"}}}}
        default: *problem
  /api/v1/zones/{zone}/report:
    post:
      summary: Say what became of orders. An unfinished one is handed out again later.
      parameters: [*zonePath]
      requestBody:
        content:
          application/json:
            schema:
              properties:
                started: {type: boolean, description: Makes all unfinished orders due.}
                problem: {type: string, description: "Why some logins could not be ended, or that iadmin does not work."}
                outcomes: {type: array, items: {$ref: "#/components/schemas/Outcome"}}
                lifetimes: {description: "The zone's settings, in seconds.", properties: {password_min_time: {type: integer}, password_max_time: {type: integer}}}
                notes: {type: array, description: Lines for the history., items: {$ref: "#/components/schemas/Note"}}
      responses: {"204": {description: Done}, default: *problem}
  /api/v1/zones/{zone}/access:
    get:
      summary: How a user name stands in the zone now. The sync job asks just before it locks someone out.
      parameters:
        - *zonePath
        - {name: name, in: query, required: true, schema: {type: string}}
      responses:
        "200": {description: The access, content: {application/json: {schema: {$ref: "#/components/schemas/Access"}}}}
        default: *problem
  /api/v1/zones/{zone}/members:
    get:
      summary: The zone's members, by name.
      parameters:
        - *zonePath
        - &after {name: after, in: query, description: From the Link header., schema: {type: string}}
        - {name: admitted, in: query, description: Only those who came in uninvited., schema: {type: boolean}}
      responses:
        "200": {description: A page, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Member"}}}}}
        default: *problem

  /api/v1/tokens:
    servers: &site [{url: "https://login.uni.example", description: The site}]
    get:
      summary: The user's own tokens.
      security: &owner [{password: []}]
      responses:
        "200": {description: The tokens, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Token"}}}}}
        default: *problem
    post:
      summary: Make a token.
      security: *owner
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/TokenRequest"}}}}
      responses:
        "201":
          description: The token, with its value, which is never shown again
          content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/Token"}, {properties: {token: {type: string}}}]}}}
        default: *problem
  /api/v1/tokens/{id}:
    servers: *site
    delete:
      summary: Revoke a token.
      security: *owner
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      responses: {"204": {description: Done}, default: *problem}

  /api/v1/admin/users:
    servers: *site
    get:
      summary: Find and list users. The first page gives their exact number in X-Total-Count.
      security: &admin [{adminToken: []}]
      parameters:
        - &q {name: q, in: query, description: "Words from the name, the address or the full name, in any order, with or without accents.", schema: {type: string}}
        - &zone {name: zone, in: query, schema: {type: string}}
        - &state {name: state, in: query, schema: {$ref: "#/components/schemas/State"}}
        - &authority {name: authority, in: query, schema: {type: string}}
        - &since {name: since, in: query, description: "A date, a moment, or a span such as 7d.", schema: {type: string}}
        - &services {name: services, in: query, schema: {type: boolean}}
        - &admins {name: admins, in: query, schema: {type: boolean}}
        - &ending {name: ending, in: query, description: "A running membership ends within a span such as 30d, or by a date.", schema: {type: string}}
        - &never {name: never_logged_in, in: query, schema: {type: boolean}}
        - &refused {name: mail_refused, in: query, schema: {type: boolean}}
        - &linkExpired {name: link_expired, in: query, description: "Invited, and no activation link works any more.", schema: {type: boolean}}
        - &group {name: group, in: query, description: "A live grant gives this iRODS group.", schema: {type: string}}
        - &inProject {name: project, in: query, schema: {type: string}}
        - &sponsor {name: sponsor, in: query, schema: {type: string}}
        - &sponsorLeft {name: sponsor_left, in: query, description: "A sponsor is suspended, or has left.", schema: {type: boolean}}
        - &unused {name: unused, in: query, description: "No login for a span such as 180d, by an account that is older.", schema: {type: string}}
        - &auditors {name: auditors, in: query, schema: {type: boolean}}
        - &sort {name: sort, in: query, description: "A minus reverses the order. For the next page, follow the Link header.", schema: {enum: [name, -name, ends, -ends, last-login, -last-login]}}
        - *after
        - &limit {name: limit, in: query, schema: {type: integer, default: 50, minimum: 1, maximum: 1000}}
      responses:
        "200": {description: A page, content: {application/json: &users {schema: {type: array, items: {$ref: "#/components/schemas/User"}}}}}
        default: *problem
  /api/v1/admin/export:
    servers: *site
    get:
      summary: All users that match, in one file.
      security: *admin
      parameters: [*q, *zone, *state, *authority, *since, *admins, *services, *ending, *never, *refused, *linkExpired,
        *group, *inProject, *sponsor, *sponsorLeft, *unused, *auditors, *sort, {name: format, in: query, schema: {enum: [json, csv]}}]
      responses:
        "200": {description: The users, content: {application/json: *users, text/csv: {}}}
        default: *problem
  /api/v1/admin/users/{name}:
    servers: *site
    get:
      summary: One user, with their tokens.
      security: *admin
      parameters: [*name]
      responses:
        "200":
          description: The user
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/User"
                  - properties:
                      tokens: {type: array, items: {$ref: "#/components/schemas/Token"}}
                      suspensions:
                        type: array
                        items: {properties: {zone: {type: string}, by: {type: string}, at: {type: string, format: date-time}, reason: {type: string}}}
                      invitation: {properties: {works_until: {type: [string, "null"], format: date-time}}}
        default: *problem
  /api/v1/admin/users/{name}/explain:
    servers: *site
    get:
      summary: Whether the user could log in now.
      security: *admin
      parameters: [*name]
      responses:
        "200": {description: The verdicts, content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}}
        default: *problem
  /api/v1/admin/users/{name}/actions/{action}:
    servers: *site
    post:
      summary: Take an action. Its fields are the flags that `rodsgate help user ACTION` lists, with _ for -, and groups for --group.
      security: *admin
      parameters: [*name, {name: action, in: path, required: true, schema: {$ref: "#/components/schemas/Action"}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Input"}}}}
      responses:
        "201": {description: "For create-token: the token, with its value under token"}
        "204":
          description: Done
          headers:
            X-Rodsgate-Link-Sent-To: {description: Where a link was mailed., schema: {type: string}}
            X-Rodsgate-Note: {description: What was left undone or as it was., schema: {type: string}}
            X-Rodsgate-Warning: {description: The site has no administrator any more., schema: {type: string}}
        default: *problem
  /api/v1/admin/users/{name}/export:
    servers: *site
    get:
      summary: All that is held about one person, short of secrets. For administrators of the whole site.
      security: *admin
      parameters: [*name]
      responses:
        "200": {description: An object with a key for each kind of record, content: {application/json: {}}}
        default: *problem
  /api/v1/admin/access:
    servers: *site
    get:
      summary: The grants that are live now, or were at any time of a day. Open to auditors, and to managers who name their project.
      security: *admin
      parameters:
        - {name: group, in: query, schema: {type: string}}
        - {name: project, in: query, schema: {type: string}}
        - *zone
        - {name: "on", in: query, description: A day in UTC., schema: {type: string, format: date}}
        - {name: format, in: query, schema: {enum: [json, csv]}}
      responses:
        "200":
          description: All of them. X-Rodsgate-Note headers say what the record cannot tell.
          content:
            text/csv: {}
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/GrantOnRecord"}}}
        default: *problem
  /api/v1/admin/history:
    servers: *site
    get:
      summary: Search the history, the latest first.
      security: *admin
      parameters:
        - {name: user, in: query, schema: {type: string}}
        - {name: actor, in: query, schema: {type: string}}
        - {name: action, in: query, schema: {type: string}}
        - {name: reason, in: query, schema: {type: string}}
        - {<<: *since, name: until}
        - *since
        - *zone
        - *after
        - *limit
      responses:
        "200": {description: A page, content: {application/json: {schema: &events {type: array, items: {$ref: "#/components/schemas/Event"}}}}}
        default: *problem
  /api/v1/admin/terms:
    servers: *site
    get:
      summary: Every published version.
      security: *admin
      responses:
        "200": {description: The versions, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Agreement"}}}}}
        default: *problem
    post:
      summary: Publish the next version. The same title and text again return the present one.
      description: The body may also hold `project`, in place of a zone, and a `notice` period such as 14d.
      security: *admin
      requestBody: {required: true, content: &agreement {application/json: {schema: {$ref: "#/components/schemas/Agreement"}}}}
      responses: {"201": {description: The version, content: *agreement}, default: *problem}
  /api/v1/admin/terms/{id}:
    servers: *site
    delete:
      summary: Withdraw a version. The one before it holds again.
      security: *admin
      parameters: [{name: id, in: path, required: true, schema: {type: integer}}]
      responses: {"200": {description: The version, content: *agreement}, default: *problem}
  /api/v1/admin/zones/{zone}/invitations:
    servers: *site
    post:
      summary: Invite everyone on a list, or nobody.
      security: *admin
      parameters:
        - *zonePath
        - &dryRun {name: dry_run, in: query, schema: {type: boolean}}
        - {name: replace, in: query, description: End what an earlier list gave these people with other groups., schema: {type: boolean}}
        - {name: groups, in: query, description: "iRODS groups for everyone, with commas between them.", schema: {type: string}}
        - {name: encoding, in: query, schema: {type: string}}
        - {name: user_column, in: query, description: "The title of the column that holds the user names.", schema: {type: string}}
        - {name: end_column, in: query, description: "The title of the column that holds the last days, or none.", schema: {type: string}}
        - {name: date_order, in: query, schema: {enum: [dmy, mdy]}}
      requestBody: {required: true, content: {text/csv: {}}}
      responses:
        "200": {description: The outcome, content: {application/json: {schema: {$ref: "#/components/schemas/Invitations"}}}}
        default: *problem
  /api/v1/projects:
    servers: *site
    get:
      summary: The projects that the caller manages, and those of the zones they administer.
      security: *admin
      parameters: [&search {name: q, in: query, schema: {type: string}}, *after, *limit]
      responses:
        "200": {description: A page, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Project"}}}}}
        default: *problem
  /api/v1/projects/{project}:
    servers: *site
    get:
      summary: A project, with one page of its people. To anyone but its managers and its zone's administrators it does not exist.
      security: *admin
      parameters: [&project {name: project, in: path, required: true, schema: {type: string}}, *search, *after, *limit]
      responses:
        "200":
          description: The project
          content:
            application/json:
              schema:
                allOf: [{$ref: "#/components/schemas/Project"}]
                properties:
                  managers: {type: array, items: {type: string}}
                  links: {type: array, items: {$ref: "#/components/schemas/Link"}}
                  latest_day: {type: [string, "null"], description: The latest last day that the policy allows now.}
                  asking: &members {type: array, items: {$ref: "#/components/schemas/ProjectMember"}}
                  people: *members
                  next: {type: string, description: The `after` of the next page.}
        default: *problem
  /api/v1/projects/{project}/history:
    servers: *site
    get:
      summary: What happened in the project, the latest first.
      security: *admin
      parameters: [*project, *after]
      responses:
        "200": {description: A page, content: {application/json: {schema: *events}}}
        default: *problem
  /api/v1/projects/{project}/actions/{action}:
    servers: *site
    post:
      summary: Take an action, as `rodsgate project ACTION` does. `users` names the people that it is for.
      security: *admin
      parameters: [*project, {name: action, in: path, required: true, schema: {$ref: "#/components/schemas/ProjectAction"}}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/ProjectInput"}}}}
      responses:
        "200":
          description: Done. The notes say what was left undone.
          content:
            application/json:
              schema: {properties: {changed: {type: boolean}, notes: {type: array, items: {type: string}}, link: {$ref: "#/components/schemas/Link"}}}
        default: *problem
  /api/v1/projects/{project}/invitations:
    servers: *site
    post:
      summary: Invite everyone on a list to the project, or nobody. It takes the parameters of a zone's list that say how to read the file.
      security: *admin
      parameters: [*project, *dryRun]
      requestBody: {required: true, content: {text/csv: {}}}
      responses:
        "200": {description: The outcome, content: {application/json: {schema: {$ref: "#/components/schemas/Invitations"}}}}
        default: *problem
  /api/v1/admin/syncs:
    servers: *site
    get:
      summary: The latest synchronisations.
      security: *admin
      responses:
        "200": {description: The reports, content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Report"}}}}}
        default: *problem
  /api/v1/admin/authorities/{authority}/sync:
    servers: *site
    post:
      summary: Synchronise with a directory now.
      security: *admin
      parameters: [{name: authority, in: path, required: true, schema: {type: string}}, *dryRun]
      requestBody: {content: {application/json: {schema: {properties: {dry_run: {type: boolean}}}}}}
      responses:
        "200": {description: The report, content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
        default: *problem

components:
  securitySchemes:
    zoneSecret: {type: apiKey, in: header, name: X-Yoda-External-User-Secret}
    password: {type: http, scheme: basic, description: "The password, with the code appended if one is due. Only auth-check takes a token."}
    client: {type: http, scheme: basic, description: An API client's name and secret.}
    adminToken: {type: http, scheme: bearer}
  schemas:
    Status:
      properties: {status: {enum: [ok, error]}, message: &text {type: string}}
    Problem:
      properties: {type: *text, title: *text, status: &number {type: integer}, detail: *text}
    AddUser:
      required: [username, creator_user, creator_zone]
      properties: {username: *text, creator_user: *text, creator_zone: *text, email: {type: string, description: "Only for an address that iRODS cannot hold, with the user name that its refusal suggests."}}
    DeleteUser:
      required: [username, userzone]
      properties: {username: *text, userzone: *text}
    LoginRequest:
      required: [user, zone]
      properties:
        user: *text
        zone: *text
        state: {type: string, description: Of the reply before.}
        answer: {type: string, description: "To that reply's prompt; or, at first, a password or a token."}
        conversation: {type: boolean, description: The caller can put prompts to the user.}
        store: {type: boolean, description: The iRODS client can keep values between logins through pam_interactive.}
        second_factor_only: {type: boolean, description: The caller has checked the password. Needs rodsgate zone client --second-factor-only.}
    LoginReply:
      properties:
        result: {enum: [prompt, accepted, refused]}
        prompt: {$ref: "#/components/schemas/Prompt"}
        state: *text
        reason: *text
        message: *text
        must_read: &flag {type: boolean}
        save: &words {type: object, additionalProperties: *text}
    Prompt:
      properties: {text: *text, info: *text, hidden: *flag, password: *flag, retrieve: *text, default_path: *text}
    Info:
      properties:
        client: *text
        zones: &list {type: array, items: *text}
        second_factor_only: *flag
        time: &time {type: string, format: date-time}
        internal_domains: {type: array, items: *text, description: "*.DOMAIN covers a domain and all below it, and a bare one only itself."}
        login_hours: {type: object, additionalProperties: *number, description: "By zone, how long clients ask a login to last."}
    Name:
      properties: {external: *flag, authority: {type: string, description: Empty if rodsgate does not serve the name.}, member: *flag}
    Revocation:
      properties: {cursor: *number, names: *list, reason: *text, at: *time, keep_connections: {type: boolean, description: False if open connections are to be cut.}}
    Access:
      properties:
        state: {enum: [open, suspended, ended]}
        guest: {type: boolean, description: "False for staff, who may have other ways to log in."}
    Note:
      properties: {name: *text, action: {enum: [pause-ticket, resume-ticket, end-ticket, leave-open]}, ticket: *number, detail: *text}
    Introspection:
      properties: {active: *flag, username: *text, sub: *text, zones: *list, iss: *text, aud: *text, token_type: *text, iat: *number, nbf: *number, exp: *number}
    Work:
      properties:
        revocations: {type: array, items: {$ref: "#/components/schemas/Revocation"}}
        orders: {type: array, items: {$ref: "#/components/schemas/Order"}}
    Order:
      properties: {id: *number, revision: *number, name: *text, create: *flag, admitted: *flag, groups: *list, added: *list}
    Outcome:
      properties: {id: *number, revision: {type: integer, description: With 0 the order stays open and only the list in added is stored.}, user_exists: *flag, added: *list, problem: *text}
    State:
      enum: [invited, awaiting-approval, active, suspended, expired]
    Member:
      properties: {name: *text, state: &stateRef {$ref: "#/components/schemas/State"}, since: *time, admitted: *flag, had_user: *flag}
    TokenRequest:
      required: [name]
      properties: {name: *text, zones: *list, days: *number, scope: {enum: [login, admin]}}
    Token:
      properties:
        id: *number
        name: *text
        scope: {enum: [login, admin, saved]}
        zones: {<<: *list, description: None means all of the owner's.}
        deleted_zones: *list
        created_at: *time
        expires_at: *time
        last_used_at: &maybeTime {type: [string, "null"], format: date-time}
    User:
      properties:
        name: *text
        email: *text
        display_name: *text
        profile: *words
        authority: *text
        state: *stateRef
        totp: *flag
        passkeys: *number
        service: *flag
        linked: *list
        site_admin: *flag
        admin_zones: *list
        auditor_zones: *list
        suspended_zones: *list
        created_by: *text
        created_zone: *text
        created_at: *time
        last_login_at: *maybeTime
        memberships: {type: array, items: {$ref: "#/components/schemas/Membership"}}
    Membership:
      properties: {zone: *text, state: *stateRef, invited_by: *text, invited_at: *time, ends_at: *maybeTime, last_login_at: *maybeTime, groups: *list,
        all_groups: *list, sponsors: *list, projects: *list, grants: {type: object, additionalProperties: *list}}
    GrantOnRecord:
      properties: {id: *number, user: *text, deleted: *flag, zone: *text, groups: *list, source: *text, project: *text, reason: *text,
        sponsor: *text, approver: *text, starts_at: *time, ends_at: *maybeTime,
        pauses: {type: array, items: {properties: {from: *time, until: *time, why: *text}}}}
    Action:
      enum: [invite, resend, approve, cancel, set-end, set-groups, suspend, resume, waive-terms, remove, create-service, create-token, revoke-token, clear-backoff, send-reset,
        force-password-change, remove-totp, remove-passkeys, unlink, revoke-tokens, sign-out, grant-admin, revoke-admin,
        grant-auditor, revoke-auditor, renew, decline-renewal, rename, set-email, relink, move-guests, merge, delete]
    Input:
      properties: {zone: *text, ends: {type: string, examples: ["2030-12-31"]}, reason: *text, new_name: *text, display_name: *text, email: *text,
        groups: *list, message: *text, inviter: *text, name: *text, days: *number, grant: *number, to: *text, into: *text}
    Explanation:
      properties:
        name: *text
        authority: *text
        needs_code: *flag
        needs_passkey: *flag
        last_attempts: *events
        mail_refused: *text
        mail_delayed: *text
        zones:
          type: array
          items:
            properties:
              zone: *text
              can_log_in: *flag
              with: *text
              notes: *list
              obstacles: {type: array, items: {properties: {reason: *text, fact: *text, remedy: *text, until: *time}}}
    Event:
      properties: {id: *number, at: *time, user: *text, zone: *text, project: *text, door: *text, actor: *text, action: *text, reason: *text, detail: *text, count: *number}
    Agreement:
      required: [title, body]
      properties:
        id: {type: integer, readOnly: true}
        zone: {type: string, description: Empty for the whole site.}
        version: {type: integer, readOnly: true}
        title: *text
        body: *text
        binding: {type: boolean, default: true, description: Users must accept this version anew.}
        published_at: {<<: *time, readOnly: true}
        withdrawn_at: {<<: *time, readOnly: true}
        binds_at: {<<: *time, description: The end of a notice period.}
    Project:
      properties: {name: *text, title: *text, zone: *text, groups: *list, ends_at: *maybeTime, max_stay: *text, review: *text, require_totp: *flag,
        closed_at: *maybeTime, review_ends_at: *maybeTime, orphaned: *flag, members: *number, requests: *number}
    ProjectMember:
      properties: {name: *text, display_name: *text, state: *stateRef, reason: *text, sponsor: *text, since: *time, ends_at: *maybeTime,
        last_login_at: *maybeTime, withheld: *text, in_irods: *flag, obstacles: *list, confirmed_by: *text, unconfirmed: *flag,
        renewal: {properties: {asked_at: *time, until: *time, reason: *text}}}
    Link:
      properties: {id: *number, project: *text, url: *text, seats: *number, taken: *number, ends_at: *time, domains: *list, approval: *flag,
        created_by: *text}
    ProjectAction:
      enum: [create, set, close, add-manager, remove-manager, invite, resend, approve, decline, set-end, remove, renew, decline-renewal,
        confirm, link, withdraw-link]
    ProjectInput:
      properties: {zone: *text, title: *text, groups: *list, managers: *list, ends: *text, max_stay: {type: string, examples: [180d]}, review: *text,
        require_totp: *flag, share_groups: *flag, users: *list, remove: *list, display_name: *text, message: *text,
        seats: *number, domains: *list, approval: *flag, link: *number}
    Invitations:
      properties:
        dry_run: *flag
        notes: *list
        replaceable: *flag
        people:
          type: array
          items: {properties: {line: *number, username: *text, email: *text, name: *text, last_day: *time, no_end: *flag, groups: *list, outcome: {enum: [invited, added, member]},
            earlier: *list, notes: *list}}
    Report:
      properties:
        authority: *text
        at: *time
        by: *text
        dry_run: *flag
        listed: *number
        added: &names {properties: {count: *number, first: *list}}
        updated: *names
        resumed: *names
        suspended: *names
        renamed: *names
        skipped: *names
        problem: *text
        warning: {type: string, description: Set if the run suspends the last administrator of the whole site.}
