// Every page works without this script, passkeys aside.

const bytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const text = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

async function usePasskey(form) {
  const reply = await fetch(form.dataset.passkey, { method: "POST", body: new URLSearchParams(new FormData(form)) });
  if (!reply.ok || reply.redirected) {
    throw new Error("This page has expired. Reload it, and try again.");
  }
  const { options: { publicKey }, state } = await reply.json();
  publicKey.challenge = bytes(publicKey.challenge);
  for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
    named.id = bytes(named.id);
  }
  const made = await navigator.credentials["create" in form.dataset ? "create" : "get"]({ publicKey });
  const response = { transports: made.response.getTransports?.() };
  for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    response[part] = made.response[part] ? text(made.response[part]) : undefined;
  }
  const credential = JSON.stringify({ id: made.id, rawId: text(made.rawId), type: made.type, response });
  for (const [name, value] of Object.entries({ challenge: state, credential })) {
    form.querySelector(`[name=${name}]`)?.remove();
    form.append(element("input", { type: "hidden", name, value }));
  }
  form.submit();
}

const passkeyProblems = {
  NotAllowedError: "No passkey was used. Try again if you like.",
  InvalidStateError: "This device has a passkey for your account already.",
};

for (const form of document.querySelectorAll("form[data-passkey]")) {
  form.hidden = !window.PublicKeyCredential;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    form.querySelector("[role=alert]")?.remove();
    usePasskey(form).catch((error) => {
      form.ariaBusy = null;
      form.append(element("p", { className: "note bad", role: "alert", textContent: passkeyProblems[error.name] ?? error.message }));
    });
  });
  window.addEventListener("pageshow", () => { form.ariaBusy = null; });
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.querySelector(button.dataset.copy).innerText.trim());
    button.textContent = "Copied";
  });
}
