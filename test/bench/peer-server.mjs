// The peer: an OpenAI Agents SDK agent with a structured answer, served through the MCP SDK.
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { Agent, run, setOpenAIAPI, setTracingDisabled } from "@openai/agents";
import { z } from "zod";

setTracingDisabled(true);
setOpenAIAPI("chat_completions");
const outputType = z.object({ count: z.number().int() });
const agent = new Agent({ name: "solo", model: "gpt-4o", instructions: "You are solo.", outputType });

const server = new McpServer({ name: "peer", version: "1" });
server.registerTool(
  "solo",
  { inputSchema: { prompt: z.string() }, outputSchema: outputType.shape },
  async ({ prompt }) => {
    const { finalOutput } = await run(agent, prompt);
    return { content: [{ type: "text", text: JSON.stringify(finalOutput) }], structuredContent: finalOutput };
  },
);
await server.connect(new StdioServerTransport());
