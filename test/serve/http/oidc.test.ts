import { UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { issuer, guardedGateway } from "../../support/oidc.ts";

test("a good token gets in; missing, expired, wrong-audience, wrong-issuer, forged and unsigned ones do not", async () => {
  const { idp, url, aud, get, status } = await guardedGateway();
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
  const { idp, aud, status } = await guardedGateway({ groups: ["staff"], groupsClaim: "realm_access.roles" });
  expect(await status(idp.sign({ aud, realm_access: { roles: ["staff"] } }))).toBe(200);
  expect(await status(idp.sign({ aud, groups: ["staff"] }))).toBe(403);
});
