// An OpenID provider that signs in whoever was last posted to /next, with just those claims.
// Usage: node provider.mjs MODULE ADDRESS CERT KEY REDIRECT-URI
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { json } from "node:stream/consumers";

const [library, address, cert, key, redirect] = process.argv.slice(2);
const { default: Provider } = await import(library);
let next = {};

const provider = new Provider(`https://${address}`, {
  clients: [{ client_id: "rodsgate", client_secret: "client-secret", redirect_uris: [redirect] }],
  claims: {
    openid: ["sub", "given_name", "family_name", "groups", "realm_access", "xms_edov"],
    email: ["email", "email_verified"],
    profile: ["name"],
    uid: ["uid"],
    eduperson_entitlement: ["eduperson_entitlement"],
  },
  conformIdTokenClaims: false,
  features: { devInteractions: { enabled: false } },
  findAccount: (_, sub) => ({ accountId: sub, claims: (use) => ({ sub, ...next[use] }) }),
});
const serve = provider.callback();

async function signIn(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (next.error) {
    return provider.interactionFinished(request, response, { error: next.error, error_description: "Not a member of <the> project" });
  }
  const grant = new provider.Grant({ accountId: next.sub, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  return provider.interactionFinished(request, response, { login: { accountId: next.sub }, consent: { grantId: await grant.save() } });
}

const [host, port] = address.split(":");
createServer({ cert: readFileSync(cert), key: readFileSync(key) }, async (request, response) => {
  // It remembers no browser, so that one can come back as someone else.
  request.headers.cookie = (request.headers.cookie ?? "").replace(/_session[^;]*;? ?/g, "");
  if (request.url === "/next") {
    next = await json(request);
    response.end();
  } else if (request.url.startsWith("/interaction/")) {
    await signIn(request, response);
  } else if (request.url === "/me" && next.broken_userinfo) {
    response.writeHead(502).end();
  } else {
    serve(request, response);
  }
}).listen(port, host, () => console.log("listening"));
