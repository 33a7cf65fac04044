#!/usr/bin/env node
// oxlint-disable-next-line import/no-unassigned-import
import "./built.mjs";

await import("../dist/cli.js");
