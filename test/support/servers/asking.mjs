// A server whose tool `greet` asks its user for a name, if the client takes forms. With "only" it refuses the old handshake.
import { CLIENT_CAPABILITIES_META_KEY, inputRequired, McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const text = (words) => ({ content: [{ type: "text", text: words }] });
const requestedSchema = { type: "object", properties: { name: { type: "string" } }, required: ["name"] };

serveStdio(
  () => {
    const mcp = new McpServer({ name: "asking", version: "1" });
    mcp.registerTool("greet", {}, ({ mcpReq }) => {
      const capabilities = mcpReq.envelope?.[CLIENT_CAPABILITIES_META_KEY] ?? mcp.server.getClientCapabilities();
      if (!capabilities?.elicitation) return text("hello, stranger");
      const given = mcpReq.inputResponses?.who;
      if (given) return text(given.action === "accept" ? `hello, ${given.content.name}` : given.action);
      return inputRequired({
        inputRequests: { who: inputRequired.elicit({ message: "Who are you?", requestedSchema }) },
      });
    });
    return mcp;
  },
  { legacy: process.argv[2] === "only" ? "reject" : "serve" },
);
