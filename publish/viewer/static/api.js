// Requests to the viewer's own server.

export class ServerError extends Error {}

const token = new URLSearchParams(location.search).get("token") ?? "";

async function request(path, options = {}) {
  const headers = { "X-Mistie-Token": token, "Content-Type": "application/json" };
  const response = await fetch(`/api/${path}`, { ...options, headers }).catch(() => {
    throw new ServerError("The viewer's server does not answer. Is `mistie view` still running?");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new ServerError(body.error ?? `The server answered ${response.status} ${response.statusText}.`);
}

function withQuery(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function get(path, query = {}) {
  return (await request(withQuery(path, query))).json();
}

export async function getImage(query) {
  return createImageBitmap(await (await request(withQuery("image", query))).blob());
}

export async function post(path, body = {}) {
  return (await request(path, { method: "POST", body: JSON.stringify(body) })).json();
}

/** Calls made while `task` is busy become one more call, so that no queue builds at the server. */
export function oneAtATime(task) {
  let busy = null;
  let again = false;
  async function drain() {
    while (again) {
      again = false;
      // A failure matters only if it answers the latest call.
      await task().catch((error) => {
        if (!again) throw error;
      });
    }
  }
  return () => {
    again = true;
    return (busy ??= drain().finally(() => (busy = null)));
  };
}
