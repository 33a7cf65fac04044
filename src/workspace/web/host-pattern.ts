/** Splits an entry of `web` or `sandbox.net`: `host`, `*.host` or `host:port`. The host is as it was written. */
export function parseHostPattern(pattern: string): { host: string; isWildcard: boolean; port?: number } {
  const [, star, host = "", port] = /^(\*\.)?(.*?)(?::(\d+))?$/.exec(pattern) ?? [];
  return { host, isWildcard: star !== undefined, port: port ? Number(port) : undefined };
}
