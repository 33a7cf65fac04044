// Stands in for the MCP SDK's Node shims in the bundle. We never hand the SDK a schema to check.
export { default as process } from "node:process";

export const CORS_IS_POSSIBLE = false;

export class DefaultJsonSchemaValidator {
  getValidator() {
    throw new Error("The MCP SDK's schema validator is left out of this build.");
  }
}
