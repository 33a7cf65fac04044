import { pathToFileURL } from "node:url";
import type { Client } from "@modelcontextprotocol/client";
import { receiveFiles } from "../../base/output-files.ts";
import { agentHome, isInside, realPath } from "../../base/paths.ts";
import type { OutputFile, ToolResult } from "../../base/result.ts";
import { readRunSummary, withRunSummary } from "../protocol/run-result.ts";

/**
 * Makes the files in a subagent's result real on this machine. Our programs will be allowed to read them, so a path is
 * taken as it is only from a local process, and only if it is in a scratch folder. Any other is fetched as a resource.
 */
export async function withLocalFiles(
  result: ToolResult,
  client: Client,
  { id, isLocal, signal }: { id: string; isLocal: boolean; signal: AbortSignal },
): Promise<ToolResult> {
  const summary = readRunSummary(result);
  const scratch = realPath(agentHome("scratch"));
  const isHere = ({ path }: OutputFile) => isLocal && isInside(scratch, realPath(path)) && realPath(path) !== scratch;
  if (!summary?.files || summary.files.every(isHere)) return result;
  const { files, problems } = await receiveFiles(id, summary.files, async ({ path }, at) => {
    const link = result.content.filter(({ type }) => type === "resource_link")[at];
    const uri = String(link?.uri ?? pathToFileURL(path).href);
    const [content] = (await client.readResource({ uri }, { signal, cacheMode: "bypass" })).contents;
    if (!content) throw new Error("the server sent nothing.");
    return "blob" in content ? Buffer.from(content.blob, "base64") : Buffer.from(content.text);
  });
  const notes = problems.map((text) => ({ type: "text", text }));
  return withRunSummary({ ...result, content: [...result.content, ...notes] }, { ...summary, files });
}
