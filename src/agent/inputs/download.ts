import { AbortScope } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { isPublicAddress, onlyAddresses, readBody, USER_AGENT } from "../../base/download.ts";
import { rootCauseOf } from "../../base/errors.ts";
import { createFetch } from "../../base/fetch.ts";
import type { Access } from "../../journal/events.ts";

const publicOnly = (url: URL) =>
  onlyAddresses(url, isPublicAddress, "it leads to a private address, which a network caller may not name");

/** The message of an error is written to follow the URL, as in "cannot be fetched: …". */
export async function download(url: string, caller: Access["caller"], signal: AbortSignal): Promise<Buffer> {
  using stop = new AbortScope(signal).after(60_000, () => new Error("it took over 60s"));
  try {
    const fetch = createFetch(caller === "network" ? { guard: publicOnly } : {});
    const response = await fetch(url, { signal: stop.signal, headers: { "user-agent": USER_AGENT } });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return await readBody(response, CAPS.inputBytes);
  } catch (error) {
    stop.abort(error);
    throw new Error(`cannot be fetched: ${rootCauseOf(stop.signal.reason)}`, { cause: error });
  }
}
