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
  const label = button.textContent;
  Object.assign(button, { hidden: !navigator.clipboard, ariaLive: "polite" });
  button.addEventListener("click", async () => {
    const source = document.querySelector(button.dataset.copy);
    try {
      await navigator.clipboard.writeText(source.innerText.trim());
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(source);
      button.textContent = "Selected: copy it yourself";
    }
  });
  button.addEventListener("blur", () => { button.textContent = label; });
}

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// Warn during typing if some iRODS clients cannot send the new password.
// The page that follows names those clients, with or without this script.
const newPassword = document.querySelector("input[autocomplete=new-password]");
if (newPassword) {
  const warning = element("div", { id: "password-warning", ariaLive: "polite" });
  newPassword.after(warning);
  newPassword.addEventListener("input", () => {
    const reasons = [
      new TextEncoder().encode(newPassword.value).length > 43 && "is this long",
      /[=;]/.test(newPassword.value) && "has = or ; in it",
      newPassword.value.endsWith("\\") && "ends in \\",
    ].filter(Boolean);
    const textContent = reasons.length ? `Some iRODS clients cannot send a password that ${reasons.join(", or ")}. You can keep it, and use a token with those.` : "";
    if (textContent !== warning.textContent) {
      warning.replaceChildren(textContent && element("p", { className: "note warn", textContent }));
    }
  });
}

for (const input of document.querySelectorAll("input[type=password]")) {
  const button = element("button", { type: "button", className: "plain reveal" });
  const show = (shown) => {
    input.type = shown ? "text" : "password";
    button.textContent = shown ? "Hide password" : "Show password";
  };
  show(false);
  // A shown password must not go to a spelling service, nor into the browser's list of earlier entries.
  Object.assign(input, { spellcheck: false, autocapitalize: "none" }).setAttribute("autocorrect", "off");
  input.form?.addEventListener("submit", () => show(false));
  button.setAttribute("aria-controls", input.id);
  button.addEventListener("click", () => show(input.type === "password"));
  input.after(button);
}
