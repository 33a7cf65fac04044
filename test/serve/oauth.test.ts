import { once } from "node:events";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { Provider } from "oidc-provider";
import { expect, onTestFinished, test } from "vitest";
import { configFile, folder } from "../support/files.mjs";
import { cli, service, start } from "../support/harness.ts";

/** A real OpenID provider on loopback, which issues JWTs for any resource and signs in anyone. */
async function issuer() {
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

async function guarded(oidc = {}) {
  const idp = await issuer();
  const { url } = await service(configFile({ http: { oidc: { issuer: idp.url, scopes: ["agent"], ...oidc } } }), {
    command: "gateway",
  });
  const get = (token) => fetch(`${url}/tree`, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return { idp, url, aud: `${url}/mcp`, get, status: async (token) => (await get(await token)).status };
}

test("a good token gets in; missing, expired, wrong-audience, wrong-issuer, forged and unsigned ones do not", async () => {
  const { idp, url, aud, get, status } = await guarded();
  const other = await issuer();
  expect(await status(idp.token(aud))).toBe(200);
  const bad = [
    undefined,
    idp.sign({ aud, exp: Date.now() / 1000 - 60 }),
    idp.sign({ aud, exp: undefined }),
    idp.token("https://other.example/mcp"),
    idp.sign({ aud, iss: other.url }),
    other.token(aud),
    other.sign({ aud, iss: idp.url }),
    new UnsecuredJWT({ iss: idp.url, aud, sub: "x", scope: "agent" }).setExpirationTime("1h").encode(),
  ];
  expect(await Promise.all(bad.map(status))).toEqual(bad.map(() => 401));

  const narrow = await get(await idp.sign({ aud, scope: "other" }));
  expect(narrow.status).toBe(403);
  expect(narrow.headers.get("www-authenticate")).toMatch(/error="insufficient_scope".*scope="agent"/);
  const [, metadata] = /resource_metadata="(.*?)"/.exec((await get()).headers.get("www-authenticate"));
  expect(await (await fetch(metadata)).json()).toMatchObject({
    resource: `${url}/mcp`,
    authorization_servers: [idp.url],
    scopes_supported: ["agent"],
  });

  await idp.rotate();
  await expect.poll(() => status(idp.token(aud))).toBe(200);
});

test("required groups are read from a nested claim", async () => {
  const { idp, aud, status } = await guarded({ groups: ["staff"], groupsClaim: "realm_access.roles" });
  expect(await status(idp.sign({ aud, realm_access: { roles: ["staff"] } }))).toBe(200);
  expect(await status(idp.sign({ aud, groups: ["staff"] }))).toBe(403);
});

test("client credentials reach a guarded server", async () => {
  const { aud } = await guarded();
  const config = configFile({
    mcpServers: {
      far: { url: aud, oauth: { grant: "client_credentials", clientId: "robot", clientSecret: "robot-secret-123" } },
    },
  });
  expect(await cli(["mcp", "call", "far.execute_code", '{"code":"return 7"}', "--config", config])).toMatchObject({
    status: 0,
    stdout: "7\n",
  });
});

/** Does what a person would in a browser: follows redirects, and submits the sign-in and consent forms. */
async function signInAt(first) {
  const cookies = new Map();
  for (let [url, body] = [first]; ;) {
    const response = await fetch(url, {
      redirect: "manual",
      method: body ? "POST" : "GET",
      body,
      headers: { cookie: [...cookies.values()].join("; ") },
    });
    for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
    const prompt = /name="prompt" value="(\w+)"/.exec(await response.text())?.[1];
    if (!prompt && !response.headers.has("location")) return;
    [url, body] = prompt
      ? [url, new URLSearchParams({ prompt, login: "alice", password: "x" })]
      : [new URL(response.headers.get("location"), url)];
  }
}

test("login uses PKCE, stores its tokens for the user alone, and they are refreshed", async () => {
  const { idp, aud } = await guarded();
  const at = folder({ "agent.yaml": { mcpServers: { far: { url: aud } } } });
  const options = { cwd: at(), env: { AGENT_HOME: at("home") } };
  const call = () => cli(["mcp", "call", "far.execute_code", '{"code":"return 7"}'], options);
  expect((await call()).stderr).toContain('Run "agent mcp login far"');

  const login = start(["mcp", "login", "far", "--no-browser"], options);
  await expect.poll(() => login.output.stderr).toContain("code_challenge_method=S256");
  await signInAt(/http\S+/.exec(login.output.stderr)[0]);
  expect(await login.done).toMatchObject({ status: 0, stderr: expect.stringContaining("2 tools") });
  const file = at("home/oauth", readdirSync(at("home/oauth"))[0]);
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const stored = JSON.parse(readFileSync(file, "utf8"));
  writeFileSync(
    file,
    JSON.stringify({ ...stored, tokens: { ...stored.tokens, access_token: await idp.sign({ aud, exp: 1 }) } }),
  );
  expect((await call()).stdout).toBe("7\n");
  expect(idp.grants).toEqual(["authorization_code", "refresh_token"]);
});
