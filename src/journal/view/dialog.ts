import hljs from "highlight.js/lib/core";
import typescript from "highlight.js/lib/languages/typescript";
import { CAPS } from "../../base/caps.ts";
import type { Message } from "../../base/dialog.ts";
import { failureText } from "../../base/errors.ts";
import { excerpt } from "../../base/text.ts";
import { formatUsage } from "../../base/usage.ts";
import type { JournalEvent } from "../events.ts";
import { captionText, nameOf } from "../phases.ts";
import type { RunRecord } from "../records.ts";
import { h, Html } from "./html.ts";

hljs.registerLanguage("typescript", typescript);

const plain = (text: string, error = false) =>
  h`<pre class="${error && "error"}">${excerpt(text, CAPS.excerptChars)}</pre>`;

/** The highlighter escapes the text that it is given. */
const code = (text: string) =>
  text.length > CAPS.excerptChars
    ? plain(text)
    : h`<pre><code>${new Html(hljs.highlight(text, { language: "typescript" }).value)}</code></pre>`;

export const showValue = (value: unknown): Html =>
  typeof value === "string" ? plain(value) : code(JSON.stringify(value, undefined, 2) ?? "");

const folded = (title: string, body: Html) => h`<details><summary class="dim">${title}</summary>${body}</details>`;

function showPart(part: Message["parts"][number], error = false): Html {
  switch (part.type) {
    case "text":
      return plain(part.text, error);
    case "thinking":
      return folded("Thinking", plain(part.text));
    case "media":
      return /^image\/(?:png|jpeg|gif|webp)$/.test(part.mimeType)
        ? h`<img alt="${part.name}" src="data:${part.mimeType};base64,${part.data}">`
        : plain(`[${part.mimeType}]`);
    case "call":
      return h`<b>${part.name}</b>${part.name === "execute_code" ? code(String(part.arguments.code)) : showValue(part.arguments)}`;
    case "result":
      return h`<span class="dim">${part.name}</span>${part.content.map((each) => showPart(each, part.isError))}`;
  }
}

function showEvent(event: JournalEvent, isFirst: boolean, names: Map<string, string>): Html | undefined {
  const parts = (message: Message) => message.parts.map((part) => showPart(part));
  switch (event.type) {
    case "run_start":
      return isFirst ? (event.kind === "program" ? code(event.task.prompt) : undefined) : h`<h4>Resumed</h4>`;
    case "system_prompt":
      return folded("System prompt", plain(event.text));
    case "dialog":
      return folded(`The dialog, ${event.reason}`, h`${event.messages.map(parts)}`);
    case "message":
      return h`<h4>To the model</h4>${parts(event.message)}`;
    case "model_end":
      return h`<h4>From ${event.model} · ${formatUsage(event.usage)}</h4>${parts(event.message)}`;
    case "model_failed":
      return plain(`${event.model}: ${event.kind}: ${event.message}`, true);
    case "tool_start":
      if (event.program === undefined || event.reuses !== undefined) return undefined;
      return h`<div class="dim">↳ ${event.child ? h`<a href="#${event.child}">${names.get(event.child) ?? event.tool}</a>` : event.tool} ${excerpt(JSON.stringify(event.arguments), 200)}</div>`;
    case "note":
      return event.phase
        ? h`<h4>${captionText(event.text)}</h4>`
        : h`<div>» ${excerpt(event.text, CAPS.excerptChars)}</div>`;
    case "run_end":
      return event.outcome.ok
        ? h`<h4>Answer</h4>${showValue(event.outcome.output)}`
        : plain(failureText(event.outcome.error), true);
    default:
      return undefined;
  }
}

/** A workflow's program is in no dialog, since no model wrote it. */
function scriptOf({ start, events }: RunRecord): Html | undefined {
  if (start.kind !== "agent" || events.some(({ type }) => type === "model_start")) return undefined;
  const call = events.find((event) => event.type === "tool_start");
  return call?.tool === "execute_code" ? code(String(call.arguments.code)) : undefined;
}

export function showDialog(run: RunRecord): Html {
  const names = new Map(run.children.map(({ id, start }) => [id, nameOf(start)]));
  return h`${scriptOf(run)}${run.events.map((event, at) => showEvent(event, at === 0, names))}`;
}
