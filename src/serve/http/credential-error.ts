/** Why a credential was refused, in the terms of RFC 6750. */
export class CredentialError extends Error {
  readonly code: "invalid_token" | "insufficient_scope";

  constructor(code: CredentialError["code"], message: string) {
    super(message);
    this.code = code;
  }
}
