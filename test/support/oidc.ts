import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { Provider } from "oidc-provider";
import { onTestFinished } from "vitest";
import { configFile } from "./files.mjs";
import { service } from "./harness.ts";

/** A real OpenID provider on loopback, which issues JWTs for any resource and signs in anyone. */
export async function issuer() {
  let handle;
  const server = createServer((request, response) => handle(request, response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const it = { url: `http://127.0.0.1:${server.address().port}`, grants: [] };
  it.rotate = async () => {
    it.key = (await generateKeyPair("RS256", { extractable: true })).privateKey;
    it.kid = `key-${Math.random()}`;
    const provider = new Provider(it.url, {
      jwks: { keys: [{ ...(await exportJWK(it.key)), kid: it.kid }] },
      clients: [
        {
          client_id: "robot",
          client_secret: "robot-secret-123",
          grant_types: ["client_credentials"],
          redirect_uris: [],
          response_types: [],
        },
      ],
      scopes: ["openid", "offline_access", "agent"],
      features: {
        clientCredentials: { enabled: true },
        registration: { enabled: true },
        resourceIndicators: {
          enabled: true,
          getResourceServerInfo: (_context, audience) => ({ scope: "agent", audience, accessTokenFormat: "jwt" }),
        },
      },
    });
    provider.on("grant.success", ({ oidc }) => it.grants.push(oidc.params.grant_type));
    handle = provider.callback();
  };
  it.token = async (resource, scope = "agent") => {
    const headers = { authorization: `Basic ${btoa("robot:robot-secret-123")}` };
    return (
      await (
        await fetch(`${it.url}/token`, {
          method: "POST",
          headers,
          body: new URLSearchParams({ grant_type: "client_credentials", resource, scope }),
        })
      ).json()
    ).access_token;
  };
  it.sign = (claims) =>
    new SignJWT({ iss: it.url, sub: "someone", scope: "agent", exp: Date.now() / 1000 + 3600, ...claims })
      .setProtectedHeader({ alg: "RS256", kid: it.kid })
      .sign(it.key);
  await it.rotate();
  return it;
}

/** A gateway over HTTP that wants tokens from an issuer of its own. */
export async function guardedGateway(oidc = {}) {
  const idp = await issuer();
  const { url } = await service(configFile({ http: { oidc: { issuer: idp.url, scopes: ["agent"], ...oidc } } }), {
    command: "gateway",
  });
  const get = (token) => fetch(`${url}/tree`, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return { idp, url, aud: `${url}/mcp`, get, status: async (token) => (await get(await token)).status };
}
