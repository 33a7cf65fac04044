import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { auth, computeScopeUnion, extractWWWAuthenticateParams } from "@modelcontextprotocol/client";
import { AbortScope, deferred, orAbort } from "../../base/abort.ts";
import { createFetch } from "../../base/fetch.ts";
import type { RemoteServer } from "../../config/types.ts";
import { Credentials, oauthProvider } from "./credentials.ts";

const WAIT_MS = 5 * 60_000;

/** Signs a person in with an authorization code and PKCE, and stores the tokens. */
export async function signIn(server: RemoteServer, visit: (url: URL) => void, signal: AbortSignal): Promise<void> {
  const state = randomUUID();
  const returned = deferred<URLSearchParams>();
  const callback = createServer((request, response) => {
    const { searchParams } = new URL(request.url ?? "/", "http://host");
    const isOurs = searchParams.get("state") === state;
    response
      .writeHead(isOurs ? 200 : 400, { "content-type": "text/plain" })
      .end(
        isOurs ? "You can close this page, and go back to the terminal." : "This is not the sign-in that was started.",
      );
    if (isOurs) returned.resolve(searchParams);
  });
  await once(callback.listen(server.oauth?.callbackPort ?? 0, "127.0.0.1"), "listening");
  using stop = new AbortScope(signal).after(WAIT_MS, () => new Error("nobody signed in within five minutes"));
  try {
    const credentials = new Credentials(server);
    const fetchFn = createFetch();
    const challenge = await challengeOf(server, stop.signal);
    const scope = server.oauth?.scope ?? computeScopeUnion(challenge.scope, credentials.read().wantedScope);
    const options = { serverUrl: server.url, resourceMetadataUrl: challenge.resourceMetadataUrl, scope, fetchFn };
    const stored = oauthProvider(
      server,
      `http://127.0.0.1:${(callback.address() as AddressInfo).port}/callback`,
      visit,
    );
    // A client that registered itself before did so for another callback port, so a new one is registered. The stored
    // one is replaced only if this sign-in succeeds.
    let client: Awaited<ReturnType<typeof stored.clientInformation>> = server.oauth?.clientId
      ? { client_id: server.oauth.clientId, client_secret: server.oauth.clientSecret }
      : undefined;
    const provider = {
      ...stored,
      state: () => state,
      tokens: () => undefined,
      clientInformation: () => client,
      saveClientInformation: (saved: typeof client) => void (client = saved),
      invalidateCredentials: undefined,
    };

    await orAbort(auth(provider, options), stop.signal);
    const answer = await orAbort(returned.promise, stop.signal);
    const authorizationCode = answer.get("code");
    if (!authorizationCode) throw new Error(`the sign-in was refused (${answer.get("error")})`);
    await auth(provider, { ...options, authorizationCode, iss: answer.get("iss") ?? undefined });
    if (client) await stored.saveClientInformation?.(client);
    credentials.update({ wantedScope: undefined });
  } finally {
    callback.close().closeAllConnections();
  }
}

/** A request without credentials, whose refusal says where the server's metadata is and what scope it wants. */
async function challengeOf({ url, kind }: RemoteServer, signal: AbortSignal) {
  const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
  const request =
    kind === "sse" ? {} : { method: "POST", body: JSON.stringify({ jsonrpc: "2.0", id: 0, method: "tools/list" }) };
  const response = await createFetch()(url, { ...request, headers, signal });
  await response.body?.cancel();
  return extractWWWAuthenticateParams(response);
}
