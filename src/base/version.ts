import manifest from "../../package.json" with { type: "json" };

export const PRODUCT = { name: "agent-tree", version: manifest.version };
