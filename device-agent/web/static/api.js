// A sandboxed page, as behind a tunnel, has no storage: there the session lasts until a reload.
function stored(action) {
  try {
    return action(sessionStorage);
  } catch {
    return undefined;
  }
}

const KEY = `skerry-session ${location.pathname}`;
let session = stored((storage) => storage.getItem(KEY));

export const isLoggedIn = () => Boolean(session);

export function setSession(token) {
  session = token;
  stored((storage) => (token ? storage.setItem(KEY, token) : storage.removeItem(KEY)));
  dispatchEvent(new Event("session"));
}

/** Gets from the device's API, or with a body posts to it. */
export async function api(name, body) {
  const response = await fetch(`api/${name}`, {
    method: body ? "POST" : "GET",
    headers: { "content-type": "application/json", "x-skerry-session": session ?? "" },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error("The device does not answer.");
  });
  const reply = await response.json().catch(() => undefined);
  if (response.ok && reply) return reply;
  if (response.status === 401 && session) setSession(undefined);
  throw new Error(reply?.error?.message ?? `The device does not answer (${response.status}).`);
}
