import { MARKER } from "./secrets.ts";

/** What `excerpt` puts in place of the middle of a long text. */
const OMISSION = /\[… \d+ of \d+ characters left out …\]/;

const EDIT_AROUND =
  "Change only the parts around it, with a tool that replaces one piece of text and leaves the rest, and keep the marker out of both the old and the new text. If there is no such tool, say that you cannot make this change.";

/** If `text` holds our placeholder for a secret or for omitted text, returns the message that refuses to write it. */
export function markerRefusal(text: string, instead = EDIT_AROUND): string | undefined {
  const marker = text.includes(MARKER) ? MARKER : OMISSION.exec(text)?.[0];
  if (marker === undefined) return undefined;
  const hidden = marker === MARKER ? "a secret that you cannot see" : "text that you were not shown";
  return `${marker} is not real content. It stands for ${hidden}, which writing it would destroy. ${instead}`;
}
