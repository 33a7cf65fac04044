#!/usr/bin/env node
// Stands in for a browser: the suite's authorization servers redirect straight back.
await fetch(process.argv[2]);
