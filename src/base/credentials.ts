import { unescape } from "node:querystring";
import { addSecret, addUrlPassword, type Env } from "./secrets.ts";

const SECRET_NAME =
  /(?:(?:^|[_-])(?:keys?|pat|pass)|apikey|token|secret|password|passwd|credentials?|authorization|cookie)$/i;
/** A name that ends in KEY is as often a sort key or a cache key, unless it says otherwise. */
const ANY_KIND_OF_KEY = /(?<!api|access|secret|private|auth|signing|encryption|master|licen[cs]e)[_-]keys?$/i;
/** Names under which we ourselves send or take a key. */
const OWN_NAME = /^(?:(?:proxy-)?authorization|(?:x-(?:goog-)?)?api-key|AGENT_API_KEYS|ANTHROPIC_AUTH_TOKEN)$/i;
/** How well-known issuers' tokens begin. Such a value is secret under any name. */
const ISSUED = /^(?:sk-|[sr]k_(?:live|test)_|gh[opsu]_|github_pat_|glpat-|xox[abp]-|AIza|eyJ[\w-]+\.eyJ)/;

/** As long as the passwords that Google and Apple generate for apps, which are all letters. */
const LONG_PASSWORD = 16;

export const isSecretName = (name: string): boolean => SECRET_NAME.test(name);

/** Learns the credentials among variables, headers or query parameters, and the passwords in URLs. */
export function addSecretsFrom(values: Env): void {
  for (const [name, value] of Object.entries(values)) {
    if (!value) continue;
    for (const [, user = "", password = "", host = ""] of value.matchAll(/:\/\/([^\s/:@]*):([^\s/]+)@([\w.-]*)/g)) {
      addUrlPassword(user, password, host);
      const forms = [password, unescape(password)];
      if (looksChosen(password) || looksRandom(password)) for (const form of forms) addSecret(form);
    }
    if (/^(?:~|\$\{|[a-z]:\\|\.{0,2}\/(?:[\w.-]+\/)*[\w-]*\.\w+$)/i.test(value)) continue;
    for (const part of /keys$/i.test(name) ? value.split(",") : [value]) {
      const token = part.trim().replace(/^(?:Bearer|Basic|Token) /i, "");
      if (isCredential(name, token)) addSecret(token);
    }
  }
}

function isCredential(name: string, value: string): boolean {
  if (OWN_NAME.test(name)) return true;
  if (!isSecretName(name)) return ISSUED.test(value) && looksRandom(value);
  if (looksRandom(value, ANY_KIND_OF_KEY.test(name) ? 12 : 8)) return true;
  if (/^\/|:\/\//.test(value)) return false;
  if (/pass(?:word|wd)?$/i.test(name)) return value.length >= LONG_PASSWORD || looksChosen(value);
  if (ANY_KIND_OF_KEY.test(name)) return /[!$%^&*?]/.test(value) && /\d/.test(value);
  return looksChosen(value) && !/^(?:\d{1,11}|[a-z]+\d?(?:[_-][a-z]+\d?){1,2})$/.test(value);
}

/** Whether some stretch of it is no word, number or camelCase name, as in a generated token. */
function looksRandom(value: string, shortest = 8): boolean {
  return value.split(/[^A-Za-z\d]+/).some((stretch) => {
    if (stretch.length < shortest) return false;
    const pieces = stretch.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g) ?? [];
    const isChoppy = pieces.length >= 4 && stretch.length / pieces.length < (/\d/.test(stretch) ? 4.5 : 3);
    return isChoppy || /^[\da-f]{12,}$/i.test(stretch) || pieces.some((piece) => /[^aeiouy\d]{7}|.{24}/i.test(piece));
  });
}

/** Whether it is a password as people choose them: a word with digits or symbols, or a long phrase. */
const looksChosen = (value: string): boolean =>
  !/^(?:<.*>|\[.*\])$/.test(value) &&
  (/\d{2}|\d[a-z]|[a-z]\d|[^\w ./:-]/i.test(value.replace(/[_-]v\d$/, "")) || value.length >= 28);
