import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { plural } from "../../base/text.ts";
import { apiKeysOf } from "../../config/folder/http-access.ts";
import type { AgentConfig } from "../../config/types.ts";
import { CredentialError } from "./credential-error.ts";
import { HttpError } from "./exchange.ts";

export const METADATA_PATH = "/.well-known/oauth-protected-resource";

const digest = (text: string) => createHash("sha256").update(text).digest();

export function describeAuth(config: AgentConfig): string {
  const ways = [
    apiKeysOf(config).length > 0 && plural(apiKeysOf(config).length, "API key"),
    config.http.oidc && "OIDC",
  ].filter(Boolean);
  return ways.length > 0 ? `with ${ways.join(" and ")}` : "without authentication";
}

export interface Auth {
  /** Resolves to a stable name for the caller, which holds no secret. */
  identify(request: IncomingMessage): Promise<string>;
  /** Protected-resource metadata (RFC 9728). */
  metadata: object;
}

/** `origin` is the address by which clients know us. */
export async function createAuth(config: AgentConfig, origin: string): Promise<Auth> {
  const { oidc } = config.http;
  const resource = `${origin}/mcp`;
  const keys = apiKeysOf(config).map(digest);
  const verify = oidc && (await import("./oidc.ts")).oidcVerifier(oidc, resource);

  function challenge(refusal?: CredentialError): HttpError {
    const fields = {
      error: refusal?.code,
      error_description: refusal?.message,
      scope: oidc?.scopes.join(" "),
      resource_metadata: oidc && `${origin}${METADATA_PATH}/mcp`,
    };
    const parts = Object.entries({ realm: "agent-tree", ...fields }).flatMap(([name, value]) =>
      value ? `${name}="${value.replace(/[^ -~]|["\\]/g, "")}"` : [],
    );
    const message = refusal?.message ?? "Send a bearer token, or an API key as one or in X-API-Key.";
    return new HttpError(refusal?.code === "insufficient_scope" ? 403 : 401, refusal?.code ?? "unauthorized", message, {
      "www-authenticate": `Bearer ${parts.join(", ")}`,
    });
  }

  async function identify({ headers }: IncomingMessage): Promise<string> {
    if (keys.length === 0 && !verify) return "anonymous";
    const bearer = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1];
    const offered = [headers["x-api-key"], bearer].filter((each) => typeof each === "string").map(digest);
    if (offered.length === 0) throw challenge();
    // Equal-length digests are compared with every key, so that timing reveals nothing about the keys.
    const [match] = offered.flatMap((each) => keys.filter((key) => timingSafeEqual(key, each)));
    if (match) return `key:${match.toString("hex", 0, 8)}`;
    if (!verify || !bearer) throw challenge(new CredentialError("invalid_token", "The API key is not known."));
    return verify(bearer).catch((error: unknown) =>
      Promise.reject(error instanceof CredentialError ? challenge(error) : error),
    );
  }

  const issuers = oidc && {
    authorization_servers: [oidc.issuer],
    ...(oidc.scopes.length > 0 && { scopes_supported: oidc.scopes }),
  };
  return {
    identify,
    metadata: { resource, resource_name: config.name, bearer_methods_supported: ["header"], ...issuers },
  };
}
